"""Find the table of --stops in its file, and the stop that each row is about."""

import csv
import io
import re
from collections.abc import Callable
from typing import Any

from cetabu_gpu.io.binary.workbooks import has_cells_merged_downward, is_workbook, load_sheets, without_vehicles
from cetabu_gpu.io.cells.numbers import cell_text, is_number
from cetabu_gpu.io.rules.headings import NOTHING, Table, asked_columns, names_a_rule, suggested_roles
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import Grid, split, width
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES
from cetabu_gpu.io.tables.named_layout import name_key
from cetabu_gpu.io.tables.odd_rows import is_end_marker, is_row_of_totals, is_row_of_units
from cetabu_gpu.io.tables.spaced import check_spaced_rows, with_whole_headings
from cetabu_gpu.io.tables.stop_lists import NAME_WORDS
from cetabu_gpu.io.text import clean_label, decode, told_apart
from cetabu_gpu.io.words import COUNTERS, GEOGRAPHIC, PLANAR, words
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.wording import option

_PLACE_WORDS = frozenset({"address", "street", "zip", "postcode"}).union(*GEOGRAPHIC, *PLANAR)
_ID_WORDS = {"id", "order", "job", "task", "ticket", "tracking", "ref", "reference", "wo", "auftrag", "invoice"}
_WEAK_ID_WORDS = {"no", "nr", "num", "number", "parcel", "shipment", "lot", "batch", "item", "name", "code", "sku"}
_NO_IDS = _PLACE_WORDS | {
    "phone",
    "mobile",
    "tel",
    "email",
    "date",
    "time",
    "weight",
    "quantity",
    "qty",
    "size",
    "note",
    "notes",
    "value",
    "contact",
}
_CODE = re.compile(r"[A-Za-z]{1,6}[-_ #/]?\d[-\w/]*")


def needs_a_header() -> str:
    return (
        "it needs a header with a name and a rule, such as opens, closes, service or after. "
        f"Give other headings their roles with {option('column', 'ROLE', 'HEADING')}."
    )


class StopFinder:
    """Finds a stop by its label, or by one that differs only in case and punctuation."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._alike: dict[str, int | None] = {}
        for index, label in enumerate(problem.labels):
            key = name_key(str(label))
            self._alike[key] = None if key in self._alike or not key else index

    def find(self, cell: str) -> int | None:
        name = clean_label(cell)
        index = self._problem.label_index(name)
        return self._alike.get(name_key(name)) if index is None else index

    def find_by_any_column(self, cell: str) -> int | None:
        """Also by a cell that no other stop has in that column, such as its order number."""
        if (index := self.find(cell)) is not None or not cell.strip():
            return index
        columns = (cells for cells in self._problem.details.columns.values() if cells.count(cell.strip()) == 1)
        return next((cells.index(cell.strip()) for cells in columns if len(set(cells)) >= len(cells) - 2), None)

    def one(self, cell: str, place: str) -> int:
        index = self.find(cell)
        return self._problem.index_of(clean_label(cell), place) if index is None else index

    def names(self, cell: str) -> list[str]:
        return [cell] if self.find(cell) is not None else [name for name in re.split(r"[;,|+]", cell) if name.strip()]

    def names_stops(self, cell: str) -> bool:
        return all(self.find(name) is not None for name in self.names(cell))


def frame_as_text(frame: Any) -> bytes:
    """A DataFrame goes the way of a file."""
    if list(frame.index) != list(range(len(frame))) or frame.index.name:
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    cells = [[", ".join(map(str, cell)) if isinstance(cell, list) else cell_text(cell) for cell in row] for row in rows]
    return rows_as_text([list(map(str, frame.columns)), *cells])


def rows_as_text(rows: list[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return f"sep=\t\n{text.getvalue()}".encode()


def find_table(data: bytes, stops: StopFinder, source: Source) -> tuple[Table, list[str], Grid]:
    """The table without the rows that are no stops, its row of units if it has one, and the grid that held it."""
    asked = [heading.casefold() for *_, heading in asked_columns(source.options.columns)]
    grids = grids_in(data, source, lambda line: names_a_rule(line) or any(pair in line.casefold() for pair in asked))
    found = [(grid, top) for grid in grids if (top := _header_row(grid, source)) is not None]
    if not found and len(grids) == 1 and _has_a_plain_header(grids[0], stops):
        found = [(grids[0], 0)]
    if len(found) != 1:
        raise source.error("several of its sheets hold rules." if found else needs_a_header())
    grid, top = found[0]
    header = [clean_label(cell) for cell in grid.rows[top]]
    table, units = table_under(grid, top, header, lambda cell: stops.find(cell) is not None, source)
    if not table.rows:
        raise source.error("it has a header, but lists no stops.")
    return table, units, grid


def table_under(
    grid: Grid, top: int, header: list[str], is_an_entry: Callable[[str], bool], source: Source
) -> tuple[Table, list[str]]:
    """Without totals and end markers, and with its row of units apart. An entry is known by its first cell."""
    table = Table(header, [], [])
    units: list[str] = []
    for index in range(top + 1, len(grid.rows)):
        row = grid.rows[index]
        is_known = is_an_entry(next(cell for cell in row if cell.strip()))
        says_nothing = all(cell.strip().casefold() in NOTHING for cell in row)
        if index == top + 1 and not is_known and is_row_of_units(row):
            units = row
        elif is_known or not (says_nothing or is_row_of_totals(row) or is_end_marker(row)):
            check_spaced_rows(grid, index, index + 1, len(header), source)
            if width(row) > len(header):
                raise source.error(
                    f"it has {width(row)} cells, where the header has {len(header)}.", f"row {grid.lines[index]}"
                )
            table.rows.append(row + [""] * (len(header) - len(row)))
            table.lines.append(grid.lines[index])
    return table, units


def grids_in(data: bytes, source: Source, is_a_header: Callable[[str], bool], otherwise: str = " ") -> list[Grid]:
    """The delimiter of a text is that of its header, since other cells may hold any."""
    if is_workbook(data):
        grids = list(without_vehicles(load_sheets(data, source), source).values())
        if has_cells_merged_downward(data, source):
            raise source.error("it has cells merged over several rows. Unmerge them, and give each row its values.")
        return grids
    text = decode(data, source, source.options.encoding)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*(?=\n)', text):
        return [Grid.of(split(text[declared.end() :], declared[1], source), declared[1])]
    lines = text.split("\n")[:MOST_TITLES]
    headers = list(filter(is_a_header, lines))
    counts = {mark: max((line.count(mark) for line in headers[:2] or lines), default=0) for mark in "\t;|,"}
    if not any(counts.values()) and otherwise == " ":
        counts = {mark: min(line.count(mark) for line in [*filter(str.strip, lines)][-2:]) for mark in "\t;|"}
    delimiter = max(counts, key=counts.__getitem__) if any(counts.values()) else otherwise
    return [with_whole_headings(Grid.of(split(text, delimiter, source), delimiter))]


def _has_a_plain_header(grid: Grid, stops: StopFinder) -> bool:
    """One that names no rule, over rows that name stops: a list of orders, perhaps with their loads."""
    names_a_stop = [any(stops.find(cell) is not None for cell in row) for row in grid.rows[:2]]
    return names_a_stop == [False, True] and not any(map(is_number, grid.rows[0]))


def _header_row(grid: Grid, source: Source) -> int | None:
    """The first with a heading that is asked for or known. Failing that, the first that names a rule in part."""
    asked = {heading.casefold() for *_, heading in asked_columns(source.options.columns)}
    rows = [(top, row) for top, row in enumerate(grid.rows[:MOST_TITLES]) if width(row) > 1]
    widest = max((width(row) for _, row in rows), default=0)
    for fits in (lambda cell: suggested_roles(cell) or cell.casefold() in asked, names_a_rule):
        for top, row in rows:
            is_a_title = 2 * sum(bool(cell.strip()) for cell in row) < widest and any(map(is_number, row))
            if not is_a_title and any(fits(clean_label(cell)) for cell in row):
                return top
    return rows[0][0] if asked and rows else None


def name_column(table: Table, free: list[int], stops: StopFinder, source: Source) -> int:
    """The one that names most of the problem's stops, and among equals one that is called name."""

    def merit(index: int) -> tuple[bool, int, bool, bool]:
        parts = set(words(table.header[index]))
        found = [stops.find(name) for name in stop_names(table, index, stops)]
        is_name = bool(parts & set(NAME_WORDS))
        is_counter = bool(parts & COUNTERS)
        names_all = None not in found and (is_name or is_counter or not all(map(is_number, table.filled(index))))
        return names_all, len(set(found) - {None}), is_name, is_counter

    if not free:
        raise source.error("it needs a column with the stops' names.")
    return max(free, key=merit)


def stop_names(table: Table, index: int, stops: StopFinder) -> list[str]:
    """A list of places gives customers of one name their row's number, and so does this."""
    names = [clean_label(row[index]) for row in table.rows]
    return [
        label if stops.find(name) is None and stops.find(label) is not None else name
        for name, label in zip(names, told_apart(names), strict=True)
    ]


def id_column(table: Table, free: list[int], place: int) -> int | None:
    """One that tells all rows apart, by order numbers or the like. A row without one is named by its place."""

    def merit(index: int) -> int:
        parts = set(words(table.header[index]))
        cells = table.filled(index)
        names = [clean_label(row[index] or row[place]) for row in table.rows]
        if len(set(names)) < len(names) or len(cells) < len(names) - 2 or parts & _NO_IDS:
            return 0
        return 3 if parts & _ID_WORDS else 2 if all(map(_CODE.fullmatch, cells)) else int(bool(parts & _WEAK_ID_WORDS))

    best = max((index for index in free if index != place), key=merit, default=None)
    return best if best is not None and merit(best) else None


def refuse_namesakes(table: Table, nodes: list[int], named: int, source: Source) -> None:
    """Two rows of one name are two windows of one stop, unless they give it two places."""
    places = [index for index, heading in enumerate(table.header) if _PLACE_WORDS & set(words(heading))]
    seen: dict[tuple[int, int], str] = {}
    for node, row, line in zip(nodes, table.rows, table.lines, strict=True):
        for index in places:
            if row[index].strip() and seen.setdefault((node, index), row[index].strip()) != row[index].strip():
                raise source.error(
                    f'"{row[named].strip()}" stands twice, at different places, and the matrix has one stop of that '
                    "name. Give each its own name, or name the column of ids "
                    f"with {option('column', 'name', 'HEADING')}.",
                    f"row {line}",
                )


def job_column(table: Table, free: list[int]) -> int | None:
    """One that numbers jobs or orders, and so tells them from depots."""
    return next((index for index in free if _ID_WORDS.intersection(words(table.header[index])) - {"id", "ref"}), None)
