"""Breed a population until it has converged."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.settings import RecombinationParams
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.crossover import Breeder, breed
from cetabu_gpu.search.graph import Graph
from cetabu_gpu.search.population import Population, apply_edits
from cpu_fallback.kernel_tools.compiling import Array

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
        population, generator = Population.of(graph, tours), np.random.default_rng(seed)
        breeders = [Breeder.empty(len(graph.costs)) for _ in range(budget.threads)]
        stalled, crossings, pace = 0.0, 0, np.inf
        while stalled < params.patience and budget.keep_going():
            members, started = len(population.totals), budget.seconds
            generation = _next_generation(graph, population, breeders, params.children, generator, budget)
            # The quickest generation so far, so that one slow moment of the machine culls nobody.
            crossings, pace = crossings + members, min(pace, (budget.seconds - started) / members)
            if population.totals.min() < best.total:
                best.offer(population.tour(int(population.totals.argmin())))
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


def _next_generation(
    graph: Graph, population: Population, breeders: list[Breeder], children: int, generator: np.random.Generator,
    budget: Budget,
) -> _Generation:  # fmt: skip
    """Cross each member with the next one in a random ring."""
    before, (members, nodes) = population.totals.copy(), population.order.shape
    ring, pairs = generator.permutation(members), np.empty((members, 2), np.int64)
    pairs[ring] = np.stack([ring, np.roll(ring, -1)], axis=1)  # in order, so that a member stays in one cache
    key, slices = generator.integers(2**64, dtype=np.uint64), 1 + members * nodes // budget.threads // _NODES_IN_A_SLICE
    parts = np.array_split(pairs, min(members, budget.threads * slices))
    differences = np.zeros(len(parts), np.int64)

    def task(worker: int, item: int) -> None:
        differences[item] = breed(graph, population, breeders[worker], parts[item], children, key)

    budget.each(len(parts), task)
    changed = int(np.count_nonzero(population.edit_size))
    apply_edits(graph, population)
    improved = int(np.count_nonzero(population.totals < before))
    return _Generation(changed, improved, population.totals.min() < before.min(), differences.sum() / members)
