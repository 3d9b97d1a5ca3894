"""Draw the consequences of the rules: further precedences, narrower windows, and arcs that no tour can use.

Each step only removes what no feasible tour has, so a contradiction proves that there is no tour.
Here the nodes are those of `Times`: the route's own, and the end of the path last.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.search.rules.times import Times
from cpu_fallback.kernel_tools.compiling import Array

_MOST_FOR_EXACT_PATHS = 400  # nodes. All shortest paths take n^3 steps, and two arcs bound them fairly well.
_PASSES = 3  # over the windows. Later passes seldom narrow them.


class ContradictionError(Exception):
    """No tour exists. The message has a {} for each of the nodes, and then for each of the times."""

    def __init__(self, message: str, nodes: list[int], times: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.nodes = nodes
        self.times = times


class Tightened(NamedTuple):
    given: Array  # [a, b], whether a comes directly before b in the precedences that do not rest on the clock
    before: Array  # [a, b], all that are known
    allowed: Array
    earliest: Array  # when a service can begin
    latest: Array
    quickest: Array  # [a, b], at most the time of any path


def _packed_step(before: Array, into: Array) -> Array:
    """Add to `into` what lies two steps ahead. Where both are one array, that closes it (Warshall)."""
    for node in range(len(before)):
        rows = np.flatnonzero(before[:, node >> 3] & (128 >> (node & 7)))
        into[rows] |= before[node]
    return np.unpackbits(into, axis=1, count=len(before)).view(bool)


def _closed(before: Array) -> Array:
    return _packed_step(packed := np.packbits(before, axis=1), packed)


def _indirect(before: Array) -> Array:
    return _packed_step(packed := np.packbits(before, axis=1), np.zeros_like(packed))


def _circle(steps: Array, node: int) -> list[int]:
    """A shortest way from a node back to itself."""
    paths = [[node]]
    seen = set[int]()
    for path in paths:
        if steps[path[-1], node]:
            return [*path, node]
        new = set(np.flatnonzero(steps[path[-1]]).tolist()) - seen
        seen |= new
        paths += [[*path, other] for other in sorted(new)]
    raise AssertionError("the node lies on a circle")


def check_circles(before: Array, fixed: Array) -> Array:
    """Returns all precedences that follow from the given ones and the fixed arcs."""
    steps = before.copy()
    steps[fixed[:, 0], fixed[:, 1]] = True
    before = _closed(steps)
    for node in np.flatnonzero(before.diagonal())[:1]:
        circle = _circle(steps, int(node))
        raise ContradictionError("the precedences run in a circle: " + " before ".join(["{}"] * len(circle)), circle)
    return before


def tighten(
    allowed: Array, before: Array, fixed: Array, first: int, times: Times | None, keep_going: Callable[[], bool]
) -> Tightened:
    """`allowed` and `before` are matrices, and `fixed` holds pairs. The path runs from `first` to the last node."""
    nodes = len(allowed)
    before = check_circles(before, fixed)
    before[first] = True
    before[:, -1] = True
    before[first, first] = before[-1, -1] = False
    for _ in range(2 if len(fixed) else 0):  # what comes before one of a fixed pair comes before both
        for a, b in np.vstack([fixed, fixed[::-1]]).tolist():
            before[:, a] |= before[:, b] & (np.arange(nodes) != a)
            before[b] |= before[a] & (np.arange(nodes) != b)
        before = _closed(before)
    for node in np.flatnonzero(before.diagonal())[:1]:
        raise ContradictionError("{} would have to come between two stops that are fixed together", [int(node)])
    indirect = _indirect(before)
    given = before & ~indirect
    allowed = allowed & ~before.T & ~indirect
    earliest = np.zeros(nodes, np.int64)
    latest = np.zeros(nodes, np.int64)
    quickest = np.zeros((1, 1), np.int64)
    if times is not None:
        quickest = _quickest(times, allowed)
        earliest = quickest[first].copy()
        latest = np.array([own[-1][1] if own else -1 for own in times.windows])
        for _ in range(_PASSES):
            _narrow(times, allowed, before, quickest, first, earliest, latest)
            too_late = earliest[:, None] + quickest > latest  # for the column to follow the row
            np.fill_diagonal(too_late, False)
            for a, b in np.argwhere(too_late & (too_late.T | before))[:1].tolist():
                raise ContradictionError(
                    "{} and {} cannot both be served in time, on a route that keeps the other rules", [a, b]
                )
            before = _closed(before | too_late.T)
            for node in np.flatnonzero(before.diagonal())[:1]:
                raise ContradictionError("the windows leave no place in the order for {}", [int(node)])
            allowed &= ~before.T & ~_indirect(before) & (earliest[:, None] + times.travel <= latest)
            if not keep_going():
                break
    for axis, fault, spared in ((0, "nothing can come just before {}", first), (1, "nothing can follow {}", nodes - 1)):
        for node in np.flatnonzero(~allowed.any(axis=axis) & (np.arange(nodes) != spared))[:1]:
            raise ContradictionError(f"under these rules {fault}", [int(node)])
    return Tightened(given, before, allowed, earliest, latest, quickest)


def _quickest(times: Times, allowed: Array) -> Array:
    quickest = np.where(allowed, times.travel, times.horizon)
    if len(quickest) > _MOST_FOR_EXACT_PATHS:
        quickest = np.minimum(quickest, quickest.min(axis=1)[:, None] + quickest.min(axis=0))
    np.fill_diagonal(quickest, 0)
    if len(quickest) <= _MOST_FOR_EXACT_PATHS:
        for via in range(len(quickest)):
            np.minimum(quickest, quickest[:, via, None] + quickest[via], out=quickest)
    return quickest


def _narrow(
    times: Times, allowed: Array, before: Array, quickest: Array, first: int, earliest: Array, latest: Array
) -> None:
    """Each stop is reached from some other one, and after all its predecessors. Likewise backward."""
    is_first = np.arange(len(earliest)) == first
    for _ in range(2):
        arrivals = (earliest[:, None] + times.travel).min(axis=0, where=allowed, initial=times.horizon)
        arrivals = np.maximum(arrivals, (earliest[:, None] + quickest).max(axis=0, where=before, initial=0))
        arrivals = np.maximum(earliest, np.where(is_first | ~allowed.any(axis=0), 0, arrivals))
        for node in np.argsort(arrivals, kind="stable").tolist():
            arrival = int(arrivals[node])
            own = times.windows[node]
            if not own:
                raise ContradictionError("{} has no window left once the clock has started", [node])
            if arrival > own[-1][1]:
                raise ContradictionError(
                    "{} closes at {} and cannot be reached before {}", [node], (own[-1][1], arrival)
                )
            earliest[node] = next(max(arrival, opens) for opens, closes in own if arrival <= closes)
    onward = (latest - times.travel).max(axis=1, where=allowed, initial=-1)
    onward = np.minimum(onward, (latest - quickest).min(axis=1, where=before, initial=latest.max()))
    latest[:-1] = np.minimum(latest, np.where(allowed.any(axis=1), onward, latest))[:-1]
