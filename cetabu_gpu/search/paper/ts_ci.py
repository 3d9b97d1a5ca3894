"""TS-CI: 2-opt tabu search on the complete graph."""

import numpy as np

from cetabu_gpu.search.paper.two_opt import NO_MOVE, Walk, is_admissible, reverse
from cpu_fallback.kernel_tools.compiling import Array, kernel


def advance(costs: Array, walk: Walk, iterations: int) -> bool:
    """Make so many moves. Returns False if none is admissible."""
    return _advance(costs, walk, iterations, np.empty((4, len(walk.tour)), np.int64))


@kernel
def _advance(costs: Array, walk: Walk, iterations: int, scratch: Array) -> bool:
    tour, nodes = walk.tour, len(walk.best)
    skew, closing = scratch[0], scratch[1]
    for _ in range(iterations):
        # skew[p] is what reversing places 0..p adds, so a segment's share is a difference of two entries.
        skew[0] = 0
        for place in range(nodes):
            skew[place + 1] = skew[place] + walk.backward[place] - walk.forward[place]
            closing[place] = skew[place] - walk.forward[place]
            scratch[2, place] = costs[tour[0], tour[place]]
        best, best_first, best_last = NO_MOVE, 0, 0
        for first in range(1, nodes - 1):
            # A row is gathered in tour order once, and serves as b's and then as a's.
            from_a, from_b = scratch[3 - first % 2, first + 1 :], scratch[2 + first % 2, first + 1 :]
            row, later, ends = costs[tour[first]], tour[first + 1 :], closing[first + 1 : nodes]
            for index in range(len(later)):
                from_b[index] = row[later[index]]
            opening, lowest = -walk.forward[first - 1] - skew[first], NO_MOVE
            for index in range(len(ends)):
                lowest = min(lowest, from_a[index] + from_b[index + 1] + ends[index])
            for index in range(len(ends) if opening + lowest < best else 0):
                change = opening + from_a[index] + from_b[index + 1] + ends[index]
                if change < best and is_admissible(walk, first, first + 1 + index, change):
                    best, best_first, best_last = change, first, first + 1 + index
        if best == NO_MOVE:
            return False
        reverse(walk, best_first, best_last, best)
        for place in (best_first - 1, best_last):
            walk.forward[place] = costs[tour[place], tour[place + 1]]
            walk.backward[place] = costs[tour[place + 1], tour[place]]
    return True
