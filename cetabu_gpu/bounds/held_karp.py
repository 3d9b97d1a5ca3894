"""The Held-Karp bound: the subtour LP, by adding violated sets and arcs of negative reduced cost."""

import itertools
import math
from fractions import Fraction

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.pricing import Duals, price
from cetabu_gpu.bounds.relaxation import Relaxation
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import following
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

# An LP solution uses little over one arc a node, so a few each keep the LP small and the pricing rounds few.
_FIRST_ARCS = 5
_ARCS_A_ROUND = 4
_CUT_ROUNDS_A_PRICING = 3  # pricing reads the whole matrix, and separation only the solution


def tour_arcs(tour: Array) -> Array:
    return tour.astype(np.int64) * len(tour) + following(tour)


def first_arcs(assignment: Assignment, tour: Array) -> Array:
    """Each node's cheapest arcs, with a tour's so that the relaxations have a solution. As tail * n + head."""
    diagonal = np.arange(len(tour)) * len(tour)
    ranks = np.argsort(assignment.costs - assignment.column[assignment.heads], axis=1, kind="stable")
    listed = np.take_along_axis(assignment.heads, ranks[:, :_FIRST_ARCS], axis=1)
    return np.concatenate([(diagonal[:, None] + listed).ravel(), diagonal + assignment.successor, tour_arcs(tour)])


def new_relaxation(costs: Array, assignment: Assignment, best: Incumbent) -> Relaxation:
    """Scaled so that the gap to close is at most some thousands for each node, which suits HiGHS' tolerances."""
    gap = (min(best.total, best.objective.forbidden) - assignment.bound) / len(costs)
    return Relaxation(costs, assignment.row, assignment.column, max(1.0, gap / 1e4))


def held_karp(costs: Array, assignment: Assignment, budget: Budget, best: Incumbent) -> Duals | None:
    """Raise the bound toward the LP's optimum, and return the duals that gave the best one."""
    lp = new_relaxation(costs, assignment, best)
    highest = -math.inf
    best_duals = None
    keep_going = budget.keep_going
    lp.add_arcs(first_arcs(assignment, best.tour))
    for number in itertools.count(1):
        go_on = lp.solve(keep_going) == "optimal" and keep_going()
        duals = lp.duals()
        violated = lp.separate() if go_on else 0
        if violated and number % _CUT_ROUNDS_A_PRICING:
            continue
        priced = price(costs, assignment.row, assignment.column, duals, -1e-7 * lp.scale, _ARCS_A_ROUND, keep_going)
        if priced and priced.bound > highest:
            highest = priced.bound
            best_duals = duals
            best.raise_bound(assignment.bound + Fraction(highest))
        if not (priced and go_on and keep_going() and violated + lp.add_arcs(priced.arcs)):
            break
    return best_duals
