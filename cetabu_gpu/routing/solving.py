"""The method for problems with rules: several engines round one incumbent, and a bound."""

import functools
import math
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.proof import prove
from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.routing.alongside import gpu_chains
from cetabu_gpu.routing.engines.beam_search import BeamSearch
from cetabu_gpu.routing.engines.chains import ChainSearch
from cetabu_gpu.routing.engines.descent import improve_routes
from cetabu_gpu.routing.engines.engine import Elite, Engine, SearchSpace
from cetabu_gpu.routing.engines.preparation import ELITE, affordable_effort, prepare_space
from cetabu_gpu.routing.engines.ruin_recreate import RuinAndRecreate
from cetabu_gpu.routing.fleets import solve_plans
from cetabu_gpu.routing.portfolio import Portfolio, play_rounds
from cetabu_gpu.routing.proofs.enumeration import LARGEST_ENUMERATED, settle_by_enumeration
from cetabu_gpu.routing.relaxations import (
    is_nearly_plain,
    route_through_slots,
    solve_without_rules,
)
from cetabu_gpu.routing.selection import RuledTask, choose_engines, run_engines, suits_gpu_chains
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.crowding import crowded_stops
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.rules.encoder import encode_problem
from cetabu_gpu.rules.explanations import explaining
from cetabu_gpu.rules.kinds.base import ContradictionError
from cetabu_gpu.rules.times import LONGEST_DAY
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.task import search_with_recoding

# Nodes of the path. The beam holds all their labels in a fraction of a second.
_ALWAYS_PROVEN = 17
_ALWAYS_PROVEN_WITH_ANY_RULES = 13
# A plan that keeps hard windows keeps soft ones too, and is found eight times sooner. So a large day begins with that.
_LARGEST_WALKED = 150  # nodes
_MOSTLY_ARCS = 3  # the first route's objective over its arcs. Beyond, the day is too full to be on time.
_STRICT_SHARE = 0.9
_NEARLY_ALL = 0.85  # of the stops. A first route by insertions misses up to a tenth of those that fit.
_SERVING_SHARE = 0.5
_BUILT_AT_ONCE = 1400  # nodes. Up to here the first route is one slice, so even a limit of zero gets it.
_PLAIN_SHARE = 0.4  # of the time left


def apply_rules(
    route: Route, rules: Rules, settings: Settings, backends: Backends, initial: Sequence[Array], budget: Budget
) -> Incumbent:
    effort = affordable_effort(route, rules.has_clock, budget, settings.prove)
    with budget.stage("prepare"):
        problem = encode_problem(route, rules, effort)
        best = Incumbent(problem, budget.watch, settings.target)
        given = offer_initial_tours(problem, initial, best)
    done = set[str]()

    def run(budget: Budget) -> None:
        def is_over() -> bool:
            return budget.is_over() or (best.was_misled and _lacks_a_scale(problem, best))

        with budget.watch.abandoning_compilation():
            task = RuledTask(problem, settings, backends, effort.is_thorough, done)
            method = solve_plans if _needs_plans(rules) else solve_with_rules
            method(task, given, budget._replace(is_over=is_over), best)

    def fit_to(stops: Array, value: float) -> None:
        nonlocal problem, given
        given = []
        problem = encode_problem(route, rules, effort, (stops, value))
        best.recode(problem, problem.route_of(stops))

    def search(budget: Budget) -> None:
        run(budget)
        if _lacks_a_scale(problem, best) and not budget.watch.stopped_by:
            unpriced = replace(rules, minimise="cost", late=dict.fromkeys(rules.late, 0))
            any_tour = apply_rules(route, unpriced, replace(settings, target=math.inf), backends, (), budget.apart())
            best.bound = problem.forbidden if any_tour.settled else 0
            if any_tour.has_tour:
                stops = any_tour.objective.stops(any_tour.tour)
                fit_to(stops, problem.checked_value(stops, exact=False))
                run(budget)

    search_with_recoding(search, lambda: fit_to(problem.stops(best.tour), best.value), backends, budget, best)
    if len(route.problem.costs) <= LARGEST_ENUMERATED and not (
        rules.vehicles or best.is_proven or budget.watch.stopped_by
    ):
        with budget.stage("proof"):
            settle_by_enumeration(problem, budget, best)
    return best


def _needs_plans(rules: Rules) -> bool:
    return shortcuts.PLANS.covers(rules) and not shortcuts.PARTIAL_ROUTES.covers(rules)


def _lacks_a_scale(problem: EncodedProblem, best: Incumbent) -> bool:
    """Whether priced times are rounded, with no tour to fit their unit to. Where time has no price, it is far finer."""
    prices_time = problem.declared.minimises_time or any(problem.declared.late.values())
    if best.has_tour or problem.has_exact_times or problem.fitted_to or not prices_time or problem.scale is None:
        return False
    return best.was_misled or problem.scale.unit * problem.scale.horizon >= LONGEST_DAY


def offer_initial_tours(problem: EncodedProblem, initial: Sequence[Array], best: Incumbent) -> list[Array]:
    """The caller's tours as routes that keep the precedences, and then the stops in the order of their deadlines."""
    given = []
    for number, tour in enumerate(initial, start=1):
        stops = tour if problem.asked.vehicles else problem.route.stops(tour)
        is_whole = not problem.declared.vehicles or not _lacks_stops(problem, stops)
        if is_whole and problem.checked_value(stops, problem.has_exact_times) == math.inf:
            warn(f"initial tour {number} breaks a rule, so it only serves as a guide.")
        given.append(problem.in_order(problem.route_of(stops)))
        best.offer(given[-1])
    if problem.declared.vehicles:
        best.offer(problem.route_of(np.zeros(0, np.int64)))
        return given
    places = np.arange(problem.nodes, dtype=float)
    best.offer(places.astype(np.uint16))
    if problem.declared.shipments and not best.has_tour:  # one after the other, they need the least room
        pickups, drops = problem.shipments.T
        places[drops] = places[pickups] + 0.5
        best.offer(problem.in_order(np.argsort(places, kind="stable").astype(np.uint16)))
    return given


def _lacks_stops(problem: EncodedProblem, stops: Array) -> bool:
    """A fleet's earlier plan may, and has then earned a note."""
    rules = problem.asked
    return len(rules.depots.union(rules.optional, stops[stops >= 0].tolist())) < len(problem.asked_route.problem.costs)


def build_first_routes(task: RuledTask, ruin: RuinAndRecreate, budget: Budget, best: Incumbent) -> None:
    """By insertions alone, and then round a route through the booked slots."""
    if not (task.problem.fitted_to and best.has_tour):
        ruin.build_first_route(budget, best)
    if budget.is_over() or ("slots" in task.done and best.has_tour):
        return
    task.done.add("slots")
    if (skeleton := route_through_slots(task.problem, task.settings, budget)) is not None:
        ruin.build_first_route(budget, best, skeleton)


def start_ruin_and_recreate(
    task: RuledTask, elite: Elite, budget: Budget, best: Incumbent
) -> tuple[RuinAndRecreate, RuinAndRecreate | None]:
    """Build the first routes. Returns the engine, and its twin with hard windows if that should search first."""
    problem = task.problem
    with budget.stage("prior"):
        ruin = RuinAndRecreate.of(problem, elite, task.settings.seed)
        strict = ruin.strict(problem) if problem.nodes > _LARGEST_WALKED else None
        build_first_routes(task, strict or ruin, budget, best)
        if strict and not _is_nearly_on_time(problem, best):
            strict = None
            ruin.build_first_route(budget, best)
    return ruin, strict


def _is_nearly_on_time(problem: EncodedProblem, best: Incumbent) -> bool:
    served = best.tour[: int(np.argmax(best.tour == problem.rules.end)) + 1]
    return best.total < _MOSTLY_ARCS * problem.rules.costs[served[:-1], served[1:]].sum(dtype=float)


def _try_serving_all(task: RuledTask, budget: Budget, best: Incumbent) -> None:
    """Where a few stops are out at a high price, the search that may skip none is far better at fitting them in."""
    problem = task.problem
    if not (problem.declared.optional and best.has_tour and budget.keep_going()) or _is_nearly_on_time(problem, best):
        return
    if _NEARLY_ALL <= len(problem.stops(best.tour)) / len(problem.route.problem.costs) < 1:
        required = replace(problem.declared, optional={}, importance={})
        settings = replace(task.settings, prove=False, target=math.inf)
        with suppress(NoTourError), budget.stage("prior"):
            share = budget.share(_SERVING_SHARE).apart()
            whole = apply_rules(problem.route, required, settings, Backends("cpu", budget.workers), (), share)
            if whole.has_tour:
                best.offer(problem.route_of(whole.objective.stops(whole.tour)))


def _check_crowding(problem: EncodedProblem) -> None:
    if problem.rules.is_timed and shortcuts.ONE_CLOCK.covers(problem.declared):
        with explaining(problem.route, problem.declared, None):
            if stops := crowded_stops(problem.rules, problem.known):
                cause = "more work falls into the windows of some stops than fits"
                raise ContradictionError(cause, problem.original[stops].tolist())


def _is_always_proven(problem: EncodedProblem) -> bool:
    largest = _ALWAYS_PROVEN if shortcuts.HARD_WINDOWS.covers(problem.declared) else _ALWAYS_PROVEN_WITH_ANY_RULES
    return shortcuts.PARTIAL_ROUTES.covers(problem.declared) and problem.rules.end < largest


def solve_with_rules(task: RuledTask, given: list[Array], budget: Budget, best: Incumbent) -> None:
    """A GPU starts from the first route, whatever the CPU does next."""
    problem = task.problem
    settings = task.settings
    elite = Elite(ELITE)
    is_small = _is_always_proven(problem)
    needs_no_ruin = shortcuts.HARD_WINDOWS.covers(problem.declared) and (is_small or not problem.rules.is_timed)
    has_time = budget.in_time() or (problem.nodes <= _BUILT_AT_ONCE and not best.has_tour)
    ruin = strict = None
    if shortcuts.PARTIAL_ROUTES.covers(problem.declared) and has_time and not needs_no_ruin:
        ruin, strict = start_ruin_and_recreate(task, elite, budget, best)

    @functools.cache
    def prepared() -> tuple[SearchSpace, Assignment | None]:
        with budget.stage("prior"):
            return prepare_space(problem, task.is_thorough, settings.seed, budget, elite)

    def make_chains() -> ChainSearch:
        return ChainSearch(prepared()[0], settings.chains, settings.seed)

    is_searched = not is_small and len(problem.route.problem.costs) > LARGEST_ENUMERATED
    wants_gpu = is_searched and suits_gpu_chains(task, budget) and budget.keep_going()
    with gpu_chains(make_chains, task.backends, budget, best) if wants_gpu else nullcontext(budget) as shared:
        if strict:
            play_rounds(Portfolio([strict], 0), shared.share(_STRICT_SHARE), best)
        if ruin and not is_small:
            _try_serving_all(task, shared, best)
        with shared.stage("prior"):
            if not (best.has_tour or is_small) and shared.keep_going():
                _check_crowding(problem)
            best.raise_bound(problem.earliest_finish)
        if is_small or shared.keep_going():
            _search_space(task, *prepared(), ruin, given, shared, best)


def _search_space(
    task: RuledTask,
    space: SearchSpace,
    assignment: Assignment | None,
    ruin: RuinAndRecreate | None,
    given: list[Array],
    budget: Budget,
    best: Incumbent,
) -> None:
    problem = task.problem
    best.raise_bound(space.floor)
    beam = BeamSearch(space)
    if _is_always_proven(problem):
        beam.widen_to_the_full(budget, best)
    elif len(problem.route.problem.costs) <= LARGEST_ENUMERATED:
        return
    if budget.is_over():
        return
    if is_nearly_plain(problem):
        given = [*given, *solve_without_rules(problem, task.settings, budget.share(_PLAIN_SHARE), best)]
    if shortcuts.HARD_WINDOWS.covers(problem.declared) and not ruin:
        with budget.stage("search"):
            routes = np.array([best.tour, *given])
            for route, score in zip(routes, improve_routes(space, routes, budget, best).tolist(), strict=False):
                space.elite.add(route, score)
    ready: dict[str, Engine] = {"beam": beam, "ruin": ruin} if ruin else {"beam": beam}
    run_engines(task, space, choose_engines(task, space, ready), assignment, budget, best)
    if task.settings.prove and shortcuts.PARTIAL_ROUTES.covers(problem.declared):
        with budget.stage("proof"):
            beam.widen_to_the_full(budget, best)
            if problem.is_a_tour and assignment and assignment.complete and budget.keep_going():
                prove(problem.relaxed_costs(), assignment, budget, best)  # it passes over tours that break a rule
