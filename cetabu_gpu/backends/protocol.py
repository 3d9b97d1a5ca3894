"""What a solve asks of a CPU or a GPU."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from cetabu_gpu.ce.loop import Sampler
from cetabu_gpu.model.problem import Array
from cpu_fallback.chain_moves import Neighbourhood
from cpu_fallback.chains import Chains, Steps
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.function_chains import Candidates
from cpu_fallback.kernel_tools.compiling import Records


class Backend(Sampler, Protocol):
    """Bound to one matrix of non-negative integers, and perhaps to rules, whose scores are then the costs.

    Given the same calls, all backends agree bit for bit.
    """

    # Chains, which need rules. Their arrays live where the backend keeps them.

    def load_chains(self, routes: Array, near: Neighbourhood) -> tuple[Chains, Any]:
        """Start a chain at each route. The neighbourhood comes back in the backend's own form."""

    def advance_chains(self, chains: Chains, near: Any, steps: Steps) -> None:
        """Take some steps in every chain, with the rules' own objective."""

    def replace_worst(self, chains: Chains, keys: Any, count: int) -> None:
        """Copy the chains with the lowest keys over those with the highest. Ties go to the lower number."""

    def set_stops(self, stops: Records) -> None:
        """Go on with other records of the stops, such as other prices of lateness."""

    def set_fleet(self, fleet: EncodedFleet) -> None:
        """From now on a chain's route is a plan for these vehicles."""

    def set_route(self, chains: Chains, chain: int, route: Array) -> None:
        """Put a chain at another route. It is costed by the next steps."""

    def propose(self, chains: Chains, near: Any, stream: np.uint64, moves: int, stops: Any) -> Candidates:
        """The first half of a step for the caller's own function: write each chain's neighbours out as tours."""

    def choose(self, chains: Chains, near: Any, stream: np.uint64, noise_unit: float, faults: Any, values: Any) -> None:
        """The second half: move each chain by its neighbours' values."""

    def upload(self, array: Array) -> Any: ...

    def download(self, array: Any) -> Array: ...

    def as_floats(self, values: Any) -> Any:
        """A copy of what the caller's function returned, where the backend keeps its arrays."""

    def current(self) -> AbstractContextManager[Any]:
        """Make the backend's device the current one, for the caller's function."""
