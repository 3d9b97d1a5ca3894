"""TS-CI: 2-opt tabu search on the complete graph."""

import numpy as np

from cetabu_gpu.tour.paper.two_opt import NO_MOVE, TabuState, is_admissible, reverse
from cpu_fallback.kernel_tools.compiling import Array, kernel


def advance(costs: Array, walk: TabuState, iterations: int) -> bool:
    """Make so many moves. Returns False if none is admissible."""
    return _advance(costs, walk, iterations, np.empty((4, len(walk.tour)), np.int64))


@kernel
def _advance(costs: Array, walk: TabuState, iterations: int, scratch: Array) -> bool:
    tour = walk.tour
    nodes = len(walk.best)
    skew = scratch[0]
    closing = scratch[1]
    for _ in range(iterations):
        # skew[p] is what reversing places 0..p adds, so a segment's share is a difference of two entries.
        skew[0] = 0
        for place in range(nodes):
            skew[place + 1] = skew[place] + walk.backward[place] - walk.forward[place]
            closing[place] = skew[place] - walk.forward[place]
            scratch[2, place] = costs[tour[0], tour[place]]
        best = NO_MOVE
        best_first = 0
        best_last = 0
        for first in range(1, nodes - 1):
            # A row is gathered in tour order once, and serves as b's and then as a's.
            from_a = scratch[3 - first % 2, first + 1 :]
            from_b = scratch[2 + first % 2, first + 1 :]
            row = costs[tour[first]]
            later = tour[first + 1 :]
            ends = closing[first + 1 : nodes]
            for index in range(len(later)):
                from_b[index] = row[later[index]]
            opening = -walk.forward[first - 1] - skew[first]
            lowest = NO_MOVE
            for index in range(len(ends)):
                lowest = min(lowest, from_a[index] + from_b[index + 1] + ends[index])
            if opening + lowest < best:
                for index in range(len(ends)):
                    change = opening + from_a[index] + from_b[index + 1] + ends[index]
                    if change < best and is_admissible(walk, first, first + 1 + index, change):
                        best = change
                        best_first = first
                        best_last = first + 1 + index
        if best == NO_MOVE:
            return False
        reverse(walk, best_first, best_last, best)
        for place in (best_first - 1, best_last):
            walk.forward[place] = costs[tour[place], tour[place + 1]]
            walk.backward[place] = costs[tour[place + 1], tour[place]]
    return True
