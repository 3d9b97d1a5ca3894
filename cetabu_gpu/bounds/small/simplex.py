"""The subtour LP, by the dual simplex method with a dense inverse.

Each row says (sum of its arcs) - slack = 1: one row out of each node, one into each, and one out of each set. Every
variable has two bounds, so any basis is dual feasible once each nonbasic variable sits at the bound that suits its
reduced cost. Variable r is the slack of row r, and the arcs come after the slacks.

The floats only steer. A bound comes from duals that are whole numbers, in exact arithmetic, and holds for any duals.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64

NO_BOUND = -(2**62)
NODES, ROWS, END, WORK = range(4)  # counters. The arcs are the variables from the rows' capacity up to END.
OPTIMAL, UNFINISHED, INFEASIBLE = range(3)
_PRIMAL_TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-6
_NOISE = 1e-10
_DUAL_TOLERANCE = 2.0  # in the costs' integer units, to which the duals are rounded
_LARGEST_DUAL_SUM = 2.0**60


class Lp(NamedTuple):
    counters: Array
    ends: Array  # [0 or 1, variable], an arc's tail and head
    crosses: Array  # [set, variable], whether the arc leaves the set
    integers: Array  # [field, variable or row]
    floats: Array
    inverse: Array  # [place in the basis, row]

    @classmethod
    def empty(cls, nodes: int, sets: int) -> "Lp":
        rows = 2 * nodes + sets
        variables = 2 * nodes + sets + nodes * nodes
        return cls(
            np.array([nodes, 2 * nodes, rows, 0]),
            np.empty((2, variables), np.uint16),
            np.empty((sets, variables), np.uint8),
            np.empty((5, variables), np.int64),
            np.empty((8, variables)),
            np.empty((rows, rows)),
        )


# PLACE is a variable's in the basis, or -1. BASIC is by place, and DUAL by row.
COST, EXACT, PLACE, BASIC, DUAL = range(5)
LOWER, UPPER, VALUE, REDUCED, ALPHA, WEIGHT, COLUMN, SPARE = range(8)


@helper
def reset(lp: Lp) -> None:
    """The basis of the slacks."""
    rows = lp.counters[ROWS]
    for variable in range(lp.counters[END]):
        lp.integers[PLACE, variable] = variable if variable < rows else -1
    for row in range(rows):
        lp.integers[BASIC, row] = row
        lp.integers[DUAL, row] = 0
        lp.floats[WEIGHT, row] = 1.0
        for other in range(rows):
            lp.inverse[row, other] = -1.0 if other == row else 0.0


@inline
def _add_multiple(target: Array, source: Array, factor: Word) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@helper
def exact_bound(lp: Lp) -> Word:
    """Work out the exact reduced costs from the duals, and the bound on all solutions within the variables' bounds."""
    nodes = lp.counters[NODES]
    rows = lp.counters[ROWS]
    first = len(lp.inverse)
    end = lp.counters[END]
    dual = lp.integers[DUAL]
    exact = lp.integers[EXACT]
    size = 0.0
    bound = 0
    for row in range(rows):
        size += abs(float(dual[row]))
    for row in range(rows):
        dual[row] = dual[row] if size < _LARGEST_DUAL_SUM else 0
        exact[row] = dual[row]
        bound = bound + dual[row]
    for arc in range(first, end):
        exact[arc] = lp.integers[COST, arc] - dual[lp.ends[0, arc]] - dual[nodes + lp.ends[1, arc]]
    for row in range(2 * nodes, rows):
        if dual[row]:
            _add_multiple(exact[first:end], lp.crosses[row - 2 * nodes, first:end], -dual[row])
    size = 0.0
    for start, stop in ((0, rows), (first, end)):
        for variable in range(start, stop):
            amount = lp.floats[UPPER if exact[variable] < 0 else LOWER, variable]
            bound = bound + exact[variable] * int64(amount)
            size = size + abs(float(exact[variable])) * amount
    return bound if size < _LARGEST_DUAL_SUM else NO_BOUND


@helper
def refresh(lp: Lp) -> Word:
    """Bring the duals and the values in line with the basis and the bounds, and return the exact bound.

    The duals are corrected from the exact reduced costs, so huge costs cause no rounding error in the small ones.
    """
    nodes = lp.counters[NODES]
    rows = lp.counters[ROWS]
    first = len(lp.inverse)
    end = lp.counters[END]
    floats = lp.floats
    exact = lp.integers[EXACT]
    basic = lp.integers[BASIC]
    spare = lp.floats[SPARE, :rows]
    bound = exact_bound(lp)
    for _ in range(2):
        largest = 0.0
        for row in range(rows):
            spare[row] = 0
        for place in range(rows):
            if exact[basic[place]]:
                largest = max(largest, abs(float(exact[basic[place]])))
                _add_multiple(spare, lp.inverse[place], float(exact[basic[place]]))
        if largest <= 4 * _DUAL_TOLERANCE:
            break
        for row in range(rows):
            lp.integers[DUAL, row] += int64(np.rint(max(-_LARGEST_DUAL_SUM, min(spare[row], _LARGEST_DUAL_SUM))))
        bound = exact_bound(lp)
        if largest < 2.0**40:
            break
    for row in range(rows):
        spare[row] = 1
    for start, stop in ((0, rows), (first, end)):
        for variable in range(start, stop):
            if lp.integers[PLACE, variable] >= 0:
                floats[REDUCED, variable] = 0
                continue
            reduced = float(exact[variable])
            was_high = floats[VALUE, variable] > floats[LOWER, variable]
            is_high = reduced < 0 if abs(reduced) > 16 * _DUAL_TOLERANCE else was_high
            value = floats[VALUE, variable] = floats[UPPER if is_high else LOWER, variable]
            is_free = floats[LOWER, variable] < floats[UPPER, variable]
            floats[REDUCED, variable] = 0 if is_free and (reduced < 0) != is_high else reduced
            if value and variable < first:
                spare[variable] += value
            elif value:
                spare[lp.ends[0, variable]] -= 1
                spare[nodes + lp.ends[1, variable]] -= 1
                for row in range(2 * nodes, rows):
                    spare[row] -= lp.crosses[row - 2 * nodes, variable]
    for place in range(rows):
        floats[VALUE, basic[place]] = 0
    for row in range(rows):
        if spare[row]:
            for place in range(rows):
                floats[VALUE, basic[place]] += lp.inverse[place, row] * spare[row]
    lp.counters[WORK] += 4
    return bound


@inline
def _leaving(lp: Lp) -> tuple[Word, float]:
    """The place whose value is furthest out of bounds for its Devex weight, and how far above them it is."""
    best = -1
    best_excess = 0.0
    best_merit = 0.0
    for place in range(lp.counters[ROWS]):
        variable = uint64(lp.integers[BASIC, place])
        value = lp.floats[VALUE, variable]
        excess = value - min(max(value, lp.floats[LOWER, variable]), lp.floats[UPPER, variable])
        if abs(excess) > _PRIMAL_TOLERANCE and excess * excess > best_merit * lp.floats[WEIGHT, place]:
            best = place
            best_excess = excess
            best_merit = excess * excess / lp.floats[WEIGHT, place]
    return best, best_excess


@inline
def _entering(lp: Lp, place: Word, sign: float) -> Word:
    """Fill in the tableau's row, and choose by Harris's ratio test: the largest pivot among the nearly first."""
    nodes = lp.counters[NODES]
    rows = lp.counters[ROWS]
    first = len(lp.inverse)
    end = lp.counters[END]
    floats = lp.floats
    alpha = lp.floats[ALPHA]
    inverse_row = lp.inverse[place]
    count = 0
    limit = np.inf
    into = inverse_row[nodes:]
    listed = lp.integers[EXACT]  # the exact reduced costs are stale from here on
    for row in range(rows):
        alpha[row] = -inverse_row[row]
    arcs = alpha[first:end]
    tails = lp.ends[0, first:end]
    heads = lp.ends[1, first:end]
    for arc in range(len(arcs)):
        arcs[arc] = inverse_row[tails[arc]] + into[heads[arc]]
    for row in range(2 * nodes, rows):
        if abs(inverse_row[row]) > _NOISE:
            _add_multiple(arcs, lp.crosses[row - 2 * nodes, first:end], inverse_row[row])
    for start, stop in ((0, rows), (first, end)):
        for variable in range(uint64(start), uint64(stop)):
            listed[uint64(count)] = variable
            count += (abs(alpha[variable]) > _SMALLEST_PIVOT) & (lp.integers[PLACE, variable] < 0)
    kept = 0
    for index in range(count):
        variable = uint64(listed[index])
        room = floats[UPPER if sign * alpha[variable] > 0 else LOWER, variable] - floats[VALUE, variable]
        listed[uint64(kept)] = variable
        kept += room != 0
    for index in range(kept):
        limit = min(limit, (abs(floats[REDUCED, listed[index]]) + _DUAL_TOLERANCE) / abs(alpha[listed[index]]))
    best = -1
    largest = 0.0
    for index in range(kept):
        pivot = abs(alpha[listed[index]])
        if pivot > largest and abs(floats[REDUCED, listed[index]]) <= limit * pivot:
            best = listed[index]
            largest = pivot
    return best


@inline
def _pivot(lp: Lp, place: Word, entering: Word, excess: float) -> None:
    nodes = lp.counters[NODES]
    rows = lp.counters[ROWS]
    first = len(lp.inverse)
    end = lp.counters[END]
    floats = lp.floats
    inverse = lp.inverse
    basic = lp.integers[BASIC]
    column = lp.floats[COLUMN]
    leaving = basic[place]
    pivot = floats[ALPHA, entering]
    step = floats[REDUCED, entering] / pivot
    for start, stop in ((0, rows), (first, end)):
        _add_multiple(floats[REDUCED, start:stop], floats[ALPHA, start:stop], -step)
    tail = lp.ends[0, entering]
    head = nodes + lp.ends[1, entering]
    for other in range(rows):
        column[other] = -inverse[other, entering] if entering < first else inverse[other, tail] + inverse[other, head]
    if entering >= first:
        for row in range(2 * nodes, rows):
            if lp.crosses[row - 2 * nodes, entering]:
                for other in range(rows):
                    column[other] += inverse[other, row]
    inverse_row = inverse[place, :rows]
    weight = floats[WEIGHT, place]
    for row in range(rows):
        inverse_row[row] = inverse_row[row] / pivot if abs(inverse_row[row]) > _NOISE else 0.0
    for other in range(rows):
        if abs(column[other]) > _NOISE:
            floats[VALUE, basic[other]] -= column[other] * excess / pivot
            if other != place:
                _add_multiple(inverse[other, :rows], inverse_row, -column[other])
                floats[WEIGHT, other] = min(max(floats[WEIGHT, other], (column[other] / pivot) ** 2 * weight), 1e4)
    floats[VALUE, entering] += excess / pivot
    floats[VALUE, leaving] = floats[UPPER if excess > 0 else LOWER, leaving]
    floats[REDUCED, entering] = 0
    floats[WEIGHT, place] = max(weight / pivot**2, 1.0)
    basic[place] = entering
    lp.integers[PLACE, entering] = place
    lp.integers[PLACE, leaving] = -1


@helper
def iterate(lp: Lp, most_pivots: Word, room: float) -> tuple[Word, float]:
    """Pivot until the LP is solved, or its objective has risen by `room`. Returns the outcome and that rise.

    If it is infeasible, the duals are moved along the ray that shows it, for `exact_bound` to confirm.
    """
    risen = 0.0
    for _ in range(most_pivots):
        place, excess = _leaving(lp)
        if place < 0:
            return OPTIMAL, risen
        entering = _entering(lp, place, 1.0 if excess > 0 else -1.0)
        lp.counters[WORK] += 1
        if entering < 0:
            for row in range(lp.counters[ROWS]):
                lp.floats[COLUMN, row] = lp.inverse[place, row] / excess
            return INFEASIBLE, np.inf
        risen += abs(lp.floats[REDUCED, entering] / lp.floats[ALPHA, entering] * excess)
        _pivot(lp, place, entering, excess)
        if risen > room:
            break
    return UNFINISHED, risen


@helper
def bound_along_ray(lp: Lp, rise: float) -> Word:
    """After `iterate` found no solution, and a `refresh`: the exact bound at duals that should be so much higher."""
    rows = lp.counters[ROWS]
    dual = lp.integers[DUAL]
    for row in range(rows):
        lp.floats[SPARE, row] = np.rint(max(-(2.0**59), min(lp.floats[COLUMN, row] * rise, 2.0**59)))
        dual[row] += int64(lp.floats[SPARE, row])
    bound = exact_bound(lp)
    for row in range(rows):
        dual[row] -= int64(lp.floats[SPARE, row])
    return bound


@helper
def put_set(lp: Lp, row: Word, inside: Array) -> None:
    """Make a new row, or one whose slack is basic, that of a set. Its slack stays basic."""
    nodes = lp.counters[NODES]
    rows = lp.counters[ROWS]
    first = len(lp.inverse)
    if row == rows:
        rows = lp.counters[ROWS] = rows + 1
        lp.integers[BASIC, row] = row
        lp.integers[PLACE, row] = row
        for place in range(rows):
            lp.inverse[place, row] = 0
    crosses = lp.crosses[row - 2 * nodes]
    inverse_row = lp.inverse[lp.integers[PLACE, row], :rows]
    slack = -1.0
    for arc in range(first, lp.counters[END]):
        crosses[arc] = inside[lp.ends[0, arc]] > inside[lp.ends[1, arc]]
        slack += crosses[arc] * lp.floats[VALUE, arc]
    for other in range(rows):
        inverse_row[other] = -1.0 if other == row else 0.0
    for place in range(rows):
        if lp.integers[BASIC, place] >= first and crosses[lp.integers[BASIC, place]]:
            _add_multiple(inverse_row, lp.inverse[place], 1.0)
    lp.floats[LOWER, row] = 0
    lp.floats[UPPER, row] = nodes
    lp.floats[VALUE, row] = slack
    lp.floats[REDUCED, row] = 0
    lp.integers[DUAL, row] = 0
    lp.floats[WEIGHT, lp.integers[PLACE, row]] = 1.0
