"""What the CE loop asks of a CPU or a GPU."""

from collections.abc import Callable, Sized
from typing import Any, Protocol, TypeAlias

import numpy as np

from cetabu_gpu.model.problem import Array

# A backend's own data, which may live on a device.
Model: TypeAlias = Any
Elite: TypeAlias = tuple[Any, Any]  # tours, and their costs


class Backend(Protocol):
    """Bound to one matrix of non-negative integers, and perhaps to a rulebook, whose scores are then the costs.

    Given the same calls, all backends agree bit for bit.
    """

    name: str

    def load_model(self, table: Array) -> Model:
        """Make the model in which p_ij is the share of the slots table[i, :] that hold j."""

    def sample_costs(self, model: Model, samples: int, stream: np.uint64, keep_going: Callable[[], bool]) -> Sized:
        """Cost tours 0, 1, ... of a stream. If told to stop, return the first ones only, at least one."""

    def select_elite(self, model: Model, costs: Any, size: int, stream: np.uint64) -> Elite:
        """Draw the cheapest tours again, cheapest first. Ties go to the lower tour number."""

    def count_arcs(self, model: Model, elite: Elite, kept: int) -> Model:
        """Make the model with one slot for each elite tour, after the `kept` newest of the old slots."""

    def to_host(self, elite: Elite) -> tuple[Array, Array]:
        """The elite's tours, one a row, and their costs."""
