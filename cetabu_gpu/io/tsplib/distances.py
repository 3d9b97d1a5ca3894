"""TSPLIB's distance functions, with the rounding that its published optima assume."""

from collections.abc import Callable

import numpy as np

from cetabu_gpu.model.problem import Array


def degrees(points: Array) -> Array:
    """GEO coordinates are written DDD.MM, degrees and minutes."""
    whole: Array = np.trunc(points)
    return whole + (points - whole) * 5 / 3


def _geographic(start: Array, end: Array) -> Array:
    start, end = (degrees(points) * 3.141592 / 180 for points in (start, end))  # TSPLIB's own pi
    across = np.cos(start[..., 1] - end[..., 1])
    along = np.cos(start[..., 0] - end[..., 0])
    mirrored = np.cos(start[..., 0] + end[..., 0])
    angle = np.arccos(np.clip(((1 + across) * along - (1 - across) * mirrored) / 2, -1, 1))
    return np.floor(6378.388 * angle + 1)


def _gaps(start: Array, end: Array) -> Array:
    return np.abs([start[..., axis] - end[..., axis] for axis in range(end.shape[-1])])


def _squared(start: Array, end: Array) -> Array:
    return np.square(_gaps(start, end)).sum(axis=0)


_NORMS: dict[str, Callable[[Array, Array], Array]] = {
    "EUC": lambda start, end: np.floor(np.sqrt(_squared(start, end)) + 0.5),
    "MAN": lambda start, end: np.floor(_gaps(start, end).sum(axis=0) + 0.5),
    "MAX": lambda start, end: np.floor(_gaps(start, end).max(axis=0) + 0.5),
}
DISTANCES: dict[str, Callable[[Array, Array], Array]] = {
    **{f"{name}_{axes}D": norm for name, norm in _NORMS.items() for axes in (2, 3)},
    **{f"EXACT_{axes}D": lambda start, end: np.sqrt(_squared(start, end)) for axes in (2, 3)},
    "CEIL_2D": lambda start, end: np.ceil(np.sqrt(_squared(start, end))),
    "FLOOR_2D": lambda start, end: np.floor(np.sqrt(_squared(start, end))),
    "ATT": lambda start, end: np.ceil(np.sqrt(_squared(start, end) / 10)),
    "GEO": _geographic,
}
