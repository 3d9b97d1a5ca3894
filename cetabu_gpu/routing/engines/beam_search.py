"""Beam search as an engine: passes that grow wider."""

from cetabu_gpu.routing.engines.beam import bytes_a_label, search_beam
from cetabu_gpu.routing.engines.engine import Report, SearchSpace
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_MOST_BYTES = 200_000_000  # of a beam, so that a solve stays well under 500 MB
_FIRST_WIDTH = 100
_LONG_PATH = 500  # past so many nodes it starts narrower, as a pass takes about their square
_LEAST_WIDENING = 1.3  # a pass that is hardly wider than the last finds the same


class BeamSearch:
    """An effort is a width."""

    growth = 4.0

    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        self._widest = _MOST_BYTES // bytes_a_label(space.rules)
        self._width = 0
        self.first_effort = max(1.0, _FIRST_WIDTH * min(1.0, _LONG_PATH / space.nodes) ** 2)

    @property
    def can_widen(self) -> bool:
        return self._width * _LEAST_WIDENING <= self._widest

    def widen_to_the_full(self, budget: Budget, best: Incumbent) -> None:
        width = self.first_effort
        while self.can_widen and budget.keep_going():
            self.run(width, budget, best)
            width *= self.growth

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        space = self._space
        width = int(max(1, min(effort, self._widest)))
        if width < self._width * _LEAST_WIDENING:
            return Report(0, None)
        # A path that ties with the best one is let through, since it shows that the beam suits this problem.
        self._width = width
        cutoff = min(best.total + 1, best.objective.forbidden) - space.floor
        with budget.stage("beam"):
            found = search_beam(space, width, cutoff, budget.keep_going)
            if found is not None:
                best.raise_bound(space.floor + found.bound)
            if found is None or found.route is None:
                return Report(width, None)
            best.offer(found.route)
            space.elite.add(found.route, score := best.objective.total(found.route))
            return Report(width, score)
