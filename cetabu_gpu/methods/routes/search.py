"""The method for problems with rules: several engines round one incumbent, and a bound."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.bounds.proof import prove
from cetabu_gpu.methods.routes.engines import Job, choose_engines, run_engines
from cetabu_gpu.methods.routes.preparation import ELITE, affordable_effort, prepare_space
from cetabu_gpu.methods.routes.relaxations import (
    SLOT_ENDINGS,
    is_nearly_plain,
    route_through_slots,
    solve_without_rules,
)
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoded import EncodedProblem, encode_problem
from cetabu_gpu.rules.timetable import timetable
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.routes.beam_search import BeamSearch
from cetabu_gpu.search.routes.descent import improve_routes
from cetabu_gpu.search.routes.engine import Elite
from cetabu_gpu.search.routes.ruin_recreate import RuinAndRecreate

# Nodes of the path. The beam holds all their labels in a fraction of a second.
_ALWAYS_PROVEN = 17
_ALWAYS_PROVEN_WITH_ANY_RULES = 13
_PLAIN_SHARE = 0.4  # of the time left


def apply_rules(
    route: Route, rules: Rules, settings: Settings, backends: Backends, initial: Sequence[Array], budget: Budget
) -> Incumbent:
    """Run the method, and again on finer codes if its tour shows that huge numbers had blurred the small ones."""
    effort = affordable_effort(route, rules.has_clock, budget)
    if settings.prove:
        effort = effort._replace(is_thorough=True)
    with budget.stage("prepare"):
        problem = encode_problem(route, rules, effort)
        best = Incumbent(problem, budget.watch, settings.target)
        given = offer_initial_tours(problem, initial, best)
    while True:
        job = Job(problem, settings, backends, effort.is_thorough)
        solve_with_rules(job, given, budget._replace(is_over=best.ends_the_search), best)
        if budget.watch.stopped_by:
            return best
        stops = problem.stops(best.tour)
        value = best.value
        if _may_be_blurred(problem, best):
            unpriced = replace(rules, minimise="cost", late=dict.fromkeys(rules.late, 0))
            backends.release()
            any_tour = apply_rules(route, unpriced, replace(settings, target=None), backends, (), budget)
            if not any_tour.has_tour:
                return any_tour
            stops = any_tour.objective.stops(any_tour.tour)
            table = timetable(route, rules, stops, exact=False)
            value = table.objective if table else math.inf
        elif not best.needs_finer_unit:
            return best
        with budget.stage("prepare"):
            backends.release()
            given = []
            problem = encode_problem(route, rules, effort, (stops, value))
            best.recode(problem, problem.route_of(stops))


def _may_be_blurred(problem: EncodedProblem, best: Incumbent) -> bool:
    """Whether rounded times may have hidden a small problem's tours. Where time has no price, they are far finer."""
    prices_time = problem.declared.minimises_time or any(problem.declared.late.values())
    is_open_question = not (best.has_tour or best.settled or problem.has_exact_times or problem.fitted_to)
    return prices_time and is_open_question and problem.rules.end < _ALWAYS_PROVEN


def offer_initial_tours(problem: EncodedProblem, initial: Sequence[Array], best: Incumbent) -> list[Array]:
    """The caller's tours as routes that keep the precedences, and then the stops in the order of their deadlines."""
    given = []
    for number, tour in enumerate(initial, start=1):
        stops = problem.route.stops(tour)
        if problem.timetable(stops) is None:
            warnings.warn(f"initial tour {number} breaks a rule, so it only serves as a guide.", stacklevel=5)
        given.append(problem.in_order(problem.route_of(stops)))
        best.offer(given[-1])
    best.offer(np.arange(problem.nodes, dtype=np.uint16))
    return given


def build_first_routes(job: Job, ruin: RuinAndRecreate, budget: Budget, best: Incumbent) -> None:
    """By insertions alone, and then round a route through the booked slots."""
    if not (job.problem.fitted_to and best.has_tour):
        ruin.build_first_route(budget, best)
    for ending in () if budget.is_over() else SLOT_ENDINGS:
        skeleton = route_through_slots(job.problem, job.settings, ending, budget)
        if skeleton is None:
            return
        ruin.build_first_route(budget, best, skeleton)
        if best.has_tour or not budget.keep_going():
            return


def solve_with_rules(job: Job, given: list[Array], budget: Budget, best: Incumbent) -> None:
    problem = job.problem
    seed = job.settings.seed
    elite = Elite(ELITE)
    nodes = problem.rules.end + 1
    is_small = nodes <= (_ALWAYS_PROVEN if problem.has_only_windows else _ALWAYS_PROVEN_WITH_ANY_RULES)
    ruin = None
    with budget.stage("prior"):
        if not problem.has_only_windows or (problem.rules.is_timed and not is_small):
            ruin = RuinAndRecreate(problem.rules, problem.known, (problem.loose_pairs, problem.shipments), elite, seed)
            build_first_routes(job, ruin, budget, best)
        best.raise_bound(problem.earliest_finish)
        if not (is_small or budget.keep_going()):
            return
        space, assignment = prepare_space(problem, job.is_thorough, seed, budget, elite)
        best.raise_bound(space.floor)
    beam = BeamSearch(space)
    if is_small:
        beam.widen_to_the_full(budget, best)
    if budget.is_over():
        return
    if is_nearly_plain(problem):
        given = [*given, *solve_without_rules(problem, job.settings, budget.share(_PLAIN_SHARE), best)]
    if problem.has_only_windows and not ruin:
        with budget.stage("search"):
            routes = np.array([best.tour, *given])
            for route, score in zip(routes, improve_routes(space, routes, budget, best).tolist(), strict=False):
                elite.add(route, score)
    run_engines(job, space, choose_engines(job, space, beam, ruin), assignment, budget, best)
    if job.settings.prove:
        with budget.stage("proof"):
            beam.widen_to_the_full(budget, best)
            if problem.is_a_tour and assignment and assignment.complete and budget.keep_going():
                prove(problem.relaxed_costs(), assignment, budget, best)  # it passes over tours that break a rule
