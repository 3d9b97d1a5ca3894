"""Which method runs. A new method is a new file, and a line here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.routing.own_objective import apply_function
from cetabu_gpu.routing.solving import apply_rules
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.explanations import check_order
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.auto import solve_auto
from cetabu_gpu.tour.exact import ALWAYS_PROVEN, LARGEST_TINY, TRIVIAL, prove_optimum, solve_tiny
from cetabu_gpu.tour.paper import schemes
from cetabu_gpu.tour.places import solve_by_places
from cetabu_gpu.tour.sets import solve_sets
from cetabu_gpu.tour.task import Method, Task, apply_method

METHODS: dict[str, Method] = {
    "auto": solve_auto,
    "paper-a": schemes.scheme_a,
    "paper-b": schemes.scheme_b,
    "paper-c": schemes.scheme_c,
}


def solve_as_asked(task: Task, budget: Budget, best: Incumbent) -> None:
    with budget.watch.abandoning_compilation():
        has_places = task.encoding.route.problem.details.matrix and task.settings.method == "auto"
        if has_places and len(task.costs) > ALWAYS_PROVEN:
            return solve_by_places(_solve_as_asked, task, budget, best)
        return _solve_as_asked(task, budget, best)
    best.offer(np.arange(len(task.costs)))  # it was stopped, perhaps before it had any tour


def _solve_as_asked(task: Task, budget: Budget, best: Incumbent) -> None:
    if len(task.costs) <= (LARGEST_TINY if task.settings.method == "auto" else TRIVIAL):
        return solve_tiny(task, budget, best)
    METHODS[task.settings.method](task, budget, best)
    if task.settings.method == "auto" and len(task.costs) <= ALWAYS_PROVEN and not budget.is_over():
        solve_tiny(task, budget, best)
    if task.settings.prove and budget.keep_going():
        prove_optimum(task, budget, best)


def find_tour(
    route: Route, rules: Rules | None, settings: Settings, backends: Backends, initial: Sequence[Array], budget: Budget
) -> Incumbent:
    """Zones, fixed arcs, and precedences that the ends imply, leave a plain problem."""
    if rules is None:
        return apply_method(solve_as_asked, route, settings, backends, initial, budget)
    if _leave_a_plain_problem(route, rules):
        if len(rules.fixed) or len(rules.before):
            check_order(route, rules)
        plain = replace(route, fixed=rules.fixed, edges=rules.edges, zones=rules.together)
        return apply_method(solve_as_asked, plain, settings, backends, initial, budget)
    if rules.one_of and shortcuts.SETS_ALONE.covers(rules):
        with_sets = replace(route, sets=tuple(choice.members for choice in rules.one_of))
        return apply_method(partial(solve_sets, solve_as_asked), with_sets, settings, backends, initial, budget)
    if len(rules.edges):
        raise InputError(
            f"{route.problem.name}: edges that are fixed in either direction cannot be combined with other rules."
        )
    if rules.function:
        return apply_function(route, rules, settings, backends, initial, budget)
    return apply_rules(route, rules, settings, backends, initial, budget)


def _leave_a_plain_problem(route: Route, rules: Rules) -> bool:
    is_implied = (rules.before[:, 0] == route.first) | (rules.before[:, 1] == route.last)
    return shortcuts.PLAIN.covers(rules) and bool(is_implied.all()) and not (rules.together and len(rules.edges))
