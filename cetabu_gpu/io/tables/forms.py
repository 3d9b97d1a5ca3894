"""Tell a matrix from a list of arcs or of stops. A form is taken only if it accounts for every cell."""

import functools
import itertools
import re
from collections.abc import Callable

from cetabu_gpu.io.cells.costs import marked
from cetabu_gpu.io.cells.numbers import is_number, parse
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import SPACES, Grid, find_delimiter, split, width
from cetabu_gpu.io.tables.long_tables import (
    Columns,
    guessed_columns,
    named_columns,
    read_large_long_table,
    read_long_table,
)
from cetabu_gpu.io.tables.matrices import read_matrix
from cetabu_gpu.io.tables.matrix_layout import Layout, counts_up, diagonal_values, find_layout, shape_error
from cetabu_gpu.io.tables.named_layout import find_named_layout
from cetabu_gpu.io.tables.spaced import split_aligned, with_whole_headings
from cetabu_gpu.io.tables.stop_lists import bare_stop_columns, named_stop_columns, read_stop_list
from cetabu_gpu.io.words import names_an_attribute
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import MAX_NODES, check_size
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.wording import option

# A form gives None if the grid is not of its kind, and raises if it is but holds a fault.
Form = Callable[[Grid, Source], Problem | None]
_OPENING = 20_000  # letters in which a header is sought
_SAMPLED = 12  # rows and columns


def read_text_table(text: str, source: Source) -> Problem:
    if "[,1]" in text[:200]:  # as R prints a matrix
        text = re.sub(r"\[,(\d+)\]|\[(\d+),\]", r"\1\2", text)
    if "---" in text[:_OPENING]:  # the rules of Markdown and of SQL consoles
        text = re.sub(r"(?m)^(?=.*---)[-+|: ]+$", "", text)
    if re.search(r"(?m)^p sp \d+ \d+ *$", text[:_OPENING]):  # DIMACS' sizes and comments
        text = re.sub(r"(?m)^(?:[cp]\b.*|a )", "", text)
    delimiter, text = find_delimiter(text, source)
    last_line = text[-2_000_000:].rstrip().rpartition("\n")[2]
    cells = len(last_line.split()) if delimiter == SPACES else last_line.count(delimiter)
    if cells > MAX_NODES + 3:
        check_size(cells, source.place)
    if text.count("\n") > 2 * MAX_NODES and (
        problem := read_large_long_table(text, delimiter, trial := source.trial())
    ):
        source.adopt(trial)
        return problem
    rows = split_aligned(text) if delimiter == SPACES else None
    return read_grid(Grid.of(rows or split(text, delimiter, source), delimiter), source)


def read_grid(grid: Grid, source: Source) -> Problem:
    """Names are the best evidence, so the forms that rest on them come first. Guesses never overrule a fault."""
    asked = source.options.form or ("stops" if source.options.coordinates else None)
    grid = _without_count(grid, source)
    faults = list[InputError]()
    # Labels may look like quantities, so plain numbers are tried first unless most cells are something else.
    with_marks = functools.cache(lambda: _with_marks(grid, source))
    readings: list[Callable[[], Grid | None]] = [lambda: grid, with_marks]
    sample = [cell for row in grid.rows[-_SAMPLED:] for cell in row[:_SAMPLED] if cell.strip()]
    if sum(marked(cell, source) is not cell for cell in sample) > sum(map(is_number, sample)):
        readings.reverse()
    for forms, reading in itertools.product((_BY_NAMES_OR_SHAPE, _GUESSED), readings):
        if (faults and forms is _GUESSED) or (cells := reading()) is None:
            continue
        for kind, form in forms:
            try:
                if asked in (None, kind) and (problem := form(cells, trial := source.trial())):
                    source.adopt(trial)
                    return problem
            except InputError as error:
                if kind != "matrix":
                    raise
                faults.append(error)
    raise faults[0] if faults else shape_error(with_marks() or grid, source)


def _with_marks(grid: Grid, source: Source) -> Grid | None:
    """None if it would be the same."""
    changed = {cell: mark for cell in set().union(*grid.rows) if (mark := marked(cell, source)) is not cell}
    rows = ([changed.get(cell, cell) for cell in row] for row in grid.rows)
    return Grid(list(rows), grid.lines, grid.delimiter, grid.margin) if changed else None


def _without_count(grid: Grid, source: Source) -> Grid:
    """Many programs write n first. Then come n rows or n * n numbers, and at times a best known cost."""
    first = grid.rows[0] if grid.rows else [""]
    if len(grid.rows) < 2 or not 1 <= width(first) <= 2 or len({*first[: width(first)]}) > 1:
        return grid
    if not re.fullmatch(r"[1-9]\d{0,5}", first[0].strip()) or (size := int(first[0])) < 2:
        return grid
    rows = grid.rows[1:]
    lines = grid.lines[1:]
    if len(rows) > 1 and width(rows[-1]) == 1 and is_number(rows[-1][0]) and sum(map(width, rows)) == size * size + 1:
        source.notes.append(f"Left out the lone number {rows[-1][0].strip()} at the end.")
        source.left_out.append("the last number")
        rows = rows[:-1]
        lines = lines[:-1]
    widths = list(map(width, rows))
    if sum(widths) == size * size and set(widths) != {size} and widths != list(range(2, len(rows) + 2)):
        cells = [cell for row, count in zip(rows, widths, strict=True) for cell in row[:count]]
        if all(map(is_number, cells)) and width(first) == 1 and size > 3:
            starts = [line for line, count in zip(lines, widths, strict=True) for _ in range(count)][::size]
            return Grid([cells[at : at + size] for at in range(0, len(cells), size)], starts, grid.delimiter)
    if len(rows) == size and len(set(widths)) == 1 and (width(first) == 1 or widths[0] == size > 2):
        return Grid(rows, lines, grid.delimiter, grid.margin)
    if width(first) == 1 and len(set(widths)) == 1 and 1 < widths[0] <= 3 < len(rows) and bare_stop_columns(grid):
        raise source.error(f"its first line announces {size} stops, but {len(rows)} follow.")
    return grid


def _named_arcs(grid: Grid, source: Source) -> Problem | None:
    columns = named_columns(grid := with_whole_headings(grid))
    return columns and read_long_table(grid, columns, source)


def _named_stops(grid: Grid, source: Source) -> Problem | None:
    headed = with_whole_headings(grid)
    columns = named_stop_columns(headed, source)
    is_asked = source.options.form == "stops" or source.options.coordinates
    if columns is None or (not is_asked and _is_matrix(grid, source)):
        return None
    if columns.is_doubtful:
        raise source.error(
            f"several columns could be its coordinates. Name two with {option('coordinates', 'LAT', 'LON')}."
        )
    return read_stop_list(headed, columns, source)


def _is_matrix(grid: Grid, source: Source) -> bool:
    """Stops may be called x and y, and a matrix may have columns of coordinates beside it."""
    try:
        layout = find_named_layout(grid, source.trial()) or find_layout(grid, source)
    except InputError:
        return True
    if layout is None or isinstance(layout.columns, list):
        return layout is not None
    return bool(layout.column_labels) and _has_even_diagonal(grid, layout, 3)


def _has_even_diagonal(grid: Grid, layout: Layout, least: int = 0) -> bool:
    body = [grid.rows[index] for index in layout.rows]
    return layout.size >= least and len(diagonal_values(body, layout.columns[0])) == 1


def _square(grid: Grid, source: Source) -> Problem | None:
    layout = find_layout(grid, source) if len(grid.rows) < 2 * MAX_NODES else None
    if layout and source.options.form is None and not _has_even_diagonal(grid, layout):
        if not (layout.row_labels and layout.column_labels) and (named := _named_square(grid, source)):
            return named
        _refuse_a_doubtful_square(grid, layout, source)
    return layout and read_matrix(grid, layout, source)


def _refuse_a_doubtful_square(grid: Grid, layout: Layout, source: Source) -> None:
    """A diagonal that holds all sorts is no sign of a matrix, so other readings must be ruled out."""
    names = layout.column_labels
    other = None
    if names and set(names) != set(layout.row_labels) and all(map(names_an_attribute, names)):
        other = "a list of stops"
    elif layout.size == 3 and not layout.row_labels and all(width(grid.rows[row]) == 3 for row in layout.rows):
        tails, heads = ([grid.rows[row][column].strip() for row in layout.rows] for column in layout.columns[:2])
        is_ring = set(tails) == set(heads) and len(set(tails)) == 3 and all(map(str.__ne__, tails, heads))
        other = "a list of arcs" if is_ring else "a list of numbered stops" if counts_up(tails) else None
    if other:
        raise source.error(
            f"it could be a square matrix or {other}. Say which with {option('form', 'matrix')}, arcs or stops."
        )


def _named_square(grid: Grid, source: Source) -> Problem | None:
    layout = find_named_layout(grid, source) if len(grid.rows) < 2 * MAX_NODES else None
    return layout and read_matrix(grid, layout, source)


def _guessed_arcs(grid: Grid, source: Source) -> Problem | None:
    columns = guessed_columns(grid)
    if source.options.form == "arcs":
        columns = columns or Columns(0, 0, 1, {"cost": 2}, [])
    elif columns and _is_numbered_list(grid, columns):
        return None
    return columns and read_long_table(grid, columns, source)


def _is_numbered_list(grid: Grid, columns: Columns) -> bool:
    """Where each tail stands once, arcs can only be a ring or a chain. Anything else is id, x and y."""
    tails, heads = (
        [parse(row[end], ".") for row in grid.rows[columns.top :] if end < len(row)] for end in columns[1:3]
    )
    is_numbered = counts_up([row[columns.tail] for row in grid.rows[columns.top :] if columns.tail < len(row)])
    if not is_numbered or len(tails) != len(heads):
        return False
    successor = dict(zip(tails, heads, strict=True))
    node = tails[0]
    seen = set()
    while node in successor and node not in seen:
        seen.add(node)
        node = successor[node]
    return len(seen) < len(tails) or (node in seen and node != tails[0])


def _bare_stops(grid: Grid, source: Source) -> Problem | None:
    columns = bare_stop_columns(grid)
    return columns and read_stop_list(grid, columns, source)


_BY_NAMES_OR_SHAPE: list[tuple[str, Form]] = [
    ("arcs", _named_arcs),
    ("stops", _named_stops),
    ("matrix", _square),
    ("matrix", _named_square),
]
_GUESSED: list[tuple[str, Form]] = [("arcs", _guessed_arcs), ("stops", _bare_stops)]
