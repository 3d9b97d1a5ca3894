"""Branch and cut, on the arcs that the Held-Karp duals cannot rule out."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.held_karp import held_karp, new_relaxation, tour_arcs
from cetabu_gpu.bounds.pricing import price
from cetabu_gpu.bounds.relaxation import Relaxation
from cetabu_gpu.bounds.small.search import search_tree
from cetabu_gpu.bounds.small.tree import LARGEST_TREE
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_FIRST_WIDTH = 200_000  # arcs
_STRONG_TRIALS = 6
_STRONG_ITERATIONS = 25


class _Branch(NamedTuple):
    lower: Array  # by arc: whether it must be used, and whether it may be
    upper: Array
    bound: float


def prove(costs: Array, assignment: Assignment, budget: Budget, best: Incumbent) -> None:
    """Go on until the problem is settled or the budget ends. Bounds in this module leave out the assignment's."""
    nodes = len(costs)
    if nodes <= LARGEST_TREE and assignment.complete:
        search_tree(costs, assignment, math.inf, budget, best)  # which returns early only if its floats fail
    per_row = max(10, _FIRST_WIDTH // nodes)
    while budget.keep_going():
        duals = held_karp(costs, assignment, budget, best)
        if duals is None or not budget.keep_going():
            return
        root = price(costs, assignment.row, assignment.column, duals, math.inf, per_row, budget.keep_going)
        if root is None:
            return
        # A row that was cut short may hide a better tour, but none cheaper than its dearest listed arc allows.
        hidden = math.inf if per_row >= nodes - 1 else root.bound + root.excess.reshape(nodes, -1).max(axis=1).min()
        lp = new_relaxation(costs, assignment, best)
        gap = best.cutoff - assignment.bound
        lp.add_arcs(np.append(root.arcs[root.bound + root.excess * (1 - 1e-12) <= gap - 1], tour_arcs(best.tour)), 1)
        lp.add_sets(np.split(duals.sets.members, duals.sets.first[1:])[:-1])
        tree = _Tree(lp, assignment.bound, budget, best)
        bound = min(tree.search(root.bound), hidden)
        best.raise_bound(assignment.bound + Fraction(bound) if bound < tree.gap else best.cutoff)
        if tree.failed:
            return
        per_row *= 1 if tree.outdated else 4


class _Tree:
    """A depth-first search. The first tour is nearly always optimal, and then the order costs nothing."""

    def __init__(self, lp: Relaxation, offset: int, budget: Budget, best: Incumbent) -> None:
        self.lp = lp
        self._offset = offset
        self.budget = budget
        self.best = best
        self._first_gap = self.gap
        self.failed = False
        self._lower = np.zeros(len(lp.costs), bool)
        self._upper = np.ones(len(lp.costs), bool)
        # By arc and direction, how much the bound rose for each unit of change. NaN until it is tried.
        self._rise = np.full((2, len(lp.costs)), np.nan)

    @property
    def gap(self) -> int:
        return self.best.cutoff - self._offset

    @property
    def outdated(self) -> bool:
        """Whether a much better tour would now rule out many more arcs."""
        return 2 * self.gap < self._first_gap

    def search(self, bound: float) -> float:
        """Return a bound on the tours in the LP's arcs that beat the best one."""
        stack = [_Branch(self._lower, self._upper, bound)]
        while stack and self.budget.keep_going() and not (self.failed or self.outdated):
            branch = stack.pop()
            if branch.bound <= self.gap - 1:
                stack += self._split(branch)
        return min((branch.bound for branch in stack), default=math.inf)

    def _apply(self, lower: Array, upper: Array) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self.lp.set_bounds(changed, lower[changed], upper[changed])
        self._lower = lower
        self._upper = upper

    def _split(self, branch: _Branch) -> list[_Branch]:
        lp = self.lp
        lower, upper, bound = branch
        self._apply(lower, upper)
        while True:
            outcome = lp.solve(self.budget.keep_going)
            if outcome == "infeasible":
                return []
            own_bound, reduced = lp.bound(lower, upper)
            bound = max(bound, own_bound)
            if bound > self.gap - 1:
                return []
            if outcome == "stopped" or not self.budget.keep_going():
                self.failed = True
                return [_Branch(lower, upper, bound)]
            if not lp.separate():
                break
        values = lp.values
        free = upper & ~lower
        fractional = np.flatnonzero(free & (np.abs(values - 0.5) < 0.5 - 1e-6))
        if len(fractional):
            arc = self._choose(fractional, values, float(values @ lp.costs))
        else:
            self._offer(values > 0.5)
            # Rounding may keep the bound just short of this tour. Then its arcs are fixed one by one.
            unfixed = np.flatnonzero(free & (values > 0.5))
            if bound > self.gap - 1 or not len(unfixed):
                return []
            arc = unfixed[0]
        settled = free & (own_bound + np.abs(reduced) * (1 - 1e-12) > self.gap - 1)
        lower = lower | (settled & (reduced < 0))
        upper = upper & ~(settled & (reduced > 0))
        if len(lp.sets) > 100 + lp.nodes // 2:
            lp.drop_slack_sets()
        only = np.arange(len(lower)) == arc
        return [_Branch(lower & ~only, upper & ~only, bound), _Branch(lower | only, upper | only, bound)]

    def _choose(self, arcs: Array, values: Array, objective: float) -> int:
        """The arc whose two branches raise the bound most, by trial or from earlier trials."""
        moves = np.array([values[arcs], 1 - values[arcs]])
        known = ~np.isnan(self._rise[0, arcs])
        floor = 1e-4 * (self.gap - objective) + 1e-9
        scores = np.where(known, np.maximum(self._rise[:, arcs] * moves, floor).prod(axis=0), -1)
        untried = [index for index in np.argsort(-moves.min(axis=0), kind="stable") if not known[index]]
        trials = [*np.argsort(-scores, kind="stable")[: min(2, known.sum())], *untried[:_STRONG_TRIALS]]
        best = trials[0]
        best_score = -1.0
        for index in trials:
            arc = arcs[index : index + 1]
            score = 1.0
            for side in (0, 1):
                self.lp.set_bounds(arc, np.array([side]), np.array([side]))
                rise = min(self.lp.estimate(_STRONG_ITERATIONS), self.gap) - objective
                self._rise[side, arc] = rise / moves[side, index]
                score *= max(rise, floor)
            self.lp.set_bounds(arc, np.zeros(1), np.ones(1))
            if score > best_score:
                best = index
                best_score = score
            if not self.budget.keep_going():
                break
        return int(arcs[best])

    def _offer(self, used: Array) -> None:
        successor = dict(zip(self.lp.tails[used].tolist(), self.lp.heads[used].tolist(), strict=True))
        tour = [0]
        while len(tour) < self.lp.nodes:
            tour.append(successor[tour[-1]])
        assert len(set(tour)) == len(tour), "an integral solution without a violated set is a tour"
        self.best.offer(np.array(tour, np.uint16))
