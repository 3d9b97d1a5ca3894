"""The paper's sparse graph: the elite's arcs, and those cheaper than a threshold."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route


@dataclass(frozen=True, eq=False)
class Reduction:
    """What CE preprocessing leaves.

    Attributes
    ----------
    elite_tours, elite_costs
        The last elite, one tour a row and cheapest first, with the caller's own costs.
    threshold
        Arcs cheaper than this are kept, as well as the elite's.
    graph
        An n x n scipy CSR array. Its stored entries are the kept arcs, zero-cost ones too.
    backend, stopped_by
        What sampled the tours, and "iterations" or "interrupt".
    """

    elite_tours: Array = field(repr=False)
    elite_costs: Array = field(repr=False)
    threshold: float
    graph: Any
    backend: str
    stopped_by: str


def kept_arcs(route: Route, elite: Array, threshold_factor: float) -> tuple[Array, float]:
    """A boolean matrix of the kept arcs, and the threshold. It has the elite's forbidden arcs, too."""
    costs, size = route.problem.costs, len(route.problem.costs)
    tails, heads = elite.ravel(), np.roll(elite, -1, axis=1).ravel()
    real = (tails < size) & (heads < size) & (tails != heads)
    legs = costs[tails[real], heads[real]].astype(float)
    legs = legs[np.isfinite(legs)]
    threshold = threshold_factor * float(legs.mean()) if len(legs) else 0.0
    kept = np.ones((route.nodes, route.nodes), bool)
    kept[:size, :size] = costs < np.float64(threshold)
    kept[tails, heads] = True
    np.fill_diagonal(kept, False)
    return kept, threshold


def reduce_graph(route: Route, elite: Array, threshold_factor: float, backend: str, stopped_by: str) -> Reduction:
    from scipy.sparse import csr_array

    costs = route.problem.costs
    kept, threshold = kept_arcs(route, elite, threshold_factor)
    kept &= np.isfinite(costs)
    first = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    values = costs[kept].astype(np.float64 if costs.dtype.kind == "f" else np.int64)
    graph = csr_array((values, np.nonzero(kept)[1], first), shape=costs.shape)
    totals = np.array([route.cost(tour) for tour in elite])
    return Reduction(elite.astype(np.int64), totals, threshold, graph, backend, stopped_by)
