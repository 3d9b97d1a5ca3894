"""The table of --stops: a name column, and any of earliest, latest, service and after."""

import math
import re
from typing import NamedTuple

from cetabu_gpu.io.binary.workbooks import is_workbook, load_sheets
from cetabu_gpu.io.cells.numbers import decimal_mark
from cetabu_gpu.io.cells.words import COUNTERS, unit_named, words
from cetabu_gpu.io.rules.times import TimeReader
from cetabu_gpu.io.source import Options, Source
from cetabu_gpu.io.tables.grid import Grid, split, width
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES
from cetabu_gpu.io.tables.named_layout import name_key
from cetabu_gpu.io.tables.stop_lists import NAME_WORDS
from cetabu_gpu.io.text import clean_label, decode, unpacked
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.rules import SECONDS, Rules, merged, pairs_of

_ROLES = {
    "earliest": {"earliest", "opens", "open", "opening", "ready"},
    "latest": {"latest", "closes", "close", "closing", "due", "deadline"},
    "service": {"service"},
    "after": {"after", "predecessor", "predecessors"},
}
# A column of such a name holds a rule that would be lost if it were passed over.
_RULE_WORDS = {"before", "window", "windows", "from", "until", "to", "start", "end", "fixed", "duration", "tw", "hours"}


class StopsFile(NamedTuple):
    """Contents and not a path, so that it can travel to a worker and be a part of a journal's key."""

    name: str
    data: bytes


def read_stops(file: StopsFile, problem: Problem, time_unit: str | None, reading: Source) -> Rules:
    source = Source(file.name, Options(encoding=reading.options.encoding, decimal=reading.decimal), reading.notes)
    grid, top, columns = _find_table(unpacked(file.data, source), source)
    header = [clean_label(cell) for cell in grid.rows[top]]
    rows = [row + [""] * (len(header) - len(row)) for row in grid.rows[top + 1 :]]
    if not rows:
        raise source.error("it has a header, but lists no stops.")
    timed = [column for role, column in columns.items() if role != "after"]
    mark = decimal_mark([[row[column] for column in timed] for row in rows], source, grid.delimiter == ";")
    times = TimeReader(time_unit, "--time-unit (time_unit= in Python)", mark)
    named = _name_column(header, rows, set(columns.values()), problem, source)
    others = [name for column, name in enumerate(header) if name and column != named and column not in columns.values()]
    for name in (name for name in others if _RULE_WORDS & set(words(name))):
        raise source.error(f'the column "{name}" looks like a rule. The rules are earliest, latest, service and after.')
    source.leave_out(others)
    windows, service, before = dict[int, list[tuple[float, float]]](), dict[int, float](), list[tuple[int, int]]()
    for row, line in zip(rows, grid.lines[top + 1 :], strict=True):
        place = f"{file.name}, row {line}"
        if width(row) > len(header):
            raise source.error(f"it has {width(row)} cells, where the header has {len(header)}.", f"row {line}")
        node, cells = (
            _node(row[named], problem, place),
            {role: row[i].strip() for role, i in columns.items() if row[i].strip()},
        )
        own = {
            role: _time(row[columns[role]], header[columns[role]], times, place) for role in cells.keys() - {"after"}
        }
        if own.keys() & {"earliest", "latest"}:
            window = own.get("earliest", -math.inf), own.get("latest", math.inf)
            windows.setdefault(node, []).extend(merged([window], place))
        if "service" in own and (own["service"] < 0 or service.setdefault(node, own["service"]) != own["service"]):
            raise source.error("a stop needs one service time, from 0 up.", f"row {line}")
        if after := cells.get("after"):
            names = [after] if _find(after, problem) is not None else re.split(r"[;,|+]", after)
            before += [(_node(name, problem, place), node) for name in names if name.strip()]
        if (node, node) in before:
            raise source.error("a stop cannot come after itself.", f"row {line}")
    return Rules(
        before=pairs_of(before), windows={node: merged(own, file.name) for node, own in windows.items()},
        service=service, time_unit=time_unit, shows_clock=times.saw_clock,
    )  # fmt: skip


def _roles_in(row: list[str], source: Source) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, cell in enumerate(row):
        for role in (role for role, own in _ROLES.items() if own & set(words(cell)) and len(words(cell)) < 5):
            if columns.setdefault(role, column) != column or list(columns.values()).count(column) > 1:
                raise source.error(
                    f'"{cell.strip()}" is not the only column for {role}. Give each window a row of its own.'
                )
    return columns


def _find_table(data: bytes, source: Source) -> tuple[Grid, int, dict[str, int]]:
    """The grid, its header's row, and the column of each rule."""
    if is_workbook(data):
        grids = list(load_sheets(data, source).values())
    else:
        text = re.sub(r"\Asep=.\n", "\n", decode(data, source, source.options.encoding))
        lines = [
            line for line in text.split("\n")[:MOST_TITLES] if any(own & set(words(line)) for own in _ROLES.values())
        ]
        counts = {mark: max((line.count(mark) for line in lines), default=0) for mark in "\t;|,"}
        delimiter = max(counts, key=counts.__getitem__) if any(counts.values()) else " "
        grids = [Grid.of(split(text, delimiter, source), delimiter)]
    found = []
    for grid in grids:
        headers = (
            (top, _roles_in(row, source))
            for top, row in enumerate(grid.rows[:MOST_TITLES])
            if sum(bool(c.strip()) for c in row) > 1 or not row[0].strip()
        )
        found += [(grid, top, columns) for top, columns in [next((h for h in headers if h[1]), (0, {}))] if columns]
    if len(found) != 1:
        raise source.error(
            "several of its sheets hold rules." if found else
            "it needs a header with a name and any of earliest (or opens), latest (or closes), service and after."
        )  # fmt: skip
    return found[0]


def _name_column(header: list[str], rows: list[list[str]], taken: set[int], problem: Problem, source: Source) -> int:
    """The one that names most of the problem's stops, and among equals one that is called name."""

    def merit(column: int) -> tuple[int, bool, bool]:
        parts = set(words(header[column]))
        known = sum(_find(row[column], problem) is not None for row in rows)
        return known, bool(parts & set(NAME_WORDS)), bool(parts & COUNTERS)

    free = [column for column in range(len(header)) if column not in taken]
    if not free:
        raise source.error("it needs a column with the stops' names.")
    return max([column for column in free if merit(column)[1]] or free, key=merit)


def _find(cell: str, problem: Problem) -> int | None:
    name = clean_label(cell)
    if (index := problem.label_index(name)) is not None:
        return index
    alike = [index for index, label in enumerate(problem.labels) if name_key(str(label)) == name_key(name) != ""]
    return alike[0] if len(alike) == 1 else None


def _node(cell: str, problem: Problem, place: str) -> int:
    index = _find(cell, problem)
    return problem.index_of(clean_label(cell), place) if index is None else index


def _time(cell: str, heading: str, times: TimeReader, place: str) -> float:
    """A heading such as `Service (min)` gives its plain numbers a unit."""
    unit = unit_named(heading)
    if unit in SECONDS and times.unit and re.fullmatch(r"\s*\d+([.,]\d+)?\s*", cell):
        cell = f"{cell.strip()} {unit}"
    return times.read(cell, f'{place}, column "{heading}"')
