"""The textbook's smoothing, P <- s P + (1 - s) F, for models that are tables of slots.

A table cannot hold every real probability. So the mixture is rounded at random, in a way that leaves each arc's
expected probability exact.
"""

import math

import numpy as np

from cetabu_gpu.model.problem import Array

_MOST_SLOTS = 65_535  # the counts are 16-bit
_MOST_CELLS = 2**22  # nodes times slots. A wider table leaves the caches, and samples several times more slowly.


def slots_of_mixture(first_table: Array, elite: int, smoothing: float) -> int:
    """Enough for each of the first model's slots, and for each elite tour, to have one in the first mixture."""
    nodes, first_slots = first_table.shape
    wanted = max(first_slots / smoothing, elite / (1 - smoothing))
    return math.ceil(min(wanted, _MOST_SLOTS, max(elite, _MOST_CELLS // nodes)))


def mix_tables(old: Array, learnt: Array, smoothing: float, slots: int, generator: np.random.Generator) -> Array:
    """A table of so many slots, of which the old one fills the share `smoothing`."""
    kept = min(slots, math.floor(smoothing * slots + generator.random()))
    return np.hstack([_resample(old, kept, generator), _resample(learnt, slots - kept, generator)])


def _resample(table: Array, slots: int, generator: np.random.Generator) -> Array:
    """Systematic resampling: each arc gets its expected number of slots, rounded up or down."""
    nodes, width = table.shape
    offsets = generator.integers(width, size=(nodes, 1), dtype=np.uint32)
    picked = (offsets + width * np.arange(slots, dtype=np.uint32)) // np.uint32(max(1, slots))
    return np.take_along_axis(np.sort(table, axis=1), picked, axis=1)
