"""What drives the clock: the travel times, and the time spent at each stop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, submatrix
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering, by_stop
from cetabu_gpu.rules.numbers import Exact, as_exact
from cetabu_gpu.rules.time_style import TimeStyle

if TYPE_CHECKING:
    from cetabu_gpu.rules.arrays import Coding
    from cetabu_gpu.rules.declared import Rules


@dataclass(frozen=True, eq=False)
class Timing(Kind):
    keywords: ClassVar = {"service": "spans"}

    durations: Array | None = None
    has_spare_durations: bool = False  # whether they only wait for rules that need a clock, and may be replaced
    style: TimeStyle = field(default_factory=TimeStyle)
    service: Mapping[int, float] = field(default_factory=dict)
    # VROOM's setup: it follows the window's start, and is skipped after a stop at the same place.
    setup: Mapping[int, float] = field(default_factory=dict)
    places: tuple[int, ...] = ()

    @staticmethod
    def counts(rules: Rules) -> Counts:
        return {("service time", "service times"): sum(map(bool, rules.service.values()))}

    @classmethod
    def binds(cls, rules: Rules) -> bool:
        """An arc without a travel time is forbidden, also where the clock decides nothing."""
        if rules.has_clock or rules.durations is None:
            return rules.has_clock
        return bool(np.isinf(rules.durations).sum() > np.isinf(rules.durations.diagonal()).sum())

    @staticmethod
    def join(one: Rules, other: Rules) -> Changes:
        added = {stop: one.service.get(stop, 0) + time for stop, time in other.service.items()}
        return {"style": one.style.joined(other.style), "service": {**one.service, **added}}

    @staticmethod
    def restrict(rules: Rules, numbers: Numbering) -> Changes:
        return {
            "durations": None if rules.durations is None else submatrix(rules.durations, list(numbers)),
            "service": by_stop(rules.service, numbers),
            "setup": by_stop(rules.setup, numbers),
            "places": tuple(rules.places[stop] for stop in numbers) if rules.places else (),
        }

    @staticmethod
    def bind(rules: Rules, route: Route, for_all: ForAll) -> Changes:
        if (rules.has_clock or rules.traffic) and rules.style.is_distance:
            raise InputError(
                f"{route.problem.name}: its costs are in {rules.style.unit}, and distance cannot drive a clock. "
                "Give --speed KMH, or travel times with --durations FILE."
            )
        return {}

    @staticmethod
    def encode(rules: Rules, coding: Coding) -> Changes:
        order = coding.order
        coding.stops["place"] = np.array([*rules.places, *range(-len(order), -len(rules.places))])[order]
        if coding.clock is None:
            return {"times": np.zeros((1, 1), np.int64), "is_timed": 0}
        coding.stops["setup"] = coding.clock.setup[order]
        coding.stops["service"] = coding.clock.service[order]
        return {"times": submatrix(coding.clock.travel, order), "is_timed": 1}


def usual_durations(route: Route, rules: Rules) -> Array:
    return route.problem.costs if rules.durations is None else rules.durations


def time_spent(rules: Rules, tour: list[int], place: int) -> Exact:
    stop = tour[place]
    has_moved = stop in rules.setup and (not place or rules.places[stop] != rules.places[tour[place - 1]])
    return as_exact(rules.service.get(stop, 0)) + as_exact(rules.setup[stop] if has_moved else 0)
