"""Read the costs of a matrix whose layout is known."""

import unicodedata

import numpy as np

from cetabu_gpu.io.cells.costs import parse_costs
from cetabu_gpu.io.cells.numbers import is_number, is_text
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.direction import rows_are_to
from cetabu_gpu.io.tables.grid import SPACES, Grid, width
from cetabu_gpu.io.tables.matrix_layout import Layout, diagonal_values
from cetabu_gpu.io.tables.named_layout import name_key
from cetabu_gpu.io.words import names_a_total, unit_named
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem, check_distinct, column_order
from cetabu_gpu.model.wording import option


def read_matrix(grid: Grid, layout: Layout, source: Source) -> Problem:
    size = layout.size
    check_size(size, source.place)
    labels, order = _match_labels(layout, source)
    cells = _square(grid, layout, source)

    def place(row: int, column: int) -> str:
        name = f' ("{labels[row]}")' if labels else ""
        return f"row {grid.lines[layout.rows[row]]}{name}, column {grid.margin + layout.columns[column] + 1}"

    is_bare_triangle = not labels and size > 1 and _lacks_diagonal(cells)
    diagonal = np.arange(0 if is_bare_triangle else size)
    costs = parse_costs(cells, (diagonal, np.array(order)[diagonal]), place, source, grid.delimiter == ";")
    if order != list(range(size)):
        costs = costs[:, order]
    if is_bare_triangle:
        costs = np.pad(costs, ((0, 1), (1, 0)) if cells[0][-1].strip() else ((1, 0), (0, 1)), constant_values=np.inf)
    source.diagonal = costs.diagonal()[: -1 if len(labels) > 2 and labels[0] == labels[-1] else None].copy()
    np.fill_diagonal(costs, 0)
    if len(labels) > 2 and labels[0] == labels[-1]:
        costs = _merge_depot(costs, labels[0], source)
        labels = labels[:-1]
    check_distinct(labels, source.place)
    is_meant = source.options.directed or any("inf" in cell.lower() for cell in cells[0] + cells[-1])
    if not is_meant:  # an empty half stands for the other
        mirror_triangle(costs, source)
    source.form = "a square matrix with labels" if labels else "a square matrix"
    if _read_captions(grid, layout, set(labels), source):
        costs = np.ascontiguousarray(costs.T)
    return source.problem(costs, labels)


def _read_captions(grid: Grid, layout: Layout, labels: set[str], source: Source) -> bool:
    """Take the unit from the text round the costs, and return whether it says that the rows are to."""
    beside_rows = list[str]()
    over_columns = list[str]()
    titles = list[str]()
    first = layout.rows[0]
    used = set(layout.columns)
    is_short = layout.header is not None and width(grid.rows[layout.header]) < width(grid.rows[first])
    for index, row in enumerate(grid.rows[: first + 1] + grid.rows[layout.rows[-1] + 1 :]):
        for column, cell in enumerate(row if index != first else row[: min(used)]):
            is_label = cell.strip() in labels or (index == layout.header and (column in used or is_short))
            if is_label or not is_text(cell):
                continue
            is_level_with_labels = index == first or (layout.header is not None and layout.header <= index < first)
            if index < first and column in used:
                over_columns.append(cell)
            else:
                (beside_rows if is_level_with_labels else titles).append(cell)
    if layout.header is not None and first - layout.header > 1 and len(beside_rows) == 2:
        # pandas prints the columns' name in the corner, and the rows' name below it.
        over_columns.append(beside_rows.pop(0))
    units = {unit for text in beside_rows + over_columns + titles if (unit := unit_named(text))}
    source.unit = source.unit or (units.pop() if len(units) == 1 else None)
    return rows_are_to(beside_rows, over_columns, titles, source)


def _merge_depot(costs: Array, name: str, source: Source) -> Array:
    """A depot that stands first and last is one stop, if its copies agree or the side that is not needed is empty."""
    for first, last in ((costs[0, 1:-1], costs[-1, 1:-1]), (costs[1:-1, -1], costs[1:-1, 0])):
        if not (np.array_equal(first, last, equal_nan=True) or not np.isfinite(last).any() or not last.any()):
            raise source.error(f'the label "{name}" stands first and last, with different costs. Give each its own.')
    source.notes.append(f'"{name}" stands first and last, and was read as one stop.')
    costs[1:-1, 0] = costs[1:-1, -1]
    return costs[:-1, :-1].copy()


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
        if len(costs) > 3 and not source.options.missing and not empty[below].any() and full[below].all():
            source.notes.append(
                "One triangle is all zeros, which are free moves. "
                f"For symmetric costs, give {option('missing', 0)} {option('undirected')}."
            )


def check_spellings(labels: list[str], absent: Array, source: Source) -> None:
    """Where arcs name their own ends, a slip in a name makes a new node that takes some of the old one's arcs."""
    first: dict[str, int] = {}
    for node, label in enumerate(labels):
        twin = first.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), node)
        if twin != node and absent[twin, node] and absent[node, twin] and (absent[twin] | absent[node]).all():
            raise source.error(f'"{labels[twin]}" and "{label}" look like one node. Spell it one way throughout.')


def _lacks_diagonal(cells: list[list[str]]) -> bool:
    """Whether this is a bare triangle, whose longest line is costs and not the diagonal."""
    if cells[0][-1].strip() and cells[-1][0].strip():
        return False
    diagonal = [row[index].strip() for index, row in enumerate(cells)]
    if not all(map(is_number, diagonal)) or len(diagonal_values(cells, 0)) == 1:
        return False
    halves = ((row[:index] for index, row in enumerate(cells)), (row[index + 1 :] for index, row in enumerate(cells)))
    return any(not any("".join(part).strip() for part in half) for half in halves)


def _match_labels(layout: Layout, source: Source) -> tuple[list[str], list[int]]:
    rows = layout.row_labels
    columns = layout.column_labels
    order = list(range(layout.size))
    labels = rows or columns
    if layout.header is None or columns:  # a layout by names has dealt with its totals
        sums = (label for label in labels if len(label) < 20 and label.casefold() != "all" and names_a_total(label))
        if (total := next(sums, None)) and {*map(name_key, rows or columns)} == {*map(name_key, columns or rows)}:
            raise source.error(f'the row and column "{total}" look like sums. Remove or rename them.')
    if not rows or not columns or rows == columns:
        return labels, order
    numberings = [[str(index + first) for index in order] for first in (0, 1)]
    for key in (str, str.casefold, name_key):
        if set(map(key, rows)) == set(map(key, columns)):
            return labels, column_order(list(map(key, rows)), list(map(key, columns)), source.place)
    if not set(rows) & set(columns) and (rows in numberings or columns in numberings):
        return columns if rows in numberings else rows, order
    if not set(rows) & set(columns):
        raise source.error(
            f'the row "{rows[0]}" has no column of that name, nor has any other. Rows and columns must name the same '
            f"nodes. If it is a list of stops, give {option('coordinates', 'LAT', 'LON')}."
        )
    return labels, column_order(rows, columns, source.place)


def _square(grid: Grid, layout: Layout, source: Source) -> list[list[str]]:
    """The cells of the costs. Only a triangle may have short rows, or else cells were lost."""
    size = layout.size
    rows = [grid.rows[index] for index in layout.rows]
    if isinstance(layout.columns, range):
        cells = [row[layout.columns.start : layout.columns.stop] for row in rows]
    else:
        last = max(layout.columns)
        if grid.delimiter and (
            short := [at for at in layout.rows if len(grid.rows[at]) < last + (grid.delimiter == SPACES)]
        ):
            raise source.error(f"it has too few cells for {size} costs.", f"row {grid.lines[short[0]]}")
        return [[row[column] if column < len(row) else "" for column in layout.columns] for row in rows]
    lengths = [len(row) for row in cells]
    used = [width(row) for row in cells]
    is_upper = size > 1 and any(used == [size - index - gap for index in range(size)] for gap in (0, 1))
    if is_upper and (grid.delimiter == SPACES or lengths == used):
        return [[""] * (size - count) + row[:count] for row, count in zip(cells, used, strict=True)]
    is_lower = all(index <= count <= index + 1 for index, count in enumerate(used))
    for index, length in enumerate(lengths):
        if grid.delimiter and not is_lower and length < size - (index == size - 1 and grid.delimiter != SPACES):
            raise source.error(f"it has {length} costs, and needs {size}.", f"row {grid.lines[layout.rows[index]]}")
    return [row if len(row) == size else row + [""] * (size - len(row)) for row in cells]
