"""What is known of each problem of a stack so far."""

import threading

import numpy as np

from cetabu_gpu.batch.stacks.slices import Answers
from cetabu_gpu.model.problem import Array


class Labels:
    """Any thread may add to them. The tours are in each problem's own numbers."""

    def __init__(self, sizes: Array) -> None:
        self.found = Answers.unreached(len(sizes), int(sizes.max(initial=0)))
        self.is_unfinished = np.ones(len(sizes), bool)  # its search has not begun, or may have been cut short
        self.done = 0  # in the present stage
        self.total = len(sizes)  # that the stage takes
        self.backend = "cpu"
        self.lock = threading.Lock()

    @property
    def is_open(self) -> Array:
        """There is a proof neither of its tour, nor that it has none."""
        return ~self.found.optimal & (self.found.lower_bounds < np.inf)

    @property
    def lacks_a_tour(self) -> Array:
        return (self.found.costs == np.inf) & self.is_open

    def keep(self, numbers: Array, answers: Answers, backend: str, is_cut_short: bool) -> None:
        """A problem that is solved again never loses by it."""
        numbers = numbers[: len(answers.costs)]
        found = self.found
        with self.lock:
            is_better = ~(answers.costs > found.costs[numbers])
            found.tours[numbers[is_better], : answers.tours.shape[1]] = answers.tours[is_better]
            found.costs[numbers[is_better]] = answers.costs[is_better]
            bounds = np.maximum(found.lower_bounds[numbers], answers.lower_bounds)
            found.lower_bounds[numbers] = np.minimum(bounds, found.costs[numbers])
            found.optimal[numbers] |= answers.optimal
            self.is_unfinished[numbers] = is_cut_short & ~answers.optimal
            self.done += len(numbers)
            self.backend = max(self.backend, backend)
