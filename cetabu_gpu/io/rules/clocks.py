"""What drives the clock: the costs, a matrix of its own, or distances at a speed. Units are converted here."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from cetabu_gpu.io.rules.places import between_stops, real_diagonal
from cetabu_gpu.io.source import Metric, Source
from cetabu_gpu.io.words import words
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.units import MILLIMETRES, SECONDS
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.time_style import DISTANCE, TimeStyle, needs_a_speed


def _aligned(matrix: Problem, problem: Problem, role: str) -> Array:
    """Where both have labels, they are matched by name."""
    size = len(problem.costs)
    plain = list(range(size))
    if len(matrix.costs) != size:
        raise InputError(f"{role}: it has {len(matrix.costs)} nodes, but {problem.name} has {size}.")
    if plain in (list(matrix.labels), list(problem.labels)) and set(matrix.labels) != set(problem.labels):
        return matrix.costs
    order = [matrix.label_index(label) for label in problem.labels]
    if None in order:
        raise InputError(f'{role}: it has no node "{problem.labels[order.index(None)]}". Its labels must be the same.')
    if order == plain or list(matrix.labels) == plain:
        return matrix.costs
    return matrix.costs[np.ix_(np.array(order), np.array(order))]


def in_clock_unit(matrix: Problem, problem: Problem, unit: str | None, role: str) -> Array:
    """A matrix of travel times, in the problem's order."""
    if matrix.unit in MILLIMETRES:
        raise InputError(f"{role}: it is in {matrix.unit}, and {needs_a_speed()}")
    times = _by_stop(matrix, problem, role)
    if matrix.unit in SECONDS and unit in SECONDS and matrix.unit != unit:
        return times * float(SECONDS[matrix.unit]) / SECONDS[unit]
    return times


def in_cost_unit(matrix: Problem, problem: Problem, role: str) -> Array:
    """A vehicle's own costs, in the problem's order."""
    if matrix.unit and problem.unit and matrix.unit != problem.unit:
        raise InputError(f"{role}: it is in {matrix.unit}, and the problem's costs are in {problem.unit}.")
    return _by_stop(matrix, problem, role)


def _by_stop(matrix: Problem, problem: Problem, role: str) -> Array:
    places = problem.details.matrix
    is_by_place = places and set(matrix.labels) != set(problem.labels) and len(matrix.costs) == len(places.costs)
    is_by_place = is_by_place or (places and len(matrix.costs) != len(problem.costs))
    times = matrix.costs
    if matrix.details.diagonal is not None:
        times = times.copy()
        np.fill_diagonal(times, real_diagonal(times, matrix.details.diagonal))
    times = _aligned(replace(matrix, costs=times), places if places and is_by_place else problem, role)
    return between_stops(times, None, problem.details.nodes) if is_by_place else times


def with_durations(rules: Rules, problem: Problem, durations: Problem) -> Rules:
    """Times that were read before keep their unit."""
    if rules.durations is not None and not rules.has_spare_durations:
        raise InputError("durations: the problem has durations of its own.")
    unit = durations.unit if durations.unit in SECONDS else None
    if rules.style.unit in SECONDS and (rules.windows or rules.service):
        unit = rules.style.unit
    times = in_clock_unit(durations, problem, unit, "durations")
    return replace(rules, durations=times, has_spare_durations=False, style=replace(rules.style, unit=unit))


def settle_clock(rules: Rules, problem: Problem, durations: Problem | None, source: Source) -> Rules:
    """By the options of `read`, and by what the file itself tells."""
    options = source.options
    asked = options.time_unit
    if options.speed is not None and durations is not None:
        raise source.error(f"{option('speed')} and {option('durations')} both give the clock its times. Choose one.")
    if options.speed is not None:
        timed_in = asked or (rules.style.unit if rules.style.unit in SECONDS else None) or "minutes"
        return replace(
            rules,
            durations=_at_given_speed(problem, timed_in, source),
            style=TimeStyle(timed_in),
            has_spare_durations=True,
        )
    if durations is not None:
        unit = (rules.style.unit if rules.windows and rules.style.unit in SECONDS else None) or asked or durations.unit
        times = in_clock_unit(durations, problem, unit, option("durations"))
        return replace(rules, durations=times, style=TimeStyle(unit), has_spare_durations=True)
    known = rules.style.unit
    if rules.durations is None and known is None:
        known = TimeStyle.of_costs(source.unit).unit or (DISTANCE if _names_a_distance(source) else None)
    if asked and known and asked != known and not source.is_unit_assumed:
        if known not in SECONDS and not (known == DISTANCE and source.unit is None and not source.is_from_a_service):
            raise source.error(
                f"{option('time-unit')} says {asked}, but its costs are distances, and {needs_a_speed()}"
            )
        if known in SECONDS:
            raise source.error(f"{option('time-unit')} says {asked}, but its clock runs in {known}.")
    if rules.durations is None and asked:
        source.unit = asked
    return replace(rules, style=replace(rules.style, unit=asked or known))


def _names_a_distance(source: Source) -> bool:
    """Distances on a plane have no unit, and the benchmarks that have them take them as times."""
    return (
        bool({"distance", "distances", "length"} & set(words(source.value_name or "")))
        and source.metric is not Metric.EUCLIDEAN
    )


def _at_given_speed(problem: Problem, unit: str, source: Source) -> Array:
    speed = source.options.speed
    if not isinstance(speed, Real) or isinstance(speed, bool) or not 0 < float(speed) < math.inf:
        raise InputError(f"speed must be a number of km an hour above 0, not {speed!r}.")
    length = source.unit
    if length is None:
        length = "metres" if source.is_from_a_service else "km"
        source.notes.append(f"Its costs have no unit, so {option('speed')} takes them as {length}.")
    if length not in MILLIMETRES:
        raise source.error(f"{option('speed')} needs distances, but its costs are in {length}.")
    return at_speed(problem, length, float(speed), unit)


def at_speed(problem: Problem, length: str, speed: float, unit: str) -> Array:
    """The times in that unit, for costs in that length and a speed in km an hour."""
    costs = problem.costs.astype(float)
    np.fill_diagonal(costs, real_diagonal(problem.costs, problem.details.diagonal))
    return costs * float(MILLIMETRES[length] / MILLIMETRES["km"]) * 3600 / (speed * SECONDS[unit])
