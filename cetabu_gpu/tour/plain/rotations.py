"""Rid a tour of forbidden arcs, where the allowed ones are so few that no improving move is left.

The gap that a forbidden arc stands for wanders by rotations (Posa, 1976): a move that puts allowed arcs in the place of
one gap, and opens at most one other. Now and then it opens none.
"""

from cetabu_gpu.tour.plain.graph import Graph
from cetabu_gpu.tour.plain.moves import Tour, after, before, exchange, price, reverse, steps
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import below


@inline
def _neighbour(graph: Graph, node: Word, is_out: Word, forbidden: Word, key: Word, counter: Word) -> Word:
    """A random one among the first arcs of a node's list, which are the allowed ones."""
    first = graph.first_out if is_out else graph.first_in
    others = graph.heads if is_out else graph.tails
    count = 0
    for arc in range(first[node], first[node + 1]):
        count += (graph.costs[node, others[arc]] if is_out else graph.costs[others[arc], node]) < forbidden
    return int64(others[first[node] + below(key, counter, max(count, 1))])


@helper
def _can_turn(tour: Tour, forbidden: Word, b: Word, c: Word) -> Word:
    start = int64(tour.position[b]) - len(tour.order)
    opened = 0
    for index in range(steps(tour, b, c)):
        node = tour.order[start + index]
        opened += int64(tour.backward[node] >= forbidden) - int64(tour.forward[node] >= forbidden)
        if opened > 0:
            return False
    return True


@kernel
def close_gaps(graph: Graph, tour: Tour, order: Array, forbidden: int, moves: int, key: Word) -> int:
    """Make at most so many moves on a tour, in place. Returns how many gaps are left."""
    costs = graph.costs
    nodes = len(order)
    for place in range(nodes):
        tour.order[place] = order[place]
        tour.position[order[place]] = place
    for node in range(nodes):
        price(tour, costs, node)
    for move in range(moves):
        a = below(key, 4 * move, nodes)
        looked = 0
        while tour.forward[a] < forbidden and looked < nodes:
            a = a + 1 if a + 1 < nodes else 0
            looked = looked + 1
        if looked == nodes:
            break
        kind = below(key, 4 * move + 1, 3)
        b = after(tour, a)
        if kind == 0:  # c -> b, and the stretch from c to a turns round
            c = _neighbour(graph, b, False, forbidden, key, 4 * move + 2)
            if costs[c, b] < forbidden and c != a and _can_turn(tour, forbidden, c, a):
                reverse(tour, costs, c, a)
            continue
        c = _neighbour(graph, a, True, forbidden, key, 4 * move + 2)
        if costs[a, c] >= forbidden or c == b:
            continue
        if kind == 1 and _can_turn(tour, forbidden, b, c):
            reverse(tour, costs, b, c)
        elif kind == 2:  # where arcs are one-way, two segments change places
            last = before(tour, c)
            d = _neighbour(graph, last, True, forbidden, key, 4 * move + 3)
            if costs[last, d] < forbidden and 0 < steps(tour, c, d) <= steps(tour, c, a):
                exchange(tour, costs, a, last, before(tour, d))
    gaps = 0
    for place in range(nodes):
        order[place] = tour.order[place]
        gaps = gaps + (tour.forward[place] >= forbidden)
    return gaps
