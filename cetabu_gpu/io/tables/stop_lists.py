"""Lists of stops with coordinates, and no costs."""

import re
from typing import NamedTuple

import numpy as np

from cetabu_gpu.io.cells.numbers import decimal_mark, is_number, is_text, parse
from cetabu_gpu.io.geometry import on_a_plane, on_the_globe
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import Grid, width
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES, counts_up, is_remark
from cetabu_gpu.io.tables.odd_rows import (
    adds_up,
    is_end_marker,
    is_row_of_totals,
    is_row_of_units,
    reads_like_a_footnote,
)
from cetabu_gpu.io.tables.spaced import check_spaced_rows
from cetabu_gpu.io.text import clean_label, told_apart
from cetabu_gpu.io.words import COUNTERS, GEOGRAPHIC, PLANAR, ends_named, words
from cetabu_gpu.model.problem import Problem

NAME_WORDS = ("name", "label", "stop", "title", "place", "city", "town", "customer", "site", "location", "address")
_DEGREES = re.compile(
    r"([+-]?\d+(?:[.,]\d+)?)\s*°?\s*(?:(\d+(?:[.,]\d+)?)\s*['\u2032]\s*)?(?:([\d.]+)\s*[\"\u2033]\s*)?([NSEW])?"
)
_WIDEST = 100


class StopColumns(NamedTuple):
    top: int  # the first row of stops
    axes: list[int]  # latitude and longitude, or x, y and perhaps z
    is_geographic: bool
    header: list[str]
    is_doubtful: bool = False  # whether other columns have such names too


def named_stop_columns(grid: Grid, source: Source) -> StopColumns | None:
    """The columns that --coordinates or a header names."""
    wanted = [str(name).strip().casefold() for name in source.options.coordinates or ()]
    for top, row in enumerate(grid.rows[: min(MOST_TITLES, len(grid.rows) - 1)], start=1):
        header = [clean_label(cell) for cell in row[: width(row)]] if width(row) <= _WIDEST else []
        if len(row) == len(grid.rows[top]) - 1 and grid.delimiter:  # R leaves out the corner
            header.insert(0, "")
        folded = [name.casefold() for name in header]
        if wanted:
            if set(wanted) <= set(folded) and not all(map(is_number, wanted)):
                return StopColumns(top, [folded.index(name) for name in wanted], True, header)
            continue
        for axes in (GEOGRAPHIC, PLANAR):
            found = [
                [i for i, name in enumerate(header) if axis & set(words(name)) and not ends_named(name)]
                for axis in axes
            ]
            if all(found) and found[0] != found[1] and _has_coordinates(grid.rows[top : top + 3], found[0][0]):
                heights = [i for i, name in enumerate(folded) if words(name)[:1] == ["z"] and axes is PLANAR]
                return StopColumns(
                    top, [found[0][0], found[1][0], *heights[:1]], axes is GEOGRAPHIC, header, len(found[0]) > 1
                )
    if wanted and all(name.isdecimal() and int(name) > grid.margin for name in wanted):
        columns = [int(name) - 1 - grid.margin for name in wanted]
        tops = (at for at, row in enumerate(grid.rows) if all(_has_coordinates([row], column) for column in columns))
        if (top := next(tops, -1)) >= 0:
            return StopColumns(top, columns, True, [clean_label(cell) for cell in grid.rows[top - 1]] if top else [])
    if wanted:
        raise source.error('it has no columns "{}" and "{}" of coordinates.'.format(*source.options.coordinates))
    return None


def _has_coordinates(rows: list[list[str]], column: int) -> bool:
    return any(
        column < len(row) and (is_number(row[column]) or _DEGREES.fullmatch(row[column].strip())) for row in rows
    )


def bare_stop_columns(grid: Grid) -> StopColumns | None:
    """Rows of x and y, with or without a name or a running number before them, and without a header."""
    top = next(
        (at for at, row in enumerate(grid.rows[:MOST_TITLES]) if width(row) > 1 and is_number(row[width(row) - 1])), 0
    )
    rows = grid.rows[top:]
    used = width(grid.rows[top]) if grid.rows else 0
    if (
        used not in (2, 3)
        or len(rows) < 3
        or any(width(row) > 1 for row in grid.rows[:top] if grid.delimiter != " " or width(row) == used)
    ):
        return None
    if not all(width(row) == used and is_number(row[used - 2]) and is_number(row[used - 1]) for row in rows):
        return None
    firsts = [row[0].strip() for row in rows]
    if used == 3 and not (counts_up(firsts) or all(map(is_text, firsts))):
        return None
    if (
        len(rows) == 3
        and (used == 2 or is_text(firsts[0]))
        and sum(parse(cell, ".") == 0 for row in rows for cell in row[:used]) == 2
    ):
        return None  # a matrix that has lost a column
    return StopColumns(top, [used - 2, used - 1], False, [])


def read_stop_list(grid: Grid, columns: StopColumns, source: Source) -> Problem:
    header = columns.header
    if header and is_row_of_units(grid.rows[columns.top]):
        columns = columns._replace(top=columns.top + 1)
    rows = grid.rows[columns.top :]
    has_no_place = rows and not all(_has_coordinates(rows[-1:], axis) for axis in columns.axes)
    if len(rows) > 1 and (
        (is_end_marker(rows[-1]) and len(rows) < 999)
        or (is_row_of_totals(rows[-1]) and (has_no_place or adds_up(rows, columns.axes)))
    ):
        source.notes.append(f"Left out row {grid.lines[-1]}, which is no stop.")
        rows = rows[:-1]
    if not rows:
        raise source.error("it has a header, but lists no stops.")
    while len(rows) > 1 and width(rows[-1]) == 1 and is_remark(rows[-1], grid) and reads_like_a_footnote(rows[-1][0]):
        rows = rows[:-1]
    check_spaced_rows(grid, columns.top, columns.top + len(rows), len(header), source)
    widest = len(header) or max(map(width, rows))
    table = [row[:widest] + [""] * (widest - len(row)) for row in rows]
    cells = [[row[axis] for axis in columns.axes] for row in table]
    mark = "." if columns.is_geographic else decimal_mark(cells, source, grid.delimiter == ";")
    points = np.array(
        [[_degrees(cell) if columns.is_geographic else parse(cell, mark) for cell in row] for row in cells]
    )
    for index, row in enumerate(rows):
        where = f"row {grid.lines[columns.top + index]}"
        if width(row) > widest:
            raise source.error(f"it has {width(row)} cells, where the header has {widest}.", where)
        if not np.isfinite(points[index]).all():
            raise source.error(f'a stop needs coordinates, not "{", ".join(cells[index])}".', where)
    others = [
        column for column in range(widest) if column not in columns.axes and any(row[column].strip() for row in table)
    ]
    named = min(others, key=lambda column: _rank_as_label(header, table, column), default=None)
    if named is not None and _rank_as_label(header, table, named)[0] > len(NAME_WORDS) + 1:
        named = None
    labels = [] if named is None else told_apart([clean_label(row[named]) for row in table])
    source.leave_out([header[column] for column in others if column != named and header and header[column]])
    return (on_the_globe if columns.is_geographic else on_a_plane)(points, labels, source)


def _rank_as_label(header: list[str], table: list[list[str]], column: int) -> tuple[int, int]:
    """Lowest for a column called name, then for any text, then for an id."""
    parts = words(header[column]) if header else []
    cells = [row[column].strip() for row in table]
    repeats = len(cells) - len(set(cells))
    ranks = [rank for rank, word in enumerate(NAME_WORDS) if word in parts and (rank < 2 or not repeats)]
    if not repeats and all(is_text(cell) and ":" not in cell for cell in cells):
        ranks.append(len(NAME_WORDS))
    if not repeats and (not parts or COUNTERS & set(parts) or "node" in parts or "code" in parts):
        ranks.append(len(NAME_WORDS) + 1)
    return min(ranks, default=len(NAME_WORDS) + 2), column


def _degrees(cell: str) -> float:
    """No coordinate has thousands, so a comma is a decimal mark."""
    if not (match := _DEGREES.fullmatch(cell.strip().replace("\u2212", "-"))):
        return parse(cell, ".")
    whole, minutes, seconds = (parse((part or "0").replace(",", "."), ".") for part in match.groups()[:3])
    is_negative = match[1].startswith("-") or match[4] in ("S", "W")
    return (abs(whole) + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)
