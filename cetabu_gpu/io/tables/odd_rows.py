"""Rows of a stop list that are no stops."""

import math
import re
from collections.abc import Iterable

from cetabu_gpu.io.cells.numbers import is_number, parse
from cetabu_gpu.io.words import LENGTH_UNITS, TIME_UNITS, names_a_total

_UNITS = frozenset().union(*TIME_UNITS.values(), *LENGTH_UNITS.values())
_UNITS |= {"hh:mm", "h:mm", "hh:mm:ss", "hhmm", "unix", "kg", "t", "l", "m3", "pcs", "deg", "degrees", "°", "eur", "€"}
_FILLERS = {"", "-", "unit", "units", "text"}


def is_row_of_units(row: list[str]) -> bool:
    cells = {re.sub(r"^in |[()\[\].]", "", cell.strip().casefold()) for cell in row} - _FILLERS
    return bool(cells) and cells <= _UNITS


def is_row_of_totals(row: list[str]) -> bool:
    """It begins with a word such as Total, and holds no other name."""
    first, *others = [cell for cell in row if cell.strip()]
    return names_a_total(first) and all(is_number(cell) or cell.strip()[0].isdigit() for cell in others)


def adds_up(rows: list[list[str]], columns: Iterable[int]) -> bool:
    """Whether the last row holds the sums of those columns. A filling station may well be called Total."""
    cells = ([parse("".join(row[column : column + 1]).replace(",", "."), ".") for row in rows] for column in columns)
    return len(rows) > 2 and all(math.isclose(sum(column[:-1]), column[-1], rel_tol=1e-4) for column in cells)


def is_end_marker(row: list[str]) -> bool:
    """Solomon-style tables may end in 999 and zeros."""
    first, *others = [cell.strip() for cell in row if cell.strip()]
    return parse(first, ".") == 999 and len(others) > 2 and all(parse(cell, ".") == 0 for cell in others)


def reads_like_a_footnote(text: str) -> bool:
    """Of a row's only cell. A lone name is a stop or a vehicle without details, and must not be dropped."""
    return text.strip() in ("EOF", "```") or ":" in text or len(text.split()) > 3
