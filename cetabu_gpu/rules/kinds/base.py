"""What a kind of rule is. Nodes are indices, and times are in the durations' unit."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from cetabu_gpu.model.route import Route
    from cetabu_gpu.rules.arrays import Coding
    from cetabu_gpu.rules.declared import Rules

Changes: TypeAlias = dict[str, Any]  # by the name of a field
Counts: TypeAlias = dict[tuple[str, str], int]  # by a noun and its plural
Numbering: TypeAlias = Mapping[int, int]  # the new number of each stop that is kept


class ForAll(NamedTuple):
    """What the caller asks of all stops at once."""

    late: float | None = None
    finish_in_window: bool = False
    may_skip: bool = False


class ContradictionError(Exception):
    """No tour exists. The message has a {} for each of the nodes, and then for each of the times."""

    def __init__(self, message: str, nodes: list[int], times: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.nodes = nodes
        self.times = times


class Kind:
    """A dataclass of the rule's own fields, from which `Rules` inherits. Its functions get the whole `Rules`."""

    keywords: ClassVar[dict[str, str]] = {}  # of `solve`, each with the form in which `io/rules/keywords.py` reads it
    needs_a_clock: ClassVar[bool] = False
    fault: ClassVar[str] = ""  # what a route does that breaks the rule
    conflicts_with: ClassVar[tuple[str, ...]] = ()  # objectives

    @staticmethod
    def counts(rules: Rules) -> Counts:
        """What the rule holds, in words."""
        return {}

    @classmethod
    def binds(cls, rules: Rules) -> bool:
        """Whether the rule can change the answer."""
        return any(cls.counts(rules).values())

    @staticmethod
    def way_out(rules: Rules, route: Route) -> str:
        """An option that may give a tour where there is none."""
        return ""

    @staticmethod
    def join(one: Rules, other: Rules) -> Changes:
        """The fields under which both sets of rules hold."""
        raise NotImplementedError

    @staticmethod
    def restrict(rules: Rules, numbers: Numbering) -> Changes:
        """The fields for some of the stops."""
        raise NotImplementedError

    @staticmethod
    def bind(rules: Rules, route: Route, for_all: ForAll) -> Changes:
        """Say which stops the rule covers on this route, and refuse what does not fit."""
        return {}

    @staticmethod
    def check_possible(rules: Rules, route: Route) -> None:
        """Raise `ContradictionError` where it is plain that no route keeps the rule."""

    @staticmethod
    def encode(rules: Rules, coding: Coding) -> Changes:
        """The rule's fields of `EncodedRules`, also where it does not bind. It fills in its columns of the stops."""
        return {}

    @staticmethod
    def groups(rules: Rules, route: Route) -> list[tuple[Collection[int], int]]:
        """Stops that are bound wherever they stand, each group with its kind in `cpu_fallback/rules.py`."""
        return []

    @staticmethod
    def is_kept(rules: Rules, route: Route, tour: list[int]) -> bool:
        """The plain check. What rests on the clock is checked by `timetable.py`, with the kind's own functions."""
        return True

    @staticmethod
    def is_kept_by_all(rules: Rules, route: Route, tours: list[list[int]]) -> bool:
        """The part of the plain check that needs all vehicles' tours."""
        return True


def by_stop(values: Mapping[int, Any], numbers: Numbering) -> dict[int, Any]:
    return {numbers[stop]: value for stop, value in values.items() if stop in numbers}
