"""The two ways to give a stack, which both hand out blocks of problems of one size."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array

_CHECKED_CELLS = 2_000_000  # at a time, which bounds the memory
_HIGHEST = 1e300  # so that no sum of costs overflows


def _on_host(array: Any) -> Array:
    """A CuPy array, or any other with DLPack, as NumPy's."""
    if isinstance(array, np.ndarray):
        return array
    if hasattr(array, "__cuda_array_interface__") and hasattr(array, "get"):
        return np.asarray(array.get())
    try:
        if not hasattr(array, "__dlpack__"):
            return np.asarray(array)
        array = array.detach() if hasattr(array, "detach") else array
        return np.from_dlpack(array.cpu() if hasattr(array, "cpu") else _as_the_host_sees(array))
    except (ValueError, TypeError, RuntimeError, BufferError) as error:
        raise InputError(f"costs cannot be read as one array ({error}).") from None


def _as_the_host_sees(array: Any) -> Any:
    is_on_host = not hasattr(array, "__dlpack_device__") or array.__dlpack_device__()[0] == 1
    return array if is_on_host else np.from_dlpack(array, device="cpu")


def _numbers(costs: Any, dimensions: int) -> Array:
    array = _on_host(costs)
    if array.ndim != dimensions or array.shape[-1] != array.shape[-2]:
        wanted = "(count, n, n), or (n, n) with picks" if dimensions == 3 else "(n, n) where picks are given"
        raise InputError(f"costs must have the shape {wanted}, not {array.shape}.")
    if array.dtype.kind not in "iuf":
        raise InputError(f"costs must be integers or floats, not {array.dtype}.")
    if np.ma.is_masked(array):
        raise InputError("costs has masked cells. Fill them with inf to forbid those arcs.")
    return np.asarray(array)


class Stack:
    """A (count, n, n) array."""

    has_starts = False

    def __init__(self, costs: Any) -> None:
        self.costs = _numbers(costs, 3)
        self.sizes = np.broadcast_to(self.costs.shape[1], len(self.costs))

    def groups(self) -> Iterator[Array]:
        """The numbers of the problems of each size."""
        order = np.argsort(self.sizes, kind="stable")
        return (own for own in np.split(order, np.flatnonzero(np.diff(self.sizes[order])) + 1) if len(own))

    def block(self, numbers: Array) -> Array:
        return self.costs[numbers[0] : numbers[-1] + 1]

    def nodes(self, numbers: Array, tours: Array) -> Array:
        """From a block's own numbers to the caller's."""
        return tours

    def check(self, keep_going: Callable[[], bool]) -> None:
        """Refuse a cost that is no number, before any time goes into solving. Diagonals are not looked at."""
        check_size(int(self.sizes.max(initial=0)), "costs")
        for group in self.groups() if self.costs.dtype.kind == "f" else ():
            size = int(self.sizes[group[0]])
            step = max(1, _CHECKED_CELLS // max(1, size * size))
            for first in itertools.takewhile(lambda _: keep_going(), range(0, len(group), step)):
                self._check_block(group[first : first + step])

    def _check_block(self, numbers: Array) -> None:
        block = self.block(numbers)
        highest = min(_HIGHEST, float(np.finfo(block.dtype).max))
        is_bad = ~((np.abs(block) <= highest) | (block == np.inf)) & ~np.eye(block.shape[1], dtype=bool)
        if is_bad.any():
            index, *arc = np.argwhere(is_bad)[0]
            tail, head = self.nodes(numbers[index : index + 1], np.array([arc]))[0]
            value = block[index, arc[0], arc[1]]
            fault = "is NaN" if np.isnan(value) else f"is {value}, which is too large to add up"
            raise InputError(f"problem {numbers[index]}: the cost from {tail} to {head} {fault}. Use inf to forbid it.")


class Picks(Stack):
    """One matrix, and lists of its nodes."""

    has_starts = True

    def __init__(self, costs: Any, picks: Any) -> None:
        self.costs = _numbers(costs, 2)
        try:
            if hasattr(picks, "__dlpack__") and (table := _on_host(picks)).ndim == 2:
                self.sizes = np.full(len(table), table.shape[1])
                self._picked = table.ravel()
            else:
                lists = list(picks)
                self.sizes = np.fromiter(map(len, lists), np.int64, len(lists))
                self._picked = np.array(list(itertools.chain.from_iterable(lists)))
        except (TypeError, ValueError):
            raise InputError("picks must be a list of lists of indices, such as [[0, 4, 2], [0, 7]].") from None
        if self._picked.size and (self._picked.dtype.kind not in "iu" or self._picked.ndim > 1):
            raise InputError("picks must hold indices of the matrix, as whole numbers.")
        self._firsts = np.cumsum(self.sizes) - self.sizes
        for place in np.flatnonzero((self._picked < 0) | (self._picked >= len(self.costs)))[:1]:
            number = np.searchsorted(self._firsts, place, side="right") - 1
            raise InputError(f"problem {number}: {self._picked[place]} is no index from 0 to {len(self.costs) - 1}.")
        self._picked = self._picked.astype(np.int32)
        for group in self.groups():
            ordered = np.sort(self._rows(group))
            for index, place in np.argwhere(ordered[:, 1:] == ordered[:, :-1])[:1]:
                raise InputError(f"problem {group[index]}: it names {ordered[index, place]} twice. Name each once.")

    def _rows(self, numbers: Array) -> Array:
        return self._picked[self._firsts[numbers, None] + np.arange(self.sizes[numbers[0]])]

    def block(self, numbers: Array) -> Array:
        rows = self._rows(numbers)
        return self.costs[rows[:, :, None], rows[:, None, :]]

    def nodes(self, numbers: Array, tours: Array) -> Array:
        return np.take_along_axis(self._rows(numbers), tours, axis=1)
