"""The bounds that the default method can afford. Their work is counted and not timed, so that results repeat."""

import contextlib

from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import Assignment, solve_assignment
from cetabu_gpu.bounds.cycles import branch_on_cycles, has_few_cycles
from cetabu_gpu.bounds.held_karp import held_karp
from cetabu_gpu.bounds.small.search import search_tree
from cetabu_gpu.bounds.small.tree import LARGEST_TREE
from cetabu_gpu.model.encoding import with_toll
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.tour.task import Task

_CHEAP_LP = 128  # nodes. Up to here the exact LP takes no longer than the ascent.
_LAST_PIVOTS = 300  # after the search. They prove the easy cases.
_TIGHT_GAP = 0.01  # from the assignment's bound. Beyond it, branching on cycles seldom ends.
_BRANCHES_A_NODE = 30
_MOST_BRANCHED_NODES = 30_000_000  # the second is branches times their size
_CROSSINGS_AN_ASCENT_STEP = 70  # which makes the ascent about a tenth of the search
_FEWEST_ASCENT_STEPS = 60  # with fewer, the step size falls before the potentials have moved
_LOW_TOLL = 2.0  # over the mean arc
_LOOSE_GAP = 0.04
_LARGEST_LOOSE = 600  # on clusters the ascent crawls, so up to this size the LP takes over
_LP_SHARE = 1 / 8  # of the time left. The LP proves little beyond the ascent, so the search keeps most.
_PROOF_SHARE = 1 / 3  # likewise, for the tree. It gets more than the LP because a proof ends the solve.


class Bounds:
    def __init__(self, task: Task, assignment: Assignment, best: Incumbent) -> None:
        self._task = task
        self._assignment = assignment
        self._best = best
        self._nodes = len(task.costs)
        self.has_tried_a_proof = False

    @property
    def gap(self) -> float:
        return float(self._best.total - self._best.bound) / max(
            1.0, abs(float(self._task.encoding.uncoded(self._best.total)))
        )

    def _may_run(self, budget: Budget) -> bool:
        return self._assignment.complete and budget.keep_going()

    def _branch_and_cut(self, budget: Budget, pivots: float) -> None:
        if self._may_run(budget):
            self.has_tried_a_proof = True
            with budget.stage("bound"):
                search_tree(self._task.costs, self._assignment, pivots, budget, self._best)

    def branch_on_cycles(self, budget: Budget) -> None:
        if not (self._best.has_tour and self._may_run(budget)):
            return
        if self.gap < _TIGHT_GAP or has_few_cycles(self._assignment):
            branches = min(_BRANCHES_A_NODE * self._nodes, _MOST_BRANCHED_NODES // self._nodes)
            with budget.stage("bound"):
                branch_on_cycles(self._task.costs, self._assignment, branches, budget.share(_LP_SHARE), self._best)

    def _ascend_with_low_tolls(self, steps: int, budget: Budget) -> None:
        """Beside the zones' whole tolls, the ascent crawls and the LP is twenty times slower."""
        whole = self._task.encoding
        arc = (self._best.total - whole.surcharge) / self._nodes
        with budget.stage("bound"):
            relaxed = with_toll(whole, min(whole.toll, int(_LOW_TOLL * arc)))
            relaxed_best = Incumbent(relaxed, Watch())
            relaxed_best.offer(self._best.tour)
            assignment = solve_assignment(relaxed.costs, budget.keep_going)
            relaxed_best.raise_bound(assignment.bound)
            if assignment.complete:
                ascend(relaxed.costs, assignment, steps, budget, relaxed_best)
            self._best.raise_bound(relaxed_best.bound + whole.surcharge - relaxed.surcharge)

    def raise_bound(self, crossings: int, budget: Budget) -> None:
        """The ascent nears the Held-Karp bound. The LP reaches it, and can show that there is no tour."""
        task = self._task
        best = self._best
        is_timed = bool(self._task.settings.time_limit)
        if not self._may_run(budget) or (task.settings.prove and self._nodes <= LARGEST_TREE):
            return
        steps = max(_FEWEST_ASCENT_STEPS, crossings // _CROSSINGS_AN_ASCENT_STEP)
        if task.encoding.toll and best.has_tour:
            self._ascend_with_low_tolls(steps, budget)
            if not is_timed or self._nodes > LARGEST_TREE:
                return
        if is_timed and self._nodes <= LARGEST_TREE:
            return self._branch_and_cut(budget.share(_PROOF_SHARE), float("inf"))
        if self._nodes <= _CHEAP_LP:
            return self._branch_and_cut(budget, _LAST_PIVOTS)
        with budget.stage("bound"), contextlib.suppress(BackendError):  # without HiGHS, the ascent's bound stands
            if best.has_tour:
                ascend(task.costs, self._assignment, steps, budget, best)
            is_loose = self.gap > _LOOSE_GAP and self._nodes <= _LARGEST_LOOSE
            if (is_timed or is_loose or not best.has_tour) and not task.settings.prove and budget.keep_going():
                held_karp(task.costs, self._assignment, budget.share(_LP_SHARE) if best.has_tour else budget, best)
