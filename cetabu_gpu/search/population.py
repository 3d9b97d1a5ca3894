"""A population of tours, with the counts of its arcs."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.search.graph import Graph, reduced
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, kernel


class Population(NamedTuple):
    """Arrays by [member, node], unless said otherwise."""

    order: Array  # [member, place]
    position: Array
    successor: Array
    predecessor: Array
    slack: Array  # the reduced cost of the arc that leaves each node
    totals: Array  # [member]
    stale: Array  # [member], whether `order` and `position` lag behind `successor`
    edit_size: Array  # [member], the edit that the next generation will have
    edit_tails: Array
    edit_heads: Array
    used_heads: Array  # [node, index], each node's successors in the population
    uses: Array
    degree: Array  # [node]
    entropy: Array  # [count], what an arc with so many uses adds to the entropy

    @classmethod
    def of(cls, graph: Graph, tours: Array) -> "Population":
        members, nodes = tours.shape
        position, successor, predecessor, edit_tails, edit_heads = np.zeros((5, members, nodes), np.uint16)
        totals, stale, edit_size = np.zeros((3, members), np.int64)
        used_heads, uses = np.zeros((2, nodes, members), np.uint16)
        share = np.arange(1, members + 2) / members
        # Whole numbers, so that no machine's logarithm can change a choice.
        entropy = np.rint(np.append(0, -share * np.log(share)) * 2**24).astype(np.int64)
        population = cls(
            tours.copy(), position, successor, predecessor, np.zeros(tours.shape, np.int64), totals, stale,
            edit_size, edit_tails, edit_heads, used_heads, uses, np.zeros(nodes, np.uint16), entropy,
        )  # fmt: skip
        _index(graph, population)
        return population

    def tour(self, member: int) -> Array:
        refresh(self, member)
        tour: Array = self.order[member]
        return tour


@inline
def _find(population: Population, tail: Word, head: Word) -> Word:
    index = 0
    while index < population.degree[tail] and population.used_heads[tail, index] != head:
        index += 1
    return index


@inline
def entropy_change(population: Population, tail: Word, head: Word, change: Word) -> Word:
    index = _find(population, tail, head)
    uses = np.int64(population.uses[tail, index] if index < population.degree[tail] else 0)
    return population.entropy[uses + change] - population.entropy[uses]


@helper
def _set_arc(graph: Graph, population: Population, member: Word, tail: Word, head: Word) -> None:
    index = _find(population, tail, head)
    if index == population.degree[tail]:
        population.degree[tail] += 1
        population.used_heads[tail, index], population.uses[tail, index] = head, 0
    population.uses[tail, index] += 1
    population.successor[member, tail], population.predecessor[member, head] = head, tail
    population.slack[member, tail] = reduced(graph, tail, head)
    population.totals[member] += graph.costs[tail, head]


@kernel
def _index(graph: Graph, population: Population) -> None:
    for member in range(len(population.order)):
        order = population.order[member]
        for place in range(len(order)):
            population.position[member, order[place]] = place
            _set_arc(graph, population, member, order[place - 1], order[place])


@kernel
def apply_edits(graph: Graph, population: Population) -> None:
    """Replace each member by its chosen child."""
    for member in range(len(population.order)):
        for entry in range(population.edit_size[member]):
            tail = population.edit_tails[member, entry]
            old = population.successor[member, tail]
            population.totals[member] -= graph.costs[tail, old]
            index, last = _find(population, tail, old), population.degree[tail] - 1
            population.uses[tail, index] -= 1
            if population.uses[tail, index] == 0:
                population.used_heads[tail, index] = population.used_heads[tail, last]
                population.uses[tail, index], population.degree[tail] = population.uses[tail, last], last
            _set_arc(graph, population, member, tail, population.edit_heads[member, entry])
            population.stale[member] = 1
        population.edit_size[member] = 0


@kernel
def refresh(population: Population, member: int) -> None:
    if population.stale[member]:
        population.stale[member] = 0
        order, position, nodes = (
            population.order[member],
            population.position[member],
            population.order.shape[1],
        )
        # Two chains of dependent loads, one each way, take half the time of one.
        ahead, behind = np.uint16(0), population.predecessor[member, 0]
        for place in range((nodes + 1) // 2):
            order[place], position[ahead] = ahead, place
            order[nodes - 1 - place], position[behind] = behind, nodes - 1 - place
            ahead, behind = population.successor[member, ahead], population.predecessor[member, behind]
