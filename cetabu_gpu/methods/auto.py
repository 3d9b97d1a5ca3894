"""The default method, in the steps of docs/method.md: prior, CE, TS-SAG, recombination, renewal and bound."""

import contextlib
import itertools

from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import Assignment, solve_assignment
from cetabu_gpu.bounds.held_karp import held_karp
from cetabu_gpu.methods.rounds import Rounds, find_prior, first_population, next_population
from cetabu_gpu.methods.task import Task
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.direct import nearest_neighbour

# Shares of the time that is left, where there is a limit.
_ASSIGNMENT_SHARE = 1 / 3  # its potentials rank the arcs fairly well even when it is unfinished
_FIRST_ROUND_SHARE = 0.95  # the rest is kept for the ascent, so that even a hurried solve has a useful gap
_LP_SHARE = 1 / 8  # the LP proves little beyond the ascent, so the search keeps most
# The ascent's steps are counted from the search's work, so that results repeat. This makes it about a tenth.
_CROSSINGS_AN_ASCENT_STEP = 100
_FEWEST_ASCENT_STEPS = 60  # with fewer, the step size falls before the potentials have moved
_ROUNDS_WHEN_NEEDED = 3  # a proof starts from the best tour, and without any tour there is no result


def solve_auto(task: Task, budget: Budget, best: Incumbent) -> None:
    with budget.stage("prior"):
        best.offer(nearest_neighbour(task.costs))
        assignment = solve_assignment(task.costs, budget.share(_ASSIGNMENT_SHARE).keep_going)
        best.raise_bound(assignment.bound)
        prior = find_prior(task, assignment, budget, best)
    if prior is None:
        return
    rounds, members = Rounds(task, prior, best), first_population(task)
    rounds.start_from(assignment, budget)

    searching = budget.share(_FIRST_ROUND_SHARE)
    if task.initial:
        rounds.renew(members // 2, searching)
    rounds.breed_with_champions(members, searching)
    rounds.renew(members // 2, searching)
    _raise_bound(task, assignment, rounds.crossings, budget, best)

    for done in itertools.count(1):
        if not budget.keep_going() or not _wants_another_round(task, done, best):
            return
        members = next_population(task, members)
        rounds.breed_afresh(members, budget)
        rounds.renew(members // 2, budget)


def _wants_another_round(task: Task, done: int, best: Incumbent) -> bool:
    if task.settings.prove or task.settings.time_limit is None:
        return done < _ROUNDS_WHEN_NEEDED and (task.settings.prove or not best.has_tour)
    return True


def _raise_bound(task: Task, assignment: Assignment, crossings: int, budget: Budget, best: Incumbent) -> None:
    """The ascent nears the Held-Karp bound. The LP reaches it, and can show that there is no tour."""
    if not (assignment.complete and budget.keep_going()):
        return
    with budget.stage("bound"), contextlib.suppress(BackendError):  # without HiGHS, the ascent's bound stands
        if not best.has_tour:
            held_karp(task.costs, assignment, budget, best)
            return
        ascend(task.costs, assignment, max(_FEWEST_ASCENT_STEPS, crossings // _CROSSINGS_AN_ASCENT_STEP), budget, best)
        if task.settings.time_limit and not task.settings.prove and budget.keep_going():
            held_karp(task.costs, assignment, budget.share(_LP_SHARE), best)
