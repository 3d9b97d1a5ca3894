"""Walk a tour with the caller's own rules and numbers, in plain code. No tour is returned unless this accepts it."""

import math
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route, following
from cetabu_gpu.model.rules import ALWAYS, Rules

# Sums of floats are off in their last places, so a stop counts as late only beyond this share of the time passed.
LATENESS_TOLERANCE = Decimal("1e-11")
_ARITHMETIC = Context(prec=60)


class Timetable(NamedTuple):
    """A time for each stop, in the tour's order."""

    arrivals: list[float]
    waits: list[float]
    departures: list[float]
    finish: float


def start_time(rules: Rules, start: int) -> float:
    earliest = (rules.windows.get(start) or ALWAYS)[0][0]
    return earliest if earliest > -math.inf else 0


def timetable(route: Route, rules: Rules, stops: Array, exact: bool = True) -> Timetable | None:
    """None if the tour breaks a rule. Floats count as the decimals that they print as, so 0.1 + 0.2 is 0.3."""
    if not _keeps_order(route, rules, stops):
        return None
    matrix = route.problem.costs if rules.durations is None else rules.durations
    legs = matrix[stops, following(stops)][: route.leg_count].tolist()
    if math.inf in legs or math.inf in route.legs(stops):
        return None
    with localcontext(_ARITHMETIC):
        return _times(route, rules, stops.tolist(), legs, 0 if exact else LATENESS_TOLERANCE)


def _keeps_order(route: Route, rules: Rules, stops: Array) -> bool:
    place = np.argsort(stops)
    is_joined = replace(route, fixed=rules.fixed, edges=rules.edges).has_its_arcs(stops)
    return (
        route.has_its_ends(stops) and is_joined and bool((place[rules.before[:, 0]] < place[rules.before[:, 1]]).all())
    )


def _number(value: float) -> Any:
    return value if isinstance(value, int) else int(value) if value.is_integer() else Decimal(repr(value))


def _times(route: Route, rules: Rules, stops: list[int], legs: list[float], tolerance: Any) -> Timetable | None:
    began = clock = _number(start_time(rules, stops[0]))
    rows = []
    for place, stop in enumerate(stops):
        arrival = clock + _number(legs[place - 1]) if place else clock
        earliest_arrival = arrival - tolerance * (abs(arrival) + abs(began))
        window = next((w for w in rules.windows.get(stop, ALWAYS) if earliest_arrival <= _number(w[1])), None)
        if window is None:
            return None
        begin = max(arrival, _number(window[0]))
        has_moved = stop in rules.setup and (not place or rules.places[stop] != rules.places[stops[place - 1]])
        clock = begin + _number(rules.service.get(stop, 0)) + _number(rules.setup[stop] if has_moved else 0)
        rows.append((arrival, begin - arrival, clock))
    if route.closed:
        clock += _number(legs[-1]) if legs else 0
        if clock - tolerance * (abs(clock) + abs(began)) > _number(rules.windows.get(stops[0], ALWAYS)[-1][1]):
            return None
    arrivals, waits, departures = ([_plain(time) for time in column] for column in zip(*rows, strict=True))
    return Timetable(arrivals, waits, departures, _plain(clock))


def _plain(time: Any) -> float:
    return time if isinstance(time, int) else float(time)
