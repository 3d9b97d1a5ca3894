"""A tour, and its descent on the sparse graph.

A try looks at one waiting node. It weighs each exchange of two adjacent segments, and each reversal, that gives
the node a listed arc. On a GPU the lanes of a warp weigh all of those at once. Here the lists are cut short where
the partial gain turns negative, since such a lane offers nothing.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64
from cpu_fallback.stacks.arrays import LISTED
from cpu_fallback.stacks.lists import head_of, value_of

SECOND_LISTED = 8  # of a list, for the second arc of an exchange
_TOTAL, _TOTAL_SKEW = range(2)


class SearchGraph(NamedTuple):
    """One problem of `SearchGraphs`."""

    costs: Array
    lists: Array


class Trial(NamedTuple):
    """The tour that moves are made on."""

    order: Array
    position: Array
    skew: Array  # by node, what the path from the first place to it would cost more if it ran backward
    sums: Array
    waiting: Array  # a bit for each node

    @classmethod
    def empty(cls, nodes: int) -> "Trial":
        order, position = np.zeros((2, nodes), np.uint16)
        waiting = np.zeros(nodes // 64 + 1, np.int64)
        return cls(order, position, np.zeros(nodes, np.int32), np.zeros(2, np.int64), waiting)


@inline
def wake(trial: Trial, node: Word) -> None:
    trial.waiting[uint64(node >> 6)] |= 1 << (node & 63)


@inline
def _after(trial: Trial, node: Word) -> Word:
    place = int64(trial.position[uint64(node)]) + 1
    return int64(trial.order[uint64(place if place < len(trial.order) else 0)])


@inline
def _before(trial: Trial, node: Word) -> Word:
    place = int64(trial.position[uint64(node)])
    return int64(trial.order[uint64((place if place else len(trial.order)) - 1)])


@inline
def _steps(trial: Trial, origin: Word, node: Word) -> Word:
    """How many arcs lead from a place to a node."""
    count = int64(trial.position[uint64(node)]) - origin
    return count if count >= 0 else count + len(trial.order)


@inline
def _cost(graph: SearchGraph, tail: Word, head: Word) -> Word:
    return int64(graph.costs[uint64(tail), uint64(head)])


@inline
def _arc_skew(graph: SearchGraph, tail: Word, head: Word) -> Word:
    return _cost(graph, head, tail) - _cost(graph, tail, head)


@inline
def _path_skew(trial: Trial, first: Word, last: Word) -> Word:
    wraps = trial.position[uint64(last)] < trial.position[uint64(first)]
    return int64(trial.skew[uint64(last)]) - trial.skew[uint64(first)] + (trial.sums[_TOTAL_SKEW] if wraps else 0)


@helper
def lay_out(graph: SearchGraph, trial: Trial) -> None:
    """Work out the rest of a trial from its order."""
    nodes = len(trial.order)
    total = 0
    skew = 0
    for place in range(nodes):
        tail = trial.order[place]
        head = trial.order[uint64(place + 1 if place + 1 < nodes else 0)]
        trial.position[tail] = place
        trial.skew[tail] = skew
        total += graph.costs[tail, head]
        skew += _arc_skew(graph, tail, head)
    trial.sums[_TOTAL] = total
    trial.sums[_TOTAL_SKEW] = skew


@inline
def _best_move(graph: SearchGraph, trial: Trial, a: Word) -> tuple[Word, Word, Word]:
    """Its gain, and its b and c. They are one node for a reversal. The first of equal moves wins."""
    after_a = _after(trial, a)
    origin = int64(trial.position[uint64(after_a)])
    freed = _cost(graph, a, after_a)
    best_gain = 0
    best_b = 0
    best_c = 0
    for rank in range(LISTED):
        entry = graph.lists[uint64(a), rank]
        first_gain = freed - value_of(entry)
        if first_gain < 0:
            break
        joined = head_of(entry)
        if joined == after_a:
            continue
        b = _before(trial, joined)
        open_gain = first_gain + _cost(graph, b, joined)
        reach = _steps(trial, origin, joined)
        for second_rank in range(SECOND_LISTED):
            second = graph.lists[uint64(b), second_rank]
            second_gain = open_gain - value_of(second)
            if second_gain < 0:
                break
            if _steps(trial, origin, head_of(second)) > reach:
                c = _before(trial, head_of(second))
                gain = second_gain + _cost(graph, c, head_of(second)) - _cost(graph, c, after_a)
                if gain > best_gain:
                    best_gain = gain
                    best_b = b
                    best_c = c
        beyond = _after(trial, joined)
        gain = first_gain + _cost(graph, joined, beyond) - _cost(graph, after_a, beyond)
        gain -= _path_skew(trial, after_a, joined)
        if gain > best_gain:
            best_gain = gain
            best_b = joined
            best_c = joined
    return best_gain, best_b, best_c


@helper
def _make_move(graph: SearchGraph, trial: Trial, a: Word, b: Word, c: Word) -> None:
    """a -> [.. b] -> [.. c] -> rest   becomes   a -> [.. c] -> [.. b] -> rest.   If b is c, [.. b] turns round.

    The places are counted anew, so that a comes last. All skews in one segment change by the same amount.
    """
    nodes = np.int32(len(trial.order))
    after_a = _after(trial, a)
    after_b = _after(trial, b)
    after_c = _after(trial, c)
    origin = np.int32(trial.position[after_a])
    end_of_first = np.int32(_steps(trial, origin, b))
    end_of_second = np.int32(_steps(trial, origin, c))
    is_reversal = b == c
    second_change = -_path_skew(trial, after_a, after_b)
    if is_reversal:
        first_change = -_path_skew(trial, after_a, b)
        skew_at_rest = first_change + _arc_skew(graph, after_a, after_c)
    else:
        first_change = second_change + _path_skew(trial, after_a, c) + _arc_skew(graph, c, after_a)
        skew_at_rest = first_change + _path_skew(trial, after_a, b) + _arc_skew(graph, b, after_c)
    rest_change = skew_at_rest - _path_skew(trial, after_a, after_c)
    old_total_skew = trial.sums[_TOTAL_SKEW]
    closing_skew = _arc_skew(graph, a, b if is_reversal else after_b)
    trial.sums[_TOTAL_SKEW] = _path_skew(trial, after_a, a) + rest_change + closing_skew
    origin_skew = trial.skew[after_a]
    for node in range(len(trial.order)):  # without branches and in 32 bits, so that it vectorises
        steps = np.int32(trial.position[node] - origin)
        wraps = steps < 0
        steps = np.int32(steps + nodes) if wraps else steps
        in_first = np.int32(end_of_first - steps if is_reversal else steps + end_of_second - end_of_first)
        in_second = np.int32(steps - end_of_first - 1)
        is_first = steps <= end_of_first
        is_second = steps <= end_of_second
        change = np.int32(first_change if is_first else second_change if is_second else rest_change)
        trial.position[node] = in_first if is_first else in_second if is_second else steps
        trial.skew[node] += change - origin_skew + (old_total_skew if wraps else 0)
    for node in range(len(trial.order)):
        trial.order[trial.position[node]] = node
    for node in (a, after_a, b, after_b, c, after_c):
        wake(trial, node)


@helper
def descend(graph: SearchGraph, trial: Trial) -> Word:
    """Try the lowest waiting node until none waits. Returns the total."""
    word = 0
    while word < len(trial.waiting):
        bits = trial.waiting[word]
        if not bits:
            word += 1
            continue
        trial.waiting[word] = bits & bits - 1
        a = 64 * word + trailing_zeros(bits)
        gain, b, c = _best_move(graph, trial, a)
        if gain:
            _make_move(graph, trial, a, b, c)
            trial.sums[_TOTAL] -= gain
            word = 0
    return trial.sums[_TOTAL]
