"""The first plans of a problem with rules: the caller's, and those by insertions."""

from collections.abc import Sequence

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.routing.relaxations import route_through_slots
from cetabu_gpu.routing.ruin.search import RuinAndRecreate
from cetabu_gpu.routing.selection import RuledTask
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent


def offer_initial_tours(problem: EncodedProblem, initial: Sequence[Array], best: Incumbent) -> list[Array]:
    """The caller's tours as routes that keep the precedences, and then the stops in the order of their deadlines."""
    given = []
    for tour in initial:
        stops = tour if problem.asked.vehicles else problem.route.stops(tour)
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


def build_first_plans(
    task: RuledTask, ruin: RuinAndRecreate, given: list[Array], budget: Budget, best: Incumbent
) -> None:
    """By insertions: into the plan that is known, into empty routes, and into a route through the booked slots."""
    problem = task.problem
    if best.has_tour and (given or problem.fitted_to):
        ruin.build_first_plan(budget, best, best.tour)
    elif given and problem.asked.vehicles:
        ruin.build_first_plan(budget, best, given[0])
    if not (problem.fitted_to and best.has_tour) and not (given and problem.asked.vehicles):
        ruin.build_first_plan(budget, best)
    if budget.is_over() or ("slots" in task.done and best.has_tour):
        return
    task.done.add("slots")
    if (skeleton := route_through_slots(problem, task.settings, budget)) is not None:
        ruin.build_first_plan(budget, best, skeleton)
