"""Depots that are no rows of the stop list: those that vehicles give by coordinates, and those at a job's place."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.io.geometry import all_distances, euclidean, great_circle
from cetabu_gpu.io.rules.clocks import at_speed
from cetabu_gpu.io.rules.places import with_further_stops
from cetabu_gpu.io.rules.vehicles import place_of
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.units import MILLIMETRES
from cetabu_gpu.rules.declared import Rules, rules_of


def with_depots_at_points(problem: Problem, vehicles: list[dict[str, Any]]) -> Problem:
    """A vehicle with a point starts there, unless its start names a stop. The vehicles are changed in place."""
    added: dict[tuple[float, float], Hashable] = {}
    for vehicle in (vehicle for vehicle in vehicles if "point" in vehicle):
        surface, first, second = vehicle.pop("point")
        if "start" in vehicle and problem.label_index(vehicle["start"]) is not None:
            continue
        rules = rules_of(problem) or Rules()
        is_on_the_globe = surface == "on the globe"
        has_other_times = rules.durations is not None and problem.details.speed is None
        if not problem.details.is_from_points or problem.is_geographic != is_on_the_globe or has_other_times:
            fault = f"its depot lies {surface}, but the costs and times do not come from such coordinates"
            raise InputError(f"{place_of(vehicle, 'latitude' if is_on_the_globe else 'x')}: {fault}. Name its start.")
        if is_on_the_globe and (abs(first) > 90 or abs(second) > 360):
            raise InputError(f"{place_of(vehicle, 'latitude')}: {first:g}, {second:g} is no latitude and longitude.")
        point = (second, first) if is_on_the_globe else (first, second)
        if (listed := _depot_at(problem, rules, point)) is not None:
            vehicle["start"] = str(problem.labels[listed])
        else:
            name = _unused(vehicle.get("start", "depot"), {*problem.labels, *added.values()})
            vehicle["start"] = added.setdefault(point, name)
    return _with_points(problem, added) if added else problem


def _unused(name: str, taken: set[Hashable]) -> str:
    names = (f"{name} {number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(candidate for candidate in names if candidate not in taken)


def _depot_at(problem: Problem, rules: Rules, point: tuple[float, float]) -> int | None:
    """A row at that point which is marked as a depot, or which has no load where others have."""
    for stop in np.flatnonzero((np.asarray(problem.coordinates) == point).all(axis=1)).tolist():
        has_a_load = any([*rules.deliveries.get(stop, ()), *rules.pickups.get(stop, ())])
        is_idle = not has_a_load and stop not in problem.details.jobs and (rules.amounts or stop == 0)
        if stop in rules.marked_depots or is_idle:
            return stop
    return None


def _with_points(problem: Problem, added: dict[tuple[float, float], Hashable]) -> Problem:
    points = np.vstack([np.asarray(problem.coordinates), list(added)])
    costs = all_distances(great_circle if problem.is_geographic else euclidean, points)
    columns = {heading: cells + [""] * len(added) for heading, cells in problem.details.columns.items()}
    larger = replace(
        problem,
        costs=costs,
        labels=[*problem.labels, *added.values()],
        coordinates=points,
        integral=False,
        details=replace(problem.details, columns=columns),
    )
    rules = rules_of(problem)
    if rules and problem.details.speed:
        length = problem.unit if problem.unit in MILLIMETRES else "km"
        times = at_speed(larger, length or "km", problem.details.speed, rules.style.unit or "minutes")
        larger = replace(larger, rules=replace(rules, durations=times))
    return larger


def with_depots_beside_jobs(problem: Problem, nodes: list[int]) -> tuple[Problem, dict[int, Hashable]]:
    """Those of the nodes that are jobs stay jobs, and get a depot at their place. Returns its label by the job."""
    details = problem.details
    jobs = sorted(details.jobs.intersection(nodes))
    if not jobs:
        return problem, {}
    labels: dict[int, Hashable] = {}
    for job in jobs:
        place = details.matrix.labels[details.nodes[job]] if details.matrix else problem.labels[job]
        labels[job] = _unused(f"{place} (start)", {*problem.labels, *labels.values()})
    places = [details.nodes[job] if details.matrix else job for job in jobs]
    return with_further_stops(problem, list(labels.values()), places), labels
