"""What the plain ATSP on the allowed arcs gives a problem with rules: a bound, and at times a good tour."""

from dataclasses import replace

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.model.encoding import encode
from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.problem import EXACT_FLOATS, Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.tour.auto import first_elite, solve_auto
from cetabu_gpu.tour.exact import LARGEST_TINY, solve_tiny
from cetabu_gpu.tour.task import Method, Task
from cpu_fallback.rules import REQUIRED, EncodedRules

_ASCENT_STEPS = 60  # few, because the bound leaves out most of what the rules cost
_BOUND_SHARE = 0.03  # of the time left
_PLAIN_BOUND_SHARE = 0.1
# A large problem that keeps this share of its arcs is nearly a plain one, whose search is far better at that size.
_LOOSE_NODES = 150
_LOOSE_SHARE = 0.9
_STOPS_A_SLOT = 8  # with fewer, insertions find a slot's best path by themselves
_SLOTS_SHARE = 0.2  # of the time left
_SLOTS_MEMBERS = 20  # of the one population, which is enough to come within a per cent
_TIME_BITS = 40  # of a leg's time, so that a route's is exact as a float


def raise_bound(
    problem: EncodedProblem, assignment: Assignment, settings: Settings, budget: Budget, best: Incumbent
) -> None:
    """The ascent's steps are sized by a tour's cost, so it needs one."""
    rules = problem.declared
    if problem.is_a_tour:
        with budget.stage("bound"):
            ascend(problem.relaxed_costs(), assignment, _ASCENT_STEPS, budget.share(_BOUND_SHARE), best)
    # Any bound without the rules holds with them. Where hard windows are all that binds, the beam's is far better.
    is_cost = rules.minimise == "cost"
    if not shortcuts.HARD_WINDOWS.covers(rules) and (is_cost or not problem.is_a_tour) and budget.keep_going():
        share = budget.share(_PLAIN_BOUND_SHARE)
        if is_cost:
            plain = _solve_plain(problem.route, solve_auto, settings, share)
            best.raise_bound(problem.least_total(plain.least_value))
        else:
            solve_without_rules(problem, settings, share, best)


def is_nearly_plain(problem: EncodedProblem) -> bool:
    is_large = problem.nodes > _LOOSE_NODES and shortcuts.HARD_WINDOWS.covers(problem.declared)
    return is_large and not problem.declared.windows and problem.known.allowed.mean() > _LOOSE_SHARE


def _solve_plain(route: Route, method: Method, settings: Settings, budget: Budget) -> Incumbent:
    plain = Incumbent(encoding := encode(route), Watch())
    task = Task(encoding, replace(settings, time_limit=None, prove=False), Backends("cpu", budget.workers))
    (solve_tiny if route.nodes <= LARGEST_TINY else method)(task, budget._replace(is_over=plain.ends_the_search), plain)
    return plain


def _closed_route(costs: Array) -> Route:
    """The costs are whole floats, with inf for a forbidden arc."""
    return Route(Problem(costs, integral=True))


def solve_without_rules(problem: EncodedProblem, settings: Settings, budget: Budget, best: Incumbent) -> list[Array]:
    """The plain method gives a bound, and a tour that is then put in order."""
    costs = problem.relaxed_costs()
    if costs.max(where=costs < problem.forbidden, initial=0) >= EXACT_FLOATS or not budget.keep_going():
        return []
    plain = _solve_plain(
        _closed_route(np.where(costs < problem.forbidden, costs, np.inf)), solve_auto, settings, budget
    )
    if plain.has_tour:
        best.raise_bound(int(plain.least_value))
    tour = np.append(plain.objective.stops(plain.tour), np.arange(len(costs), problem.nodes))
    best.offer(route := problem.in_order(tour.astype(np.uint16)))
    return [route]


def route_through_slots(problem: EncodedProblem, settings: Settings, budget: Budget) -> Array | None:
    """Where many stops share a few windows: a route that serves one slot after the other, each as quickly as it can.

    Insertions leave a slot's path some 10% too long, and on a full day that is the difference to a tour.
    A path is timed up to its last departure. Up to the last arrival, or to the next slot, far more days end late.
    """
    rules = problem.rules
    stops = rules.stops
    is_booked = (stops["closes"] < stops["closes"][-1]) | (stops["opens"] > 0)
    is_booked &= stops["penalty"] == REQUIRED
    is_booked[[0, -1]] = False
    booked = np.flatnonzero(is_booked)
    windows, slots = np.unique(np.column_stack([stops["opens"], stops["closes"]])[booked], axis=0, return_inverse=True)
    if (
        len(rules.pairs)
        or len(problem.fixed_pairs)
        or problem.asked.vehicles
        or rules.is_open
        or not 0 < len(windows) <= len(booked) / _STOPS_A_SLOT
    ):
        return None
    route: list[int] = []
    groups = [booked[slots.ravel() == slot] for slot in np.argsort(windows.sum(axis=1))]
    for group in groups:
        members = np.array([*(route[-1:] or [0]), *group])
        path = _quickest_path(rules, members, settings, budget.share(_SLOTS_SHARE / len(windows)))
        if path is None:
            return None
        route += path[1:].tolist()
    return problem.route_with([route])


def _quickest_path(rules: EncodedRules, nodes: Array, settings: Settings, budget: Budget) -> Array | None:
    """From the first of the nodes through the others. It may end anywhere."""
    square = np.ix_(nodes, nodes)
    shift = max(0, rules.breach.bit_length() - _TIME_BITS)
    times = rules.times[square] >> shift
    times = np.where(rules.costs[square] < rules.forbidden, times, np.inf)
    times[1:, 0] = rules.stops["service"][nodes[1:]] >> shift
    try:
        plain = _solve_plain(_closed_route(times), _first_tours, settings, budget)
    except NoTourError:
        return None
    return nodes[plain.objective.stops(plain.tour)] if plain.has_tour else None


def _first_tours(task: Task, budget: Budget, best: Incumbent) -> None:
    _, rounds = first_elite(task, budget, best)
    if rounds:
        rounds.breed_with_elite(_SLOTS_MEMBERS, budget)
