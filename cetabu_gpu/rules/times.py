"""The caller's times as integers.

Integers and short decimals are exact. Other floats are rounded so that the kernels' problem is the easier one: its
bounds and its proofs that there is no tour then hold for the caller's, and the plain check has the last word on tours.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.encoding import fewest_decimals
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, row_slices
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.coding import CodedWindows, Scale, Times, since
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.timing import usual_durations
from cetabu_gpu.rules.kinds.traffic import LONGEST_LEG
from cetabu_gpu.rules.kinds.windows import return_time, start_time, start_windows
from cetabu_gpu.rules.numbers import Exact, decimals_of, most_decimals
from cpu_fallback.rules import ENDLESS

_LATE_ROOM = 1000  # days past the last window, so that a message can say how late an arrival would be
_BITS = 52  # of the horizon, where times are rounded
_LARGEST_SUM = 2**57  # of a tour's times, which leaves room for its lateness and for forbidden arcs
LONGEST_DAY = 1e300  # in the caller's unit, so that no product of floats overflows
_TRAFFIC_SLACK = 16  # a change of pace magnifies the rounding so far


def _longest_legs(route: Route, durations: Array, what: str, is_arc: Array | None = None) -> Array:
    """From each stop. A negative time is refused, and so is none at all for one of those arcs."""
    longest = np.zeros(len(durations))
    for rows in row_slices(len(durations)):
        times = durations[rows].astype(float)
        np.fill_diagonal(times[:, rows], 0)
        is_bad = times < 0 if is_arc is None else (times < 0) | (is_arc[rows] & (times == np.inf))
        for tail, head in np.argwhere(is_bad)[:1] if is_bad.any() else ():
            fault = (
                f"{times[tail, head]:g} cannot drive the clock, because it is negative. Give durations of 0 or more."
            )
            if times[tail, head] > 0:
                fault = (
                    "it has no time, though the arc is allowed. Give it a long time, or forbid the arc in the costs."
                )
            raise InputError(f"{what}, {route.problem.cell(rows.start + tail, head)}: {fault}")
        longest[rows] = times.max(axis=1, where=times < np.inf, initial=0)
    return longest


def fastest_and_longest(route: Route, rules: Rules) -> tuple[Array, Array]:
    """Each leg's time at its best pace, and the longest time that a leg from each stop can take."""
    usual = usual_durations(route, rules)
    factors = _factors(rules)
    fastest = usual * min(factors) if min(factors) < 1 else usual
    with np.errstate(over="ignore"):
        longest = _longest_legs(route, usual, route.problem.name) * max(factors)
    for period in rules.traffic:
        if period.durations is not None:
            is_arc = usual < np.inf
            what = f"traffic from {rules.style.show(period.start)}"
            longest = np.maximum(longest, _longest_legs(route, period.durations, what, is_arc))
            fastest = np.where(is_arc, np.minimum(fastest, period.durations), np.inf)
    return fastest, longest


def _factors(rules: Rules) -> list[float]:
    return [1, *(period.factor for period in rules.traffic if period.durations is None)]


def encode_times(route: Route, rules: Rules, excess: float | None) -> Times:
    """Times more than `excess` past the last one that a rule names need not be told apart. None: no time is priced."""
    size = len(route.problem.costs)
    nodes = route.nodes + 1
    variants = [rules, *(replace(rules, durations=profile.durations) for profile in rules.profiles)]
    fastest, longest_by_profile = zip(*(fastest_and_longest(route, variant) for variant in variants), strict=True)
    longest = np.max(longest_by_profile, axis=0)
    service = np.array([rules.service.get(node, 0) for node in range(size)], float)
    setup = np.array([rules.setup.get(node, 0) for node in range(size)], float)
    firsts = [vehicle.start or 0 for vehicle in rules.vehicles] or (
        range(size) if route.first is None else [route.first]
    )
    starts = [start_time(rules, node) for node in firsts]
    windows = [start_windows(rules, node) for node in range(size)]
    soft = [node in rules.late for node in range(size)]
    windows += [[(-math.inf, return_time(rules, route.start or 0))]] if route.closed else [[(-math.inf, math.inf)]] * 2
    soft += [soft[route.start or 0]] if route.closed else [False] * 2

    origin = min(starts)
    sides = [*(window for listed in windows for window in listed), *(pause[:2] for pause in rules.breaks)]
    edges = np.column_stack([since(origin, times) for times in zip(*sides, strict=True)])
    pauses = np.array([pause.length for pause in rules.breaks], float)
    last_start = float(max(starts) - origin)
    named = max(edges[np.isfinite(edges)].max(initial=0), last_start)
    with np.errstate(over="ignore"):
        work = longest.sum() + service.sum() + setup.sum() + pauses.sum()
        reloads = [node for vehicle in rules.vehicles for node in vehicle.reload_at or ()]
        work += size * (longest + service)[reloads].max(initial=0)
        named += max((vehicle.max_driving for vehicle in rules.vehicles if vehicle.max_driving < math.inf), default=0)
        named += max((vehicle.max_duration for vehicle in rules.vehicles if vehicle.max_duration < math.inf), default=0)
        last = max(edges[:, 0].max(), last_start) + work
        if rules.minimise == "duration":  # a route may leave as late as any window lets it
            last = max(last, min(named, last + work))
        if excess is None:
            excess = _LATE_ROOM * max(1, min(named, last))
        overdue = since(
            origin, [listed[-1][1] for listed, is_soft in zip(windows, soft, strict=True) if is_soft and listed]
        )
        overdue = -overdue.min(initial=0)
        span = min(min(last, named + excess) + overdue, LONGEST_DAY)
    digits = None
    if not rules.traffic:
        parts = [
            part[(part >= -overdue) & (part <= span)] for part in (service, setup, pauses, edges, since(origin, starts))
        ]
        caps = decimals_of(vehicle.max_duration for vehicle in rules.vehicles if vehicle.max_duration <= span)
        of_legs = (fewest_decimals(matrix, 0, min(span, longest.max())) for matrix in fastest)
        digits = most_decimals(*of_legs, caps, *map(decimals_of, parts))
    scale = _choose_scale(route, rules, origin, span, digits)

    service_codes = np.pad(scale.spans(service), (0, nodes - size))
    travels = [scale.legs(matrix, nodes=nodes) for matrix in fastest]
    for travel in travels:
        if route.closed:
            travel[:size, -1] = travel[:size, route.start or 0]
        else:
            travel[size, :size] = np.maximum(scale.moments([start_time(rules, node) for node in range(size)]), 0)
        travel += service_codes[:, None]
        np.minimum(travel, scale.horizon, out=travel)
    coded, hard = _encode_windows(windows, soft, scale)
    setup_codes = np.pad(scale.spans(setup), (0, nodes - size))
    return Times(scale, travels[0], coded, hard, service_codes, setup_codes, travels[1:])


def _choose_scale(route: Route, rules: Rules, origin: Exact, span: float, digits: int | None) -> Scale:
    size = len(route.problem.costs)
    room = _LARGEST_SUM // (size + 2)
    if digits == 0 and abs(origin) >= 2**52:
        raise InputError(f"{route.problem.name}: times as large as {origin:.3g} are too large to add up exactly.")
    if digits is not None and span * 10**digits < min(room, 2**_BITS):
        unit = Fraction(1, 10**digits)
        return Scale(origin, unit, math.ceil(Fraction(span) / unit) + 2, slack=0, exact=True)
    # A leg that takes the whole span at the best pace must still have a code at the worst.
    ratio = math.ceil(max(_factors(rules)) / min(_factors(rules)))
    bits = min(_BITS, room.bit_length() - 2, (LONGEST_LEG // ratio).bit_length() - 2)
    unit = Fraction(2) ** (math.frexp(span or 1)[1] - bits)
    slack = 4 * (size + 2) * (_TRAFFIC_SLACK if rules.traffic else 1) + ratio * len(rules.traffic)
    return Scale(origin, unit, math.ceil(Fraction(span) / unit) + 2 * slack + 2, slack, exact=False)


def _encode_windows(
    windows: list[list[tuple[Exact, Exact]]], soft: list[bool], scale: Scale
) -> tuple[CodedWindows, CodedWindows]:
    opens, closes = zip(*(window for listed in windows for window in listed), strict=True)
    codes = iter(zip(np.maximum(scale.moments(opens), 0).tolist(), scale.closings(closes).tolist(), strict=True))
    coded: CodedWindows = []
    hard: CodedWindows = []
    for listed, is_soft in zip(windows, soft, strict=True):
        of_the_stop = [next(codes) for _ in listed]
        missable = [of_the_stop.pop()] if is_soft and of_the_stop else []
        of_the_stop = [window for window in of_the_stop if window[1] >= 0]
        coded.append(of_the_stop + missable)
        hard.append(of_the_stop + [(window[0], ENDLESS) for window in missable])
    return coded, hard
