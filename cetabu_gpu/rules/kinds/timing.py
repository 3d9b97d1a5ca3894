"""What drives the clock: the travel times, and the time spent at each stop."""

from typing import ClassVar

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, submatrix
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering, by_stop
from cetabu_gpu.rules.numbers import Exact, as_exact
from cetabu_gpu.rules.time_style import needs_a_speed


class Timing(Kind):
    keywords: ClassVar = {"service": "spans"}

    def counts(self, rules: RuleFields) -> Counts:
        return {("service time", "service times"): sum(map(bool, rules.service.values()))}

    def binds(self, rules: RuleFields) -> bool:
        """An arc without a travel time is forbidden, also where the clock decides nothing."""
        if rules.has_clock or rules.durations is None:
            return rules.has_clock
        return bool(np.isinf(rules.durations).sum() > np.isinf(rules.durations.diagonal()).sum())

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        added = {stop: one.service.get(stop, 0) + time for stop, time in other.service.items()}
        return {"style": one.style.joined(other.style), "service": {**one.service, **added}}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        return {
            "durations": None if rules.durations is None else submatrix(rules.durations, list(numbers)),
            "service": by_stop(rules.service, numbers),
            "setup": by_stop(rules.setup, numbers),
            "places": tuple(rules.places[stop] for stop in numbers) if rules.places else (),
        }

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        if (rules.has_clock or rules.traffic) and rules.style.is_distance:
            raise InputError(f"{route.problem.name}: its costs are in {rules.style.unit}, and {needs_a_speed()}")
        return {}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        order = coding.order
        coding.stops["place"] = np.array([*rules.places, *range(-len(order), -len(rules.places))])[order]
        if coding.clock is None:
            return {"times": np.zeros((1, 1), np.int64), "is_timed": 0}
        coding.stops["setup"] = coding.clock.setup[order]
        coding.stops["service"] = coding.clock.service[order]
        return {"times": submatrix(coding.clock.travel, order), "is_timed": 1}


def usual_durations(route: Route, rules: RuleFields) -> Array:
    return route.problem.costs if rules.durations is None else rules.durations


def time_spent(rules: RuleFields, tour: list[int], place: int) -> Exact:
    stop = tour[place]
    has_moved = stop in rules.setup and (not place or rules.places[stop] != rules.places[tour[place - 1]])
    return as_exact(rules.service.get(stop, 0)) + as_exact(rules.setup[stop] if has_moved else 0)
