"""Tables with one arc a row: from, to, and one or more costs."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cetabu_gpu.io.cells.costs import parse_costs
from cetabu_gpu.io.cells.numbers import Costlike, decimal_mark, is_number, is_text, parse_all
from cetabu_gpu.io.cells.quantities import parse_quantity
from cetabu_gpu.io.source import Source, TwoCostsError
from cetabu_gpu.io.tables.arcs import assemble_arcs, assemble_directed
from cetabu_gpu.io.tables.columns import IrregularError, read_columns
from cetabu_gpu.io.tables.grid import Grid, split, width
from cetabu_gpu.io.tables.matrix_layout import counts_up
from cetabu_gpu.io.tables.spaced import check_spaced_rows, with_whole_headings
from cetabu_gpu.io.tables.ways_back import back_column, says_one_way, way_columns, ways_back
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.io.words import (
    COUNTERS,
    FROM,
    GEOGRAPHIC,
    PLANAR,
    TO,
    constraints_named,
    ends_named,
    names_a_measure,
    words,
)
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem

_WIDEST = 40
_SAMPLED_ROWS = 2000


class Columns(NamedTuple):
    top: int  # the first row of arcs
    tail: int
    head: int
    values: dict[str, int]
    header: list[str]
    is_named: bool = False  # whether the header tells from and to
    groups: tuple[list[int], list[int]] = ([], [])  # further columns, where an end's name alone does not tell it


def named_columns(grid: Grid) -> Columns | None:
    """The columns under a header that has words for "from" and "to"."""
    for top, row in enumerate(grid.rows[:30], start=1):
        if 3 <= width(row) <= _WIDEST and top < len(grid.rows) and len(grid.rows[top]) >= width(row) - 1:
            strong, weak = ([ends_named(cell, weak) for cell in row] for weak in (False, True))
            for named, share in ((strong, 0.0), ([one or other for one, other in zip(strong, weak, strict=True)], 0.5)):
                tails, heads = ([i for i, ends in enumerate(named) if set(ends) == {end}] for end in (FROM, TO))
                if (ends := _finest_ends(grid.rows[top:], row, tails, heads, share)) is not None:
                    of_the_ends = {
                        column for column in tails + heads if column in ends[:2] or not names_a_measure(row[column])
                    }
                    columns = _with_values(grid, top, ends[0], ends[1], of_the_ends)
                    return columns and columns._replace(is_named=True, groups=ends[2])
    return None


def _finest_ends(
    rows: list[list[str]], header: list[str], tails: list[int], heads: list[int], share: float
) -> tuple[int, int, tuple[list[int], list[int]]] | None:
    """Of several columns for each end, such as a region and a town, the pair that tells most stops apart."""

    def count(*sides: list[int]) -> int:
        return len({tuple(row[i].strip() for i in side) for row in rows for side in sides if len(row) > max(side)})

    axes = frozenset().union(*GEOGRAPHIC, *PLANAR)
    tails, heads = (
        [i for i in side if not (axes & set(words(header[i])) or names_a_measure(header[i]))] or side
        for side in (tails, heads)
    )
    pairs = [(tail, head) for tail in tails for head in heads if _share_nodes(rows, tail, head, share)]
    if len(pairs) < 2:
        return (*pairs[0], ([], [])) if pairs else None
    pairs = [
        pair for pair in pairs if len(tails) != len(heads) or tails.index(pair[0]) == heads.index(pair[1])
    ] or pairs
    tail, head = max(pairs, key=lambda pair: count([pair[0]], [pair[1]]))
    groups = [other for other, _ in pairs if other != tail], [other for _, other in pairs if other != head]
    is_coarse = len(tails) == len(heads) and count([tail, *groups[0]], [head, *groups[1]]) > count([tail], [head])
    return tail, head, groups if is_coarse else ([], [])


def guessed_columns(grid: Grid) -> Columns | None:
    """The first two columns that hold much the same names."""
    used = max(map(width, grid.rows[-50:]), default=0)
    for tail, head in itertools.pairwise(range(min(used - 1, 4) if used <= _WIDEST else 0)):
        arcs = (
            index
            for index, row in enumerate(grid.rows)
            if any(map(is_number, row[head + 1 :])) and (index or row[tail] or row[head])  # pandas heads a Series ",,0"
        )
        top = next((index for index in arcs if width(grid.rows[index]) == used), len(grid.rows))
        # Rows above the first whole one are arcs too, if their costs are only empty.
        while top and len(grid.rows[top - 1]) > head + 1 and _is_arc(grid.rows[top - 1], tail, head):
            top -= 1
        is_measured = any(isinstance(cell, Costlike) for row in grid.rows[top:][:50] for cell in row[tail : head + 1])
        if not is_measured and _share_nodes(grid.rows[top:], tail, head, 0.5):
            return _with_values(grid, top, tail, head, {tail, head})
    return None


def _is_arc(row: list[str], tail: int, head: int) -> bool:
    return bool(row[tail].strip() and row[head].strip()) and not any(map(is_text, row[head + 1 :]))


def _share_nodes(rows: list[list[str]], tail: int, head: int, share: float) -> bool:
    tails, heads = ({row[end].strip() for row in rows if len(row) > max(tail, head)} for end in (tail, head))
    if share and len(rows) < (2 if any(map(is_text, tails | heads)) else 6):
        return False  # too few rows to tell arcs from a matrix that is not square
    if len(rows) == 1:
        return len(tails | heads) == 2
    return len(tails & heads) >= max(1, share * (len(tails | heads) - 2))


def _with_values(grid: Grid, top: int, tail: int, head: int, ends: set[int]) -> Columns | None:
    header = grid.rows[top - 1] if top else []
    sample = grid.rows[top : top + _SAMPLED_ROWS]
    header = [clean_label(cell) for cell in header] if width(header) > max(tail, head) else []
    values = {}
    for column in range(max(width(header), *map(width, sample))):
        cells = [row[column] for row in sample if column < len(row)]
        name = header[column] if column < len(header) else ""
        is_counter = bool(name) and (name == "#" or bool(COUNTERS & set(words(name))) and not names_a_measure(name))  # noqa: RUF021
        is_index = column < min(ends) and (
            not name or (len(cells) > 2 and counts_up(cells) and not names_a_measure(name))
        )
        is_stray = bool(header) and not name and 2 * len(cells) <= len(sample)
        costs = sum(is_number(cell) or parse_quantity(cell) is not None for cell in cells)
        if (
            column not in ends
            and not (is_counter or is_index or is_stray or says_one_way(name) is not None)
            and 2 * costs > sum(bool(c.strip()) and (is_text(c) or is_number(c)) for c in cells)
        ):
            values[name if name and name not in values else f"column{grid.margin + column + 1}"] = column
    if not values and width(header) == 3:  # no numbers at all, which the first cell's error will say
        values = {"cost": 3 - tail - head}
    return Columns(top, tail, head, values, header) if values else None


def read_long_table(grid: Grid, columns: Columns, source: Source) -> Problem:
    value = _choose(grid, columns, source)
    rows = grid.rows[columns.top :]
    lines = grid.lines[columns.top :]
    while len(rows) > 1 and width(rows[-1]) == 1 and is_text(rows[-1][0]) and not _names_node(rows[-1][0], rows[:-1]):
        rows = rows[:-1]  # a footnote
    if _rests_on_headings(columns):
        check_spaced_rows(grid, columns.top, columns.top + len(rows), width(columns.header), source)
    needed = max(columns.tail, columns.head, value if grid.delimiter else 0) + 1
    widest = max(
        width(grid.rows[columns.top - 1]) if columns.top else 0,
        *(index + 1 for index in columns.values.values()),
    )
    for row, line in zip(rows, lines, strict=False):
        if len(row) < needed or not (row[columns.tail].strip() and row[columns.head].strip()):
            raise source.error("it lacks its from, its to or its cost.", f"row {line}")
        if len(row) > widest and any(map(is_number, row[widest:])):
            raise source.error(f"it has {width(row)} cells, where {widest} are expected.", f"row {line}")
    names: dict[str, int] = defaultdict(itertools.count().__next__)
    sides = [columns.tail, *columns.groups[0]], [columns.head, *columns.groups[1]]
    if columns.groups[0]:
        source.notes.append("Some names stand in several groups, so stops were told apart by group and name.")
        ends = np.array([[names[", ".join(row[i].strip() for i in side)] for side in sides] for row in rows])
    else:
        ends = np.array([(names[row[columns.tail]], names[row[columns.head]]) for row in rows])
    places = [(index, value) for index in range(len(rows))]
    if has_ways := bool(way_columns(columns.header, value)):
        # A way back that has a row of its own takes its cost from there.
        listed = set(map(tuple, ends.tolist()))
        backs = ways_back(rows, lines, columns.header, value, source)
        backs = [(row, column) for row, column in backs if column != value or tuple(ends[row, ::-1]) not in listed]
        places = places + backs
        ends = np.vstack([ends, ends[[index for index, _ in backs], ::-1]])
    cells = [rows[index][column] if column < len(rows[index]) else "" for index, column in places]
    loops = np.flatnonzero(ends[:, 0] == ends[:, 1])

    def place(_: int, index: int) -> str:
        return f"row {lines[places[index][0]]}, column {grid.margin + places[index][1] + 1}"

    costs = parse_costs([cells], (0 * loops, loops), place, source, grid.delimiter == ";")[0]
    assemble = assemble_directed if has_ways else assemble_arcs
    try:
        return assemble(list(names), ends[:, 0], ends[:, 1], np.where(np.isnan(costs), np.inf, costs), source)
    except TwoCostsError as error:
        raise InputError(f"{error}{_parting_column(rows, columns, value)}") from None


def _parting_column(rows: list[list[str]], columns: Columns, value: int) -> str:
    """Advice, where one column parts the table into several matrices, such as one for each machine."""
    for column, heading in enumerate(columns.header):
        cells = [row[column].strip() if column < len(row) else "" for row in rows]
        arcs = {(row[columns.tail], row[columns.head], cell) for row, cell in zip(rows, cells, strict=True)}
        if column != value and len(arcs) == len(rows) and 2 * len(kinds := list(dict.fromkeys(cells))) <= len(rows):
            return f' The column "{heading}" tells them apart ({", ".join(kinds[:4])}). Keep the rows of one.'
    return ""


def _rests_on_headings(columns: Columns) -> bool:
    """Whether it matters which heading stands over which column. It does not for two ends and then one cost."""
    return len(columns.values) > 1 or {columns.tail, columns.head} != {0, 1}


def _names_node(cell: str, rows: list[list[str]]) -> bool:
    return any(name.strip().startswith(cell.strip()) for row in rows for name in row[:2])


def read_large_long_table(text: str, delimiter: str, source: Source) -> Problem | None:
    """The same, by columns, with the layout taken from a sample. None if the rows are irregular or hold an error."""
    pieces = [text[start : start + 1000].split("\n")[1:2] for start in range(20_000, len(text), len(text) // 2000)]
    opening = text[:20_000].split("\n")[:-1]
    grid = Grid.of(split("\n".join([*opening, *itertools.chain(*pieces)]), delimiter, source), delimiter)
    columns = named_columns(grid := with_whole_headings(grid)) or guessed_columns(grid)
    if (
        columns is None
        or columns.groups[0]
        or grid.margin
        or len(columns.header) > len(grid.rows[columns.top])
        or not delimiter.isascii()
        or grid.lines[columns.top] > len(opening)
    ):
        return None
    value = _choose(grid, columns, source)
    rows = grid.rows[columns.top :]
    if way_columns(columns.header, value):
        return None
    mark = decimal_mark([[row[value] for row in rows if value < len(row)]], source, delimiter == ";")
    start = sum(len(line) + 1 for line in opening[: grid.lines[columns.top] - 1])
    names = defaultdict[str, int](itertools.count().__next__)
    blocks = []
    try:
        for *ends, (cells, cell_of) in read_columns(text, start, delimiter, len(rows[0]), [*columns[1:3], value]):
            nodes = [np.array([names[name] for name in spellings], np.int32)[name_of] for spellings, name_of in ends]
            blocks.append((*nodes, parse_all(cells, mark)[cell_of]))
    except IrregularError:
        return None
    tails, heads, costs = map(np.concatenate, zip(*blocks, strict=True))
    if (np.isnan(costs) & (tails != heads)).any() or not all(name.strip() and name[:2] != "# " for name in names):
        return None
    # Number the nodes as they first appear, row by row.
    seen = np.full(len(names), 2 * len(tails))
    for side, ends_of in enumerate((tails, heads)):
        np.minimum.at(seen, ends_of, np.arange(side, 2 * len(tails), 2))
    order = np.argsort(seen)
    spellings = list(names)
    rank = np.argsort(order).astype(np.int32)
    return assemble_arcs([spellings[node] for node in order], rank[tails], rank[heads], costs, source)


def _choose(grid: Grid, columns: Columns, source: Source) -> int:
    """Pick the column of costs, and say how the table is read."""
    sample = grid.rows[columns.top : columns.top + _SAMPLED_ROWS]
    header = columns.header
    # One column of plain numbers is the cost, if the others are such things as times of day.
    plain = [name for name, i in columns.values.items() if not any(i < len(r) and parse_quantity(r[i]) for r in sample)]
    defaults = plain if len(plain) == 1 < len(columns.values) and names_a_measure(plain[0]) else []
    forward = [name for name, i in columns.values.items() if back_column(header, i) in columns.values.values()]
    if forward:
        defaults = forward if len(columns.values) == 2 else []
    value = list(columns.values.values())[source.choose(list(columns.values), *defaults)]
    source.form = "a list of arcs"
    if columns.is_named:
        source.direction = f'from "{header[columns.tail]}" to "{header[columns.head]}"'
    else:
        source.direction = "the first name of a row taken as from"
        source.doubt = "No header says which end is which, so the first name of each row was taken as from."
    if ways := way_columns(header, value):
        source.direction += ", and back by " + " and ".join(f'"{header[column]}"' for column in ways)
    used = {columns.tail, columns.head, *columns.groups[0], *columns.groups[1], value, *ways}
    others = [name for column, name in enumerate(header) if name and column not in used]
    if constraints_named(name for name in others if name.casefold() != "weight"):  # a graph's weight is one more cost
        source.leave_out(others)
    elif others:
        source.left_out.append(", ".join(f'"{name}"' for name in others))
    return value
