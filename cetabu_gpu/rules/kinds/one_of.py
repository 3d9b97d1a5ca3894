"""Sets, of each of which one stop is served. To the engines, the members that are not chosen are skipped stops."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.kinds.base import Changes, ContradictionError, Counts, ForAll, Kind, Numbering
from cetabu_gpu.rules.numbers import Exact, as_exact
from cpu_fallback.rules import AT_MOST_ONE, EXACTLY_ONE

if TYPE_CHECKING:
    from cetabu_gpu.rules.declared import Rules


class Choice(NamedTuple):
    members: tuple[int, ...]
    may_skip: bool = False


@dataclass(frozen=True, eq=False)
class OneOf(Kind):
    keywords: ClassVar = {"one_of": "choices"}
    conflicts_with: ClassVar[tuple[str, ...]] = ("function",)

    one_of: tuple[Choice, ...] = ()

    @staticmethod
    def counts(rules: Rules) -> Counts:
        return {("set", "sets"): len(rules.one_of)}

    @staticmethod
    def join(one: Rules, other: Rules) -> Changes:
        return {"one_of": one.one_of + other.one_of}

    @staticmethod
    def restrict(rules: Rules, numbers: Numbering) -> Changes:
        kept = [
            own._replace(members=tuple(numbers[stop] for stop in own.members if stop in numbers))
            for own in rules.one_of
        ]
        return {"one_of": tuple(own for own in kept if len(own.members) > 1)}

    @staticmethod
    def bind(rules: Rules, route: Route, for_all: ForAll) -> Changes:
        """Each member is given its set's penalty. `rebate` takes back what is then paid too much."""
        for stop, count in Counter(stop for own in rules.one_of for stop in own.members).most_common(1):
            if count > 1:
                raise InputError(f'one_of: "{route.problem.labels[stop]}" is named twice, and sets must not overlap.')
        optional = dict(rules.optional)
        importance = dict(rules.importance)
        ends = rules.ends_of(route)
        choices = []
        for members in (own.members for own in rules.one_of if len(own.members) > 1):
            choices.append(Choice(members, all(stop in optional for stop in members)))
            penalty = min(optional.get(stop, 0) for stop in members)
            points = min([importance.pop(stop, 0) for stop in members])
            optional |= {stop: penalty for stop in members if stop not in ends}
            importance |= dict.fromkeys(members if points else (), points)
        return {"one_of": tuple(choices), "optional": optional, "importance": importance}

    @staticmethod
    def check_possible(rules: Rules, route: Route) -> None:
        ends = {route.start, route.last}
        for own in rules.one_of if len(ends - {None}) > 1 and not rules.vehicles else ():
            if ends <= set(own.members):
                raise ContradictionError(
                    "the start {} and the end {} are of one set", [route.start or 0, route.ends[0]]
                )

    @staticmethod
    def groups(rules: Rules, route: Route) -> list[tuple[Collection[int], int]]:
        return [(own.members, AT_MOST_ONE if own.may_skip else EXACTLY_ONE) for own in rules.one_of]

    @staticmethod
    def is_kept_by_all(rules: Rules, route: Route, tours: list[list[int]]) -> bool:
        served = set[int]().union(*tours) if rules.one_of else set()
        return all((not own.may_skip) <= len(served.intersection(own.members)) <= 1 for own in rules.one_of)


def rebate(rules: Rules) -> Exact:
    """What the members that are left out pay beyond their sets' penalties."""
    return sum(
        (len(own.members) - 1) * as_exact(rules.optional[own.members[0]]) for own in rules.one_of if own.may_skip
    )


def not_chosen(rules: Rules, served: set[int]) -> list[int]:
    """The other members of the sets that are served."""
    sets = (own.members for own in rules.one_of if served.intersection(own.members))
    return sorted(stop for members in sets for stop in members if stop not in served)
