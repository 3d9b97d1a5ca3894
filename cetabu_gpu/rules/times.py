"""The caller's times as integers.

Integers and short decimals are exact. Other floats are rounded so that the kernels' problem is the easier one: its
bounds and its proofs that there is no tour then hold for the caller's, and the plain check has the last word on tours.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.numbers import decimals_of, most_decimals
from cetabu_gpu.rules.timetable import return_time, start_time, start_windows
from cpu_fallback.rules import BREAK, ENDLESS, FACTOR_SHIFT, NEVER, PERIOD, Pace

_LATE_ROOM = 1000  # days past the last window, so that a message can say how late an arrival would be
_BITS = 52  # of the horizon, where times are rounded
_LARGEST_SUM = 2**57  # of a tour's times, which leaves room for its lateness and for forbidden arcs
_LONGEST_LEG = 2**61  # at any pace
_TRAFFIC_SLACK = 16  # a change of pace magnifies the rounding so far
CodedWindows = list[list[tuple[int, int]]]


class Scale(NamedTuple):
    """The clock starts at 0, and times past the horizon are not told apart."""

    origin: float
    unit: Fraction
    horizon: int
    slack: int  # what rounding can add up to
    exact: bool

    def spans(self, times: Any, longest: int | None = None) -> Array:
        limit = longest or self.horizon
        with np.errstate(over="ignore"):
            scaled = np.multiply(times, float(1 / self.unit), dtype=float)
        np.clip(scaled, -limit, limit, out=scaled)
        return (np.rint if self.exact else np.floor)(scaled, out=scaled).astype(np.int64)

    def moments(self, times: Any) -> Array:
        times = np.array(times, float)
        if not self.exact:
            return self.spans(times - self.origin)
        with np.errstate(over="ignore"):
            codes = np.rint(times * float(1 / self.unit)) - round(self.origin * float(1 / self.unit))
        return np.clip(codes, -self.horizon, self.horizon).astype(np.int64)

    def closings(self, times: Any) -> Array:
        codes = self.moments(times) + self.slack
        return np.where(codes >= self.horizon, ENDLESS, codes)

    @property
    def exact_origin(self) -> Fraction:
        return Fraction(repr(self.origin)) if self.exact else Fraction(self.origin)

    def caller_time(self, code: int) -> float:
        time = self.exact_origin + self.unit * code
        return int(time) if time.denominator == 1 else float(time)


class Times(NamedTuple):
    """On the nodes of a `PathOrder`."""

    scale: Scale
    travel: Array  # [tail, head], at the best pace, with the service at the tail, and at most the horizon
    windows: CodedWindows
    hard_windows: CodedWindows  # in which a window that may be missed never closes
    service: Array
    setup: Array

    @property
    def horizon(self) -> int:
        return self.scale.horizon


def _usual_durations(route: Route, rules: Rules) -> Array:
    return route.problem.costs if rules.durations is None else rules.durations


def _checked(route: Route, durations: Array, what: str) -> Array:
    """As floats, with a diagonal of 0."""
    given = durations.astype(float)
    np.fill_diagonal(given, 0)
    if given.min() < 0:
        tail, head = np.argwhere(given < 0)[0]
        raise InputError(
            f"{what}, {route.problem.cell(tail, head)}: {given[tail, head]:g} cannot drive the clock, "
            "because it is negative. Give durations of 0 or more."
        )
    return given


def fastest_and_longest(route: Route, rules: Rules) -> tuple[Array, Array]:
    """Each leg's time at its best pace, and the longest time that a leg from each stop can take."""
    usual = _checked(route, _usual_durations(route, rules), route.problem.name)
    is_arc = usual < np.inf
    longest = usual.max(axis=1, where=is_arc, initial=0)
    factors = [1, *(period.factor for period in rules.traffic if period.durations is None)]
    fastest = usual * min(factors) if min(factors) < 1 else usual
    longest *= max(factors)
    for period in rules.traffic:
        if period.durations is not None:
            what = f"traffic from {rules.style.show(period.start)}"
            own = _checked(route, period.durations, what)
            for tail, head in np.argwhere(is_arc & (own == np.inf))[:1]:
                raise InputError(
                    f"{what}, {route.problem.cell(tail, head)}: it has no time, though the arc is allowed. "
                    "Give it a long time, or forbid the arc in the costs."
                )
            np.minimum(fastest, own, out=fastest, where=is_arc)
            longest = np.maximum(longest, own.max(axis=1, where=is_arc, initial=0))
    return fastest, longest


def encode_times(route: Route, rules: Rules, excess: float | None) -> Times:
    """Times more than `excess` past the last one that a rule names need not be told apart. None: no time is priced."""
    size = len(route.problem.costs)
    nodes = route.nodes + 1
    fastest, longest = fastest_and_longest(route, rules)
    service = np.array([rules.service.get(node, 0) for node in range(size)], float)
    setup = np.array([rules.setup.get(node, 0) for node in range(size)], float)
    starts = np.array([start_time(rules, node) for node in range(size)], float)
    windows = [[(float(a), float(b)) for a, b in start_windows(rules, node)] for node in range(size)]
    soft = [node in rules.late for node in range(size)]
    if route.closed:
        windows.append([(-math.inf, return_time(rules, route.start or 0))])
        soft.append(soft[route.start or 0])
    else:
        windows += [[(-math.inf, math.inf)]] * 2
        soft += [False] * 2

    origin = float(starts.min() if route.first is None else starts[route.first])
    edges = np.array([*(own for listed in windows for own in listed), *(own[:2] for own in rules.breaks)], float)
    pauses = np.array([own.length for own in rules.breaks], float)
    named = max(edges[np.isfinite(edges)].max(initial=origin), starts.max() if route.first is None else origin)
    with np.errstate(over="ignore"):
        work = longest.sum() + service.sum() + setup.sum() + pauses.sum()
    last = max(edges[:, 0].max(), starts.max() if route.first is None else origin) + work
    if rules.minimise == "duration":  # a route may leave as late as any window lets it
        last = max(last, min(named, last + work))
    if excess is None:
        excess = _LATE_ROOM * max(1, min(named, last) - origin)
    overdue = max([0, *(origin - own[-1][1] for own, is_soft in zip(windows, soft, strict=True) if is_soft and own)])
    span = min(min(last, named + excess) - origin + overdue, 1e300)
    spans = [part[part <= span] for part in (fastest, service, setup, pauses)]
    moments = [starts, edges[(edges >= origin - overdue) & (edges <= origin + span)]]
    digits = None if rules.traffic else most_decimals(*map(decimals_of, spans + moments))
    scale = _choose_scale(route, origin, span, digits, _TRAFFIC_SLACK if rules.traffic else 1)

    travel = np.zeros((nodes, nodes), np.int64)
    travel[:size, :size] = scale.spans(fastest)
    if route.closed:
        travel[:size, -1] = travel[:size, route.start or 0]
    else:
        travel[size, :size] = np.maximum(scale.moments(starts), 0)
    service_codes = np.pad(scale.spans(service), (0, nodes - size))
    travel += service_codes[:, None]
    np.minimum(travel, scale.horizon, out=travel)
    coded, hard = _encode_windows(windows, soft, scale)
    return Times(scale, travel, coded, hard, service_codes, np.pad(scale.spans(setup), (0, nodes - size)))


def _choose_scale(route: Route, origin: float, span: float, digits: int | None, magnified: int) -> Scale:
    size = len(route.problem.costs)
    room = _LARGEST_SUM // (size + 2)
    if digits is not None and span * 10**digits < room and (abs(origin) + span) * 10**digits < 2**52:
        unit = Fraction(1, 10**digits)
        return Scale(origin, unit, math.ceil(Fraction(span) / unit) + 2, slack=0, exact=True)
    if digits == 0 and abs(origin) >= 2**52:
        raise InputError(
            f"{route.problem.name}: times as large as {origin + span:.3g} are too large to add up exactly."
        )
    unit = Fraction(2) ** (math.frexp(span or 1)[1] - min(_BITS, room.bit_length() - 2))
    # A float's own last place may be far coarser than the unit, as with the seconds since 1970.
    slack = 4 * (size + 2) * magnified + math.ceil(4 * math.ulp(abs(origin) + span) / unit)
    return Scale(origin, unit, math.ceil(Fraction(span) / unit) + 2 * slack + 2, slack, exact=False)


def _encode_windows(
    windows: list[list[tuple[float, float]]], soft: list[bool], scale: Scale
) -> tuple[CodedWindows, CodedWindows]:
    opens, closes = np.array([own for listed in windows for own in listed]).T
    codes = iter(zip(np.maximum(scale.moments(opens), 0).tolist(), scale.closings(closes).tolist(), strict=True))
    coded: CodedWindows = []
    hard: CodedWindows = []
    for listed, is_soft in zip(windows, soft, strict=True):
        own = [next(codes) for _ in listed]
        missable = [own.pop()] if is_soft and own else []
        own = [window for window in own if window[1] >= 0]
        coded.append(own + missable)
        hard.append(own + [(window[0], ENDLESS) for window in missable])
    return coded, hard


def encode_pace(route: Route, rules: Rules, scale: Scale, order: Array) -> Pace:
    """In the kernels' numbers: `order` gives the path's node for each."""
    size = len(route.problem.costs)
    matrices = [_usual_durations(route, rules)]
    periods = [(-_LONGEST_LEG, 0, 2**FACTOR_SHIFT)]
    for period, start in zip(rules.traffic, scale.moments([own.start for own in rules.traffic]), strict=True):
        if period.durations is not None:
            matrices.append(period.durations)
        layer = 0 if period.durations is None else len(matrices) - 1
        periods.append((start, layer, int(Fraction(period.factor) * 2**FACTOR_SHIFT)))
    periods.append((NEVER, 0, 0))
    longest = int(_LONGEST_LEG / max([1, *(period.factor for period in rules.traffic)]))
    stop_of = np.where(order < size, order, route.start or 0)
    layers = np.empty((len(matrices), len(order), len(order)), np.int64)
    for codes, matrix in zip(layers, matrices, strict=True):
        codes[:] = scale.spans(_checked(route, matrix, route.problem.name), longest).take(stop_of, 0).take(stop_of, 1)
        if not route.closed:
            codes[:, order >= size] = 0
    breaks = np.zeros(len(rules.breaks), BREAK)
    breaks["earliest"] = scale.moments([own.earliest for own in rules.breaks])
    breaks["latest"] = scale.closings([own.latest for own in rules.breaks])
    breaks["length"] = scale.spans([own.length for own in rules.breaks])
    return Pace(np.array(periods, PERIOD), layers, breaks)


def steady_pace() -> Pace:
    return Pace(np.zeros(2, PERIOD), np.zeros((1, 1, 1), np.int64), np.zeros(0, BREAK))
