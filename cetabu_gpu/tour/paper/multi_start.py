"""Run a tabu search from each start, a batch of them at a time."""

import itertools
from collections.abc import Callable, Iterator

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import TabuParams
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.paper.two_opt import TabuState

Advance = Callable[[TabuState, int], bool]
_PAPER_ITERATIONS = 1000
_PAIRS_IN_A_SLICE = 20_000_000


def multi_start(
    costs: Array, starts: Iterator[Array], advance: Advance, tabu: TabuParams, budget: Budget, best: Incumbent
) -> None:
    iterations = _PAPER_ITERATIONS if tabu.iterations is None else tabu.iterations
    moves_in_a_slice = max(1, _PAIRS_IN_A_SLICE // len(costs) ** 2)
    walks: list[TabuState] = []

    def search(_: int, item: int) -> None:
        for done in range(0, iterations, moves_in_a_slice):
            budget.count_routes(moves := min(moves_in_a_slice, iterations - done))
            if not (advance(walks[item], moves) and budget.in_time()):
                break

    with budget.stage("search"):
        while batch := list(itertools.islice(starts, budget.threads)):
            walks[:] = [TabuState.starting_at(tour, costs, tabu.tenure) for tour in batch]
            budget.workers.each(len(walks), search)
            for walk in walks:  # in order, so that a target is met by the same start on any thread count
                best.offer(walk.best)
                if budget.watch.stopped_by == "target" or best.needs_finer_unit:
                    return
            if not budget.keep_going():
                return
