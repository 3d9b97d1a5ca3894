"""What the engines for problems with rules have in common."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.rules.lists import Lists
from cetabu_gpu.search.rules.tightening import Tightened
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.rulebook import Rulebook

_LEAST_LOSS = 0.05  # a tour that meets the assignment's bound must still be able to leave it


class Report(NamedTuple):
    effort: float  # what was spent, in the engine's own steps
    score: int | None  # of the best path that it found by itself


class Engine(Protocol):
    first_effort: float  # a few milliseconds' worth, at a hundred stops
    growth: float  # of the effort from round to round, where there is no time limit

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report: ...


@dataclass
class Champions:
    """The best few results of the engines' runs, by score."""

    most: int
    paths: dict[int, Array] = field(default_factory=dict)

    def add(self, path: Array, score: int) -> None:
        self.paths = dict(sorted((self.paths | {score: path.copy()}).items())[: self.most])


class Ground(NamedTuple):
    """What the engines search."""

    book: Rulebook
    lists: Lists
    known: Tightened
    floor: int  # the assignment's bound, which the reduced costs leave out
    champions: Champions

    @property
    def nodes(self) -> int:
        return len(self.book.costs)

    def typical_loss(self, path: Array) -> float:
        """The mean reduced cost of a path's allowed arcs: the scale of what a move can gain or lose."""
        tails = path[:-1]
        heads = path[1:]
        reduced = self.book.costs[tails, heads] - self.lists.row[tails] - self.book.column[heads]
        return max(float(reduced[self.known.allowed[tails, heads]].sum()) / self.nodes, _LEAST_LOSS)

    def fair_price(self) -> float:
        """Of a unit of lateness, in cost: what the best arcs cost for the time that they take."""
        if not self.book.is_timed:
            return 0.0
        tails = np.flatnonzero(np.diff(self.lists.first))
        heads = self.lists.heads[self.lists.first[tails]]
        return (1 + float(self.book.costs[tails, heads].sum())) / (1 + float(self.book.times[tails, heads].sum()))
