"""A plan as one row: each used vehicle's marker, which is -1 less its index, and then its stops and reloads.

The row of a problem that is planned as one route is its tour.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.rules.declared import Rules


def as_row(tours: Mapping[int, list[int]]) -> Array:
    """From each used vehicle's stops and reloads, without its ends."""
    return np.array([entry for number, stops in tours.items() if stops for entry in (-1 - number, *stops)], np.int64)


def by_vehicle(row: Array) -> dict[int, list[int]]:
    markers = [*np.flatnonzero(row < 0).tolist(), len(row)]
    return {-1 - int(row[first]): row[first + 1 : last].tolist() for first, last in itertools.pairwise(markers)}


def tours_of(rules: Rules, row: Array) -> list[list[int]]:
    """Each vehicle's whole tour, which is empty if it is not used."""
    stops = by_vehicle(row)
    if not rules.vehicles or (len(row) and not stops):
        return [row.tolist()]
    return [vehicle.tour(stops[number]) if number in stops else [] for number, vehicle in enumerate(rules.vehicles)]
