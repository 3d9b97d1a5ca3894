"""The methods that end with a proof."""

from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.bounds.proof import prove
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.plain.direct import exact_tour
from cetabu_gpu.tour.task import Task

LARGEST_TINY = 12  # beyond this, branch and cut is quicker than the subsets
ALWAYS_PROVEN = 16  # the subsets still take only milliseconds, so they settle what that leaves open
TRIVIAL = 3  # so few nodes leave a search no move to make


def solve_tiny(task: Task, budget: Budget, best: Incumbent) -> None:
    """Dynamic programming over subsets."""
    with budget.stage("search"):
        best.offer(tour := exact_tour(task.costs))
        best.raise_bound(task.encoding.total(tour))


def prove_optimum(task: Task, budget: Budget, best: Incumbent) -> None:
    """Branch and cut, from the best tour so far."""
    with budget.stage("proof"):
        assignment = solve_assignment(task.costs, budget.keep_going)
        best.raise_bound(assignment.bound)
        prove(task.costs, assignment, budget, best)
