"""The caller's times as integers.

Integers and short decimals are exact. Other floats are rounded so that the kernels' problem is the easier one: its
bounds and its proofs that there is no tour then hold for the caller's, and the plain check has the last word on tours.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.encoding import fewest_decimals
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.rules import Rules
from cetabu_gpu.model.timetable import start_time

_LATE_ROOM = 1000
_BITS = 52  # of the horizon, where times are rounded
_LARGEST_SUM = 2**57  # of a tour's times, which leaves room for its lateness and for forbidden arcs


class Times(NamedTuple):
    """On the nodes of a route's closed tour, and one more for the return. The clock starts at 0."""

    travel: Array  # [tail, head], with the service at the tail, and at most the horizon
    windows: list[list[tuple[int, int]]]
    setup: Array
    horizon: int
    origin: Fraction
    unit: Fraction
    exact: bool

    def caller_time(self, code: Fraction | int) -> float:
        time = self.origin + self.unit * code
        return int(time) if time.denominator == 1 else float(time)


def encode_times(route: Route, rules: Rules, latest_of_interest: float | None) -> Times:
    """Times past `latest_of_interest` need not be told apart. With None, those past the last window need not."""
    size = len(route.problem.costs)
    first = route.start or 0
    given = (route.problem.costs if rules.durations is None else rules.durations).astype(float)
    np.fill_diagonal(given, 0)
    for tail, head in np.argwhere(given < 0)[:1]:
        raise InputError(
            f"{route.problem.name}, {route.problem.cell(tail, head)}: {given[tail, head]:g} cannot drive the clock, "
            "because it is negative. Give durations of 0 or more."
        )
    service, setup = (
        np.array([own.get(node, 0) for node in range(size)], float) for own in (rules.service, rules.setup)
    )
    starts = [start_time(rules, node) for node in ([first] if route.closed or route.start is not None else range(size))]
    origin = min(starts)
    edges = np.array([time for own in rules.windows.values() for w in own for time in w], float)
    opens = edges[::2]
    closes = edges[1::2]
    longest = given.max(axis=1, where=given < np.inf, initial=0)
    with np.errstate(over="ignore"):
        last = max(opens.max(initial=origin), *starts) + longest.sum() + service.sum() + setup.sum()
    if latest_of_interest is None:
        latest_of_interest = max(edges[np.isfinite(edges)].max(initial=origin), *starts)
        # Room for the next arrival too, so that a message can say how late it would be.
        latest_of_interest += _LATE_ROOM * max(1, min(latest_of_interest, last) - origin)
    span = min(min(last, max(latest_of_interest, origin)) - origin, 1e300)
    values = [given, service, setup, np.array(starts, float), edges[(edges >= origin) & (edges <= origin + span)]]
    parts = [np.append(part[part <= span], 0) if index < 3 else np.append(part, 0) for index, part in enumerate(values)]
    found = [fewest_decimals(part[None], part.min(), part.max()) for part in parts]
    digits = None if None in found else max(count or 0 for count in found)
    room = _LARGEST_SUM // (size + 2)
    exact = digits is not None and span * 10**digits < room and (abs(origin) + span) * 10**digits < 2**52
    if not exact and digits == 0 and abs(origin) >= 2**52:
        raise InputError(
            f"{route.problem.name}: times as large as {origin + span:.3g} are too large to add up exactly."
        )
    unit = (
        Fraction(1, 10 ** (digits or 0))
        if exact
        else Fraction(2) ** (math.frexp(span or 1)[1] - min(_BITS, room.bit_length() - 2))
    )
    # A float's own last place may be far coarser than the unit, as with the seconds since 1970.
    slack = 0 if exact else 4 * (size + 2) + math.ceil(4 * math.ulp(abs(origin) + span) / unit)
    horizon = math.ceil(Fraction(span) / unit) + 2 * slack + 2

    def codes(times: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = np.clip(times * float(1 / unit), -horizon, horizon)
        return (np.rint(scaled) if exact else np.floor(scaled)).astype(np.int64)

    def since_start(times: Array) -> Array:
        if not exact:
            return codes(times - origin)
        with np.errstate(over="ignore"):
            return np.clip(
                np.rint(times * float(1 / unit)) - round(origin * float(1 / unit)), -horizon, horizon
            ).astype(np.int64)

    # A stop whose last window never closes is on time at the horizon, and stays there.
    coded = iter(zip(np.maximum(since_start(opens), 0).tolist(), (since_start(closes) + slack).tolist(), strict=True))
    windows = {node: [next(coded) for _ in own] for node, own in rules.windows.items()}
    endless = _LARGEST_SUM * 4
    listed = [
        [(a, endless if b >= horizon else b) for a, b in windows[node] if b >= 0] if node in windows else [(0, endless)]
        for node in range(size)
    ]
    nodes = route.nodes + 1
    travel = np.zeros((nodes, nodes), np.int64)
    travel[:size, :size] = codes(given)
    if route.closed:
        travel[:size, -1] = travel[:size, first]
        listed.append([(0, listed[first][-1][1])] if listed[first] else [])
    else:
        travel[size, :size] = np.maximum(
            since_start(np.array([start_time(rules, node) for node in range(size)], float)), 0
        )
        listed += [[(0, endless)]] * 2
    travel[:size] = np.minimum(travel[:size] + codes(service)[:, None], horizon)
    setups = np.pad(codes(setup), (0, nodes - size))
    return Times(travel, listed, setups, horizon, Fraction(repr(origin)) if exact else Fraction(origin), unit, exact)
