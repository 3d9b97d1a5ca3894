"""Turn what callers hold into a `Problem`. Other libraries' types are known without importing them."""

import datetime
import re
import sys
from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from cetabu_gpu.io.cells.numbers import cell_text
from cetabu_gpu.io.dlpack import on_host
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.direction import rows_are_to
from cetabu_gpu.io.tables.forms import read_grid
from cetabu_gpu.io.tables.grid import Grid
from cetabu_gpu.io.tables.named_layout import name_key
from cetabu_gpu.io.words import FROM, GEOGRAPHIC, TO, constraints_named, ends_named, names_an_attribute, words
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem, column_order, unmasked


def read_object(given: Any, source: Source) -> Problem:
    """Accept a `Problem`, an array-like, a DataFrame, a sparse matrix, a graph, or an array with DLPack."""
    if isinstance(given, Problem):
        source.notes = list(given.notes)
        source.unit = given.unit
        marked = from_array(with_markers(given.costs, source), given.labels, given.name)
        return replace(given, costs=marked.costs)
    if _is(given, "pandas", "DataFrame"):
        source.place = "DataFrame"
        return _from_frame(given, source)
    if _is(given, "networkx", "Graph"):
        return _from_graph(given, source)
    if _is(given, "scipy.sparse", "sparray") or _is(given, "scipy.sparse", "spmatrix"):
        source.place = "sparse matrix"
        return from_sparse(given, source)
    return from_array(with_markers(on_host(given, source.place), source))


def with_markers(cells: Any, source: Source) -> Any:
    """Durations as seconds, and what `missing` names as masked."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "mO" and cells.size:
        is_time = (
            [isinstance(cell, datetime.timedelta | np.timedelta64) for cell in cells.flat]
            if cells.dtype.kind == "O"
            else []
        )
        if cells.dtype.kind == "m" or all(is_time):
            source.unit = "seconds"
            cells = (cells.astype("m8[ns]") if is_time else cells) / np.timedelta64(1, "s")
            cells = np.where(np.eye(len(cells), cells.shape[1]), 0, cells) if cells.ndim == 2 else cells
            cells = cells.astype(np.int64) if np.all(cells % 1 == 0) else cells
    if not source.options.missing:
        return cells
    cells = unmasked(cells)[0]
    cells = np.asarray(cells, object if isinstance(cells, list | tuple) else None)
    if cells.dtype.kind in "OUS":
        is_named = np.vectorize(
            lambda x: str(x).strip().casefold() in source.missing_texts or x in source.missing_numbers, [bool]
        )
        return np.where(is_named(cells), np.inf, cells.astype(object))
    return np.ma.masked_array(
        cells, np.isin(cells, source.missing_numbers) | (np.isnan(cells) & ("nan" in source.missing_texts))
    )


def _is(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def from_array(source: Any, labels: Sequence[Hashable] = (), name: str = "matrix") -> Problem:
    """Wrap a numeric array without a copy, and convert anything else cell by cell."""
    if (plain := unmasked(source))[0] is not source:
        return Problem(source, labels, name) if plain[0].dtype.kind != "O" else from_array(plain[0], labels, name)
    if isinstance(source, list | tuple):
        check_size(len(source), name)
    try:
        costs = np.asarray(source)
    except ValueError:
        lengths = sorted({len(row) if hasattr(row, "__len__") else 1 for row in source})
        raise InputError(
            f"{name}: the costs must be square, but its {len(source)} rows have lengths {lengths}."
        ) from None
    kind = costs.dtype.kind
    if costs.ndim != 2 or costs.shape[0] != costs.shape[1] or not costs.size or kind in "ib":
        return Problem(costs, labels, name)
    if kind == "u":
        fits = costs.max() < 2**63
        return Problem(costs if fits else costs.astype(float), labels, name, integral=True)
    if kind == "f":
        # numpy turns a list into floats when it mixes integers with inf, or with one past int64.
        whole = isinstance(source, list | tuple) and all(_is_whole(cell) for row in source for cell in row)
        return Problem(costs, labels, name, integral=whole)
    return _from_objects(np.asarray(source, dtype=object) if kind in "US" else costs, labels, name)


def _is_whole(cell: Any) -> bool:
    return isinstance(cell, Integral) or cell == np.inf


def _from_objects(cells: Array, labels: Sequence[Hashable], name: str) -> Problem:
    costs = np.zeros(cells.shape)
    whole = True
    for (row, column), cell in np.ndenumerate(cells):
        if row == column:
            continue
        if not isinstance(cell, Real | Decimal) or isinstance(cell, np.timedelta64):
            place = Problem(costs, labels, name).cell(row, column)
            raise InputError(f"{name}, {place}: {cell!r} is not a number. Use inf to forbid that move.")
        costs[row, column] = min(max(cell, -sys.float_info.max), sys.float_info.max) if cell != np.inf else cell
        whole = whole and _is_whole(cell)
    return Problem(costs, labels, name, integral=whole)


def _from_frame(frame: Any, source: Source) -> Problem:
    rows = frame.index.tolist()
    columns = frame.columns.tolist()
    row_keys, column_keys = ([_key(label) for label in side] for side in (rows, columns))
    unnamed = list(range(len(rows)))  # pandas' default index
    if set(row_keys) != set(column_keys) and (len(rows) != len(columns) or _heads_a_list(column_keys)):
        header = ["" if frame.index.name is None else str(frame.index.name), *map(str, columns)]
        cells = frame.astype(object).where(frame.notna(), "nan").to_numpy().tolist()
        body = ([cell_text(label), *map(cell_text, row)] for label, row in zip(rows, cells, strict=True))
        grid = [row[rows == unnamed :] for row in (header, *body)]
        if not any(isinstance(column, str) for column in columns) and not (
            source.options.form or source.options.coordinates
        ):
            raise InputError(f"DataFrame: the costs must be a square matrix, not of shape {frame.shape}.")
        return read_grid(Grid.of(grid), source)
    cells = frame.to_numpy()
    labels = rows
    if set(row_keys) != set(column_keys) and unnamed in (rows, columns):
        labels = columns if rows == unnamed else rows
    else:
        is_alike = (
            set(row_keys) != set(column_keys)
            and set(map(name_key, row_keys)) == set(map(name_key, column_keys))
            and any("." in key for key in column_keys)
        )
        sides = [list(map(name_key, keys)) if is_alike else keys for keys in (row_keys, column_keys)]
        order = column_order(sides[0], sides[1], "DataFrame")
        cells = cells if order == unnamed else cells[:, order]
    captions = [[str(name) for name in axis.names if name is not None] for axis in (frame.index, frame.columns)]
    cells = cells.T if rows_are_to(captions[0], captions[1], [], source) else cells
    return from_array(with_markers(cells, source), labels, "DataFrame")


def _key(label: Hashable) -> str:
    """`read_csv` gives numbers on the rows and text on the columns, and a pivot may make floats of either."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(label))


def _heads_a_list(names: list[str]) -> bool:
    """Whether a frame that happens to be square has the columns of a list of arcs or of stops."""
    parts = {word for name in names for word in words(name)}
    ends = {end for name in names for end in ends_named(name)}
    is_planar = {"x", "y"} <= parts and ("name" in parts or any(map(names_an_attribute, names)))
    return ends == {FROM, TO} or is_planar or all(parts & axis for axis in GEOGRAPHIC)


def from_sparse(matrix: Any, source: Source, labels: Sequence[Hashable] = ()) -> Problem:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "iubf":
        raise source.error(f"it must be square and real, not {matrix.dtype} of shape {matrix.shape}.")
    check_size(matrix.shape[0], source.place)
    arcs = matrix.tocoo(copy=True)
    arcs.sum_duplicates()
    costs = np.full(arcs.shape, np.inf)
    costs[arcs.row, arcs.col] = np.where(np.isin(arcs.data, source.missing_numbers), np.inf, arcs.data)
    np.fill_diagonal(costs, 0)
    source.form = "a sparse matrix"
    return Problem(costs, labels, source.place, integral=arcs.dtype.kind != "f")


def _from_graph(graph: Any, source: Source) -> Problem:
    check_size(len(graph), "graph")
    index = {node: position for position, node in enumerate(graph)}
    value = source.value or "weight"
    costs = np.full((len(index), len(index)), np.inf)
    whole = True
    for tail, head, attributes in graph.edges(data=True):
        weight = attributes.get(value)
        if tail == head or str(weight).casefold() in source.missing_texts or weight in source.missing_numbers:
            continue
        if isinstance(weight, datetime.timedelta):
            weight = weight.total_seconds()
            source.unit = "seconds"
        if not isinstance(weight, Real) or weight != weight:
            others = (
                f" Choose another of {', '.join(map(str, attributes))} with read(graph, value=...)."
                if attributes
                else ""
            )
            raise InputError(
                f'graph, arc "{tail}" to "{head}": its "{value}" must be a number, not {weight!r}.{others}'
            )
        cell = (index[tail], index[head])
        costs[cell] = min(costs[cell], float(weight))  # the cheapest of parallel arcs
        if not graph.is_directed():
            costs[cell[::-1]] = costs[cell]
        whole = whole and _is_whole(weight)
    np.fill_diagonal(costs, 0)
    source.form = "a graph"
    source.direction = "as its arcs run"
    source.value_name = value
    source.chose_value = True
    fields = dict.fromkeys(str(name) for _, attributes in graph.nodes(data=True) for name in attributes)
    source.leave_out([name for name in fields if constraints_named([name])], "node attribute")
    return Problem(costs, list(index), graph.name or "graph", integral=whole)
