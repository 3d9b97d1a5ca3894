"""The Held-Karp bound on its own."""

from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.bounds.held_karp import held_karp
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.auto import solve_auto
from cetabu_gpu.tour.exact import TRIVIAL, solve_tiny
from cetabu_gpu.tour.plain.direct import nearest_neighbour
from cetabu_gpu.tour.task import Task


def find_bound(task: Task, budget: Budget, best: Incumbent) -> None:
    if len(task.costs) <= TRIVIAL:
        return solve_tiny(task, budget, best)
    best.offer(nearest_neighbour(task.costs))
    if task.encoding.has_wide_range:  # a tour that avoids the markers sets the unit and the LP's scale
        solve_auto(task, budget, best)
    assignment = solve_assignment(task.costs, budget.in_time)
    best.bound = assignment.bound  # what the search proved may lie above the LP's value, which is what was asked for
    if assignment.complete and not best.needs_finer_unit:
        held_karp(task.costs, assignment, budget._replace(is_over=lambda: False), best)
