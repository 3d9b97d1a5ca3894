"""A vehicle's speed, rate and range, in the units of the problem."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

from cetabu_gpu.io.rules.clocks import at_speed
from cetabu_gpu.io.rules.vehicles import place_of
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.units import MILLIMETRES, SECONDS
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules, rules_of


def in_its_units(problem: Problem, vehicles: list[dict[str, Any]]) -> Problem:
    """The vehicles are changed in place. Speeds give the problem a clock, if it has none."""
    for vehicle in vehicles:
        rate = vehicle.get("cost_factor", 1)
        if (unit := vehicle.pop("cost_unit", None)) and isinstance(rate, Real):
            rate = vehicle["cost_factor"] = rate / _in_cost_units(unit, problem, place_of(vehicle, "cost_factor"))
        if "max_distance" in vehicle:
            place = place_of(vehicle, "max_distance")
            distance, unit = vehicle.pop("max_distance")
            if "max_cost" in vehicle or "costs" in vehicle or not (isinstance(rate, Real) and rate):
                raise InputError(f"{place}: it cannot be kept beside this vehicle's own costs. Give only max_cost.")
            length = unit or (problem.unit if problem.unit in MILLIMETRES else "km")
            vehicle["max_cost"] = float(f"{distance * _in_cost_units(length, problem, place) * float(rate):.14g}")
    return _with_speeds(problem, vehicles) if any("speed" in vehicle for vehicle in vehicles) else problem


def _length_of(problem: Problem) -> str | None:
    """Costs without a unit are taken as km, and so are distances on a plane."""
    if problem.unit in MILLIMETRES:
        return problem.unit
    return "km" if problem.unit is None or problem.details.is_from_points else None


def _in_cost_units(unit: str, problem: Problem, place: str) -> float:
    """How many of the costs' units make that one."""
    if unit in MILLIMETRES and (length := _length_of(problem)):
        return float(MILLIMETRES[unit] / MILLIMETRES[length])
    if unit in SECONDS and problem.unit in SECONDS:
        return SECONDS[unit] / SECONDS[problem.unit]
    raise InputError(f"{place}: it counts {unit}, and the costs are in {problem.unit or 'no known unit'}.")


def _with_speeds(problem: Problem, vehicles: list[dict[str, Any]]) -> Problem:
    rules = rules_of(problem) or Rules()
    has_clock = rules.durations is not None or rules.style.unit in SECONDS
    unit = rules.style.unit if rules.style.unit in SECONDS else "minutes"
    times: dict[float, Problem] = {}
    for vehicle in vehicles:
        place = place_of(vehicle, "speed")
        if "speed" not in vehicle:
            if not has_clock and "durations" not in vehicle:
                raise InputError(
                    f"{place}: it has none, unlike other vehicles. Give it one, or {option('speed', 'KMH')}."
                )
            continue
        speed = vehicle.pop("speed")
        if not isinstance(speed, Real) or isinstance(speed, bool) or not 0 < float(speed) < math.inf:
            raise InputError(f"{place}: it must be a number of km an hour above 0, not {speed!r}.")
        if not (length := _length_of(problem)) or vehicle.keys() & {"costs", "durations"}:
            raise InputError(f"{place}: it needs the problem's costs to be its distances. Give a speed_factor.")
        if rules.durations is not None and rules.style.unit not in SECONDS:
            raise InputError(f"{place}: it needs the unit of the durations. Name it with {option('time-unit')}.")
        if speed != problem.details.speed:
            if float(speed) not in times:
                matrix = at_speed(problem, length, float(speed), unit or "minutes")
                times[float(speed)] = Problem(matrix, problem.labels, problem.name)
            vehicle["durations"] = times[float(speed)]
    if has_clock or not times:
        return problem
    clock = next(iter(times.values())).costs
    style = replace(rules.style, unit=unit)
    return replace(problem, rules=replace(rules, durations=clock, has_spare_durations=True, style=style))
