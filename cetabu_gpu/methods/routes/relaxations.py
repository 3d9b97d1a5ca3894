"""What the plain ATSP on the allowed arcs gives a problem with rules: a bound, and at times a good tour."""

from dataclasses import replace

import numpy as np

from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.ce.choice import Backends
from cetabu_gpu.methods.auto import solve_auto
from cetabu_gpu.methods.task import Task
from cetabu_gpu.model.encoding import encode
from cetabu_gpu.model.problem import EXACT_FLOATS, Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch

_ASCENT_STEPS = 60  # few, because the bound leaves out most of what the rules cost
_BOUND_SHARE = 0.03  # of the time left
# A large problem that keeps this share of its arcs is nearly a plain one, whose search is far better at that size.
_LOOSE_NODES = 150
_LOOSE_SHARE = 0.9


def raise_bound(problem: EncodedProblem, assignment: Assignment, budget: Budget, best: Incumbent) -> None:
    """Its steps are sized by a tour's cost, so it needs one."""
    if problem.is_a_tour:
        with budget.stage("bound"):
            ascend(problem.relaxed_costs(), assignment, _ASCENT_STEPS, budget.share(_BOUND_SHARE), best)


def is_nearly_plain(problem: EncodedProblem) -> bool:
    is_large = problem.nodes > _LOOSE_NODES and problem.has_only_windows
    return is_large and not problem.declared.windows and problem.known.allowed.mean() > _LOOSE_SHARE


def solve_without_rules(problem: EncodedProblem, settings: Settings, budget: Budget, best: Incumbent) -> list[Array]:
    """The plain method gives a bound, and a tour that is then put in order."""
    costs = problem.relaxed_costs()
    if costs.max(where=costs < problem.forbidden, initial=0) >= EXACT_FLOATS or not budget.keep_going():
        return []
    encoding = encode(Route(Problem(np.where(costs < problem.forbidden, costs, np.inf), integral=True)))
    plain = Incumbent(encoding, Watch())
    task = Task(encoding, replace(settings, time_limit=None, prove=False), Backends("cpu", budget.workers))
    solve_auto(task, budget._replace(is_over=plain.ends_the_search), plain)
    if plain.has_tour:
        best.raise_bound(int(encoding.bound(min(-(-plain.bound // 1), plain.total, encoding.forbidden))))
    route = problem.in_order(np.roll(plain.tour, -int(plain.tour.argmin())))
    best.offer(route)
    return [route]
