"""A plan as one row: each used vehicle's marker, which is -1 less its index, and then its stops and reloads.

The row of a problem that is planned as one route is its tour.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Indices, Route
from cetabu_gpu.rules.declared import Rules


def as_row(tours: Mapping[int, list[int]]) -> Array:
    """From each used vehicle's stops and reloads, without its ends."""
    return np.array([entry for number, stops in tours.items() if stops for entry in (-1 - number, *stops)], np.int64)


def by_vehicle(row: Array) -> dict[int, list[int]]:
    markers = [*np.flatnonzero(row < 0).tolist(), len(row)]
    return {-1 - int(row[first]): row[first + 1 : last].tolist() for first, last in itertools.pairwise(markers)}


def tours_of(rules: Rules, row: Array) -> list[list[int]]:
    """Each vehicle's whole tour, which is empty if it is not used."""
    stops = by_vehicle(row)
    if not rules.vehicles or (len(row) and not stops):
        return [row.tolist()]
    return [vehicle.tour(stops[number]) if number in stops else [] for number, vehicle in enumerate(rules.vehicles)]


def may_lack(rules: Rules) -> set[int]:
    return {*rules.optional, *(stop for choice in rules.one_of for stop in choice.members)}


def completed_tour(route: Route, rules: Rules, stops: list[int]) -> Array:
    """As a kernel's tour. The stops that it lacks go in where they cost least."""
    problem = route.problem
    optional = may_lack(rules)
    if route.closed and route.first in stops:
        stops = np.roll(stops, -stops.index(route.first or 0)).tolist()
    first = (
        [] if route.first is None or (route.start is None and route.first in optional - set(stops)) else [route.first]
    )
    last = [next((stop for stop in reversed(stops) if stop in route.ends), route.ends[0])] if route.ends else []
    new = sorted(set(range(len(problem.costs))) - {*stops, *first, *last, *optional})
    tour = list(dict.fromkeys([*first, *(stop for stop in stops if stop not in last), *last]))
    for stop in new:
        tails, heads = np.array([[stop, *tour], [*tour, tour[0] if route.closed else stop]], int)
        with np.errstate(invalid="ignore"):
            legs = np.nan_to_num(
                [problem.costs[tails, stop], problem.costs[stop, heads], problem.costs[tails, heads]], posinf=1e300
            )
        legs[[0, 2], 0] = 0
        legs[1:, -1] *= route.closed
        detours = (legs[0] + legs[1] - legs[2])[len(first) : len(tour) + 1 - len(last)]
        tour.insert(len(first) + int(detours.argmin()), stop)
    return route.tour(Indices(tour or sorted(optional)[:1]), "the initial tour", optional)
