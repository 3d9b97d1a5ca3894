"""How a run of chains is cut into stages and slices: by a count of steps, or by the clock."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cetabu_gpu.runtime.budget import Budget

_SECONDS_IN_A_SLICE = 0.02  # so that the time limit and Ctrl-C hold
_FIRST_SLICE = 200_000  # moves times stops, before the speed is known
_GROWTH = 8  # of a slice over the last, in case that was timed too short
_MOST_STEPS_IN_A_SLICE = 2**20


class Length(NamedTuple):
    """Of a run. Each stage ends when its share of the steps or of the seconds is used up."""

    steps: int = 2**62
    seconds: float = math.inf


class Pacer:
    """Hands out a run's steps in slices, each sized by the time that the last one took."""

    def __init__(self, length: Length, work_in_a_step: int, budget: Budget) -> None:
        self._length = length
        self._budget = budget
        self._started = budget.seconds
        self._slice = max(1, _FIRST_SLICE // work_in_a_step)
        self._seconds_a_step = 0.0
        self.done = 0
        self.was_stopped = False

    def slices(self, until: float) -> Iterator[int]:
        """Up to that share of the run. The caller takes each slice's steps before it asks for the next."""
        while (count := self._next_count(until)) > 0:
            if self.done and not self._budget.in_time():
                self.was_stopped = True
                return
            started = self._budget.seconds
            yield count
            self._seconds_a_step = max(self._budget.seconds - started, 1e-9) / count
            fitting = min(_SECONDS_IN_A_SLICE / self._seconds_a_step, _GROWTH * self._slice, _MOST_STEPS_IN_A_SLICE)
            self._slice = max(1, int(fitting))
            self.done += count

    def _next_count(self, until: float) -> int:
        count = min(self._slice, round(until * self._length.steps) - self.done)
        if not self.done or self._length.seconds == math.inf:
            return count
        seconds_left = self._started + until * self._length.seconds - self._budget.seconds
        return min(count, int(seconds_left / self._seconds_a_step))
