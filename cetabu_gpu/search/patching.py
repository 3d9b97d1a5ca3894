"""Tours from the assignment solution, which on some instances is nearly a tour already.

A dive breaks the smallest cycle by barring one node's arcs into it, repairs the assignment with one
augmenting path, and repeats. Each assignment on the way is patched into a tour, and the best is kept.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import FAR, FREE, Assignment, PathSearch, augment, find_path
from cetabu_gpu.search.graph import Graph, reduced
from cetabu_gpu.search.subtours import GAIN, Child, adopt, undo
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import below

TRIALS = 4


class Diver(NamedTuple):
    """One worker's memory."""

    child: Child
    search: PathSearch
    cycle_of: Array
    donor: Array
    cuts: Array
    saved: Array

    @classmethod
    def empty(cls, nodes: int) -> "Diver":
        cycle_of, donor, cuts = np.zeros((3, nodes), np.uint16)
        return cls(Child.empty(nodes), PathSearch.empty(nodes), cycle_of, donor, cuts, np.zeros(nodes, np.int64))


def dive(graph: Graph, assignment: Assignment, diver: Diver, depth: int, key: np.uint64) -> Array:
    """Return the best tour of one dive. With depth 0, that is the patched assignment."""
    tour = np.empty(len(graph.costs), np.uint16)
    _dive(graph, Assignment(*(array.copy() for array in assignment)), diver, depth, key, tour)
    return tour


@helper
def _list_cycles(state: Assignment, diver: Diver) -> tuple[Word, Word]:
    """Lay the cycles end to end as the child's parent. Returns where the smallest starts, and its size."""
    child, nodes = diver.child, len(diver.donor)
    for node in range(nodes):
        diver.cycle_of[node], diver.donor[node] = 0, state.successor[node]
    place, smallest_at, smallest = 0, 0, nodes
    for start in range(nodes):
        first, node = place, start
        while not diver.cycle_of[node]:
            diver.cycle_of[node], child.order[place], child.position[node] = start + 1, node, place
            node, place = int64(diver.donor[node]), place + 1
        if 0 < place - first < smallest:
            smallest_at, smallest = first, place - first
    return smallest_at, smallest


@helper
def _patch(graph: Graph, diver: Diver) -> Word:
    """Join the listed cycles in the child, and return its reduced cost."""
    child, cuts, total = diver.child, 0, 0
    for place in range(len(child.order)):
        tail, head = child.order[place], child.order[place + 1 - len(child.order)]
        child.successor[tail], child.predecessor[head], child.slack[tail] = (
            head,
            tail,
            reduced(graph, tail, head),
        )
        total += child.slack[tail]
        diver.cuts[cuts] = tail
        cuts += diver.donor[tail] != head
    adopt(graph, child, diver.cuts[:cuts], diver.donor, len(child.order), 0)
    return total - child.counters[GAIN]


@helper
def _leave_cycle(graph: Graph, state: Assignment, diver: Diver, tail: Word, limit: Word, commit: Word) -> Word:
    """What it costs, if less than `limit`, to make a node's arc leave its cycle."""
    head, costs = state.successor[tail], state.costs[tail]
    for rank in range(len(costs)):
        diver.saved[rank] = costs[rank]
        if diver.cycle_of[state.heads[tail, rank]] == diver.cycle_of[tail]:
            costs[rank] = FAR
    state.successor[tail], state.predecessor[head] = FREE, FREE
    find_path(graph.costs, state, diver.search, tail, limit, 0)
    if commit:
        augment(state, diver.search, tail)
    else:
        state.successor[tail], state.predecessor[head] = head, tail
        for rank in range(len(costs)):
            costs[rank] = diver.saved[rank]
    return diver.search.goal[1]


@kernel
def _dive(graph: Graph, state: Assignment, diver: Diver, depth: int, key: Word, tour: Array) -> None:
    child, best, spent = diver.child, FAR, 0
    for level in range(depth + 1):
        first, size = _list_cycles(state, diver)
        total = _patch(graph, diver)
        if total < best:
            best, tour[0] = total, 0
            for place in range(1, len(tour)):
                tour[place] = child.successor[tour[place - 1]]
        undo(child)
        cheapest, chosen, offset = best - spent, -1, below(key, level, size)
        for trial in range(min(TRIALS, size) if level < depth else 0):
            tail = int64(child.order[first + (offset + trial * max(1, size // TRIALS)) % size])
            cost = _leave_cycle(graph, state, diver, tail, cheapest, 0)
            if cost < cheapest:
                cheapest, chosen = cost, tail
        if chosen < 0:
            return
        spent += _leave_cycle(graph, state, diver, chosen, cheapest + 1, 1)
