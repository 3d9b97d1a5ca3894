"""The library's entry points: check the arguments, choose a method, and build what is returned."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.ce.reduction import Reduction, graph_of_arcs, reduce_graph
from cetabu_gpu.io.configs import Config, read_settings
from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.io.rules.keywords import KEYWORDS, Load, Node, NodePairs, Span, Time, WindowsByNode, read_keywords
from cetabu_gpu.methods.bound import find_bound
from cetabu_gpu.methods.choice import find_tour
from cetabu_gpu.methods.outcome import build_result, require_tour
from cetabu_gpu.methods.paper import find_elite
from cetabu_gpu.methods.routes.conflict import find_conflict
from cetabu_gpu.methods.task import apply_method
from cetabu_gpu.methods.thinning import Thinning
from cetabu_gpu.methods.warmup import compiling_ahead
from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings, make_settings
from cetabu_gpu.model.walks import ShortestPaths, way_out
from cetabu_gpu.rules.binding import bind
from cetabu_gpu.rules.declared import Rules, rules_of
from cetabu_gpu.rules.explanations import with_conflict
from cetabu_gpu.rules.time_style import TimeStyle
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import OnProgress, Watch


def solve(  # noqa: PLR0913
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
    end: Hashable | Iterable[Hashable] = None,
    closed: bool | None = True,
    initial_tours: Iterable[Iterable[Hashable]] | None = None,
    on_progress: OnProgress = None,
    revisit: bool = False,
    before: NodePairs | None = None,
    fixed: NodePairs | None = None,
    windows: WindowsByNode | None = None,
    service: Mapping[Any, Span] | None = None,
    durations: Any = None,
    minimise: Literal["cost", "finish", "lateness", "duration"] | str | Callable[[Any], Any] | None = None,
    traffic: Mapping[Any, Any] | None = None,
    late: float | Mapping[Any, float] | None = None,
    finish_in_window: bool | None = None,
    optional: bool | Mapping[Any, float] | None = None,
    capacity: Load | None = None,
    deliveries: Mapping[Any, Load] | None = None,
    pickups: Mapping[Any, Load] | None = None,
    shipments: Iterable[tuple[Node, Node, Load]] | None = None,
    breaks: Iterable[tuple[Time, Time, Span]] | None = None,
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
        With a list of ends, the path stops at the best of them.
    initial_tours
        Tours to start from, as indices or as text labels. The result is never worse than their best.
    on_progress
        Called with a `Progress` at each stage and improvement, and ten times a second. Return True to stop.
    revisit
        Let the route pass a stop again. The result's `walk` lists every stop that it passes.
    before, fixed
        Pairs (a, b), where a comes at some time before b, or where b comes right after a.
    windows
        For a node, (earliest, latest) or a list of such pairs. Its service starts inside one, after any wait.
    service
        For a node, the time spent there.
    durations
        The matrix that drives the clock. By default the costs do.
    minimise
        "cost" (the default), "finish" for the time when the route is done, "duration" for the time from a free
        departure to the finish, or "lateness". Or a function that gets a (k, n) array of tours and returns k values.
    traffic
        For a time, a factor on the durations or a matrix of its own. It holds until the next such time.
    late
        The price of a unit of time by which a service starts after its last window: for all stops, or by node.
    finish_in_window
        Each service must also end inside its window.
    optional
        For a node, the penalty for leaving it out. With True, as many stops as possible are served.
    capacity, deliveries, pickups
        What the vehicle can carry, and by node what it brings and what it takes along. An amount may be a sequence.
    shipments
        Triples (a, b, amount), loaded at a and unloaded at b.
    breaks
        Triples (earliest, latest, length). Each break starts inside its window, unless the route is done by then.

    Ctrl-C ends the search, and the best tour is returned with stopped_by="interrupt".
    """
    keywords = {name: value for name, value in locals().items() if name in KEYWORDS and value is not None}
    settings = read_settings(
        config,
        method=method,
        backend=backend,
        seed=seed,
        threads=threads,
        time_limit=time_limit,
        target=target,
        prove=prove,
        minimise=None if callable(minimise) else minimise,
    )
    route = Route.of(as_problem(problem), start, end, closed)
    watch = Watch(settings.time_limit, on_progress)
    rules = _rules_asked(route, keywords, minimise or (None if settings.minimise == "cost" else settings.minimise))
    initial = _initial_tours(route, initial_tours, rules)
    if rules:
        if revisit or settings.method != "auto":
            what = "revisit" if revisit else f"The method {settings.method}"
            raise InputError(f"{what} cannot honour rules, times or another objective.")
        return _solve(route, rules, settings, initial, watch)
    if not revisit:
        with _naming_a_way_out(route):
            return _solve(route, None, settings, initial, watch)
    paths = ShortestPaths(route)
    return paths.walked(_solve(paths.route, None, settings, initial, watch))


def _rules_asked(route: Route, keywords: dict[str, Any], minimise: Any) -> Rules | None:
    """The problem's own and the keywords'. None if they ask for nothing."""
    if not keywords and route.problem.rules is None and minimise in (None, "cost"):
        return None
    rules, blanket = read_keywords(route, keywords, as_problem)
    if callable(minimise):
        rules = replace(rules, minimise="function", function=minimise)
    elif minimise:
        rules = replace(rules, minimise=minimise)
    rules = bind(rules, route, blanket)
    has_own_clock = rules.durations is not None and not rules.has_spare_durations
    return rules if rules.describe() or has_own_clock or rules.minimise != "cost" else None


def time_style(problem: Problem, options: Mapping[str, Any]) -> TimeStyle:
    """The form in which a solve with these options was given its times."""
    keywords = {name: options[name] for name in ("traffic", "breaks") if options.get(name)}
    if not keywords:
        return (rules_of(problem) or Rules()).style
    route = Route.of(problem, options.get("start"), options.get("end"), options.get("closed"))
    return read_keywords(route, keywords, as_problem)[0].style


def _without_rules(problem: Any, what: str) -> Problem:
    if (read := as_problem(problem)).rules and read.rules.describe():
        raise InputError(f"{read.name}: {what} cannot honour its rules ({read.rules.describe()}). Use solve.")
    return read


@contextmanager
def _naming_a_way_out(route: Route) -> Iterator[None]:
    try:
        yield
    except NoTourError as error:
        causes = [f" {note}" for note in route.problem.notes if "violate" in note]
        raise NoTourError(f"{error}{''.join(causes)}{way_out(route)}", error.proven) from None


def _solve(route: Route, rules: Rules | None, settings: Settings, initial: list[Array], watch: Watch) -> Result:
    with (
        compiling_ahead(settings, 0 if rules else route.nodes) as start_helper,
        session(watch, settings.threads, start_helper) as budget,
    ):
        # We cannot know that the caller's function takes arrays on a device.
        is_on_host = rules and rules.function and settings.backend == "auto"
        backends = Backends("cpu" if is_on_host else settings.backend, budget.workers)
        try:
            best = find_tour(route, rules, settings, backends, initial, budget)
            return build_result(route, settings, best, watch, rules)
        except NoTourError as error:
            if rules is None or rules.function or not error.proven or len(rules.edges):
                raise
            raise with_conflict(error, route, rules, find_conflict(route, rules, error.conflict, budget)) from None


def preprocess(  # noqa: PLR0913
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
    method: str | None = None,
    certify: bool = False,
    time_limit: float | None = None,
) -> Reduction:
    """Thin the graph for another solver.

    Parameters
    ----------
    method
        "auto" keeps a few arcs a node, round the best tours of a short search. "paper", the default, keeps the arcs
        that cheap sampled tours use, as in section 2 of the paper.
    certify
        Keep every arc that an optimal tour may have, by reduced costs. It implies "auto".
    samples, elite, iterations, threshold_factor
        For "paper". Each iteration draws `samples` tours and learns from the `elite` cheapest, by default 1.5 n.
        Arcs cheaper than `threshold_factor` times the mean cost of the last elite's arcs are kept too.
    time_limit
        At most so many seconds. The limit or Ctrl-C gives a graph round the tours so far.
    """
    if method not in (None, "auto", "paper"):
        raise InputError(f'method must be "auto" or "paper", not {method!r}.')
    if not isinstance(certify, bool | np.bool_):
        raise InputError(f"certify must be true or false, not {certify!r}.")
    if certify and method == "paper":
        raise InputError('certify needs the method "auto": the paper\'s graph may lack the optimal tour.')
    ce = {"samples": samples, "elite": elite, "iterations": iterations, "threshold_factor": threshold_factor}
    options: dict[str, Any] = {"backend": backend, "seed": seed, "threads": threads, "time_limit": time_limit}
    settings = make_settings(method="paper-c", ce=ce, **options)
    route = Route(_without_rules(problem, "preprocess"))
    elites = list[Array]()
    with session(watch := Watch(settings.time_limit, on_progress), settings.threads) as budget:
        backends = Backends(settings.backend, budget.workers)
        if method == "auto" or certify:
            return _thin(route, make_settings(**options), bool(certify), backends, budget)
        apply_method(lambda *given: elites.append(find_elite(*given)), route, settings, backends, (), budget)
        return reduce_graph(route, elites[-1], threshold_factor, watch.backend, watch.stopped_by or "iterations")


def _thin(route: Route, settings: Settings, certified: bool, backends: Backends, budget: Budget) -> Reduction:
    thinning = Thinning()
    method = thinning.keep_possible_arcs if certified else thinning.keep_likely_arcs
    best = apply_method(method, route, settings, backends, (), budget)
    result = build_result(route, settings, best, budget.watch)
    reduction = graph_of_arcs(route, thinning.tours, thinning.arcs, result.backend, result.stopped_by)
    return replace(reduction, certified=certified, lower_bound=result.lower_bound)


def lower_bound(
    problem: Any,
    time_limit: float | None = None,
    *,
    start: Hashable = None,
    end: Hashable | Iterable[Hashable] = None,
    closed: bool | None = True,
) -> float:
    """The Held-Karp bound: no tour costs less. The time limit or Ctrl-C gives a weaker bound that still holds."""
    return bound_and_cause(problem, time_limit, start, end, closed)[0]


def bound_and_cause(
    problem: Any, time_limit: float | None, start: Hashable, end: Any, closed: bool | None
) -> tuple[float, str]:
    """`lower_bound`, and what ended its computation."""
    settings = make_settings(time_limit=time_limit, backend="cpu")
    route = Route.of(_without_rules(problem, "the Held-Karp bound"), start, end, closed)
    with session(watch := Watch(settings.time_limit), settings.threads) as budget:
        best = apply_method(find_bound, route, settings, Backends(settings.backend, budget.workers), (), budget)
    if best.bound > best.objective.forbidden - 1:
        require_tour(route, best, watch)
    return best.objective.bound(best.bound), watch.stopped_by or "converged"


def _initial_tours(route: Route, tours: Iterable[Iterable[Hashable]] | None, rules: Rules | None) -> list[Array]:
    if not isinstance(tours, Iterable | None):
        raise InputError(f"initial_tours must be a list of tours, not {tours!r}.")
    listed: list[Any] = [] if tours is None else list(tours)
    if listed and (
        isinstance(listed[0], str | int | float | np.number) or route.problem.has_label(listed[0])
    ):  # a single tour
        listed = [listed]
    return [
        route.tour(tour, f"initial tour {number}", rules.optional if rules else ())
        for number, tour in enumerate(listed, start=1)
    ]
