"""Run the small tree in slices, between which it hands over its tours and its bound."""

import math

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.small.simplex import WORK
from cetabu_gpu.bounds.small.tree import BRANCHING, DONE, HAS_TOUR, PHASE, STARTING, Workspace, grow, plant, tree_bound
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array, kernel

_CELLS_IN_A_SLICE = 30_000_000  # pivots times the square of the nodes


def search_tree(costs: Array, assignment: Assignment, pivots: float, budget: Budget, best: Incumbent) -> None:
    """Solve the root, and then branch for so many pivots' worth of work."""
    work = Workspace.empty(best.tour)
    counters = work.tree.counters
    floor = assignment.bound
    end = math.inf
    while counters[PHASE] < DONE and budget.keep_going():
        done = int(work.lp.counters[WORK])
        if counters[PHASE] == BRANCHING:
            end = min(end, done + pivots)
        if done >= end:
            break
        cutoff = best.cutoff
        until = int(min(done + _CELLS_IN_A_SLICE // len(costs) ** 2, end))
        bound = _advance(work, costs, assignment, floor, cutoff, until)
        if counters[HAS_TOUR]:
            best.offer(work.tree.tour)
        best.raise_bound(min(bound, best.cutoff))


@kernel
def _advance(work: Workspace, costs: Array, assignment: Assignment, floor: int, cutoff: int, until: int) -> int:
    """Returns the bound."""
    gap = max(1, cutoff - floor)
    if work.tree.counters[PHASE] == STARTING:
        plant(work, costs, assignment, gap)
    grow(work, gap, until)
    return tree_bound(work, floor, cutoff)
