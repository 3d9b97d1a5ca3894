"""The route that the caller asks for: a closed tour, or an open path with fixed or free ends."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.problem import Array, Problem


@dataclass(frozen=True)
class Route:
    """Kernels only know closed tours, so an open path runs through one extra node, which comes last."""

    problem: Problem
    start: int | None = None
    end: int | None = None
    closed: bool = True

    @classmethod
    def of(cls, problem: Problem, start: Hashable, end: Hashable, closed: bool) -> "Route":
        first = None if start is None else problem.index_of(start, "start")
        last = None if end is None else problem.index_of(end, "end")
        if last is not None and last == first and len(problem.costs) > 1:
            if not closed:
                raise InputError("start and end name the same node, which an open path cannot do.")
            last = None
        return cls(problem, first, last, closed and last is None)

    @property
    def nodes(self) -> int:
        """The size of the closed tours that kernels see."""
        return len(self.problem.costs) + (not self.closed)

    @property
    def leg_count(self) -> int:
        size = len(self.problem.costs)
        return size - (not self.closed or size == 1)

    def stops(self, tour: Array) -> Array:
        """The caller's view of a kernel's tour."""
        first = (self.start or 0) if self.closed else self.nodes - 1
        at = int(np.argmax(tour == first))
        return np.concatenate([tour[at + (not self.closed) :], tour[:at]]).astype(np.int64)

    def tour(self, nodes: Iterable[Hashable], place: str) -> Array:
        """A kernel's view of the caller's tour, given by indices or by names."""
        size = len(self.problem.costs)
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"{place}: a tour is a list of nodes, not {nodes!r}.")
        names = {str(label): index for index, label in enumerate(self.problem.labels)}
        stops = []
        for node in nodes:
            index = int(node) if isinstance(node, int | np.integer) else names.get(str(node), -1)
            if not 0 <= index < size:
                raise InputError(f'{place}: "{node}" is neither a label nor an index from 0 to {size - 1}.')
            stops.append(index)
        if len(stops) == size + 1 and stops[0] == stops[-1]:
            stops.pop()
        visits = np.bincount(np.array(stops, np.int64), minlength=size)
        for node in np.flatnonzero(visits != 1)[:1]:
            raise InputError(f'{place}: it visits "{self.problem.labels[node]}" {visits[node]} times, not once.')
        if not self.closed and (self.start not in (None, stops[0]) or self.end not in (None, stops[-1])):
            raise InputError(f"{place}: it does not have the start and end that were asked for.")
        return np.array(stops + [size] * (not self.closed), np.uint16)

    def legs(self, stops: Array) -> list[float]:
        """The caller's own cost of each leg."""
        legs = self.problem.costs[stops, np.roll(stops, -1)][: self.leg_count]
        return [int(leg) if self.problem.integral and leg != math.inf else float(leg) for leg in legs.tolist()]

    def cost(self, tour: Array) -> float:
        """The caller's own cost of a kernel's tour: exact for integers, correctly rounded for floats."""
        stops = self.stops(tour)
        if not self.closed and (self.start not in (None, stops[0]) or self.end not in (None, stops[-1])):
            return math.inf
        legs = self.legs(stops)
        try:
            return sum(legs) if self.problem.integral else math.fsum(legs)
        except OverflowError:
            return math.inf

    def check_reachable(self, allowed: Array) -> None:
        """Raise `NoTourError` where the allowed arcs plainly hold no tour. Clears their diagonal."""
        np.fill_diagonal(allowed, False)
        kind = "tour" if self.closed else "path"
        names = [f'"{label}"' for label in self.problem.labels]
        for axis, fault in ((0, "nothing leads to"), (1, "nothing leads away from")):
            for node in np.flatnonzero(~allowed.any(axis=axis))[:1]:
                raise NoTourError(f"{self.problem.name}: no {kind} exists, because {fault} {names[node]}.")
        for arcs, backward in ((allowed, False), (allowed.T, True)):
            # From the extra node of an open path, or from node 0.
            root = 0 if self.closed else self.nodes - 1
            reached, frontier = np.arange(self.nodes) == root, [root]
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
