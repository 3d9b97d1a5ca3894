"""The library's entry points: problem in, stages in order, result out."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.bounds.held_karp import held_karp
from cetabu_gpu.bounds.proof import prove as prove_optimum
from cetabu_gpu.ce.loop import Plan, sample_elite
from cetabu_gpu.ce.reduction import Reduction, reduce_graph
from cetabu_gpu.errors import InputError
from cetabu_gpu.paper.schemes import run_scheme
from cetabu_gpu.params import Config, make_settings
from cetabu_gpu.problem import Array
from cetabu_gpu.result import Result
from cetabu_gpu.route import Route
from cetabu_gpu.run import Run, running
from cetabu_gpu.search.auto import run_auto
from cetabu_gpu.search.direct import LARGEST_EXACT, exact_tour, nearest_neighbour
from cetabu_gpu.stop import OnProgress
from cetabu_gpu.warmup import compile_ahead


def solve(
    problem: Any,
    method: str | None = None,
    backend: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    config: Config = None,
    *,
    target: float | None = None,
    prove: bool | None = None,
    start: Hashable = None,
    end: Hashable = None,
    closed: bool = True,
    initial_tours: Iterable[Iterable[Hashable]] | None = None,
    on_progress: OnProgress = None,
) -> Result:
    """Find a cheap tour, and say how good it is.

    An argument left at None takes its value from `config`, or else its default.

    Parameters
    ----------
    problem
        A `Problem`, a path, a square array-like, a DataFrame, a sparse matrix or a networkx graph.
    method
        "auto" (the default), "paper-a", "paper-b" or "paper-c".
    backend
        Where CE samples: "auto" (the default), "cpu", "cuda" or "cuda:N".
    seed, threads
        The defaults are 0 and all cores. Without a time limit, the seed and the settings decide the result.
    time_limit
        Seconds. "auto" uses them all, unless it proves the optimum or meets the target.
    config
        Further settings, as a mapping or the path of a YAML file.
    target
        Stop at a tour this cheap.
    prove
        Go on until the tour is proven optimal.
    start, end, closed
        The first and last node, by label or else by index. An end, or closed=False, asks for an open path.
    initial_tours
        Tours to start from, as indices or as text labels. The result is never worse than their best.
    on_progress
        Called with a `Progress` at each stage and improvement, and ten times a second. Return True to stop.

    Ctrl-C ends the search, and the best tour is returned with stopped_by="interrupt".
    """
    settings = make_settings(
        config, method=method, backend=backend, seed=seed, threads=threads, time_limit=time_limit,
        target=target, prove=prove,
    )  # fmt: skip
    with running(problem, settings, on_progress, start, end, closed) as run, compile_ahead(run):
        initial = _initial_tours(run.route, initial_tours)
        for tour in initial:
            run.offer(tour)
        _search(run, initial)
        while run.needs_finer_unit and run.watch.stopped_by is None:
            run.refine_unit()
            _search(run, initial)
        return run.result()


def _search(run: Run, initial: list[Array]) -> None:
    is_auto = run.settings.method == "auto"
    if len(run.costs) <= (LARGEST_EXACT if is_auto else 3):
        return _solve_exactly(run)
    (run_auto if is_auto else run_scheme)(run, initial)
    if run.settings.prove and run.keep_going():
        with run.watch.stage("proof"):
            assignment = solve_assignment(run.costs, run.keep_going)
            run.raise_bound(assignment.bound)
            prove_optimum(run, assignment)


def _solve_exactly(run: Run) -> None:
    with run.watch.stage("search"):
        run.offer(tour := exact_tour(run.costs))
        run.raise_bound(run.encoding.total(tour))


def preprocess(
    problem: Any,
    samples: int = 50_000,
    elite: int | None = None,
    iterations: int = 20,
    backend: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    *,
    threshold_factor: float = 1.5,
    on_progress: OnProgress = None,
) -> Reduction:
    """Thin the graph to the arcs that cheap sampled tours use, as in section 2 of the paper.

    Each iteration draws `samples` tours and learns from the `elite` cheapest, by default 1.5 n. Arcs cheaper
    than `threshold_factor` times the mean cost of the last elite's arcs are kept too.
    """
    ce = {"samples": samples, "elite": elite, "iterations": iterations, "threshold_factor": threshold_factor}
    settings = make_settings(method="paper-c", backend=backend, seed=seed, threads=threads, ce=ce)
    with running(problem, settings, on_progress) as run:
        plan = Plan.of_paper(len(run.costs), settings.ce)
        tours = sample_elite(run, plan) if len(run.costs) > 1 else np.zeros((plan.elite, 1), np.uint16)
        while run.needs_finer_unit and run.watch.stopped_by is None:
            run.refine_unit()
            tours = sample_elite(run, plan)
        return reduce_graph(run.route, tours, threshold_factor, run.backends.used, run.watch.stopped_by or "iterations")


def lower_bound(
    problem: Any,
    time_limit: float | None = None,
    *,
    start: Hashable = None,
    end: Hashable = None,
    closed: bool = True,
) -> float:
    """The Held-Karp bound: no tour costs less. The time limit or Ctrl-C gives a weaker bound that still holds."""
    return bound_and_cause(problem, time_limit, start, end, closed)[0]


def bound_and_cause(
    problem: Any, time_limit: float | None, start: Hashable, end: Hashable, closed: bool
) -> tuple[float, str]:
    """`lower_bound`, and what ended its computation."""
    with running(problem, make_settings(time_limit=time_limit, backend="cpu"), None, start, end, closed) as run:
        while True:
            if len(run.costs) <= 3:
                _solve_exactly(run)
            else:
                run.offer(nearest_neighbour(run.costs))
                if run.encoding.has_wide_range:  # a tour that avoids the markers sets the unit and the LP's scale
                    run_auto(run, [])
                assignment = solve_assignment(run.costs, run.watch.keep_going)
                run.bound = assignment.bound
                if assignment.complete and not run.needs_finer_unit:
                    held_karp(run, assignment, run.watch.keep_going)
            if not run.needs_finer_unit or run.watch.stopped_by:
                break
            run.refine_unit()
        if run.bound > run.encoding.forbidden - 1:
            run.require_tour()
        return run.encoding.bound(run.bound), run.watch.stopped_by or "converged"


def _initial_tours(route: Route, tours: Iterable[Iterable[Hashable]] | None) -> list[Array]:
    if not isinstance(tours, Iterable | None):
        raise InputError(f"initial_tours must be a list of tours, not {tours!r}.")
    listed: list[Any] = [] if tours is None else list(tours)
    if listed and isinstance(listed[0], str | int | np.integer):  # a single tour
        listed = [listed]
    return [route.tour(tour, f"initial tour {number}") for number, tour in enumerate(listed, start=1)]
