"""The sparse graph that the search moves in, and the prior that CE starts from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import FAR, insert_ranked
from cetabu_gpu.model.route import following
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, kernel
from cpu_fallback.model import successor_table

# Out of a node, and into it. Longer lists slow every move, and the arcs of good tours join the graph anyway.
LISTED_ARCS = 8
# How many of the prior's slots go to the arc of each rank.
_PRIOR_SLOTS = (12, 7, 4, 3, 2, 2, 1, 1)
_ELITE_WEIGHT = 1.5  # against the prior. With more, the starts are copies and have nothing to recombine.
_MOST_ELITE_SLOTS = 4096
_ROAD_SKEW = 0.3  # by which an arc's way back differs, over its cost. Roads are under 0.2, and others mostly over 0.5.
_CELLS_IN_A_SLICE = 10_000_000


class Ranking(NamedTuple):
    """Each node's best arcs by reduced cost, best first."""

    heads: Array
    head_costs: Array
    tails: Array
    tail_costs: Array


class Graph(NamedTuple):
    """Out-lists and in-lists, each in ascending order of reduced cost, beside the whole matrix."""

    costs: Array
    row: Array  # the potentials
    column: Array
    first_out: Array
    heads: Array
    out_costs: Array  # reduced
    first_in: Array
    tails: Array
    in_costs: Array


@inline
def reduced(graph: Graph, tail: Word, head: Word) -> Word:
    return graph.costs[tail, head] - graph.row[tail] - graph.column[head]


def rank_arcs(
    costs: Array,
    row: Array,
    column: Array,
    keep_going: Callable[[], bool],
    listed: int = LISTED_ARCS,
    zones: Array | None = None,
) -> Ranking | None:
    """One pass over the matrix, or None if it was stopped. With each node's zone, only arcs between zones count."""
    nodes = len(costs)
    zones = np.arange(nodes) if zones is None else zones
    shape = (nodes, min(listed, nodes - 1))
    tails_by_row = np.repeat(np.arange(nodes, dtype=np.uint16), shape[1]).reshape(shape)
    ranking = Ranking(tails_by_row, np.full(shape, FAR), tails_by_row.copy(), np.full(shape, FAR))
    worst = np.full(nodes, FAR)
    step = max(1, _CELLS_IN_A_SLICE // nodes)
    for first in range(0, nodes, step):
        if first and not keep_going():
            return None
        _rank(costs, row, column, zones, ranking, worst, (first, min(nodes, first + step)))
    return ranking


@kernel
def _rank(
    costs: Array, row: Array, column: Array, zones: Array, ranking: Ranking, worst_in: Array, tails: tuple[int, int]
) -> None:
    for tail in range(tails[0], tails[1]):
        worst_out = FAR
        for head in range(len(costs)):
            value = costs[tail, head] - row[tail] - column[head]
            if value <= worst_out and zones[head] != zones[tail]:
                insert_ranked(ranking.heads[tail], ranking.head_costs[tail], tail, head, value)
                worst_out = ranking.head_costs[tail, -1]
            if value <= worst_in[head] and zones[head] != zones[tail]:
                insert_ranked(ranking.tails[head], ranking.tail_costs[head], head, tail, value)
                worst_in[head] = ranking.tail_costs[head, -1]


def runs_both_ways(costs: Array, tour: Array) -> bool:
    """Whether a good tour's arcs cost much the same backward, as on roads."""
    forward = costs[tour, following(tour)].astype(float)
    backward = costs[following(tour), tour]
    return bool(np.abs(backward - forward).sum() <= _ROAD_SKEW * forward.sum())


def learnt_table(table: Array, elite: Array) -> Array:
    """A model in which the elite's arcs have the larger part of the slots."""
    slots = min(int(table.shape[1] * _ELITE_WEIGHT), _MOST_ELITE_SLOTS)
    return np.hstack([table, successor_table(elite)[:, np.arange(slots) % len(elite)]])


def prior_table(ranking: Ranking) -> Array:
    """CE's first model. The ranks are interleaved, so that any stretch of slots is a fair share of it."""
    slots = _PRIOR_SLOTS[: ranking.heads.shape[1]]
    order = sorted(((copy + 0.5) / count, rank) for rank, count in enumerate(slots) for copy in range(count))
    return ranking.heads[:, [rank for _, rank in order]]


def build_graph(costs: Array, row: Array, column: Array, ranking: Ranking, tours: Array, quorum: int = 1) -> Graph:
    """Join the best-ranked arcs with those that at least `quorum` of the tours use."""
    nodes = len(costs)
    rows = np.arange(nodes)[:, None]
    used, uses = np.unique(tours.astype(np.int64) * nodes + following(tours), return_counts=True)
    ranked = [(rows * nodes + ranking.heads).ravel(), (ranking.tails.astype(np.int64) * nodes + rows).ravel()]
    arcs = np.sort(np.concatenate([*ranked, used[uses >= quorum]]))
    arcs = arcs[arcs % (nodes + 1) != 0]  # a list between zones may have empty places, which hold its own node
    tails, heads = np.divmod(arcs[np.diff(arcs, prepend=-1) > 0], nodes)
    values = costs[tails, heads] - row[tails] - column[heads]
    lists: list[Array] = []
    for owners, others in ((tails, heads), (heads, tails)):
        order = np.lexsort((values, owners.astype(np.uint16)))
        first = np.searchsorted(owners[order], np.arange(nodes + 1)).astype(np.uint32)
        lists += [first, others[order].astype(np.uint16), values[order]]
    return Graph(costs, row, column, *lists)
