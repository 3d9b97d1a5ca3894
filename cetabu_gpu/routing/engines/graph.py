"""The sparse graph of a problem with rules, and the prior that CE starts from."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.problem import lowest_columns, row_slices
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.rules import EncodedRules

PRIOR_SLOTS = 80  # few enough that a model stays in cache, and enough for a dozen ranks to have a share
# An arc's weight is its rank to a power. Where few samples are drawn, a flat prior wastes them. Where many are, the
# best of a steep one are all alike.
_SAMPLES = (100, 1000)
_POWERS = (-2.0, -1.0)
_BARRED = np.iinfo(np.int64).max


class RankedArcs(NamedTuple):
    """The arcs that the rules allow, by tail and in ascending order of reduced cost."""

    first: Array
    heads: Array
    reduced: Array
    row: Array  # potentials, with the stops' `column`
    first_successor: Array  # each node's direct successors in the precedences
    successors: Array


def make_graph(rules: EncodedRules, allowed: Array, row: Array, seed: int, most: int | None = None) -> RankedArcs:
    """With `most`, only so many arcs of each tail are listed."""
    nodes = len(allowed)
    heads = np.empty((nodes, min(most or nodes, nodes)), np.uint16)
    reduced = np.empty(heads.shape, np.int64)
    generator = np.random.default_rng(seed)
    for rows in row_slices(nodes):
        block = np.where(allowed[rows], rules.costs[rows] - row[rows, None] - rules.stops["column"], _BARRED)
        heads[rows] = lowest_columns(block, heads.shape[1], generator)
        reduced[rows] = np.take_along_axis(block, heads[rows], 1)
    degrees = np.minimum(allowed.sum(axis=1), heads.shape[1])
    is_listed = np.arange(heads.shape[1]) < degrees[:, None]
    owners = np.repeat(np.arange(nodes), rules.stops["end_predecessor"] - rules.stops["first_predecessor"])
    order = np.argsort(rules.predecessors, kind="stable")
    return RankedArcs(
        first=np.cumsum([0, *degrees]).astype(np.uint32),
        heads=heads[is_listed],
        reduced=reduced[is_listed],
        row=row,
        first_successor=np.searchsorted(rules.predecessors[order], np.arange(nodes + 1)).astype(np.uint32),
        successors=owners[order].astype(np.uint16),
    )


def ranked_prior(graph: RankedArcs, samples: int = _SAMPLES[0]) -> Array:
    """A table of successors in which the best arcs have the most slots."""
    return ranked_table(graph, PRIOR_SLOTS, float(np.interp(np.log(samples), np.log(_SAMPLES), _POWERS)))


def ranked_table(graph: RankedArcs, slots: int, power: float) -> Array:
    weights = np.cumsum(np.arange(1, slots + 1) ** power)
    ranks = np.searchsorted(weights / weights[-1], (np.arange(slots) + 0.5) / slots)
    lengths = np.maximum(np.diff(graph.first).astype(np.int64), 1)[:, None]
    return graph.heads[np.minimum(graph.first[:-1, None] + ranks % lengths, len(graph.heads) - 1)]
