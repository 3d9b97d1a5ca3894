"""The method for problems with rules: the order of its stages, and the variants of a problem that it solves too."""

import functools
import math
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.routing.alongside import gpu_chains
from cetabu_gpu.routing.engines.chains import ChainSearch
from cetabu_gpu.routing.engines.engine import Elite, SearchSpace
from cetabu_gpu.routing.engines.preparation import ELITE, affordable_effort, prepare_space
from cetabu_gpu.routing.one_route import search_routes
from cetabu_gpu.routing.proofs.enumeration import settle_by_enumeration
from cetabu_gpu.routing.proofs.fleet_bound import least_total
from cetabu_gpu.routing.proofs.partition import prove_plan
from cetabu_gpu.routing.ruin.search import RuinAndRecreate
from cetabu_gpu.routing.selection import PROOFS, RuledTask, choose_tools, is_always_proven
from cetabu_gpu.routing.starts import build_first_plans, offer_initial_tours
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

_MOSTLY_ARCS = 3  # the first route's objective over its arcs. Beyond that, the stops that it skips are dear.
_NEARLY_ALL = 0.85  # of the stops. A first route by insertions misses up to a tenth of those that fit.
_SERVING_SHARE = 0.5
_BUILT_AT_ONCE = 1400  # nodes. Up to here the first route is one slice, so even a limit of zero gets it.
_TRIAL_SHARE = 0.05  # of the time left
_HARD_SHARE = 0.2  # likewise
_LARGEST_QUICK_DAY = 150  # nodes. With hard windows, that share is enough for the whole method.
_TRIAL_EFFORT = 4  # times the first effort. Nine in ten tight days that can be on time then are.
_CLEAR_LEAD = 0.98  # of the other's objective. A second run gains up to 2% whatever its windows.
_STRICT_SHARE = 0.9
_RELAXED_SHARE = 0.2  # of the time left
_BOUND_SHARE = 0.05  # likewise
_ALWAYS_BOUNDED = 1500  # nodes. Up to here a first bound takes so little time that it may pass the limit.
_STEPS_BEFORE_A_PROOF = 200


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
            solve_with_rules(task, given, budget._replace(is_over=is_over), best)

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
    tools = choose_tools(RuledTask(problem, settings, backends, effort.is_thorough, done))
    if "enumeration" in tools and not (best.is_proven or budget.watch.stopped_by):
        with budget.stage("proof"):
            settle_by_enumeration(problem, budget, best)
    return best


def _lacks_a_scale(problem: EncodedProblem, best: Incumbent) -> bool:
    """Whether priced times are rounded, with no tour to fit their unit to. Where time has no price, it is far finer."""
    prices_time = problem.declared.minimises_time or any(problem.declared.late.values())
    if best.has_tour or problem.has_exact_times or problem.fitted_to or not prices_time or problem.scale is None:
        return False
    return best.was_misled or problem.scale.unit * problem.scale.horizon >= LONGEST_DAY


def _solve_variant(task: RuledTask, rules: Rules, budget: Budget, best: Incumbent, proves: bool = False) -> Incumbent:
    """The same stops under other rules, as a solve of its own. Its tour is offered, and may keep ours too."""
    is_any_enough = len(rules.optional) < len(task.problem.asked.optional)
    settings = replace(task.settings, prove=proves, target=math.inf if is_any_enough else None)
    with budget.stage("prior"):
        found = apply_rules(
            task.problem.asked_route, rules, settings, Backends("cpu", budget.workers), (), budget.apart()
        )
    best.offer(task.problem.route_of(found.objective.stops(found.tour)))
    return found


def _start_with_hard_windows(
    task: RuledTask, ruin: RuinAndRecreate, budget: Budget, best: Incumbent
) -> RuinAndRecreate:
    strict = ruin.with_hard_windows()
    with budget.stage("prior"):
        build_first_plans(task._replace(done=set()), strict, [], budget, best)
    return strict


def _try_hard_windows(task: RuledTask, ruin: RuinAndRecreate, budget: Budget, best: Incumbent) -> None:
    """A plan that keeps hard windows keeps soft ones too, and is found far sooner.

    Without a time limit, a short trial must first find one. The whole method takes longest where there is none.
    On a large day with a limit, each search has a short trial. Unless soft windows then lead, hard ones go on.
    """
    problem = task.problem
    if not budget.is_timed:
        strict = _start_with_hard_windows(task, ruin, budget, best)
        is_on_time = strict.run(_TRIAL_EFFORT * strict.first_effort, budget, best).score is not None
        if best.has_tour and not is_on_time:
            return
    if not budget.is_timed or problem.nodes <= _LARGEST_QUICK_DAY:
        with suppress(NoTourError):
            _solve_variant(task, replace(problem.asked, late={}), budget.share(_HARD_SHARE), best)
        return
    strict = _start_with_hard_windows(task, ruin, budget, best)
    strict.run(math.inf, budget.share(_TRIAL_SHARE), best)
    to_beat = best.total
    ruin.run(math.inf, budget.share(_TRIAL_SHARE), best)
    if best.total > _CLEAR_LEAD * to_beat or not best.has_tour:
        strict.search_alone(budget.share(_STRICT_SHARE), best)


def _try_serving_all(task: RuledTask, budget: Budget, best: Incumbent) -> None:
    """Where a few stops are out at a high price, the search that may skip none is far better at fitting them in."""
    problem = task.problem
    rules = problem.declared
    if not (rules.optional and best.has_tour and budget.keep_going()) or rules.one_of or rules.vehicles:
        return
    nodes = np.array([0, *problem.entries_of(best.tour)[0], problem.rules.end])
    arcs = problem.rules.costs[nodes[:-1], nodes[1:]].sum(dtype=float)
    if (
        best.total > _MOSTLY_ARCS * arcs
        and _NEARLY_ALL <= len(problem.stops(best.tour)) / len(problem.route.problem.costs) < 1
    ):
        with suppress(NoTourError):
            _solve_variant(task, replace(rules, optional={}, importance={}), budget.share(_SERVING_SHARE), best)


def _bound_without_zones(task: RuledTask, budget: Budget, best: Incumbent) -> None:
    """Any bound without a rule holds with it."""
    problem = task.problem
    found = _solve_variant(task, replace(problem.declared, together=()), budget, best, task.settings.prove)
    if found.settled and not found.has_tour:
        best.raise_bound(problem.forbidden)
    elif not problem.declared.importance:
        best.raise_bound(min(problem.least_total(found.least_value), best.total, problem.forbidden - 1))


def _check_crowding(problem: EncodedProblem) -> None:
    with explaining(problem.route, problem.declared, None):
        if stops := crowded_stops(problem.rules, problem.known):
            cause = "more work falls into the windows of some stops than fits"
            raise ContradictionError(cause, problem.original[stops].tolist())


def solve_with_rules(task: RuledTask, given: list[Array], budget: Budget, best: Incumbent) -> None:
    """A GPU starts from the first route, whatever the CPU does next."""
    problem = task.problem
    settings = task.settings
    tools = choose_tools(task)
    best.can_be_proven = bool(PROOFS & choose_tools(task._replace(settings=replace(settings, prove=True))))
    elite = Elite(ELITE)
    ruin = None
    is_built_at_once = problem.nodes <= _BUILT_AT_ONCE or "potentials" not in tools
    if "insertions" in tools and (budget.in_time() or (is_built_at_once and not best.has_tour)):
        with budget.stage("prior"):
            ruin = RuinAndRecreate(problem, elite, settings.seed, budget, "recombination" in tools)
            build_first_plans(task, ruin, given, budget, best)

    @functools.cache
    def prepared() -> tuple[SearchSpace, Assignment | None]:
        with budget.stage("prior"):
            return prepare_space(problem, task.is_thorough, settings.seed, budget, elite)

    def make_chains() -> ChainSearch:
        return ChainSearch(prepared()[0], settings.chains, settings.seed)

    is_small = is_always_proven(problem)
    wants_gpu = "gpu chains" in tools and budget.is_timed and budget.keep_going()
    with gpu_chains(make_chains, task.backends, budget, best) if wants_gpu else nullcontext(budget) as shared:
        if ruin and "hard windows" in tools and not is_small and shared.keep_going():
            _try_hard_windows(task, ruin, shared, best)
        if ruin and not is_small:
            _try_serving_all(task, shared, best)
        with shared.stage("prior"):
            if "crowding" in tools and not (best.has_tour or is_small) and shared.keep_going():
                _check_crowding(problem)
            best.raise_bound(0 if problem.asked.vehicles else problem.earliest_finish)
        if "potentials" not in tools:
            _search_plans(task, tools, ruin, shared, best)
        elif is_small or shared.keep_going():
            search_routes(task, tools, prepared(), ruin, given, shared, best)


def _search_plans(
    task: RuledTask, tools: set[str], ruin: RuinAndRecreate | None, budget: Budget, best: Incumbent
) -> None:
    """With vehicles, sets or zones, ruin and recreate is the only engine."""
    problem = task.problem
    if "contracted assignment" in tools and (budget.in_time() or problem.nodes <= _ALWAYS_BOUNDED):
        with budget.stage("bound"):
            best.raise_bound(least_total(problem, budget.share(_BOUND_SHARE)))
    if ruin and tools & PROOFS and budget.keep_going():
        ruin.run(_STEPS_BEFORE_A_PROOF, budget, best)
    if "enumeration" in tools:
        return
    if "partition" in tools and budget.keep_going():
        with budget.stage("proof"):
            prove_plan(problem, budget, best)
    if "without zones" in tools and (task.settings.prove or not best.has_tour) and budget.keep_going():
        _bound_without_zones(task, budget.share(_RELAXED_SHARE), best)
    if ruin and "trials" in tools:
        ruin.search_by_trial(budget, best)
    elif ruin and "ruin" in tools:
        ruin.search_alone(budget, best)
