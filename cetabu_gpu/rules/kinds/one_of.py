"""Sets, of each of which one stop is served. To the engines, the members that are not chosen are skipped stops."""

from collections import Counter
from collections.abc import Collection
from typing import ClassVar

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.fields import Choice, RuleFields
from cetabu_gpu.rules.kinds.base import Changes, ContradictionError, Counts, ForAll, Kind, Numbering
from cetabu_gpu.rules.numbers import Exact, as_exact
from cpu_fallback.rules import AT_MOST_ONE, EXACTLY_ONE


class OneOf(Kind):
    keywords: ClassVar = {"one_of": "choices"}
    conflicts_with = ("function",)

    def counts(self, rules: RuleFields) -> Counts:
        return {("set", "sets"): len(rules.one_of)}

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        return {"one_of": one.one_of + other.one_of}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        kept = [
            choice._replace(members=tuple(numbers[stop] for stop in choice.members if stop in numbers))
            for choice in rules.one_of
        ]
        return {"one_of": tuple(choice for choice in kept if len(choice.members) > 1)}

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        """Each member is given its set's penalty. `rebate` takes back what is then paid too much."""
        for stop, count in Counter(stop for choice in rules.one_of for stop in choice.members).most_common(1):
            if count > 1:
                raise InputError(f'one_of: "{route.problem.labels[stop]}" is named twice, and sets must not overlap.')
        optional = dict(rules.optional)
        importance = dict(rules.importance)
        ends = rules.ends_of(route)
        choices = []
        for members in (choice.members for choice in rules.one_of if len(choice.members) > 1):
            choices.append(Choice(members, all(stop in optional for stop in members)))
            penalty = min(optional.get(stop, 0) for stop in members)
            points = min([importance.pop(stop, 0) for stop in members])
            optional |= {stop: penalty for stop in members if stop not in ends}
            importance |= dict.fromkeys(members if points else (), points)
        return {"one_of": tuple(choices), "optional": optional, "importance": importance}

    def check_possible(self, rules: RuleFields, route: Route) -> None:
        ends = {route.start, route.last}
        for choice in rules.one_of if len(ends - {None}) > 1 and not rules.vehicles else ():
            if ends <= set(choice.members):
                raise ContradictionError(
                    "the start {} and the end {} are of one set", [route.start or 0, route.ends[0]]
                )

    def groups(self, rules: RuleFields, route: Route) -> list[tuple[Collection[int], int]]:
        return [(choice.members, AT_MOST_ONE if choice.may_skip else EXACTLY_ONE) for choice in rules.one_of]

    def is_kept_by_all(self, rules: RuleFields, route: Route, tours: list[list[int]]) -> bool:
        served = set[int]().union(*tours) if rules.one_of else set()
        return all((not choice.may_skip) <= len(served.intersection(choice.members)) <= 1 for choice in rules.one_of)


def rebate(rules: RuleFields) -> Exact:
    """What the members that are left out pay beyond their sets' penalties."""
    return sum(
        (len(choice.members) - 1) * as_exact(rules.optional[choice.members[0]])
        for choice in rules.one_of
        if choice.may_skip
    )


def not_chosen(rules: RuleFields, served: set[int]) -> list[int]:
    """The other members of the sets that are served."""
    sets = (choice.members for choice in rules.one_of if served.intersection(choice.members))
    return sorted(stop for members in sets for stop in members if stop not in served)
