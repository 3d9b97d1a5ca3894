"""The arcs that an optimal tour may have."""

import math

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.cuts import Sets
from cetabu_gpu.bounds.held_karp import held_karp
from cetabu_gpu.bounds.pricing import Duals, price
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent


def possible_arcs(costs: Array, assignment: Assignment, budget: Budget, best: Incumbent) -> Array:
    """All arcs, as tail * n + head, that a tour no dearer than the best one can have.

    A tour through an arc costs at least the bound and that arc's reduced cost, for any duals. So a budget that ends
    early only keeps more arcs.
    """
    nodes = len(costs)
    duals = None
    if assignment.complete and nodes > 3 and budget.in_time():
        duals = held_karp(costs, assignment, budget._replace(is_over=lambda: False), best)
    flat = Duals(np.zeros(nodes), np.zeros(nodes), Sets.of([]), np.zeros(0))
    # Where costs were rounded, an optimal tour's codes may add up to more than the best one's.
    highest = best.total + (0 if best.objective.exact else nodes) - assignment.bound
    kept = None
    for potentials in (flat, duals) if duals else (flat,):
        priced = price(
            costs,
            assignment.row,
            assignment.column,
            potentials,
            math.inf if highest > 2**52 else 2.0 * highest + 1,
            nodes,
            lambda: True,
        )
        assert priced is not None
        room = (highest - priced.bound) * (1 + 1e-12) + 1e-6 + highest * 2.0**-50
        if room >= 2.0 * highest + 1 and highest <= 2**52:  # these duals are too poor to have listed all that is needed
            continue
        arcs = priced.arcs[priced.excess <= room]
        kept = arcs if kept is None else np.intersect1d(kept, arcs)
    return np.arange(nodes * nodes) if kept is None else kept
