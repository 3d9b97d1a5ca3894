"""`solve_many`."""

import inspect
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from cetabu_gpu.api import solve
from cetabu_gpu.batch.jobs import FileContents, Job, Outcome
from cetabu_gpu.batch.scheduling import JobFlow, Scheduler, solve_as_jobs
from cetabu_gpu.io.configs import load_config, read_settings
from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.io.text import read_bytes
from cetabu_gpu.model.errors import CetabuError, InputError
from cetabu_gpu.model.notes import WarningNote, warn
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.model.wording import speaking

_SETTINGS = ("method", "backend", "seed", "threads", "time_limit", "target", "prove", "minimise")


def check_options(options: dict[str, Any], seeds: int) -> tuple[dict[str, Any], Settings]:
    """Refuse bad options before any work, and read the config file here, where it is."""
    for name in options.keys() - list(inspect.signature(solve).parameters)[1:]:
        raise InputError(f"{name} is not an option of solve.")
    if not isinstance(seeds, int) or not 1 <= seeds <= 10_000:
        raise InputError(f"seeds must be a whole number from 1 to 10,000, not {seeds!r}.")
    settings = read_settings(
        options.get("config"), **{name: options.get(name) for name in _SETTINGS if not callable(options.get(name))}
    )
    # An iterator would be used up by the first problem, and the others would lose their rules.
    options = {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}
    return options | {"config": load_config(options.get("config"))}, settings


def solve_many(
    problems: Iterable[Any], executor: Any = None, *, seeds: int = 1, **options: Any
) -> list[Result | CetabuError]:
    """Solve many problems side by side, and return the results in their order.

    A problem that fails has its error in the place of its result, and gives a warning.

    Parameters
    ----------
    executor
        A Dask client or a `concurrent.futures` executor. The default shares this machine's cores.
    seeds
        Solve each problem with so many seeds, and then recombine their tours.
    **options
        Those of `solve`. `threads` is the total without an executor, and for each solve with one.
    """
    if isinstance(problems, str | os.PathLike) or not isinstance(problems, Iterable):
        raise InputError("solve_many needs a list of problems.")
    problems = list(problems)
    options, settings = check_options(options, seeds)

    def flow(problem: Any) -> JobFlow:
        try:
            is_path = isinstance(problem, str | os.PathLike)
            portable = FileContents(read_bytes(Path(problem)), str(problem), {}) if is_path else as_problem(problem)
        except CetabuError as error:
            return Outcome(error)
        return (yield from solve_as_jobs(Job(portable, options, has_flags=False), settings, seeds))

    results: list[Result | CetabuError] = [CetabuError("Interrupted before it was solved.")] * len(problems)
    with speaking(of_flags=False), Scheduler(executor, len(problems) * seeds, settings.threads) as scheduler:
        for number, job, outcome in scheduler.run(map(flow, problems)):
            results[number] = outcome.result
            if job is None and isinstance(problems[number], str | os.PathLike):
                for note in outcome.notes:
                    if isinstance(note, WarningNote):
                        warn(f"{problems[number]}: {note}")
    if failed := [number for number, result in enumerate(results) if isinstance(result, CetabuError)]:
        warn(f"{len(failed)} of the problems have no result. Number {failed[0]}: {results[failed[0]]}")
    return results
