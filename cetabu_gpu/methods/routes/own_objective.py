"""The method for an objective of the caller's own. The costs only guide the moves, so no bound is claimed."""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.methods.routes.preparation import prepare_space
from cetabu_gpu.methods.routes.search import apply_rules
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings, make_settings
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoded import Effort, EncodedProblem, encode_problem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.search.routes.function_search import Function, FunctionError, FunctionSearch
from cpu_fallback.scoring import score_routes

_LARGEST_ENUMERATED = 9  # stops that may change places: 362,880 orders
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
        problem = encode_problem(route, rules, Effort(keep_going=budget.in_time))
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
            scores = np.empty(len(routes), np.int64)
            score_routes(problem.rules, routes, np.empty(problem.nodes, np.uint16), scores)
            routes = routes[scores < problem.forbidden]
            if len(routes):
                tours = problem.original[routes[:, problem.rules.is_open : -1]].astype(np.int32)
                values = backend.download(on_backend(backend.upload(tours)))
                offer(routes[values.argmin()], float(values.min()))

        known = _first_routes(problem, initial, budget)
        cost(known)
        if problem.nodes - 2 - (not route.closed and route.start is not None) <= _LARGEST_ENUMERATED:
            if _enumerate(problem, cost, budget):
                best.raise_bound(best.total)
            return
        space, _ = prepare_space(problem, True, settings.seed, budget)
        search = FunctionSearch(space, problem.original, on_backend, settings.seed)
        search.run(best.tour if best.value < math.inf else known[-1], settings.chains, budget, offer)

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
        watch = Watch(_GUIDE_SHARE * budget.seconds_left if budget.is_timed else None, lambda _: not budget.in_time())
        settings = make_settings(target=math.inf)
        backends = Backends("cpu", budget.workers)
        guide = apply_rules(problem.route, problem.declared, settings, backends, (), Budget(watch, budget.workers))
        routes.append(problem.route_of(guide.objective.stops(guide.tour)) if guide.has_tour else routes[-1])
    return np.array(routes)


def _enumerate(problem: EncodedProblem, cost: Callable[[Array], None], budget: Budget) -> bool:
    """Returns whether all orders were costed. The batches grow while the function is quick."""
    route = problem.route
    fixed = [0] if route.closed or route.start is None else [0, int(np.argsort(problem.original)[route.start])]
    orders = itertools.permutations(sorted(set(range(problem.rules.end)) - set(fixed)))
    batch = 8
    while chunk := [(*fixed, *order, problem.rules.end) for order in itertools.islice(orders, batch)]:
        if not budget.in_time():
            return False
        started = budget.seconds
        cost(np.array(chunk, np.uint16))
        seconds = budget.seconds - started
        batch = min(2 * batch, _LARGEST_BATCH) if seconds < _LONGEST_CALL else max(1, batch // 2)
    return True
