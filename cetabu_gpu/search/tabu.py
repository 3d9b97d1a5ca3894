"""TS-SAG for the default method: tabu search over the sparse graph's lists.

A descent takes improving moves around the nodes whose arcs have changed. A tabu step then makes the best
admissible exchange at a random node, however bad, and descends again while the arcs that it cut are tabu.
If that ends on a worse tour, the moves are undone.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.search.graph import Graph, reduced
from cetabu_gpu.search.moves import Tour, after, before, exchange, price, reverse, steps
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, own_integers
from cpu_fallback.kernel_tools.random_numbers import below

HOPELESS = -(2**62)
REVERSAL = -1  # in the place of an exchange's third node
WAITING, MOVES, LOGGED = range(3)


class Searcher(NamedTuple):
    """One worker's memory."""

    tour: Tour
    waiting: Array  # a stack of the nodes to look at
    is_waiting: Array
    tabu_head: Array  # by node, the head of the last arc that a tabu step cut there
    tabu_until: Array
    log: Array  # the moves since the last tabu step began
    counters: Array

    @classmethod
    def empty(cls, nodes: int) -> "Searcher":
        waiting, is_waiting, tabu_head = np.zeros((3, nodes), np.uint16)
        until, log = np.zeros(nodes, np.int64), np.zeros((100, 3), np.int64)
        return cls(Tour.empty(nodes), waiting, is_waiting, tabu_head, until, log, own_integers(3))


@inline
def _is_tabu(searcher: Searcher, tail: Word, head: Word) -> Word:
    return searcher.tabu_head[tail] == head and searcher.tabu_until[tail] > searcher.counters[MOVES]


@inline
def _slack(graph: Graph, tour: Tour, tail: Word, head: Word) -> Word:
    """The reduced cost of a tour's arc, without a look at the matrix."""
    return tour.forward[tail] - graph.row[tail] - graph.column[head]


@helper
def _best_exchange(graph: Graph, searcher: Searcher, a: Word, floor: Word, aspiration: Word) -> tuple[Word, Word, Word]:
    """The best exchange that cuts the arc out of `a`, and whose gain stays above `floor` at each new arc.

    A move that adds a tabu arc must gain more than `aspiration`. Returns the gain, b and c.
    """
    tour = searcher.tour
    a_next = after(tour, a)
    best, best_b, best_c = floor, 0, 0
    for first in range(graph.first_out[a], graph.first_out[a + 1]):
        b_next, gain_a = graph.heads[first], _slack(graph, tour, a, a_next) - graph.out_costs[first]
        if gain_a <= floor:
            break
        if b_next == a_next:
            continue
        b = before(tour, b_next)
        gain_a += _slack(graph, tour, b, b_next)
        reach = steps(tour, b_next, a)
        for second in range(graph.first_out[b], graph.first_out[b + 1]):
            c_next, gain_b = graph.heads[second], gain_a - graph.out_costs[second]
            if gain_b <= floor:
                break
            if not 0 < steps(tour, b_next, c_next) <= reach:
                continue
            c = before(tour, c_next)
            gain = gain_b + _slack(graph, tour, c, c_next)
            if gain > best:
                gain -= reduced(graph, c, a_next)
                if gain > best and (
                    gain > aspiration
                    or not (
                        _is_tabu(searcher, a, b_next) or _is_tabu(searcher, b, c_next) or _is_tabu(searcher, c, a_next)
                    )
                ):
                    best, best_b, best_c = gain, b, c
    return best, best_b, best_c


@helper
def _reversal_gain(costs: Array, tour: Tour, b: Word, c: Word) -> Word:
    a, d = before(tour, b), after(tour, c)
    gain = tour.forward[a] + tour.forward[c] - costs[a, c] - costs[b, d]
    if gain <= 0 or b == c or a == c:
        return 0
    # Give up once the segment has lost a few times what the ends gain, as it soon does on one-way costs.
    floor, start = -2 * gain, int64(tour.position[b]) - len(tour.order)
    for index in range(steps(tour, b, c)):
        node = tour.order[start + index]
        gain += tour.forward[node] - tour.backward[node]
        if gain < floor:
            break
    return gain


@helper
def _best_reversal(graph: Graph, tour: Tour, node: Word) -> tuple[Word, Word, Word]:
    """The best reversal that adds a listed arc out of a node. Returns the gain and the segment's ends."""
    best, best_b, best_c = 0, 0, 0
    for index in range(graph.first_out[node], graph.first_out[node + 1]):
        head = int64(graph.heads[index])
        cost = graph.out_costs[index] + graph.row[node] + graph.column[head]
        for tail, b, c in ((node, after(tour, node), head), (before(tour, node), node, before(tour, head))):
            gain = _reversal_gain(graph.costs, tour, b, c) if cost < tour.forward[tail] else 0
            if gain > best:
                best, best_b, best_c = gain, b, c
    return best, best_b, best_c


@helper
def _make_move(graph: Graph, searcher: Searcher, a: Word, b: Word, c: Word) -> None:
    """Exchange at a, b and c, or reverse from a to b. Wake the ends of the new arcs, and log the move."""
    tour, counters = searcher.tour, searcher.counters
    if c == REVERSAL:
        reverse(tour, graph.costs, a, b)
    else:
        exchange(tour, graph.costs, a, b, c)
    for tail in (a, before(tour, b), a) if c == REVERSAL else (a, b, c):
        for node in (after(tour, tail), tail):
            if not searcher.is_waiting[node]:
                searcher.is_waiting[node], searcher.waiting[counters[WAITING]] = 1, node
                counters[WAITING] += 1
    if counters[LOGGED] < len(searcher.log):
        entry = searcher.log[counters[LOGGED]]
        entry[0], entry[1], entry[2] = a, b, c
    counters[LOGGED] += 1
    counters[MOVES] += 1


@helper
def _descend(graph: Graph, searcher: Searcher, excess: Word, most_moves: Word) -> Word:
    """Improve a tour that is `excess` above the best one, and return the excess that is left."""
    counters = searcher.counters
    while counters[WAITING]:
        counters[WAITING] -= 1
        node = int64(searcher.waiting[counters[WAITING]])
        searcher.is_waiting[node] = 0
        if counters[LOGGED] < most_moves:
            gain, b, c = _best_exchange(graph, searcher, node, 0, excess)
            if gain <= 0:
                gain, node, b = _best_reversal(graph, searcher.tour, node)
                c = REVERSAL
            if gain > 0:
                _make_move(graph, searcher, node, b, c)
                excess -= gain
    return excess


@kernel
def improve(graph: Graph, searcher: Searcher, order: Array, tenure: int, iterations: int, key: Word) -> Word:
    """Descend from a tour, make so many tabu steps, and leave the best tour in its place. Returns its total."""
    tour, counters, nodes = searcher.tour, searcher.counters, len(order)
    for place in range(nodes):
        tour.order[place], tour.position[order[place]] = order[place], place
        other = below(key, place, place + 1)  # shuffles the stack
        searcher.waiting[place] = searcher.waiting[other]
        searcher.waiting[other], searcher.is_waiting[place], searcher.tabu_until[place] = place, 1, 0
    for node in range(nodes):
        price(tour, graph.costs, node)
    counters[WAITING], counters[MOVES], counters[LOGGED] = nodes, 0, 0
    _descend(graph, searcher, 0, -HOPELESS)
    for iteration in range(iterations):
        a = below(key, nodes + iteration, nodes)
        gain, b, c = _best_exchange(graph, searcher, a, HOPELESS, 0)
        if gain == HOPELESS:
            continue
        for node in (a, b, c):
            searcher.tabu_head[node], searcher.tabu_until[node] = (
                after(tour, node),
                counters[MOVES] + 1 + tenure,
            )
        counters[LOGGED] = 0
        _make_move(graph, searcher, a, b, c)
        if _descend(graph, searcher, -gain, len(searcher.log)) > 0:
            for index in range(counters[LOGGED] - 1, -1, -1):
                a, b, c = searcher.log[index, 0], searcher.log[index, 1], searcher.log[index, 2]
                if c == REVERSAL:
                    reverse(tour, graph.costs, b, a)
                else:
                    exchange(tour, graph.costs, a, c, b)
    total = 0
    for place in range(nodes):
        order[place] = tour.order[place]
        total += tour.forward[place]
    return total
