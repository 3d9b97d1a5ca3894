"""`cetabu batch`."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import INTERRUPTED, plain, progress_bar, status_line, tell
from cetabu_gpu.model.errors import BackendError, InputError
from cetabu_gpu.model.notes import WarningNote
from cetabu_gpu.model.units import rounded

_SECONDS_TO_CONNECT = 10
_STACK_SETTINGS = ("prove", "time_limit", "seed", "threads")
_STACK_FLAGS = "--open, --prove, --time-limit, --seed, --threads and --scheduler"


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
@shared.solving
@shared.reading
def batch(files: tuple[str, ...], output: Path, scheduler: str | None, seeds: int, **options: Any) -> int:
    """Solve many files. A rerun skips what is done.

    With -o FILE.npz, it solves the stack of matrices in one .npy file.
    """
    if output.suffix.lower() == ".npz" and len(files) == 1 and _holds_a_stack(Path(files[0])):
        return _solve_stack(Path(files[0]), output, scheduler, options)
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


def _holds_a_stack(path: Path) -> bool:
    """Any other file is one problem, whose record goes to a journal of whatever name."""
    import numpy as np

    try:
        return bool(np.load(path, mmap_mode="r", allow_pickle=False).ndim != 2)
    except Exception:  # the stack's reader says what is wrong
        return path.suffix.lower() == ".npy"


def _solve_stack(path: Path, output: Path, scheduler: str | None, options: dict[str, Any]) -> int:
    import numpy as np

    from cetabu_gpu.batch.stacks.files import read_stack, write_tours
    from cetabu_gpu.batch.stacks.solving import run_stack
    from cetabu_gpu.io.writing import check_writable, write_or_beside

    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") is click.core.ParameterSource.COMMANDLINE
        if is_given and option.name not in (*_STACK_SETTINGS, "closed", "files", "output", "scheduler"):
            raise InputError(f"{option.opts[-1]} does not apply to a stack. It takes {_STACK_FLAGS}.")
    check_writable(output, source=path)
    stack = read_stack(path)
    settings = {name: options[name] for name in _STACK_SETTINGS}
    with _client(scheduler) as client, progress_bar(len(stack.sizes)) as advance:
        found = run_stack(stack, options["closed"], settings, client, advance)
    if fault := write_or_beside(output, lambda own: write_tours(own, found)):
        tell(f"error: {fault}")
    counts = (np.isfinite(found.costs), found.optimal, np.isinf(found.costs), np.isnan(found.costs))
    click.echo("{:,} solved, {:,} proven optimal, {:,} without a tour, {:,} not reached.".format(*map(np.sum, counts)))
    return INTERRUPTED if found.stopped_by == "interrupt" else InputError.exit_status if fault else 0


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
