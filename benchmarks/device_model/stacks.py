"""The kernels for stacks on a modelled device."""

import functools
from collections import Counter
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.device_model.accounts import Model
from cetabu_gpu.cuda.device import Device
from cetabu_gpu.cuda.layout import RESERVED_BYTES, WARP
from cetabu_gpu.cuda.stack_layout import MOST_WARPS, SEARCH_BLOCKS
from cetabu_gpu.cuda.stacks import CudaStacks
from cetabu_gpu.model.problem import Array
from cpu_fallback.stacks.backend import CpuStacks
from tests.cuda.stand_in import DeviceArray

_SAMPLED_PROBLEMS = 2  # of each call
_CALLS_A_SAMPLE = 10  # where the twin does not do all the work
_ALL_ROUNDS = 1000
_MOST_BLOCKS = 16  # on a multiprocessor, of any architecture
# Each with the index of an argument whose first axis is the problem.
_STEPS = {
    "gather_costs": 2,
    "load_tours": 1,
    "survey_costs": 0,
    "encode_costs": 0,
    "keep_cheapest": 0,
    "assign": 0,
    "branch_on_assignments": 0,
    "list_arcs": 0,
    "breed": 0,
    "kick_tours": 0,
}


def _each_array(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, tuple):
        return type(value)(*(_each_array(part, change) for part in value))
    return change(value) if isinstance(value, DeviceArray | np.ndarray) else value


def _on_host(array: Any) -> Array:
    return getattr(array, "_values", array)


def _briefly(problems: Any, graphs: Any, populations: Any, effort: Any, key: Any, _: int) -> tuple[Any, ...]:
    """The arguments of a search with two members and one round. It gives the host better tours to work on."""
    few = populations._replace(members=populations.members[:, :, :2].copy(), totals=populations.totals[..., :2].copy())
    return problems, graphs, few, effort._replace(most_rounds=1), key, _ALL_ROUNDS


class ModelledStacks(CudaStacks):
    model: Model

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.arrays = SimpleNamespace(empty=self._unpaid(self._cupy.empty), zeros=self._unpaid(self._cupy.zeros))
        self._problems = 0  # of the call whose sample is running
        self._sampled: list[tuple[float, float]] = []
        self._calls = Counter[str]()
        self._counts: dict[str, Array] = {}
        for name, index in _STEPS.items():
            setattr(self, name, functools.partial(self._step, name, index))

    def _unpaid(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            with self.model.clock.paused():
                return function(*arguments)

        return call

    def upload(self, array: Array) -> Any:
        if not self._problems:
            self.model.copy(array.nbytes)
        return self._unpaid(super().upload)(array)

    def numbers(self, array: Any, dtype: str | None = None) -> Any:
        if isinstance(array, np.ndarray) and not self._problems:
            self.model.copy(array.nbytes)
        return self._unpaid(super().numbers)(array, dtype)

    def download(self, array: Any) -> Array:
        self.model.copy(array.size * array.dtype.itemsize)
        return self._unpaid(super().download)(array)

    def _copy_rows(self, source: Any, target: Any, rows: Array, is_scatter: bool) -> None:
        with self.model.clock.paused():
            if is_scatter:
                target._values[rows] = source._values
            else:
                target._values[:] = source._values[rows]
        self.model.launch(0, source._values[:1].nbytes * len(rows))

    def _step(self, name: str, index: int, *arguments: Any) -> None:
        """The host build counts copies of a few problems, one at a time, and then the twin does the work."""
        leading = arguments[index]
        count = len(leading[0] if isinstance(leading, tuple) else leading)
        if isinstance(arguments[0], np.ndarray):
            self.model.copy(arguments[0].nbytes)
        is_brief = name == "breed" and not self.model.assumed.makes_steps
        self._calls[name] += 1
        if self.model.assumed.makes_steps or self._calls[name] % _CALLS_A_SAMPLE == 1:
            self._counts[name] = self._sample(name, count, (*arguments[:-1], _ALL_ROUNDS) if is_brief else arguments)
        on_host = [_each_array(argument, _on_host) for argument in arguments]
        with self.model.running_a_twin():
            getattr(CpuStacks(), name)(*(_briefly(*on_host) if is_brief else on_host))
        self.model.launch(*self._counts[name])

    def _sample(self, name: str, count: int, arguments: tuple[Any, ...]) -> Array:
        with self.model.clock.paused():
            self._problems = count
            self._sampled.clear()
            for problem in np.linspace(0, count - 1, _SAMPLED_PROBLEMS).astype(int).tolist():
                alone = functools.partial(self._alone, problem)
                getattr(super(), name)(*(_each_array(argument, alone) for argument in arguments))
            self._problems = 0
        return np.mean(self._sampled, axis=0)

    def _alone(self, problem: int, array: Any) -> Any:
        if len(array) != self._problems:
            return array
        row = _on_host(array)[problem : problem + 1]
        return self._cupy.asarray(row) if isinstance(array, DeviceArray) else row

    def _launch(
        self,
        kernel: str,
        threads: int,
        buffers: tuple[Any, ...],
        sizes: tuple[int, ...],
        block: int = 128,
        shared_bytes: int = 0,
    ) -> None:
        super()._launch(kernel, threads, buffers, sizes, block, shared_bytes)
        counts = self._cupy.turns.pop()
        limits = self._device.limits
        by_memory = limits.shared_per_multiprocessor // (shared_bytes + RESERVED_BYTES)
        resident = min(_MOST_BLOCKS, by_memory, MOST_WARPS * SEARCH_BLOCKS * WARP // block)
        waves = max(1, self._problems * threads / (block * resident * limits.multiprocessors))
        self._sampled.append((waves * counts.longest_warp, self._problems * counts.stored_bytes))
