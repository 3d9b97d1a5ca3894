"""Tables with one arc a row: from, to, and one or more costs."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cetabu_gpu.io.columns import IrregularError, read_columns
from cetabu_gpu.io.grid import Grid, split, width
from cetabu_gpu.io.matrices import check_spellings
from cetabu_gpu.io.numbers import decimal_mark, is_number, is_text, not_a_number, parse_all
from cetabu_gpu.io.source import Source, clean_label
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem

_END_NAMES = [
    re.compile(rf"(?:^|[\W_])(?:{words})(?:$|[\W_]|id|node|name)", re.IGNORECASE)
    for words in ("from|source|src|origin|tail|von", "to|target|dest|dst|destination|head|nach")
]
_WIDEST = 40


class Columns(NamedTuple):
    top: int  # the first row of arcs
    tail: int
    head: int
    values: dict[str, int]


def named_columns(grid: Grid) -> Columns | None:
    """The columns under a header that has words for "from" and "to"."""
    for top, row in enumerate(grid.rows[:30], start=1):
        if 3 <= width(row) <= _WIDEST and top < len(grid.rows) and len(grid.rows[top]) >= width(row) - 1:
            tails, heads = ([i for i, cell in enumerate(row) if names.search(cell.strip())] for names in _END_NAMES)
            if tails and heads and not set(tails) & set(heads) and _share_nodes(grid.rows[top:], tails[0], heads[0], 0):
                return _with_values(grid, top, tails[0], heads[0], {*tails, *heads})
    return None


def guessed_columns(grid: Grid) -> Columns | None:
    """The first two columns that hold much the same names."""
    used = max(map(width, grid.rows[-50:]), default=0)
    for tail, head in itertools.pairwise(range(min(used - 1, 4) if used <= _WIDEST else 0)):
        arcs = (index for index, row in enumerate(grid.rows) if any(map(is_number, row[head + 1 :])))
        top = next((index for index in arcs if width(grid.rows[index]) == used), len(grid.rows))
        # Rows above the first whole one are arcs too, if their costs are only empty.
        while top and len(grid.rows[top - 1]) > head + 1 and _is_arc(grid.rows[top - 1], tail, head):
            top -= 1
        if _share_nodes(grid.rows[top:], tail, head, 0.5):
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
    header, sample = grid.rows[top - 1] if top else [], grid.rows[top : top + 2000]
    header = header if width(header) > max(tail, head) else []
    values = {}
    for column in range(max(width(header), *map(width, sample))):
        cells = [row[column] for row in sample if column < len(row)]
        name = clean_label(header[column]) if column < len(header) else ""
        is_index = column < min(ends) and name.casefold() in ("", "id", "index")
        is_stray = bool(header) and not name and 2 * len(cells) <= len(sample)
        if column not in ends and not (is_index or is_stray) and sum(map(is_number, cells)) > sum(map(is_text, cells)):
            values[name if name and name not in values else f"column{grid.margin + column + 1}"] = column
    if not values and width(header) == 3:  # no numbers at all, which the first cell's error will say
        values = {"cost": 3 - tail - head}
    return Columns(top, tail, head, values) if values else None


def read_long_table(grid: Grid, columns: Columns, source: Source) -> Problem:
    value = _choose(columns, source)
    rows, lines = grid.rows[columns.top :], grid.lines[columns.top :]
    while len(rows) > 1 and width(rows[-1]) == 1 and is_text(rows[-1][0]) and not _names_node(rows[-1][0], rows[:-1]):
        rows = rows[:-1]  # a footnote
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
    cells = [row[value] if value < len(row) else "" for row in rows]
    mark = decimal_mark([cells], source, grid.delimiter == ";")
    names: dict[str, int] = defaultdict(itertools.count().__next__)
    ends = np.array([(names[row[columns.tail]], names[row[columns.head]]) for row in rows])
    costs = parse_all(cells, mark)
    for index in np.flatnonzero(np.isnan(costs) & (ends[:, 0] != ends[:, 1]))[:1]:
        raise source.error(not_a_number(cells[index], mark), f"row {lines[index]}, column {grid.margin + value + 1}")
    return _assemble(list(names), ends[:, 0], ends[:, 1], costs, source)


def _names_node(cell: str, rows: list[list[str]]) -> bool:
    return any(name.strip().startswith(cell.strip()) for row in rows for name in row[:2])


def read_large_long_table(text: str, delimiter: str, source: Source) -> Problem | None:
    """The same, by columns, with the layout taken from a sample. None if the rows are irregular or hold an error."""
    pieces = [text[start : start + 1000].split("\n")[1:2] for start in range(20_000, len(text), len(text) // 2000)]
    opening = text[:20_000].split("\n")[:-1]
    grid = Grid.of(split("\n".join([*opening, *itertools.chain(*pieces)]), delimiter, source), delimiter)
    columns = named_columns(grid) or guessed_columns(grid)
    if columns is None or grid.margin or not delimiter.isascii() or grid.lines[columns.top] > len(opening):
        return None
    value, rows = _choose(columns, source), grid.rows[columns.top :]
    mark = decimal_mark([[row[value] for row in rows if value < len(row)]], source, delimiter == ";")
    start = sum(len(line) + 1 for line in opening[: grid.lines[columns.top] - 1])
    names, blocks = defaultdict[str, int](itertools.count().__next__), []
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
    order, spellings = np.argsort(seen), list(names)
    rank = np.argsort(order).astype(np.int32)
    return _assemble([spellings[node] for node in order], rank[tails], rank[heads], costs, source)


def _choose(columns: Columns, source: Source) -> int:
    return list(columns.values.values())[source.choose(list(columns.values))]


def _assemble(spellings: list[str], tails: Array, heads: Array, values: Array, source: Source) -> Problem:
    names: dict[str, int] = defaultdict(itertools.count().__next__)
    node = np.array([names[clean_label(spelling)] for spelling in spellings])
    labels = list(names)
    if len(labels) < len(spellings):
        tails, heads = node[tails], node[heads]
    check_size(len(labels), source.place)
    costs = np.full((len(labels), len(labels)), np.nan)
    costs[tails, heads] = values
    for index in np.flatnonzero((costs[tails, heads] != values) & (tails != heads))[:1]:
        tail, head = tails[index], heads[index]
        raise source.error(
            f'the arc from "{labels[tail]}" to "{labels[head]}" has two costs, '
            f"{values[index]:g} and {costs[tail, head]:g}."
        )
    absent = np.isnan(costs)
    check_spellings(labels, absent, source)
    np.fill_diagonal(absent, False)
    if len(labels) > 1 and np.count_nonzero(absent != absent.T) == costs.size - len(labels):
        costs = np.where(absent, costs.T, costs)
        source.notes.append("Every pair is given in one direction only, so the costs were read as symmetric.")
    costs[np.isnan(costs)] = np.inf
    return source.problem(costs, labels)
