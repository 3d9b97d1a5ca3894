"""A day, as requests list it, and the problem that it makes."""

import datetime
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.io.documents.fields import Fields
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import clean_label, told_apart
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import pairs_of
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Amount, Break, Shipment, Vehicle, Windows
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES
from cetabu_gpu.rules.time_style import DATE, TimeStyle

_ANYWHERE = -1  # the place that is no way from any other
_UNIX_SECONDS = 10**9  # from 2001 on


class Visit(NamedTuple):
    name: str
    place: int  # in the matrices. Several tasks may share one.
    kind: str = "job"
    windows: Windows = ()
    service: float = 0
    setup: float = 0
    delivery: Amount = ()
    pickup: Amount = ()
    priority: int = 0
    point: object = None  # its longitude and latitude, where they are given
    vehicles: tuple[int, ...] | None = None  # those that may serve it, unless all may
    prize: float | None = None  # which makes it optional


@dataclass
class Shift:
    """One vehicle's."""

    start: Visit | None
    end: Visit | None
    window: tuple[float, float] | None = None
    capacity: Amount = ()
    breaks: tuple[Break, ...] = ()
    name: str = ""
    limits: dict[str, float] = field(default_factory=dict)  # by their names in `Vehicle`. Only --fleet reads them.
    other_names: tuple[str, ...] = ()
    costs: Array | None = None  # by place, where they are not the day's
    durations: Array | None = None


@dataclass
class Day:
    vehicles: list[Shift]
    unit: str | None = None
    minimise: str = "cost"
    spares_vehicles: bool = False  # whether the fewest come before the cost
    tasks: list[Visit] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)  # between tasks, by their numbers

    def add_shipment(self, pickup: Visit, drop: Visit, amount: Amount) -> None:
        self.shipments.append(Shipment(len(self.tasks), len(self.tasks) + 1, amount))
        self.tasks += [pickup, drop]


def able_vehicles(job: Fields, are_able: list[bool], is_fleet: bool) -> tuple[int, ...] | None:
    """For `Visit.vehicles`."""
    if not (is_fleet or all(are_able)):
        raise job.error("it needs skills that the vehicle lacks. Take it out.")
    return None if all(are_able) else tuple(number for number, is_able in enumerate(are_able) if is_able)


def as_problem(day: Day, costs: Array, durations: Array | None, source: Source) -> Problem:
    """The stops are the starts, the tasks and the ends. Between two at one place, the matrices' diagonals count."""
    for shift in day.vehicles:
        if shift.start is None and shift.breaks and day.tasks:  # a break needs a leg, and may precede the first task
            shift.start = Visit("start", _ANYWHERE, point=day.tasks[0].point)
    first, last, of_vehicles = _fleet(day, source) if source.options.fleet else _one_vehicle(day)
    has_own_names = len({task.name for task in day.tasks}) == len(day.tasks)
    stops = (
        first + [task if has_own_names else task._replace(name=f"{task.kind} {task.name}") for task in day.tasks] + last
    )
    if not stops:
        raise source.error("its vehicle has no start, no end and no task.")
    check_size(len(stops), source.place)
    places = [stop.place for stop in stops]

    @functools.cache
    def between_stops(number: int) -> Array:
        return np.pad(np.asarray(matrices[number]), (0, 1))[np.ix_(places, places)]

    matrices = {id(matrix): matrix for shift in day.vehicles for matrix in (shift.costs, shift.durations)}
    matrices |= {id(costs): costs, id(durations): durations}
    if source.options.fleet:
        of_vehicles["vehicles"] = _with_own_matrices(of_vehicles["vehicles"], day, between_stops, source)

    def by_stop(name: str) -> dict[int, object]:
        return {node: getattr(stop, name) for node, stop in enumerate(stops) if getattr(stop, name)}

    shipments = [
        Shipment(shipment.pickup + len(first), shipment.drop + len(first), shipment.amount)
        for shipment in day.shipments
    ]
    names = {"windows": "windows", "service": "service", "setup": "setup", "priorities": "priority"}
    names |= {"deliveries": "delivery", "pickups": "pickup"}
    rules = Rules(
        minimise=day.minimise,
        before=pairs_of(),
        places=tuple(places),
        durations=None if durations is None else between_stops(id(durations)),
        style=_style(day, stops),
        optional={node: stop.prize for node, stop in enumerate(stops) if stop.prize is not None},
        allowed={node: stop.vehicles for node, stop in enumerate(stops) if stop.vehicles is not None},
        shipments=tuple(shipments),
        **of_vehicles,
        **{plural: by_stop(name) for plural, name in names.items()},  # type: ignore[arg-type]
    )
    if not rules.vehicles and day.vehicles[0].window and not rules.closed:
        rules = _within_the_shift(rules, day.vehicles[0].window, range(len(first), len(first) + len(day.tasks)), source)
    source.form = "a routing request"
    source.is_from_a_service = True
    source.may_hide_markers = False
    labels = told_apart([clean_label(stop.name) for stop in stops])
    problem = source.problem(between_stops(id(costs)).astype(float), labels, _points(stops, source))
    if day.spares_vehicles and len(rules.vehicles) > 1:
        rules = _with_fees(rules, problem.costs, source)
    return replace(problem, rules=rules)


def _style(day: Day, stops: list[Visit]) -> TimeStyle:
    """Unix times are shown as dates. Their numbers stay."""
    windows = [
        *(window for stop in stops for window in stop.windows),
        *(shift.window or (0, 0) for shift in day.vehicles),
    ]
    if day.unit == "seconds" and any(opens >= _UNIX_SECONDS for opens, _ in windows):
        return TimeStyle(day.unit, DATE, datetime.datetime.fromtimestamp(0, datetime.UTC))
    return TimeStyle(day.unit)


def _with_own_matrices(
    vehicles: tuple[Vehicle, ...], day: Day, between_stops: Callable[[int], Array], source: Source
) -> tuple[Vehicle, ...]:
    @functools.cache
    def finished(number: int) -> Array | None:
        return None if number == id(None) else source.trial().problem(between_stops(number).astype(float)).costs

    return tuple(
        vehicle._replace(costs=finished(id(shift.costs)), durations=finished(id(shift.durations)))
        for vehicle, shift in zip(vehicles, day.vehicles, strict=True)
    )


def _with_fees(rules: Rules, costs: Array, source: Source) -> Rules:
    """Each vehicle costs more than any plan's arcs."""
    matrices = {id(matrix): matrix for matrix in (costs, *(vehicle.costs for vehicle in rules.vehicles))}
    dearest = np.max(
        [matrix.max(1, where=matrix < np.inf, initial=0) for matrix in matrices.values() if matrix is not None], 0
    )
    fee = 10 ** len(str(math.ceil(dearest.sum() + len(rules.vehicles) * dearest.max())))
    source.notes.append(
        f"It asks for the fewest vehicles first, so each one that is used adds {fee:,} to the objective."
    )
    return replace(rules, vehicles=tuple(vehicle._replace(fixed_cost=fee) for vehicle in rules.vehicles))


def _one_vehicle(day: Day) -> tuple[list[Visit], list[Visit], dict[str, Any]]:
    """The stops before the tasks, those after them, and fields of the rules."""
    shift = day.vehicles[0]
    is_closed = shift.start is not None and shift.end is not None and shift.start.place == shift.end.place
    windows = (shift.window,) if shift.window else ()
    first = [shift.start._replace(windows=windows)] if shift.start else []
    last = [shift.end._replace(windows=windows)] if shift.end and not is_closed else []
    ends = {"start": 0 if first else None, "end": len(first) + len(day.tasks) if last else None, "closed": is_closed}
    return first, last, ends | {"breaks": shift.breaks, "capacity": shift.capacity or None}


def _fleet(day: Day, source: Source) -> tuple[list[Visit], list[Visit], dict[str, Any]]:
    """Likewise. Vehicles that start or end at one place share its depot."""
    if not 1 <= len(day.vehicles) <= MOST_VEHICLES:
        raise source.error(f"it has {len(day.vehicles):,} vehicles, and from 1 to {MOST_VEHICLES} can be planned.")
    depots = {end.place: end for shift in day.vehicles for end in (shift.start, shift.end) if end}
    number = {place: index for index, place in enumerate(depots)}
    names = told_apart([clean_label(shift.name) or f"vehicle {index + 1}" for index, shift in enumerate(day.vehicles)])
    vehicles = []
    for name, shift in zip(names, day.vehicles, strict=True):
        start, end = (number[end.place] if end else None for end in (shift.start, shift.end))
        vehicle = Vehicle(str(name), start, end, shift.window, shift.capacity or None, shift.breaks, has_own_ends=True)
        vehicles.append(vehicle._replace(other_names=shift.other_names, **shift.limits))  # type: ignore[arg-type]
    has_several = len(depots.keys() - {_ANYWHERE}) > 1
    names_by_place = {place: f"depot {place}" if has_several else "depot" for place in depots} | {_ANYWHERE: "start"}
    first = [depot._replace(name=names_by_place[place]) for place, depot in depots.items()]
    return first, [], {"vehicles": tuple(vehicles)}


def _points(stops: list[Visit], source: Source) -> Array | None:
    def is_point(point: object) -> bool:
        is_pair = isinstance(point, list) and len(point) == 2
        return is_pair and all(type(coordinate) in (int, float) and abs(coordinate) <= 360 for coordinate in point)  # type: ignore[attr-defined]

    source.is_geographic = all(is_point(stop.point) for stop in stops)
    return np.array([stop.point for stop in stops], float) if source.is_geographic else None


def _within_the_shift(rules: Rules, shift: tuple[float, float], tasks: range, source: Source) -> Rules:
    """Without a start or an end, the shift binds the first and last task, and so all of them."""
    if rules.start is not None and rules.end is not None:
        return rules
    if rules.end is None and shift[1] < math.inf and rules.setup and len(set(rules.places)) < len(rules.places):
        raise source.error(
            "its vehicle has a time_window and no end, and setups at shared places. Give it an end_index."
        )
    spent = {node: rules.service.get(node, 0) + rules.setup.get(node, 0) if rules.end is None else 0 for node in tasks}
    return rules.joined(Rules(windows={node: ((shift[0], shift[1] - spent[node]),) for node in tasks}))
