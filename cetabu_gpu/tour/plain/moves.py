"""A tour as an array, and the two moves of the default search."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64


class Tour(NamedTuple):
    order: Array
    position: Array
    forward: Array  # by node, the cost of the arc that leaves it
    backward: Array  # the cost of that arc's reverse
    buffer: Array

    @classmethod
    def empty(cls, nodes: int) -> "Tour":
        order, position, buffer = np.zeros((3, nodes), np.uint16)
        return cls(order, position, np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), buffer)


@inline
def after(tour: Tour, node: Word) -> Word:
    place = int64(tour.position[node]) + 1
    return int64(tour.order[np.uint64(place if place < len(tour.order) else 0)])


@inline
def before(tour: Tour, node: Word) -> Word:
    return int64(tour.order[int64(tour.position[node]) - 1])


@inline
def steps(tour: Tour, start: Word, end: Word) -> Word:
    """How many arcs lead from one node to another."""
    count = int64(tour.position[end]) - int64(tour.position[start])
    return count if count >= 0 else count + len(tour.order)


@helper
def price(tour: Tour, costs: Array, node: Word) -> None:
    """Look up the costs of the arc that leaves a node."""
    head = after(tour, node)
    tour.forward[node] = costs[node, head]
    tour.backward[node] = costs[head, node]


@helper
def _write_back(tour: Tour, place: Word, count: Word) -> None:
    for index in range(count):
        place = place if place < len(tour.order) else 0
        tour.order[np.uint64(place)] = tour.buffer[index]
        tour.position[tour.buffer[index]] = place
        place += 1


@helper
def exchange(tour: Tour, costs: Array, a: Word, b: Word, c: Word) -> None:
    """a -> [.. b] -> [.. c] -> d   becomes   a -> [.. c] -> [.. b] -> d.   exchange(a, c, b) undoes it.

    No segment is reversed, so only three arcs change cost.
    """
    # The rest of the tour is a third segment. Any two give the same cycle, so the longest stays put.
    while steps(tour, c, a) < max(steps(tour, a, b), steps(tour, b, c)):
        a, b, c = b, c, a
    first = steps(tour, a, b)
    second = steps(tour, b, c)
    start = int64(tour.position[a]) + 1
    for index in range(first + second):
        # A negative index counts from the end, which wraps the places round.
        tour.buffer[index + second if index < first else index - first] = tour.order[start + index - len(tour.order)]
    _write_back(tour, start, first + second)
    for node in (a, b, c):
        price(tour, costs, node)


@helper
def reverse(tour: Tour, costs: Array, b: Word, c: Word) -> None:
    """a -> [b .. c] -> d   becomes   a -> [c .. b] -> d.   reverse(c, b) undoes it."""
    a = before(tour, b)
    count = steps(tour, b, c) + 1
    end = int64(tour.position[c])
    for index in range(count):
        node = tour.order[end - index]
        next_node = tour.order[end - index - 1]
        tour.buffer[index] = node
        turned_cost = tour.backward[next_node]
        tour.backward[node] = tour.forward[next_node]
        tour.forward[node] = turned_cost
    _write_back(tour, int64(tour.position[b]), count)
    for node in (a, b):
        price(tour, costs, node)
