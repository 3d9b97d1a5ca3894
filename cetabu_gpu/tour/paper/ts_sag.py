"""TS-SAG: the same search as TS-CI, visiting only tours that lie wholly in a sparse graph.

A segment can be reversed only while the reverse of each of its arcs is in the graph. So an iteration looks
at the few runs of reversible arcs, and not at all pairs of places.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.tour.paper.two_opt import NO_MOVE, TabuState, is_admissible, reverse
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel

ABSENT = -1


class Adjacency(NamedTuple):
    first: Array  # node i's arcs are first[i]:first[i + 1]
    heads: Array  # ascending within each list
    costs: Array
    present: Array  # a bit for each pair, which spares most searches of a list

    @classmethod
    def of(cls, costs: Array, kept: Array) -> "Adjacency":
        first = np.concatenate([[0], np.cumsum(kept.sum(axis=1))]).astype(np.int64)
        heads = np.broadcast_to(np.arange(len(kept), dtype=np.uint16), kept.shape)[kept]
        return cls(first, heads, costs[kept].astype(np.int64), np.packbits(kept, axis=1, bitorder="little"))


@inline
def _has_arc(graph: Adjacency, tail: Word, head: Word) -> Word:
    return int64(graph.present[tail, head >> 3]) >> (head & 7) & 1


@inline
def _arc_cost(graph: Adjacency, tail: Word, head: Word) -> Word:
    if not _has_arc(graph, tail, head):
        return ABSENT
    low = graph.first[tail]
    count = graph.first[tail + 1] - graph.first[tail]
    while count > 1:
        half = count >> 1
        low += half * (graph.heads[low + half] <= head)
        count -= half
    return graph.costs[low]


@kernel
def advance(graph: Adjacency, walk: TabuState, iterations: int) -> bool:
    """Make so many moves. Returns False if none is admissible."""
    tour = walk.tour
    forward = walk.forward
    backward = walk.backward
    nodes = len(walk.best)
    for place in range(nodes):
        if not _has_arc(graph, tour[place + 1], tour[place]):
            backward[place] = ABSENT
    for _ in range(iterations):
        best = NO_MOVE
        best_first = 0
        best_last = 0
        for first in range(1, nodes - 1):
            last = first
            skew = 0
            while backward[last] != ABSENT and last < nodes - 1:
                skew += backward[last] - forward[last]
                last += 1
                if _has_arc(graph, tour[first - 1], tour[last]) & _has_arc(graph, tour[first], tour[last + 1]):
                    change = _arc_cost(graph, tour[first - 1], tour[last]) - forward[first - 1] + skew
                    change += _arc_cost(graph, tour[first], tour[last + 1]) - forward[last]
                    if change < best and is_admissible(walk, first, last, change):
                        best = change
                        best_first = first
                        best_last = last
        if best == NO_MOVE:
            return False
        reverse(walk, best_first, best_last, best)
        for place in (best_first - 1, best_last):
            forward[place] = _arc_cost(graph, tour[place], tour[place + 1])
            backward[place] = _arc_cost(graph, tour[place + 1], tour[place])
    return True
