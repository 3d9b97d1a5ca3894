"""All that a route must keep to besides its costs, and what works over the kinds of rule."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.route import Pairs, Route, pairs_of
from cetabu_gpu.model.settings import OBJECTIVES
from cetabu_gpu.rules.kinds.base import ForAll, Kind
from cetabu_gpu.rules.kinds.breaks import Breaks
from cetabu_gpu.rules.kinds.fleet import Fleet
from cetabu_gpu.rules.kinds.lateness import Lateness
from cetabu_gpu.rules.kinds.loads import Amount, Loads, Shipments
from cetabu_gpu.rules.kinds.one_of import OneOf
from cetabu_gpu.rules.kinds.optional import OptionalStops
from cetabu_gpu.rules.kinds.order import Order
from cetabu_gpu.rules.kinds.timing import Timing
from cetabu_gpu.rules.kinds.together import Together
from cetabu_gpu.rules.kinds.traffic import Traffic
from cetabu_gpu.rules.kinds.windows import TimeWindows


@dataclass(frozen=True, eq=False)
class Rules(
    Order, Fleet, TimeWindows, Timing, Lateness, Traffic, Breaks, OptionalStops, OneOf, Together, Loads, Shipments
):
    """Its bases are the kinds of rule. They are read, bound and described in this order."""

    minimise: str = "cost"
    function: Callable[[Any], Any] | None = None  # the caller's own objective, where `minimise` is "function"
    # The route that a file asks for. Its rules assume it.
    start: int | None = None
    end: int | None = None
    closed: bool = True

    @classmethod
    @functools.cache
    def all_kinds(cls) -> list[type[Kind]]:
        return [kind for kind in cls.__mro__ if Kind in kind.__bases__]

    @functools.cached_property
    def kinds(self) -> frozenset[type[Kind]]:
        """Those that can change the answer."""
        return frozenset(kind for kind in self.all_kinds() if kind.binds(self))

    def joined(self, other: "Rules") -> "Rules":
        """Both sets hold: windows intersect, and service times add up. What cannot hold twice is refused."""
        other = other if type(other) is type(self) else type(self)(**_fields_of(other))
        return self._changed(lambda kind: kind.join(self, other))

    def restricted(self, stops: Sequence[int]) -> "Rules":
        """For some of the stops, which are numbered anew in that order."""
        numbers = {stop: number for number, stop in enumerate(stops)}
        ends: dict[str, Any] = {name: numbers.get(getattr(self, name)) for name in ("start", "end")}
        return replace(self._changed(lambda kind: kind.restrict(self, numbers)), **ends)

    def _changed(self, change: Callable[[type[Kind]], dict[str, Any]]) -> "Rules":
        return replace(self, **{name: value for kind in self.all_kinds() for name, value in change(kind).items()})

    def bound_to(self, route: Route, for_all: ForAll) -> "Rules":
        rules = self
        for kind in self.all_kinds():
            rules = replace(rules, **changes) if (changes := kind.bind(rules, route, for_all)) else rules
            if rules.minimise in kind.conflicts_with and any(kind.counts(rules).values()):
                what, way_out = _CONFLICTS[rules.minimise]
                keywords = ", ".join(kind.keywords)
                raise InputError(f"{route.problem.name}: {what} cannot be combined with {keywords}. {way_out}")
        return rules

    def allow(self, route: Route, tour: list[int]) -> bool:
        """By all that does not rest on the clock."""
        return route.has_its_ends(tour) and all(kind.is_kept(self, route, tour) for kind in reversed(self.all_kinds()))

    def allow_all(self, route: Route, tours: list[list[int]]) -> bool:
        return all(kind.is_kept_by_all(self, route, tours) for kind in self.all_kinds())

    def ends_of(self, route: Route) -> frozenset[int]:
        """The nodes that cannot be skipped, since routes begin or end there."""
        return (
            self.depots if self.vehicles else frozenset(node for node in (route.first, route.last) if node is not None)
        )

    def describe(self) -> str:
        counts = (entry for kind in self.all_kinds() for entry in kind.counts(self).items())
        return ", ".join(f"{count:,} {names[count > 1]}" for names, count in counts if count)

    @property
    def precedences(self) -> Pairs:
        """The given ones, and each shipment's pickup before its drop."""
        return np.vstack([self.before, pairs_of([shipment[:2] for shipment in self.shipments])])

    @property
    def capacities(self) -> list[Amount]:
        """Of the vehicles that have one."""
        return list(filter(None, [own.capacity for own in self.vehicles] or [self.capacity]))

    @functools.cached_property
    def amounts(self) -> list[Amount]:
        listed = [
            *self.deliveries.values(),
            *self.pickups.values(),
            *(own.amount for own in self.shipments),
            self.aboard,
            *(own.aboard for own in self.vehicles),
        ]
        return [amount for amount in listed if amount]

    @property
    def minimises_time(self) -> bool:
        return self.minimise in ("finish", "duration")

    @functools.cached_property
    def has_clock(self) -> bool:
        """Whether the time decides which route is allowed or best."""
        is_timed = self.minimises_time or self.times_its_vehicles
        return is_timed or any(kind.needs_a_clock and kind.binds(self) for kind in self.all_kinds())


_CONFLICTS = {
    "duration": ('minimise="duration"', "Minimise the finish."),
    "function": ("your own objective", "Price it in the function."),
}


class Support(NamedTuple):
    """What an engine, a filter or a shortcut knows. It is off for any other kind of rule, and any other objective."""

    kinds: set[type[Kind]]
    objectives: tuple[str, ...] = (*OBJECTIVES, "function")

    def covers(self, rules: Rules) -> bool:
        return rules.kinds <= self.kinds and rules.minimise in self.objectives


def _fields_of(rules: Rules) -> dict[str, Any]:
    return {name: getattr(rules, name) for name in rules.__dataclass_fields__ if name in vars(rules)}


def rules_of(problem: Problem) -> Rules | None:
    return problem.rules if isinstance(problem.rules, Rules) else None
