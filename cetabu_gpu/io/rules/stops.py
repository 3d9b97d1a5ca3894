"""The table of --stops: a name column, and any of earliest, latest, service, after and before."""

import math
import re
from typing import NamedTuple

from cetabu_gpu.io.binary.workbooks import has_cells_merged_downward, is_workbook, load_sheets
from cetabu_gpu.io.cells.numbers import decimal_mark, is_text
from cetabu_gpu.io.cells.words import COUNTERS, unit_named, words
from cetabu_gpu.io.rules.times import TimeReader
from cetabu_gpu.io.source import Options, Source
from cetabu_gpu.io.tables.grid import Grid, split, width
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES
from cetabu_gpu.io.tables.named_layout import name_key
from cetabu_gpu.io.tables.spaced import check_spaced_rows, with_whole_headings
from cetabu_gpu.io.tables.stop_lists import NAME_WORDS
from cetabu_gpu.io.text import clean_label, decode, unpacked
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.rules import SECONDS, Rules, merged, pairs_of

_ROLES = {
    "earliest": {"earliest", "opens", "open", "opening", "ready"},
    "latest": {"latest", "closes", "close", "closing", "due", "deadline"},
    "service": {"service"},
    "after": {"after", "predecessor", "predecessors"},
    "before": {"before", "successor", "successors"},
}
# A column of such a name holds a rule that would be lost if it were passed over.
_RULE_WORDS = {"window", "windows", "from", "until", "to", "start", "end", "fixed", "duration", "tw", "hours"}
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])[.,][0-5]\d")
_ORDERS = {"after", "before"}
_COLUMNS = "earliest (or opens), latest (or closes), service, after and before"


class StopsFile(NamedTuple):
    """Contents and not a path, so that it can travel to a worker and be a part of a journal's key."""

    name: str
    data: bytes


def read_stops(file: StopsFile, problem: Problem, time_unit: str | None, reading: Source) -> Rules:
    options = Options(encoding=reading.options.encoding, decimal=reading.decimal, stops=file)
    source = Source(file.name, options, reading.notes)
    grid, top, columns = _find_table(unpacked(file.data, source), source)
    header = [clean_label(cell) for cell in grid.rows[top]]
    rows = [row + [""] * (len(header) - len(row)) for row in grid.rows[top + 1 :]]
    if not rows:
        raise source.error("it has a header, but lists no stops.")
    timed = [column for role, column in columns.items() if role not in _ORDERS]
    mark = decimal_mark([[row[column] for column in timed] for row in rows], source, grid.delimiter == ";")
    times = TimeReader(time_unit, "--time-unit (time_unit= in Python)", mark)
    if time_unit is None and len({_unit(header[column]) for column in timed} - {None}) > 1:
        raise source.error(f"its columns have different units, so name the matrix's with {times.remedy}.")
    named = _name_column(header, rows, set(columns.values()), problem, source)
    check_spaced_rows(grid, top + 1, len(grid.rows), len(header), source)
    _refuse_clocks_without_colons(header, rows, columns, times, source)
    others = [column for column, name in enumerate(header) if column != named and column not in columns.values()]
    if reading.spare_columns is not None:
        others = [column for column in others if header[column] in reading.spare_columns]
    for column in others:
        if _may_be_a_rule(header, rows, column, named, problem):
            raise source.error(
                f'the column "{header[column] or column + 1}" looks like a rule. The rules are {_COLUMNS}. '
                "Rename it or take it out."
            )
    source.leave_out([header[column] for column in others if header[column]])
    windows = dict[int, list[tuple[float, float]]]()
    service = dict[int, float]()
    before = list[tuple[int, int]]()
    for row, line in zip(rows, grid.lines[top + 1 :], strict=True):
        place = f"{file.name}, row {line}"
        if width(row) > len(header):
            raise source.error(f"it has {width(row)} cells, where the header has {len(header)}.", f"row {line}")
        node = _node(row[named], problem, place)
        cells = {role: row[i].strip() for role, i in columns.items() if row[i].strip()}
        own = {role: _time(row[columns[role]], header[columns[role]], times, place) for role in cells.keys() - _ORDERS}
        if own.keys() & {"earliest", "latest"}:
            window = own.get("earliest", -math.inf), own.get("latest", math.inf)
            if window[0] > window[1] and ":" in cells["latest"]:
                closing = f"it closes ({cells['latest']}) before it opens ({cells['earliest']})."
                raise source.error(f"{closing} Write 6:00 of the next day as 30:00.", f"row {line}")
            windows.setdefault(node, []).extend(merged([window], place))
        if "service" in own and (own["service"] < 0 or service.setdefault(node, own["service"]) != own["service"]):
            raise source.error("a stop needs one service time, from 0 up.", f"row {line}")
        before += [(other, node) for other in _nodes(cells.get("after", ""), problem, place)]
        before += [(node, other) for other in _nodes(cells.get("before", ""), problem, place)]
        if (node, node) in before:
            raise source.error("a stop cannot come before or after itself.", f"row {line}")
    return Rules(
        before=pairs_of(before),
        windows={node: merged(own, file.name) for node, own in windows.items()},
        service=service,
        time_unit=time_unit,
        shows_clock=times.saw_clock,
    )


def _may_be_a_rule(header: list[str], rows: list[list[str]], column: int, named: int, problem: Problem) -> bool:
    """By its heading, or because it holds nothing but times of day, or nothing but other stops' names."""
    cells = [(row[column].strip(), row[named].strip()) for row in rows if row[column].strip()]
    are_clocks = all(re.match(r"\d\d?:\d\d", cell) for cell, _ in cells)
    are_stops = all(is_text(cell) and cell != own and _find(cell, problem) is not None for cell, own in cells)
    return bool(_RULE_WORDS & set(words(header[column])) or (cells and (are_clocks or are_stops)))


def _refuse_clocks_without_colons(
    header: list[str], rows: list[list[str]], columns: dict[str, int], times: TimeReader, source: Source
) -> None:
    """As plain numbers, `0830` and `8.30` would be so many of the matrix's units."""
    own = [columns[role] for role in ("earliest", "latest") if role in columns and not _unit(header[columns[role]])]
    cells = [row[column].strip() for row in rows for column in own if row[column].strip()]
    is_dotted = times.unit in ("seconds", "minutes") and all(_DOTTED_CLOCK.fullmatch(cell) for cell in cells)
    for cell in cells:
        if is_dotted or re.fullmatch(r"0\d[0-5]\d", cell):
            raise source.error(
                f'"{cell}" could be a number or a time of day. Write times as 8:30, or put the unit in the '
                'headings, as in "opens (min)".'
            )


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
        if has_cells_merged_downward(data, source):
            raise source.error("it has cells merged over several rows. Unmerge them, and give each row its values.")
    else:
        text = re.sub(r"\Asep=.\n", "\n", decode(data, source, source.options.encoding))
        lines = [
            line for line in text.split("\n")[:MOST_TITLES] if any(own & set(words(line)) for own in _ROLES.values())
        ]
        counts = {mark: max((line.count(mark) for line in lines), default=0) for mark in "\t;|,"}
        delimiter = max(counts, key=counts.__getitem__) if any(counts.values()) else " "
        grids = [with_whole_headings(Grid.of(split(text, delimiter, source), delimiter))]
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
            "several of its sheets hold rules." if found else f"it needs a header with a name and any of {_COLUMNS}."
        )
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


def _nodes(cell: str, problem: Problem, place: str) -> list[int]:
    names = [cell] if cell and _find(cell, problem) is not None else re.split(r"[;,|+]", cell)
    return [_node(name, problem, place) for name in names if name.strip()]


def _unit(heading: str) -> str | None:
    """These columns all hold times, so even a lone `(h)` is a unit."""
    unit = "minutes" if words(heading)[-1:] == ["m"] else unit_named(f"time {heading}")
    return unit if unit in SECONDS else None


def _time(cell: str, heading: str, times: TimeReader, place: str) -> float:
    """A heading such as `Service (min)` gives its plain numbers a unit."""
    return times.read(cell, f'{place}, column "{heading}"', _unit(heading))
