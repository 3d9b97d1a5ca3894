"""TS-SAG for the default method: tabu search over the sparse graph's lists.

A descent takes improving moves around the nodes whose arcs have changed. A tabu step then makes the best
admissible exchange at a random node, however bad, and descends again while the arcs that it cut are tabu.
If that ends on a worse tour, the moves are undone.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.tour.plain.graph import Graph, reduced
from cetabu_gpu.tour.plain.moves import Tour, after, before, exchange, price, reverse, steps
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, own_integers
from cpu_fallback.kernel_tools.random_numbers import below

HOPELESS = -(2**62)
REVERSAL = -1  # in the place of an exchange's third node
WAITING, MOVES, LOGGED = range(3)


class TabuSearch(NamedTuple):
    """One worker's memory."""

    tour: Tour
    waiting: Array  # a stack of the nodes to look at
    is_waiting: Array
    tabu_head: Array  # by node, the head of the last arc that a tabu step cut there
    tabu_until: Array
    log: Array  # the moves since the last tabu step began
    counters: Array

    @classmethod
    def empty(cls, nodes: int) -> "TabuSearch":
        waiting, is_waiting, tabu_head = np.zeros((3, nodes), np.uint16)
        until = np.zeros(nodes, np.int64)
        log = np.zeros((100, 3), np.int64)
        return cls(Tour.empty(nodes), waiting, is_waiting, tabu_head, until, log, own_integers(3))


@inline
def _is_tabu(search: TabuSearch, tail: Word, head: Word) -> Word:
    return search.tabu_head[tail] == head and search.tabu_until[tail] > search.counters[MOVES]


@inline
def _slack(graph: Graph, tour: Tour, tail: Word, head: Word) -> Word:
    """The reduced cost of a tour's arc, without a look at the matrix."""
    return tour.forward[tail] - graph.row[tail] - graph.column[head]


@helper
def _best_exchange(graph: Graph, search: TabuSearch, a: Word, floor: Word, aspiration: Word) -> tuple[Word, Word, Word]:
    """The best exchange that cuts the arc out of `a`, and whose gain stays above `floor` at each new arc.

    A move that adds a tabu arc must gain more than `aspiration`. Returns the gain, b and c.
    """
    tour = search.tour
    a_next = after(tour, a)
    best = floor
    best_b = 0
    best_c = 0
    for first in range(graph.first_out[a], graph.first_out[a + 1]):
        b_next = graph.heads[first]
        gain_a = _slack(graph, tour, a, a_next) - graph.out_costs[first]
        if gain_a <= floor:
            break
        if b_next == a_next:
            continue
        b = before(tour, b_next)
        gain_a += _slack(graph, tour, b, b_next)
        reach = steps(tour, b_next, a)
        for second in range(graph.first_out[b], graph.first_out[b + 1]):
            c_next = graph.heads[second]
            gain_b = gain_a - graph.out_costs[second]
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
                    or not (_is_tabu(search, a, b_next) or _is_tabu(search, b, c_next) or _is_tabu(search, c, a_next))
                ):
                    best = gain
                    best_b = b
                    best_c = c
    return best, best_b, best_c


@helper
def _reversal_gain(costs: Array, tour: Tour, b: Word, c: Word) -> Word:
    a = before(tour, b)
    d = after(tour, c)
    gain = tour.forward[a] + tour.forward[c] - costs[a, c] - costs[b, d]
    if gain <= 0 or b == c or a == c:
        return 0
    # Give up once the segment has lost a few times what the ends gain, as it soon does on one-way costs.
    floor = -2 * gain
    start = int64(tour.position[b]) - len(tour.order)
    for index in range(steps(tour, b, c)):
        node = tour.order[start + index]
        gain += tour.forward[node] - tour.backward[node]
        if gain < floor:
            break
    return gain


@helper
def _best_reversal(graph: Graph, tour: Tour, node: Word) -> tuple[Word, Word, Word]:
    """The best reversal that adds a listed arc out of a node. Returns the gain and the segment's ends."""
    best = 0
    best_b = 0
    best_c = 0
    for index in range(graph.first_out[node], graph.first_out[node + 1]):
        head = int64(graph.heads[index])
        cost = graph.out_costs[index] + graph.row[node] + graph.column[head]
        for tail, b, c in ((node, after(tour, node), head), (before(tour, node), node, before(tour, head))):
            gain = _reversal_gain(graph.costs, tour, b, c) if cost < tour.forward[tail] else 0
            if gain > best:
                best = gain
                best_b = b
                best_c = c
    return best, best_b, best_c


@helper
def _make_move(graph: Graph, search: TabuSearch, a: Word, b: Word, c: Word) -> None:
    """Exchange at a, b and c, or reverse from a to b. Wake the ends of the new arcs, and log the move."""
    tour = search.tour
    counters = search.counters
    if c == REVERSAL:
        reverse(tour, graph.costs, a, b)
    else:
        exchange(tour, graph.costs, a, b, c)
    for tail in (a, before(tour, b), a) if c == REVERSAL else (a, b, c):
        for node in (after(tour, tail), tail):
            if not search.is_waiting[node]:
                search.is_waiting[node] = 1
                search.waiting[counters[WAITING]] = node
                counters[WAITING] += 1
    if counters[LOGGED] < len(search.log):
        entry = search.log[counters[LOGGED]]
        entry[0] = a
        entry[1] = b
        entry[2] = c
    counters[LOGGED] += 1
    counters[MOVES] += 1


@helper
def descend(graph: Graph, search: TabuSearch, excess: Word, most_moves: Word) -> Word:
    """Improve a tour that is `excess` above the best one, and return the excess that is left."""
    counters = search.counters
    while counters[WAITING]:
        counters[WAITING] -= 1
        node = int64(search.waiting[counters[WAITING]])
        search.is_waiting[node] = 0
        if counters[LOGGED] < most_moves:
            gain, b, c = _best_exchange(graph, search, node, 0, excess)
            if gain <= 0:
                gain, node, b = _best_reversal(graph, search.tour, node)
                c = REVERSAL
            if gain > 0:
                _make_move(graph, search, node, b, c)
                excess -= gain
                most_moves = most_moves if excess else 0  # it is all but surely back at that tour, a local optimum
    return excess


@inline
def force_exchange(graph: Graph, search: TabuSearch, a: Word, b: Word, c: Word, tenure: Word) -> None:
    """The arcs that it cuts become tabu."""
    for node in (a, b, c):
        search.tabu_head[node] = after(search.tour, node)
        search.tabu_until[node] = search.counters[MOVES] + 1 + tenure
    _make_move(graph, search, a, b, c)


@inline
def undo(graph: Graph, search: TabuSearch) -> None:
    """The moves in the log."""
    for index in range(search.counters[LOGGED] - 1, -1, -1):
        a = search.log[index, 0]
        b = search.log[index, 1]
        c = search.log[index, 2]
        if c == REVERSAL:
            reverse(search.tour, graph.costs, b, a)
        else:
            exchange(search.tour, graph.costs, a, c, b)


@kernel
def improve(graph: Graph, search: TabuSearch, order: Array, tenure: int, iterations: int, key: Word) -> Word:
    """Descend from a tour, make so many tabu steps, and leave the best tour in its place. Returns its total."""
    tour = search.tour
    counters = search.counters
    nodes = len(order)
    for place in range(nodes):
        tour.order[place] = order[place]
        tour.position[order[place]] = place
        other = below(key, place, place + 1)  # shuffles the stack
        search.waiting[place] = search.waiting[other]
        search.waiting[other] = place
        search.is_waiting[place] = 1
        search.tabu_until[place] = 0
    for node in range(nodes):
        price(tour, graph.costs, node)
    counters[WAITING] = nodes
    counters[MOVES] = 0
    counters[LOGGED] = 0
    descend(graph, search, 0, -HOPELESS)
    for iteration in range(iterations):
        a = below(key, nodes + iteration, nodes)
        gain, b, c = _best_exchange(graph, search, a, HOPELESS, 0)
        if gain == HOPELESS:
            continue
        counters[LOGGED] = 0
        force_exchange(graph, search, a, b, c, tenure)
        if descend(graph, search, -gain, len(search.log)) > 0:
            undo(graph, search)
    total = 0
    for place in range(nodes):
        order[place] = tour.order[place]
        total += tour.forward[place]
    return total
