"""The default method, in the steps of docs/method.md: prior, CE, TS-SAG, recombination, renewal and bound."""

import itertools

from cetabu_gpu.bounds.assignment import Assignment, solve_assignment
from cetabu_gpu.bounds.small.tree import LARGEST_TREE
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.bounding import Bounds
from cetabu_gpu.tour.plain.direct import nearest_neighbour
from cetabu_gpu.tour.rounds import Rounds, find_prior, first_population, next_population
from cetabu_gpu.tour.small import SMALL, solve_small
from cetabu_gpu.tour.sweeps import gpu_sweeps
from cetabu_gpu.tour.task import Task

# Shares of the time that is left, where there is a limit.
_ASSIGNMENT_SHARE = 1 / 3  # its potentials rank the arcs fairly well even when it is unfinished
_FIRST_ROUND_SHARE = 0.95  # the rest is kept for the ascent, so that even a hurried solve has a useful gap
_DOUBTFUL_GAP = 0.02  # with more room under the first round's tour, a second round often finds a better one
_ROUNDS_WHEN_NEEDED = 3  # a proof starts from the best tour, and without any tour there is no result


def first_elite(task: Task, budget: Budget, best: Incumbent) -> tuple[Assignment, Rounds | None]:
    """The prior, its first tours, and a try at a quick proof. No rounds are needed if that settles the problem."""
    is_small = len(task.costs) <= SMALL
    assignment = solve_small(task, budget, best) if is_small else _assign(task, budget, best)
    if budget.is_over():
        return assignment, None
    with budget.stage("prior"):
        prior = find_prior(task, assignment, budget, best)
    if prior is None:
        return assignment, None
    rounds = Rounds(task, prior, best)
    if not is_small:
        rounds.start_from_dives(assignment, budget)
        Bounds(task, assignment, best).branch_on_cycles(budget)
    rounds.close_gaps(budget)
    return assignment, rounds


def _assign(task: Task, budget: Budget, best: Incumbent) -> Assignment:
    with budget.stage("prior"):
        best.offer(nearest_neighbour(task.costs))
        assignment = solve_assignment(task.costs, budget.share(_ASSIGNMENT_SHARE).keep_going)
        best.raise_bound(assignment.bound)
    return assignment


def solve_auto(task: Task, budget: Budget, best: Incumbent) -> None:
    assignment, rounds = first_elite(task, budget, best)
    if rounds is None or not budget.keep_going():
        return
    with gpu_sweeps(task, rounds, budget, best) as cpu_budget:
        _play(task, rounds, Bounds(task, assignment, best), cpu_budget, best)


def _play(task: Task, rounds: Rounds, bounds: Bounds, budget: Budget, best: Incumbent) -> None:
    members = first_population(task, best.tour)
    searching = budget.share(_FIRST_ROUND_SHARE)
    if task.initial:
        rounds.renew(members // 2, searching)
    rounds.breed_with_elite(members, searching)
    bounds.raise_bound(rounds.crossings, budget)
    if not task.settings.prove:
        if bounds.gap > _DOUBTFUL_GAP and not task.encoding.toll:  # the bound of zones is loose whatever the tour
            rounds.breed_afresh(members // 2, budget)
        rounds.breed_among_ties(bounds.has_tried_a_proof, budget)
    rounds.renew(members // 2, budget)

    for done in itertools.count(1):
        if not budget.keep_going() or not _wants_another_round(task, done, best):
            return
        members = next_population(task, members)
        rounds.breed_afresh(members, budget)
        rounds.renew(members // 2, budget)


def _wants_another_round(task: Task, done: int, best: Incumbent) -> bool:
    if task.settings.prove or task.settings.time_limit is None:
        return done < _ROUNDS_WHEN_NEEDED and (
            (task.settings.prove and len(task.costs) > LARGEST_TREE) or not best.has_tour
        )
    return True
