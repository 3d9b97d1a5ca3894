"""Turn the incumbent into the caller's `Result`, or into the reason why there is none."""

import math
from dataclasses import replace
from typing import Any

from cetabu_gpu.ce.statistics import PICTURED_STOPS, picture
from cetabu_gpu.model.encoding import PROOF_TOLERANCE
from cetabu_gpu.model.errors import CetabuError, NoTourError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.result import Result, VehicleRoute
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.explanations import violations_of, ways_out
from cetabu_gpu.rules.kinds.one_of import not_chosen
from cetabu_gpu.rules.plan_rows import tours_of
from cetabu_gpu.rules.skipping import skipped_reasons
from cetabu_gpu.rules.timetable import PlanTimetables, Timetable, routes_in_use, timetables
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch

_BY_VISIT = ("arrivals", "waits", "departures", "lateness", "breaks", "loads")


def require_tour(route: Route, best: Incumbent, watch: Watch, rules: Rules | None = None, proves: bool = False) -> None:
    if best.value < math.inf:
        return
    name = route.problem.name
    kind = "plan" if rules and rules.vehicles else route.kind
    if best.bound > best.objective.forbidden - 1:
        fault = violations_of(rules) if rules else "needs a forbidden move"
        raise NoTourError(f"{name}: no {kind} exists, because every order of the nodes {fault}.")
    message = f"{name}: no {kind} was found, but one may exist. Give a time limit"
    if watch.stopped_by == "time_limit":
        message = f"{name}: no {kind} was found in the time given, but one may exist. Give a longer time limit"
    if rules and rules.minimise == "function":
        raise NoTourError(f"{message}, or an initial tour that the function accepts.", proven=False)
    proof = f", or ask for a proof ({option('prove')})" if best.can_be_proven and not proves else ""
    raise NoTourError(f"{message}{proof}. {ways_out(route, rules) if rules else ''}".strip(), False)


def _bound_and_gap(settings: Settings, best: Incumbent) -> tuple[float | None, float | None]:
    if best.is_exhausted or (best.objective.exact and best.settled and best.is_proven):
        return best.value, 0.0
    bound, is_comparable = best.objective.bound_among_equals(math.ceil(best.bound), best.total)
    if bound == -math.inf or not (settings.method == "auto" or settings.prove or best.settled):
        return None, None
    bound = min(best.value, bound)
    if bound == best.value and is_comparable:
        return bound, 0.0
    gap = (best.value - bound) / abs(bound) if bound and is_comparable else math.inf
    return bound, None if gap == math.inf else gap


def build_result(route: Route, settings: Settings, best: Incumbent, watch: Watch, rules: Rules | None = None) -> Result:
    require_tour(route, best, watch, rules, settings.prove)
    best.objective.check_exact(best.tour)
    stops = best.objective.stops(best.tour)
    bound, gap = _bound_and_gap(settings, best)
    # Whatever a method believes, no tour is called optimal unless its bound meets its objective.
    is_optimal = best.is_proven and bound is not None and best.value - bound <= PROOF_TOLERANCE * abs(best.value)
    finished = "optimal" if is_optimal else "converged" if settings.method == "auto" else "iterations"
    if settings.backend.startswith("cuda") and watch.backend == "cpu":
        message = "The GPU did no work, since this solve had none that suits it. docs/gpu.md lists the cases."
        warn(message, RuntimeWarning)
    if settings.prove and not (is_optimal or best.can_be_proven):
        warn(f"cetabu has no proof for so many stops with these rules, so {option('prove')} gives only a lower bound.")
    is_plain = rules is None or (rules.minimise == "function" and not rules.describe())
    return Result(
        **(
            tour_fields(route, stops.tolist())
            if is_plain or not rules
            else _plan_fields(route, rules, stops, best.value)
        ),
        name=route.problem.name,
        status="optimal" if is_optimal else "feasible",
        lower_bound=bound,
        gap=gap,
        stopped_by=watch.stopped_by or finished,
        method=settings.method,
        backend=watch.backend,
        seed=settings.seed,
        seconds=watch.seconds,
        timings=watch.timings,
        history=best.history,
        unit=cost_unit(route, rules),
        minimised=rules.minimise if rules else settings.minimise,
        objective=best.value,
        work={"cpu": watch.work["cpu"], "cuda": watch.work.total() - watch.work["cpu"]},
        ce_history=watch.ce_history,
        _ce_pictures={number: picture(table, stops[:PICTURED_STOPS]) for number, table in watch.ce_models.items()},
    )


def cost_unit(route: Route, rules: Rules | None) -> str | None:
    """A vehicle's rate turns the costs into something else."""
    return None if rules and any(profile.is_rated for profile in rules.profiles) else route.problem.unit


def merged_result(results: list[Result], is_complete: bool, rules: Rules | None) -> Result:
    """The best of some solves, which between them cover the problem if they are complete."""
    importance = rules.importance if rules else {}

    def rank(result: Result) -> tuple[int, float]:
        return -sum(importance.get(stop, 0) for stop in result.tour), result.objective

    best = min(results, key=rank)
    bounds = [
        result.lower_bound for result in results if rank(result)[0] == rank(best)[0] or result.status != "optimal"
    ]
    has_bound = (
        is_complete and None not in bounds and not (importance and any(result.gap is None for result in results))
    )
    bound = min(best.objective, *(least or 0 for least in bounds)) if has_bound else None
    is_optimal = bound is not None and best.objective - bound <= PROOF_TOLERANCE * abs(best.objective)
    unproven = next((result.stopped_by for result in reversed(results) if result.stopped_by != "optimal"), "converged")
    return replace(
        best,
        status="optimal" if is_optimal else "feasible",
        lower_bound=bound,
        gap=0.0 if bound == best.objective else (best.objective - bound) / abs(bound) if bound else None,
        stopped_by="optimal" if is_optimal else unproven,
        seconds=sum(result.seconds for result in results),
    )


def tour_fields(route: Route, tour: list[int]) -> dict[str, Any]:
    legs = route.legs(tour)
    labels = [route.problem.labels[stop] for stop in tour]
    return {"tour": tour, "labels": labels, "cost": route.sum_of(legs), "legs": legs, "closed": route.closed}


def _route_fields(route: Route, rules: Rules, tour: list[int], table: Timetable) -> dict[str, Any]:
    windows = [
        [list(map(_finite, window)) for window in rules.windows.get(stop, ()) if stop != tour[0] or not place]
        for place, stop in enumerate(tour)
    ]
    times = {name: getattr(table, name) for name in (*_BY_VISIT, "finish")}
    return tour_fields(route, tour) | times | {"windows": windows}


def _checked(route: Route, rules: Rules, tours: list[list[int]], objective: float) -> PlanTimetables:
    """The last check of the plan, against the caller's own rules. A window may be met only within rounding error."""
    found = timetables(route, rules, tours, is_final=True)
    if found is None or not (rules.function or objective == found.objective):
        found = timetables(route, rules, tours, exact=False, is_final=True)
    if found is None:
        raise CetabuError(
            f"{route.problem.name}: the tour that was found breaks a rule. "
            "This is a fault of cetabu's: please report it."
        )
    return found


def _fleet_fields(route: Route, rules: Rules, by_vehicle: dict[int, dict[str, Any]]) -> dict[str, Any]:
    """The routes, and the same one after the other."""
    routes = [VehicleRoute(number, rules.vehicles[number].name, **fields) for number, fields in by_vehicle.items()]
    names = ("tour", "labels", "legs", "windows", *_BY_VISIT)
    joined = {name: [part for fields in by_vehicle.values() for part in fields[name] or ()] for name in names}
    legs = joined["legs"]
    return joined | {
        "routes": routes,
        "vehicles": [vehicle.name for vehicle in rules.vehicles],
        "cost": sum(legs) if all(isinstance(leg, int) for leg in legs) and route.problem.integral else math.fsum(legs),
        "closed": all(used.closed for used in routes),
        "finish": max((used.finish or 0 for used in routes), default=0),
        "loads": joined["loads"] or None,
    }


def _plan_fields(route: Route, rules: Rules, stops: Array, objective: float) -> dict[str, Any]:
    route, rules = starting_at(route, rules, int(stops[0])) if not rules.vehicles else (route, rules)
    tours = tours_of(rules, stops)
    fields = timed_fields(route, rules, tours, _checked(route, rules, tours, objective).tables)
    return fields | {"skipped_reasons": skipped_reasons(route, rules, tours, fields["skipped"])}


def starting_at(route: Route, rules: Rules, first: int) -> tuple[Route, Rules]:
    """A closed tour may begin at another member of its first node's set."""
    if route.first in (None, first):
        return route, rules
    return replace(route, start=first), replace(rules, optional={**rules.optional, route.first or 0: 0})


def timed_fields(route: Route, rules: Rules, tours: list[list[int]], tables: dict[int, Timetable]) -> dict[str, Any]:
    """The fields of a `Result` that describe a plan under rules."""
    used = routes_in_use(route, rules, tours)
    by_vehicle = {number: _route_fields(*used[number], tours[number], tables[number]) for number in used}
    for number, listed in by_vehicle.items():
        listed["labels"] = [route.problem.labels[stop] for stop in tours[number]]
    fields = _fleet_fields(route, rules, by_vehicle) if rules.vehicles else by_vehicle[0]
    others = not_chosen(rules, set(fields["tour"]))
    skipped = sorted(rules.optional.keys() - {*fields["tour"], *others})
    periods = [[_finite(period.start), period.factor if period.durations is None else None] for period in rules.traffic]
    return fields | {
        "skipped": skipped,
        "skipped_labels": [route.problem.labels[stop] for stop in skipped],
        "not_chosen": others,
        "zones": list(map(list, rules.together)),
        "traffic": periods or None,
        "time_unit": None if rules.style.is_distance else rules.style.unit,
    }


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None
