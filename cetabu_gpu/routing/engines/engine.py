"""What the engines for problems with rules have in common."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from cetabu_gpu.routing.engines.graph import RankedArcs
from cetabu_gpu.rules.coding import Tightened
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.rules import EncodedRules

_LEAST_LOSS = 0.05  # a tour that meets the assignment's bound must still be able to leave it


class Report(NamedTuple):
    effort: float  # what was spent, in the engine's own steps
    score: int | None  # of the best route that it found by itself


class Engine(Protocol):
    first_effort: float  # a few milliseconds' worth, at a hundred stops
    growth: float  # of the effort from round to round, where there is no time limit

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report: ...


@dataclass
class Elite:
    """The best few routes, by score."""

    most: int
    routes: dict[int, Array] = field(default_factory=dict)

    def add(self, route: Array, score: int) -> None:
        self.routes = dict(sorted((self.routes | {score: route.copy()}).items())[: self.most])


class SearchSpace(NamedTuple):
    rules: EncodedRules
    graph: RankedArcs
    known: Tightened
    loose_pairs: Array  # those of the rules' pairs that `known` does not hold
    floor: int  # the potentials' bound, which the reduced costs leave out
    costs_are_a_floor: bool  # if not, they only guide the moves
    elite: Elite  # of the engines' runs

    @property
    def nodes(self) -> int:
        return len(self.rules.costs)

    def typical_loss(self, route: Array) -> float:
        """The mean reduced cost of a route's allowed arcs: the scale of what a move can gain or lose."""
        tails = route[:-1]
        heads = route[1:]
        reduced = self.rules.costs[tails, heads] - self.graph.row[tails] - self.rules.stops["column"][heads]
        return max(float(reduced[self.known.allowed[tails, heads]].sum()) / self.nodes, _LEAST_LOSS)

    def best_arcs(self) -> tuple[Array, Array]:
        tails = np.flatnonzero(np.diff(self.graph.first))
        return tails, self.graph.heads[self.graph.first[tails]]

    def fair_price(self) -> float:
        """Of a unit of lateness, in cost: what the best arcs cost for the time that they take."""
        if not self.rules.is_timed:
            return 0.0
        arcs = self.best_arcs()
        return (1 + float(self.rules.costs[arcs].sum())) / (1 + float(self.rules.times[arcs].sum()))
