"""The steps that turn sampled tours into good ones. Each runs its kernel on all threads, in slices."""

import numpy as np

from cetabu_gpu.model.settings import TabuParams
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.plain.direct import rejoin
from cetabu_gpu.tour.plain.graph import Graph
from cetabu_gpu.tour.plain.moves import Tour
from cetabu_gpu.tour.plain.rotations import close_gaps
from cetabu_gpu.tour.plain.tabu import TabuSearch, improve
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.model import successor_table

# Tabu steps from each start. Recombination converges sooner from better starts, but more steps cost more than that.
_TABU_STEPS_A_NODE = 0.05
_USUAL_ARCS = 20  # of a node, at most. A step tries pairs of them, so longer lists get fewer steps.
TABU_STEPS_IN_A_SLICE = 5000
_ROTATIONS_A_NODE = 3000  # cubic graphs, the hardest that we know, mostly need under a third of that
_MOST_ROTATED_NODES = 10**9
_NODES_IN_A_SLICE = 10**7  # moves times the tour's size


def rejoin_dead_ends(graph: Graph, tours: Array, budget: Budget) -> Array:
    """Chain the pieces of each sampled tour by nearness, in place."""
    with budget.stage("ce"):
        scratch = np.empty((budget.threads, 4, len(graph.costs)), np.uint16)
        budget.each(len(tours), lambda worker, item: rejoin(graph, tours[item], scratch[worker]))
    return tours


def improve_tours(graph: Graph, tours: Array, tabu: TabuParams, seed: int, budget: Budget, best: Incumbent) -> Array:
    """TS-SAG from each tour that there is time for. Returns the distinct results, best first."""
    nodes = len(graph.costs)
    tours = np.array(tours, np.uint16)
    totals = np.zeros(len(tours), np.int64)
    share = min(1, _USUAL_ARCS * nodes / len(graph.heads)) ** 2
    steps = int(share * _TABU_STEPS_A_NODE * nodes) if tabu.iterations is None else tabu.iterations
    searches = [TabuSearch.empty(nodes) for _ in range(min(len(tours), budget.threads))]

    def task(worker: int, item: int) -> None:
        for done in range(0, max(1, steps), TABU_STEPS_IN_A_SLICE):
            count = min(TABU_STEPS_IN_A_SLICE, steps - done)
            key = stream(seed, item, done)
            totals[item] = improve(graph, searches[worker], tours[item], tabu.tenure, count, key)
            budget.count_routes(1 + count)
            if not budget.in_time():
                break

    with budget.stage("search"):
        ranks = np.argsort(totals[: budget.each(len(tours), task)], kind="stable")
        best.offer(tours[ranks[0]])
        distinct = {arcs.tobytes(): rank for arcs, rank in zip(successor_table(tours[ranks]).T, ranks, strict=True)}
        return tours[list(distinct.values())]


def mend_tours(graph: Graph, tours: Array, forbidden: int, seed: int, budget: Budget) -> Array:
    """Rotate the forbidden arcs out of each tour, as far as that goes."""
    nodes = len(graph.costs)
    tours = tours.copy()
    moves = max(1, _NODES_IN_A_SLICE // nodes)

    def task(_: int, item: int) -> None:
        for done in range(0, min(_ROTATIONS_A_NODE * nodes, _MOST_ROTATED_NODES // nodes), moves):
            gaps = close_gaps(graph, Tour.empty(nodes), tours[item], forbidden, moves, stream(seed, item, done))
            if not (gaps and budget.in_time()):
                break

    with budget.stage("search"):
        budget.each(len(tours), task)
    return tours
