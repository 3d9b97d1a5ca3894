"""The caller's tours for the problems of a stack."""

from typing import Any

import numpy as np

from cetabu_gpu.batch.stacks.sources import Stack
from cetabu_gpu.io.dlpack import on_host
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array

NO_NODE = -1


def read_initial_tours(given: Any, stack: Stack) -> Array:
    """By [problem, tour, place], in each problem's own numbers. Rows are padded with -1, and may hold nothing else."""
    tours = _as_table(on_host(given, "initial_tours"))
    count = len(stack.sizes)
    longest = int(stack.sizes.max(initial=0))
    if tours.ndim not in (2, 3) or len(tours) != count or tours.shape[-1] != longest:
        wanted = f"({count}, {longest}) or ({count}, k, {longest})"
        raise InputError(f"initial_tours must have the shape {wanted}, not {tours.shape}.")
    if tours.dtype.kind not in "iu" and tours.size:
        raise InputError(f"initial_tours must hold indices, as whole numbers, not {tours.dtype}.")
    tours = tours.astype(np.int64) if tours.ndim == 3 else tours.astype(np.int64)[:, None]
    for group in stack.groups():
        size = int(stack.sizes[group[0]])
        rows = tours[group]
        numbered = stack.own_numbers(group, rows[..., :size]) if size else rows[..., :0]
        is_whole = (np.sort(numbered) == np.arange(size)).all(axis=2) & (rows[..., size:] == NO_NODE).all(axis=2)
        for index, slot in np.argwhere(~is_whole & (rows != NO_NODE).any(axis=2))[:1]:
            raise InputError(f"problem {group[index]}: initial tour {slot} must name each of its {size} nodes once.")
        tours[group, :, :size] = numbered
    return tours


def _as_table(given: Any) -> Array:
    """A list may hold one tour for each problem, of its own length."""
    try:
        rows = [on_host(row, "initial_tours") for row in given] if isinstance(given, list | tuple) else given
        if isinstance(rows, list) and all(np.ndim(row) == 1 for row in rows):
            longest = max(map(len, rows), default=0)
            rows = [[*row, *[NO_NODE] * (longest - len(row))] for row in rows]
        return np.asarray(rows)
    except ValueError:
        raise InputError("initial_tours must be one array, or a list with one tour for each problem.") from None
