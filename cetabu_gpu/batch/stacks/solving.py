"""`solve_stack`."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.batch.scheduling import as_executor
from cetabu_gpu.batch.stacks.initial import NO_NODE, read_initial_tours
from cetabu_gpu.batch.stacks.labels import Labels
from cetabu_gpu.batch.stacks.running import Inputs, StackRun
from cetabu_gpu.batch.stacks.slices import StackRequest
from cetabu_gpu.batch.stacks.sources import Stack, read_stack
from cetabu_gpu.batch.stacks.stages import stages_for
from cetabu_gpu.batch.stacks.tours import Tours
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.result import Progress, StackProgress
from cetabu_gpu.model.settings import Settings, make_settings
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import OnProgress, Watch

_MOST_EFFORT = 1_000_000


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
    backend: str = "auto",
    effort: float = 1,
    prior: Any = None,
    initial_tours: Any = None,
    on_progress: OnProgress = None,
) -> Tours:
    """Solve many small problems without rules: arrays in, and arrays out.

    Parameters
    ----------
    costs
        A (count, n, n) array of integers or floats, in which inf forbids an arc, or a list of matrices of any sizes.
        With `picks`, one matrix. Costs that are on a GPU stay there.
    picks
        For each problem, the indices of its nodes in the matrix. The first is its start.
    closed
        False asks for open paths. Without `picks`, they start anywhere.
    prove
        Prove every tour optimal, once all problems have one. By default only what is cheap to prove is proven.
    time_limit
        Seconds for the whole stack. Then, or at Ctrl-C, what is done is returned, with the rest marked.
    seed, threads
        The seed decides a problem's tour, on any backend, on any number of threads, and at any place in the stack.
    executor
        A Dask client or a `concurrent.futures` executor, which gets slices of the stack.
    backend
        "auto", "cpu", "cuda" or "cuda:N". "auto" takes a GPU that holds the costs, or where the stack repays one.
    effort
        A multiple of the default work, for problems of up to 256 nodes.
    prior
        A weight of 0 or more for each arc, such as a neural model's heat map, given as the costs are.
        It guides the search, and forbids nothing.
    initial_tours
        (count, n) or (count, k, n), padded with -1 as `Tours.tours` is. No result is worse than its problem's best.
    on_progress
        Called with a `Progress` ten times a second, and at the end. Its `done` counts problems. Return True to stop.
    """
    settings = make_settings(prove=prove, time_limit=time_limit, seed=seed, threads=threads, backend=backend)
    inputs = read_inputs(read_stack(costs, picks), prior, initial_tours)
    request = stack_request(inputs.costs, closed, settings, effort)
    return run_stack(inputs, request, settings, executor, Labels(inputs.costs.sizes), on_progress)


def read_inputs(stack: Stack, prior: Any, initial_tours: Any) -> Inputs:
    none = np.zeros((len(stack.sizes), 0, stack.sizes.max(initial=0)), np.int64)
    return Inputs(
        costs=stack,
        prior=None if prior is None else stack.alike(prior, "prior"),
        initial=none if initial_tours is None else read_initial_tours(initial_tours, stack),
    )


def stack_request(stack: Stack, closed: Any, settings: Settings, effort: Any = 1) -> StackRequest:
    if not isinstance(closed, bool | np.bool_):
        raise InputError(f"closed must be True or False, not {closed!r}.")
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 < float(effort) <= _MOST_EFFORT:
        raise InputError(f"effort must be a number above 0, and at most {_MOST_EFFORT:,}, not {effort!r}.")
    return StackRequest(bool(closed), stack.has_starts, settings.prove, settings.seed, float(effort))


def run_stack(
    inputs: Inputs, request: StackRequest, settings: Settings, executor: Any, labels: Labels, on_progress: OnProgress
) -> Tours:
    """The labels may hold those of an earlier run, which is then carried on."""

    def report(progress: Progress) -> object:
        with_count = StackProgress(*progress)
        with_count.finished = labels.done
        return on_progress and on_progress(with_count)

    watch = Watch(settings.time_limit, report if callable(on_progress) else on_progress)
    watch.stage_name = "search"
    with session(watch, settings.threads) as budget:
        run = StackRun(inputs, request, labels, budget)
        if executor is None:
            backends = Backends(settings.backend, budget.workers, inputs.costs.device or 0)
            for stage in stages_for(request):
                run.run_here(stage, backends)
        else:
            for stage in stages_for(request):
                run.run_there(stage, as_executor(executor), settings.backend)
        stopped_by = watch.stopped_by
        watch.report()
    is_whole = not (labels.is_open if request.prove else labels.is_unfinished | labels.lacks_a_tour).any()
    return as_tours(inputs.costs, labels, None if is_whole and stopped_by != "interrupt" else stopped_by)


def as_tours(stack: Stack, labels: Labels, stopped_by: str | None) -> Tours:
    """A copy, in the caller's numbers."""
    with labels.lock:
        tours, costs, lower_bounds, optimal = (array.copy() for array in labels.found)
    has_tour = np.isfinite(costs)
    tours[~has_tour] = NO_NODE
    for group in stack.groups(np.flatnonzero(has_tour)) if stack.has_starts else ():
        size = stack.sizes[group[0]]
        tours[group, :size] = stack.nodes(group, tours[group, :size])
    return Tours(tours, costs, lower_bounds, optimal, stopped_by, labels.backend)
