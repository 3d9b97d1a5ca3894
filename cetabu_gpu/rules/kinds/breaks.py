"""Breaks, in the order given. One is not needed if the route is done by its latest time."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import Break, RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering
from cetabu_gpu.rules.kinds.fleet import as_one_vehicle
from cetabu_gpu.rules.kinds.windows import start_time
from cetabu_gpu.rules.numbers import Exact, as_exact
from cpu_fallback.rules import BREAK

MOST_BREAKS = 30  # the walk keeps a bit for each


class Breaks(Kind):
    keywords: ClassVar = {"breaks": "pauses"}
    conflicts_with = ("duration", "function")

    def counts(self, rules: RuleFields) -> Counts:
        return {("break", "breaks"): len(rules.breaks)}

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        if len(breaks := one.breaks + other.breaks) > MOST_BREAKS:
            raise InputError(f"breaks: {len(breaks)} is past the limit of {MOST_BREAKS}.")
        return {"breaks": breaks}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        return {}

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        if not rules.vehicles:
            return {"breaks": _still_open(rules, route, "the clock starts")}
        vehicles = []
        for vehicle in rules.vehicles:
            if vehicle.breaks:
                its_route, its_rules = as_one_vehicle(route, rules, vehicle)
                vehicle = vehicle._replace(breaks=_still_open(its_rules, its_route, f'"{vehicle.name}" starts'))
            vehicles.append(vehicle)
        return {"vehicles": tuple(vehicles)}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        breaks = np.zeros(len(rules.breaks), BREAK)
        if coding.clock and rules.breaks:
            scale = coding.clock.scale
            breaks["earliest"] = scale.moments([pause.earliest for pause in rules.breaks])
            breaks["latest"] = scale.closings([pause.latest for pause in rules.breaks])
            breaks["length"] = scale.spans([pause.length for pause in rules.breaks])
        return {"breaks": breaks}


def sets_of_breaks(rules: RuleFields) -> Iterator[tuple[list[int], Exact]]:
    """The sets that a route may need, from none to all, each with the time by which it must then be done."""
    for limit in sorted({pause.latest for pause in rules.breaks} | {math.inf}):
        yield [number for number, pause in enumerate(rules.breaks) if pause.latest < limit], as_exact(limit)


def _still_open(rules: RuleFields, route: Route, when: str) -> tuple[Break, ...]:
    """A break that closes before the route can begin is no part of it."""
    if not rules.breaks:
        return ()
    firsts = range(len(route.problem.costs)) if route.first is None else [route.first]
    begins = min(start_time(rules, stop) for stop in firsts)
    for latest in (pause.latest for pause in rules.breaks if pause.latest < begins):
        warn(f"The break that closes at {rules.style.show(latest)} is dropped, since {when} later.")
    return tuple(pause for pause in rules.breaks if pause.latest >= begins)
