"""Reduced costs over all arcs, and the lower bound that they give.

For any potentials u and v and any y >= 0 on the sets, with

    r_ij = c_ij - u_i - v_j - (the sum of y over the sets that hold i and not j),

every tour costs at least sum(u) + sum(v) + sum(y) + the sum of the rows' least r_ij. So the bound does not
rest on the LP solver's tolerances, or on its having finished.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.cuts import Sets
from cpu_fallback.kernel_tools.compiling import Array, kernel

_CELLS_ALWAYS_PRICED = 4_000_000


class Duals(NamedTuple):
    row: Array
    column: Array
    sets: Sets
    weights: Array  # y

    def objective(self) -> tuple[float, float]:
        """sum(u) + sum(v) + sum(y), and a margin for the rounding in that and in every r_ij of a tour."""
        total = math.fsum([*self.row.tolist(), *self.column.tolist(), *self.weights.tolist()])
        size = np.abs(self.row).sum() + np.abs(self.column).sum() + self.weights @ np.diff(self.sets.first)
        depth = np.bincount(self.sets.members).max() if len(self.weights) else 0
        return total, float(size * (8 + 2 * depth) * 2.0**-52)


class Priced(NamedTuple):
    bound: float
    arcs: Array  # as tail * n + head
    excess: Array  # each arc's r_ij, less the least of its row. A tour through it costs that over the bound.
    reduced: Array


def price(
    costs: Array,
    row: Array,
    column: Array,
    duals: Duals,
    below: float,
    per_row: int,
    keep_going: Callable[[], bool],
) -> Priced | None:
    """Price costs - row - column, and list each row's cheapest arcs with an excess under `below`."""
    nodes = len(costs)
    owners = np.repeat(np.arange(len(duals.weights)), np.diff(duals.sets.first))
    order = np.argsort(duals.sets.members, kind="stable")
    holders = np.searchsorted(duals.sets.members[order], np.arange(nodes + 1)), owners[order]
    step = min(nodes, max(1, 2**17 // nodes))
    block = np.empty((step, nodes))
    least = np.empty(nodes)
    parts = []
    for first in range(0, nodes, step):
        if first * nodes > _CELLS_ALWAYS_PRICED and not keep_going():
            return None
        rows = block[: nodes - first]
        _reduce_rows(costs, row, column, duals, holders, first, rows)
        least[first : first + step] = lowest = rows.min(axis=1)
        limit = np.minimum(lowest + below, 1e300) if below > 0 else np.full(len(rows), below)
        crowded = np.flatnonzero((rows < limit[:, None]).sum(axis=1) > per_row)
        wanted = rows < limit[:, None]
        if len(crowded):
            wanted[crowded] = False
            # Rotating each row spreads the choice among equal arcs.
            shifted = (np.arange(nodes) + 61 * (first + crowded[:, None])) % nodes
            ranks = np.argsort(rows[crowded[:, None], shifted], axis=1, kind="stable")[:, :per_row]
            wanted[crowded[:, None], np.take_along_axis(shifted, ranks, axis=1)] = True
        cells = np.flatnonzero(wanted)
        parts.append((first * nodes + cells, rows.ravel()[cells]))
    arcs, reduced = (np.concatenate(part) for part in zip(*parts, strict=True))
    total, margin = duals.objective()
    bound = total + math.fsum(least.tolist()) - margin - float(np.abs(least).sum()) * 2.0**-50
    return Priced(bound, arcs, reduced - least[arcs // nodes], reduced)


@kernel
def _reduce_rows(
    costs: Array, row: Array, column: Array, duals: Duals, sets_of_nodes: tuple[Array, Array], first: int, out: Array
) -> None:
    first_holder, holders = sets_of_nodes
    for tail in range(first, first + len(out)):
        reduced = out[tail - first]
        leaving = duals.row[tail]
        for index in range(first_holder[tail], first_holder[tail + 1]):
            leaving += duals.weights[holders[index]]
        for head in range(len(costs)):
            reduced[head] = (costs[tail, head] - row[tail] - column[head]) - leaving - duals.column[head]
        for index in range(first_holder[tail], first_holder[tail + 1]):
            held = holders[index]
            for member in range(duals.sets.first[held], duals.sets.first[held + 1]):
                reduced[duals.sets.members[member]] += duals.weights[held]
        reduced[tail] = np.inf
