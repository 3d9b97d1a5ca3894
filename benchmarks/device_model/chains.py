"""The sampler and the chains on a modelled device."""

from typing import Any

import numpy as np

from benchmarks.device_model.accounts import Model
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import Device
from cetabu_gpu.cuda.launcher import NULL
from cetabu_gpu.cuda.layout import RESIDENT_THREADS, WARP, chain_layout
from cpu_fallback.backend import CpuBackend
from cpu_fallback.chain_moves import Neighbourhood
from cpu_fallback.chains import Chains, Steps
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rules import EncodedRules
from cpu_fallback.sampler import cost_tours

_SAMPLED_CHAINS = 3
_SAMPLED_STEPS = 48
_SECONDS_BETWEEN_SAMPLES = 0.1
_TOURS_AT_ONCE = 1024


class ModelledBackend(CudaBackend):
    model: Model
    _sampled_at = -1.0
    _is_sampling = False

    def __init__(self, costs: Array, device: Device, rules: EncodedRules | None = None) -> None:
        super().__init__(costs, device, rules)
        self.model.copy(costs.nbytes)
        self._twin = CpuBackend(costs, Workers(1), rules)
        self._without_steps, self._a_step = np.zeros((2, 2))  # each the longest warp's turns, and a chain's stores

    def upload(self, array: Array) -> Any:
        self.model.copy(array.nbytes)
        return super().upload(array)

    def download(self, array: Any) -> Array:
        self.model.copy(8 * array.size)
        return super().download(array)

    def _waves(self, threads: int) -> int:
        return -(-threads // (RESIDENT_THREADS * self.model.assumed.multiprocessors))

    def _counted(self) -> Array:
        """The turns and the stores of the launches since the last call."""
        counts = np.sum([(launch.longest_warp, launch.stored_bytes) for launch in self._cupy.turns], axis=0)
        self._cupy.turns.clear()
        return counts

    def _draw(self, model: Any, stream: np.uint64, count: int, numbers: Any, tours: Any, keep_going: Any) -> Any:
        """The CPU's twin draws the tours, and the host build counts one warp."""
        with self.model.clock.paused():
            self._is_sampling = True
            self._cupy.turns.clear()
            super()._draw(model, stream, min(count, WARP), NULL, NULL, keep_going)
            turns, stored_bytes = self._counted()
            self._is_sampling = False
        with self.model.running_a_twin():
            on_host = self._twin.load_model(model.table._values)
            chosen = getattr(numbers, "_values", np.arange(count))
            scores = np.empty(count, np.int64)
            for first in range(0, count, _TOURS_AT_ONCE):
                part = slice(first, first + _TOURS_AT_ONCE)
                drawn = self._twin._draw(on_host, stream, chosen[part], 0, scores[part])
                if self._rules is None:
                    cost_tours(self._twin._costs, drawn, scores[part])
                if tours is not NULL:
                    tours._values[:, part] = drawn.T
        self.model.launch(self._waves(count) * turns, stored_bytes * count / WARP)
        return self._cupy.asarray(scores)

    def load_chains(self, routes: Array, near: Neighbourhood) -> tuple[Chains, list[Any]]:
        self._near = near
        return super().load_chains(routes, near)

    def advance_chains(self, chains: Chains, near: list[Any], steps: Steps) -> None:
        on_host = Chains(*(part._values for part in chains))  # type: ignore[attr-defined]
        with self.model.clock.paused():
            if self.model.busy_seconds > self._sampled_at + _SECONDS_BETWEEN_SAMPLES:
                self._sample_turns(on_host, near, steps)
            if self.model.assumed.makes_steps:
                self._twin.advance_chains(on_host, self._near, steps)
        super().advance_chains(chains, near, steps)

    def _reserve_scratch(self, chains: int, numbers: int) -> int:
        """Only a sample needs any."""
        return super()._reserve_scratch(chains, numbers) if self._is_sampling else chains

    def _sample_turns(self, chains: Chains, near: list[Any], steps: Steps) -> None:
        """On copies of a few chains. The slowest of them stands for the launch."""
        self._sampled_at = self.model.busy_seconds
        self._is_sampling = True
        chosen = np.linspace(0, len(chains.orders) - 1, _SAMPLED_CHAINS).astype(int)
        counts = []
        self._cupy.turns.clear()
        for count in (0, _SAMPLED_STEPS):
            with self._handle:
                sample = Chains(*(self._cupy.asarray(part[chosen]) for part in chains))
            super().advance_chains(sample, near, steps._replace(number=count))
            counts.append(self._counted() / (1, _SAMPLED_CHAINS))
        self._is_sampling = False
        self._without_steps = counts[0]
        self._a_step = (counts[1] - counts[0]) / _SAMPLED_STEPS
        self.model.turns_in_a_step.append(self._a_step[0])

    def _launch(
        self,
        kernel: str,
        threads: int,
        buffers: tuple[Any, ...],
        sizes: tuple[int, ...],
        block: int = 128,
        shared_bytes: int = 0,
    ) -> None:
        model = self.model
        if self._is_sampling:
            super()._launch(kernel, threads, buffers, sizes, block, shared_bytes)
        elif kernel.startswith("advance"):
            assert self._rules is not None
            _, steps, moves = sizes
            chains = threads // block
            wave = chain_layout(self._rules.route_length, moves, self._device.limits).wave
            model.first_launch_threads = model.first_launch_threads or chains * moves
            turns, stored_bytes = self._without_steps + steps * self._a_step
            model.launch(-(-chains // wave) * turns, chains * stored_bytes)
        else:
            with model.clock.paused():
                self._cupy.turns.clear()
                super()._launch(kernel, threads, buffers, sizes, block, shared_bytes)
            turns, stored_bytes = self._counted()
            model.launch(self._waves(threads) * max(1, turns), stored_bytes)
