"""The one cooling schedule of all annealed searches."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from cetabu_gpu.runtime.budget import Budget

_MARGIN = 0.985  # of the time left, so that a run has cooled when the limit comes
_SHORTEST_RUN = 1e-3  # seconds


class Cooling(NamedTuple):
    """Geometric cooling, after Kirkpatrick, Gelatt and Vecchi (1983): T = first / ratio ** progress."""

    first: float
    ratio: float  # of the first temperature to the last

    def temperature(self, progress: Any) -> Any:
        """At a progress from 0 to 1, or at each of an array."""
        return self.first / self.ratio**progress


class Run:
    """One cooling's length: so many steps, or the time that is left if that is shorter."""

    def __init__(self, steps: float, budget: Budget) -> None:
        self._steps = steps
        self._budget = budget
        self._began = budget.seconds
        self._seconds = max(_MARGIN * budget.seconds_left, _SHORTEST_RUN)

    def progress(self, steps_done: int) -> float:
        return max(steps_done / self._steps, (self._budget.seconds - self._began) / self._seconds)


def runs_until_the_limit(steps: float, budget: Budget) -> Iterator[float]:
    """The steps of one run after the other. The last is endless, so that it cools over all the time that is left."""
    seconds = 0.0  # that a whole run takes
    while budget.keep_going():
        began = budget.seconds
        yield math.inf if budget.seconds_left < 2 * seconds else steps
        seconds = budget.seconds - began
