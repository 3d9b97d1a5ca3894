"""The method for an objective of the caller's own. The costs only guide the moves, so no bound is claimed."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.model.problem import EXACT_FLOATS, Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings, make_settings
from cetabu_gpu.routing.engines.function_search import Function, FunctionError, FunctionSearch
from cetabu_gpu.routing.engines.preparation import affordable_effort, prepare_space
from cetabu_gpu.routing.proofs.enumeration import routes_under
from cetabu_gpu.routing.solving import apply_rules
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.rules.encoder import encode_problem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_LARGEST_ENUMERATED = 9  # stops that may change places: 362,880 orders
_MOST_WITH_ALL_ARCS = 1000  # nodes. Moves seldom take a node's later arcs, and ranking them all takes seconds.
_LARGEST_BATCH = 16_384
_LONGEST_CALL = 0.05  # seconds
_GUIDE_SHARE = 0.1  # of the time left, for a first tour where windows or loads make one hard to find


class OwnObjective:
    """The `Objective` of such a solve. Every route that keeps the rules has the total 1, and a value from outside."""

    exact = False
    forbidden = 2

    def __init__(self, problem: EncodedProblem) -> None:
        self.problem = problem
        self.nodes = problem.nodes
        self.offered = math.inf  # the function's value for the route that is being offered

    def total(self, tour: Array) -> int:
        return 1 if self.problem.total(tour) < self.problem.forbidden else self.forbidden

    def value(self, tour: Array) -> float:
        return self.offered if self.problem.value(tour) < math.inf else math.inf

    def stops(self, tour: Array) -> Array:
        return self.problem.stops(tour)

    def bound(self, total: Fraction | int) -> float:
        return -math.inf

    def bound_among_equals(self, bound: int, total: int) -> tuple[float, bool]:
        return -math.inf, False

    def tier(self, total: int) -> int:
        return 0

    def tolerance(self, total: int) -> int:
        return 0

    def is_coarse(self, total: int) -> bool:
        return False

    def confirms(self, tour: Array, bound: float) -> bool:
        return True

    def check_exact(self, tour: Array) -> None:
        """The function's values are taken as they are."""


def apply_function(
    route: Route,
    rules: Rules,
    settings: Settings,
    backends: Backends,
    initial: Sequence[Array],
    budget: Budget,
) -> Incumbent:
    with budget.stage("prepare"):
        problem = encode_problem(route, rules, affordable_effort(route, rules.has_clock, budget))
    function = rules.function
    assert function is not None
    objective = OwnObjective(problem)
    best = Incumbent(objective, budget.watch, settings.target)

    def offer(tour: Array, value: float) -> None:
        if value < best.value:
            objective.offered = value
            best.offer(tour)

    def job(backend: Backend) -> None:
        on_backend = Function(function, backend, budget)

        def cost(routes: Array) -> None:
            if len(routes):
                tours = problem.original[routes[:, problem.rules.is_open : -1]].astype(np.int32)
                values = on_backend.exactly(backend.upload(tours))
                offer(routes[values.argmin()], values.min().item())

        def offer_found(route: Array, value: float) -> None:
            cost(route[None]) if EXACT_FLOATS <= abs(value) < math.inf else offer(route, value)

        known = _first_routes(problem, initial, budget)
        cost(known[[problem.total(first) < problem.forbidden for first in known]])
        with budget.watch.abandoning_compilation():
            if problem.nodes - 2 - (not route.closed and route.start is not None) <= _LARGEST_ENUMERATED:
                _enumerate(problem, cost, budget, best)
            elif budget.keep_going() or not best.has_tour:
                space, _ = prepare_space(problem, problem.nodes <= _MOST_WITH_ALL_ARCS, settings.seed, budget)
                start = best.tour if best.has_tour else known[-1]
                FunctionSearch(space, problem.original, on_backend, start, settings.seed).run(
                    settings.chains, budget, offer_found
                )

    try:
        with budget.stage("chains"):
            backends.run(problem.rules.costs, Demand(), job, problem.rules)
    except FunctionError as carried:
        raise carried.args[0] from carried.args[0].__cause__
    return best


def _first_routes(problem: EncodedProblem, initial: Sequence[Array], budget: Budget) -> Array:
    """The caller's tours, and last one that keeps the rules, if a search on the costs finds one."""
    routes = [problem.in_order(problem.route_of(problem.route.stops(tour))) for tour in initial]
    routes.append(np.arange(problem.nodes, dtype=np.uint16))
    if problem.total(routes[-1]) >= problem.forbidden:
        settings = make_settings(target=math.inf)
        guide_budget = budget.share(_GUIDE_SHARE).apart()
        guide = apply_rules(
            problem.route, problem.declared, settings, Backends("cpu", budget.workers), (), guide_budget
        )
        routes.append(problem.route_of(guide.objective.stops(guide.tour)) if guide.has_tour else routes[-1])
    return np.array(routes)


def _enumerate(problem: EncodedProblem, cost: Callable[[Array], None], budget: Budget, best: Incumbent) -> None:
    """Cost every order that keeps the rules. The batches grow while the function is quick."""
    batch = 8
    for routes, _ in routes_under(problem, lambda: problem.forbidden):
        while len(routes):
            if not budget.in_time():
                return
            started = budget.seconds
            cost(routes[:batch])
            routes = routes[batch:]
            batch = min(2 * batch, _LARGEST_BATCH) if budget.seconds - started < _LONGEST_CALL else max(1, batch // 2)
    best.raise_bound(best.total)
    best.is_exhausted = True
