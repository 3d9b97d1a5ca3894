"""`cetabu batch`."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import INTERRUPTED, plain, status_line, tell
from cetabu_gpu.model.errors import BackendError, InputError
from cetabu_gpu.model.notes import WarningNote
from cetabu_gpu.model.units import rounded

_SECONDS_TO_CONNECT = 10
_STACK_OPTIONS = ("effort", "prior", "initial_tours")


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    required=True,
    metavar="FILE",
    help="The file of JSON lines to add to, or a .npz file for a stack.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.  [default: this machine]")
@click.option(
    "--seeds", type=int, default=1, metavar="N", help="Solve each file with N seeds, and recombine the tours."
)
@click.option("--effort", type=float, metavar="X", help="For a stack, a multiple of the default work.  [default: 1]")
@click.option("--prior", type=shared.PATH, metavar="FILE", help="For a stack, a weight for each arc, as .npy or .npz.")
@click.option(
    "--initial",
    "initial_tours",
    type=shared.PATH,
    metavar="FILE",
    help="For a stack, tours to start from, as .npy or as earlier labels.",
)
@shared.solving
@shared.reading
def batch(files: tuple[str, ...], output: Path, scheduler: str | None, seeds: int, **options: Any) -> int:
    """Solve many files. A rerun skips what is done.

    With -o FILE.npz, it solves the stack of matrices in one file: .npy, .npz, or ML4CO-Kit's text.
    """
    if output.suffix.lower() == ".npz":
        from cetabu_gpu.cli.stack import solve_stack_file

        if len(files) > 1:
            raise InputError(f"{output}: it holds the labels of one stack. For many files, name a .jsonl file with -o.")
        return solve_stack_file(Path(files[0]), output, _client(scheduler), options)
    for name in _STACK_OPTIONS:
        if options.pop(name) is not None:
            raise InputError(f"--{name.replace('_', '-')} is for a stack, whose labels go to a .npz file.")
    from cetabu_gpu.batch.files import run_batch

    names = list({Path(name): name for name in files}.values())
    reading = shared.pop_reading(options)
    counts = Counter[str]()
    failures = set[int]()
    with _client(scheduler) as client, status_line() as show:

        def report(record: dict[str, Any], was_done: bool) -> None:
            counts["failed" if "error" in record else "done before" if was_done else "solved"] += 1
            show(f"{counts.total()} of {len(names)} files")
            if "error" in record:
                failures.add(record["exit_status"])
                tell(f"error: {record['error']}")
            elif not was_done:
                click.echo(f"{plain(record['file'])}: {rounded(record['cost'])}, {record['status']}")
                for note in record["notes"]:
                    if isinstance(note, WarningNote):
                        tell(f"warning: {record['file']}: {note}")

        interrupted = run_batch(names, output, client, seeds, options, reading, report)
    click.echo(f"{counts['solved']} solved, {counts['done before']} done before, {counts['failed']} failed.")
    return INTERRUPTED if interrupted else min(failures, default=0)


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise BackendError('--scheduler needs Dask. From the checkout, run pip install ".[dask]".') from None
    # Dask logs a traceback for each failure that we report in a line, some of them as the process ends.
    logging.disable(logging.ERROR)
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:  # a bad address fails in Dask's parser, its transport or its TLS set-up
        raise BackendError(f"No Dask scheduler answers at {address} ({error}).") from None
    with client:
        yield client
