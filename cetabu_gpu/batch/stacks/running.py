"""Take a stack through its stages: on a GPU, on this machine's threads, or on an executor."""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.choice import ANY_GPU, Backends, Demand
from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.batch.stacks.initial import NO_NODE
from cetabu_gpu.batch.stacks.labels import Labels
from cetabu_gpu.batch.stacks.slices import Answers, Slice, SliceSolver, StackRequest
from cetabu_gpu.batch.stacks.sources import Stack
from cetabu_gpu.batch.stacks.stages import Stage, slice_length
from cetabu_gpu.cuda.layout import WARP
from cetabu_gpu.cuda.stack_layout import MOST_WARPS
from cetabu_gpu.cuda.stacks import CudaStacks
from cetabu_gpu.model.errors import BackendError, CetabuError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.tour.stacks.coding import BadCostError
from cpu_fallback.stacks.backend import CpuStacks

_SLICES_IN_A_JOB = 10  # for an executor, whose jobs take milliseconds to travel
_SLICES_IN_A_GPU_JOB = 300
_JOBS_IN_FLIGHT = 256  # enough for a cluster, and few enough that little of the stack is copied at once
_SECONDS_BETWEEN_LOOKS = 0.05


class Inputs(NamedTuple):
    costs: Stack
    prior: Stack | None
    initial: Array  # as `read_initial_tours` gives them

    def moved_to(self, backend: StackBackend) -> "Inputs":
        return self._replace(costs=self.costs.moved_to(backend), prior=self.prior and self.prior.moved_to(backend))


class StackRun:
    def __init__(self, inputs: Inputs, request: StackRequest, labels: Labels, budget: Budget) -> None:
        self._inputs = inputs
        self._request = request
        self._labels = labels
        self._budget = budget
        self._sizes = inputs.costs.sizes

    def run_here(self, stage: Stage, backends: Backends) -> None:
        """What a failing GPU leaves undone under `auto`, the CPU does."""
        numbers = self._begin(stage)
        if not len(numbers):
            return
        if stage.is_the_search and backends.has_gpu(self._demand(stage, numbers, backends)):
            waiting = list(self._inputs.costs.groups(numbers))
            backends.run_stacks_on_gpu(lambda backend: self._on_gpu(stage, waiting, backend))
            numbers = np.sort(np.concatenate([numbers[:0], *waiting]))
        elif stage.is_the_search and self._inputs.costs.device is None:
            self._inputs.costs.check(self._budget.in_time)
        if len(numbers) and self._budget.in_time():
            self._on_cpu(stage, numbers)

    def _begin(self, stage: Stage) -> Array:
        labels = self._labels
        numbers = np.flatnonzero(stage.takes(self._sizes, labels) & self._budget.in_time())
        if len(numbers):
            labels.done = 0
            labels.total = len(numbers)
            self._budget.watch.stage_name = stage.name
        return numbers

    def _demand(self, stage: Stage, numbers: Array, backends: Backends) -> Demand:
        if self._inputs.costs.device is not None:
            return ANY_GPU
        seconds = 0.0
        warps = 0
        for group in self._inputs.costs.groups(numbers):
            nodes = self._nodes(group)
            seconds += len(group) * stage.seconds(nodes, self._request.effort)
            warps += len(group) * min(MOST_WARPS, self._request.breeding(nodes).members)
        return backends.demand_of(seconds, WARP * warps)

    def _nodes(self, numbers: Array) -> int:
        return self._request.nodes(int(self._sizes[numbers[0]]))

    def _slice(self, stage: Stage, inputs: Inputs, numbers: Array) -> Slice:
        """A stage starts from the caller's tours, and after the search from the best so far too."""
        size = int(self._sizes[numbers[0]])
        initial = inputs.initial[numbers, :, :size]
        if not stage.is_the_search:
            has_tour = np.isfinite(self._labels.found.costs[numbers])[:, None]
            known = np.where(has_tour, self._labels.found.tours[numbers, :size], NO_NODE)
            initial = np.hstack([initial, known[:, None]])
        request = self._request._replace(prove=stage.proves)
        prior = inputs.prior.part(numbers) if inputs.prior else None
        costs = inputs.costs
        return Slice(request, numbers, size, costs.part(numbers), costs.are_integers(numbers), prior, initial)

    def _solve(self, stage: Stage, inputs: Inputs, numbers: Array, backend: StackBackend) -> None:
        try:
            answers = stage.solver(self._slice(stage, inputs, numbers), backend, self._budget.in_time)
        except BadCostError as error:
            inputs.costs.check_part(numbers[error.index : error.index + 1])
            raise
        self._keep(stage, numbers, answers, backend.name)

    def _keep(self, stage: Stage, numbers: Array, answers: Answers, backend: str) -> None:
        self._labels.keep(numbers, answers, backend, not (stage.proves or self._budget.in_time()))

    def _on_gpu(self, stage: Stage, waiting: list[Array], backend: CudaStacks) -> None:
        """Takes what it has done off `waiting`."""
        inputs = self._inputs.moved_to(backend)
        while waiting and self._budget.in_time():
            group = waiting[-1]
            length = _gpu_length(self._request, self._nodes(group), inputs.initial.shape[1], backend)
            self._solve(stage, inputs, group[:length], backend)
            waiting[-1:] = [group[length:]] if len(group) > length else []

    def _slices(self, stage: Stage, numbers: Array, times: int = 1) -> Iterator[Array]:
        for group in self._inputs.costs.groups(numbers):
            length = times * self._length(stage, group)
            yield from (group[first : first + length] for first in range(0, len(group), length))

    def _length(self, stage: Stage, numbers: Array) -> int:
        nodes = self._nodes(numbers)
        return slice_length(nodes, stage.seconds(nodes, self._request.effort))

    def _on_cpu(self, stage: Stage, numbers: Array) -> None:
        backend = CpuStacks()
        inputs = self._inputs.moved_to(backend)
        slices = list(self._slices(stage, numbers))

        def task(_: int, item: int) -> None:
            if self._budget.in_time():
                self._solve(stage, inputs, slices[item], backend)

        self._budget.each(len(slices), task)

    def run_there(self, stage: Stage, executor: Any, backend: str) -> None:
        """Jobs that have not come back by the time limit, or at Ctrl-C, are given up."""
        budget = self._budget
        inputs = self._inputs.moved_to(CpuStacks())
        if stage.is_the_search:
            inputs.costs.check(budget.in_time)
        backend = backend if stage.is_the_search and backend.startswith("cuda") else "cpu"
        waiting = self._slices(
            stage, self._begin(stage), _SLICES_IN_A_JOB if backend == "cpu" else _SLICES_IN_A_GPU_JOB
        )
        running: dict[Future[Answers], Array] = {}
        try:
            while budget.in_time():
                for numbers in itertools.islice(waiting, _JOBS_IN_FLIGHT - len(running)):
                    seconds = budget.seconds_left if budget.is_timed else math.inf
                    job = self._slice(stage, inputs, numbers).for_a_worker()
                    order = stage.solver, job, self._length(stage, numbers), seconds, backend
                    running[executor.submit(solve_remotely, *order)] = numbers
                if not running:
                    return
                for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                    self._keep(stage, running.pop(future), _answers(future), backend)
        finally:
            for future in running:
                future.cancel()


def _gpu_length(request: StackRequest, nodes: int, initial: int, backend: CudaStacks) -> int:
    return backend.slice_length(max(1, nodes), request.breeding(nodes).members + initial, request.effort)


def solve_remotely(solver: SliceSolver, job: Slice, length: int, seconds: float, backend: str) -> Answers:
    """On a worker: pieces of that length, or of a GPU's, as far as the time goes."""

    def in_pieces(backend: StackBackend, length: int) -> Answers:
        parts = []
        for first in range(0, len(job.numbers), length):
            parts.append(solver(job.piece(slice(first, first + length)), backend, watch.keep_going))
            if not watch.keep_going():
                break
        return Answers(*map(np.concatenate, zip(*parts, strict=True)))

    def on_gpu(gpu: CudaStacks) -> Answers:
        return in_pieces(gpu, _gpu_length(job.request, job.request.nodes(job.size), job.initial.shape[1], gpu))

    with session(watch := Watch(seconds), 1) as budget:
        if backend == "cpu":
            return in_pieces(CpuStacks(), length)
        return Backends(backend, budget.workers).run_stacks_on_gpu(on_gpu)[0]


def _answers(future: Future[Answers]) -> Answers:
    try:
        return future.result()
    except CetabuError:
        raise
    except Exception as error:  # a worker that died too often, or a job that could not travel
        raise BackendError(f"The worker failed: {type(error).__name__}: {error}") from None
