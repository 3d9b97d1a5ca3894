"""All that a route must keep to besides its costs, and what works over the kinds of rule."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import OBJECTIVES
from cetabu_gpu.rules.fields import RuleFields
from cetabu_gpu.rules.kinds.base import ForAll, Kind
from cetabu_gpu.rules.kinds.breaks import Breaks
from cetabu_gpu.rules.kinds.fleet import Fleet
from cetabu_gpu.rules.kinds.lateness import Lateness
from cetabu_gpu.rules.kinds.loads import Loads, Shipments
from cetabu_gpu.rules.kinds.one_of import OneOf
from cetabu_gpu.rules.kinds.optional import OptionalStops
from cetabu_gpu.rules.kinds.order import Order
from cetabu_gpu.rules.kinds.timing import Timing
from cetabu_gpu.rules.kinds.together import Together
from cetabu_gpu.rules.kinds.traffic import Traffic
from cetabu_gpu.rules.kinds.windows import TimeWindows

KINDS = (  # they are read, bound and described in this order
    Order(),
    Fleet(),
    TimeWindows(),
    Timing(),
    Lateness(),
    Traffic(),
    Breaks(),
    OptionalStops(),
    OneOf(),
    Together(),
    Loads(),
    Shipments(),
)


@dataclass(frozen=True, eq=False)
class Rules(RuleFields):
    kinds: tuple[Kind, ...] = field(default=KINDS, repr=False)

    @functools.cached_property
    def binding(self) -> frozenset[type[Kind]]:
        """The kinds that can change the answer."""
        return frozenset(type(kind) for kind in self.kinds if kind.binds(self))

    def joined(self, other: "Rules") -> "Rules":
        """Both sets hold: windows intersect, and service times add up. What cannot hold twice is refused."""
        return self._changed(lambda kind: kind.join(self, other))

    def restricted(self, stops: Sequence[int]) -> "Rules":
        """For some of the stops, which are numbered anew in that order."""
        numbers = {stop: number for number, stop in enumerate(stops)}
        ends: dict[str, Any] = {name: numbers.get(getattr(self, name)) for name in ("start", "end")}
        return replace(self._changed(lambda kind: kind.restrict(self, numbers)), **ends)

    def _changed(self, change: Callable[[Kind], dict[str, Any]]) -> "Rules":
        return replace(self, **{name: value for kind in self.kinds for name, value in change(kind).items()})

    def bound_to(self, route: Route, for_all: ForAll) -> "Rules":
        rules = self
        for kind in self.kinds:
            rules = replace(rules, **changes) if (changes := kind.bind(rules, route, for_all)) else rules
            if rules.minimise in kind.conflicts_with and any(kind.counts(rules).values()):
                what, way_out = _CONFLICTS[rules.minimise]
                keywords = ", ".join(kind.keywords)
                raise InputError(f"{route.problem.name}: {what} cannot be combined with {keywords}. {way_out}")
        return rules

    def allow(self, route: Route, tour: list[int]) -> bool:
        """By all that does not rest on the clock."""
        return route.has_its_ends(tour) and all(kind.is_kept(self, route, tour) for kind in reversed(self.kinds))

    def allow_all(self, route: Route, tours: list[list[int]]) -> bool:
        return all(kind.is_kept_by_all(self, route, tours) for kind in self.kinds)

    def describe(self) -> str:
        counts = (entry for kind in self.kinds for entry in kind.counts(self).items())
        return ", ".join(f"{count:,} {names[count > 1]}" for names, count in counts if count)


_CONFLICTS = {
    "duration": ('minimise="duration"', "Minimise the finish."),
    "function": ("your own objective", "Price it in the function."),
}


class Support(NamedTuple):
    """What an engine, a filter or a shortcut knows. It is off for any other kind of rule, and any other objective."""

    kinds: set[type[Kind]]
    objectives: tuple[str, ...] = (*OBJECTIVES, "function")

    def covers(self, rules: Rules) -> bool:
        return rules.binding <= self.kinds and rules.minimise in self.objectives


def rules_of(problem: Problem) -> Rules | None:
    return problem.rules if isinstance(problem.rules, Rules) else None
