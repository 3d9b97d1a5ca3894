"""The tours that a solve starts from: the caller's own, or those of an earlier plan, fitted to today's stops."""

from collections.abc import Collection, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Indices, Route


class EarlierPlan(NamedTuple):
    """As a file has it. The indices serve where no label is known."""

    name: str
    labels: list[Hashable]
    indices: list[Any]
    routes: dict[Hashable, list[Hashable]] | None = None  # their labels, by the vehicle's name or index


def initial_tours(route: Route, whole: Problem, given: Any, optional: Collection[int], notes: list[str]) -> list[Array]:
    """As kernels see them. `whole` also has the stops that are done, which the caller's tours may hold."""
    if not isinstance(given, Iterable | None):
        raise InputError(f"initial_tours must be a list of tours, not {given!r}.")
    listed: list[Any] = [] if given is None else list(given)
    is_one_tour = listed and (isinstance(listed[0], str | int | float | np.number) or whole.has_label(listed[0]))
    tours = []
    for number, tour in enumerate([listed] if is_one_tour else listed, start=1):
        place = f"initial tour {number}"
        if isinstance(tour, EarlierPlan):
            is_known = any(whole.label_index(label) is not None for label in tour.labels)
            tour = (
                _fitted(route, tour, optional, notes)
                if is_known
                else Indices(tour.indices)
                if all(type(own) is int for own in tour.indices)
                else tour.indices
            )
        elif whole is not route.problem and isinstance(tour, Iterable) and not isinstance(tour, str):
            labels = [whole.labels[stop] for stop in Route(whole).indices(list(tour), place)]
            tour = _fitted(route, EarlierPlan(place, labels, []), optional, notes)
        tours.append(route.tour(tour, place, optional))
    return tours


def _fitted(route: Route, plan: EarlierPlan, optional: Collection[int], notes: list[str]) -> Indices:
    """Stops that are gone are passed over, and new ones go in where they cost least."""
    problem = route.problem
    found = [problem.label_index(label) for label in dict.fromkeys(plan.labels)]
    stops = [stop for stop in found if stop is not None]
    if route.closed and route.first in stops:
        stops = np.roll(stops, -stops.index(route.first or 0)).tolist()
    first = (
        []
        if route.first is None or (route.start is None and route.first in set(optional) - set(stops))
        else [route.first]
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
    if new or None in found:
        notes.append(
            f"{plan.name}: passed over {found.count(None)} stops that are gone, and inserted {len(new)} new ones."
        )
    return Indices(tour)
