"""Give some nodes of a tour new successors, and join the subtours that this leaves, smallest first.

The cuts split the parent's order into segments, and a subtour is a set of segments. So the work follows
the number of cuts and the size of the small subtours, and not the size of the tour.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.tour.plain.graph import Graph, reduced
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, own_integers

NONE = 2**62
CHANGED, GAIN = range(2)


class Child(NamedTuple):
    """A parent tour, and an edit of it that can be undone. One worker's memory."""

    order: Array  # the parent's
    position: Array
    successor: Array  # the child's
    predecessor: Array
    slack: Array  # the reduced cost of the arc that leaves each node
    changed: Array  # the nodes whose arcs were set, with what they had before
    old_successor: Array
    old_slack: Array
    is_changed: Array
    label: Array  # by position, the subtour. It is 0 everywhere between edits.
    segment_after: Array  # by cut node
    next_segment: Array  # links the segments of a subtour in a ring
    some_segment: Array  # by subtour
    size: Array
    counters: Array

    @classmethod
    def empty(cls, nodes: int) -> "Child":
        wide = ("slack", "old_slack")
        arrays = [np.zeros(nodes, np.int64 if name in wide else np.uint16) for name in cls._fields[:-1]]
        return cls(*arrays, own_integers(2))  # type: ignore[call-arg]


@inline
def _link(graph: Graph, child: Child, tail: Word, head: Word) -> None:
    if not child.is_changed[tail]:
        index = child.counters[CHANGED]
        child.counters[CHANGED] += 1
        child.is_changed[tail] = 1
        child.changed[index] = tail
        child.old_successor[index] = child.successor[tail]
        child.old_slack[index] = child.slack[tail]
    slack = reduced(graph, tail, head)
    child.counters[GAIN] += child.slack[tail] - slack
    child.successor[tail] = head
    child.predecessor[head] = tail
    child.slack[tail] = slack


@inline
def undo(child: Child) -> None:
    for index in range(child.counters[CHANGED]):
        tail = child.changed[index]
        head = child.old_successor[index]
        child.successor[tail] = head
        child.predecessor[head] = tail
        child.slack[tail] = child.old_slack[index]
        child.is_changed[tail] = 0
    child.counters[CHANGED] = 0
    child.counters[GAIN] = 0


@inline
def _span(child: Child, cuts: Array, segment: Word) -> tuple[Word, Word]:
    """A segment's places. Segment 0 wraps round, so its first ones are negative."""
    previous = int64(child.position[cuts[segment - 1]]) - (len(child.order) if segment == 0 else 0)
    return previous + 1, int64(child.position[cuts[segment]]) + 1


@inline
def _paint(child: Child, cuts: Array, start: Word, label: Word) -> None:
    segment = start
    while True:
        first, stop = _span(child, cuts, segment)
        for part in (child.label[max(first, 0) : stop], child.label[len(child.label) + min(first, 0) :]):
            for place in range(len(part)):
                part[place] = label
        segment = int64(child.next_segment[segment])
        if segment == start:
            return


@inline
def _find_subtours(child: Child, cuts: Array) -> Word:
    """Ring the segments and label the places, with 0 for the largest subtour. Returns how many there are."""
    for index in range(len(cuts)):
        cut = child.order[int64(child.position[child.successor[cuts[index]]]) - 1]
        child.next_segment[index] = child.segment_after[cut]
    count = 0
    for start in range(len(cuts)):
        size = 0
        segment = start
        while child.is_changed[cuts[segment]] == 1:
            child.is_changed[cuts[segment]] = 2
            first, stop = _span(child, cuts, segment)
            size = size + stop - first
            segment = int64(child.next_segment[segment])
        if size:
            slot = 0 if size > child.size[0] else count
            child.size[count] = child.size[0]
            child.some_segment[count] = child.some_segment[0]
            slot = slot if count else 0
            child.size[slot] = size
            child.some_segment[slot] = start
            count += 1
    for subtour in range(1, count):
        _paint(child, cuts, child.some_segment[subtour], subtour)
    return count


@inline
def _cheapest_join(
    graph: Graph, child: Child, cuts: Array, subtour: Word, reach: Word, margin: Word
) -> tuple[Word, Word]:
    """Find a inside a subtour and b outside it, such that swapping their successors costs least.

    Only nodes within `reach` places of a cut are tried. A list is left once its arc could win only if the
    rest of the swap gained more than `margin`.
    """
    best = NONE
    best_a = 0
    best_b = 0
    label = child.label
    position = child.position
    successor = child.successor
    slack = child.slack
    segment = start = int64(child.some_segment[subtour])
    while True:
        place, stop = _span(child, cuts, segment)
        skip_at = place + reach
        while place < stop:
            a = child.order[place]
            a_next = successor[a]
            for index in range(graph.first_out[a], graph.first_out[a + 1]):
                if graph.out_costs[index] - slack[a] - margin >= best:
                    break
                b_next = graph.heads[index]
                if label[position[b_next]] != subtour:
                    b = child.predecessor[b_next]
                    cost = graph.out_costs[index] - slack[a] - slack[b]
                    if cost < best:
                        cost += reduced(graph, b, a_next)
                    if cost < best:
                        best = cost
                        best_a = int64(a)
                        best_b = int64(b)
            for index in range(graph.first_in[a_next], graph.first_in[a_next + 1]):
                if graph.in_costs[index] - slack[a] - margin >= best:
                    break
                b = graph.tails[index]
                if label[position[b]] != subtour:
                    cost = graph.in_costs[index] - slack[a] - slack[b]
                    if cost < best:
                        cost += reduced(graph, a, successor[b])
                    if cost < best:
                        best = cost
                        best_a = int64(a)
                        best_b = int64(b)
            place = max(place + 1, stop - reach) if place + 1 == skip_at else place + 1
        segment = int64(child.next_segment[segment])
        if segment == start:
            break
    if best == NONE:  # no listed arc leaves this cluster
        a = cuts[start]
        for other in range(len(label)):
            if label[position[other]] != subtour:
                cost = reduced(graph, a, successor[other]) - slack[other]
                if cost < best:
                    cost += reduced(graph, other, successor[a])
                if cost < best:
                    best = cost
                    best_a = int64(a)
                    best_b = other
    return best_a, best_b


@helper
def adopt(graph: Graph, child: Child, cuts: Array, donor: Array, reach: Word, margin: Word) -> None:
    """Give the cut nodes, which are in the parent's order, their successors in `donor`, and make one tour."""
    for index in range(len(cuts)):
        child.segment_after[cuts[index]] = index + 1 if index + 1 < len(cuts) else 0
        _link(graph, child, cuts[index], donor[cuts[index]])
    count = _find_subtours(child, cuts)
    for _ in range(count - 1):
        # Subtour 0 takes in the others and is never the one to move, so the labels end as they began.
        smallest = 1
        for subtour in range(2, count):
            smallest = subtour if child.size[subtour] < child.size[smallest] else smallest
        a, b = _cheapest_join(graph, child, cuts, smallest, reach, margin)
        a_next = child.successor[a]
        b_next = child.successor[b]
        _link(graph, child, a, b_next)
        _link(graph, child, b, a_next)
        target = child.label[child.position[b]]
        segment = child.some_segment[smallest]
        other = child.some_segment[target]
        _paint(child, cuts, segment, target)
        child.next_segment[segment], child.next_segment[other] = (
            child.next_segment[other],
            child.next_segment[segment],
        )
        child.size[target] += child.size[smallest]
        child.size[smallest] = 0xFFFF
