"""The chains' part of the backend protocol, on a CUDA device. Only the best routes come back to the host."""

from typing import Any

import numpy as np

from cetabu_gpu.cuda.launcher import OnDevice
from cetabu_gpu.cuda.layout import MARKS, SHORTEST_STRETCH, chain_layout, filling_shape, scratch_numbers
from cetabu_gpu.cuda.sampling import CudaSampler
from cetabu_gpu.cuda.structs import as_arguments
from cetabu_gpu.model.problem import Array
from cpu_fallback.chain_moves import CUTS, Neighbourhood
from cpu_fallback.chains import Chains, Steps
from cpu_fallback.function_chains import Candidates
from cpu_fallback.kernel_tools.compiling import Records
from cpu_fallback.rules import SHIFT_BOUND, STATE_WIDTH, STEADY_WIDTH, EncodedRules


class CudaBackend(CudaSampler):
    """The whole backend protocol."""

    _scratch: OnDevice = ()

    def filling_shape(self) -> tuple[int, int]:
        assert self._rules is not None
        return filling_shape(self._rules.route_length, self._device.limits)

    def load_chains(self, routes: Array, near: Neighbourhood) -> tuple[Chains, list[Any]]:
        costs = self._constants[0]  # which are up already
        tables = as_arguments(near, lambda array: costs if array.dtype == np.int64 else self.upload(array))
        return Chains(*map(self.upload, Chains.starting_at(routes))), tables

    def advance_chains(self, chains: Chains, near: list[Any], steps: Steps) -> None:
        """A launch is one wave of chains, and so few steps that it ends soon even if every move is walked."""
        assert self._rules is not None
        count, length = chains.orders.shape
        is_steady = self._rules.move_bound == SHIFT_BOUND
        kernel = "advance_steady_chains" if is_steady else "advance_chains"
        layout = chain_layout(length, steps.moves, self._device.limits)
        most_steps = max(1, self._device.limits.turns // self._turns_in_a_step() - 1)
        state = chains.orders, chains.energies, chains.violations, chains.best_orders, chains.best_scores
        with self._handle:
            numbers = scratch_numbers(length, steps.moves, STEADY_WIDTH if is_steady else STATE_WIDTH)
            wave = self._reserve_scratch(min(count, layout.wave), numbers)
            for done in range(0, max(1, steps.number), most_steps):
                heat = map(
                    np.int64, (steps.first + done, steps.temperature, steps.violation_price, steps.most_violations)
                )
                buffers = *self._constants, *near, *state, self._scratch, steps.stream, *heat
                for first in range(0, count, wave):
                    threads = min(wave, count - first) * layout.block
                    sizes = first, min(most_steps, steps.number - done), steps.moves
                    self._launch(kernel, threads, buffers, sizes, layout.block, layout.shared_bytes)
        self.synchronize()  # so that the caller's clock measures the work

    def _reserve_scratch(self, chains: int, numbers: int) -> int:
        """Returns for how many of the chains there is room. Half of the free memory is left to others."""
        if len(self._scratch) < chains * numbers:
            room = max(len(self._scratch), self._free_bytes() // 2 // 8)
            chains = max(1, min(chains, room // numbers))
        if len(self._scratch) < chains * numbers:
            self._scratch = self._cupy.empty(chains * numbers, np.int64)
        return chains

    # The chains are ranked on the host. They are few, and CuPy's own functions compile anew for each size.

    def replace_worst(self, chains: Chains, keys: OnDevice, count: int) -> None:
        total, length = chains.orders.shape
        if count:
            ranks = self.upload(np.argsort(self.download(keys), kind="stable").astype(np.int64))
            buffers = ranks, chains.orders, chains.energies, chains.violations, chains.values
            with self._handle:
                self._launch("replace_chains", count * length, buffers, (total, count, length))

    def set_stops(self, stops: Records) -> None:
        with self._handle:
            self._constants[EncodedRules._fields.index("stops")].set(stops.view(np.int64))

    def set_route(self, chains: Chains, chain: int, route: Array) -> None:
        with self._handle:
            chains.orders[chain].set(route.astype(np.uint16))

    def propose(self, chains: Chains, near: list[Any], stream: np.uint64, moves: int, stops: OnDevice) -> Candidates:
        assert self._rules is not None
        count, length = chains.orders.shape
        layout = chain_layout(length, moves, self._device.limits)
        with self._handle:
            tours = self._cupy.empty((count * moves, self._rules.end - self._rules.is_open), np.int32)
            violations = self._cupy.empty(count * moves, np.int64)
            buffers = *self._constants, *near, chains.orders, stops, tours, violations, stream
            for first in range(0, count, layout.wave):
                threads = min(layout.wave, count - first) * layout.block
                self._launch("propose_tours", threads, buffers, (first, moves), layout.block, layout.shared_bytes)
        return Candidates(tours, violations)

    def choose(
        self,
        chains: Chains,
        near: list[Any],
        stream: np.uint64,
        noise_unit: float,
        violations: OnDevice,
        values: OnDevice,
    ) -> None:
        count, length = chains.orders.shape
        moves = len(violations) // count
        layout = chain_layout(length, moves, self._device.limits)
        state = chains.orders, chains.violations, chains.values, chains.best_orders, chains.best_values
        buffers = *near, *state, violations, values, stream, np.float64(noise_unit)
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

    def _turns_in_a_step(self) -> int:
        """At most. A route that leaves freely is walked again for each window that it passes over."""
        rules = self._rules
        assert rules is not None
        second_windows = len(rules.windows) - len(rules.stops)
        walk = CUTS + rules.route_length + second_windows + len(rules.pace.periods)
        walk_again = rules.route_length // 8 + MARKS + 2 * SHORTEST_STRETCH
        return walk * (1 + second_windows * rules.leaves_freely) + len(rules.pairs) + walk_again
