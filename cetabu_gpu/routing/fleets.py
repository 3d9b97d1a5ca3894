"""The method for fleets, and for sets and zones among other rules."""

import math

from cetabu_gpu.model.problem import Array
from cetabu_gpu.routing.proofs.enumeration import LARGEST_ENUMERATED
from cetabu_gpu.routing.proofs.fleet_bound import least_total
from cetabu_gpu.routing.proofs.partition import is_provable, prove_plan
from cetabu_gpu.routing.ruin.search import AnnealedPlans
from cetabu_gpu.routing.selection import RuledTask
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_WALKERS = 2  # without a time limit, where their number must not depend on the threads
_BOUND_SHARE = 0.05  # of the time left
_ALWAYS_BOUNDED = 1500  # nodes. Up to here a first bound takes so little time that it may pass the limit.
_STEPS_BEFORE_A_PROOF = 200
_UNTIMED_STEPS = 400  # for each item
_MOST_UNTIMED_WORK = 200_000_000  # steps times items: some ten seconds
_UNTIMED_RUNS = 3  # at most, for as long as there is no plan
_STEPS_A_PAIR = 6  # of items, in one run. A longer run ends no better than the best of several.
_MARGIN = 0.985  # of the time left, so that a run has cooled when it ends


def solve_plans(task: RuledTask, given: list[Array], budget: Budget, best: Incumbent) -> None:
    problem = task.problem
    is_fleet = bool(problem.asked.vehicles)
    with budget.stage("prior"):
        search = AnnealedPlans(problem, task.settings.seed, budget.threads if budget.is_timed else _WALKERS)
        guide = best.tour if best.has_tour and (given or problem.fitted_to) else None
        search.build_first_plan(budget, best, guide if guide is not None or not is_fleet or not given else given[0])
    if budget.in_time() or problem.nodes <= _ALWAYS_BOUNDED:
        with budget.stage("bound"):
            best.raise_bound(least_total(problem, budget.share(_BOUND_SHARE)))
    is_small = is_provable(problem, False) if is_fleet else len(problem.route.problem.costs) <= LARGEST_ENUMERATED
    if is_small and search.size and budget.keep_going():
        with budget.stage("ruin"):
            search.cool(_STEPS_BEFORE_A_PROOF, math.inf, budget, best)
    if is_fleet and is_provable(problem, task.settings.prove) and budget.keep_going():
        with budget.stage("proof"):
            prove_plan(problem, budget, best)
    if not search.size or (is_small and not is_fleet) or not budget.keep_going():
        return
    with budget.stage("ruin"):
        if budget.is_timed:
            _fill_the_time(search, budget, best)
        else:
            _search_briefly(search, budget, best)


def _search_briefly(search: AnnealedPlans, budget: Budget, best: Incumbent) -> None:
    steps = min(_UNTIMED_STEPS * search.size, _MOST_UNTIMED_WORK / search.size)
    for run in range(_UNTIMED_RUNS):
        if budget.keep_going() and not (run and best.has_tour):
            search.cool(steps, math.inf, budget, best)


def _fill_the_time(search: AnnealedPlans, budget: Budget, best: Incumbent) -> None:
    seconds = 0.0  # that a whole run takes
    while budget.keep_going():
        began = budget.seconds
        is_last = budget.seconds_left < 2 * seconds
        steps = math.inf if is_last else _STEPS_A_PAIR * (search.size + 10) ** 2
        search.cool(steps, max(_MARGIN * budget.seconds_left, 1e-3), budget, best)
        seconds = budget.seconds - began
