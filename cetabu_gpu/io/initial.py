"""The plans that a solve starts from: the caller's own, or earlier ones that are fitted to today's stops."""

from collections.abc import Hashable, Iterable
from numbers import Number
from typing import Any, NamedTuple

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.result import Result, VehicleRoute
from cetabu_gpu.model.route import Indices, Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.plan_rows import as_row, completed_tour, may_lack
from cetabu_gpu.rules.simplifying import without_its_fleet


class EarlierPlan(NamedTuple):
    """As a file has it. The indices serve where no label is known."""

    name: str
    labels: list[Hashable]
    indices: list[Any]
    routes: dict[Hashable, list[Hashable]] | None = None  # their labels, by the vehicle's name or index
    numbered: dict[int, list[int]] | None = None  # likewise their indices, where a file has nothing else
    times: dict[Hashable, dict[str, list[Any]]] | None = None  # likewise its timetable's columns, as numbers or text
    out: tuple[str, ...] = ()  # the vehicles that a replan has taken out


def initial_plans(route: Route, whole: Problem, rules: Rules, given: Any, notes: list[str]) -> list[Array]:
    """As kernels' tours, or for a fleet as rows. `whole` also has the stops that are done, which a plan may hold.

    A plan is a result, its routes, a tour for each vehicle, or all tours one after the other.
    """
    if not isinstance(given, Iterable | Result | None):
        raise InputError(f"initial_tours must be a list of tours, not {given!r}.")
    listed = [] if given is None else [given] if isinstance(given, Result) else list(given)
    is_one = listed and (isinstance(listed[0], VehicleRoute) or _is_a_node(listed[0], whole))
    plans = []
    for number, plan in enumerate([listed] if is_one else listed, start=1):
        place = f"initial tour {number}"
        plan = by_known_names(plan, whole, bool(rules.vehicles))
        if rules.vehicles or whole is not route.problem or isinstance(plan, EarlierPlan | Result):
            plans.append(_for_today(as_labels(plan, whole, place), route, rules, notes))
        else:
            plans.append(route.tour(plan, place, may_lack(rules)))
    return plans


def by_known_names(plan: Any, whole: Problem, has_vehicles: bool) -> Any:
    """Numbers give way to labels, and labels that the problem does not know to numbers."""
    size = len(whole.costs)
    copies = sorted(node for node in plan if node >= size) if isinstance(plan, Indices) and has_vehicles else []
    if copies and copies == list(range(size, size + len(copies))):
        plan = _parted_at_copies(plan, size)
    if isinstance(plan, EarlierPlan) and plan.numbered is not None:
        for number in (number for number, nodes in plan.numbered.items() if max(nodes, default=0) >= size):
            raise InputError(f"{plan.name}, route {number + 1}: it needs the numbers of nodes, from 0 to {size - 1}.")
        routes: dict[Hashable, list[Hashable]] = {
            number: [whole.labels[node] for node in nodes] for number, nodes in plan.numbered.items()
        }
        return EarlierPlan(plan.name, [label for visits in routes.values() for label in visits], [], routes)
    if (
        isinstance(plan, EarlierPlan)
        and plan.indices
        and all(whole.label_index(label) is None for label in plan.labels)
    ):
        return Indices(plan.indices) if all(type(index) is int for index in plan.indices) else plan.indices
    return plan


def _parted_at_copies(tour: list[int], size: int) -> EarlierPlan:
    """In LKH's tours, each number past the last node is a copy of the depot, at which a further vehicle starts."""
    routes: list[list[int]] = [[]]
    for node in tour:
        if node >= size:
            routes.append([])
        else:
            routes[-1].append(node)
    return EarlierPlan("the tour", [], [], numbered=dict(enumerate(routes)))


def _for_today(plan: EarlierPlan, route: Route, rules: Rules, notes: list[str]) -> Array:
    """Stops that are gone are passed over. A fleet's search inserts the new ones itself."""
    problem = route.problem
    found = {label: problem.label_index(label) for label in plan.labels}
    stops = [stop for stop in found.values() if stop is not None]
    gone = len(found) - len(stops)
    new = len(problem.costs) - len(rules.ends_of(route).union(may_lack(rules), stops))
    if new or gone:
        notes.append(f"{plan.name}: passed over {gone} stops that are gone, and inserted {new} new ones.")
    if simple := without_its_fleet(route, rules):
        route, rules = simple
    if not rules.vehicles:
        return completed_tour(route, rules, stops)
    routes = {
        owner: [stop for stop in map(problem.label_index, labels) if stop is not None]
        for owner, labels in (plan.routes or {None: plan.labels}).items()
    }
    return as_row(assigned(routes, rules))


def _is_a_node(value: Any, problem: Problem) -> bool:
    return isinstance(value, str | Number) or problem.has_label(value)


def as_labels(plan: Any, whole: Problem, place: str) -> EarlierPlan:
    def labels(tour: Any) -> list[Hashable]:
        if isinstance(tour, VehicleRoute):
            return tour.labels
        if isinstance(tour, str) or not isinstance(tour, Iterable):
            raise InputError(f"{place}: a tour is a list of nodes, not {tour!r}.")
        is_indices = isinstance(tour, Indices) and set(tour) <= set(range(len(whole.costs)))
        return [whole.labels[stop] for stop in (tour if is_indices else Route(whole).indices(list(tour), place))]

    if isinstance(plan, EarlierPlan):
        return plan
    if isinstance(plan, Result) and not plan.routes:
        return EarlierPlan(place, list(plan.labels), [])
    parts = plan.routes if isinstance(plan, Result) else plan
    if isinstance(parts, str) or not isinstance(parts, Iterable) or any(_is_a_node(part, whole) for part in parts):
        return EarlierPlan(place, labels(parts), [])
    routes: dict[Hashable, list[Hashable]] = {
        part.name if isinstance(part, VehicleRoute) else number: labels(part) for number, part in enumerate(parts)
    }
    return EarlierPlan(place, [label for visits in routes.values() for label in visits], [], routes)


def assigned(routes: dict[Hashable, list[int]], rules: Rules) -> dict[int, list[int]]:
    """By vehicle, its stops and reloads. A start goes to a vehicle that is still free, unless the route is named."""
    known: dict[Hashable, int] = {
        key: index for index, vehicle in enumerate(rules.vehicles) for key in (index, vehicle.name)
    }
    free = [index for index in range(len(rules.vehicles)) if index not in map(known.get, routes)]
    tours: dict[int, list[int]] = {}
    seen = set(rules.depots)
    for owner, nodes in routes.items():
        number = known.get(owner)
        for node in nodes:
            starting = [index for index in free if rules.vehicles[index].start == node]
            if owner not in known and free and (starting or (number is None and node not in seen)):
                free.remove(number := (starting or free)[0])
            elif number in tours and node in (rules.vehicles[number].reload_at or ()):
                tours[number] += [node] * (tours[number][-1] != node)
            if number is not None and node not in seen:
                tours.setdefault(number, []).append(node)
                seen.add(node)
    for number, tour in tours.items():
        if tour[-1] in rules.depots and rules.vehicles[number].end in (None, tour[-1]):
            tour.pop()
    return dict(sorted(tours.items()))
