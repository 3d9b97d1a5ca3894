"""A population of tours, with the counts of its edges: an arc and its reverse count as one."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.tour.plain.graph import Graph, reduced
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, kernel


class Population(NamedTuple):
    """Arrays by [member, node], unless said otherwise."""

    order: Array  # [member, place]
    position: Array
    successor: Array
    predecessor: Array
    slack: Array  # the reduced cost of the arc that leaves each node
    back_slack: Array  # that of its reverse
    totals: Array  # [member]
    stale: Array  # [member], whether `order` and `position` lag behind `successor`
    edit_size: Array  # [member], the edit that the next generation will have
    edit_tails: Array
    edit_heads: Array
    used_heads: Array  # [node, index], each node's higher neighbours in the population
    uses: Array
    degree: Array  # [node]
    entropy: Array  # [count], what an arc with so many uses adds to the entropy

    @classmethod
    def of(cls, graph: Graph, tours: Array) -> "Population":
        members, nodes = tours.shape
        position, successor, predecessor, edit_tails, edit_heads = np.zeros((5, members, nodes), np.uint16)
        slack, back_slack = np.zeros((2, members, nodes), np.int64)
        totals, stale, edit_size = np.zeros((3, members), np.int64)
        used_heads, uses = np.zeros((2, nodes, 2 * members + 2), np.uint16)
        share = np.arange(1, members + 2) / members
        # Whole numbers, so that no machine's logarithm can change a choice.
        entropy = np.rint(np.append(0, -share * np.log(share)) * 2**24).astype(np.int64)
        population = cls(
            tours.copy(),
            position,
            successor,
            predecessor,
            slack,
            back_slack,
            totals,
            stale,
            edit_size,
            edit_tails,
            edit_heads,
            used_heads,
            uses,
            np.zeros(nodes, np.uint16),
            entropy,
        )
        _index(graph, population)
        return population

    def tour(self, member: int) -> Array:
        refresh(self, member)
        tour: Array = self.order[member]
        return tour


@inline
def _find(population: Population, low: Word, high: Word) -> Word:
    index = 0
    while index < population.degree[low] and population.used_heads[low, index] != high:
        index += 1
    return index


@inline
def merit(gain: Word, loss: Word) -> float:
    """Of a child: its gain for the entropy that the population loses."""
    if gain == 0:  # where many costs tie, an equal child that adds variety is a step too
        return -loss * 1e-30
    return float(gain) / max(loss, 1e-3)


@inline
def entropy_change(population: Population, tail: Word, head: Word, change: Word) -> Word:
    low = min(tail, head)
    index = _find(population, low, max(tail, head))
    uses = np.int64(population.uses[low, index] if index < population.degree[low] else 0)
    return population.entropy[uses + change] - population.entropy[uses]


@helper
def _count_edge(population: Population, tail: Word, head: Word, change: Word) -> None:
    low = min(tail, head)
    high = max(tail, head)
    index = _find(population, low, high)
    last = np.int64(population.degree[low]) - 1
    if index > last:
        population.degree[low] = index + 1
        population.used_heads[low, index] = high
        population.uses[low, index] = 0
    population.uses[low, index] += change
    if population.uses[low, index] == 0:
        population.used_heads[low, index] = population.used_heads[low, last]
        population.uses[low, index] = population.uses[low, last]
        population.degree[low] = last


@inline
def _set_arc(graph: Graph, population: Population, member: Word, tail: Word, head: Word) -> None:
    population.successor[member, tail] = head
    population.predecessor[member, head] = tail
    population.slack[member, tail] = reduced(graph, tail, head)
    population.back_slack[member, tail] = reduced(graph, head, tail)
    population.totals[member] += graph.costs[tail, head]


@kernel
def _index(graph: Graph, population: Population) -> None:
    for member in range(len(population.order)):
        order = population.order[member]
        for place in range(len(order)):
            population.position[member, order[place]] = place
            _set_arc(graph, population, member, order[place - 1], order[place])
            _count_edge(population, order[place - 1], order[place], 1)


@kernel
def apply_edits(graph: Graph, population: Population) -> None:
    """Replace each member by its chosen child. An arc that only turns round changes no count."""
    for member in range(len(population.order)):
        tails = population.edit_tails[member, : population.edit_size[member]]
        heads = population.edit_heads[member]
        for entry in range(len(tails)):
            if heads[entry] != population.predecessor[member, tails[entry]]:
                _count_edge(population, tails[entry], heads[entry], 1)
        for entry in range(len(tails)):
            old = population.successor[member, tails[entry]]
            population.totals[member] -= graph.costs[tails[entry], old]
            _set_arc(graph, population, member, tails[entry], heads[entry])
            heads[entry] = old
            population.stale[member] = 1
        for entry in range(len(tails)):
            if population.successor[member, heads[entry]] != tails[entry]:
                _count_edge(population, tails[entry], heads[entry], -1)
        population.edit_size[member] = 0


@kernel
def refresh(population: Population, member: int) -> None:
    if population.stale[member]:
        population.stale[member] = 0
        order = population.order[member]
        position = population.position[member]
        nodes = population.order.shape[1]
        # Two chains of dependent loads, one each way, take half the time of one.
        ahead = np.uint16(0)
        behind = population.predecessor[member, 0]
        for place in range((nodes + 1) // 2):
            order[place] = ahead
            position[ahead] = place
            order[nodes - 1 - place] = behind
            position[behind] = nodes - 1 - place
            ahead = population.successor[member, ahead]
            behind = population.predecessor[member, behind]
