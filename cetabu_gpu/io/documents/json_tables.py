"""A table in a document: nested lists, objects keyed by name, or a list of records."""

from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.io.cells.costs import parse_costs
from cetabu_gpu.io.cells.numbers import cell_text
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.forms import read_grid
from cetabu_gpu.io.tables.grid import Grid
from cetabu_gpu.io.tables.matrices import mirror_triangle
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.io.words import FROM, TO, ends_named
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem

_PLAIN_TYPES = {int, float, type(None)}
_MOST_KEYS = 40  # of a list of arcs or stops


def is_table(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and any(all(isinstance(row, kind) for row in value) for kind in (list, dict))
    if not isinstance(value, dict) or not value:
        return False
    if all(isinstance(row, list) and len(row) == len(value) for row in value.values()):
        is_by_columns = {FROM, TO} <= {end for key in value for end in ends_named(key)} or {
            "lat",
            "lon",
        } <= value.keys()
        return not is_by_columns and not any(isinstance(row[0], list | dict) for row in value.values())
    # Keyed by name: the inner keys name the same nodes as the outer ones.
    return all(isinstance(row, dict) for row in value.values()) and any(
        row.keys() & value.keys() for row in value.values()
    )


def read_arcs(records: list[dict[str, Any]], labels: list[str], is_undirected: bool, source: Source) -> Problem:
    """A list of arcs beside a list of stops, each of which must be visited."""
    if source.chose_value:  # it named this list
        source.options = replace(source.options, value=None)
    source.options = replace(source.options, undirected=source.options.undirected or is_undirected)
    problem = read_table(records, [], source)
    if (absent := [label for label in labels if label not in problem.labels]) and len(absent) < len(labels):
        raise source.error(f'the stop "{absent[0]}" has no arc.')
    return problem


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """{"location": {"lat": 1}} has the column "location lat"."""
    if not any(isinstance(value, dict) for value in record.values()):
        return record
    inner = (
        {f"{key} {k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        for key, value in record.items()
    )
    return {key: value for part in inner for key, value in part.items()}


def read_table(table: Any, labels: list[str], source: Source, nulls_are_meant: bool = False) -> Problem:
    check_size(len(table) if isinstance(table, dict) else 1, source.place)
    if isinstance(table, list) and isinstance(table[0], dict):
        table = list(map(_flattened, table))
        keys = list(dict.fromkeys(key for record in table for key in record))
        keys = keys if len(keys) <= len(table) + _MOST_KEYS and len(table) <= len(keys) else keys[:_MOST_KEYS]
        return read_grid(Grid.of([keys, *([cell_text(row.get(key)) for key in keys] for row in table)]), source)
    if isinstance(table, dict):
        labels, table = _rows_by_name(table, source)
        source.form = "costs keyed by name"
        source.direction = "outer keys taken as from"
        source.doubt = "The outer keys were taken as from. pandas' to_json() and to_dict() put the columns there."
    size = len(table)
    is_square = all(len(row) == size for row in table)
    has_header = size > 1 and is_square and all(isinstance(cell, str) for cell in table[0][1:])
    # Three rows of three may as well be arcs or stops, unless their diagonal is that of a matrix.
    is_doubtful = size == 3 and is_square and len({str(table[i][i]) for i in range(size)}) > 1
    is_asked = source.options.form or source.options.coordinates
    if not labels and not nulls_are_meant and (not is_square or has_header or is_doubtful or is_asked):
        return read_grid(Grid.of([[cell_text(cell) for cell in row] for row in table], ","), source)
    if not is_square:
        row = next(index for index, row in enumerate(table) if len(row) != size)
        raise source.error(f"it has {len(table[row])} costs, but there are {size} rows.", f"row {row}")
    check_size(size, source.place)
    costs = _numbers(table, labels, source)
    if not nulls_are_meant:
        mirror_triangle(costs, source)
    return source.problem(costs, labels)


def _rows_by_name(table: dict[str, Any], source: Source) -> tuple[list[str], list[list[Any]]]:
    names = dict.fromkeys(table)
    rows = list(table.values())
    if isinstance(rows[0], dict):
        first = list(rows[0])
        if first and first == list(names) and all(list(row) == first for row in rows):
            rows = [list(row.values()) for row in rows]
        else:
            for row in rows:
                if not row.keys() <= names.keys():
                    names |= dict.fromkeys(row)
            check_size(len(names), source.place)
            rows = [list(map(table.get(name, {}).get, names)) for name in names]
        if fields := next((cell for cell in rows[0] if isinstance(cell, dict)), None):
            field = list(fields)[source.choose(list(fields))]
            rows = [[cell.get(field, cell) if isinstance(cell, dict) else cell for cell in row] for row in rows]
    return [clean_label(name) for name in names], rows


def _numbers(table: list[list[Any]], labels: list[str], source: Source) -> Array:
    size = len(table)

    def place(row: int, column: int) -> str:
        return f'from "{labels[row]}" to "{labels[column]}"' if len(labels) == size else f"row {row}, column {column}"

    for index, row in enumerate(table):
        row[index] = 0
    if not all(set(map(type, row)) <= _PLAIN_TYPES for row in table):
        cells = [["[...]" if isinstance(cell, list | dict) else cell_text(cell) for cell in row] for row in table]
        return parse_costs(cells, np.diag_indices(size), place, source)
    costs = np.empty((size, size))
    for index, row in enumerate(table):
        try:
            costs[index] = np.fromiter(row, float, size)  # null becomes NaN
        except OverflowError:
            costs[index] = np.inf
        if np.isinf(costs[index]).any():
            raise source.error("a cost is too large for a float.", f"row {index}")
    costs[np.isnan(costs)] = np.inf
    return costs


def read_request_matrix(table: Any, name: str, source: Source) -> Array:
    """With its diagonal, which counts between two tasks at one place."""
    if (
        not isinstance(table, list)
        or not table
        or not all(isinstance(row, list) and len(row) == len(table) for row in table)
    ):
        raise source.error(f"its {name} must be a square matrix.")
    diagonal = [
        row[index] if type(row[index]) in (int, float) and abs(row[index]) < 1e300 else 0
        for index, row in enumerate(table)
    ]
    matrix = read_table(table, [], source.trial(), True).costs.astype(float)
    np.fill_diagonal(matrix, diagonal)
    return matrix
