"""The rules in the rows of a stop list."""

import datetime
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from cetabu_gpu.io.cells.numbers import parse
from cetabu_gpu.io.rules.headings import FINISH, MOMENTS, NOTHING, ORDERS, Column, Table, split_windows
from cetabu_gpu.io.rules.stop_table import StopFinder
from cetabu_gpu.io.rules.times import TimeReader, Window, parse_date, unix_date
from cetabu_gpu.io.rules.typed import HALF_DAYS
from cetabu_gpu.io.source import NotATimeError, Source
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.route import pairs_of
from cetabu_gpu.model.wording import option, quoted
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Amount, Windows
from cetabu_gpu.rules.kinds.windows import merged

_MOST_FAULTS = 10
_NEXT_DAY = "Only the start's window may run past midnight. Write 6:00 of the next day as 30:00."


class _Row(NamedTuple):
    place: str
    windows: list[Window]
    written: str  # those windows, as the user has them


def _moments_in(table: Table, column: Column, mark: str) -> list[str | datetime.datetime]:
    """Each side of each window as text, and Unix times as dates too."""
    if column.role not in MOMENTS:
        return []
    sides = [side for cell in table.filled(column.place) for pair in split_windows(cell) or [[cell]] for side in pair]
    numbers = [parse(side, mark) for side in sides if column.unit == "unix"]
    return [*sides, *map(unix_date, filter(math.isfinite, numbers))]


class Faults:
    """All of a sheet's faults are reported in one run."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def add(self, error: InputError) -> None:
        self._messages[str(error)] = None
        if len(self._messages) == _MOST_FAULTS:
            self.report()

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if error.parts:
                raise
            self.add(error)

    def report(self) -> None:
        if self._messages:
            raise InputError.of_all(list(self._messages))


class Rows:
    """Gathers the rules row by row. A repeated row gives its stop further windows."""

    def __init__(
        self, table: Table, columns: list[Column], stops: StopFinder, times: TimeReader, faults: Faults, source: Source
    ) -> None:
        self._stops = stops
        self._times = times
        self._mark = times.mark
        self._faults = faults
        self._source = source
        self._by_role: dict[str, list[Column]] = defaultdict(list)
        for column in columns:
            self._by_role[column.role].append(column)
        self._check_roles()
        self._rows: dict[int, list[_Row]] = defaultdict(list)
        self._values: dict[str, dict[int, float | Amount]] = defaultdict(dict)
        self._before: list[tuple[int, int]] = []
        times.find_first_day([side for column in columns for side in _moments_in(table, column, times.mark)])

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
        for columns in repeated[:1]:
            raise self._source.error(
                f'"{columns[-1].heading}" is not the only column for {columns[0].role}. '
                "Give each window a row of its own, "
                f"or pass one over with {option('column', 'ignore', quoted(columns[-1].heading))}."
            )

    def read(self, node: int | None, row: list[str], written: list[str], place: str) -> None:
        """Of a row whose stop is not known, only the faults count."""

        def cells(role: str) -> list[tuple[str, Column, str]]:
            cells = ((row[column.place].strip(), column) for column in self._by_role[role])
            is_empty = NOTHING if role not in ORDERS else {word for word in NOTHING if self._stops.find(word) is None}
            return [
                ("" if cell.casefold() in is_empty else cell, column, f'{place}, column "{column.heading}"')
                for cell, column in cells
            ]

        node = -1 - len(self._rows) if node is None else node
        texts = [written[column.place].strip() for role in MOMENTS for column in self._by_role[role]]
        self._rows[node].append(
            _Row(place, windows := list[Window](), " to ".join(f'"{text}"' for text in texts if text))
        )
        with self._faults.gathered():
            windows += self._windows_in(cells("earliest"), cells("latest") + cells(FINISH), cells("window"))
        for role in ("service", "penalty", "late", "delivery", "pickup"):
            if any(cell for cell, *_ in cells(role)):
                with self._faults.gathered():
                    numbers = tuple(self._number(cell or "0", column, where) for cell, column, where in cells(role))
                    self._keep(role, node, numbers if role in ("delivery", "pickup") else numbers[0], place)
        for role in ORDERS:
            for cell, column, where in cells(role):
                with self._faults.gathered():
                    if node in (others := self._others(cell, column, where)):
                        raise InputError(f"{place}: a stop cannot come before or after itself.")
                    self._before += ((other, node) if role == "after" else (node, other) for other in others)

    def _windows_in(self, *columns: list[tuple[str, Column, str]]) -> Iterator[Window]:
        """From the cells that open windows, those that close them, and those that hold whole ones."""
        for cell, _, where in itertools.chain(*columns):
            if cell.casefold() in HALF_DAYS:
                raise InputError(f'{where}: "{cell}" names no hours. Write those that you mean, such as 8:00-12:00.')
        for opening, closing in itertools.zip_longest(*columns[:2], fillvalue=("", None, "")):
            if opening[0] or closing[0]:
                yield self._side(*opening, -math.inf), self._side(*closing, math.inf)
        for cell, column, where in columns[2]:
            if (listed := split_windows(cell) if cell else []) is None:
                raise InputError(f'{where}: "{cell}" is not a window such as 8:00-12:00. {_settle(column)}')
            for opens, closes in listed:
                yield self._side(opens, column, where, -math.inf), self._side(closes, column, where, math.inf)

    def _others(self, cell: str, column: Column, where: str) -> list[int]:
        try:
            return [self._stops.one(name, where) for name in self._stops.names(cell)]
        except InputError as error:
            raise InputError(f"{error} {_settle(column)}") from None

    def _side(self, cell: str, column: Column | None, where: str, if_empty: float) -> float:
        if not cell.strip() or column is None:
            return if_empty
        if if_empty > 0 and ":" not in cell and parse_date(cell):
            cell = f"{parse_date(cell):%Y-%m-%d} 24:00"
        try:
            return self._times.moment(cell, where, column.unit)
        except NotATimeError as error:
            raise InputError(f"{error} {_settle(column)}") from None

    def _number(self, cell: str, column: Column, where: str) -> float:
        number = self._times.span(cell, where, column.unit) if column.role == "service" else parse(cell, self._mark)
        if not 0 <= number < math.inf:
            raise InputError(f'{where}: "{cell}" is not a number from 0 up. {_settle(column)}')
        return int(number) if number % 1 == 0 else number

    def _keep(self, role: str, node: int, value: float | Amount, place: str) -> None:
        if self._values[role].setdefault(node, value) != value:
            what = "service time" if role == "service" else role
            raise InputError(
                f"{place}: a stop needs one {what}, but has two. "
                f"For orders, give {option('column', 'place', 'HEADING')}."
            )

    def _night_shift(self, windows: dict[int, list[Window]]) -> int | None:
        """The stop with the longest window that runs past midnight. It must turn out to be the start."""
        lengths = {
            node: listed[0][1] - listed[0][0]
            for node, listed in windows.items()
            if self._times.runs_past_midnight(listed[0])
        }
        node = max(lengths, key=lengths.__getitem__, default=None)
        is_a_slip = node and (len(windows) == 1 or windows[node][0][0] < self._times.day / 2)
        return None if is_a_slip else node

    def _check_rows(self, rows: list[_Row], may_wrap: bool, heading: str) -> None:
        for row in rows:
            if not may_wrap and any(opens > closes for opens, closes in row.windows):
                advice = _NEXT_DAY if self._times.runs_past_midnight(row.windows[0]) else ""
                raise InputError(
                    f"{row.place}: a window must not close before it opens, as {row.written} does. {advice}".strip()
                )
        for earlier, row in itertools.combinations(rows, 2):
            pairs = itertools.product(earlier.windows, row.windows)
            if not (earlier.windows and row.windows) or any(
                max(a[0], b[0]) < min(a[1], b[1]) or a == b for a, b in pairs
            ):
                raise InputError(
                    f"{row.place}: its stop has an earlier row, and this one is no further window. If each row is "
                    f"an order of its own, give {option('column', 'place', quoted(heading))}. If not, join the rows."
                )

    def rules(self, heading: str) -> Rules:
        """`heading` is that of the column which names the stops."""
        listed = {node: [window for row in rows for window in row.windows] for node, rows in self._rows.items()}
        listed = {node: value for node, value in listed.items() if value}
        night_shift = self._night_shift(listed)
        windows: dict[int, Windows] = {}
        for node, rows in self._rows.items():
            with self._faults.gathered():
                self._check_rows(rows, night_shift is not None, heading)
                if node in listed and night_shift is None:
                    windows[node] = merged(listed[node], rows[0].place)
                elif node in listed and night_shift is not None:
                    opens, closes = listed[night_shift][0]
                    windows[node] = self._times.within_shift(
                        listed[node], (opens, closes + self._times.day), rows[0].place
                    )
        self._faults.report()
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
    return f"If the column is no {column.role}, give {option('column', 'ignore', quoted(column.heading))}, or its role."
