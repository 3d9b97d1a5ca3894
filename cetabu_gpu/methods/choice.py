"""Which method runs. A new method is a new file, and a line here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cetabu_gpu.ce.choice import Backends
from cetabu_gpu.methods import paper
from cetabu_gpu.methods.auto import solve_auto
from cetabu_gpu.methods.exact import ALWAYS_PROVEN, LARGEST_TINY, TRIVIAL, prove_optimum, solve_tiny
from cetabu_gpu.methods.rules import apply_rules
from cetabu_gpu.methods.task import Method, Task, apply_method
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.rules import Rules
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.rules.order import check_order

METHODS: dict[str, Method] = {
    "auto": solve_auto,
    "paper-a": paper.scheme_a,
    "paper-b": paper.scheme_b,
    "paper-c": paper.scheme_c,
}


def solve_as_asked(task: Task, budget: Budget, best: Incumbent) -> None:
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
    """Fixed arcs, and precedences that the ends imply, leave a plain problem. Other rules need their own method."""
    if rules is None:
        return apply_method(solve_as_asked, route, settings, backends, initial, budget)
    first = (route.start or 0) if route.closed else route.start
    last = route.ends[0] if len(route.ends) == 1 else None
    is_implied = (rules.before[:, 0] == first) | (rules.before[:, 1] == last)
    may_be_barred = (
        rules.durations is not None and np.isinf(rules.durations[~np.eye(len(rules.durations), dtype=bool)]).any()
    )
    if rules.windows or settings.minimise == "finish" or may_be_barred or not is_implied.all():
        if len(rules.edges):
            raise InputError(
                f"{route.problem.name}: edges that are fixed in either direction cannot be combined with other rules."
            )
        return apply_rules(route, rules, settings, backends, initial, budget)
    if len(rules.fixed) or len(rules.before):
        check_order(route, rules)
    plain = replace(route, fixed=rules.fixed, edges=rules.edges)
    return apply_method(solve_as_asked, plain, settings, backends, initial, budget)
