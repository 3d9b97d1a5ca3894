"""A GPU's part in a large plain problem: it solves pieces of the CPU's tours again, and so only adds to the search."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.cuda.stacks import CudaStacks
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import RecombinationParams
from cetabu_gpu.runtime.background import helped_by
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.plain.prior import Prior
from cetabu_gpu.tour.plain.recombination import recombine
from cetabu_gpu.tour.rounds import Rounds
from cetabu_gpu.tour.stacks.pieces import PIECE_NODES, apply_pieces, cut_pieces, find_districts, solve_pieces
from cetabu_gpu.tour.task import Task
from cpu_fallback.stacks.arrays import Submatrices

SMALLEST_SWEPT = 2000  # nodes. On fewer, the CPU's first round is over before a device has started.
_NODES_A_PIECE = 50  # in a sweep, which then cuts nine arcs in ten at least once
_FEWEST_COPIES = 4  # of a tour, each with other pieces. Recombination then takes the best parts of each.
_MOST_COPIES = 32
_LEAST_GAIN = 1e-4  # of the total. After a sweep that gains less, another tour is worth more.
_MOST_FINISHED = 30  # tours that are kept for recombination
_TOURS_A_PIECE = 50  # in the search, which sizes a slice
_RECOMBINATION = RecombinationParams(patience=5)  # the device waits meanwhile, and copies have little to trade


@contextmanager
def gpu_sweeps(task: Task, rounds: Rounds, budget: Budget, best: Incumbent) -> Iterator[Budget]:
    """Keep a GPU at work until the limit, if there is one to be had. Yields the CPU's budget."""
    is_wanted = budget.is_timed and len(task.costs) >= SMALLEST_SWEPT and task.settings.recombination.enabled
    if not (is_wanted and task.backends.has_gpu_until(budget.seconds_left)):
        yield budget
        return

    def work(gpu_budget: Budget, post: Callable[[Array], None]) -> None:
        def job(backend: CudaStacks) -> None:
            sweeper = Sweeper(task, rounds.prior, backend, backend.slice_length(PIECE_NODES, _TOURS_A_PIECE, 1), post)
            sweeper.run(lambda: [best.tour, *rounds.elite, *rounds.starts], gpu_budget)

        task.backends.apart(gpu_budget.workers).run_stacks_on_gpu(job)

    def take_up(tours: list[Array]) -> None:
        best.offer(cheapest := min(tours, key=task.encoding.total))
        rounds.invite(cheapest)

    with helped_by(work, take_up, budget) as cpu_budget:
        yield cpu_budget


class Sweeper:
    """Sweeps a tour until it stalls, and recombines it with those that it has finished before."""

    def __init__(
        self, task: Task, prior: Prior, backend: StackBackend, capacity: int, post: Callable[[Array], None]
    ) -> None:
        """`capacity` is the number of pieces that the backend takes at a time."""
        self._task = task
        self._prior = prior
        self._backend = backend
        self._capacity = capacity
        self._post = post
        self._generator = np.random.default_rng(task.seed_of("sweeps"))
        self._costs = backend.numbers(task.costs)
        self._districts = find_districts(task.costs, prior.graph.row, self._generator)
        self._pieces = len(task.costs) // _NODES_A_PIECE
        self._copies = min(max(capacity // self._pieces, _FEWEST_COPIES), _MOST_COPIES)
        self._swept = set[int]()  # totals

    def run(self, known_tours: Callable[[], list[Array]], budget: Budget) -> None:
        """The first of the known tours that has not been swept is next. If all have been, the very first is."""
        total = self._task.encoding.total
        finished = list[Array]()
        while budget.keep_going():
            known = known_tours()
            tour = next((tour for tour in known if total(tour) not in self._swept), known[0])
            finished = sorted([*finished, self._until_it_stalls(tour, budget)], key=total)[:_MOST_FINISHED]
            if len(finished) > 1:
                self._post(self._recombined(np.array(finished), budget))

    def _until_it_stalls(self, tour: Array, budget: Budget) -> Array:
        encoding = self._task.encoding
        self._swept.add(total := encoding.total(tour))
        while budget.keep_going():
            self._post(tour := self.sweep(tour, budget))
            before = total
            self._swept.add(total := encoding.total(tour))
            if before - total <= _LEAST_GAIN * abs(encoding.uncoded(total)):
                break
        return tour

    def sweep(self, tour: Array, budget: Budget) -> Array:
        """Solve pieces of several copies as one stack, and recombine the copies."""
        chosen = [self._generator.choice(self._districts, self._pieces, replace=False) for _ in range(self._copies)]
        pieces = cut_pieces(tour, np.vstack(chosen))
        orders = np.tile(np.arange(PIECE_NODES, dtype=np.uint16), (len(pieces.tails), 1))
        key = self._generator.integers(2**64, dtype=np.uint64)
        for first in itertools.takewhile(lambda _: budget.in_time(), range(0, len(orders), self._capacity)):
            rows = slice(first, first + self._capacity)
            orders[rows] = solve_pieces(self._backend, self._costs, _rows_of(pieces, rows), key, budget.in_time)
            budget.count_routes(len(orders[rows]), self._backend.name)
        copies = np.tile(tour, (self._copies, 1))
        for number, copy in enumerate(copies):
            rows = slice(number * self._pieces, (number + 1) * self._pieces)
            apply_pieces(self._task.costs, copy, _rows_of(pieces, rows), orders[rows])
        return self._recombined(copies, budget)

    def _recombined(self, tours: Array, budget: Budget) -> Array:
        """On a watch of its own, so that the solve's stages and history are those of the CPU."""
        apart = budget.apart()
        seed = int(self._generator.integers(2**63))
        winner = Incumbent(self._task.encoding, apart.watch)
        return recombine(self._prior.graph, tours, _RECOMBINATION, seed, apart, winner).tour


def _rows_of(pieces: Submatrices, rows: slice) -> Submatrices:
    return Submatrices(pieces.tails[rows], pieces.heads[rows])
