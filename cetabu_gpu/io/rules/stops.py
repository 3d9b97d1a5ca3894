"""The table of --stops: a column that names the stops, and columns of rules."""

import datetime
import math
from collections import defaultdict
from dataclasses import replace

from cetabu_gpu.io.cells.numbers import decimal_mark, parse
from cetabu_gpu.io.rules.doubts import refuse_doubtful_numbers
from cetabu_gpu.io.rules.headings import (
    FINISH,
    MOMENTS,
    NOTHING,
    ORDERS,
    TIMES,
    Column,
    Table,
    find_columns,
    may_be_a_rule,
    split_windows,
    unit_in,
)
from cetabu_gpu.io.rules.stop_table import (
    NEEDS_A_HEADER,
    StopFinder,
    find_table,
    name_column,
    refuse_namesakes,
    stop_names,
)
from cetabu_gpu.io.rules.times import TimeReader, Window, parse_date, unix_date
from cetabu_gpu.io.source import FileData, Options, Source
from cetabu_gpu.io.text import unpacked
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.route import pairs_of
from cetabu_gpu.model.units import SECONDS
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.loads import Amount
from cetabu_gpu.rules.kinds.windows import Windows, merged
from cetabu_gpu.rules.time_style import TimeStyle

_NEXT_DAY = "Only the start's window may run past midnight. Write 6:00 of the next day as 30:00."


def read_stops(file: FileData, problem: Problem, style: TimeStyle, reading: Source) -> Rules:
    given = reading.options
    options = Options(encoding=given.encoding, decimal=given.decimal, stops=file, columns=given.columns)
    source = Source(file.name, options, reading.notes)
    stops = StopFinder(problem)
    table, units, grid = find_table(unpacked(file.data, source), stops, source)
    found = find_columns(table, stops.names_stops, source)
    for index, cell in enumerate(units):
        if index in found and found[index].role in TIMES:
            found[index] = found[index]._replace(unit=found[index].unit or unit_in(cell))
    free = [index for index in range(len(table.header)) if index not in found]
    asked = [column.place for column in found.values() if column.role == "name"]
    named = asked[0] if asked else name_column(table, free, stops, source)
    others = [index for index in free if index != named]
    if reading.spare_columns is not None:
        others = [index for index in others if table.header[index] in reading.spare_columns]
    _account_for(others, table, named, stops, source)

    columns = [found[index] for index in sorted(found) if found[index].role not in ("name", "ignore")]
    if not columns and not found:
        raise source.error(NEEDS_A_HEADER)
    numeric = [[row[column.place] for column in columns if column.role not in ORDERS] for row in table.rows]
    mark = decimal_mark(numeric, source, grid.delimiter == ";")
    times = TimeReader(style, "--time-unit (time_unit= in Python)", mark)
    if style.unit is None and len({column.unit for column in columns if column.unit in SECONDS}) > 1:
        raise source.error(f"its columns have different units, so name the matrix's with {times.remedy}.")
    refuse_doubtful_numbers(table, columns, style.unit, mark, source)

    places = [f"{file.name}, row {line}" for line in table.lines]
    nodes = [stops.one(name, place) for name, place in zip(stop_names(table, named, stops), places, strict=True)]
    refuse_namesakes(table, nodes, named, source)
    rows = _Rows(table, columns, stops, times, mark, source)
    for node, row, place in zip(nodes, table.rows, places, strict=True):
        rows.read(node, row, place)
    reading.columns_read = [f'"{table.header[named]}" as name', *map(_described, columns)]
    return rows.rules()


def _described(column: Column) -> str:
    return f'"{column.heading}" as {column.role}' + (f" ({column.unit})" if column.unit else "")


def _account_for(others: list[int], table: Table, named: int, stops: StopFinder, source: Source) -> None:
    for index in others:
        if may_be_a_rule(table, index, named, stops.names_stops):
            heading = table.header[index] or index + 1
            raise source.error(
                f'the column "{heading}" looks like a rule. Give its role with --column ROLE "{heading}", '
                f'or pass it over with --column ignore "{heading}".'
            )
    source.leave_out([table.header[index] for index in others if table.header[index]])


def _moments_in(table: Table, column: Column, mark: str) -> list[str | datetime.datetime]:
    """Each side of each window as text, and Unix times as dates too."""
    if column.role not in MOMENTS:
        return []
    sides = [side for cell in table.filled(column.place) for pair in split_windows(cell) or [[cell]] for side in pair]
    numbers = [parse(side, mark) for side in sides if column.unit == "unix"]
    return [*sides, *map(unix_date, filter(math.isfinite, numbers))]


class _Rows:
    """Gathers the rules row by row. A repeated row gives its stop further windows."""

    def __init__(
        self, table: Table, columns: list[Column], stops: StopFinder, times: TimeReader, mark: str, source: Source
    ) -> None:
        self._stops = stops
        self._times = times
        self._mark = mark
        self._source = source
        self._by_role: dict[str, list[Column]] = defaultdict(list)
        for column in columns:
            self._by_role[column.role].append(column)
        self._check_roles()
        self._windows: dict[int, list[Window]] = defaultdict(list)
        self._places: dict[int, str] = {}
        self._values: dict[str, dict[int, float | Amount]] = defaultdict(dict)
        self._before: list[tuple[int, int]] = []
        times.find_first_day([side for column in columns for side in _moments_in(table, column, mark)])

    def _check_roles(self) -> None:
        by_role = self._by_role
        closing = [*by_role["latest"], *by_role[FINISH]]
        sides = sorted([by_role["earliest"], closing], key=len)
        are_paired = len(sides[1]) < 2 or len(sides[0]) == len(sides[1])
        is_mixed = by_role[FINISH] and (by_role["latest"] or by_role["window"])
        is_doubled = by_role["window"] and sides[1]
        repeated = [closing] if is_mixed else [sides[1]] if not are_paired else []
        repeated += [[*sides[1], *by_role["window"]]] if is_doubled else []
        repeated += [by_role[role] for role in ("service", "penalty", "late") if len(by_role[role]) > 1]
        for own in repeated[:1]:
            raise self._source.error(
                f'"{own[-1].heading}" is not the only column for {own[0].role}. Give each window a row of its own, '
                f'or pass one over with --column ignore "{own[-1].heading}".'
            )

    def read(self, node: int, row: list[str], place: str) -> None:
        def cells(role: str) -> list[tuple[str, Column, str]]:
            own = ((row[column.place].strip(), column) for column in self._by_role[role])
            is_empty = NOTHING if role not in ORDERS else {word for word in NOTHING if self._stops.find(word) is None}
            return [
                ("" if cell.casefold() in is_empty else cell, column, f'{place}, column "{column.heading}"')
                for cell, column in own
            ]

        self._places.setdefault(node, place)
        opening = cells("earliest")
        closing = cells("latest") + cells(FINISH)
        for index in range(max(len(opening), len(closing))):
            sides: list[tuple[str, Column | None, str]] = [
                own[index] if own else ("", None, "") for own in (opening, closing)
            ]
            if sides[0][0] or sides[1][0]:
                self._windows[node].append((self._side(*sides[0], -math.inf), self._side(*sides[1], math.inf)))
        for cell, column, where in cells("window"):
            if (listed := split_windows(cell) if cell else []) is None:
                raise InputError(f'{where}: "{cell}" is not a window such as 8:00-12:00. {_settle(column)}')
            for opens, closes in listed:
                self._windows[node].append(
                    (self._side(opens, column, where, -math.inf), self._side(closes, column, where, math.inf))
                )
        for role in ("service", "penalty", "late"):
            for cell, column, where in cells(role):
                if cell:
                    self._keep(role, node, self._number(cell, column, where), place)
        for role in ("delivery", "pickup"):
            if any(cell for cell, *_ in cells(role)):
                self._keep(role, node, tuple(self._number(cell or "0", *rest) for cell, *rest in cells(role)), place)  # type: ignore[arg-type]
        for role in ORDERS:
            for cell, column, where in cells(role):
                for other in self._others(cell, column, where):
                    if other == node:
                        raise InputError(f"{place}: a stop cannot come before or after itself.")
                    self._before.append((other, node) if role == "after" else (node, other))

    def _others(self, cell: str, column: Column, where: str) -> list[int]:
        try:
            return [self._stops.one(name, where) for name in self._stops.names(cell)]
        except InputError as error:
            raise InputError(f"{error} {_settle(column)}") from None

    def _side(self, cell: str, column: Column | None, where: str, if_empty: float) -> float:
        if not cell.strip() or column is None:
            return if_empty
        if if_empty > 0 and ":" not in cell and parse_date(cell):
            raise InputError(f'{where}: "{cell}" could mean the start or the end of that day. Give it a time.')
        try:
            return self._times.moment(cell, where, column.unit)
        except InputError as error:
            raise InputError(f"{error} {_settle(column)}" if "neither" in str(error) else str(error)) from None

    def _number(self, cell: str, column: Column, where: str) -> float:
        number = self._times.span(cell, where, column.unit) if column.role == "service" else parse(cell, self._mark)
        if not 0 <= number < math.inf:
            raise InputError(f'{where}: "{cell}" is not a number from 0 up. {_settle(column)}')
        return int(number) if number % 1 == 0 else number

    def _keep(self, role: str, node: int, value: float | Amount, place: str) -> None:
        if self._values[role].setdefault(node, value) != value:
            raise InputError(f"{place}: a stop needs one {'service time' if role == 'service' else role}, but has two.")

    def _night_shift(self) -> int | None:
        """The stop with the longest window that runs past midnight. It must turn out to be the start."""
        lengths = {
            node: own[0][1] - own[0][0] for node, own in self._windows.items() if self._times.runs_past_midnight(own[0])
        }
        node = max(lengths, key=lengths.__getitem__, default=None)
        if node and len(self._windows) == 1:
            raise InputError(f"{self._places[node]}: it closes before it opens. {_NEXT_DAY}")
        return node

    def _merged_windows(self, night_shift: int | None) -> dict[int, Windows]:
        if night_shift is None:
            return {node: merged(own, self._places[node]) for node, own in self._windows.items()}
        opens, closes = self._windows[night_shift][0]
        shift = opens, closes + self._times.day
        return {node: self._times.within_shift(own, shift, self._places[node]) for node, own in self._windows.items()}

    def rules(self) -> Rules:
        night_shift = self._night_shift()
        windows = self._merged_windows(night_shift)
        values: dict[str, dict[int, object]] = self._values  # type: ignore[assignment]
        fields = {"service": "service", "late": "late", "deliveries": "delivery", "pickups": "pickup"}
        rules = Rules(
            before=pairs_of(self._before),
            windows=windows,
            finishing=frozenset(windows if self._by_role[FINISH] else ()),
            night_shift=night_shift,
            style=self._times.style,
            **{name: values[role] for name, role in fields.items()},  # type: ignore[arg-type]
        )
        return replace(rules, penalties=values["penalty"]) if self._by_role["penalty"] else rules  # type: ignore[arg-type]


def _settle(column: Column) -> str:
    return f'If the column is no {column.role}, give --column ignore "{column.heading}", or its role.'
