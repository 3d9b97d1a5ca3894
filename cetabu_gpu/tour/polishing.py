"""`improve` for a problem that is too large for the kernels of stacks: TS-SAG on the default method's graph."""

import math

import numpy as np

from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.model.encoding import encode
from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import TabuParams
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.plain.direct import nearest_neighbour
from cetabu_gpu.tour.plain.prior import rank_by
from cetabu_gpu.tour.plain.stages import TABU_STEPS_IN_A_SLICE
from cetabu_gpu.tour.plain.tabu import TabuSearch, improve
from cetabu_gpu.tour.stacks.kicking import Kicking
from cetabu_gpu.tour.stacks.passes import Verdicts
from cpu_fallback.kernel_tools.random_numbers import stream


def polish_each(costs: Array, closed: bool, stops: Array, kicking: Kicking, budget: Budget) -> Verdicts:
    """Improve each row of `stops` in place. A kick is a tabu step."""
    count = len(stops)
    verdicts = Verdicts(np.full(count, np.nan), np.full(count, -np.inf), np.zeros(count, bool))
    route = Route(Problem(costs), closed=closed)
    try:
        encoding = encode(route)
    except NoTourError:
        return Verdicts(np.full(count, math.inf), np.full(count, math.inf), verdicts.optimal)
    codes = encoding.costs
    assignment = solve_assignment(codes, budget.in_time)
    prior = rank_by(codes, assignment.row, assignment.column, nearest_neighbour(codes), budget)
    if prior is None:
        return verdicts
    floor = assignment.bound

    def task(_: int, item: int) -> None:
        best = Incumbent(encoding, budget.watch)
        best.raise_bound(floor)
        tour = np.append(stops[item], np.arange(len(costs), route.nodes)).astype(np.uint16)
        best.offer(tour)
        search = TabuSearch.empty(route.nodes)
        for done in range(0, max(1, kicking.kicks), TABU_STEPS_IN_A_SLICE):
            steps = min(TABU_STEPS_IN_A_SLICE, kicking.kicks - done)
            improve(prior.graph, search, tour, TabuParams.tenure, steps, stream(int(kicking.key), done))
            best.offer(tour)
            if not budget.in_time():
                break
        ordered = route.stops(best.tour)
        stops[item] = np.roll(ordered, -int(np.argmax(ordered == stops[item, 0])) if closed else 0)
        verdicts.costs[item] = best.value
        verdicts.lower_bounds[item] = min(best.value, best.least_value)
        verdicts.optimal[item] = best.has_tour and best.is_proven

    budget.each(count, task)
    return verdicts
