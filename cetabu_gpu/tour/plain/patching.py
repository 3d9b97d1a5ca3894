"""Tours from the assignment solution, which on some instances is nearly a tour already.

A dive breaks the smallest cycle by barring one node's arcs into it, repairs the assignment with one
augmenting path, and repeats. Each assignment on the way is patched into a tour, and the best is kept.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import FAR, FREE, Assignment, PathSearch, augment, find_path
from cetabu_gpu.tour.plain.graph import Graph, reduced
from cetabu_gpu.tour.plain.subtours import GAIN, Child, adopt, undo
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import below

TRIALS = 4


class DiveScratch(NamedTuple):
    """One worker's memory."""

    child: Child
    search: PathSearch
    cycle_of: Array
    donor: Array
    cuts: Array
    saved: Array

    @classmethod
    def empty(cls, nodes: int) -> "DiveScratch":
        cycle_of, donor, cuts = np.zeros((3, nodes), np.uint16)
        return cls(Child.empty(nodes), PathSearch.empty(nodes), cycle_of, donor, cuts, np.zeros(nodes, np.int64))


def dive(graph: Graph, assignment: Assignment, scratch: DiveScratch, depth: int, key: np.uint64) -> Array:
    """Return the best tour of one dive. With depth 0, that is the patched assignment."""
    tour = np.empty(len(graph.costs), np.uint16)
    _dive(graph, Assignment(*(array.copy() for array in assignment)), scratch, depth, key, tour)
    return tour


@helper
def _list_cycles(state: Assignment, scratch: DiveScratch) -> tuple[Word, Word]:
    """Lay the cycles end to end as the child's parent. Returns where the smallest starts, and its size."""
    child = scratch.child
    nodes = len(scratch.donor)
    for node in range(nodes):
        scratch.cycle_of[node] = 0
        scratch.donor[node] = state.successor[node]
    place = 0
    smallest_at = 0
    smallest = nodes
    for start in range(nodes):
        first = place
        node = start
        while not scratch.cycle_of[node]:
            scratch.cycle_of[node] = start + 1
            child.order[place] = node
            child.position[node] = place
            node = int64(scratch.donor[node])
            place = place + 1
        if 0 < place - first < smallest:
            smallest_at = first
            smallest = place - first
    return smallest_at, smallest


@helper
def _patch(graph: Graph, scratch: DiveScratch) -> Word:
    """Join the listed cycles in the child, and return its reduced cost."""
    child = scratch.child
    cuts = 0
    total = 0
    for place in range(len(child.order)):
        tail = child.order[place]
        head = child.order[place + 1 - len(child.order)]
        child.successor[tail] = head
        child.predecessor[head] = tail
        child.slack[tail] = reduced(graph, tail, head)
        total += child.slack[tail]
        scratch.cuts[cuts] = tail
        cuts += scratch.donor[tail] != head
    adopt(graph, child, scratch.cuts[:cuts], scratch.donor, len(child.order), 0)
    return total - child.counters[GAIN]


@helper
def _leave_cycle(graph: Graph, state: Assignment, scratch: DiveScratch, tail: Word, limit: Word, commit: Word) -> Word:
    """What it costs, if less than `limit`, to make a node's arc leave its cycle."""
    head = state.successor[tail]
    costs = state.costs[tail]
    for rank in range(len(costs)):
        scratch.saved[rank] = costs[rank]
        if scratch.cycle_of[state.heads[tail, rank]] == scratch.cycle_of[tail]:
            costs[rank] = FAR
    state.successor[tail] = FREE
    state.predecessor[head] = FREE
    find_path(graph.costs, state, scratch.search, tail, limit, 0)
    if commit:
        augment(state, scratch.search, tail)
    else:
        state.successor[tail] = head
        state.predecessor[head] = tail
        for rank in range(len(costs)):
            costs[rank] = scratch.saved[rank]
    return scratch.search.goal[1]


@kernel
def _dive(graph: Graph, state: Assignment, scratch: DiveScratch, depth: int, key: Word, tour: Array) -> None:
    child = scratch.child
    best = FAR
    spent = 0
    for level in range(depth + 1):
        first, size = _list_cycles(state, scratch)
        total = _patch(graph, scratch)
        if total < best:
            best = total
            tour[0] = 0
            for place in range(1, len(tour)):
                tour[place] = child.successor[tour[place - 1]]
        undo(child)
        cheapest = best - spent
        chosen = -1
        offset = below(key, level, size)
        if level < depth:
            for trial in range(min(TRIALS, size)):
                tail = int64(child.order[first + (offset + trial * max(1, size // TRIALS)) % size])
                cost = _leave_cycle(graph, state, scratch, tail, cheapest, 0)
                if cost < cheapest:
                    cheapest = cost
                    chosen = tail
        if chosen < 0:
            return
        spent += _leave_cycle(graph, state, scratch, chosen, cheapest + 1, 1)
