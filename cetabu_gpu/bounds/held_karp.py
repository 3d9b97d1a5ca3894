"""The Held-Karp bound: the subtour LP, by adding violated sets and arcs of negative reduced cost."""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.pricing import Duals, price
from cetabu_gpu.bounds.relaxation import Relaxation
from cetabu_gpu.problem import Array
from cetabu_gpu.run import Run

_FIRST_ARCS = 5
_ARCS_A_ROUND = 4


def tour_arcs(tour: Array) -> Array:
    return tour.astype(np.int64) * len(tour) + np.roll(tour, -1)


def first_arcs(assignment: Assignment, tour: Array) -> Array:
    """Each node's cheapest arcs, with a tour's so that the relaxations have a solution. As tail * n + head."""
    own = np.arange(len(tour)) * len(tour)
    ranks = np.argsort(assignment.costs - assignment.column[assignment.heads], axis=1, kind="stable")
    listed = np.take_along_axis(assignment.heads, ranks[:, :_FIRST_ARCS], axis=1)
    return np.concatenate([(own[:, None] + listed).ravel(), own + assignment.successor, tour_arcs(tour)])


def new_relaxation(run: Run, assignment: Assignment) -> Relaxation:
    """Scaled so that the gap to close is at most some thousands for each node, which suits HiGHS' tolerances."""
    gap = (min(run.total, run.encoding.forbidden) - assignment.bound) / len(run.costs)
    return Relaxation(run.costs, assignment.row, assignment.column, max(1.0, gap / 1e4))


def held_karp(run: Run, assignment: Assignment, keep_going: Callable[[], bool]) -> Duals | None:
    """Raise the run's bound toward the LP's optimum, and return the duals that gave the best one."""
    lp, best, best_duals = new_relaxation(run, assignment), -math.inf, None
    lp.add_arcs(first_arcs(assignment, run.tour))
    for number in itertools.count(1):
        go_on = lp.solve(keep_going) == "optimal" and keep_going()
        duals, violated = lp.duals(), lp.separate() if go_on else 0
        if violated and number % 3:
            continue
        priced = price(run.costs, assignment.row, assignment.column, duals, -1e-7 * lp.scale, _ARCS_A_ROUND, keep_going)
        if priced and priced.bound > best:
            best, best_duals = priced.bound, duals
            run.raise_bound(assignment.bound + Fraction(best))
        if not (priced and go_on and keep_going() and violated + lp.add_arcs(priced.arcs)):
            break
    return best_duals
