"""The route that the caller asks for: a closed tour, or an open path with fixed or free ends."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Array, Problem

Pairs: TypeAlias = Array  # of nodes, one pair a row


def pairs_of(nodes: Any = ()) -> Pairs:
    return np.array(nodes, np.int64).reshape(-1, 2)


class Indices(list[int]):
    """A tour that is known to be given by indices, whatever the labels are."""


@dataclass(frozen=True, eq=False)
class Route:
    """Kernels only know closed tours, so an open path runs through one extra node, which comes last."""

    problem: Problem
    start: int | None = None
    ends: tuple[int, ...] = ()  # an open path stops at one of these, or anywhere if there are none
    closed: bool = True
    fixed: Pairs = field(default_factory=pairs_of)  # arcs that the tour must have
    edges: Pairs = field(default_factory=pairs_of)  # likewise, in either direction
    zones: tuple[tuple[int, ...], ...] = ()  # each is entered once
    sets: tuple[tuple[int, ...], ...] = ()  # a tour has one stop of each
    prior: Array | None = None  # the caller's weight for each arc between stops, which only guides the search

    @classmethod
    def of(cls, problem: Problem, start: Any, end: Any, closed: Any) -> "Route":
        if not isinstance(closed, Integral | np.bool_ | None):
            raise InputError(f"closed must be True or False, not {closed!r}.")
        first = None if start is None else problem.index_of(start, "start")
        closed = closed is None or bool(closed)
        is_list = isinstance(end, Iterable) and not isinstance(end, str | bytes) and not problem.has_label(end)
        given = list(end) if is_list else [] if end is None else [end]
        if is_list and not given:
            raise InputError("end is an empty list. Give at least one node, or None for any.")
        ends = tuple(sorted({problem.index_of(node, "end") for node in given}))
        if first in ends and len(problem.costs) > 1:
            if closed and len(ends) > 1:
                raise InputError(
                    "The start is one of several ends. Solve the closed tour on its own, or ask for an open path."
                )
            if len(ends) == 1 and not closed:
                raise InputError("start and end name the same node, which an open path cannot do.")
            ends = tuple(node for node in ends if node != first)
        return cls(problem, first, ends, closed and not ends)._as_the_file_asks(end is None)

    def _as_the_file_asks(self, is_end_free: bool) -> "Route":
        """A file's rules assume its own start and end, so they are taken, and others are refused."""
        if (rules := self.problem.rules) is None:
            return self
        for role, in_the_file, asked in (
            ("start", rules.start, {self.start} - {None}),
            ("end", rules.end, set(self.ends)),
        ):
            if in_the_file is not None and (asked - {in_the_file} or (role == "end" and not is_end_free and not asked)):
                raise InputError(
                    f'{role}: the rules of {self.problem.name} have "{self.problem.labels[in_the_file]}" as the {role}.'
                )
        start = self.start if rules.start is None else rules.start
        ends = self.ends if rules.end is None else (rules.end,)
        if len(self.problem.costs) > 1 and start in ends:  # the file's start was given as the end
            return replace(self, start=start, ends=tuple(set(ends) - {start}), closed=len(ends) == 1)
        return replace(self, start=start, ends=ends, closed=self.closed and (rules.closed or not is_end_free))

    def has_its_arcs(self, stops: Array) -> bool:
        place = np.argsort(stops)

        def follows(pairs: Array) -> Array:
            ahead = place[pairs[:, 1]] - place[pairs[:, 0]]
            return (ahead % len(stops) if self.closed else ahead) == 1

        return bool(follows(self.fixed).all() and (follows(self.edges) | follows(self.edges[:, ::-1])).all())

    def has_its_groups(self, stops: Array) -> bool:
        place = np.full(len(self.problem.costs), -1)
        place[stops] = np.arange(len(stops))
        for zone in self.zones:
            places = np.sort(place[list(zone)])
            gaps = np.diff(places, append=places[0] + len(stops))
            if (gaps[: None if self.closed else -1] > 1).sum() > self.closed:
                return False
        is_whole = len(stops) == len(place) - sum(len(members) - 1 for members in self.sets)
        return is_whole and all((place[list(members)] >= 0).sum() == 1 for members in self.sets)

    def has_its_ends(self, stops: Any) -> bool:
        return self.closed or (self.start in (None, stops[0]) and (not self.ends or stops[-1] in self.ends))

    @property
    def first(self) -> int | None:
        """The stop that every route begins with, if there is one."""
        return (self.start or 0) if self.closed else self.start

    @property
    def last(self) -> int | None:
        """The stop that every open path ends with, if there is one."""
        return self.ends[0] if len(self.ends) == 1 else None

    @property
    def kind(self) -> str:
        return "tour" if self.closed else "path"

    @property
    def nodes(self) -> int:
        """The size of the closed tours that kernels see."""
        return len(self.problem.costs) + (not self.closed)

    @property
    def leg_count(self) -> int:
        size = len(self.problem.costs) - sum(len(members) - 1 for members in self.sets)
        return size - (not self.closed or size == 1)

    def stops(self, tour: Array) -> Array:
        """The caller's view of a kernel's tour."""
        first = (self.start or 0) if self.closed else self.nodes - 1
        is_first = tour == first
        for members in self.sets if self.start is None else ():
            is_first = np.isin(tour, members) if first in members else is_first
        at = int(is_first.argmax())
        return np.concatenate([tour[at + (not self.closed) :], tour[:at]]).astype(np.int64)

    def tour(self, nodes: Iterable[Hashable], place: str, may_lack: Iterable[int] = ()) -> Array:
        """A kernel's view of the caller's tour, given by indices or by names."""
        size = len(self.problem.costs)
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"{place}: a tour is a list of nodes, not {nodes!r}.")
        stops = (
            list(nodes)
            if isinstance(nodes, Indices) and set(nodes) <= set(range(size))
            else self.indices(list(nodes), place)
        )
        if len(stops) > 1 and stops[0] == stops[-1]:
            stops.pop()
        visits = np.bincount(np.array(stops, np.int64), minlength=size)
        for node in may_lack if stops else ():
            visits[node] = max(visits[node], 1)
        for node in np.flatnonzero(visits != 1)[:1]:
            raise InputError(f'{place}: it visits "{self.problem.labels[node]}" {visits[node]} times, not once.')
        if not self.has_its_ends(stops):
            raise InputError(f"{place}: it does not have the start and end that were asked for.")
        return np.array(stops + ([size] if not self.closed else []), np.uint16)

    def indices(self, nodes: list[Any], place: str) -> list[int]:
        """Integers are indices and text is labels. Integers that cannot be indices are labels too."""
        problem = self.problem
        size = len(self.problem.costs)
        labelled = [problem.label_index(node) for node in nodes]
        found = [int(node) if isinstance(node, Integral) else at for node, at in zip(nodes, labelled, strict=True)]
        is_labels = None not in labelled and len(set(labelled)) == size
        if is_labels and set(found) != set(range(size)):
            found = labelled
        elif is_labels and found != labelled:
            message = "its integers were taken as indices, but as labels they are another tour. Give labels as text."
            warn(f"{place}: {message}")
        for node, index in zip(nodes, found, strict=True):
            if index is None or not 0 <= index < size:
                raise InputError(f'{place}: "{node}" is neither a label nor an index from 0 to {size - 1}.')
        return [index or 0 for index in found]

    def legs(self, stops: Any) -> list[float]:
        """The caller's own cost of each leg."""
        stops = np.asarray(stops)
        legs = self.problem.costs[stops, following(stops)][: len(stops) - (not self.closed or len(stops) == 1)]
        if legs.dtype.kind == ("i" if self.problem.integral else "f"):
            return list(legs.tolist())
        return [int(leg) if self.problem.integral and leg != math.inf else float(leg) for leg in legs.tolist()]

    def cost(self, tour: Array) -> float:
        """The caller's own cost of a kernel's tour: exact for integers, correctly rounded for floats."""
        stops = self.stops(tour)
        if not self.has_its_ends(stops) or (len(self.fixed) + len(self.edges) and not self.has_its_arcs(stops)):
            return math.inf
        if (self.zones or self.sets) and not self.has_its_groups(stops):
            return math.inf
        return self.sum_of(self.legs(stops))

    def sum_of(self, legs: list[float]) -> float:
        try:
            return sum(legs) if self.problem.integral else math.fsum(legs)
        except OverflowError:
            return math.inf

    def check_reachable(self, allowed: Array) -> None:
        """Raise `NoTourError` where the allowed arcs plainly hold no tour. Clears their diagonal."""
        np.fill_diagonal(allowed, False)
        kind = self.kind
        names = [f'"{label}"' for label in self.problem.labels]
        for axis, fault in ((0, "nothing leads to"), (1, "nothing leads away from")):
            for node in np.flatnonzero(~allowed.any(axis=axis))[:1]:
                raise NoTourError(f"{self.problem.name}: no {kind} exists, because {fault} {names[node]}.")
        for arcs, backward in ((allowed, False), (allowed.T, True)):
            # From the extra node of an open path, or from node 0.
            root = 0 if self.closed else self.nodes - 1
            reached = np.arange(self.nodes) == root
            frontier = [root]
            while frontier and not reached.all():
                found = np.flatnonzero(arcs[frontier.pop()] & ~reached)
                reached[found] = True
                frontier.extend(found.tolist())
            for node in np.flatnonzero(~reached)[:1]:
                other = names[root] if self.closed else "the end" if backward else "the start"
                tail, head = (names[node], other) if backward else (other, names[node])
                raise NoTourError(
                    f"{self.problem.name}: no {kind} exists, because nothing leads from {tail} to {head}."
                )


def following(tours: Array) -> Array:
    """The node after each place of a tour, or of each row. On a short tour, `np.roll` takes several times as long."""
    return np.concatenate((tours[..., 1:], tours[..., :1]), axis=-1)
