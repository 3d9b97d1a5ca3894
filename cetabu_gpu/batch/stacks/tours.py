"""What `solve_stack` and `improve` return."""

from dataclasses import dataclass

from cetabu_gpu.model.problem import Array


@dataclass(frozen=True, eq=False)
class Tours:
    """A row for each problem of a stack, or for each tour that `improve` was given.

    Attributes
    ----------
    tours
        The nodes in order, padded with -1. A problem for which `solve_stack` found no tour has only -1.
    costs
        Floats. It is inf where no tour was found, and NaN where the problem was not reached.
    lower_bounds
        No tour costs less. It is inf where none exists, and -inf where the problem was not reached.
    optimal
        Whether the bound proves the tour.
    stopped_by
        "time_limit", "interrupt" or "callback", and otherwise None.
    backend
        The GPU's name, such as "cuda", if it did any of the work, and else "cpu".
    """

    tours: Array
    costs: Array
    lower_bounds: Array
    optimal: Array
    stopped_by: str | None = None
    backend: str = "cpu"
