"""A whole run of each entry point, from checked arguments to what the caller gets."""

from dataclasses import replace
from typing import Any, NamedTuple

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.ce.reduction import Reduction, graph_of_arcs, reduce_graph
from cetabu_gpu.ce.statistics import PICTURED_STOPS, picture, probabilities
from cetabu_gpu.methods.choice import find_tour
from cetabu_gpu.methods.outcome import build_result, merged_result, require_tour, starting_at
from cetabu_gpu.methods.warmup import compiling_ahead
from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.notes import CauseNote, warn
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings, make_settings
from cetabu_gpu.model.walks import ShortestPaths, way_out
from cetabu_gpu.routing.proofs.conflict import find_conflict
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.explanations import check_possible, with_conflict
from cetabu_gpu.rules.plan_rows import tours_of
from cetabu_gpu.rules.simplifying import without_its_fleet
from cetabu_gpu.rules.violations import review
from cetabu_gpu.runtime.clock import Clock
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import OnProgress, Watch
from cetabu_gpu.tour.bound import find_bound
from cetabu_gpu.tour.paper.schemes import find_elite
from cetabu_gpu.tour.task import apply_method
from cetabu_gpu.tour.thinning import Thinning

_STOPS = ("tour", "skipped", "not_chosen")
_MOST_QUOTED = 3  # violations of an initial plan


class Request(NamedTuple):
    route: Route
    rules: Rules | None
    settings: Settings
    initial: list[Array]
    watch: Watch
    revisits: bool
    whole: Problem  # with the stops that are done, and so in the caller's numbers
    kept: list[int] | None  # the caller's number of each of the route's stops, where some are done
    notes: list[str]
    twins: tuple["Request", ...] = ()  # the same from other starts, of which the best counts
    is_initial_asked: bool = True  # whether the initial plans are the caller's, who is then told of their faults


def run_request(request: Request) -> Result:
    return _best_of_starts([request._replace(twins=()), *request.twins]) if request.twins else _run(request)


def _best_of_starts(requests: list[Request]) -> Result:
    """Each gets an equal share of the time. The bound is the lowest of theirs, or None unless all have one."""
    results = list[Result]()
    errors = list[NoTourError]()
    for request in requests:
        request.watch.limit /= len(requests)
        request.watch.clock = Clock()
        try:
            results.append(
                _run(request._replace(initial=[tour for tour in requests[0].initial if request.route.first in tour]))
            )
        except NoTourError as error:
            errors.append(error)
        if request.watch.stopped_by in ("interrupt", "callback", "target"):
            break
    is_complete = len(results) + sum(error.proven for error in errors) == len(requests)
    if not results:
        unproven = NoTourError(f"{request.route.problem.name}: no tour was found, but one may exist.", proven=False)
        raise errors[0] if is_complete else unproven
    return merged_result(results, is_complete, requests[0].rules)


def _run(request: Request) -> Result:
    if request.revisits:
        paths = ShortestPaths(request.route)
        result = paths.walked(_solve(request._replace(route=paths.route)))
    else:
        try:
            result = _solve(request)
        except NoTourError as error:
            error.conflict = _renumbered(error.conflict, request.kept)
            raise
    return in_callers_numbers(result, request)


def in_callers_numbers(result: Result, request: Request) -> Result:
    if request.kept:
        routes = [replace(route, tour=_renumbered(route.tour, request.kept)) for route in result.routes]
        stops: dict[str, Any] = {name: _renumbered(getattr(result, name), request.kept) for name in _STOPS}
        zones = [_renumbered(zone, request.kept) for zone in result.zones]
        violations = [
            violation if violation.stop is None else violation._replace(stop=request.kept[violation.stop])
            for violation in result.violations
        ]
        result = replace(result, routes=routes, zones=zones, violations=violations, **stops)
    result = replace(result, notes=[*request.notes, *result.notes])
    return replace(result, places=list(request.whole.details.nodes)) if request.whole.details.matrix else result


def _renumbered(stops: list[int], kept: list[int] | None) -> list[int]:
    return [kept[stop] for stop in stops] if kept else stops


def _solve(request: Request) -> Result:
    route, rules, settings, initial, watch, revisits, *_ = request
    with (
        compiling_ahead(settings, 0 if rules else route.nodes) as start_helper,
        session(watch, settings.threads, start_helper) as budget,
    ):
        # We cannot know that the caller's function takes arrays on a device.
        is_on_host = rules and rules.function and settings.backend == "auto"
        backends = Backends("cpu" if is_on_host else settings.backend, budget.workers)
        simple = (rules and without_its_fleet(route, rules)) or (route, rules)
        if simple[1] and request.is_initial_asked:
            _warn_of_initial_plans(simple[0], simple[1], initial)
        try:
            if rules and (rules.vehicles or rules.one_of):
                check_possible(route, rules)
            return build_result(route, settings, find_tour(*simple, settings, backends, initial, budget), watch, rules)
        except NoTourError as error:
            if rules and simple[1] and error.proven:
                conflict = find_conflict(simple[0], simple[1], error.conflict, budget)
                raise with_conflict(error, route, rules, conflict) from None
            if rules or revisits:
                raise
            causes = "".join(f" {note}" for note in route.problem.notes if isinstance(note, CauseNote))
            raise NoTourError(f"{error}{causes}{way_out(route)}", error.proven) from None


def _warn_of_initial_plans(route: Route, rules: Rules, initial: list[Array]) -> None:
    """The search inserts the stops that a fleet's plan lacks."""
    for number, plan in enumerate(initial, start=1):
        tours = tours_of(rules, plan if rules.vehicles else route.stops(plan))
        parts = (route, rules) if rules.vehicles else starting_at(route, rules, tours[0][0])
        found = review(*parts, tours).violations
        if faults := [fault.message for fault in found if fault.rule not in ("unserved", "min_stops")]:
            listed = "; ".join(faults[:_MOST_QUOTED]) + "; and more" * (len(faults) > _MOST_QUOTED)
            warn(f"initial tour {number} breaks a rule, so it only serves as a guide: {listed}.")


def papers_graph(route: Route, settings: Settings, on_progress: OnProgress) -> Reduction:
    elites = list[Array]()
    with session(watch := Watch(settings.time_limit, on_progress), settings.threads) as budget:
        backends = Backends(settings.backend, budget.workers)
        apply_method(lambda *given: elites.append(find_elite(*given)), route, settings, backends, (), budget)
    cause = watch.stopped_by or "iterations"
    return _with_ce(reduce_graph(route, elites[-1], settings.ce.threshold_factor, watch.backend, cause), watch)


def _with_ce(reduction: Reduction, watch: Watch) -> Reduction:
    last = watch.ce_models.get(len(watch.ce_history))
    stops = reduction.elite_tours[0, :PICTURED_STOPS]
    return replace(
        reduction,
        history=watch.ce_history,
        probabilities=None if last is None else probabilities(last),
        _ce_pictures={number: picture(table, stops) for number, table in watch.ce_models.items()},
    )


def thin_graph(route: Route, settings: Settings, certified: bool, on_progress: OnProgress) -> Reduction:
    thinning = Thinning()
    method = thinning.keep_possible_arcs if certified else thinning.keep_likely_arcs
    with session(watch := Watch(settings.time_limit, on_progress), settings.threads) as budget:
        best = apply_method(method, route, settings, Backends(settings.backend, budget.workers), (), budget)
    result = build_result(route, settings, best, watch)
    reduction = graph_of_arcs(route, thinning.tours, thinning.arcs, result.backend, result.stopped_by)
    return _with_ce(replace(reduction, certified=certified, lower_bound=result.lower_bound), watch)


def bound_and_cause(route: Route, time_limit: float | None) -> tuple[float, str]:
    """The Held-Karp bound, and what ended its computation."""
    settings = make_settings(time_limit=time_limit, backend="cpu")
    with session(watch := Watch(settings.time_limit), settings.threads) as budget:
        best = apply_method(find_bound, route, settings, Backends(settings.backend, budget.workers), (), budget)
    if best.bound > best.objective.forbidden - 1:
        require_tour(route, best, watch)
    return best.objective.bound(best.bound), watch.stopped_by or "converged"
