"""Read the costs of a matrix whose layout is known."""

import unicodedata

import numpy as np

from cetabu_gpu.io.grid import SPACES, Grid, width
from cetabu_gpu.io.matrix_layout import Layout
from cetabu_gpu.io.numbers import decimal_mark, not_a_number, parse_all
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem, check_distinct, column_order

_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}


def read_matrix(grid: Grid, layout: Layout, source: Source) -> Problem:
    size = layout.size
    check_size(size, source.place)
    labels, order = _match_labels(layout, source)
    cells = _square(grid, layout, source)
    mark = decimal_mark(cells, source, grid.delimiter == ";")
    costs = np.empty((size, size))
    for index, row in enumerate(cells):
        costs[index] = parse_all(row, mark)
    if order != list(range(size)):
        costs = costs[:, order]
    if not labels and size > 1 and _lacks_diagonal(costs):
        costs = np.pad(
            costs, ((0, 1), (1, 0)) if np.isfinite(costs[0, -1]) else ((1, 0), (0, 1)), constant_values=np.inf
        )
    np.fill_diagonal(costs, 0)
    for row, column in np.argwhere(np.isnan(costs))[:1] if len(costs) == size else ():
        name = f' ("{labels[row]}")' if labels else ""
        where = f"row {grid.lines[layout.top + row]}{name}, column {grid.margin + layout.left + order[column] + 1}"
        raise source.error(not_a_number(cells[row][order[column]], mark), where)
    if not any("inf" in cell.lower() for cell in cells[0] + cells[-1]):  # inf is meant, and an empty half is not
        mirror_triangle(costs, source)
    return source.problem(costs, labels)


def mirror_triangle(costs: Array, source: Source) -> None:
    """Fill an empty half of the matrix from the other."""
    if len(costs) < 2 or (costs[0, -1] not in (0, np.inf) and costs[-1, 0] not in (0, np.inf)):
        return
    below = np.tri(len(costs), k=-1, dtype=bool)
    for empty, full in ((costs, costs.T), (costs.T, costs)):
        if np.isinf(empty[below]).all() and 2 * np.isfinite(full[below]).sum() > below.sum():
            empty[below] = full[below]
            source.notes.append("Only a triangle is filled in, so the costs were read as symmetric.")
            return
        if len(costs) > 3 and not empty[below].any() and full[below].all():
            source.notes.append("One triangle is all zeros, which are free moves. Empty it if the costs are symmetric.")


def check_spellings(labels: list[str], absent: Array, source: Source) -> None:
    """Where arcs name their own ends, a slip in a name makes a new node that takes some of the old one's arcs."""
    first: dict[str, int] = {}
    for node, label in enumerate(labels):
        twin = first.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), node)
        if twin != node and absent[twin, node] and absent[node, twin] and (absent[twin] | absent[node]).all():
            raise source.error(f'"{labels[twin]}" and "{label}" look like one node. Spell it one way throughout.')


def _lacks_diagonal(costs: Array) -> bool:
    """Whether this is a bare triangle, whose longest line is costs and not the diagonal."""
    diagonal, below = np.diagonal(costs), np.tri(len(costs), k=-1, dtype=bool)
    if not np.isfinite(diagonal).all() or len(set(diagonal)) == 1:
        return False
    return bool(np.isinf(costs[below]).all() or np.isinf(costs.T[below]).all())


def _match_labels(layout: Layout, source: Source) -> tuple[list[str], list[int]]:
    rows, columns, order = layout.row_labels, layout.column_labels, list(range(layout.size))
    labels = rows or columns
    check_distinct(labels, source.place)
    if labels and labels[-1].casefold() in _TOTALS:
        raise source.error(f'the last row and column, "{labels[-1]}", look like sums. Remove or rename them.')
    if not rows or not columns or set(rows) == set(columns):
        return labels, column_order(rows, columns, source.place) if rows and columns else order
    numberings = [[str(index + first) for index in order] for first in (0, 1)]
    if not set(rows) & set(columns) and (rows in numberings or columns in numberings):
        return columns if rows in numberings else rows, order
    folded = [[label.casefold() for label in side] for side in (rows, columns)]
    if set(folded[0]) == set(folded[1]):
        return labels, column_order(folded[0], folded[1], source.place)
    return labels, column_order(rows, columns, source.place)


def _square(grid: Grid, layout: Layout, source: Source) -> list[list[str]]:
    """The cells of the costs. Only a triangle may have short rows, or else cells were lost."""
    size = layout.size
    cells = [row[layout.left : layout.left + size] for row in grid.rows[layout.top : layout.top + size]]
    lengths, used = [len(row) for row in cells], [width(row) for row in cells]
    is_upper = size > 1 and any(used == [size - index - gap for index in range(size)] for gap in (0, 1))
    if is_upper and (grid.delimiter == SPACES or lengths == used):
        return [[""] * (size - count) + row[:count] for row, count in zip(cells, used, strict=True)]
    is_lower = all(index <= count <= index + 1 for index, count in enumerate(used))
    for index, length in enumerate(lengths):
        if grid.delimiter and not is_lower and length < size - (index == size - 1 and grid.delimiter != SPACES):
            raise source.error(f"it has {length} costs, and needs {size}.", f"row {grid.lines[layout.top + index]}")
    return [row if len(row) == size else row + [""] * (size - len(row)) for row in cells]
