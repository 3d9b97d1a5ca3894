"""Vehicles that differ in their matrices, rates or speeds fall into a few profiles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cetabu_gpu.model.encoding import fewest_decimals
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_memory
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.rules.fields import Profile, RuleFields, Vehicle
from cetabu_gpu.rules.numbers import decimals_of

_BYTES_AN_ARC = 100  # of each profile, in all its forms


def with_profiles(vehicles: tuple[Vehicle, ...], problem: Problem, rules: RuleFields) -> tuple[Vehicle, ...]:
    keys = [
        (id(vehicle.costs), id(vehicle.durations), vehicle.cost_factor, vehicle.speed_factor) for vehicle in vehicles
    ]
    if set(keys) == {(id(None), id(None), 1, 1)}:
        return vehicles
    kinds = dict(zip(keys, vehicles, strict=True))
    check_memory(_BYTES_AN_ARC * len(kinds) * problem.costs.size, f"{problem.name}: {len(kinds)} kinds of vehicle")
    profiles = {key: _profile_of(vehicle, problem, rules) for key, vehicle in kinds.items()}
    return tuple(
        vehicle._replace(profile=profiles[key], costs=None, durations=None, cost_factor=1, speed_factor=1)
        for key, vehicle in zip(keys, vehicles, strict=True)
    )


def _profile_of(vehicle: Vehicle, problem: Problem, rules: RuleFields) -> Profile:
    costs = problem.costs if vehicle.costs is None else vehicle.costs
    durations = next(matrix for matrix in (vehicle.durations, rules.durations, costs) if matrix is not None)
    if vehicle.speed_factor != 1:
        durations = durations / vehicle.speed_factor
    is_usual = durations is (problem.costs if rules.durations is None else rules.durations)
    if not is_usual and any(period.durations is not None for period in rules.traffic):
        raise InputError(f'traffic: its matrices do not fit "{vehicle.name}", which has its own times. Give factors.')
    return Profile(with_costs(problem, _times(costs, vehicle.cost_factor)), durations, vehicle.cost_factor != 1)


def with_costs(problem: Problem, costs: Array) -> Problem:
    is_whole = costs.dtype.kind != "f" or (problem.integral and np.array_equal(costs, np.rint(costs)))
    return replace(problem, costs=costs, integral=is_whole, rules=None)


def _times(costs: Array, factor: float) -> Array:
    """Short decimals stay short: 3 at a rate of 0.1 is 0.3."""
    if factor == 1:
        return costs
    is_arc = np.isfinite(costs)
    finite = np.where(is_arc, costs, 0).astype(float)
    digits = fewest_decimals(finite, finite.min(), finite.max()), decimals_of([factor])
    product = finite * factor
    return np.where(is_arc, product if None in digits else np.round(product, sum(filter(None, digits))), np.inf)


def with_matrices(vehicles: tuple[Vehicle, ...], change: Callable[[Array], Array]) -> tuple[Vehicle, ...]:
    """With that change to each matrix of their profiles, such as a choice of its rows and columns."""
    changed: dict[Profile | None, Profile | None] = {None: None}
    for profile in (vehicle.profile for vehicle in vehicles):
        if profile and profile not in changed:
            problem = Problem(
                change(profile.problem.costs), name=profile.problem.name, integral=profile.problem.integral
            )
            changed[profile] = Profile(problem, change(profile.durations), profile.is_rated)
    return tuple(vehicle._replace(profile=changed[vehicle.profile]) for vehicle in vehicles)
