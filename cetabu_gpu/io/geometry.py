"""Costs from coordinates."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from cetabu_gpu.io.source import Metric, Source
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.wording import option

EARTH_RADIUS_KM = 6371.0088  # the IUGG's mean radius
_ROWS_AT_ONCE = 256
_ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    "nearest": lambda lengths: np.floor(lengths + 0.5),
    "exact": lambda lengths: lengths,
    "dimacs": lambda lengths: np.floor(lengths * 10) / 10,
}


def on_the_globe(points: Array, labels: Sequence[Hashable], source: Source) -> Problem:
    """Each point is a latitude and a longitude, in degrees."""
    for stop in np.flatnonzero((np.abs(points) > (90, 360)).any(axis=1))[:1]:
        raise source.error(
            f"{points[stop, 0]:g}, {points[stop, 1]:g} is no latitude and longitude. If the columns are the other way "
            f"round, give {option('coordinates', 'LAT', 'LON')}. If they are not degrees, call them x and y.",
            f"stop {labels[stop] if labels else stop}",
        )

    source.notes.append(
        "It holds no costs, so great-circle distances in km were worked out from latitude and longitude."
    )
    source.form = "a list of stops, with great-circle distances"
    source.unit = "km"
    source.is_geographic = True
    source.metric = Metric.GREAT_CIRCLE
    return _problem(great_circle, points[:, ::-1], labels, source)


def on_a_plane(points: Array, labels: Sequence[Hashable], source: Source) -> Problem:
    if not (np.abs(points) < 1e100).all():
        raise source.error("a coordinate is too large.")
    axes = "x, y and z" if points.shape[1] > 2 else "x and y"
    hint = (
        f" If they are degrees, give {option('coordinates', 'LAT', 'LON')}."
        if (np.abs(points) <= 180).all() and (points % 1).any()
        else ""
    )
    exactness = ", unrounded" * (source.options.rounding in (None, "exact"))
    source.notes.append(f"It holds no costs, so Euclidean distances were worked out from {axes}{exactness}.{hint}")
    source.form = "a list of stops, with Euclidean distances"
    source.metric = Metric.EUCLIDEAN
    return _problem(straight_line(source), points, labels, source)


def great_circle(start: Array, end: Array) -> Array:
    """In km. Each point is a longitude and a latitude, in degrees."""
    start = np.radians(start)
    end = np.radians(end)
    halves = np.sin((start - end) / 2) ** 2
    chords = halves[..., 1] + np.cos(start[..., 1]) * np.cos(end[..., 1]) * halves[..., 0]
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chords, 1)))


def euclidean(start: Array, end: Array) -> Array:
    return np.sqrt(sum(np.square(start[..., axis] - end[..., axis]) for axis in range(end.shape[-1])))


def straight_line(source: Source, default: str = "exact") -> Callable[[Array, Array], Array]:
    """Euclidean distances, rounded as the options ask."""
    source.took_rounding = True
    rounded = _ROUNDINGS[source.options.rounding or default]
    return lambda start, end: rounded(euclidean(start, end))


def all_distances(distance: Callable[[Array, Array], Array], points: Array) -> Array:
    costs = np.empty((len(points), len(points)))
    for first in range(0, len(points), _ROWS_AT_ONCE):
        costs[first : first + _ROWS_AT_ONCE] = distance(points[first : first + _ROWS_AT_ONCE, None], points)
    return costs


def _problem(
    distance: Callable[[Array, Array], Array], points: Array, labels: Sequence[Hashable], source: Source
) -> Problem:
    check_size(len(points), source.place)
    source.direction = "the same both ways"
    source.value_name = "distances"
    source.may_hide_markers = False
    problem = source.problem(all_distances(distance, points), labels, points[:, :2])
    is_plain = points.shape[1] == 2 and source.options.rounding in (None, "exact")
    return replace(problem, details=replace(problem.details, is_from_points=is_plain))


def hull(points: Array) -> Array:
    """The indices of the points round a zone, in order. Points on one line are all kept."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return np.asarray(ConvexHull(points).vertices)
    except QhullError:
        return np.arange(len(points))
