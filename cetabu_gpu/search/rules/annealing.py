"""Annealing for problems with rules: heat the best path, and cool it again."""

import itertools

import numpy as np

from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.rules.engine import Ground, Report
from cetabu_gpu.search.rules.local import anneal
from cetabu_gpu.search.rules.moves import Path
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream

# First temperatures in turn, over the typical loss. Paths melt near 2, and no one value suits all costs.
_HEATS = (2.5, 4.0, 1.8)
_COOLING = 7.0  # the first temperature over the last, by when hardly a move is taken
_ON_TIME = 0.3  # the share of steps that the price of lateness aims at. A path must be late at times to get anywhere.
_PRICE_STEP = 1.3
_PRICE_RANGE = (0.1, 100.0)  # over the fair price
_WALKS = 2  # without a time limit, where their number must not depend on the threads
_FEWEST_SLICES = 21
_STEPS_IN_A_SLICE = 50_000


class Annealing:
    """An effort is a step."""

    growth = 2.0

    def __init__(self, ground: Ground, seed: int) -> None:
        self._ground = ground
        self._seed = seed
        self._runs = itertools.count()
        self.first_effort = 1000.0 * ground.nodes

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        walks = budget.threads if budget.is_timed else _WALKS
        runs = [next(self._runs) for _ in range(walks)]
        paths = np.tile(best.tour, (walks, 1))
        scores = [0] * walks

        def task(_: int, item: int) -> None:
            scores[item] = self._cool(paths[item], best.total, effort, runs[item], budget)

        with budget.stage("anneal"):
            budget.workers.each(walks, task)
            for path in paths:
                best.offer(path)
                self._ground.champions.add(path, best.objective.total(path))
        return Report(effort, min(scores))

    def _cool(self, best_path: Array, lowest: int, steps: float, run: int, budget: Budget) -> int:
        """Leave the best path of the walk in place of the first, and return its score."""
        ground = self._ground
        book = self._ground.book
        current = best_path.copy()
        memory = Path.empty(len(best_path))
        slices = int(max(_FEWEST_SLICES, steps // _STEPS_IN_A_SLICE))
        fair = ground.fair_price()
        heat = _HEATS[run % len(_HEATS)] * ground.typical_loss(current)
        price = fair
        each = max(1, int(steps / slices))
        to_beat = lowest
        for number in range(slices):
            if number == slices // 3 and lowest == to_beat and not book.scores_finish:
                lowest = max(lowest, book.forbidden)  # it has melted, so what it finds from here on is its own
            key = stream(self._seed, run, number)
            lowest, on_time = anneal(book, ground.lists, memory, current, best_path, lowest, each, heat, price, key)
            heat /= _COOLING ** (1 / slices)
            price *= _PRICE_STEP if on_time < _ON_TIME * each else 1 / _PRICE_STEP
            price = min(max(price, fair * _PRICE_RANGE[0]), fair * _PRICE_RANGE[1])
            if not budget.in_time():
                break
        if lowest >= book.forbidden:
            best_path[:] = current
        return lowest
