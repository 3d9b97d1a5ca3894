"""A bound for a plan: the assignment on its path, with each set as one node and the reloads folded into the arcs."""

import numpy as np

from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.model.problem import Array, submatrix
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cpu_fallback.rules import DELIVERED, REQUIRED

_MOST_FOLDED = 50_000_000  # depots times arcs


def least_total(problem: EncodedProblem, budget: Budget) -> int:
    if not problem.prices.costs_are_a_floor:
        return 0
    costs = problem.relaxed_costs()
    penalties = problem.rules.stops["penalty"].copy()
    is_kept = np.ones(len(costs), bool)
    paid = _contract_sets(problem, costs, penalties, is_kept)
    vehicles = 1
    if problem.asked.vehicles:
        paid += _use_vehicles(problem, costs)
        _fold_reloads(problem, costs, is_kept)
        vehicles = len(problem.fleet.vehicles) if problem.fleet.takes_latest else 1
    kept = np.flatnonzero(is_kept)
    costs = costs if is_kept.all() else submatrix(costs, kept)
    penalties = penalties[kept]
    np.fill_diagonal(costs, problem.forbidden)
    cheapest = costs.min(axis=0)
    least = sum(np.where(penalties == REQUIRED, cheapest, np.minimum(cheapest, penalties))[1:].tolist())
    if (penalties == REQUIRED).all() and least < problem.forbidden and budget.in_time():
        np.fill_diagonal(costs, 0)
        least = max(least, int(solve_assignment(costs, budget.in_time).bound))
    return problem.forbidden if least >= problem.forbidden * vehicles else paid + least // vehicles


def _contract_sets(problem: EncodedProblem, costs: Array, penalties: Array, is_kept: Array) -> int:
    """Returns what the members that cannot be chosen pay."""
    number = np.argsort(problem.original)
    paid = 0
    for choice in problem.declared.one_of:
        members = np.sort(number[list(choice.members)])
        costs[members[0]] = costs[members].min(axis=0)
        costs[:, members[0]] = costs[:, members].min(axis=1)
        paid += (len(members) - 1) * max(0, int(penalties[members].max()))
        penalties[members[0]] = penalties[members[0]] if choice.may_skip else REQUIRED
        is_kept[members[1:]] = False
    return paid


def _use_vehicles(problem: EncodedProblem, costs: Array) -> int:
    """Of vehicles that are all the same, the first ones that the load needs are used. Returns the least fixed costs."""
    fleet = problem.fleet
    vehicles = fleet.vehicles
    if not problem.rules.pays_arcs:  # their times are no part of any route
        costs[vehicles["start"], vehicles["end"]] = 0
        costs[[0, *vehicles["end"]], [*vehicles["start"], -1]] = 0
    is_required = problem.rules.stops["penalty"] == REQUIRED
    needed = int(is_required.sum() > 2 * len(vehicles) + 2)
    if not vehicles["reload"].any():
        for load, room in zip(
            problem.rules.cargo[is_required, DELIVERED].sum(axis=0), fleet.rooms.max(axis=0), strict=True
        ):
            needed = max(needed, -(-int(load) // max(1, int(room))))
    if not vehicles["twin"].any():
        costs[vehicles["start"][:needed], vehicles["end"][:needed]] = problem.forbidden
    return sum(np.sort(vehicles["fee"])[:needed].tolist())


def _fold_reloads(problem: EncodedProblem, costs: Array, is_kept: Array) -> None:
    reloads = np.unique(problem.fleet.reloads)
    reloads = reloads[reloads > 0]
    is_kept[reloads] = False
    for depots in (
        np.array_split(reloads, len(reloads) if len(reloads) * costs.size < _MOST_FOLDED else 1) if len(reloads) else ()
    ):
        onward = costs[depots].min(axis=0)
        for row, way_in in zip(costs, costs[:, depots].min(axis=1), strict=True):
            np.minimum(row, way_in + onward, out=row)
