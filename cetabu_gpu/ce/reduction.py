"""A sparse graph for other solvers, and the paper's: the elite's arcs, and those cheaper than a threshold."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.result import CeIteration
from cetabu_gpu.model.route import Route, following


@dataclass(frozen=True, eq=False)
class Reduction:
    """What preprocessing leaves.

    Attributes
    ----------
    elite_tours, elite_costs
        Good tours that lie in the graph, one a row and cheapest first, with the caller's own costs.
    threshold
        Arcs cheaper than this are kept, as well as the elite's. It is -inf for the method auto.
    graph
        An n x n scipy CSR array. Its stored entries are the kept arcs, zero-cost ones too.
    backend, stopped_by
        What sampled the tours, and what ended the run, as in a `Result`.
    certified
        Whether the graph is proven to hold every optimal tour.
    lower_bound
        No tour costs less. The paper's method gives None.
    history
        A `CeIteration` for each iteration of CE.
    probabilities
        CE's last model, as an n x n CSR array whose rows sum to 1. It is None where no iteration was finished.
    """

    elite_tours: Array = field(repr=False)
    elite_costs: Array = field(repr=False)
    threshold: float
    graph: Any
    backend: str
    stopped_by: str
    certified: bool = False
    lower_bound: float | None = None
    history: list[CeIteration] = field(default_factory=list, repr=False)
    probabilities: Any = field(default=None, repr=False)
    _ce_pictures: dict[int, Array] = field(default_factory=dict, repr=False)  # as a `Result`'s


def kept_arcs(route: Route, elite: Array, threshold_factor: float) -> tuple[Array, float]:
    """A boolean matrix of the kept arcs, and the threshold. It has the elite's forbidden arcs, too."""
    costs = route.problem.costs
    size = len(route.problem.costs)
    tails = elite.ravel()
    heads = following(elite).ravel()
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
    """The paper's graph."""
    kept, threshold = kept_arcs(route, elite, threshold_factor)
    return _reduction(route, elite, np.flatnonzero(kept), threshold, backend, stopped_by)


def graph_of_arcs(route: Route, tours: Array, arcs: Array, backend: str, stopped_by: str) -> Reduction:
    """The graph of some arcs, given as tail * n + head, with those of the tours that lie in it."""
    nodes = route.nodes
    inside = [np.isin(tour.astype(np.int64) * nodes + following(tour), arcs).all() or nodes == 1 for tour in tours]
    elite = np.array(sorted(map(route.stops, tours[np.array(inside)]), key=route.cost))
    return _reduction(route, elite, np.unique(arcs), -np.inf, backend, stopped_by)


def _reduction(route: Route, elite: Array, arcs: Array, threshold: float, backend: str, stopped_by: str) -> Reduction:
    from scipy.sparse import csr_array

    costs = route.problem.costs
    tails, heads = np.divmod(arcs, route.nodes)
    values = costs[tails, heads].astype(np.float64 if costs.dtype.kind == "f" else np.int64)
    allowed = np.isfinite(values) & (tails != heads)
    first = np.searchsorted(tails[allowed], np.arange(len(costs) + 1))
    graph = csr_array((values[allowed], heads[allowed], first), shape=costs.shape)
    totals = np.array([route.cost(tour) for tour in elite])
    return Reduction(elite.astype(np.int64), totals, threshold, graph, backend, stopped_by)
