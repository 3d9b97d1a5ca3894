"""CE sampling, elite selection and arc counting on CPU threads."""

from collections.abc import Callable

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.model import Model, build_model, successor_table
from cpu_fallback.rule_sampler import draw_ruled_tours
from cpu_fallback.rulebook import Rulebook, score_tours
from cpu_fallback.sampler import LANES, Scratch, cost_tours, draw_tours

Elite = tuple[Array, Array]
_NODES_IN_A_BLOCK = 750_000  # a slice of some 20 ms
_RULED_NODES_IN_A_BLOCK = 100_000


class CpuBackend:
    """The backend protocol, for one matrix of non-negative integer costs and the rules, if there are any."""

    name = "cpu"

    def __init__(self, costs: Array, workers: Workers, book: Rulebook | None = None) -> None:
        self._book = book
        # A narrow copy stays in cache. A large matrix would not, so it is not worth the memory.
        narrow = book is None and len(costs) <= 2048 and costs.max() < 2**16
        self._costs = costs.astype(np.uint16) if narrow else costs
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
            tours = self._draw(model, stream, np.arange(first, last, dtype=np.int64), worker)
            if self._book is None:
                cost_tours(self._costs, tours, costs[first:last])
            else:
                score_tours(self._book, tours, costs[first:last])

        return costs[: block * self._workers.each(-(-samples // block), sample, keep_going)]

    def select_elite(self, model: Model, costs: Array, size: int, stream: np.uint64) -> Elite:
        size = min(size, len(costs))
        contenders = np.flatnonzero(costs <= np.partition(costs, size - 1)[size - 1])
        chosen = contenders[np.argsort(costs[contenders], kind="stable")[:size]]
        tours = np.empty((size, len(self._costs)), np.uint16)
        block = self._block_size(size)

        def redraw(worker: int, item: int) -> None:
            part = slice(item * block, (item + 1) * block)
            tours[part] = self._draw(model, stream, chosen[part], worker)

        self._workers.each(-(-size // block), redraw)
        return tours, costs[chosen]

    def count_arcs(self, model: Model, elite: Elite, kept: int) -> Model:
        old = model.history[:, model.history.shape[1] - kept :]
        return self.load_model(np.hstack([old, successor_table(elite[0])]))

    def to_host(self, elite: Elite) -> Elite:
        return elite

    def _block_size(self, tours: int) -> int:
        if self._book is not None:
            return max(1, min(_RULED_NODES_IN_A_BLOCK // len(self._costs), -(-tours // self._workers.count)))
        return max(LANES, min(_NODES_IN_A_BLOCK // len(self._costs), -(-tours // self._workers.count)))

    def _draw(self, model: Model, stream: np.uint64, numbers: Array, worker: int) -> Array:
        tours = np.empty((len(numbers), len(self._costs)), np.uint16)
        if self._book is None:
            draw_tours(model, stream, numbers, self._scratch[worker], tours)
        else:
            draw_ruled_tours(self._book, model.table, stream, numbers, self._scratch[worker].visits, tours)
        return tours
