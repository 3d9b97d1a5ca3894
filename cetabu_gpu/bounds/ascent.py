"""A quick bound between the assignment's and Held-Karp's: subgradient ascent on arborescences.

It works on a sparse set of arcs, and nears the Held-Karp bound at a steady cost for each step. The bound that
it reports comes from the duals over all arcs, by the formula in `pricing`.
"""

import math
from fractions import Fraction

import numpy as np

from cetabu_gpu.bounds.arborescence import DEGREE, DUAL, NIL, PARENT, Arcs, Forest, solve_forest
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.held_karp import first_arcs
from cetabu_gpu.run import Run
from cpu_fallback.jit import Array, kernel

_FIRST_STEP, _LAST_STEP = 1.5, 0.04
_STAGES = (0.03, 0.2, 0.5, 1.0)  # after these shares of the steps, missing arcs are looked for
_MOST_STEPS = 3000
_CELLS_IN_A_SLICE = 10_000_000


def ascend(run: Run, assignment: Assignment, budget: float) -> None:
    """Raise the run's bound. The budget is in the units of `Search.work`: counted, so that results repeat."""
    nodes = len(run.costs)
    step_work, pass_work = 0.9 * nodes, 150 + 1.5 * nodes + nodes * nodes / 400
    steps = int(min(_MOST_STEPS, (budget - 8 * pass_work) / step_work))
    if steps < 5:
        return
    ascent = _Ascent(run, assignment)
    sizes = np.geomspace(_FIRST_STEP, _LAST_STEP, steps)
    for stage in np.split(sizes, [round(share * steps) for share in _STAGES[:-1]]):
        for part in np.array_split(stage, 1 + len(stage) * nodes // 40_000):
            if not run.keep_going():
                return
            ascent.climb(part)
        ascent.price()
    for _ in range(4):
        if not (run.keep_going() and ascent.price()):
            return


class _Ascent:
    def __init__(self, run: Run, assignment: Assignment) -> None:
        self._run, self._assignment, self._nodes = run, assignment, len(run.costs)
        self._forest = Forest.empty(self._nodes)
        self._state = np.zeros((3, self._nodes))  # the potentials, the last direction, and the best potentials
        self._best = -math.inf
        self._keys = np.zeros(0, np.int64)
        self._add(first_arcs(assignment, run.tour))

    def _add(self, arcs: Array) -> None:
        self._keys = np.union1d(self._keys, arcs)
        tails, heads = np.divmod(self._keys, self._nodes)
        costs = self._run.costs[tails, heads] - self._assignment.row[tails] - self._assignment.column[heads]
        first = np.searchsorted(tails, np.arange(self._nodes + 1)).astype(np.uint32)
        self._arcs = Arcs(first, heads.astype(np.uint16), costs.astype(float))

    def climb(self, sizes: Array) -> None:
        target = float(self._run.total - self._assignment.bound)
        self._best = _climb(self._arcs, self._forest, self._state, sizes, target, self._best)[0]

    def price(self) -> bool:
        """Raise the bound from the best potentials, and add the arcs that held it down. Returns if any did."""
        nodes, assignment, potential = self._nodes, self._assignment, self._state[2]
        self._best, groups = _climb(self._arcs, self._forest, np.tile(potential, (3, 1)), np.zeros(1), 0.0, -math.inf)
        parent, dual = self._forest.links[PARENT, :groups], self._forest.values[DUAL, :groups].copy()
        dual[nodes:] = np.maximum(dual[nodes:], 0)
        spans, least, heads = np.zeros((3, groups), np.int64), np.empty(nodes), np.empty(nodes, np.int64)
        step = max(1, _CELLS_IN_A_SLICE // nodes)
        for first in range(0, nodes, step):
            if first and not self._run.keep_going():
                return False
            _price(
                self._run.costs,
                assignment,
                potential,
                parent,
                dual,
                spans,
                np.empty(nodes + 1),
                first,
                least[first : first + step],
                heads[first:],
            )
        size = (
            np.abs(potential).sum() + np.abs(least).sum() + dual[nodes:] @ spans[1, nodes:] + nodes * dual[nodes:].sum()
        )
        bound = math.fsum([*potential.tolist(), *dual[nodes:].tolist(), *least.tolist()]) - size * nodes * 2.0**-50
        self._run.raise_bound(assignment.bound + Fraction(bound))
        count = len(self._keys)
        violated = np.flatnonzero(least < dual[:nodes] - 1e-9 * size / nodes)
        self._add(violated * nodes + heads[violated])
        self._best = bound if len(self._keys) > count else self._best
        return len(self._keys) > count


@kernel
def _climb(arcs: Arcs, forest: Forest, state: Array, sizes: Array, target: float, best: float) -> tuple[float, int]:
    potential, direction, groups = state[0], state[1], 0
    for size in sizes:
        groups, value, norm = solve_forest(arcs, potential, forest), 0.0, 1e-9
        for group in range(groups):
            value += forest.values[DUAL, group]
        for node in range(len(potential)):
            value += potential[node]
            direction[node] = 0.7 * direction[node] + 1 - forest.links[DEGREE, node]
            norm += direction[node] ** 2
        is_best, best = value > best, max(best, value)
        # The gap is taken from the best value, or a bad step would lengthen the next.
        length = size * max(target - best, 0.0) / max(norm, 1.0)
        for node in range(len(potential)):
            state[2, node] = potential[node] if is_best else state[2, node]
            potential[node] += length * direction[node]
    return best, groups


@kernel
def _price(
    costs: Array, assignment: Assignment, potential: Array, parent: Array, dual: Array, spans: Array,
    inside: Array, first: int, least: Array, heads: Array,
) -> None:  # fmt: skip
    """Each row's least cost, less the head's potential and the duals of the groups that the arc leaves."""
    nodes, start, size, filled = len(costs), spans[0], spans[1], spans[2]
    if first == 0:  # number the nodes so that every group is a span
        for group in range(len(parent)):
            size[group] += group < nodes
            if parent[group] != NIL:
                size[parent[group]] += size[group]
        placed = 0
        for group in range(len(parent) - 1, -1, -1):
            if parent[group] == NIL:
                start[group], placed = placed, placed + size[group]
            else:
                start[group] = start[parent[group]] + filled[parent[group]]
                filled[parent[group]] += size[group]
    for tail in range(first, first + len(least)):
        # Going outward, each ring of places lies beyond one more group.
        low, high, left, group = start[tail], start[tail] + 1, 0.0, parent[tail]
        while high - low < nodes:
            outer_low, outer_high = (0, nodes) if group == NIL else (start[group], start[group] + size[group])
            for ring in (inside[outer_low:low], inside[high:outer_high]):
                for place in range(len(ring)):
                    ring[place] = left
            low, high, left, group = outer_low, outer_high, left + dual[group], parent[group]
        lowest, best = np.inf, 0
        for head in range(nodes):
            value = (costs[tail, head] - assignment.row[tail] - assignment.column[head]) - potential[head]
            value -= inside[np.uint64(start[head])]
            if value < lowest and head != tail:
                lowest, best = value, head
        least[tail - first], heads[tail - first] = lowest, best
