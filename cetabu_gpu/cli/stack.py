"""`cetabu batch` for a stack."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import click
import numpy as np

from cetabu_gpu.batch.stacks.files import LabelFile
from cetabu_gpu.batch.stacks.running import Inputs
from cetabu_gpu.batch.stacks.solving import read_inputs, run_stack, stack_request
from cetabu_gpu.batch.stacks.sources import read_stack
from cetabu_gpu.cli.terminal import INTERRUPTED, progress_bar, tell
from cetabu_gpu.io.stacks import read_array, read_stack_file
from cetabu_gpu.io.writing import check_writable, write_or_beside
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.result import Progress
from cetabu_gpu.model.settings import make_settings

_SETTINGS = ("prove", "time_limit", "seed", "threads", "backend")
_OTHER_OPTIONS = ("closed", "effort", "prior", "initial_tours", "value", "scheduler")
_SECONDS_BETWEEN_SAVES = 2.0
_WORK_OVER_SAVING = 20  # a large file is saved less often


def solve_stack_file(path: Path, output: Path, client: AbstractContextManager[Any], options: dict[str, Any]) -> int:
    """The labels are saved now and then, at Ctrl-C, at SIGTERM, and after an error."""
    _refuse_other_options()
    for source in (path, options["prior"], options["initial_tours"]):
        check_writable(output, source=source)
    settings = make_settings(**{name: options[name] for name in _SETTINGS})
    inputs = _read(path, options)
    request = stack_request(
        inputs.costs, options["closed"], settings, 1 if options["effort"] is None else options["effort"]
    )
    file = LabelFile(output, inputs, request)
    labels = file.read()
    done_before = np.count_nonzero(~labels.is_unfinished)
    next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES

    def on_progress(progress: Progress) -> None:
        nonlocal next_save
        show(progress.stage, labels.done, labels.total)
        if (now := time.monotonic()) >= next_save:
            with contextlib.suppress(InputError):  # the last save says what is wrong, and tries beside it
                file.write(labels)
            next_save = now + max(_SECONDS_BETWEEN_SAVES, _WORK_OVER_SAVING * (time.monotonic() - now))

    with _ending_like_ctrl_c():
        try:
            with client as executor, progress_bar() as show:
                found = run_stack(inputs, request, settings, executor, labels, on_progress)
        except BaseException:
            if np.count_nonzero(~labels.is_unfinished) > done_before:
                write_or_beside(output, lambda target: file.write(labels, target))
            raise
        if fault := write_or_beside(output, lambda target: file.write(labels, target)):
            tell(f"error: {fault}")
    counts = (np.isfinite(found.costs), found.optimal, np.isinf(found.costs), np.isnan(found.costs))
    summary = "{:,} solved, {:,} proven optimal, {:,} without a tour, {:,} not reached.".format(*map(np.sum, counts))
    click.echo(summary + (f" {done_before:,} were done before." if done_before else ""))
    return INTERRUPTED if found.stopped_by == "interrupt" else InputError.exit_status if fault else 0


def _refuse_other_options() -> None:
    context = click.get_current_context()
    flags = {option.name: option.opts[-1] for option in context.command.params}
    for name in flags.keys() - {*_SETTINGS, *_OTHER_OPTIONS, "files", "output"}:
        if context.get_parameter_source(name or "") is click.core.ParameterSource.COMMANDLINE:
            allowed = ", ".join(flags[known] for known in (*_SETTINGS, *_OTHER_OPTIONS))
            raise InputError(f"{flags[name]} does not apply to a stack. It takes {allowed}.")


def _read(path: Path, options: dict[str, Any]) -> Inputs:
    """The tours in ML4CO-Kit's text are initial tours, unless others are named or the routes are open."""
    given = read_stack_file(path, options["value"])
    try:
        stack = read_stack(given.costs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    initial: Any = given.tours if options["closed"] else None
    if source := options["initial_tours"]:
        initial = read_stack_file(source).tours if source.suffix.lower() == ".txt" else read_array(source, None, (2, 3))
    return read_inputs(stack, options["prior"] and read_array(options["prior"]), initial)


@contextlib.contextmanager
def _ending_like_ctrl_c() -> Iterator[None]:
    """A cluster's scheduler ends a job by SIGTERM, and a job in the background starts with Ctrl-C ignored."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    on_ctrl_c = signal.signal(signal.SIGINT, signal.default_int_handler)
    on_sigterm = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, on_ctrl_c)
        signal.signal(signal.SIGTERM, on_sigterm)
