"""The best tour and the best bound so far. Stages offer theirs to it."""

import math
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.encoding import LARGEST_TOTAL, PROOF_TOLERANCE
from cetabu_gpu.model.objective import Objective
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.result import Progress
from cetabu_gpu.runtime.watch import Watch


class Incumbent:
    """`total` and `bound` are in the objective's integer codes. `value` and the history are the caller's."""

    def __init__(self, objective: Objective, watch: Watch, target: float | None = None) -> None:
        self.objective = objective
        self.watch = watch
        self._target = target
        self.tour: Array = np.arange(objective.nodes, dtype=np.uint16)
        self.value: float = math.inf
        self.total = 2 * LARGEST_TOTAL
        self.bound: Fraction | int = 0
        self.history: list[Progress] = []
        self.is_exhausted = False  # whether every tour that might be better has been tried, by the caller's numbers
        self.can_be_proven = True  # whether the method has a proof for a problem of this kind and size
        self.was_misled = False  # whether a tour has kept the codes' rules, and not the caller's
        self._coded_for: Array | None = None  # the tour that the codes were made for. Only a better one refines them.

    @property
    def has_tour(self) -> bool:
        return self.total < self.objective.forbidden

    @property
    def cutoff(self) -> int:
        """A bound this high settles the problem: the best tour is optimal, or there is no tour."""
        return self.total - self.objective.tolerance(self.total) if self.has_tour else self.objective.forbidden

    @property
    def least_value(self) -> float:
        """The bound in the caller's numbers. Totals are whole, so it rounds up, but never past the best tour."""
        return self.objective.bound(min(math.ceil(self.bound), self.total))

    @property
    def settled(self) -> bool:
        return self.bound > self.cutoff - 1  # totals are whole, so a bound rounds up

    @property
    def needs_finer_unit(self) -> bool:
        return self.value < math.inf and self.tour is not self._coded_for and self.objective.is_coarse(self.total)

    @property
    def is_proven(self) -> bool:
        """Whether the bound meets the caller's own value, or shows that there is no tour."""
        if self.is_exhausted or not (self.settled and self.has_tour):
            return self.settled
        bound = (
            self.value
            if self.objective.exact
            else self.objective.bound_among_equals(math.ceil(self.bound), self.total)[0]
        )
        return self.objective.confirms(self.tour, bound) and self.value - bound <= PROOF_TOLERANCE * abs(self.value)

    def ends_the_search(self) -> bool:
        return self.settled or self.needs_finer_unit

    def offer(self, tour: Array) -> None:
        """Keep a tour if it is the best so far."""
        self.watch.count_routes(1, "cpu")
        total = self.objective.total(tour)
        if total >= self.total + (0 if self.objective.exact else len(tour)):
            return
        value = self.objective.value(tour)
        # Until there is a tour, the nearest miss is kept. One that only the codes allow is not.
        is_nearer = self.value == math.inf and self.objective.forbidden <= total < self.total
        tier = self.objective.tier
        is_better = (tier(total), value, total) < (tier(self.total), self.value, self.total) and value < math.inf
        self.was_misled |= value == math.inf and total < self.objective.forbidden
        if is_better or is_nearer:
            self.take(tour, value, total)

    def take(self, tour: Array, value: float, total: int | None = None) -> None:
        """Keep a tour that is known to be the best so far."""
        total = self.objective.total(tour) if total is None else total
        tier = self.objective.tier
        if tier(total) < tier(self.total):
            self.history.clear()  # those tours served fewer stops
        is_news = value < self.value or not self.history
        self.tour = tour.astype(np.uint16)
        self.total = total
        self.value = value
        if value < math.inf and is_news:
            self._record(value)
            if self._target is not None and value <= self._target and not tier(total):
                self.watch.stop("target")
            self.watch.report()

    def note(self, total: int) -> None:
        """Record the total of a tour that is still on a device, and will be offered later."""
        if self.objective.exact and total < min(self.total, self.objective.forbidden):
            self._record(self.objective.bound(total))

    def _record(self, value: float) -> None:
        while self.history and (self.history[-1].cost or 0) <= value:
            self.history.pop()
        self.history.append(Progress(self.watch.stage_name, self.watch.seconds, value))
        self.watch.best_cost = value

    def raise_bound(self, bound: Fraction | int) -> None:
        self.bound = max(self.bound, bound)

    def recode(self, objective: Objective, tour: Array | None = None) -> None:
        """Go on in other codes, which may number the tour's nodes anew. The bound starts again."""
        self.objective = objective
        if tour is not None:
            self.offer(tour)
            self.tour = tour
            self.value = objective.value(tour)
        self.total = objective.total(self.tour)
        self.bound = 0
        self._coded_for = self.tour
