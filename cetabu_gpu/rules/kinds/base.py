"""What a kind of rule is."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, NamedTuple, TypeAlias

from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import RuleFields

Changes: TypeAlias = dict[str, Any]  # by the name of a field
Counts: TypeAlias = dict[tuple[str, str], int]  # by a noun and its plural
Numbering: TypeAlias = Mapping[int, int]  # the new number of each stop that is kept


class ForAll(NamedTuple):
    """What the caller asks of all stops at once."""

    late: float | None = None
    finish_in_window: bool = False
    may_skip: bool = False
    done: frozenset[int] = frozenset()  # the stops that have been served


class ContradictionError(Exception):
    """No tour exists. The message has a {} for each of the nodes, and then for each of the times."""

    def __init__(self, message: str, nodes: list[int], times: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.nodes = nodes
        self.times = times


class Kind:
    """What one kind of rule does with the `RuleFields`."""

    keywords: ClassVar[dict[str, str]] = {}  # of `solve`, each with the form in which `io/rules/keywords.py` reads it
    violation: ClassVar[str] = ""  # what a route does that breaks the rule
    conflicts_with: ClassVar[tuple[str, ...]] = ()  # objectives

    def counts(self, rules: RuleFields) -> Counts:
        """What the rule holds, in words."""
        return {}

    def binds(self, rules: RuleFields) -> bool:
        """Whether the rule can change the answer."""
        return any(self.counts(rules).values())

    def way_out(self, rules: RuleFields, route: Route) -> str:
        """An option that may give a tour where there is none."""
        return ""

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        """The fields under which both sets of rules hold."""
        raise NotImplementedError

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        """The fields for some of the stops."""
        raise NotImplementedError

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        """Say which stops the rule covers on this route, and refuse what does not fit."""
        return {}

    def check_possible(self, rules: RuleFields, route: Route) -> None:
        """Raise `ContradictionError` where it is plain that no route keeps the rule."""

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        """The rule's fields of `EncodedRules`, also where it does not bind. It fills in its columns of the stops."""
        return {}

    def groups(self, rules: RuleFields, route: Route) -> list[tuple[Collection[int], int]]:
        """Stops that are bound wherever they stand, each group with its kind in `cpu_fallback/rules.py`."""
        return []

    def is_kept(self, rules: RuleFields, route: Route, tour: list[int]) -> bool:
        """The plain check. What rests on the clock is checked by `timetable.py`, with the kind's own functions."""
        return True

    def is_kept_by_all(self, rules: RuleFields, route: Route, tours: list[list[int]]) -> bool:
        """The part of the plain check that needs all vehicles' tours."""
        return True


def by_stop(values: Mapping[int, Any], numbers: Numbering) -> dict[int, Any]:
    return {numbers[stop]: value for stop, value in values.items() if stop in numbers}
