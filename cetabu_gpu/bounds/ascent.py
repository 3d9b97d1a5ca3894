"""A quick bound between the assignment's and Held-Karp's: subgradient ascent on arborescences.

It works on a sparse set of arcs, and nears the Held-Karp bound at a steady cost for each step. The bound that
it reports comes from the duals over all arcs, by the formula in `pricing`.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.arborescence import DEGREE, DUAL, NIL, PARENT, Arcs, Forest, solve_forest
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.held_karp import first_arcs
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array, kernel

# Step sizes fall geometrically between these multiples of Polyak's. Above 2 the ascent diverges.
_FIRST_STEP = 1.5
_LAST_STEP = 0.04
_STAGES = (0.03, 0.2, 0.5)  # after these shares of the steps, missing arcs are looked for
_LAST_PRICINGS = 4  # each lifts the bound toward that of the listed arcs, and the fifth seldom does
_MOST_STEPS = 3000  # by then the bound is within a rounding of Held-Karp's
_MOMENTUM = 0.7  # the last direction's part in the next one, which damps zigzags
_CELLS_IN_A_SLICE = 10_000_000
_NODES_IN_A_SLICE = 40_000  # steps times their size


class Nesting(NamedTuple):
    """The groups of nodes that the arborescence has contracted."""

    parent: Array
    dual: Array
    spans: Array  # scratch: each group's first place, its size, and how much of it is filled
    inside: Array  # scratch, by place


def ascend(costs: Array, assignment: Assignment, steps: int, budget: Budget, best: Incumbent) -> None:
    """Raise the bound in so many steps, or in as many as the first one shows there is time for."""
    ascent = _Ascent(costs, assignment, budget, best)
    started = budget.seconds
    ascent.climb(np.zeros(1))
    affordable = budget.seconds_left / max(2 * (budget.seconds - started), 1e-9)  # half is left for pricing
    sizes = np.geomspace(_FIRST_STEP, _LAST_STEP, int(max(1, min(steps, _MOST_STEPS, affordable))))
    for stage in np.split(sizes, [round(share * len(sizes)) for share in _STAGES]):
        for part in np.array_split(stage, 1 + len(stage) * len(costs) // _NODES_IN_A_SLICE):
            if not budget.keep_going():
                return
            ascent.climb(part)
        is_short_of_arcs = ascent.price()
    for _ in range(_LAST_PRICINGS):
        is_short_of_arcs = is_short_of_arcs and budget.keep_going() and ascent.price()


class _Ascent:
    def __init__(self, costs: Array, assignment: Assignment, budget: Budget, best: Incumbent) -> None:
        self._costs = costs
        self._assignment = assignment
        self._nodes = len(costs)
        self._budget = budget
        self._incumbent = best
        self._forest = Forest.empty(self._nodes)
        self._state = np.zeros((3, self._nodes))  # the potentials, the last direction, and the best potentials
        self._best = -math.inf
        self._keys = np.zeros(0, np.int64)
        self._add(first_arcs(assignment, best.tour))

    def _add(self, arcs: Array) -> None:
        self._keys = np.union1d(self._keys, arcs)
        tails, heads = np.divmod(self._keys, self._nodes)
        costs = self._costs[tails, heads] - self._assignment.row[tails] - self._assignment.column[heads]
        first = np.searchsorted(tails, np.arange(self._nodes + 1)).astype(np.uint32)
        self._arcs = Arcs(first, heads.astype(np.uint16), costs.astype(float))

    def climb(self, sizes: Array) -> None:
        target = float(self._incumbent.total - self._assignment.bound)
        self._best = _climb(self._arcs, self._forest, self._state, sizes, target, self._best)[0]

    def price(self) -> bool:
        """Raise the bound from the best potentials, and add the arcs that held it down. Returns if any did."""
        nodes = self._nodes
        assignment = self._assignment
        potential = self._state[2]
        self._best, groups = _climb(self._arcs, self._forest, np.tile(potential, (3, 1)), np.zeros(1), 0.0, -math.inf)
        parent = self._forest.links[PARENT, :groups]
        dual = self._forest.values[DUAL, :groups].copy()
        dual[nodes:] = np.maximum(dual[nodes:], 0)
        spans = np.zeros((3, groups), np.int64)
        nesting = Nesting(parent, dual, spans, np.empty(nodes + 1))
        least = np.empty(nodes)
        heads = np.empty(nodes, np.int64)
        step = max(1, _CELLS_IN_A_SLICE // nodes)
        for first in range(0, nodes, step):
            if first and not self._budget.keep_going():
                return False
            rows = slice(first, first + step)
            _price(self._costs, assignment, potential, nesting, first, least[rows], heads[rows])
        size = (
            np.abs(potential).sum() + np.abs(least).sum() + dual[nodes:] @ spans[1, nodes:] + nodes * dual[nodes:].sum()
        )
        bound = math.fsum([*potential.tolist(), *dual[nodes:].tolist(), *least.tolist()]) - size * nodes * 2.0**-50
        self._incumbent.raise_bound(assignment.bound + Fraction(bound))
        count = len(self._keys)
        violated = np.flatnonzero(least < dual[:nodes] - 1e-9 * size / nodes)
        self._add(violated * nodes + heads[violated])
        self._best = bound if len(self._keys) > count else self._best
        return len(self._keys) > count


@kernel
def _climb(arcs: Arcs, forest: Forest, state: Array, sizes: Array, target: float, best: float) -> tuple[float, int]:
    potential = state[0]
    direction = state[1]
    groups = 0
    for size in sizes:
        groups = solve_forest(arcs, potential, forest)
        value = 0.0
        norm = 1e-9
        for group in range(groups):
            value += forest.values[DUAL, group]
        for node in range(len(potential)):
            value += potential[node]
            direction[node] = _MOMENTUM * direction[node] + 1 - forest.links[DEGREE, node]
            norm += direction[node] ** 2
        is_best = value > best
        best = max(best, value)
        # The gap is taken from the best value, or a bad step would lengthen the next.
        length = size * max(target - best, 0.0) / max(norm, 1.0)
        for node in range(len(potential)):
            state[2, node] = potential[node] if is_best else state[2, node]
            potential[node] += length * direction[node]
    return best, groups


@kernel
def _price(
    costs: Array, assignment: Assignment, potential: Array, nesting: Nesting, first: int, least: Array, heads: Array
) -> None:
    """Each row's least cost, less the head's potential and the duals of the groups that the arc leaves."""
    nodes = len(costs)
    parent, dual, spans, inside = nesting
    start = spans[0]
    size = spans[1]
    filled = spans[2]
    if first == 0:  # number the nodes so that every group is a span
        for group in range(len(parent)):
            size[group] += group < nodes
            if parent[group] != NIL:
                size[parent[group]] += size[group]
        placed = 0
        for group in range(len(parent) - 1, -1, -1):
            if parent[group] == NIL:
                start[group] = placed
                placed = placed + size[group]
            else:
                start[group] = start[parent[group]] + filled[parent[group]]
                filled[parent[group]] += size[group]
    for tail in range(first, first + len(least)):
        # Going outward, each ring of places lies beyond one more group.
        low = start[tail]
        high = start[tail] + 1
        left = 0.0
        group = parent[tail]
        while high - low < nodes:
            outer_low, outer_high = (0, nodes) if group == NIL else (start[group], start[group] + size[group])
            for ring in (inside[outer_low:low], inside[high:outer_high]):
                for place in range(len(ring)):
                    ring[place] = left
            low = outer_low
            high = outer_high
            left = left + dual[group]
            group = parent[group]
        lowest = np.inf
        best = 0
        for head in range(nodes):
            value = (costs[tail, head] - assignment.row[tail] - assignment.column[head]) - potential[head]
            value -= inside[np.uint64(start[head])]
            if value < lowest and head != tail:
                lowest = value
                best = head
        least[tail - first] = lowest
        heads[tail - first] = best
