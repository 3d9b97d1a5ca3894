"""Beam search as an engine: passes that grow wider."""

from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.rules.beam import bytes_a_state, search_beam
from cetabu_gpu.search.rules.engine import Ground, Report

_MOST_BYTES = 200_000_000  # of a beam, so that a solve stays well under 500 MB
_FIRST_WIDTH = 100
_LONG_PATH = 500  # past so many nodes it starts narrower, as a pass takes about their square
_LEAST_WIDENING = 1.3  # a pass that is hardly wider than the last finds the same


class BeamSearch:
    """An effort is a width."""

    growth = 4.0

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._widest = _MOST_BYTES // bytes_a_state(ground.nodes)
        self._width = 0
        self.first_effort = max(1.0, _FIRST_WIDTH * min(1.0, _LONG_PATH / ground.nodes) ** 2)

    @property
    def can_widen(self) -> bool:
        return self._width * _LEAST_WIDENING <= self._widest

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        ground = self._ground
        width = int(max(1, min(effort, self._widest)))
        if width < self._width * _LEAST_WIDENING:
            return Report(0, None)
        # A path that ties with the best one is let through, since it shows that the beam suits this problem.
        self._width = width
        cutoff = min(best.total + 1, best.objective.forbidden) - ground.floor
        with budget.stage("beam"):
            found = search_beam(ground.book, ground.lists, ground.known, width, cutoff, budget.keep_going)
            if found is not None:
                best.raise_bound(ground.floor + found.bound)
            if found is None or found.tour is None:
                return Report(width, None)
            best.offer(found.tour)
            ground.champions.add(found.tour, score := best.objective.total(found.tour))
            return Report(width, score)
