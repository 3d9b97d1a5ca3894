"""Numbers as people and spreadsheets write them. One file uses one decimal mark throughout."""

import contextlib
import datetime
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.wording import option, quoted

UNCALCULATED = "it has formulas without saved values. Open it in a spreadsheet and save it again."
_DAY_ZERO = datetime.datetime(1899, 12, 31)
_DAY_ZERO_1904 = datetime.datetime(1904, 1, 1)
_FORBIDDEN = {"", "null", "none", "inf", "+inf", "infinity", "∞"}
_GROUPING = " \u00a0\u202f\u2009'\u2019"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark, ".", other + _GROUPING) for mark, other in (".,", ",.")}


class Exact(str):
    """The text of a cell that a workbook or JSON holds as a number, so no decimal mark is in question."""


class Costlike(str):
    """Text that stands where a cost could: a quantity or a marker. Layouts count it as a number."""


class Uncalculated(Costlike):
    """A workbook's formula whose value was never worked out."""


def parse(cell: str, mark: str) -> float:
    """A cell's number: inf if it forbids the arc, and NaN if it is no cost."""
    if isinstance(cell, Exact):
        return float(cell)
    text = cell.strip().replace("\u2212", "-")
    if text.lower() in _FORBIDDEN:
        return math.inf
    try:
        number = float(text.translate(_PLAIN[mark])) if _FORMS[mark].fullmatch(text) else math.nan
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def is_number(cell: str) -> bool:
    return isinstance(cell, Costlike) or math.isfinite(parse(cell, ".")) or math.isfinite(parse(cell, ","))


def is_text(cell: str) -> bool:
    return not isinstance(cell, Costlike) and math.isnan(parse(cell, ".")) and math.isnan(parse(cell, ","))


def parse_all(cells: Sequence[str], mark: str) -> Array:
    """`parse` for many cells, at C speed where they are plain."""
    joined = "\t".join(cells)
    if len(cells) > 16 and (mark == "." or "." not in joined) and "\n" not in joined:
        plain = f"\t{joined.replace(mark, '.')}\t"
        while "\t\t" in plain:
            plain = plain.replace("\t\t", "\tinf\t")
        with contextlib.suppress(ValueError):
            numbers = np.loadtxt([plain[1:-1]], delimiter="\t", comments=None)
            if len(numbers) == len(cells):
                for index in np.flatnonzero(~np.isfinite(numbers)).tolist():  # such as 1e999
                    numbers[index] = parse(cells[index], mark) if cells[index] else math.inf
                return numbers
    if len(cells) > 16:  # often only the diagonal's cell is odd
        return np.append(parse_all(cells[: len(cells) // 2], mark), parse_all(cells[len(cells) // 2 :], mark))
    return np.array([parse(cell, mark) for cell in cells])


def decimal_mark(rows: Iterable[Sequence[str]], source: Source, semicolons: bool = False) -> str:
    """Tell 1,234.5 from 1.234,5 by the first cell that fits only one. Stop if cells such as 1,234 leave it open."""
    if source.decimal:
        return source.decimal
    doubtful = None
    has_long_number = False
    for cells in rows:
        joined = "\n".join(cells)
        has_long_number = has_long_number or re.search(r"(?<![.,\d])\d{4}", joined) is not None
        if "," in joined or "." in joined:
            for cell in cells:
                point = parse(cell, ".")
                comma = parse(cell, ",")
                if math.isnan(point) != math.isnan(comma):
                    return "," if math.isnan(point) else "."
                if point != comma and not math.isnan(point):
                    doubtful = doubtful or cell.strip()
    if doubtful is None or ("." in doubtful and not semicolons):
        return "."
    if has_long_number:  # thousands are not grouped here
        return "," if "," in doubtful else "."
    raise source.error(
        f'"{doubtful}" may have a decimal mark or a thousands separator, and no other cell tells which. '
        f"Give the decimal mark with {option('decimal', quoted('.'))} or {option('decimal', quoted(','))}."
    )


def not_a_number(cell: str, mark: str) -> str:
    """Why a cell was refused."""
    shown = cell.strip() if len(cell) < 40 else cell[:37] + "..."
    if isinstance(cell, Uncalculated):
        return f"{UNCALCULATED} If they are meant to be empty, give {option('missing', quoted('='))}."
    if is_number(str.__str__(cell)):
        return f'"{shown}" does not fit the decimal mark "{mark}" that other cells use.'
    return (
        f'"{shown}" is not a number. Leave a cell empty to forbid that move, '
        f"or give {option('missing', quoted(shown))} if that is what it means."
    )


def cell_text(value: object) -> str:
    """A cell of a workbook, a document or a DataFrame. Times become h:mm:ss."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0"))
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_DAY_ZERO, value) - _DAY_ZERO
    elif isinstance(value, datetime.datetime) and value.year <= _DAY_ZERO.year + 1:  # 24 hours or more, as a clock
        value = value - _DAY_ZERO
    elif isinstance(value, datetime.datetime) and value.year == _DAY_ZERO_1904.year:  # likewise, in that date system
        value = value.replace(tzinfo=None) - _DAY_ZERO_1904
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return value if isinstance(value, str) else "" if value is None else str(value)
