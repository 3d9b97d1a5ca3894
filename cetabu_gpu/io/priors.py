"""The caller's weights for the arcs of one problem, such as a neural model's heat map."""

from typing import Any

import numpy as np

from cetabu_gpu.io.dlpack import on_host
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem

BAD_PRIOR = "prior must hold weights of 0 or more, and no NaN. For logits, pass their exponentials."


def as_weights(given: Any, name: str) -> Any:
    """An arc that a sparse matrix lacks, or that a mask hides, weighs nothing. Among costs it would be infinite."""
    if hasattr(given, "toarray"):
        return given.toarray()
    if hasattr(given, "columns"):
        raise InputError(f"{name} goes by the order of the nodes, and not by labels. Pass it as a plain array.")
    return given.filled(0) if np.ma.isMaskedArray(given) else given


def read_prior(given: Any, problem: Problem) -> Array:
    try:
        weights = np.asarray(on_host(as_weights(given, "prior"), "prior"))
    except ValueError as error:
        raise InputError(f"prior cannot be read as one array ({error}).") from None
    if weights.shape != problem.costs.shape:
        raise InputError(f"prior must have the shape of the costs, {problem.costs.shape}, not {weights.shape}.")
    if weights.dtype.kind not in "biuf":
        raise InputError(f"prior must be integers or floats, not {weights.dtype}.")
    if np.count_nonzero(~(weights >= 0)) > np.count_nonzero(~(weights.diagonal() >= 0)):
        raise InputError(BAD_PRIOR)
    return weights
