"""A plan that is checked or replanned. Unlike an initial plan, it is taken exactly as it is given."""

import itertools
import math
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from cetabu_gpu.io.initial import EarlierPlan, as_labels, assigned, by_known_names
from cetabu_gpu.io.rules.fleet_route import listed_nodes
from cetabu_gpu.io.rules.stop_table import StopFinder, frame_as_text
from cetabu_gpu.io.rules.times import TimeReader
from cetabu_gpu.io.source import FileData
from cetabu_gpu.io.tours import plan_in_result, read_tours
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Vehicle
from cetabu_gpu.rules.past import TimedVisit, VehicleDay
from cetabu_gpu.rules.time_style import HHMM, UNIX, TimeStyle

_NAMESAKE = re.compile(r"(.*) #(\d+)")


def read_plan(given: Any, whole: Problem, rules: Rules) -> EarlierPlan:
    if hasattr(given, "columns") and hasattr(given, "notna"):
        given = FileData("plan", frame_as_text(given))
    if isinstance(given, str | os.PathLike | FileData):
        given, *others = read_tours(given if isinstance(given, FileData) else Path(given), whole)
        given = [given, *others] if others else given
    elif isinstance(given, Result):
        given = plan_in_result(given.to_dict(), "plan")
    elif isinstance(given, Mapping) and "tour" in given and "labels" in given:
        given = plan_in_result(dict(given), "plan")
    elif isinstance(given, Mapping):
        routes = {owner: [_label(stop, whole) for stop in listed_nodes(stops, whole)] for owner, stops in given.items()}
        given = EarlierPlan("plan", [label for visits in routes.values() for label in visits], [], routes)
    return as_labels(by_known_names(given, whole, bool(rules.vehicles)), whole, "plan")


def _label(stop: Any, whole: Problem) -> Hashable:
    if not isinstance(stop, Hashable):
        raise InputError(f"plan: a vehicle's stops are a list of nodes, and one is {stop!r}.")
    return whole.labels[whole.index_of(stop, "plan", {"plan"})] if isinstance(stop, Integral) else stop


def with_todays_labels(plan: EarlierPlan, whole: Problem) -> EarlierPlan:
    """Stops of one name are told apart by their rows, which move as rows come and go. They keep their order."""

    def by_name(labels: Any) -> dict[str, list[str]]:
        groups = defaultdict(list)
        for label in dict.fromkeys(map(str, labels)):
            found = _NAMESAKE.fullmatch(label)
            groups[found[1] if found else label].append((int(found[2]) if found else -1, label))
        return {name: [label for _, label in sorted(group)] for name, group in groups.items()}

    today = by_name(whole.labels)
    names: dict[str, Hashable] = {}
    if 2 * sum(whole.label_index(label) is not None for label in plan.labels) < len(plan.labels):
        stops = StopFinder(whole)  # another column may have become the labels
        found = {str(label): stops.find_by_any_column(str(label)) for label in plan.labels}
        names = {label: whole.labels[stop] for label, stop in found.items() if stop is not None}
    for name, earlier in by_name(plan.labels).items():
        now = today.get(name, earlier)
        if set(earlier) <= set(now) or set(now) < set(earlier):
            continue
        if len(now) < len(earlier):
            raise InputError(f'{plan.name}: it is not known which "{name}" is gone. Give each stop a name of its own.')
        names |= dict(zip(earlier, now, strict=False))

    def renamed(labels: list[Hashable]) -> list[Hashable]:
        return [names.get(str(label), label) for label in labels]

    routes = plan.routes and {owner: renamed(labels) for owner, labels in plan.routes.items()}
    return plan._replace(labels=renamed(plan.labels), routes=routes)


def vehicle_index(owner: Any, vehicles: tuple[Vehicle, ...], place: str) -> int:
    """By its name in any case, or else by its index."""
    names = [vehicle.name.casefold() for vehicle in vehicles]
    exact = [number for number, vehicle in enumerate(vehicles) if vehicle.name == owner]
    if not isinstance(owner, Integral) and (folded := str(owner).strip().casefold()) in names:
        return exact[0] if exact else names.index(folded)
    if isinstance(owner, Integral) and 0 <= int(owner) < len(vehicles):
        return int(owner)
    if f"vehicle {owner}" in names and isinstance(owner, str):
        return names.index(f"vehicle {owner}")
    listed = ", ".join(f'"{vehicle.name}"' for vehicle in vehicles[:6])
    raise InputError(f'{place}: "{owner}" is no vehicle\'s name or index. They are {listed}.')


def labels_by_vehicle(plan: EarlierPlan, route: Route, rules: Rules) -> dict[int, list[Hashable]]:
    """A plan that names no vehicles is parted where a depot recurs."""
    vehicles = rules.vehicles or (Vehicle("vehicle 1"),)
    if len(vehicles) == 1 and len(plan.routes or [0]) == 1:
        return {0: plan.labels}
    if plan.routes is None:
        stops = [stop for stop in map(route.problem.label_index, plan.labels) if stop is not None]
        parts = assigned({None: stops}, rules)
        return {number: [route.problem.labels[stop] for stop in tour] for number, tour in parts.items()}
    routes: dict[int, list[Hashable]] = defaultdict(list)
    for owner, labels in plan.routes.items():
        if labels:
            routes[vehicle_index(owner, vehicles, plan.name)] += labels
    return dict(routes)


def tours_as_given(routes: dict[int, list[int]], route: Route, rules: Rules) -> list[list[int]]:
    """Each vehicle's whole tour, whether or not the plan lists its ends."""
    if not rules.vehicles:
        return [_lone_tour(routes.get(0, []), route, rules)]
    tours = []
    for number, vehicle in enumerate(rules.vehicles):
        visits = itertools.groupby(routes.get(number, []))
        stops = [stop for stop, repeats in visits for _ in ([0] if stop in rules.depots else repeats)]
        stops = stops[stops[:1] == [vehicle.start] :]
        stops = stops[: len(stops) - (stops[-1:] == [vehicle.end])]
        tours.append(vehicle.tour(stops) if stops else [])
    return tours


def _lone_tour(stops: list[int], route: Route, rules: Rules) -> list[int]:
    if route.closed and len(stops) > 1 and stops[0] == stops[-1]:
        stops = stops[:-1]
    alternatives = [choice.members for choice in rules.one_of if route.start is None and 0 in choice.members]
    firsts = [stop for stop in (route.first, *itertools.chain(*alternatives)) if stop in stops]
    if route.closed and firsts:
        place = stops.index(firsts[0] or 0)
        stops = stops[place:] + stops[:place]
    elif route.first is not None and stops[:1] != [route.first]:
        stops = [route.first, *stops]
    if not (stops := stops + [end for end in [route.last] if end is not None and end not in stops]):
        raise InputError("plan: it has no stop.")
    return stops


def given_days(
    plan: EarlierPlan, routes: dict[int, list[Hashable]], route: Route, rules: Rules
) -> dict[int, VehicleDay]:
    """Of the vehicles whose times the plan holds, unless these are out of order, as after an edit."""
    days = {}
    for owner, columns in (plan.times or {}).items():
        number = vehicle_index(owner, rules.vehicles, plan.name) if len(rules.vehicles) > 1 else 0
        labels = routes.get(number, [])
        labels = labels + labels[: len(columns.get("label", labels)) - len(labels)]  # with the way home
        try:
            day = _day(labels, columns, route.problem, rules.style)
        except (InputError, LookupError, ValueError, TypeError):
            continue
        times = [time for visit in day.visits for time in (visit.arrival, visit.departure)]
        starts = rules.vehicles[number].start
        if times and times == sorted(times) and math.isfinite(times[-1]) and starts in (None, day.visits[0].stop):
            days[number] = day
    return days


def _day(labels: list[Hashable], columns: dict[str, list[Any]], problem: Problem, style: TimeStyle) -> VehicleDay:
    reader = TimeReader(style, "")
    unit = {HHMM: "hhmm", UNIX: "unix"}.get(style.form)

    def time(cell: Any) -> float:
        return reader.moment(cell, "", unit) if isinstance(cell, str) else cell + 0

    rows = zip(labels, columns["arrival"], columns["wait"], columns["departure"], strict=True)
    visits = [
        TimedVisit(
            problem.label_index(label), time(arrival), time(wait or 0), time(departure if departure != "" else arrival)
        )
        for label, arrival, wait, departure in rows
    ]
    pauses = [pair for cell in columns.get("break", ()) for pair in _pairs_in(cell)]
    return VehicleDay(visits, [[time(start), time(end)] for start, end in pauses])


def _pairs_in(cell: Any) -> list[list[Any]]:
    if isinstance(cell, list):
        return [cell]
    return [cell.split(" to ")] if " to " in cell else [part.split("-") for part in cell.split()]
