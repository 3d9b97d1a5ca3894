"""The plans that a fleet's solve starts from. Stops that are gone are passed over, and the search inserts new ones."""

from collections.abc import Hashable, Iterable
from numbers import Number
from typing import Any

from cetabu_gpu.io.initial import EarlierPlan
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.result import Result, VehicleRoute
from cetabu_gpu.model.route import Indices, Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.plan_rows import as_row


def initial_plans(problem: Problem, whole: Problem, rules: Rules, given: Any, notes: list[str]) -> list[Array]:
    """A plan is a result, its routes, a tour for each vehicle, or all tours one after the other."""
    if not isinstance(given, Iterable | Result | None):
        raise InputError(f"initial_tours must be a list of plans, not {given!r}.")
    listed = [] if given is None else [given] if isinstance(given, Result) else list(given)
    is_one = listed and (isinstance(listed[0], VehicleRoute) or _is_a_node(listed[0], whole))
    plans = []
    for number, plan in enumerate([listed] if is_one else listed, start=1):
        earlier = _as_labels(plan, whole, f"initial tour {number}")
        found = [problem.label_index(label) for label in earlier.labels]
        routes = earlier.routes or {None: earlier.labels}
        stops = {
            owner: [own for own in map(problem.label_index, labels) if own is not None]
            for owner, labels in routes.items()
        }
        plans.append(as_row(_assigned(stops, rules)))
        new = len(problem.costs) - len(rules.depots.union(rules.optional, plans[-1][plans[-1] >= 0].tolist()))
        if new or None in found:
            notes.append(
                f"{earlier.name}: passed over {found.count(None)} stops that are gone, and inserted {new} new ones."
            )
    return plans


def _is_a_node(value: Any, problem: Problem) -> bool:
    return isinstance(value, str | Number) or problem.has_label(value)


def _as_labels(plan: Any, whole: Problem, place: str) -> EarlierPlan:
    def labels(tour: Any) -> list[Hashable]:
        if isinstance(tour, VehicleRoute):
            return tour.labels
        if isinstance(tour, str) or not isinstance(tour, Iterable):
            raise InputError(f"{place}: a tour is a list of nodes, not {tour!r}.")
        is_indices = isinstance(tour, Indices) and set(tour) <= set(range(len(whole.costs)))
        return [whole.labels[stop] for stop in (tour if is_indices else Route(whole).indices(list(tour), place))]

    if isinstance(plan, EarlierPlan):
        is_known = any(whole.label_index(label) is not None for label in plan.labels)
        return plan if is_known else EarlierPlan(plan.name, labels(plan.indices), [])
    parts = plan.routes if isinstance(plan, Result) else plan
    if not isinstance(parts, Iterable) or any(_is_a_node(own, whole) for own in parts):
        return EarlierPlan(place, labels(parts), [])
    routes: dict[Hashable, list[Hashable]] = {
        own.name if isinstance(own, VehicleRoute) else number: labels(own) for number, own in enumerate(parts)
    }
    return EarlierPlan(place, [label for own in routes.values() for label in own], [], routes)


def _assigned(routes: dict[Hashable, list[int]], rules: Rules) -> dict[int, list[int]]:
    """By vehicle, its stops and reloads. A start goes to a vehicle that is still free, unless the route is named."""
    known: dict[Hashable, int] = {key: index for index, own in enumerate(rules.vehicles) for key in (index, own.name)}
    free = [index for index in range(len(rules.vehicles)) if index not in map(known.get, routes)]
    tours: dict[int, list[int]] = {}
    seen = set(rules.depots)
    for owner, nodes in routes.items():
        number = known.get(owner)
        for node in nodes:
            starting = [index for index in free if rules.vehicles[index].start == node]
            if owner not in known and free and (starting or (number is None and node not in seen)):
                free.remove(number := (starting or free)[0])
            elif number in tours and node == rules.vehicles[number].start and rules.reload is not None:
                tours[number] += [node] * (tours[number][-1] != node)
            if number is not None and node not in seen:
                tours.setdefault(number, []).append(node)
                seen.add(node)
    for number, tour in tours.items():
        if tour[-1] == rules.vehicles[number].start and rules.vehicles[number].end in (None, tour[-1]):
            tour.pop()
    return dict(sorted(tours.items()))
