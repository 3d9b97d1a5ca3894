"""cetabu: a solver for the asymmetric travelling salesman problem. `docs/api.md` lists what is public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cetabu_gpu.api import check, lower_bound, preprocess, replan, solve
    from cetabu_gpu.batch.many import solve_many
    from cetabu_gpu.batch.stacks.improving import improve
    from cetabu_gpu.batch.stacks.solving import solve_stack
    from cetabu_gpu.batch.stacks.tours import Tours
    from cetabu_gpu.ce.reduction import Reduction
    from cetabu_gpu.io.reading import read
    from cetabu_gpu.model.errors import BackendError, CetabuError, InputError, NoTourError
    from cetabu_gpu.model.problem import Problem
    from cetabu_gpu.model.result import CeIteration, Change, Progress, Result, VehicleRoute, Violation

__version__ = "0.1.0"
__all__ = [
    "BackendError",
    "CeIteration",
    "CetabuError",
    "Change",
    "InputError",
    "NoTourError",
    "Problem",
    "Progress",
    "Reduction",
    "Result",
    "Tours",
    "VehicleRoute",
    "Violation",
    "check",
    "improve",
    "lower_bound",
    "preprocess",
    "read",
    "replan",
    "solve",
    "solve_many",
    "solve_stack",
]

# Lightest first. numba takes most of a second to import, so names are loaded on first use.
_HOMES = (
    "model.errors",
    "model.result",
    "model.problem",
    "io.reading",
    "api",
    "ce.reduction",
    "batch.many",
    "batch.stacks.solving",
    "batch.stacks.improving",
)


def __getattr__(name: str) -> Any:
    if name == "plotting":
        return importlib.import_module(f"{__name__}.plotting")
    if name in __all__:
        for home in _HOMES:
            if value := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
                globals()[name] = value
                return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plotting"]
