"""The three ways to give a stack, which all hand out parts: problems of one size."""

import copy
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from cetabu_gpu.backends.choice import has_cupy
from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.cuda.sharing import adopt
from cetabu_gpu.io.dlpack import cuda_device_of, detached, is_foreign, on_host
from cetabu_gpu.io.priors import as_weights
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array
from cetabu_gpu.request import without_rules
from cpu_fallback.stacks.arrays import LARGEST_COST, Submatrices
from cpu_fallback.stacks.backend import CpuStacks

_CHECKED_CELLS = 2_000_000  # at a time, which bounds the memory


class Part(NamedTuple):
    """What `gather_costs` takes. Matrices on a device that were given one by one stay a list."""

    source: Any
    picks: Array | None = None

    def gather(self, backend: StackBackend, nodes: int, is_open: bool) -> Any:
        count = len(self.source if self.picks is None else self.picks)
        block = backend.arrays.empty((count, nodes, nodes), np.float64)
        if isinstance(self.source, list):
            for index, matrix in enumerate(self.source):
                backend.gather_costs(matrix[None], None, block[index : index + 1], is_open)
        else:
            picks = None if self.picks is None else Submatrices(self.picks, self.picks)
            backend.gather_costs(self.source, picks, block, is_open)
        return block

    def on_host(self) -> Array:
        """By [problem, tail, head], in the caller's type."""
        host = CpuStacks()
        if isinstance(self.source, list):
            return np.stack([host.numbers(matrix) for matrix in self.source])
        source = host.numbers(self.source)
        return source if self.picks is None else source[self.picks[:, :, None], self.picks[:, None, :]]


def as_array(given: Any, name: str) -> Any:
    """NumPy's, or CuPy's if it is on a GPU. Neither is a copy."""
    if (device := cuda_device_of(given)) is not None and has_cupy():
        return adopt(detached(given), device, name)
    try:
        return np.asanyarray(on_host(given, name))
    except ValueError as error:
        raise InputError(f"{name} cannot be read as one array ({error}).") from None


def _checked(array: Any, dimensions: int, name: str, wanted: str) -> Any:
    if array.ndim != dimensions or array.shape[-1] != array.shape[-2]:
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}.")
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be integers or floats, not {array.dtype}.")
    if np.ma.is_masked(array):
        raise InputError(f"{name} has masked cells. Fill them with inf to forbid those arcs.")
    check_size(array.shape[-1], name)
    return np.asarray(array) if isinstance(array, np.ndarray) else array


def read_matrix(given: Any, name: str, wanted: str = "(n, n)") -> tuple[Any, Sequence[Any]]:
    """The matrix, and its labels if it has any. What is no plain array is read as `solve` reads it."""
    is_nested = isinstance(given, list | tuple) and all(isinstance(row, list | tuple) for row in given)
    if is_nested or is_foreign(given) or (isinstance(given, np.ndarray) and not np.ma.isMaskedArray(given)):
        return _checked(as_array(given, name), 2, name, wanted), ()
    try:
        problem = without_rules(given, "a stack")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if problem.details.matrix:
        raise InputError(f"{name}: a stack cannot honour its orders' places. Use solve.")
    return _checked(problem.costs, 2, name, wanted), problem.labels


def read_stack(costs: Any, picks: Any = None, name: str = "costs") -> "Stack":
    if picks is not None:
        return Picks(costs, picks)
    if isinstance(costs, list | tuple | Iterator):
        return Matrices([read_matrix(item, f"{name}, problem {number}")[0] for number, item in enumerate(costs)])
    return Stack(_checked(as_array(costs, name), 3, name, "(count, n, n)"))


class Stack:
    """A (count, n, n) array."""

    has_starts = False

    def __init__(self, costs: Any) -> None:
        self.costs = costs
        self.sizes = np.broadcast_to(costs.shape[1], len(costs))

    @property
    def device(self) -> int | None:
        """The GPU that holds the costs."""
        return cuda_device_of(self.costs)

    def are_integers(self, numbers: Array) -> bool:
        return bool(self.costs.dtype.kind != "f")

    def groups(self, numbers: Array | None = None) -> Iterator[Array]:
        """The numbers of the problems of each size, among those or among all."""
        numbers = np.arange(len(self.sizes)) if numbers is None else numbers
        kinds = self._kinds()[numbers]
        order = np.argsort(kinds, kind="stable")
        return (group for group in np.split(numbers[order], np.flatnonzero(np.diff(kinds[order])) + 1) if len(group))

    def chunks(self, cells: int) -> Iterator[Array]:
        """All problems, in groups of about so many costs."""
        for group in self.groups():
            step = max(1, cells // max(1, int(self.sizes[group[0]]) ** 2))
            yield from (group[first : first + step] for first in range(0, len(group), step))

    def _kinds(self) -> Array:
        return self.sizes

    def part(self, numbers: Array) -> Part:
        """They are in ascending order."""
        if numbers[-1] - numbers[0] == len(numbers) - 1:
            return Part(self.costs[numbers[0] : numbers[-1] + 1])
        return Part(self.costs[numbers] if self.device is None else [self.costs[number] for number in numbers.tolist()])

    def moved_to(self, backend: StackBackend) -> Self:
        """With what all problems share in the backend's memory."""
        return self

    def alike(self, given: Any, name: str) -> "Stack":
        """Weights for the same arcs."""
        is_list = isinstance(given, list | tuple)
        weights = [as_weights(item, name) for item in given] if is_list else as_weights(given, name)
        other = read_stack(weights, name=name)
        if not np.array_equal(other.sizes, self.sizes):
            raise InputError(f"{name} must have the shape of the costs: a matrix of the same size for each problem.")
        return other

    def nodes(self, numbers: Array, tours: Array) -> Array:
        """From a part's own numbers to the caller's, by [problem, place]."""
        return tours

    def own_numbers(self, numbers: Array, tours: Array) -> Array:
        """The inverse, by [problem, tour, place]. A node that the problem lacks stays out of its range."""
        return tours

    def check(self, keep_going: Callable[[], bool]) -> None:
        """Refuse a cost that is no number, before any time goes into solving. Diagonals are not looked at."""
        for numbers in itertools.takewhile(lambda _: keep_going(), self.chunks(_CHECKED_CELLS)):
            if not self.are_integers(numbers):
                self.check_part(numbers)

    def check_part(self, numbers: Array) -> None:
        block = self.part(numbers).on_host()
        highest = min(LARGEST_COST, float(np.finfo(block.dtype).max)) if block.dtype.kind == "f" else np.inf
        is_bad = ~((np.abs(block) <= highest) | (block == np.inf)) & ~np.eye(block.shape[1], dtype=bool)
        if is_bad.any():
            index, *arc = np.argwhere(is_bad)[0]
            tail, head = self.nodes(numbers[index : index + 1], np.array([arc]))[0]
            value = block[index, arc[0], arc[1]]
            fault = "is NaN" if np.isnan(value) else f"is {value}, which is too large to add up"
            raise InputError(f"problem {numbers[index]}: the cost from {tail} to {head} {fault}. Use inf to forbid it.")


class Matrices(Stack):
    """A list of matrices of any sizes."""

    def __init__(self, matrices: list[Any]) -> None:
        self.costs = matrices
        self.sizes = np.fromiter(map(len, matrices), np.int64, len(matrices))
        self._are_integers = np.array([matrix.dtype.kind != "f" for matrix in matrices], bool)
        self._device = next((device for device in map(cuda_device_of, matrices) if device is not None), None)

    @property
    def device(self) -> int | None:
        return self._device

    def are_integers(self, numbers: Array) -> bool:
        return bool(self._are_integers[numbers[0]])

    def _kinds(self) -> Array:
        return 2 * self.sizes + self._are_integers

    def part(self, numbers: Array) -> Part:
        matrices = [self.costs[number] for number in numbers.tolist()]
        return Part(np.stack(matrices) if self._device is None else matrices)


class Picks(Stack):
    """One matrix, and lists of its nodes."""

    has_starts = True

    def __init__(self, costs: Any, picks: Any) -> None:
        self.costs, labels = read_matrix(costs, "costs", "(n, n) where picks are given")
        self._are_integers = self.costs.dtype.kind != "f"  # a device may hold them as floats
        if any(isinstance(label, int | np.integer) and label != index for index, label in enumerate(labels)):
            raise InputError("picks are indices, and this matrix has other numbers as labels. Pass its plain array.")
        try:
            if hasattr(picks, "__dlpack__") and (table := np.asarray(on_host(picks, "picks"))).ndim == 2:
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

    def _with_matrix(self, matrix: Any) -> Self:
        other = copy.copy(self)
        other.costs = matrix
        return other

    def part(self, numbers: Array) -> Part:
        return Part(self.costs, self._rows(numbers))

    def moved_to(self, backend: StackBackend) -> Self:
        return self._with_matrix(backend.numbers(self.costs))

    def are_integers(self, numbers: Array) -> bool:
        return self._are_integers

    def alike(self, given: Any, name: str) -> Stack:
        matrix = read_matrix(as_weights(given, name), name)[0]
        if matrix.shape != self.costs.shape:
            raise InputError(f"{name} must have the shape of the costs, {self.costs.shape}, not {matrix.shape}.")
        return self._with_matrix(matrix)

    def nodes(self, numbers: Array, tours: Array) -> Array:
        return np.take_along_axis(self._rows(numbers), tours, axis=1)

    def own_numbers(self, numbers: Array, tours: Array) -> Array:
        numbered = np.full(tours.shape, -1)
        for index, picked in enumerate(self._rows(numbers)):
            order = np.argsort(picked)
            found = order[np.searchsorted(picked, tours[index], sorter=order) % len(picked)]
            numbered[index] = np.where(picked[found] == tours[index], found, -1)
        return numbered
