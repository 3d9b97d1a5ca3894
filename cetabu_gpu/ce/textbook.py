"""The usual CE sampler, a roulette wheel over whole rows. It is the yardstick of `cetabu benchmark`."""

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import HALF, derive, draw
from cpu_fallback.kernel_tools.threads import Workers

_BATCH = 25


def sample_costs(costs: Array, counts: Array, samples: int, stream: np.uint64, workers: Workers) -> Array:
    """Draw and cost tours with p_ij in proportion to counts[i, j]."""
    totals = np.empty(samples, np.int64)
    weights = counts.astype(np.uint16)

    def sample(_: int, item: int) -> None:
        first = item * _BATCH
        _spin(costs, weights, stream, first, np.empty(len(costs), np.uint16), totals[first : first + _BATCH])

    workers.each(-(-samples // _BATCH), sample)
    return totals


@kernel
def _spin(costs: Array, weights: Array, stream: Word, first: int, mask: Array, totals: Array) -> None:
    # Narrow integer weights and a mask keep both passes free of branches, and let the first vectorise.
    nodes = len(costs)
    for tour in range(len(totals)):
        key = derive(stream, first + tour)
        for node in range(nodes):
            mask[node] = 0xFFFF if node else 0
        here = 0
        cost = 0
        for step in range(1, nodes):
            row = weights[here]
            total = 0
            for node in range(nodes):
                total += row[node] & mask[node]
            if total == 0:
                row = mask
                total = 0xFFFF * (nodes - step)
            ticket = int64(draw(np.uint32(key), np.uint32(key >> HALF), step, total))
            for node in range(nodes):
                ticket -= row[node] & mask[node]
                if ticket < 0:
                    break
            mask[node] = 0
            cost += costs[here, node]
            here = node
        totals[tour] = cost + costs[here, 0]
