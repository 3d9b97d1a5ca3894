"""The sparse graph of a problem with rules, and the prior that CE starts from."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.rulebook import Rulebook

PRIOR_SLOTS = 80  # few enough that a model stays in cache, and enough for a dozen ranks to have a share
# An arc's weight is its rank to a power. Where few samples are drawn, a flat prior wastes them. Where many are, the
# best of a steep one are all alike.
_SAMPLES = (100, 1000)
_POWERS = (-2.0, -1.0)


class Lists(NamedTuple):
    """Every arc that the rules allow, by tail and in ascending order of reduced cost."""

    first: Array
    heads: Array
    reduced: Array
    row: Array  # potentials, with the rulebook's `column`
    first_after: Array  # each node's direct successors in the precedences
    after: Array


def make_lists(book: Rulebook, allowed: Array, assignment: Assignment, seed: int) -> Lists:
    nodes = len(allowed)
    reduced = np.where(allowed, book.costs - assignment.row[:, None] - assignment.column, np.iinfo(np.int64).max)
    # Ties fall differently in each row, or all rows would list the same few heads first.
    generator = np.random.default_rng(seed)
    mixed = generator.permuted(np.tile(np.arange(nodes, dtype=np.uint16), (nodes, 1)), axis=1)
    heads = np.take_along_axis(mixed, np.argsort(np.take_along_axis(reduced, mixed, 1), axis=1, kind="stable"), 1)
    is_listed = np.arange(nodes) < allowed.sum(axis=1)[:, None]
    owners = np.repeat(np.arange(nodes), np.diff(book.first_before))
    order = np.argsort(book.before, kind="stable")
    return Lists(
        first=np.cumsum([0, *allowed.sum(axis=1)]).astype(np.uint32),
        heads=heads[is_listed],
        reduced=np.take_along_axis(reduced, heads, 1)[is_listed],
        row=assignment.row,
        first_after=np.searchsorted(book.before[order], np.arange(nodes + 1)).astype(np.uint32),
        after=owners[order].astype(np.uint16),
    )


def ranked_prior(lists: Lists, samples: int = _SAMPLES[0]) -> Array:
    """A table of successors in which the best arcs have the most slots."""
    power = np.interp(np.log(samples), np.log(_SAMPLES), _POWERS)
    weights = np.cumsum(np.arange(1, PRIOR_SLOTS + 1) ** power)
    ranks = np.searchsorted(weights / weights[-1], (np.arange(PRIOR_SLOTS) + 0.5) / PRIOR_SLOTS)
    lengths = np.maximum(np.diff(lists.first).astype(np.int64), 1)[:, None]
    return lists.heads[np.minimum(lists.first[:-1, None] + ranks % lengths, len(lists.heads) - 1)]
