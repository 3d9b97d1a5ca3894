"""Edge assembly crossover for directed tours.

Follow an arc of parent A forward and an arc of B backward, until the walk closes. A child is A with the
B-arcs of one such cycle, and its subtours joined. A is replaced by the child that gains most cost for the
arc entropy that the population loses.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.tour.plain.graph import Graph, reduced
from cetabu_gpu.tour.plain.population import Population, entropy_change, merit, refresh
from cetabu_gpu.tour.plain.subtours import CHANGED, GAIN, Child, adopt, undo
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import below, derive

REACH = 12  # places from a cut in which a join is sought: further in, the parent's arcs are already good


class CrossoverScratch(NamedTuple):
    """One worker's memory."""

    child: Child
    differing: Array  # the nodes whose successors differ, in A's order
    cycle_of: Array  # by node, from 1 on
    ends: Array  # cycle c has the cuts ends[c - 1]:ends[c]
    cuts: Array
    choices: Array

    @classmethod
    def empty(cls, nodes: int) -> "CrossoverScratch":
        return cls(Child.empty(nodes), *np.zeros((5, nodes + 2), np.uint16))


@inline
def _aligned(population: Population, a: Word, b: Word) -> tuple[Array, Array]:
    """B's successors and predecessors, going the way round in which it shares more arcs with A."""
    successors = population.successor[a]
    ahead = population.successor[b]
    behind = population.predecessor[b]
    lead = 0
    for node in range(len(successors)):
        lead += int64(successors[node] == ahead[node]) - int64(successors[node] == behind[node])
    return (ahead, behind) if lead >= 0 else (behind, ahead)


@helper
def _find_cycles(population: Population, scratch: CrossoverScratch, a: Word, other: Array, other_back: Array) -> Word:
    """List the cuts of each alternating cycle in A's order, and return the number of cycles."""
    successor = population.successor[a]
    order = population.order[a]
    differing = scratch.differing
    cycle_of = scratch.cycle_of
    ends = scratch.ends
    count = 0
    cycles = 0
    listed = 0
    for place in range(len(order)):
        differing[np.uint64(count)] = order[place]
        count += successor[order[place]] != other[order[place]]
    for index in range(count):
        node = differing[index]
        if not cycle_of[node]:
            cycles += 1
            ends[cycles] = listed
            while not cycle_of[node]:
                cycle_of[node] = cycles
                node = other_back[successor[node]]
                listed += 1
    for index in range(count):
        node = differing[index]
        scratch.cuts[ends[cycle_of[node]]] = node
        ends[cycle_of[node]] += 1
        cycle_of[node] = 0
    return cycles


@helper
def _merit(population: Population, child: Child) -> float:
    loss = 0
    for index in range(child.counters[CHANGED]):
        tail = child.changed[index]
        old = child.old_successor[index]
        if child.successor[tail] != old:
            loss -= entropy_change(population, tail, old, -1)
            loss -= entropy_change(population, tail, child.successor[tail], 1)
    return merit(child.counters[GAIN], loss)


@kernel
def breed(
    graph: Graph, population: Population, scratch: CrossoverScratch, pairs: Array, children: int, key: Word
) -> Word:
    """Cross each pair, and note its best child as an edit of the first member. Returns the parents' differences.

    Other members' tours and the arc counts are only read, so threads may breed different pairs.
    """
    child = scratch.child
    differences = 0
    for index in range(len(pairs)):
        a = pairs[index, 0]
        b = pairs[index, 1]
        best = 0.0
        refresh(population, a)
        donor, donor_back = _aligned(population, a, b)
        cycles = _find_cycles(population, scratch, a, donor, donor_back)
        differences += int64(scratch.ends[cycles])
        for side, parents in (
            (child.order, population.order),
            (child.position, population.position),
            (child.successor, population.successor),
            (child.predecessor, population.predecessor),
        ):
            if cycles > 1:
                for node in range(len(side)):
                    side[node] = parents[a, node]
        margin = 0
        if cycles > 1:
            for node in range(len(child.slack)):
                child.slack[node] = population.slack[a, node]
                margin += population.slack[a, node]
        margin //= len(child.slack)
        for cycle in range(cycles):
            scratch.choices[cycle] = cycle + 1
        for tried in range(min(children, cycles) if cycles > 1 else 0):  # a lone cycle would only copy B
            pick = tried + below(derive(key, a), tried, cycles - tried)
            cycle = scratch.choices[pick]
            scratch.choices[pick] = scratch.choices[tried]
            cuts = scratch.cuts[scratch.ends[cycle - 1] : scratch.ends[cycle]]
            gain = 0
            for cut in cuts:
                gain += child.slack[cut] - reduced(graph, cut, donor[cut])
            if gain < 0:  # joining its subtours would hardly make up for that
                continue
            adopt(graph, child, cuts, donor, REACH, margin)
            worth = _merit(population, child) if child.counters[GAIN] >= 0 else 0.0
            if worth > best:
                best = worth
                population.edit_size[a] = child.counters[CHANGED]
                for entry in range(child.counters[CHANGED]):
                    population.edit_tails[a, entry] = child.changed[entry]
                    population.edit_heads[a, entry] = child.successor[child.changed[entry]]
            undo(child)
    return differences
