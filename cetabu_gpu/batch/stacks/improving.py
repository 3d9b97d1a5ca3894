"""`improve`."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.choice import ANY_GPU, Backends
from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.batch.stacks.slices import Answers, StackRequest
from cetabu_gpu.batch.stacks.solving import stack_request
from cetabu_gpu.batch.stacks.sources import Stack, as_array, read_matrix, read_stack
from cetabu_gpu.batch.stacks.stages import SECONDS_A_SEARCHED_CELL, slice_length
from cetabu_gpu.batch.stacks.tours import Tours
from cetabu_gpu.cuda.layout import WARP
from cetabu_gpu.cuda.sharing import to_device
from cetabu_gpu.cuda.stacks import CudaStacks
from cetabu_gpu.io.dlpack import cuda_device_of
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import make_settings
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.tour.polishing import polish_each
from cetabu_gpu.tour.stacks.coding import BadCostError
from cetabu_gpu.tour.stacks.kicking import Kicking
from cetabu_gpu.tour.stacks.passes import Block, Verdicts, run_passes
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.stacks.arrays import LARGEST_SEARCHED
from cpu_fallback.stacks.backend import CpuStacks

_MOST_KICKS = 2**31 - 2
# What one thread takes. These only size the slices, and tell whether a GPU is worth starting.
_SECONDS_A_PREPARED_CELL = 3e-8
_SECONDS_A_DESCENT_NODE = 6e-7
_SECONDS_A_KICK_NODE = 3e-8
_TOURS_OVER_PREPARING = 10  # the time of a share's tours, at least, over that of preparing its problem
_MOST_VISITS_IN_A_SLICE = 50_000_000  # tours times nodes, which bounds the memory


def improve(
    costs: Any,
    tours: Any,
    *,
    kicks: int = 0,
    closed: bool = True,
    backend: str = "auto",
    seed: int = 0,
    threads: int | None = None,
) -> Tours:
    """Improve many tours, each by itself. None ends dearer, and a closed one keeps its first node.

    Parameters
    ----------
    costs
        A (count, n, n) array, or one matrix. Costs that are on a GPU stay there.
    tours
        (count, n) or (count, k, n), or (k, n) for one matrix. The result has that shape, and its arrays are on the
        GPU if this one is.
    kicks
        After its descent, a tour is shaken and descends again so many times. A try that ends dearer is dropped.
    closed
        False takes the tours as open paths, which may start anywhere.
    backend, seed, threads
        As for `solve_stack`. Ctrl-C returns what is done, and the other tours as they were with a cost of NaN.
    """
    settings = make_settings(seed=seed, threads=threads, backend=backend)
    if isinstance(kicks, bool) or not isinstance(kicks, Integral) or not 0 <= kicks <= _MOST_KICKS:
        raise InputError(f"kicks must be a whole number from 0 to {_MOST_KICKS:,}, not {kicks!r}.")
    tours = as_array(tours, "tours")
    stack, each = _read_costs(costs, tours)
    device = stack.device if stack.device is not None else cuda_device_of(tours)
    with session(watch := Watch(), settings.threads) as budget:
        work = Improving(stack, tours, each, stack_request(stack, closed, settings), int(kicks), budget)
        work.run(Backends(settings.backend, budget.workers, device or 0), device is not None)
    arrays = [work.found.tours.reshape(tours.shape), *(array.reshape(tours.shape[:-1]) for array in work.found[1:])]
    if (home := cuda_device_of(tours)) is not None:
        arrays = to_device(arrays, home)
    return Tours(*arrays, stopped_by=watch.stopped_by, backend=work.backend)  # type: ignore[misc]


def _dimensions(costs: Any) -> int:
    if isinstance(costs, list | tuple):
        return 1 + _dimensions(costs[0]) if costs else 3
    return int(getattr(costs, "ndim", 0 if np.isscalar(costs) else 2))


def _read_costs(costs: Any, tours: Any) -> tuple[Stack, int]:
    """Also returns the number of tours for each problem."""
    is_one = _dimensions(costs) == 2
    stack = Stack(read_matrix(costs, "costs")[0][None]) if is_one else read_stack(costs)
    count = len(stack.sizes)
    size = int(stack.sizes[0]) if count else tours.shape[-1]
    if (stack.sizes != size).any():
        raise InputError("costs: improve takes matrices of one size. Call it for each size.")
    fits = tours.ndim in (1, 2) if is_one else tours.ndim in (2, 3) and len(tours) == count
    if not fits or tours.shape[-1] != size:
        wanted = f"(k, {size})" if is_one else f"({count}, {size}) or ({count}, k, {size})"
        raise InputError(f"tours must have the shape {wanted}, not {tours.shape}.")
    if tours.dtype.kind not in "iu" or np.ma.is_masked(tours):
        raise InputError(f"tours must hold indices, as whole numbers, not {tours.dtype}.")
    return stack, int(np.prod(tours.shape[:-1])) // max(1, count)


class Share(NamedTuple):
    """Some problems with all of their tours, or some tours of one problem."""

    problems: Array
    rows: range  # of all the tours


class Improving:
    def __init__(self, stack: Stack, tours: Any, each: int, request: StackRequest, kicks: int, budget: Budget) -> None:
        self._stack = stack
        self._shape = tours.shape
        self._size = tours.shape[-1]
        self._tours = tours.reshape(len(stack.sizes) * each, self._size)
        self._each = each
        self._request = request
        self._nodes = request.nodes(self._size)
        self._kicking = Kicking(kicks, stream(request.seed, "improve"), budget.in_time)
        self._budget = budget
        nodes = max(1, self._nodes)
        self._preparing_seconds = _SECONDS_A_PREPARED_CELL * nodes**2
        self._tour_seconds = nodes * (_SECONDS_A_DESCENT_NODE + _SECONDS_A_KICK_NODE * kicks)
        self._problem_seconds = self._preparing_seconds + each * self._tour_seconds
        self.found = Answers.unreached(len(self._tours), self._size)
        self.backend = "cpu"

    def run(self, backends: Backends, is_on_gpu: bool) -> None:
        count = len(self._tours)
        demand = backends.demand_of(len(self._stack.sizes) * self._problem_seconds, WARP * count)
        is_for_kernels = count and self._size > 1 and self._nodes <= LARGEST_SEARCHED
        takes_a_gpu = is_for_kernels and backends.has_gpu(ANY_GPU if is_on_gpu else demand)
        if not (takes_a_gpu and backends.run_stacks_on_gpu(self._on_gpu)):
            self._on_cpu()
        if (is_left := np.isnan(self.found.costs)).any():
            self.found.tours[is_left] = CpuStacks().numbers(self._tours)[is_left]

    def _shares(self, problems: int, tours: int) -> list[Share]:
        """Of at most so many of each."""
        count = len(self._stack.sizes) if self._each else 0
        each = self._each
        if each > tours:
            firsts = [(problem, first) for problem in range(count) for first in range(0, each, tours)]
            return [
                Share(np.array([problem]), range(problem * each + first, problem * each + min(each, first + tours)))
                for problem, first in firsts
            ]
        step = max(1, min(problems, tours // max(1, each)))
        spans = [(first, min(count, first + step)) for first in range(0, count, step)]
        return [Share(np.arange(first, last), range(first * each, last * each)) for first, last in spans]

    def _on_gpu(self, backend: CudaStacks) -> None:
        tours = max(1, _MOST_VISITS_IN_A_SLICE // self._nodes)
        work = self._problem_seconds / (SECONDS_A_SEARCHED_CELL * self._nodes**2)
        for share in self._shares(backend.slice_length(self._nodes, min(tours, self._each), work), tours):
            if self._budget.in_time():
                self._improve(share, backend)

    def _on_cpu(self) -> None:
        """The tours of one problem are shared among the threads too, though each share then prepares it anew."""
        backend = CpuStacks()
        if self._nodes > LARGEST_SEARCHED:
            for share in self._shares(1, self._each):
                if self._budget.in_time():
                    self._improve(share, backend)
            return
        nodes = max(1, self._nodes)
        worth_preparing = int(_TOURS_OVER_PREPARING * self._preparing_seconds / self._tour_seconds)
        tours = max(slice_length(1, self._tour_seconds), worth_preparing)
        shares = self._shares(slice_length(nodes, self._problem_seconds), tours)
        self._budget.each(len(shares), lambda _, item: self._improve(shares[item], backend))

    def _improve(self, share: Share, backend: StackBackend) -> None:
        rows = slice(share.rows.start, share.rows.stop)
        extra = self._nodes - self._size
        tours = self._load(share, backend)
        if self._size <= 1:
            verdicts = Verdicts(np.zeros(len(tours)), np.zeros(len(tours)), np.ones(len(tours), bool))
        elif self._nodes > LARGEST_SEARCHED:
            self._stack.check_part(share.problems)
            costs = self._stack.part(share.problems).on_host()[0]
            stops = tours[:, extra:] - extra
            verdicts = polish_each(costs, self._request.closed, stops, self._kicking, self._budget)
            tours[:, extra:] = stops + extra
        else:
            verdicts = self._descend(share, tours, backend)
        np.subtract(backend.download(tours)[:, extra:], extra, out=self.found.tours[rows], casting="unsafe")
        for whole, part in zip(self.found[1:], verdicts, strict=True):
            whole[rows] = part.ravel()
        self.backend = max(self.backend, backend.name)

    def _load(self, share: Share, backend: StackBackend) -> Any:
        tours = backend.arrays.empty((len(share.rows), self._nodes), np.uint16)
        is_bad = backend.arrays.zeros(len(share.rows), np.int32)
        if self._size:
            backend.load_tours(self._tours[share.rows.start : share.rows.stop], tours, is_bad)
        for row in np.flatnonzero(backend.download(is_bad))[:1] + share.rows.start:
            index = ", ".join(map(str, np.unravel_index(row, self._shape[:-1] or (1,))))
            lacking = np.setdiff1d(np.arange(self._size), CpuStacks().numbers(self._tours[int(row)]))[0]
            raise InputError(f"tours[{index}] is no permutation of 0 to {self._size - 1}: it lacks {lacking}.")
        return tours

    def _descend(self, share: Share, tours: Any, backend: StackBackend) -> Verdicts:
        count = len(share.problems)
        nodes = self._nodes
        block = Block(
            costs=self._stack.part(share.problems).gather(backend, nodes, not self._request.closed),
            priors=backend.arrays.empty((0, nodes, nodes), np.float64),
            tours=tours.reshape(count, -1, nodes),
            starts=backend.arrays.empty((count, 0, nodes), np.uint16),
            are_integers=self._stack.are_integers(share.problems),
        )
        try:
            return run_passes(backend, block, self._kicking.improve)
        except BadCostError as error:
            self._stack.check_part(share.problems[error.index : error.index + 1])
            raise
