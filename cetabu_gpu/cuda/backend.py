"""The chains' part of the backend protocol, on a CUDA device. Only the best routes come back to the host."""

from typing import Any

import numpy as np

from cetabu_gpu.cuda.layout import chain_layout
from cetabu_gpu.cuda.sampling import CudaSampler, OnDevice
from cetabu_gpu.model.problem import Array
from cpu_fallback.chain_moves import CUTS, Neighbourhood
from cpu_fallback.chains import Chains, Steps
from cpu_fallback.function_chains import Candidates


class CudaBackend(CudaSampler):
    """The whole backend protocol."""

    def load_chains(self, routes: Array, near: Neighbourhood) -> tuple[Chains, Neighbourhood]:
        on_device = near._replace(
            heads=self.upload(near.heads),
            kinds=self.upload(near.kinds),
            lengths=self.upload(near.lengths),
            noise=self.upload(near.noise),
            costs=self._constants[0],  # they are up already
        )
        return Chains(*map(self.upload, Chains.starting_at(routes))), on_device

    def advance_chains(self, chains: Chains, near: Neighbourhood, steps: Steps) -> None:
        count, length = chains.orders.shape
        layout = chain_layout(length, self._turns_in_a_walk(), steps.moves, count, self._device.limits)
        state = chains.orders, chains.energies, chains.faults, chains.best_orders, chains.best_scores
        with self._handle:
            for done in range(0, max(1, steps.number), layout.steps):
                heat = map(np.int64, (steps.first + done, steps.temperature, steps.fault_price, steps.most_faults))
                buffers = *self._constants, *self._near(near), *state, steps.stream, *heat
                for first in range(0, count, layout.chains):
                    threads = min(layout.chains, count - first) * layout.block
                    sizes = first, min(layout.steps, steps.number - done), steps.moves
                    self._launch("advance_chains", threads, buffers, sizes, layout.block, layout.shared_bytes)
            self.synchronize()  # so that the caller's clock measures the work

    def count_feasible(self, chains: Chains) -> int:
        with self._handle:
            return len(chains.faults) - int(self._cupy.count_nonzero(chains.faults))

    def replace_worst(self, chains: Chains, keys: OnDevice, count: int) -> None:
        total, length = chains.orders.shape
        if count:
            with self._handle:
                ranks = self._cupy.argsort(keys, kind="stable")
                buffers = ranks, chains.orders, chains.energies, chains.faults, chains.values
                self._launch("replace_chains", count * length, buffers, (total, count, length))

    def lowest(self, keys: OnDevice, *columns: OnDevice) -> list[Any]:
        with self._handle:
            chain = int(self._cupy.argsort(keys, kind="stable")[0])
            return [self._cupy.asnumpy(column[chain]) for column in columns]

    def propose(
        self, chains: Chains, near: Neighbourhood, stream: np.uint64, moves: int, stops: OnDevice
    ) -> Candidates:
        assert self._rules is not None
        count, length = chains.orders.shape
        layout = chain_layout(length, self._turns_in_a_walk(), moves, count, self._device.limits)
        with self._handle:
            tours = self._cupy.empty((count * moves, self._rules.end - self._rules.is_open), np.int32)
            faults = self._cupy.empty(count * moves, np.int64)
            buffers = *self._constants, *self._near(near), chains.orders, stops, tours, faults, stream
            for first in range(0, count, layout.chains):
                threads = min(layout.chains, count - first) * layout.block
                self._launch("propose_tours", threads, buffers, (first, moves), layout.block, layout.shared_bytes)
        return Candidates(tours, faults)

    def choose(
        self,
        chains: Chains,
        near: Neighbourhood,
        stream: np.uint64,
        noise_unit: float,
        faults: OnDevice,
        values: OnDevice,
    ) -> None:
        count, length = chains.orders.shape
        moves = len(faults) // count
        layout = chain_layout(length, length, moves, count, self._device.limits)
        state = chains.orders, chains.faults, chains.values, chains.best_orders, chains.best_values
        buffers = *self._near(near), *state, faults, values, stream, np.float64(noise_unit)
        with self._handle:
            self._launch(
                "choose_tours", count * layout.block, buffers, (length, moves), layout.block, layout.shared_bytes
            )

    def upload(self, array: Array) -> OnDevice:
        with self._handle:
            return self._cupy.asarray(np.ascontiguousarray(array))

    def download(self, array: OnDevice) -> Array:
        with self._handle:
            return self._cupy.asnumpy(array)

    def as_floats(self, values: Any) -> OnDevice:
        with self._handle:
            return self._cupy.array(values, dtype=np.float64, order="C")

    def current(self) -> Any:
        return self._handle

    def _near(self, near: Neighbourhood) -> tuple[Any, ...]:
        tables = near.heads, near.kinds, near.lengths, near.noise, near.costs
        return *tables, np.uint32(len(near.heads)), np.uint32(near.movable)

    def _turns_in_a_walk(self) -> int:
        """At most. A route that leaves freely is walked again for each window that it passes over."""
        rules = self._rules
        assert rules is not None
        second_windows = len(rules.windows) - len(rules.stops)
        walk = CUTS + rules.route_length + second_windows + len(rules.pace.periods)
        return walk * (1 + second_windows * rules.leaves_freely) + len(rules.pairs)
