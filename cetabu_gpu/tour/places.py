"""Orders at places without other rules: route the places, and serve the stops of each in a row.

A stop is charged its place's diagonal, and an arc what it costs beyond its head's. Every tour of the stops is then a
walk through the places, and costs at least their best tour on shortest paths. That is the bound. The walk is a tour
of the stops too, unless it passes a place more often than that has stops.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.encoding import Encoding
from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.problem import EXACT_FLOATS, Array, Problem, row_slices, submatrix
from cetabu_gpu.model.route import Route, following
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.task import Method, Task, apply_method

_MOST_PATH_WORK = 100_000_000  # shared places times arcs, for the shortest paths: a few tenths of a second
_SHARE = 0.5  # of the time left
_DIRECT = -1


class Places(NamedTuple):
    stops: list[Array]  # of each
    costs: Array  # beyond the diagonal and by shortest paths, as whole floats
    via: Array  # a place on that path, or _DIRECT
    charged: int  # what every tour pays beyond those costs


def solve_by_places(solve_plain: Method, task: Task, budget: Budget, best: Incumbent) -> None:
    """The search over the stops follows only where this leaves it something to do."""
    with budget.stage("places"):
        places = _contract(task.encoding) if budget.keep_going() else None
        found = _route(solve_plain, places, task, budget) if places else None
    if places and found:
        tour = _tour_of_stops(places, found.tour)
        best.offer(tour)
        best.raise_bound(places.charged + int(found.least_value))
        is_as_good = best.total <= places.charged + found.value
        if best.ends_the_search() or (is_as_good and best.has_tour and not (budget.is_timed or task.settings.prove)):
            return
        task = task._replace(initial=[*task.initial, tour])
    solve_plain(task, budget, best)


def _place_of_each_node(route: Route) -> Array:
    """A node that the route treats apart is a place of its own."""
    places = np.arange(route.nodes) - route.nodes
    places[: len(route.problem.costs)] = route.problem.details.nodes
    apart = np.array([*{route.start} - {None}, *route.ends, *route.fixed.ravel(), *route.edges.ravel()], np.int64)
    places[apart] = apart - route.nodes
    return np.unique(places, return_inverse=True)[1]


def _contract(encoding: Encoding) -> Places | None:
    """None unless the stops of each place are alike, and no arc between two such is under its head's diagonal."""
    codes = encoding.costs
    place_of = _place_of_each_node(encoding.route)
    counts = np.bincount(place_of)
    shared = np.flatnonzero(counts > 1)
    if not 0 < len(shared) * len(counts) ** 2 <= _MOST_PATH_WORK:
        return None
    stops = np.split(np.argsort(place_of, kind="stable"), np.cumsum(counts)[:-1])
    between = submatrix(codes, np.array([members[0] for members in stops])).astype(np.int64)
    diagonal = np.array([codes[members[0], members[-1]] for members in stops], np.int64)
    np.fill_diagonal(between, diagonal)
    for rows in row_slices(len(codes)):
        expected = between[place_of[rows]][:, place_of]
        np.fill_diagonal(expected[:, rows], 0)
        if not np.array_equal(expected, codes[rows]):
            return None
    is_allowed = between < encoding.forbidden
    beyond = between - diagonal
    lifts = -beyond.min(axis=1, where=is_allowed, initial=0)  # a place of one stop is left once, so its row may rise
    beyond += lifts[:, None]
    if lifts[shared].any() or not is_allowed.diagonal().all() or beyond[is_allowed].max() >= EXACT_FLOATS:
        return None
    costs, via = _shortest_paths(np.where(is_allowed, beyond, np.inf), shared)
    if costs[costs < np.inf].max() >= EXACT_FLOATS:
        return None
    return Places(stops, costs, via, sum((diagonal * counts - lifts).tolist()))


def _shortest_paths(costs: Array, passable: Array) -> tuple[Array, Array]:
    via = np.full(costs.shape, _DIRECT)
    for place in passable:
        detours = costs[:, place, None] + costs[place]
        via[detours < costs] = place
        np.minimum(costs, detours, out=costs)
    return costs, via


def _route(solve_plain: Method, places: Places, task: Task, budget: Budget) -> Incumbent | None:
    route = Route(Problem(places.costs, integral=True))
    settings = replace(task.settings, time_limit=None, target=None)
    try:
        found = apply_method(solve_plain, route, settings, task.backends, (), budget.share(_SHARE).apart())
    except (NoTourError, InputError):  # the stops' own search says so in the caller's terms
        return None
    return found if found.has_tour and found.objective.exact else None


def _passed(via: Array, tail: int, head: int) -> list[int]:
    passed = []
    ahead = [head]
    while ahead:
        if (middle := int(via[tail, ahead[-1]])) == _DIRECT:
            passed.append(tail := ahead.pop())
        else:
            ahead.append(middle)
    return passed[:-1]


def _tour_of_stops(places: Places, order: Array) -> Array:
    """Each pass through a place serves one of its stops, while it has any to spare."""
    waiting = [members.tolist() for members in places.stops]
    blocks = []
    for place, onward in zip(order.tolist(), following(order).tolist(), strict=True):
        passes = [waiting[passed].pop() for passed in _passed(places.via, place, onward) if len(waiting[passed]) > 1]
        blocks += [waiting[place], passes]
    return np.array([stop for block in blocks for stop in block], np.uint16)
