"""The sparse graph of each problem: its costs for the search, its candidate lists, and a prior's guides."""

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.stacks.arrays import (
    COST_BITS,
    GUIDES,
    HEAD_BITS,
    IS_DONE,
    LISTED,
    SEARCH_SHIFT,
    TOTAL_BITS,
    USABLE,
    Problems,
    SearchGraphs,
)

NO_KEY = 2**31  # above any
PROMOTED = 4  # a list's last places, which go to a prior's first guides where it lacks them
MANTISSA_BITS = 10  # that a weight keeps of its float64, beside the 11 of its exponent
_HEAD_MASK = 2**HEAD_BITS - 1
_LIGHTEST = 2**COST_BITS - 1


@inline
def ceiling_of(nodes: Word) -> Word:
    """The highest cost that the search gives an arc."""
    return min((1 << COST_BITS) - 1, (1 << TOTAL_BITS) // nodes)


@inline
def head_of(entry: Word) -> Word:
    return int64(entry) & _HEAD_MASK


@inline
def value_of(entry: Word) -> Word:
    """Its cost, or its weight."""
    return int64(entry) >> HEAD_BITS


@inline
def _salt(tail: Word) -> Word:
    """A key is an entry with these bits of its head flipped. Otherwise a set of twins would all list the same few."""
    return (tail * 0x9E3779B1 & 0xFFFFFFFF) >> 32 - HEAD_BITS


@inline
def _insert(keys: Array, key: Word) -> None:
    """Into an ascending list, whose last key drops out."""
    rank = len(keys) - 1
    if key < keys[rank]:
        while rank and key < keys[rank - 1]:
            keys[rank] = keys[rank - 1]
            rank -= 1
        keys[rank] = key


@helper
def _list_guides(weights: Array, tail: Word, guides: Array) -> None:
    """Floats above 0 are in the order of their bits. The places that no such weight takes get the weight 0."""
    salt = _salt(tail)
    guides[:] = NO_KEY
    for head, word in enumerate(weights.view(np.int64)):
        if head != tail and weights[head] > 0:
            _insert(guides, (_LIGHTEST - (word >> 63 - COST_BITS)) << HEAD_BITS | head ^ salt)
    top = _LIGHTEST - value_of(guides[0])
    for rank in range(GUIDES):
        level = _LIGHTEST - value_of(guides[rank])
        halvings = min(31, (top >> MANTISSA_BITS) - (level >> MANTISSA_BITS))
        weight = (1 << MANTISSA_BITS | level & (1 << MANTISSA_BITS) - 1) << MANTISSA_BITS >> halvings
        guides[rank] = 0 if guides[rank] == NO_KEY else weight << HEAD_BITS | head_of(guides[rank] ^ salt)


@helper
def _list_cheapest(costs: Array, tail: Word, guides: Array, listed: Array) -> None:
    """A list with too few arcs repeats its last."""
    salt = _salt(tail)
    listed[:] = NO_KEY
    for head in range(len(costs)):
        if head != tail:
            _insert(listed, int64(costs[head]) << HEAD_BITS | head ^ salt)
    for rank in range(LISTED - PROMOTED, LISTED):
        promoted = NO_KEY
        for guide in guides[:PROMOTED]:
            key = int64(costs[head_of(guide)]) << HEAD_BITS | head_of(guide) ^ salt
            if value_of(guide) and key > listed[rank - 1]:
                promoted = min(promoted, key)
        if promoted != NO_KEY:
            listed[rank] = promoted
        elif len(guides):  # the arcs that were ranked here may now stand before their turn
            listed[rank] = _next_key(costs, tail, listed[rank - 1])
    for rank in range(LISTED):
        listed[rank] = listed[rank - 1] if listed[rank] == NO_KEY else listed[rank] ^ salt


@helper
def _next_key(costs: Array, tail: Word, last: Word) -> Word:
    lowest = NO_KEY
    for head in range(len(costs)):
        key = int64(costs[head]) << HEAD_BITS | head ^ _salt(tail)
        lowest = min(lowest, key if (key > last) & (head != tail) else NO_KEY)
    return lowest


@kernel
def list_arcs(problems: Problems, priors: Array, graphs: SearchGraphs) -> None:
    """`priors` has no rows if there are none."""
    nodes = problems.codes.shape[1]
    ceiling = ceiling_of(nodes)
    for problem in range(len(problems.codes)):
        facts = problems.facts[problem]
        column = problems.column[problem]
        usable = facts[USABLE]
        shift = facts[SEARCH_SHIFT]
        for tail in range(0 if facts[IS_DONE] else nodes):
            codes = problems.codes[problem, tail]
            costs = graphs.costs[problem, tail]
            row = problems.row[problem, tail]
            for head in range(nodes):
                costs[head] = codes[head] - row - column[head] >> shift if codes[head] < usable else ceiling
            listed = graphs.lists[problem, tail]
            guides = listed[:0]
            if len(priors):
                guides = graphs.guides[problem, tail]
                _list_guides(priors[problem, tail], tail, guides)
            _list_cheapest(costs, tail, guides, listed)
