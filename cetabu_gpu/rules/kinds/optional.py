"""Stops that may be left out. A file's penalties and priorities count only where the caller allows that."""

from typing import ClassVar

from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering, by_stop


class OptionalStops(Kind):
    keywords: ClassVar = {"optional": "prices"}
    conflicts_with = ("function",)

    def counts(self, rules: RuleFields) -> Counts:
        members = {stop for choice in rules.one_of if not choice.may_skip for stop in choice.members}
        return {("optional stop", "optional stops"): len(rules.optional.keys() - members)}

    def way_out(self, rules: RuleFields, route: Route) -> str:
        if rules.importance:
            return ""
        return "more stops a penalty" if self.binds(rules) else f"{option('may-skip')} to leave stops out"

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        penalties = one.penalties if other.penalties is None else other.penalties
        return {"optional": {**one.optional, **other.optional}, "penalties": penalties}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        changes: Changes = {
            name: by_stop(getattr(rules, name), numbers) for name in ("optional", "importance", "priorities")
        }
        return changes | {"penalties": None if rules.penalties is None else by_stop(rules.penalties, numbers)}

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        size = len(route.problem.costs)
        optional = dict(rules.optional)
        if for_all.may_skip:
            optional = dict.fromkeys(range(size), 0) if rules.penalties is None else dict(rules.penalties)
        elif not optional and (rules.penalties or any(rules.priorities.values())):
            message = (
                f"Every stop is served, whatever its penalty or priority. To weigh them, give {option('may-skip')}."
            )
            warn(message)
        ends = rules.ends_of(route)
        optional = without_lone_halves(rules, {stop: penalty for stop, penalty in optional.items() if stop not in ends})
        counts_stops = for_all.may_skip and rules.penalties is None
        # A point of priority outweighs any number of stops.
        importance = {node: 1 + size * rules.priorities.get(node, 0) for node in optional if counts_stops}
        return {"optional": optional, "importance": importance}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        coding.stops["penalty"] = coding.prices.penalty[coding.order]
        return {}

    def is_kept_by_all(self, rules: RuleFields, route: Route, tours: list[list[int]]) -> bool:
        return len(rules.depots.union(rules.optional, *tours)) == len(route.problem.costs)


def without_lone_halves(rules: RuleFields, optional: dict[int, float]) -> dict[int, float]:
    """Both stops of a shipment are served, or neither."""
    members = {stop for choice in rules.one_of for stop in choice.members}
    shipments = [shipment for shipment in rules.shipments if members.isdisjoint(shipment[:2])]
    while lone := [shipment for shipment in shipments if (shipment.pickup in optional) != (shipment.drop in optional)]:
        for shipment in lone:
            optional.pop(shipment.pickup, None)
            optional.pop(shipment.drop, None)
    return optional
