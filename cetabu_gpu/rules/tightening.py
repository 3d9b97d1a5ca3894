"""Draw the consequences of the rules: further precedences, narrower windows, and arcs that no tour can use.

Each step only removes what no feasible tour has, so a contradiction proves that there is no tour. It goes by the
quickest travel times and the hard windows alone, and derives precedences among the required stops only.
"""

from collections.abc import Callable

import numpy as np

from cetabu_gpu.model.problem import Array, row_slices
from cetabu_gpu.rules.closure import indirect, shorten_paths, transitive
from cetabu_gpu.rules.coding import PathOrder, Tightened, Times
from cetabu_gpu.rules.kinds.base import ContradictionError
from cpu_fallback.rules import ENDLESS

_MOST_FOR_EXACT_PATHS = 400  # nodes. All shortest paths take n^3 steps, and two arcs bound them fairly well.
_PASSES = 3  # over the windows. Later passes seldom narrow them.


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


def check_circles(path: PathOrder) -> Array:
    """Returns all precedences that follow from the given ones and the fixed arcs."""
    steps = path.before.copy()
    steps[path.fixed[:, 0], path.fixed[:, 1]] = True
    before = transitive(steps)
    for node in np.flatnonzero(before.diagonal())[:1]:
        circle = _circle(steps, int(node))
        raise ContradictionError("the precedences run in a circle: " + " before ".join(["{}"] * len(circle)), circle)
    return before


def tighten(path: PathOrder, times: Times | None, is_thorough: bool, keep_going: Callable[[], bool]) -> Tightened:
    """Unless it is thorough, the windows get one quick pass."""
    nodes = len(path.allowed)
    before = _all_precedences(path)
    has_between = indirect(before)
    known = Tightened(
        given=before & ~has_between,
        before=before,
        allowed=path.allowed & ~np.ascontiguousarray(before.T) & ~has_between,
        earliest=np.zeros(nodes, np.int64),
        latest=np.full(nodes, ENDLESS),
        quickest=np.zeros((1, 1), np.int64),
    )
    if times is not None:
        known.latest[:] = [windows[-1][1] if windows else -1 for windows in times.hard_windows]
        _enter_windows(path, times, known, known.earliest)
        if is_thorough:
            known = _by_the_windows(path, times, known, keep_going)
        for rows in row_slices(nodes):
            known.allowed[rows] &= times.travel[rows] <= known.latest - known.earliest[rows, None]
    for axis, fault, spared in (
        (0, "nothing can come just before {}", path.first),
        (1, "nothing can follow {}", nodes - 1),
    ):
        is_cut_off = path.required & ~known.allowed.any(axis=axis)
        is_cut_off[spared] = False
        for node in np.flatnonzero(is_cut_off)[:1]:
            raise ContradictionError(f"under these rules {fault}", [int(node)])
    return known


def _all_precedences(path: PathOrder) -> Array:
    nodes = len(path.allowed)
    before = check_circles(path)
    before[path.first] = path.required
    before[:, -1] = path.required
    before[path.first, path.first] = False
    before[-1, -1] = False
    for _ in range(2 if len(path.fixed) else 0):  # what comes before one of a fixed pair comes before both
        for a, b in np.vstack([path.fixed, path.fixed[::-1]]).tolist():
            before[:, a] |= before[:, b] & (np.arange(nodes) != a)
            before[b] |= before[a] & (np.arange(nodes) != b)
        before = transitive(before)
    for node in np.flatnonzero(before.diagonal())[:1]:
        raise ContradictionError("{} would have to come between two stops that are fixed together", [int(node)])
    return before


def _by_the_windows(path: PathOrder, times: Times, known: Tightened, keep_going: Callable[[], bool]) -> Tightened:
    known = known._replace(quickest=_quickest(times, known.allowed))
    _enter_windows(path, times, known, np.where(path.required, known.quickest[path.first], 0))
    for _ in range(_PASSES):
        _narrow(path, times, known)
        too_late = known.earliest[:, None] + known.quickest > known.latest  # for the column to follow the row
        too_late &= path.required & path.required[:, None]
        np.fill_diagonal(too_late, False)
        for a, b in np.argwhere(too_late & (too_late.T | known.before))[:1].tolist():
            raise ContradictionError(
                "{} and {} cannot both be served in time, on a route that keeps the other rules", [a, b]
            )
        before = transitive(known.before | too_late.T)
        for node in np.flatnonzero(before.diagonal())[:1]:
            raise ContradictionError("the windows leave no place in the order for {}", [int(node)])
        is_in_time = known.earliest[:, None] + times.travel <= known.latest
        known = known._replace(before=before, allowed=known.allowed & ~before.T & ~indirect(before) & is_in_time)
        if not keep_going():
            break
    return known


def _quickest(times: Times, allowed: Array) -> Array:
    quickest = np.where(allowed, times.travel, times.horizon)
    if len(quickest) > _MOST_FOR_EXACT_PATHS:
        quickest = np.minimum(quickest, quickest.min(axis=1)[:, None] + quickest.min(axis=0))
    np.fill_diagonal(quickest, 0)
    if len(quickest) <= _MOST_FOR_EXACT_PATHS:
        shorten_paths(quickest)
    return quickest


def _enter_windows(path: PathOrder, times: Times, known: Tightened, arrivals: Array) -> None:
    """Raise each earliest time to the first moment in a window. An optional stop that has none loses its arcs."""
    arrivals = np.maximum(arrivals, known.earliest)
    for node in np.argsort(arrivals, kind="stable").tolist():
        arrival = int(arrivals[node])
        windows = times.hard_windows[node]
        if windows and arrival <= windows[-1][1]:
            known.earliest[node] = next(max(arrival, opens) for opens, closes in windows if arrival <= closes)
        elif not path.required[node]:
            known.allowed[node] = False
            known.allowed[:, node] = False
        elif windows:
            raise ContradictionError(
                "{} closes at {} and cannot be reached before {}", [node], (windows[-1][1], arrival)
            )
        else:
            raise ContradictionError("{} has no window left that it can be served in", [node])


def _narrow(path: PathOrder, times: Times, known: Tightened) -> None:
    """Each stop is reached from some other one, and after all its predecessors. Likewise backward."""
    allowed = known.allowed
    latest = known.latest
    for _ in range(2):
        leaving = known.earliest[:, None]
        from_any = (leaving + times.travel).min(axis=0, where=allowed, initial=times.horizon)
        after_all = (leaving + known.quickest).max(axis=0, where=known.before, initial=0)
        _enter_windows(path, times, known, np.where(allowed.any(axis=0), np.maximum(from_any, after_all), 0))
    onward = (latest - times.travel).max(axis=1, where=allowed, initial=-1)
    onward = np.minimum(onward, (latest - known.quickest).min(axis=1, where=known.before, initial=latest.max()))
    latest[:-1] = np.minimum(latest, np.where(allowed.any(axis=1), onward, latest))[:-1]
