"""Turn what callers hold into a `Problem`. Other libraries' types are known without importing them."""

import sys
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem, column_order


def from_object(source: Any) -> Problem:
    """Accept a `Problem`, an array-like, a DataFrame, a sparse matrix, a graph or a CuPy array."""
    if isinstance(source, Problem):
        return source
    if _is(source, "pandas", "DataFrame"):
        return _from_frame(source)
    if _is(source, "networkx", "Graph"):
        return _from_graph(source)
    if _is(source, "scipy.sparse", "sparray") or _is(source, "scipy.sparse", "spmatrix"):
        return _from_sparse(source)
    if hasattr(source, "__cuda_array_interface__") and hasattr(source, "get"):
        source = source.get()
    return from_array(source)


def _is(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def from_array(source: Any, labels: Sequence[Hashable] = (), name: str = "matrix") -> Problem:
    """Wrap a numeric array without a copy, and convert anything else cell by cell."""
    if isinstance(source, np.ma.MaskedArray):
        costs = np.where(np.ma.getmaskarray(source), np.inf, source.data)
        return Problem(costs, labels, name, integral=source.dtype.kind in "iub")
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
    costs, whole = np.zeros(cells.shape), True
    for (row, column), cell in np.ndenumerate(cells):
        if row == column:
            continue
        if not isinstance(cell, Real | Decimal) or isinstance(cell, np.timedelta64):
            place = Problem(costs, labels, name).cell(row, column)
            raise InputError(f"{name}, {place}: {cell!r} is not a number. Use inf to forbid that move.")
        costs[row, column] = min(max(cell, -sys.float_info.max), sys.float_info.max) if cell != np.inf else cell
        whole = whole and _is_whole(cell)
    return Problem(costs, labels, name, integral=whole)


def _from_frame(frame: Any) -> Problem:
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    if len(rows) != len(columns):
        raise InputError(f"DataFrame: the costs must be a square matrix, not of shape {frame.shape}.")
    # An axis with pandas' default index has no names. `read_csv` gives numbers on rows and text on columns.
    unnamed = list(range(len(rows)))
    row_texts, column_texts = list(map(str, rows)), list(map(str, columns))
    if set(row_texts) != set(column_texts) and unnamed in (rows, columns):
        return from_array(frame.to_numpy(), columns if rows == unnamed else rows, "DataFrame")
    order = column_order(row_texts, column_texts, "DataFrame")
    return from_array(frame.to_numpy() if order == unnamed else frame.to_numpy()[:, order], rows, "DataFrame")


def _from_sparse(matrix: Any) -> Problem:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "iubf":
        raise InputError(f"sparse matrix: it must be square and real, not {matrix.dtype} of shape {matrix.shape}.")
    check_size(matrix.shape[0], "sparse matrix")
    arcs = matrix.tocoo(copy=True)
    arcs.sum_duplicates()
    costs = np.full(arcs.shape, np.inf)
    costs[arcs.row, arcs.col] = arcs.data
    return Problem(costs, name="sparse matrix", integral=arcs.dtype.kind != "f")


def _from_graph(graph: Any) -> Problem:
    check_size(len(graph), "graph")
    index = {node: position for position, node in enumerate(graph)}
    costs, whole = np.full((len(index), len(index)), np.inf), True
    for tail, head, weight in graph.edges(data="weight"):
        if tail == head:
            continue
        if not isinstance(weight, Real) or weight != weight:
            raise InputError(f'graph, arc "{tail}" to "{head}": its "weight" must be a number, not {weight!r}.')
        cell = (index[tail], index[head])
        costs[cell] = min(costs[cell], float(weight))  # the cheapest of parallel arcs
        if not graph.is_directed():
            costs[cell[::-1]] = costs[cell]
        whole = whole and _is_whole(weight)
    return Problem(costs, list(index), graph.name or "graph", integral=whole)
