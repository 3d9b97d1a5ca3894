"""Find the square of costs in a grid, among titles, labels and footnotes.

A layout is accepted only if it accounts for every row. Numbers count as labels only on evidence, so that a
matrix that lost a row or a column is refused and not read shifted.
"""

from collections.abc import Sequence
from typing import NamedTuple

from cetabu_gpu.io.cells.numbers import is_number, is_text, parse
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import SPACES, Grid, width
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.wording import option

MOST_TITLES = 30
_MOST_LABEL_COLUMNS = 3


class Layout(NamedTuple):
    rows: Sequence[int]  # of the costs, in the grid
    columns: Sequence[int]
    row_labels: list[str]
    column_labels: list[str]  # empty where the columns are in the rows' order
    header: int | None = None  # the row of the column labels

    @classmethod
    def square(cls, top: int, left: int, size: int, row_labels: list[str], column_labels: list[str]) -> "Layout":
        header = top - 1 if column_labels else None
        return cls(range(top, top + size), range(left, left + size), row_labels, column_labels, header)

    @property
    def size(self) -> int:
        return len(self.rows)


def find_layout(grid: Grid, source: Source) -> Layout | None:
    rows = grid.rows
    footnotes = 0
    while footnotes < min(len(rows), MOST_TITLES) and _is_footnote(rows[-1 - footnotes], grid):
        footnotes += 1
    for end in range(len(rows) - footnotes, len(rows) + 1):
        for top in range(min(end, MOST_TITLES)):
            used = max(map(width, rows[top:end]))
            layout = _with_header(grid, top + 1, end, source) or _without_header(grid, top, end, used)
            if layout and _may_pass_over(rows[:top] + rows[end:], layout):
                return layout
            if not is_remark(rows[top], grid):
                break
    return None


def shape_error(grid: Grid, source: Source) -> InputError:
    """Say what was found in the place of a square."""
    body = [index for index, row in enumerate(grid.rows) if not is_remark(row, grid) and any(map(is_number, row[:50]))]
    if not body:
        return source.error("it holds no table of costs. docs/formats.md lists what cetabu reads.")
    last = grid.rows[body[-1]]
    labels = next((index for index, cell in enumerate(last) if not is_text(cell)), 0)
    lengths = [len(grid.rows[index]) if grid.delimiter else width(grid.rows[index]) for index in body]
    usual = max(set(lengths), key=lengths.count)
    for index, length in zip(body, lengths, strict=True):
        if length != usual and grid.delimiter:
            return source.error(f"it has {length} cells, where most rows have {usual}.", f"row {grid.lines[index]}")
    if len(body) == max(lengths) - labels:
        return source.error(
            f"its {len(body)} rows of costs are not a plain square. "
            "Look for an empty last column, or a row of text among them or under the header."
        )
    return source.error(
        f"the costs must be square, but there are {len(body)} rows and {max(lengths) - labels} columns of them. "
        "If it is a list of arcs, name its columns from, to and cost. "
        f"If it is a list of stops, name them lat and lon, or x and y, or give {option('coordinates', 'LAT', 'LON')}."
    )


def is_remark(row: list[str], grid: Grid) -> bool:
    """A title or a footnote: a few cells, not mostly numbers."""
    filled = [cell for cell in row[:100] if cell.strip()]
    numbers = sum(map(is_number, filled))
    return (grid.delimiter == SPACES or len(filled) <= 3) and (2 * numbers <= len(filled) or len(filled) == 1)


def _is_footnote(row: list[str], grid: Grid) -> bool:
    return is_remark(row, grid) and any(map(is_text, row))


def _may_pass_over(remarks: list[list[str]], layout: Layout) -> bool:
    """Any text has a number or two among its lines, which must not pass for a tiny matrix."""
    with_numbers = sum(any(map(is_number, row)) for row in remarks)
    is_buried = with_numbers >= layout.size or (layout.size == 1 and remarks)
    return not is_buried and not any(_names_nodes(row, layout) for row in remarks)


def _names_nodes(row: list[str], layout: Layout) -> bool:
    """Whether a row that would be passed over looks like a header or a row of this matrix."""
    names = {*layout.row_labels, *layout.column_labels}
    cells = [clean_label(cell) for cell in row]
    return sum(cell in names for cell in cells) > 1 or (cells[0] in names and not is_number(cells[0]))


def _mostly_text(cells: list[str]) -> bool:
    return 2 * sum(map(is_text, cells[:50])) > len(cells[:50])


def _column(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def counts_up(labels: list[str]) -> bool:
    values = [parse(label, ".") for label in labels]
    return bool(values) and values[0] in (0, 1) and values == [values[0] + step for step in range(len(values))]


def diagonal_values(body: list[list[str]], left: int) -> set[str]:
    cells = (row[left + index].strip() if left + index < len(row) else "" for index, row in enumerate(body))
    return {str(parse(cell, ".")) if is_number(cell) else cell for cell in cells}


def _are_labels(labels: list[str], body: list[list[str]], left: int) -> bool:
    """Whether the labels of one side alone are believable."""
    if not all(labels):
        return False
    if _mostly_text(labels):
        return True
    is_numbering = len(set(labels)) == len(labels) > 1 and all(label.isdecimal() for label in labels)
    return is_numbering and (counts_up(labels) or len(diagonal_values(body, left)) == 1)


def _holds_costs(body: list[list[str]], left: int) -> bool:
    """Whether the first rows and columns are costs and not labels. Diagonal cells may hold anything."""
    if len(body) == 1:
        return left < len(body[0]) and is_number(body[0][left])
    # Under a title, or beside a column of numeric codes, the names are in the second or third line.
    for line in range(min(_MOST_LABEL_COLUMNS, 1 + len(body) // 4)):
        across = body[line][left + line + 1 : left + len(body)]
        down = _column(body[line + 1 :], left + line)
        if _mostly_text(across) or _mostly_text(down):
            return False
    return True


def _without_header(grid: Grid, top: int, end: int, used: int) -> Layout | None:
    body = grid.rows[top:end]
    left = used - len(body)
    if left == -1 or not 0 <= left <= _MOST_LABEL_COLUMNS or not _holds_costs(body, left):
        return None
    if width(body[0]) == 1 and is_text(body[0][0]) and not diagonal_values(body[:1], 0) <= diagonal_values(body[1:], 1):
        return None  # a title, and not the tip of a triangle
    labels = [clean_label(cell) for cell in _column(body, left - 1)] if left else []
    if left and not (_are_labels(labels, body, left) and (left == 1 or _mostly_text(labels))):
        return None
    return Layout.square(top, left, len(body), labels, [])


def _with_header(grid: Grid, top: int, end: int, source: Source) -> Layout | None:
    body = grid.rows[top:end]
    header = grid.rows[top - 1]
    size = len(body)
    used = max(map(width, body), default=0)
    columns = [clean_label(cell) for cell in header[max(0, width(header) - size) : width(header)]]
    # R and plain text leave out the corner cell, so their headers are shorter than their rows.
    left = width(header) - size if width(header) >= used else used - size
    if not body or len(columns) != size or not all(columns) or not 0 <= left <= _MOST_LABEL_COLUMNS:
        return None
    if not _holds_costs(body, left) or (width(header) < used and width(header) != size):
        return None
    sides = [[clean_label(cell) for cell in _column(body, index)] for index in reversed(range(left))]
    if not sides:
        return Layout.square(top, 0, size, [], columns) if _are_labels(columns, body, 0) else None
    rows = next((side for side in sides if set(side) == set(columns)), sides[0])
    if left > 1 and not _mostly_text(columns) and _is_first_row(header, body, left):
        return None
    # Numbers between the names and the costs may be the column of a row that was lost.
    if not all(_mostly_text(side) or counts_up(side) for side in sides[: sides.index(rows)]):
        return None
    if size == 1 and (rows != columns or left > 1):
        return None
    if not all(rows) or (left > 1 and set(rows) != set(columns) and not _mostly_text(rows)):
        return None
    numeric = left == 1 and width(header) > size and not (_mostly_text(rows) or _mostly_text(columns))
    if numeric and not _numbers_are_labels(header[0], rows, columns, body, source):
        return None
    if width(header) < used and not _mostly_text(columns) and set(rows) != set(columns):
        return None
    return Layout.square(top, left, size, rows, columns)


def _is_first_row(header: list[str], body: list[list[str]], left: int) -> bool:
    """Whether a numeric header is a named row of costs. If they are symmetric, it matches the first column."""
    corner = header[left - 1]
    return is_number(corner) or (
        bool(header[left - 2].strip()) and diagonal_values([[corner]], 0) <= diagonal_values(body, left)
    )


def _numbers_are_labels(
    corner: str, rows: list[str], columns: list[str], body: list[list[str]], source: Source
) -> bool:
    """The first row and column are numbers: labels, or the costs of one more node?"""
    diagonal = diagonal_values(body, 1)
    on_the_diagonal = diagonal_values([[corner]], 0)
    alike = set(rows) == set(columns) and len(set(rows)) == len(rows)
    if not is_number(corner) and not on_the_diagonal <= diagonal:
        return alike or all(label.isdecimal() for label in rows + columns)
    if not alike or not all(label.isdecimal() for label in rows) or len(rows) < 3:
        return False
    if not is_number(corner) and counts_up(rows):
        return True
    cells = [(row + [""] * len(body))[1:21] for row in body[:20]]
    symmetric = all(cells[i][j].strip() == cells[j][i].strip() for i in range(len(cells)) for j in range(i))
    if symmetric and (is_number(corner) or rows != sorted(rows, key=int)):
        return False
    if is_number(corner) and not counts_up(rows):
        return False
    if symmetric or is_number(corner):
        raise source.error(
            "its first row and column may be numeric labels or costs. "
            'Put a word such as "id" in the top left cell if they are labels, or add labels if they are costs.'
        )
    return True
