"""What the assignment relaxation says of the arcs, and the first tours that it gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.tour.plain.graph import LISTED_ARCS, Graph, Ranking, build_graph, rank_arcs
from cetabu_gpu.tour.plain.patching import DiveScratch, dive
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream

_ARCS_BETWEEN_ZONES = 24  # out of a node, and into it. With 8, tours end five times as far from the best.
_DIVE_DEPTH = 30  # cycles broken in a dive. Where dives pay, the assignment has about ln n of them.


class Prior(NamedTuple):
    """Each node's best arcs by reduced cost, and the sparse graph that they make."""

    ranking: Ranking
    graph: Graph

    def with_arcs_of(self, tours: Array, quorum: int) -> Graph:
        """The graph of the ranked arcs, and of those that `quorum` of the tours use."""
        return build_graph(self.graph.costs, self.graph.row, self.graph.column, self.ranking, tours, quorum)


def rank_by(
    costs: Array, row: Array, column: Array, tour: Array, budget: Budget, listed: int = LISTED_ARCS
) -> Prior | None:
    """Rank by costs less these potentials. The graph holds the tour too. None if the budget ended first."""
    ranking = rank_arcs(costs, row, column, budget.keep_going, listed)
    return ranking and Prior(ranking, build_graph(costs, row, column, ranking, tour[None]))


def with_arcs_between(zones: Sequence[Sequence[int]], prior: Prior, tour: Array, budget: Budget) -> Prior:
    """Their tolls keep such arcs out of the lists, and the order of the zones could then hardly change."""
    costs, row, column = prior.graph[:3]
    innermost = np.arange(len(costs))
    for zone in sorted(zones, key=len, reverse=True):
        innermost[list(zone)] = innermost.max() + 1
    flat = np.zeros(len(costs), np.int64)
    between = rank_arcs(costs, flat, flat, budget.keep_going, _ARCS_BETWEEN_ZONES, innermost)
    if between is None:
        return prior
    ranking = Ranking(*map(np.hstack, zip(prior.ranking, between, strict=True)))
    return Prior(ranking, build_graph(costs, row, column, ranking, tour[None]))


def patch_assignment(graph: Graph, assignment: Assignment, dives: range, seed: int, budget: Budget) -> Array:
    """Tours from the assignment solution. Dive 0 only patches it."""
    tours = np.empty((len(dives), len(graph.costs)), np.uint16)
    scratch = [DiveScratch.empty(len(graph.costs)) for _ in range(min(len(dives), budget.threads))]

    def task(worker: int, item: int) -> None:
        depth = _DIVE_DEPTH if dives[item] else 0
        tours[item] = dive(graph, assignment, scratch[worker], depth, stream(seed, "dive", dives[item]))

    with budget.stage("prior"):
        return tours[: budget.each(len(tours), task)]
