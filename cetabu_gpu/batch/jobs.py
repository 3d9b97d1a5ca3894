"""One solve as a value that can travel to a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from cetabu_gpu.io.reading import parse_file
from cetabu_gpu.methods.runs import run_request
from cetabu_gpu.model.errors import CetabuError
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.wording import speaking
from cetabu_gpu.request import make_request


@dataclass(frozen=True)
class FileContents:
    """Files travel as bytes, since a worker may not see the sender's disk."""

    data: bytes = field(repr=False)
    path: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    result: Result | CetabuError
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    problem: Any
    options: dict[str, Any]
    has_flags: bool = True  # whether its messages name the command's flags, and not Python's keywords

    def with_options(self, **options: Any) -> "Job":
        return replace(self, options=self.options | options)


def solve(problem: Any, **options: Any) -> Result:
    return run_request(make_request(problem, **options))


def run_job(job: Job, interrupted: Callable[[], bool] | None = None) -> Outcome:
    """Our own errors come back as values, so that a bad problem fails alone."""
    problem = job.problem
    options = job.options
    if interrupted:
        report = options.get("on_progress") or (lambda _: False)
        options = options | {"on_progress": lambda progress: interrupted() or report(progress)}
    try:
        with speaking(of_flags=job.has_flags):
            if isinstance(problem, FileContents):
                problem = parse_file(problem.data, problem.path, **problem.options)
            result = solve(problem, **options)
    except CetabuError as error:
        return Outcome(error)
    if interrupted and interrupted() and result.stopped_by == "callback":
        result = replace(result, stopped_by="interrupt")
    return Outcome(result, getattr(problem, "notes", ()))
