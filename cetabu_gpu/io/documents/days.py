"""One vehicle's day, as requests list it, and the problem that it makes."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import clean_label, told_apart
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import pairs_of
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.breaks import Break
from cetabu_gpu.rules.kinds.loads import Amount, Shipment
from cetabu_gpu.rules.kinds.windows import Windows
from cetabu_gpu.rules.time_style import TimeStyle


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


@dataclass
class Day:
    start: Visit | None
    end: Visit | None
    shift: tuple[float, float] | None = None
    capacity: Amount = ()
    breaks: tuple[Break, ...] = ()
    unit: str | None = None
    minimise: str = "cost"
    tasks: list[Visit] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)  # between tasks, by their numbers

    def add_shipment(self, pickup: Visit, drop: Visit, amount: Amount) -> None:
        self.shipments.append(Shipment(len(self.tasks), len(self.tasks) + 1, amount))
        self.tasks += [pickup, drop]


def as_problem(day: Day, costs: Array, durations: Array | None, source: Source) -> Problem:
    """The stops are the start, the tasks and the end. Between two at one place, the matrices' diagonals count."""
    is_closed = day.start is not None and day.end is not None and day.start.place == day.end.place
    shift = (day.shift,) if day.shift else ()
    first = [day.start._replace(windows=shift)] if day.start else []
    last = [day.end._replace(windows=shift)] if day.end and not is_closed else []
    has_own_names = len({task.name for task in day.tasks}) == len(day.tasks)
    stops = (
        first + [task if has_own_names else task._replace(name=f"{task.kind} {task.name}") for task in day.tasks] + last
    )
    if not stops:
        raise source.error("its vehicle has no start, no end and no task.")
    check_size(len(stops), source.place)
    places = [stop.place for stop in stops]

    def by_stop(name: str) -> dict[int, object]:
        return {node: getattr(stop, name) for node, stop in enumerate(stops) if getattr(stop, name)}

    shipments = [Shipment(own.pickup + len(first), own.drop + len(first), own.amount) for own in day.shipments]
    names = {"windows": "windows", "service": "service", "setup": "setup", "priorities": "priority"}
    names |= {"deliveries": "delivery", "pickups": "pickup"}
    rules = Rules(
        minimise=day.minimise,
        before=pairs_of(),
        places=tuple(places),
        durations=None if durations is None else durations[np.ix_(places, places)],
        style=TimeStyle(day.unit),
        breaks=day.breaks,
        capacity=day.capacity or None,
        shipments=tuple(shipments),
        start=0 if first else None,
        end=len(stops) - 1 if last else None,
        closed=is_closed,
        **{plural: by_stop(name) for plural, name in names.items()},  # type: ignore[arg-type]
    )
    if day.shift and not is_closed:
        rules = _within_the_shift(rules, day.shift, range(len(first), len(first) + len(day.tasks)), source)
    source.form = "a routing request"
    source.may_hide_markers = False
    labels = told_apart([clean_label(stop.name) for stop in stops])
    problem = source.problem(costs[np.ix_(places, places)].astype(float), labels, _points(stops, source))
    return replace(problem, rules=rules)


def _points(stops: list[Visit], source: Source) -> Array | None:
    def is_point(point: object) -> bool:
        is_pair = isinstance(point, list) and len(point) == 2
        return is_pair and all(type(own) in (int, float) and abs(own) <= 360 for own in point)  # type: ignore[attr-defined]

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
