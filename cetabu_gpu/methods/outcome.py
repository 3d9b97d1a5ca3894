"""Turn the incumbent into the caller's `Result`, or into the reason why there is none."""

import math
from dataclasses import replace

import numpy as np

from cetabu_gpu.model.encoding import PROOF_TOLERANCE
from cetabu_gpu.model.errors import CetabuError, NoTourError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.explanations import faults_of, ways_out
from cetabu_gpu.rules.timetable import timetable
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch


def require_tour(route: Route, best: Incumbent, watch: Watch, rules: Rules | None = None) -> None:
    if best.value < math.inf:
        return
    name = route.problem.name
    if best.bound > best.objective.forbidden - 1:
        fault = faults_of(rules) if rules else "needs a forbidden move"
        raise NoTourError(f"{name}: no {route.kind} exists, because every order of the nodes {fault}.")
    message = f"{name}: no {route.kind} was found, but one may exist. Give a time limit"
    if watch.stopped_by == "time_limit":
        message = f"{name}: no {route.kind} was found in the time given, but one may exist. Give a longer time limit"
    if rules and rules.minimise == "function":
        raise NoTourError(f"{message}, or an initial tour that the function accepts.", proven=False)
    raise NoTourError(
        f"{message}, or ask for a proof (--prove). {ways_out(route, rules) if rules else ''}".strip(), False
    )


def _bound_and_gap(settings: Settings, best: Incumbent) -> tuple[float | None, float | None]:
    if best.is_exhausted or (best.objective.exact and best.settled):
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
    require_tour(route, best, watch, rules)
    best.objective.check_exact(best.tour)
    stops = best.objective.stops(best.tour)
    bound, gap = _bound_and_gap(settings, best)
    # Whatever a method believes, no tour is called optimal unless its bound meets its objective.
    is_optimal = best.is_proven and bound is not None and best.value - bound <= PROOF_TOLERANCE * abs(best.value)
    finished = "optimal" if is_optimal else "converged" if settings.method == "auto" else "iterations"
    if settings.backend.startswith("cuda") and watch.backend == "cpu":
        message = "The GPU did no work, since this solve had none that suits it. docs/gpu.md lists the cases."
        warn(message, RuntimeWarning)
    legs = route.legs(stops)
    tour = stops.tolist()
    result = Result(
        name=route.problem.name,
        tour=tour,
        labels=[route.problem.labels[stop] for stop in tour],
        cost=route.sum_of(legs),
        legs=legs,
        closed=route.closed,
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
        unit=route.problem.unit,
        minimised=rules.minimise if rules else settings.minimise,
        objective=best.value,
        work={"cpu": watch.work["cpu"], "cuda": watch.work.total() - watch.work["cpu"]},
    )
    if rules is None or (rules.minimise == "function" and not rules.describe()):
        return result
    return _with_timetable(result, route, rules)


def _with_timetable(result: Result, route: Route, rules: Rules) -> Result:
    """The last check of the tour, against the caller's own rules."""
    stops = np.array(result.tour)
    table = timetable(route, rules, stops) or timetable(route, rules, stops, exact=False)
    if table is not None and rules.minimise != "function" and table.objective != result.objective:
        table = timetable(route, rules, stops, exact=False)  # a window is met only within rounding error
    if table is None:
        raise CetabuError(
            f"{result.name}: the tour that was found breaks a rule. This is a fault of cetabu's: please report it."
        )
    skipped = sorted(rules.optional.keys() - set(result.tour))
    return replace(
        result,
        windows=[[list(map(_finite, window)) for window in rules.windows.get(stop, ())] for stop in result.tour],
        skipped=skipped,
        skipped_labels=[route.problem.labels[stop] for stop in skipped],
        traffic=[[_finite(own.start), own.factor if own.durations is None else None] for own in rules.traffic] or None,
        arrivals=table.arrivals,
        waits=table.waits,
        departures=table.departures,
        lateness=table.lateness,
        breaks=table.breaks,
        loads=table.loads,
        finish=table.finish,
        time_unit=None if rules.style.is_distance else rules.style.unit,
        routes=[],
    )


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None
