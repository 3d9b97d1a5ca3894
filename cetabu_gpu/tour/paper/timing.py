"""What the sparse graph saves: an iteration of TS-CI beside one of TS-SAG."""

import functools
import time

import numpy as np

from cetabu_gpu.ce.reduction import kept_arcs
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import CrossEntropyParams, TabuParams
from cetabu_gpu.tour.paper import ts_ci, ts_sag
from cetabu_gpu.tour.paper.two_opt import MOVES, TabuState

_STARTS = 4
_MOST_MOVES = 1000  # from each start, as in the paper
_MOST_PAIRS = 400_000_000  # moves times n squared: about a second of TS-CI


def time_searches(problem: Problem, elite: Array) -> dict[str, float]:
    """Their seconds for an iteration on one thread, in turns from the same elite tours."""
    costs = problem.costs.astype(np.int64)
    kept = kept_arcs(Route(problem), elite, CrossEntropyParams().threshold_factor)[0]
    graph = ts_sag.Adjacency.of(costs, kept)
    searches = functools.partial(ts_ci.advance, costs), functools.partial(ts_sag.advance, graph)
    seconds, moves = np.zeros((2, len(searches)))
    for tour in elite[:_STARTS]:
        for which, advance in enumerate(searches):
            walk = TabuState.starting_at(tour, costs, TabuParams().tenure)
            advance(walk, 0)  # which loads the kernel
            started = time.perf_counter()
            advance(walk, max(1, min(_MOST_MOVES, _MOST_PAIRS // costs.size)))
            seconds[which] += time.perf_counter() - started
            moves[which] += walk.counters[MOVES]
    complete, sparse = (seconds / np.maximum(moves, 1)).tolist()
    nodes = len(costs)
    arcs = int(kept.sum())
    return {
        "nodes": nodes,
        "arcs": arcs,
        "density": arcs / (nodes * (nodes - 1)),
        "ts_ci_seconds": complete,
        "ts_sag_seconds": sparse,
    }
