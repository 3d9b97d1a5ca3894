"""`solve_stack`."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from cetabu_gpu.batch.scheduling import as_executor
from cetabu_gpu.batch.stacks.kernel import Answers
from cetabu_gpu.batch.stacks.slices import StackRequest, solve_remotely, solve_slice
from cetabu_gpu.batch.stacks.sources import Picks, Stack
from cetabu_gpu.model.errors import BackendError, CetabuError, InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import make_settings
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch

_SLICES_IN_A_JOB = 10  # for an executor, whose jobs take milliseconds to travel
_JOBS_IN_FLIGHT = 256  # enough for a cluster, and few enough that little of the stack is copied at once
_SECONDS_BETWEEN_LOOKS = 0.05


@dataclass(frozen=True, eq=False)
class Tours:
    """A row for each problem of a stack.

    Attributes
    ----------
    tours
        The nodes in order, padded with -1. A problem without a tour has only -1.
    costs
        Floats. It is inf where no tour was found, and NaN where the problem was not reached.
    lower_bounds
        No tour costs less. It is inf where none exists, and -inf where the problem was not reached.
    optimal
        Whether the bound proves the tour.
    stopped_by
        "time_limit" or "interrupt", and otherwise None.
    """

    tours: Array
    costs: Array
    lower_bounds: Array
    optimal: Array
    stopped_by: str | None = None


def solve_stack(  # noqa: PLR0913
    costs: Any,
    *,
    picks: Iterable[Iterable[int]] | None = None,
    closed: bool = True,
    prove: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
) -> Tours:
    """Solve many small problems without rules: arrays in, and arrays out.

    Parameters
    ----------
    costs
        A (count, n, n) array of integers or floats, in which inf forbids an arc. With `picks`, one matrix.
    picks
        For each problem, the indices of its nodes in the matrix. The first is its start.
    closed
        False asks for open paths. Without `picks`, they start anywhere.
    prove
        Prove every tour optimal. By default only what is cheap to prove is proven.
    time_limit
        Seconds for the whole stack. Then, or at Ctrl-C, what is done is returned, with the rest marked.
    seed, threads
        The seed decides the tours, on any number of threads.
    executor
        A Dask client or a `concurrent.futures` executor, which gets slices of the stack.
    """
    stack = Stack(costs) if picks is None else Picks(costs, picks)
    options = {"prove": prove, "time_limit": time_limit, "seed": seed, "threads": threads}
    return run_stack(stack, closed, options, executor)


def run_stack(
    stack: Stack,
    closed: bool,
    options: dict[str, Any],
    executor: Any,
    on_done: Callable[[int], object] = lambda _: None,
) -> Tours:
    """`on_done` is told of each slice, with the number of its problems."""
    settings = make_settings(**options)
    if not isinstance(closed, bool | np.bool_):
        raise InputError(f"closed must be True or False, not {closed!r}.")
    request = StackRequest(bool(closed), stack.has_starts, settings.prove, settings.seed)
    count = len(stack.sizes)
    tours = np.full((count, stack.sizes.max(initial=0)), -1, np.int32)
    found = Answers(tours, np.full(count, np.nan), np.full(count, -np.inf), np.zeros(count, bool))

    def keep(numbers: Array, answers: Answers) -> None:
        numbers = numbers[: len(answers.costs)]
        has_tour = (answers.costs < np.inf)[:, None]
        tours[numbers, : answers.tours.shape[1]] = np.where(has_tour, stack.nodes(numbers, answers.tours), -1)
        for whole, part in zip(found[1:], answers[1:], strict=True):
            whole[numbers] = part
        on_done(len(numbers))

    with session(watch := Watch(settings.time_limit), settings.threads) as budget:
        stack.check(budget.in_time)
        if executor is None:
            _solve_here(stack, request, budget, keep)
        else:
            _solve_there(stack, request, as_executor(executor), budget, keep)
    is_whole = found.optimal.all() or not (request.prove or np.isnan(found.costs).any())
    return Tours(*found, stopped_by=None if is_whole and watch.stopped_by != "interrupt" else watch.stopped_by)  # type: ignore[misc]


def _slices(stack: Stack, request: StackRequest, times: int = 1) -> Iterator[Array]:
    for group in stack.groups():
        length = times * request.slice_length(int(stack.sizes[group[0]]))
        yield from (group[first : first + length] for first in range(0, len(group), length))


def _solve_here(stack: Stack, request: StackRequest, budget: Budget, keep: Callable[[Array, Answers], None]) -> None:
    slices = list(_slices(stack, request))

    def task(_: int, item: int) -> None:
        if budget.in_time():
            keep(slices[item], solve_slice(request, stack.block(slices[item]), slices[item], budget.in_time))

    budget.each(len(slices), task)


def _solve_there(
    stack: Stack, request: StackRequest, executor: Any, budget: Budget, keep: Callable[[Array, Answers], None]
) -> None:
    """Jobs that have not come back by the time limit, or at Ctrl-C, are given up."""
    waiting = _slices(stack, request, _SLICES_IN_A_JOB)
    running: dict[Future[Answers], Array] = {}
    try:
        while budget.in_time():
            for numbers in itertools.islice(waiting, _JOBS_IN_FLIGHT - len(running)):
                length = request.slice_length(int(stack.sizes[numbers[0]]))
                seconds = budget.seconds_left if budget.is_timed else math.inf
                job = request, np.array(stack.block(numbers)), numbers, length, seconds
                running[executor.submit(solve_remotely, *job)] = numbers
            if not running:
                return
            for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                keep(running.pop(future), _answers(future))
    finally:
        for future in running:
            future.cancel()


def _answers(future: Future[Answers]) -> Answers:
    try:
        return future.result()
    except CetabuError:
        raise
    except Exception as error:  # a worker that died too often, or a job that could not travel
        raise BackendError(f"The worker failed: {type(error).__name__}: {error}") from None
