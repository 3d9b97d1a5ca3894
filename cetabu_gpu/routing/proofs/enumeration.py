"""The last resort of a small problem whose rounded codes cannot settle it: try every order that they leave open."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.rules.encoder import Effort, encode_problem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.scoring import score_routes

LARGEST_ENUMERATED = 10  # stops
_ROUTES_AT_ONCE = 2000


def routes_under(problem: EncodedProblem, cutoff: Callable[[], int]) -> Iterator[tuple[Array, Array]]:
    """Yield batches of routes and their totals, until all that keep the rules and are under the cutoff have come."""
    rules = problem.rules
    prunes = shortcuts.GROWING_ROUTES.covers(problem.declared)
    pending = [(np.arange(problem.nodes, dtype=np.uint16)[None], 1)]  # routes, and how many of their places are settled
    while pending:
        routes, settled = pending.pop()
        choices = np.arange(settled, problem.nodes)
        routes = np.repeat(routes, len(choices), axis=0)
        chosen = np.arange(len(routes)), np.tile(choices, len(routes) // len(choices))
        newcomers = routes[chosen]
        routes[chosen] = routes[:, settled]
        routes[:, settled] = newcomers
        has_ended = routes[:, settled] == rules.end
        totals = np.empty(has_ended.sum(), np.int64)
        score_routes(rules, whole := routes[has_ended], np.empty(problem.nodes, np.uint16), totals)
        yield whole[totals < cutoff()], totals[totals < cutoff()]
        routes = routes[~has_ended]
        if prunes:
            totals = np.empty(len(routes), np.int64)
            score_routes(rules, routes[:, : settled + 1].copy(), np.empty(0, np.uint16), totals)
            routes = routes[totals < cutoff()]
        pending += (
            (routes[first : first + _ROUTES_AT_ONCE], settled + 1) for first in range(0, len(routes), _ROUTES_AT_ONCE)
        )


def settle_by_enumeration(problem: EncodedProblem, budget: Budget, best: Incumbent) -> None:
    """The codes are a relaxation, also without the breaks. So few routes need the plain walk."""
    route = problem.route
    rules = problem.declared
    easier = encode_problem(route, replace(rules, breaks=()), Effort(), problem.fitted_to) if rules.breaks else problem
    total_importance = sum(rules.importance.values())

    def rank(stops: Array) -> tuple[float, float]:
        found = problem.timetables(stops, problem.has_exact_times)
        skipping = total_importance - sum(rules.importance.get(stop, 0) for stop in stops.tolist())
        return (skipping, found.objective) if found else (math.inf, math.inf)

    def cutoff_for(skipping: float, value: float) -> int:
        if value == math.inf:
            return easier.forbidden
        rounding = easier.prices.rounding + 4 * easier.nodes + abs(total := easier.least_total(value)) // 2**40
        return min(int(skipping) * easier.prices.tier + total + rounding, easier.forbidden)

    lowest = rank(problem.stops(best.tour)) if best.value < math.inf else (math.inf, math.inf)
    cutoff = cutoff_for(*lowest)
    for routes, totals in routes_under(easier, lambda: cutoff):  # noqa: B023 - it falls as tours are found
        for index in np.argsort(totals, kind="stable"):
            if totals[index] < cutoff and (ranking := rank(stops := easier.stops(routes[index]))) < lowest:
                lowest = ranking
                cutoff = cutoff_for(*lowest)
                best.take(problem.route_of(stops), ranking[1])
            if not budget.in_time():
                return
    best.raise_bound(best.total if best.value < math.inf else problem.forbidden)
    best.is_exhausted = True
