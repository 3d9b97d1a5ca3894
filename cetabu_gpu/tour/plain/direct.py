"""Tours without a search: by nearest neighbours, and the optimum of a tiny problem."""

import numpy as np

from cetabu_gpu.tour.plain.graph import Graph
from cpu_fallback.kernel_tools.compiling import Array, kernel
from cpu_fallback.stacks.subsets import over_subsets, subset_table

_FAR = 2**62


def nearest_neighbour(costs: Array) -> Array:
    tour = np.zeros(len(costs), np.uint16)
    go_to_nearest(costs, np.zeros(len(costs), np.int64), tour)
    return tour


@kernel
def go_to_nearest(costs: Array, barred: Array, tour: Array) -> None:
    """`barred` and the tour start as zeros."""
    for place in range(1, len(tour)):
        row = costs[tour[place - 1]]
        lowest = _FAR
        barred[tour[place - 1]] = _FAR
        for head in range(len(row)):
            lowest = min(lowest, row[head] + barred[head])
        head = 0
        while row[head] + barred[head] != lowest:
            head += 1
        tour[place] = head


@kernel
def rejoin(graph: Graph, tour: Array, scratch: Array) -> None:
    """Cut a sampled tour at its dead ends, which are arcs outside the graph, and chain the pieces by nearness.

    A dead end jumps to a random node. Where nodes cluster, moves along the lists cannot mend such an arc.
    """
    old = scratch[0]
    firsts = scratch[1]
    starts = scratch[2]
    stops = scratch[3]
    pieces = 0
    for place in range(len(tour)):
        old[place] = tour[place]
        is_listed = False
        for arc in range(graph.first_out[tour[place - 1]], graph.first_out[tour[place - 1] + 1]):
            is_listed |= graph.heads[arc] == tour[place]
        if place == 0 or not is_listed:
            firsts[pieces] = tour[place]
            starts[pieces] = place
            pieces += 1
        stops[pieces - 1] = place + 1
    filled = 0
    chosen = pieces // 2
    while pieces:
        for place in range(starts[chosen], stops[chosen]):
            tour[filled] = old[place]
            filled += 1
        pieces -= 1
        firsts[chosen] = firsts[pieces]
        starts[chosen] = starts[pieces]
        stops[chosen] = stops[pieces]
        row = graph.costs[tour[filled - 1]]
        lowest = _FAR
        for piece in range(pieces):
            cost = row[firsts[piece]] - graph.column[firsts[piece]]
            if cost < lowest:
                lowest = cost
                chosen = piece


def exact_tour(costs: Array) -> Array:
    """Dynamic programming over subsets."""
    tour = np.arange(len(costs), dtype=np.uint16)
    over_subsets(np.ascontiguousarray(costs, np.int64), subset_table(len(costs)), tour)
    return tour
