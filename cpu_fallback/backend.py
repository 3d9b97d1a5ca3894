"""The backend protocol on CPU threads: CE sampling, elite selection, arc counting, and the chains' steps."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from cpu_fallback import function_chains
from cpu_fallback.chain_moves import Neighbourhood
from cpu_fallback.chains import (
    Chains,
    Steps,
    advance_chain,
    advance_steady_chain,
    probe_moves,
)
from cpu_fallback.function_chains import Candidates
from cpu_fallback.kernel_tools.compiling import Array, Records
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.model import Model, build_model, count_shares, successor_table
from cpu_fallback.move_bounds import Walked
from cpu_fallback.rule_sampler import Unvisited, draw_ruled_tours
from cpu_fallback.rules import SHIFT_BOUND, EncodedRules
from cpu_fallback.sampler import LANES, Scratch, cost_tours, draw_tours

Elite = tuple[Array, Array]

_NODES_IN_A_BLOCK = 750_000  # a slice of some 20 ms
_RULED_NODES_IN_A_BLOCK = 100_000
_LARGEST_NARROW_COPY = 2048  # nodes. A narrow copy of the costs stays in cache, but that of a larger matrix would not.


class CpuBackend:
    """For one matrix of non-negative integer costs, and the rules if there are any."""

    name = "cpu"

    def __init__(self, costs: Array, workers: Workers, rules: EncodedRules | None = None) -> None:
        is_narrow = rules is None and len(costs) <= _LARGEST_NARROW_COPY and costs.max() < 2**16
        self._costs = costs.astype(np.uint16) if is_narrow else costs
        self._rules = rules
        self._workers = workers
        self._scratch = [Scratch.empty(len(costs)) for _ in range(workers.count)]

    def load_model(self, table: Array) -> Model:
        return build_model(np.ascontiguousarray(table, np.uint16))

    def sample_costs(self, model: Model, samples: int, stream: np.uint64, keep_going: Callable[[], bool]) -> Array:
        costs = np.empty(samples, np.int64)
        block = self._block_size(samples)

        def sample(worker: int, item: int) -> None:
            first = item * block
            last = min(samples, (item + 1) * block)
            numbers = np.arange(first, last, dtype=np.int64)
            tours = self._draw(model, stream, numbers, worker, costs[first:last])
            if self._rules is None:
                cost_tours(self._costs, tours, costs[first:last])

        return costs[: block * self._workers.each(-(-samples // block), sample, keep_going)]

    def select_elite(self, model: Model, costs: Array, size: int, stream: np.uint64) -> Elite:
        size = min(size, len(costs))
        contenders = np.flatnonzero(costs <= np.partition(costs, size - 1)[size - 1])
        chosen = contenders[np.argsort(costs[contenders], kind="stable")[:size]]
        tours = np.empty((size, len(self._costs)), np.uint16)
        block = self._block_size(size)

        def redraw(worker: int, item: int) -> None:
            part = slice(item * block, (item + 1) * block)
            tours[part] = self._draw(model, stream, chosen[part], worker, np.empty(block, np.int64))

        self._workers.each(-(-size // block), redraw)
        return tours, costs[chosen]

    def count_arcs(self, elite: Elite) -> Model:
        return self.load_model(successor_table(elite[0]))

    def to_host(self, elite: Elite) -> Elite:
        return elite

    def count_shares(self, model: Model) -> Array:
        return count_shares(model.table)

    def table_on_host(self, model: Model) -> Array:
        return model.table

    def load_chains(self, routes: Array, near: Neighbourhood) -> tuple[Chains, Neighbourhood]:
        return Chains.starting_at(routes), near

    def advance_chains(self, chains: Chains, near: Neighbourhood, steps: Steps) -> None:
        rules = self._rules
        assert rules is not None
        walked = [Walked.empty(rules.route_length) for _ in range(self._workers.count)]
        kernel = advance_steady_chain if rules.move_bound == SHIFT_BOUND else advance_chain

        def advance(worker: int, chain: int) -> None:
            kernel(rules, near, chains, chain, steps, walked[worker])

        self._workers.each(len(chains.orders), advance)

    def probe_moves(self, order: Array, near: Neighbourhood, key: np.uint64, count: int) -> Array:
        assert self._rules is not None
        rises = np.empty(count)
        probe_moves(self._rules, near, order, np.argsort(order).astype(np.uint16), key, rises)
        return rises

    def replace_worst(self, chains: Chains, keys: Array, count: int) -> None:
        ranks = np.argsort(keys, kind="stable")
        for part in (chains.orders, chains.energies, chains.violations, chains.values):
            part[ranks[len(ranks) - count :]] = part[ranks[:count]]

    def set_stops(self, stops: Records) -> None:
        assert self._rules is not None
        self._rules = self._rules._replace(stops=stops)

    def set_route(self, chains: Chains, chain: int, route: Array) -> None:
        chains.orders[chain] = route

    def propose(self, chains: Chains, near: Neighbourhood, stream: np.uint64, moves: int, stops: Array) -> Candidates:
        rules = self._rules
        assert rules is not None
        assert near.movable < rules.end == chains.orders.shape[1] - 1, "a function's tours have no breaks or skips"
        count = len(chains.orders) * moves
        candidates = Candidates(np.empty((count, rules.end - rules.is_open), np.int32), np.empty(count, np.int64))
        scratch = np.empty((2, rules.end + 1), np.uint16)
        function_chains.propose(rules, near, chains.orders, stream, stops, scratch, candidates)
        return candidates

    def choose(
        self,
        chains: Chains,
        near: Neighbourhood,
        stream: np.uint64,
        noise_unit: float,
        violations: Array,
        values: Array,
    ) -> None:
        position = np.empty(chains.orders.shape[1], np.uint16)
        function_chains.choose(near, chains, stream, noise_unit, violations, values, position)

    def upload(self, array: Array) -> Array:
        return array

    def download(self, array: Array) -> Array:
        return array

    def as_floats(self, values: Any) -> Array:
        return np.array(values, np.float64, order="C")

    def current(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _block_size(self, tours: int) -> int:
        share = -(-tours // self._workers.count)
        if self._rules is not None:
            return max(1, min(_RULED_NODES_IN_A_BLOCK // len(self._costs), share))
        return max(LANES, min(_NODES_IN_A_BLOCK // len(self._costs), share))

    def _draw(self, model: Model, stream: np.uint64, numbers: Array, worker: int, scores: Array) -> Array:
        """With rules, the tours are scored as they are drawn."""
        tours = np.empty((len(numbers), len(self._costs)), np.uint16)
        if self._rules is None:
            draw_tours(model, stream, numbers, self._scratch[worker], tours)
        else:
            unvisited = Unvisited.empty(len(self._costs))
            draw_ruled_tours(self._rules, model.table, stream, numbers, unvisited, tours, scores)
        return tours
