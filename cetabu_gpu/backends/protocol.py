"""What a solve asks of a CPU or a GPU."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from cetabu_gpu.ce.loop import Sampler
from cetabu_gpu.model.problem import Array
from cpu_fallback.chain_moves import Neighbourhood
from cpu_fallback.chains import Chains, Steps
from cpu_fallback.function_chains import Candidates
from cpu_fallback.kernel_tools.compiling import Records
from cpu_fallback.stacks.arrays import Populations, Problems, SearchEffort, SearchGraphs, Submatrices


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

    def set_route(self, chains: Chains, chain: int, route: Array) -> None:
        """Put a chain at another route. It is costed by the next steps."""

    def propose(self, chains: Chains, near: Any, stream: np.uint64, moves: int, stops: Any) -> Candidates:
        """The first half of a step for the caller's own function: write each chain's neighbours out as tours."""

    def choose(
        self, chains: Chains, near: Any, stream: np.uint64, noise_unit: float, violations: Any, values: Any
    ) -> None:
        """The second half: move each chain by its neighbours' values."""

    def upload(self, array: Array) -> Any: ...

    def download(self, array: Any) -> Array: ...

    def as_floats(self, values: Any) -> Any:
        """A copy of what the caller's function returned, where the backend keeps its arrays."""

    def current(self) -> AbstractContextManager[Any]:
        """Make the backend's device the current one, for the caller's function."""


class StackBackend(Protocol):
    """The kernels for blocks of small problems. `cpu_fallback/stacks` says what each does.

    Given the same calls, all backends agree bit for bit. They are made with the backend's device as the current one.
    """

    name: str
    arrays: Any  # numpy, or what stands for it on the device

    def current(self) -> AbstractContextManager[Any]: ...

    def upload(self, array: Array) -> Any: ...

    def numbers(self, array: Any, dtype: str | None = None) -> Any:
        """A caller's array, from the host or from a device, as the backend reads it. It is copied only if need be."""

    def gather_costs(self, source: Any, picks: Submatrices | None, block: Any, is_open: bool) -> None:
        """Fill a block of float64 from a caller's stack, or from picks of one matrix.

        A block with one more node has an extra node 0, which is left for nothing. An open path enters node 0 so.
        """

    def take(self, array: Any, rows: Array) -> Any:
        """`array[rows]`."""

    def put(self, array: Any, rows: Array, values: Any) -> None:
        """`array[rows] = values`."""

    def download(self, array: Any) -> Array: ...

    def trials_in_a_call(self, tours: int, nodes: int) -> int:
        """For each of so many tours, so that the time limit and Ctrl-C hold."""

    def load_tours(self, given: Any, tours: Any, is_bad: Any) -> None: ...

    def survey_costs(self, block: Any, caps: Any, survey: Any) -> None: ...

    def encode_costs(self, block: Any, survey: Any, scales: Any, problems: Problems) -> None: ...

    def keep_cheapest(self, block: Any, offered: Any, kept: Any, kept_costs: Any) -> None: ...

    def solve_by_subsets(self, problems: Problems) -> None: ...

    def assign(self, problems: Problems) -> None: ...

    def branch_on_assignments(self, problems: Problems) -> None: ...

    def list_arcs(self, problems: Problems, priors: Any, graphs: SearchGraphs) -> None: ...

    def breed(
        self,
        problems: Problems,
        graphs: SearchGraphs,
        populations: Populations,
        effort: SearchEffort,
        key: np.uint64,
        rounds: int,
    ) -> None: ...

    def kick_tours(
        self, problems: Problems, graphs: SearchGraphs, tours: Any, key: np.uint64, steps: range
    ) -> None: ...
