"""Turn the incumbent into the caller's `Result`, or into the reason why there is none."""

import math
from dataclasses import replace

import numpy as np

from cetabu_gpu.model.errors import CetabuError, NoTourError
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.rules import Rules
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.model.timetable import timetable
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch


def require_tour(route: Route, best: Incumbent, watch: Watch, rules: Rules | None = None) -> None:
    if best.value < math.inf:
        return
    name = route.problem.name
    kind = "tour" if route.closed else "path"
    if best.bound > best.objective.forbidden - 1:
        fault = (
            "needs a forbidden move"
            if rules is None
            else "breaks a rule" + (" or misses a window" if rules.windows else "")
        )
        raise NoTourError(f"{name}: no {kind} exists, because every order of the nodes {fault}.")
    when, longer = (" in the time given", "a longer") if watch.stopped_by == "time_limit" else ("", "a")
    raise NoTourError(
        f"{name}: no {kind} was found{when}, but one may exist. "
        f"Give {longer} time limit, or ask for a proof (--prove).",
        proven=False,
    )


def build_result(
    route: Route, settings: Settings, backend: str, best: Incumbent, watch: Watch, rules: Rules | None = None
) -> Result:
    require_tour(route, best, watch, rules)
    best.objective.check_exact(best.tour)
    stops = best.objective.stops(best.tour)
    bound = None
    gap = None
    if best.settled and best.objective.exact:
        bound = best.value
        gap = 0.0
    elif settings.method == "auto" or settings.prove or best.settled:
        bound = min(best.value, best.objective.bound(math.ceil(best.bound)))
        gap = (best.value - bound) / abs(bound) if bound else None
    finished = "optimal" if best.settled else "converged" if settings.method == "auto" else "iterations"
    legs = route.legs(stops)
    result = Result(
        name=route.problem.name,
        tour=stops.tolist(),
        labels=[route.problem.labels[stop] for stop in stops.tolist()],
        cost=best.value if settings.minimise == "cost" else sum(legs) if route.problem.integral else math.fsum(legs),
        legs=legs,
        closed=route.closed,
        status="optimal" if best.settled else "feasible",
        lower_bound=bound,
        gap=gap if gap != math.inf else None,
        stopped_by=watch.stopped_by or finished,
        method=settings.method,
        backend=backend,
        seed=settings.seed,
        seconds=watch.seconds,
        timings=watch.timings,
        history=best.history,
        unit=route.problem.unit,
        minimised=settings.minimise,
    )
    return result if rules is None else _with_timetable(result, route, rules, best.objective.has_exact_times)


def _with_timetable(result: Result, route: Route, rules: Rules, exact: bool) -> Result:
    """The last check of the tour, against the caller's own rules."""
    table = timetable(route, rules, np.array(result.tour), exact)
    if table is None:
        raise CetabuError(
            f"{result.name}: the tour that was found breaks a rule. This is a fault of cetabu's: please report it."
        )
    windows = [
        [[time if math.isfinite(time) else None for time in w] for w in rules.windows.get(stop, ())]
        for stop in result.tour
    ]
    return replace(result, windows=windows, **table._asdict())
