"""The rule keywords of `solve`: their types, and how each is checked and turned into `Rules`."""

import datetime
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from cetabu_gpu.io.cells.numbers import cell_text
from cetabu_gpu.io.rules.clocks import in_clock_unit, in_cost_unit, with_durations
from cetabu_gpu.io.rules.keyword_values import (
    as_amount,
    as_date,
    as_number,
    as_price,
    as_speed,
    as_switch,
    dates_in,
    is_by_node,
    is_list,
    is_number,
    is_time_without_date,
    matrix_for,
    rows_of,
)
from cetabu_gpu.io.rules.times import TimeReader, Window
from cetabu_gpu.io.rules.vehicles import VEHICLE_KEYS, place_of
from cetabu_gpu.io.source import FileData
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Pairs, Route, pairs_of
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import KINDS, Rules, rules_of
from cetabu_gpu.rules.fields import Amount, Break, Choice, Period, Shipment, Vehicle, Windows
from cetabu_gpu.rules.kinds.base import ForAll
from cetabu_gpu.rules.kinds.breaks import MOST_BREAKS
from cetabu_gpu.rules.kinds.windows import merged
from cetabu_gpu.rules.time_style import TimeStyle

Node: TypeAlias = Hashable  # a label, or else an index
Span: TypeAlias = float | str | datetime.timedelta
Time: TypeAlias = float | str | datetime.time | datetime.datetime | datetime.timedelta
Load: TypeAlias = float | Sequence[float]
NodePairs: TypeAlias = Iterable[tuple[Node, Node]]
WindowsByNode: TypeAlias = Mapping[Any, tuple[Time | None, Time | None] | Sequence[tuple[Time | None, Time | None]]]

_FACTORS = (1e-4, 1e4)  # of traffic. Beyond these, a change of pace would magnify rounding too far.


def read_keywords(route: Route, given: Mapping[str, Any], as_matrix: Callable[[Any], Problem]) -> tuple[Rules, ForAll]:
    """The problem's own rules joined with those of the keywords, and what is asked of all stops at once."""
    problem = route.problem
    file_rules = rules_of(problem) or Rules(style=TimeStyle.of_costs(problem.unit))
    if given.get("durations") is not None:
        file_rules = with_durations(file_rules, problem, matrix_for(as_matrix, given["durations"], "durations"))
    reader = _Reader(route, file_rules, as_matrix)
    reader.times.find_first_day(
        dates_in([given.get(name) for name in ("windows", "traffic", "breaks", "start_at", "vehicles")])
    )
    for_all = ForAll(
        late=None if given.get("late") is None or is_by_node(given["late"]) else as_price(given["late"], "late"),
        finish_in_window=as_switch(given.get("finish_in_window"), "finish_in_window"),
        may_skip=isinstance(given.get("optional"), bool | np.bool_) and bool(given["optional"]),
    )
    # Windows come before other times, since they set the shift that those lie in.
    forms = {"windows": "windows"} | {name: form for kind in file_rules.kinds for name, form in kind.keywords.items()}
    fields = {
        name: getattr(reader, form)(given[name], name) for name, form in forms.items() if given.get(name) is not None
    }
    return file_rules.joined(Rules(**fields, style=reader.times.style)), for_all


def moment_near(given: Any, span: Window, route: Route, rules: Rules) -> float:
    """The time of a replan. A time of day is taken on the day that brings it nearest to the plan's span."""
    times = _Reader(route, rules, Problem)
    if not math.isfinite(time := times.time(given, "at")):
        raise InputError(f"at: it must be a finite time, not {given!r}.")
    if not is_time_without_date(given) or time >= span[0]:
        return time
    day = times.times.day
    before = time + (span[0] - time) // day * day
    return min((before, before + day), key=lambda candidate: max(span[0] - candidate, candidate - span[1]))


class _Reader:
    def __init__(self, route: Route, file_rules: Rules, as_matrix: Callable[[Any], Problem]) -> None:
        self._route = route
        self._warned: set[str] = set()
        self._problem = route.problem
        self._as_matrix = as_matrix
        self._matrices: dict[object, Array] = {}
        self.times = TimeReader(
            file_rules.style, f"{option('time-unit')} when the problem is read, or give plain numbers"
        )
        start_windows = file_rules.windows.get(route.first) if route.first is not None else None
        self._shift: Window | None = (start_windows[0][0], start_windows[-1][1]) if start_windows else None

    def _by_node(self, given: Any, role: str) -> Iterator[tuple[int, Any, str]]:
        """From a mapping, or from a list with an entry for each node. The last part names the entry for a message."""
        problem = self._problem
        size = len(problem.costs)
        if hasattr(given, "items") and not hasattr(given, "columns"):
            entries = [(problem.index_of(node, role, self._warned), value) for node, value in given.items()]
        elif is_list(given) and not hasattr(given, "columns") and len(given := list(given)) == size:
            entries = list(enumerate(given))
        else:
            raise InputError(
                f"{role} must map nodes to values, or be a list with an entry for each of the {size} nodes."
            )
        if len({node for node, _ in entries}) < len(entries):
            raise InputError(f"{role} names a node twice, by its label and by its index.")
        return ((node, value, f'{role}, "{problem.labels[node]}"') for node, value in entries if value is not None)

    def time(self, value: Any, place: str) -> float:
        if date := as_date(value):
            return self.times.date(date, place)
        if isinstance(value, np.timedelta64):
            value = datetime.timedelta(seconds=value / np.timedelta64(1, "s"))
        if isinstance(value, datetime.time):
            return self.times.moment(value.isoformat(), place)
        if isinstance(value, str | datetime.timedelta):
            return self.times.moment(cell_text(value), place)
        if not is_number(value):
            raise InputError(f"{place}: {value!r} is not a time.")
        return as_number(value)

    def moment(self, given: Any, role: str) -> float:
        if not math.isfinite(time := self._time_in_shift(given, role)):
            raise InputError(f"{role}: it must be a finite time, not {given!r}.")
        midnight = self.times.style.midnight
        if midnight and is_time_without_date(given) and not as_date(given):
            warn(f"{role}: {given} has no date, so it was taken on {midnight:%Y-%m-%d}, the first day that is named.")
        return time

    def _time_in_shift(self, value: Any, place: str) -> float:
        """A time of day that the shift has only after midnight is taken there."""
        time = self.time(value, place)
        if (
            self._shift
            and is_time_without_date(value)
            and time < self._shift[0]
            and time + self.times.day <= self._shift[1]
        ):
            return time + self.times.day
        return time

    def _span(self, value: Any, place: str) -> float:
        if as_date(value) or not 0 <= (time := self.time(value, place)) < math.inf:
            raise InputError(f"{place}: the time must be a number from 0 up, not {value!r}.")
        return time

    def _sides(self, value: Any, place: str) -> tuple[list[Window], bool]:
        """A stop's windows, and whether they are all in times of day."""
        listed = list(value) if is_list(value) else []
        pairs = [list(pair) if is_list(pair) else [] for pair in listed] if any(map(is_list, listed)) else [listed]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"{place}: a window is a pair (earliest, latest), not {value!r}.")
        sides = [
            (-math.inf if a is None else self.time(a, place), math.inf if b is None else self.time(b, place))
            for a, b in pairs
        ]
        return sides, all(side is None or is_time_without_date(side) for pair in pairs for side in pair)

    def windows(self, given: Any, role: str) -> dict[int, Windows]:
        entries = {node: (*self._sides(value, place), place) for node, value, place in self._by_node(given, role)}
        if self._route.first in entries:
            sides = entries[self._route.first or 0][0]
            if len(sides) == 1 and self.times.runs_past_midnight(sides[0]):
                sides[0] = sides[0][0], sides[0][1] + self.times.day
            self._shift = min(sides)[0], max(closes for _, closes in sides)
        windows = {}
        for node, (sides, is_of_a_day, place) in entries.items():
            is_at_night = is_of_a_day and self._shift and self.times.style.unit and self._passes_midnight(self._shift)
            if self._shift and is_at_night and node != self._route.first:
                windows[node] = self.times.within_shift(sides, self._shift, place)
            else:
                windows[node] = merged(sides, place)
        return windows

    def _passes_midnight(self, shift: Window) -> bool:
        return 0 < shift[0] < self.times.day < shift[1] < shift[0] + self.times.day

    def pairs(self, given: Any, role: str) -> Pairs:
        return pairs_of([self._pair(row, role) for row in rows_of(given, role, "pairs of nodes, such as [(a, b)]")])

    def _pair(self, nodes: list[Any], role: str) -> tuple[int, int]:
        first, second = (self._problem.index_of(node, role, self._warned) for node in nodes)
        if first == second:
            raise InputError(f'{role}: a pair names "{self._problem.labels[first]}" twice.')
        return first, second

    def spans(self, given: Any, role: str) -> dict[int, float]:
        return {node: self._span(value, place) for node, value, place in self._by_node(given, role)}

    def prices(self, given: Any, role: str) -> dict[int, float]:
        """One price for all, and `optional=True`, are asked of all stops."""
        if not is_by_node(given) and (role == "late" or isinstance(given, bool | np.bool_)):
            return {}
        return {node: as_price(value, place) for node, value, place in self._by_node(given, role)}

    def amounts(self, given: Any, role: str) -> dict[int, Amount]:
        return {node: as_amount(value, place) for node, value, place in self._by_node(given, role)}

    def amount(self, given: Any, role: str) -> Amount:
        return as_amount(given, role)

    def shipments(self, given: Any, role: str) -> tuple[Shipment, ...]:
        rows = rows_of(given, role, "triples (pickup, drop, amount)")
        return tuple(Shipment(*self._pair(row[:2], role), as_amount(row[2], role)) for row in rows)

    def pauses(self, given: Any, role: str) -> tuple[Break, ...]:
        breaks = []
        for number, row in enumerate(rows_of(given, role, "triples (earliest, latest, length)"), start=1):
            place = f"{role}, break {number}".removeprefix("breaks, ")
            earliest = -math.inf if row[0] is None else self._time_in_shift(row[0], place)
            latest = self._time_in_shift(row[1], place)
            merged([(earliest, latest)], place)
            breaks.append(Break(earliest, latest, self._span(row[2], place)))
        return tuple(breaks)

    def span(self, given: Any, role: str) -> float:
        return self._span(given, role)

    def groups(self, given: Any, role: str) -> tuple[tuple[int, ...], ...]:
        groups: list[Any] = list(given) if is_list(given) else [None]
        if not all(map(is_list, groups)):
            raise InputError(f"{role} must be a list of lists of stops, such as [[a, b, c], [d, e]], not {given!r}.")
        found = [[self._problem.index_of(node, role, self._warned) for node in group] for group in groups]
        if not all(found):
            raise InputError(f"{role}: list {found.index([]) + 1} is empty. Give it a stop, or take it out.")
        return tuple(tuple(dict.fromkeys(group)) for group in found)

    def choices(self, given: Any, role: str) -> tuple[Choice, ...]:
        return tuple(map(Choice, self.groups(given, role)))

    def names(self, given: Any, role: str) -> dict[int, tuple[Hashable, ...]]:
        entries = {node: tuple(value) if is_list(value) else (value,) for node, value, _ in self._by_node(given, role)}
        for name in (name for names in entries.values() for name in names):
            if isinstance(name, bool) or not isinstance(name, str | Integral):
                raise InputError(f"{role}: a vehicle is given by its name or its index, not by {name!r}.")
        return entries

    def vehicles(self, given: Any, role: str) -> tuple[Vehicle, ...]:
        return tuple(self._vehicle(entry) for entry in given)

    def _vehicle(self, entry: dict[str, Any]) -> Vehicle:
        readers: dict[str, Callable[[Any, str], Any]] = {
            "name": lambda name, _: str(name),
            "start": lambda node, place: self._problem.index_of(node, place, self._warned),
            "end": lambda node, place: self._problem.index_of(node, place, self._warned),
            "window": self._shift_of,
            "capacity": as_amount,
            "breaks": self.pauses,
            "max_stops": lambda count, place: math.floor(as_price(count, place)),
            "min_stops": lambda count, place: math.ceil(as_price(count, place)),
            "max_driving": self._span,
            "max_duration": self._span,
            "reload_at": self._depots,
            "costs": lambda given, place: self._vehicle_matrix(given, place, False),
            "durations": lambda given, place: self._vehicle_matrix(given, place, True),
        }
        shift = self._shift
        place = f'vehicles, "{entry["name"]}"'
        readers |= {"fixed_cost": as_price, "max_cost": as_price, "cost_factor": as_price, "speed_factor": as_speed}
        fields = {key: readers[key](entry[key], place_of(entry, key)) for key in VEHICLE_KEYS if key in entry}
        self._shift = shift
        if len(fields.get("breaks", ())) > MOST_BREAKS:
            raise InputError(f"{place}: {len(fields['breaks'])} breaks is past the limit of {MOST_BREAKS}.")
        return Vehicle(**fields, other_names=tuple(entry.get("type", ())))

    def _depots(self, given: Any, place: str) -> tuple[int, ...]:
        nodes = given if is_list(given) and not self._problem.has_label(given) else [given]
        return tuple(dict.fromkeys(self._problem.index_of(node, place, self._warned) for node in nodes))

    def _vehicle_matrix(self, given: Any, place: str, is_of_times: bool) -> Array:
        """Vehicles that are given one file or one object share one matrix."""
        key = given if isinstance(given, str | FileData) else id(given), is_of_times
        if key not in self._matrices:
            matrix = matrix_for(self._as_matrix, given, place)
            if is_of_times:
                self._matrices[key] = in_clock_unit(matrix, self._problem, self.times.style.unit, place)
            else:
                self._matrices[key] = in_cost_unit(matrix, self._problem, place)
        return self._matrices[key]

    def _shift_of(self, given: Any, place: str) -> Window:
        """The vehicle's breaks are then read inside it."""
        sides = self._sides(given, place)[0]
        if len(sides) != 1:
            raise InputError(f"{place}: a vehicle has one window (earliest, latest), not {given!r}.")
        opens, closes = sides[0]
        self._shift = merged(
            [(opens, closes + self.times.day if self.times.runs_past_midnight(sides[0]) else closes)], place
        )[0]
        return self._shift

    def periods(self, given: Any, role: str) -> tuple[Period, ...]:
        entries = given.items() if hasattr(given, "items") else rows_of(given, role, "pairs (time, factor or matrix)")
        periods: dict[float, Period] = {}
        for time, pace in entries:
            place = f"traffic from {time}"
            start = self._time_in_shift(time, place)
            if start in periods or not math.isfinite(start):
                raise InputError(f"{place}: each period needs a finite time of its own.")
            if isinstance(pace, Real | Decimal) or getattr(pace, "ndim", 1) == 0:
                if not _FACTORS[0] <= pace <= _FACTORS[1] or isinstance(pace, bool):
                    raise InputError(f"{place}: a factor must be above 0, from 0.0001 to 10,000, not {pace!r}.")
                periods[start] = Period(start, as_number(pace))
            else:
                matrix = matrix_for(self._as_matrix, pace, place)
                periods[start] = Period(start, 1, in_clock_unit(matrix, self._problem, self.times.style.unit, place))
        return tuple(periods[start] for start in sorted(periods))


KEYWORDS = (*(name for kind in KINDS for name in kind.keywords), "durations", "finish_in_window")
