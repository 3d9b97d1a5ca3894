"""Tables parted by spaces, where a heading of two words or an empty cell moves all that follows it."""

import itertools
import re
from dataclasses import replace

from cetabu_gpu.io.cells.numbers import is_number
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import SPACES, Grid
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES
from cetabu_gpu.io.words import ends_named, words

_LONGEST_ALIGNED = 1_000_000  # letters. Nobody prints a larger table, and a large matrix must read no slower.
_THINGS = {"node", "stop", "city", "point", "location", "place", "site", "cust", "customer", "vertex", "product"}
# A heading's second word, after any of these first ones.
_SECOND_WORDS = (
    (_THINGS, {"id", "no", "nr", "number", "name", "index"}),
    ({"x", "y", "z"}, {"coord", "coordinate"}),
    ({"ready", "due", "service", "travel", "driving", "setup", "opening", "closing"}, {"time", "date", "cost"}),
)


def with_whole_headings(grid: Grid) -> Grid:
    """Make a header fit the next row. Headings such as `From Node` are joined, and row numbers get an empty one."""
    for top, (row, below) in enumerate(itertools.pairwise(grid.rows[:MOST_TITLES]) if grid.delimiter else ()):
        if len(row) == len(below) or any(map(is_number, row)):
            continue
        header = _joined(row) if grid.delimiter == SPACES else row
        numbers = [other[0] for other in grid.rows[top + 1 : top + MOST_TITLES]]
        is_numbered = all(number.strip().isdecimal() for number in numbers) and len(set(numbers)) == len(numbers)
        header = ["", *header] if is_numbered and len(header) + 1 == len(below) and below[-1].strip() else header
        if len(header) == len(below):
            grid = replace(grid, rows=[*grid.rows[:top], header, *grid.rows[top + 1 :]])
    return grid


def split_aligned(text: str) -> list[list[str]] | None:
    """The cells of a table in aligned columns whose names hold spaces, as pandas prints one. None for other text."""
    if len(text) > _LONGEST_ALIGNED or '"' in text:
        return None
    lines = [line.strip() for line in text.split("\n")]
    rows = [re.split(r"\s{2,}", line) if line else [] for line in lines]
    joins_numbers = any(len(parts := cell.split()) > 1 and is_number(parts[0]) for row in rows for cell in row)
    return rows if _is_even(rows) and not joins_numbers and not _is_even([line.split() for line in lines]) else None


def _is_even(rows: list[list[str]]) -> bool:
    """Whether all rows are equally wide, but for a header that lacks its corner."""
    header, *others = [len(row) for row in rows if row]
    return len(set(others)) == 1 and others[0] > 2 and others[0] - header in (0, 1)


def _joined(row: list[str]) -> list[str]:
    headings = row[:1]
    for cell in row[1:]:
        first = set(words(headings[-1])[-1:])
        second = "".join(words(cell))
        is_second = any(first & firsts and second in seconds for firsts, seconds in _SECOND_WORDS)
        if is_second or cell.startswith(("(", "[")) or (second in _THINGS and ends_named(headings[-1])):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    return headings


def check_spaced_rows(grid: Grid, top: int, stop: int, headings: int, source: Source) -> None:
    """Refuse a row of `rows[top:stop]` that has fewer cells than there are headings. Any of them may be missing."""
    if grid.delimiter == SPACES:
        for index in range(top, stop):
            if len(grid.rows[index]) < headings:
                raise source.error(
                    f"it has {len(grid.rows[index])} cells under {headings} headings, and spaces do not show which "
                    "belongs to which. Part the cells by commas or tabs.",
                    f"row {grid.lines[index]}",
                )
