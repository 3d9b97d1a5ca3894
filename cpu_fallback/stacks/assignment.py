"""The assignment relaxation by shortest augmenting paths over whole rows, which suit a warp.

The assignment is each column's row, and only the columns' potentials are kept. A row's follows from its arc.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, uint64
from cpu_fallback.stacks.arrays import (
    BOUND,
    FLOOR,
    FORBIDDEN,
    IS_DONE,
    SEARCH_SHIFT,
    USABLE,
    Problems,
)
from cpu_fallback.stacks.lists import ceiling_of

FREE = -1
NO_PATH = -1
UNREACHED = 2**63 - 1
# In the search, an arc that may not be used costs at least the dearest other one shifted left by this.
# More would cost the others their precision.
PENALTY_BITS = 3


class Matching(NamedTuple):
    """Of one problem, by column."""

    predecessor: Array
    column: Array
    locked: Array  # 0, or else the level of branching, counted from 1, that keeps the column's arc
    # Twice the distance, and 1 more if the column is taken, so that a tie goes to a free one. Once the column is
    # closed, it is the complement of the distance: negative, and as an unsigned number higher than any other.
    label: Array
    via: Array  # the column before it on its path, or FREE for the root's
    offset: Array  # what the column adds to a label

    @classmethod
    def empty(cls, nodes: int) -> "Matching":
        return cls(*np.zeros((len(cls._fields), nodes), np.int64))


@inline
def _scan(row: Array, forbidden: Word, matching: Matching, base: Word, through: Word) -> Word:
    """Lower the labels over one row's arcs. Returns the lowest of an open column."""
    label = matching.label
    via = matching.via
    lowest = uint64(UNREACHED)
    for head in range(len(row)):
        offered = 2 * (base + row[head]) + matching.offset[head]
        is_nearer = (offered < label[head]) & (row[head] < forbidden)
        via[head] = through if is_nearer else via[head]
        label[head] = offered if is_nearer else label[head]
        lowest = min(lowest, uint64(label[head]))
    return int64(lowest)


@helper
def augment(
    codes: Array, forbidden: Word, matching: Matching, root: Word, base: Word, limit: Word
) -> tuple[Word, Word]:
    """Assign a free row, whose potential is -base, by a path shorter than the limit.

    Returns the path's length or NO_PATH, and how many rows were scanned.
    """
    predecessor, column, locked, label, via, offset = matching
    for head in range(len(codes)):
        label[head] = -1 if locked[head] else UNREACHED
        offset[head] = (predecessor[head] != FREE) - 2 * column[head]
    tail = root
    head = FREE
    scans = 0
    while True:
        lowest = _scan(codes[tail], forbidden, matching, base, head)
        scans += 1
        length = lowest >> 1
        if length >= limit:
            return NO_PATH, scans
        head = 0
        while label[uint64(head)] != lowest:
            head += 1
        if not lowest & 1:
            break
        label[head] = ~length
        tail = predecessor[head]
        base = length - codes[tail, head] + column[head]
    for other in range(len(codes)):
        column[other] -= length - ~label[other] if (label[other] < 0) & (locked[other] == 0) else 0
    while via[head] != FREE:
        predecessor[head] = predecessor[via[head]]
        head = via[head]
    predecessor[head] = root
    return length, scans


@inline
def _reduce(codes: Array, forbidden: Word, matching: Matching) -> Word:
    """Start from no arcs, and from what each column costs beyond its rows' cheapest arcs. Returns the sum of that."""
    column = matching.column
    for head in range(len(codes)):
        matching.predecessor[head] = FREE
        matching.locked[head] = 0
        column[head] = forbidden
    for tail in range(len(codes)):
        lowest = forbidden
        for head in range(len(codes)):
            lowest = min(lowest, codes[tail, head])
        for head in range(len(codes)):
            column[head] = min(column[head], codes[tail, head] - lowest)
    total = 0
    for head in range(len(codes)):
        total += column[head]
    return total


@inline
def _choose_shift(codes: Array, row: Array, column: Array, facts: Array) -> None:
    """So that each usable arc's reduced cost stays under the ceiling."""
    nodes = len(codes)
    usable = facts[USABLE]
    highest = 0
    unusable = 0
    for tail in range(nodes):
        for head in range(nodes):
            is_usable = codes[tail, head] < usable
            highest = max(highest, codes[tail, head] - row[tail] - column[head] if is_usable else 0)
            unusable += not is_usable
    penalty = PENALTY_BITS if unusable > nodes else 0  # the diagonal is never usable
    shift = 0
    while highest >> shift >= ceiling_of(nodes) >> penalty:
        shift += 1
    facts[SEARCH_SHIFT] = shift


@kernel
def assign(problems: Problems, matching: Matching) -> None:
    """A problem without an assignment is done, and its bound is FORBIDDEN."""
    nodes = problems.codes.shape[1]
    for problem in range(len(problems.codes)):
        codes = problems.codes[problem]
        facts = problems.facts[problem]
        forbidden = facts[FORBIDDEN]
        floor = _reduce(codes, forbidden, matching)
        for root in range(nodes):
            length = augment(codes, forbidden, matching, root, 0, forbidden - floor)[0]
            floor = forbidden if length == NO_PATH else floor + length
            if length == NO_PATH:
                break
        facts[FLOOR] = floor
        facts[BOUND] = floor
        facts[IS_DONE] = floor == forbidden
        if floor == forbidden:
            continue
        for head in range(nodes):
            tail = matching.predecessor[head]
            problems.predecessor[problem, head] = tail
            problems.column[problem, head] = matching.column[head]
            problems.row[problem, tail] = codes[tail, head] - matching.column[head]
        _choose_shift(codes, problems.row[problem], problems.column[problem], facts)
