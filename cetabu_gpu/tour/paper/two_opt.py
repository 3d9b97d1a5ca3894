"""What TS-CI and TS-SAG share: the 2-opt move and its tabu list.

    a -> [b .. c] -> d   becomes   a -> [c .. b] -> d

b and c stand at places `first` and `last`, with 1 <= first < last < n. Each iteration takes the cheapest
admissible move, and the first in (first, last) order among equals. A move is tabu if a -> c or b -> d was cut
by one of the last `tenure` moves, unless it gives the best tour so far.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, inline

NO_MOVE = 2**62
TOTAL, BEST_TOTAL, MOVES = range(3)


class TabuState(NamedTuple):
    """One start's search. It holds all the state, so the search can go on in slices."""

    tour: Array  # n + 1 places: the first node stands again at the end
    best: Array
    forward: Array  # the cost of the arc that leaves each place
    backward: Array  # the cost of its reverse
    tabu: Array  # a ring of cut arcs, each as tail * n + head
    counters: Array

    @classmethod
    def starting_at(cls, tour: Array, costs: Array, tenure: int) -> "TabuState":
        closed = np.append(tour, tour[0]).astype(np.uint16)
        forward = costs[closed[:-1], closed[1:]]
        backward = costs[closed[1:], closed[:-1]]
        total = forward.sum(dtype=np.int64)
        return cls(
            closed,
            closed[:-1].copy(),
            forward.astype(np.int64),
            backward.astype(np.int64),
            np.full(2 * tenure, -1, np.int64),
            np.array([total, total, 0], np.int64),
        )


@inline
def is_admissible(walk: TabuState, first: Word, last: Word, change: Word) -> bool:
    if walk.counters[TOTAL] + change < walk.counters[BEST_TOTAL]:
        return True
    tour = walk.tour
    nodes = len(walk.best)
    entering = tour[first - 1] * nodes + tour[last]
    leaving = tour[first] * nodes + tour[last + 1]
    for index in range(len(walk.tabu)):  # noqa: SIM110 - numba has no generator expressions
        if walk.tabu[index] == entering or walk.tabu[index] == leaving:
            return False
    return True


@inline
def reverse(walk: TabuState, first: Word, last: Word, change: Word) -> None:
    """Make the move. The caller sets the costs of the two new arcs, at places first - 1 and last."""
    tour = walk.tour
    forward = walk.forward
    backward = walk.backward
    counters = walk.counters
    if len(walk.tabu):
        slot = 2 * counters[MOVES] % len(walk.tabu)
        walk.tabu[slot] = tour[first - 1] * len(walk.best) + tour[first]
        walk.tabu[slot + 1] = tour[last] * len(walk.best) + tour[last + 1]
    for offset in range((last - first + 1) // 2):
        tour[first + offset], tour[last - offset] = tour[last - offset], tour[first + offset]
    for offset in range(last - first):
        near = first + offset
        far = last - 1 - offset
        forward[near], backward[far] = backward[far], forward[near]
    counters[MOVES] += 1
    counters[TOTAL] += change
    if counters[TOTAL] < counters[BEST_TOTAL]:
        counters[BEST_TOTAL] = counters[TOTAL]
        for place in range(len(walk.best)):
            walk.best[place] = tour[place]
