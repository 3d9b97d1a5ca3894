"""Zones: the served stops of a group follow each other. On one closed tour, a group may lie round the start."""

from collections.abc import Collection
from typing import ClassVar

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.fields import RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering
from cpu_fallback.rules import IN_A_ROW


class Together(Kind):
    keywords: ClassVar = {"together": "groups"}
    violation = "parts a group"

    def counts(self, rules: RuleFields) -> Counts:
        return {("zone", "zones"): len(rules.together)}

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        return {"together": one.together + other.together}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        kept = (tuple(numbers[stop] for stop in group if stop in numbers) for group in rules.together)
        return {"together": tuple(group for group in kept if len(group) > 1)}

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        groups = dict.fromkeys(tuple(sorted(set(group) - (rules.depots - for_all.done))) for group in rules.together)
        innermost: dict[int, tuple[int, ...]] = {}
        for group in sorted(groups, key=len, reverse=True):
            outer = [innermost.get(stop, ()) for stop in group]
            if any(zone is not outer[0] for zone in outer):
                shared = route.problem.labels[group[outer.index(min(filter(None, outer), key=len))]]
                raise InputError(f'together: two groups share "{shared}", and neither lies wholly inside the other.')
            innermost |= dict.fromkeys(group, group)
        return {"together": tuple(group for group in groups if len(group) > 1)}

    def groups(self, rules: RuleFields, route: Route) -> list[tuple[Collection[int], int]]:
        return [(group, IN_A_ROW) for group in in_a_line(rules, route)]

    def is_kept_by_all(self, rules: RuleFields, route: Route, tours: list[list[int]]) -> bool:
        gap = len(route.problem.costs) * 3  # between two vehicles' places
        places = {stop: number * gap + place for number, tour in enumerate(tours) for place, stop in enumerate(tour)}
        served = ([places[stop] for stop in group if stop in places] for group in in_a_line(rules, route))
        return all(max(span) - min(span) < len(span) for span in served if span)


def in_a_line(rules: RuleFields, route: Route) -> list[Collection[int]]:
    """Groups that must be unbroken when a tour is read from its start. Of one round the start, that is the rest."""
    if rules.vehicles or not route.closed:
        return list(rules.together)
    stops = range(len(route.problem.costs))
    return [set(stops).difference(group) if route.first in group else group for group in rules.together]
