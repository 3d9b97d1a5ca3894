"""Improve the tours of a block, each by itself."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.tour.stacks.breeding import sparse_graphs
from cetabu_gpu.tour.stacks.passes import Block
from cpu_fallback.stacks.arrays import Problems

_FEWEST_KICKED = 4  # nodes: three segments, and one that stays


class Kicking(NamedTuple):
    kicks: int
    key: np.uint64
    keep_going: Callable[[], bool]

    def improve(self, backend: StackBackend, block: Block, problems: Problems) -> Any:
        """A method for `run_passes`. The assignment gives the bound, and the potentials that rank the arcs."""
        count, each, nodes = block.tours.shape
        backend.assign(problems)
        graphs = sparse_graphs(backend, problems, block.priors)
        tours = backend.take(block.tours, np.arange(count))
        steps = range(1 + self.kicks if nodes >= _FEWEST_KICKED else 1)
        stride = max(1, backend.trials_in_a_call(count * each, nodes))
        for first in steps[::stride]:
            if first and not self.keep_going():
                break
            backend.kick_tours(problems, graphs, tours, self.key, steps[first : first + stride])
        return tours
