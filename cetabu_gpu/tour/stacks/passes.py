"""A pass encodes a block, runs a method on the codes, and judges its tours by the caller's own costs.

Beside a huge cost, such as a marker for a missing arc, the codes hide the small ones. No arc that costs more than a
whole known tour is in a better one, so such a problem gets another pass with its costs capped there.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.model.problem import Array
from cetabu_gpu.tour.stacks.coding import BlockCoding
from cpu_fallback.stacks.arrays import BOUND, HIGHEST, LARGEST_COST, SEARCH_SHIFT, Problems

_COARSE = 4  # the dearest arc over a whole tour, both above the cheapest arc, from which on a pass is repeated


class Block(NamedTuple):
    """Problems of one size, in a backend's arrays."""

    costs: Any  # [problem, tail, head], float64
    priors: Any  # likewise, or without rows
    tours: Any  # [problem, tour, place], uint16. A cheaper tour takes the place of one, and keeps its first node.
    starts: Any  # likewise, for the search to start from
    are_integers: bool  # the caller's costs

    @property
    def all_tours(self) -> Any:
        """By [problem times tour, place]."""
        return self.tours.reshape(-1, self.tours.shape[2])

    def apart(self, backend: StackBackend, tours: Array) -> "Block":
        """A problem for each of those rows of `all_tours`."""
        problems = tours // self.tours.shape[1]
        return self._replace(
            costs=backend.take(self.costs, problems),
            priors=backend.take(self.priors, problems) if len(self.priors) else self.priors,
            tours=backend.take(self.all_tours, tours)[:, None],
            starts=backend.take(self.starts, problems),
        )

    def keep_cheapest(self, backend: StackBackend, offered: Any) -> Any:
        """Returns the costs of the block's tours, on the backend."""
        costs = backend.arrays.empty(self.tours.shape[:2], np.float64)
        backend.keep_cheapest(self.costs, offered, self.tours, costs)
        return costs


class Verdicts(NamedTuple):
    """By problem and tour, on the host."""

    costs: Array
    lower_bounds: Array
    optimal: Array


# It returns tours by [problem, tour, place], as many as the block has, and leaves its bounds in the facts.
BlockMethod: TypeAlias = Callable[[StackBackend, Block, Problems], Any]


def run_passes(backend: StackBackend, block: Block, method: BlockMethod, caps: Array | None = None) -> Verdicts:
    count = len(block.costs)
    coding = BlockCoding.of(backend, block.costs, np.full(count, LARGEST_COST) if caps is None else caps)
    verdicts, is_rounded = _run_pass(backend, block, method, coding)
    finer_caps = coding.caps_for(verdicts.costs)
    is_coarse = coding.span[:, None] > _COARSE * (verdicts.costs - coding.base[:, None])
    drops_arcs = finer_caps < coding.survey[:, HIGHEST, None]
    again = np.flatnonzero(is_rounded[:, None] & is_coarse & drops_arcs & ~verdicts.optimal)
    for first in range(0, len(again), count):
        tours = again[first : first + count]
        finer = block.apart(backend, tours)
        refined = run_passes(backend, finer, method, finer_caps.flat[tours])
        backend.put(block.all_tours, tours, finer.all_tours)
        for whole, part in zip(verdicts, refined, strict=True):
            whole.flat[tours] = part
    return verdicts


def _run_pass(backend: StackBackend, block: Block, method: BlockMethod, coding: BlockCoding) -> tuple[Verdicts, Array]:
    """Also returns whether each problem's costs were rounded."""
    count, each, _ = block.tours.shape
    problems = coding.encode(backend, block.costs, backend.take(block.all_tours, each * np.arange(count)))
    costs = backend.download(block.keep_cheapest(backend, method(backend, block, problems)))
    facts = backend.download(problems.facts)
    bounds = np.minimum(costs, coding.lower_bounds(facts[:, BOUND])[:, None])
    verdicts = Verdicts(costs, bounds, coding.proves(bounds, costs, block.are_integers))
    return verdicts, ~coding.is_exact | (facts[:, SEARCH_SHIFT] > 0)
