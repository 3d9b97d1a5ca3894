"""Find a matrix by its names: a header row and a label column that name the same stops, wherever they stand.

Every other row and column must be accounted for. A column of numbers under an unknown name may belong to a stop
whose row was lost, so it is left out only on evidence.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator

from cetabu_gpu.io.cells.numbers import Costlike, Exact, is_number, is_text, parse
from cetabu_gpu.io.cells.quantities import parse_quantity
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import Grid, width
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES, Layout, counts_up, is_remark
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.io.words import names_a_total, names_an_attribute
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.wording import option

_MOST_EXTRA_COLUMNS = 40
_SAMPLED_ROWS = 8
_LIKE_A_FOOTNOTE = 3  # stops. In so small a table, a row of costs has as few cells as a footnote.


def name_key(label: str) -> str:
    """The same for `Old Mill`, R's `Old.Mill` and `old_mill`, and for `101`, `X101` and `101.0`."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]+", "", re.sub(r"(?<=\d)\.0$", "", label.casefold())))


def find_named_layout(grid: Grid, source: Source) -> Layout | None:
    for header, names, labels in _candidates(grid):
        if layout := _account_for_all(grid, header, names, labels, source):
            return layout
    return None


def _cell(row: list[str], column: int) -> str:
    cell = row[column] if column < len(row) else ""
    return cell if isinstance(cell, Costlike | Exact) else clean_label(cell)


def _candidates(grid: Grid) -> Iterator[tuple[int, list[str], list[str]]]:
    """(the header's row, its names, each row's label), for the rows and columns whose first names match."""
    rows = grid.rows
    widest = max(map(width, grid.rows[: MOST_TITLES + _SAMPLED_ROWS]), default=0)
    spare = min(_MOST_EXTRA_COLUMNS, widest)
    columns = sorted({*range(spare), *range(widest - spare, widest)})
    for header in range(min(MOST_TITLES, len(rows) - 2)):
        sample = rows[header + 1 : header + 1 + _SAMPLED_ROWS]
        names = [_cell(rows[header], column) for column in range(width(rows[header]))]
        if len(names) == width(sample[0]) - 1 and len(rows[header]) < len(sample[0]):  # R leaves out the corner
            names.insert(0, "")
        keys = set(map(name_key, names)) - {""}
        if len(keys) > 1:
            for column in columns:
                cells = [_cell(row, column) for row in sample]
                corner = names[column] if column < len(names) else ""
                if sum(name_key(label) in keys for label in cells) < 2 or is_number(corner):
                    continue
                labels = [_cell(row, column) for row in rows]
                heads = [name if index != column else "" for index, name in enumerate(names)]
                if header and column and len(set(heads) - {""}) < sum(map(bool, heads)):
                    # Names that are told apart only by their groups.
                    above = [_cell(rows[header - 1], index) if index > column else "" for index in range(len(names))]
                    beside = [_cell(row, column - 1) if index > header else "" for index, row in enumerate(rows)]
                    yield header, _joined(_filled(above), heads), _joined(_filled(beside), labels)
                yield header, heads, labels


def _filled(groups: list[str]) -> list[str]:
    """A merged cell has its text in its first place only."""
    for index in range(1, len(groups)):
        groups[index] = groups[index] or groups[index - 1]
    return groups


def _joined(groups: list[str], names: list[str]) -> list[str]:
    return [name and f"{group} {name}" for group, name in zip(groups, names, strict=True)]


def _account_for_all(grid: Grid, header: int, names: list[str], labels: list[str], source: Source) -> Layout | None:
    rows = grid.rows
    pairs = _pair_up(names, {row: labels[row] for row in range(header + 1, len(rows)) if labels[row]})
    totals = [row for row, column in pairs.items() if names_a_total(labels[row]) and _is_sum(rows[row], column, pairs)]
    pairs = {row: column for row, column in pairs.items() if row not in totals}
    if len(pairs) < 2 or 2 * sum(is_text(_cell(rows[min(pairs)], column)) for column in pairs.values()) > len(pairs):
        return None
    if not any(is_text(labels[row]) and not parse_quantity(labels[row]) for row in pairs):
        # Numbers also match by chance, as in a symmetric matrix or among repeated costs.
        has_words_above = any(sum(map(is_text, row)) > _LIKE_A_FOOTNOTE for row in rows[:header])
        if len(pairs) < 3 or has_words_above or not _has_one_diagonal(rows, pairs):
            return None
    extra_rows = _extra_rows(grid, header, labels, pairs, source)
    extra_columns = None if extra_rows is None else _extra_columns(grid, names, labels, pairs, source)
    if extra_rows is None or extra_columns is None:
        return None
    source.leave_out(extra_columns)
    source.leave_out(extra_rows, "row")
    return Layout(list(pairs), list(pairs.values()), [labels[row] for row in pairs], [], header)


def _extra_rows(grid: Grid, header: int, labels: list[str], pairs: dict[int, int], source: Source) -> list[str] | None:
    """The names of the rows that are left out. None if one is neither that, nor a title or a footnote."""
    known = {name_key(labels[row]) for row in pairs}
    extra = []
    for index in range(len(grid.rows)):
        if index not in pairs and index != header:
            row = grid.rows[index]
            label = labels[index]
            cells = [cell for column in pairs.values() if (cell := _cell(row, column))]
            has_costs = any(map(is_number, cells))
            if name_key(label) in known and (has_costs or index > header):
                return None
            if index < header:
                continue
            if has_costs and (len(pairs) <= _LIKE_A_FOOTNOTE or not is_remark(row, grid)):
                if not (name := label or next((cell.strip() for cell in row if is_text(cell)), "")):
                    return None
                if not (names_an_attribute(name) or names_a_total(name) or source.options.form == "matrix"):
                    raise _unmatched(source, f'the row "{name}" has no column of that name')
                extra.append(name)
            elif label and index < max(pairs) and (cells or index > min(pairs)):
                return None
    return extra


def _extra_columns(
    grid: Grid, names: list[str], labels: list[str], pairs: dict[int, int], source: Source
) -> list[str] | None:
    """The names of the columns that are left out. None if one has numbers and no name."""
    used = set(pairs.values())
    own_labels = [labels[row] for row in pairs]
    extra = []
    for column in range(max(len(names), *(width(grid.rows[row]) for row in pairs))):
        if column in used:
            continue
        cells = [_cell(grid.rows[row], column) for row in pairs]
        name = names[column] if column < len(names) else ""
        if cells == own_labels or not (name or any(cells)):
            continue
        is_beside_labels = column < min(used) and (not name or counts_up(cells))
        is_described = 2 * sum(map(is_text, cells)) > sum(map(bool, cells)) or names_an_attribute(name)
        if not (is_beside_labels or is_described or names_a_total(name) or source.options.form == "matrix"):
            if name:
                raise _unmatched(source, f'the column "{name}" has no row of that name')
            return None
        if name or column > min(used):
            extra.append(name or f"number {grid.margin + column + 1}")
    return extra


def _pair_up(names: list[str], labels: dict[int, str]) -> dict[int, int]:
    """Each row's column. A name that stands twice pairs off in order, also as pandas renames it: Depot, Depot.1."""

    def plain(name: str) -> str:
        return name.removesuffix(".1") if name.removesuffix(".1") in twice and name not in uses else name

    uses = Counter(labels.values())
    twice = {label for label, count in uses.items() if count > 1}
    best: dict[int, int] = {}
    for key in (str, name_key):
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(names):
            columns.setdefault(key(plain(name)), []).append(column)
        columns.pop("", None)
        pairs = {row: columns[key(label)].pop(0) for row, label in labels.items() if columns.get(key(label))}
        best = pairs if len(pairs) > len(best) else best
    ends = Counter(labels[row] for row in list(best)[:-1])
    return best if max(ends.values(), default=0) == 1 else {}


def _is_sum(row: list[str], column: int, pairs: dict[int, int]) -> bool:
    """A stop may be called Total, but then its diagonal cell is 0, and a table's grand total is not."""
    return parse(_cell(row, column), ".") != 0 or not any(parse(_cell(row, other), ".") for other in pairs.values())


def _has_one_diagonal(rows: list[list[str]], pairs: dict[int, int]) -> bool:
    values = {parse(_cell(rows[row], column), ".") for row, column in pairs.items()}
    return len({value for value in values if not math.isnan(value)}) <= 1


def _unmatched(source: Source, cause: str) -> InputError:
    return source.error(
        f"{cause}. Rows and columns must name the same stops. "
        f"If it is not a stop, give {option('form', 'matrix')} to leave it out."
    )
