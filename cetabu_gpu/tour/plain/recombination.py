"""Breed a population until it has converged."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.route import following
from cetabu_gpu.model.settings import RecombinationParams
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.plain.crossover import CrossoverScratch, breed
from cetabu_gpu.tour.plain.graph import Graph
from cetabu_gpu.tour.plain.population import Population, apply_edits
from cetabu_gpu.tour.plain.undirected import UndirectedScratch, breed_undirected
from cpu_fallback.kernel_tools.compiling import Array

_MOST_SKEW = 0.15  # of an arc's cost. Roads are at a few per cent, and other classes at well over half.
_LEAST_SHARE = 0.1  # of each crossover. Undirected cycles alone end on worse tours where streets are one-way.
_MEMORY = 0.7  # of a crossover's gains, from one generation to the next
FEWEST_MEMBERS = 12  # fewer converge before they have mixed
# The patience that a generation without a new leader uses up.
_IDLE_WEIGHT = 4.0  # no member gained, so the next generation will hardly differ
_DRIFT_WEIGHT = 0.1  # most members moved along ties, and may still find a way down
_SHORT_TOUR = 400  # a longer one goes longer between leaders, so its generations count for less,
_LEAST_WEIGHT = 0.25  # down to this
# A population needs about this many more generations for each arc in which two members differ. It is a count, so
# it holds on any machine, and the time of a generation is measured.
_GENERATIONS_A_DIFFERENCE = 0.5
_SMALLEST_CULL = 0.25  # of the members. A cull indexes them anew, so it is not done for a few.
_NODES_IN_A_SLICE = 120_000  # members times their size, for one call of `breed`


class Offspring(NamedTuple):
    tour: Array  # the best member at the end
    crossings: int  # pairs bred, as a measure of the work


class _Generation(NamedTuple):
    changed: int  # members
    improved: int
    has_new_leader: bool
    differences: float  # arcs, between two parents on average


def recombine(
    graph: Graph, tours: Array, params: RecombinationParams, seed: int, budget: Budget, best: Incumbent
) -> Offspring:
    with budget.stage("recombine"):
        population = Population.of(graph, tours)
        breeding = _Breeding(graph, tours[0], params.children, seed, budget.threads)
        stalled = 0.0
        crossings = 0
        pace = np.inf
        while stalled < params.patience and budget.keep_going():
            members = len(population.totals)
            started = budget.seconds
            generation = breeding.next_generation(population, budget)
            # The quickest generation so far, so that one slow moment of the machine culls nobody.
            crossings = crossings + members
            pace = min(pace, (budget.seconds - started) / members)
            if population.totals.min() < best.total:
                best.offer(population.tour(int(population.totals.argmin())))
            if (
                not generation.differences
                and not generation.changed
                and population.totals.min() == population.totals.max()
            ):
                break
            if generation.has_new_leader or 2 * generation.improved > members:
                stalled = 0
            else:
                stalled += _patience_used(generation, members, len(graph.costs))
            seconds_a_member = pace * _GENERATIONS_A_DIFFERENCE * generation.differences
            if crossings > members and budget.seconds_left < (1 - _SMALLEST_CULL) * members * seconds_a_member:
                population = _best_members(graph, population, int(budget.seconds_left / max(seconds_a_member, 1e-9)))
        return Offspring(population.tour(int(population.totals.argmin())), crossings)


def _patience_used(generation: _Generation, members: int, nodes: int) -> float:
    if not generation.improved:
        return _IDLE_WEIGHT
    return _DRIFT_WEIGHT if 2 * generation.changed > members else min(1, max(_LEAST_WEIGHT, _SHORT_TOUR / nodes))


def _best_members(graph: Graph, population: Population, count: int) -> Population:
    """Better a small population that converges than a large one that is cut off."""
    kept = np.argsort(population.totals)[: max(count, FEWEST_MEMBERS)]
    if len(kept) == len(population.totals):
        return population
    return Population.of(graph, np.array([population.tour(member) for member in kept]))


class _Breeding:
    """Chooses for each pair between the directed and the undirected crossover, by what each has gained of late."""

    def __init__(self, graph: Graph, tour: Array, children: int, seed: int, threads: int) -> None:
        self._graph = graph
        self._children = children
        self._generator = np.random.default_rng(seed)
        self._directed_scratch = [CrossoverScratch.empty(len(tour)) for _ in range(threads)]
        self._undirected_scratch = [
            UndirectedScratch.empty(len(tour)) for _ in range(threads * is_nearly_symmetric(graph.costs, tour))
        ]
        self._gains = np.ones(2)

    def next_generation(self, population: Population, budget: Budget) -> _Generation:
        """Cross each member with the next one in a random ring."""
        before = population.totals.copy()
        members, nodes = population.order.shape
        graph = self._graph
        ring = self._generator.permutation(members)
        pairs = np.empty((members, 2), np.int64)
        pairs[ring, 0] = ring
        pairs[ring[1:], 1] = ring[:-1]
        pairs[ring[0], 1] = ring[-1]
        key = self._generator.integers(2**64, dtype=np.uint64)
        slices = 1 + members * nodes // budget.threads // _NODES_IN_A_SLICE
        share = (
            min(max(self._gains[1] / self._gains.sum(), _LEAST_SHARE), 1 - _LEAST_SHARE)
            if self._undirected_scratch
            else 0
        )
        is_undirected: Array = np.asarray(self._generator.random(members) < share)
        size = -(-members // (budget.threads * slices))  # in order, so that a member stays in one core's cache
        differences = [0] * -(-members // size)

        def task(worker: int, item: int) -> None:
            part = pairs[item * size : (item + 1) * size]
            marks = is_undirected[item * size : (item + 1) * size]
            differences[item] = breed(
                graph, population, self._directed_scratch[worker], part[~marks] if share else part, self._children, key
            )
            if share:
                differences[item] = breed_undirected(
                    graph, population, self._undirected_scratch[worker], part[marks], self._children, key
                )

        budget.each(len(differences), task)
        changed = int(np.count_nonzero(population.edit_size))
        counted = int(np.count_nonzero(is_undirected))
        apply_edits(graph, population)
        gains = before - population.totals
        if share:
            fresh = np.bincount(is_undirected, gains, 2) / np.maximum((members - counted, counted), 1)
            self._gains = _MEMORY * self._gains + fresh + 1e-9
        has_new_leader = population.totals.min() < before.min()
        return _Generation(
            changed,
            int(np.count_nonzero(gains)),
            has_new_leader,
            sum(differences) / max(1, counted if share else members),
        )


def is_nearly_symmetric(costs: Array, tour: Array) -> bool:
    """Whether most arcs of a good tour cost about the same backward. Only then can a turned segment pay."""
    heads = following(tour)
    forward = costs[tour, heads]
    backward = costs[heads, tour]
    return bool(np.median(backward - forward) <= _MOST_SKEW * forward.mean())
