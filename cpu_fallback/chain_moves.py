"""How a chain draws a move. `cetabu_gpu/cuda/chain_kernels.cu` repeats it bit for bit."""

from typing import NamedTuple

from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import bits, derive
from cpu_fallback.moves import Move, exchange, reversal, swap

MOST_MOVES = 64  # of a chain in a step: two warps
KIND_SLOTS = 64
HEAD_SLOTS = 64
LENGTH_SLOTS = 64

# The first four add an arc of the sparse graph, from the stop at the drawn place to a drawn head:
PULL = 0  # a segment that begins at the head comes to follow the stop
PUSH = 1  # a segment that ends at the stop goes before the head
TWO_ARCS = 2  # as PULL, with the segment cut so that a second arc of the graph closes the gap
TURN_ROUND = 3  # the stretch between them is reversed
# The others join two places whatever their arcs cost:
SHIFT = 4  # a segment goes elsewhere
TRADE = 5  # two segments change places


class Neighbourhood(NamedTuple):
    """Tables that a uniform draw picks from, so an entry's share of the slots is its probability."""

    heads: Array  # [node, HEAD_SLOTS]
    kinds: Array  # [KIND_SLOTS]
    lengths: Array  # [LENGTH_SLOTS], of a segment
    noise: Array  # `random_numbers.NOISE`
    movable: int  # the places from 1 up to this one may change. There are at least two.


class Dice(NamedTuple):
    """One random word, cut into the draws of one move."""

    place: int  # from 1 to `movable`
    kind: int  # a slot, like all but the last
    head: int
    second_head: int
    length: int
    noise: int
    fraction: int  # in 2**14ths


@inline
def roll(key: Word, number: Word, movable: Word) -> Dice:
    word = derive(key, number)
    return Dice(
        place=1 + (bits(word, 0, 16) * movable >> 16),
        kind=bits(word, 16, 6),
        head=bits(word, 22, 6),
        second_head=bits(word, 28, 6),
        length=bits(word, 34, 6),
        noise=bits(word, 40, 10),
        fraction=bits(word, 50, 14),
    )


@inline
def _relocation(first: Word, last: Word, behind: Word) -> Move:
    """The segment first .. last comes to stand behind a place outside it."""
    return exchange(behind + 1, first - 1, last) if behind < first else exchange(first, last, behind)


@inline
def _other_place(dice: Dice, movable: Word) -> Word:
    """Any other place, with a lean to the near ones."""
    distance = 1 + ((dice.fraction * dice.fraction >> 14) * (movable - 1) >> 14)
    ahead = dice.place + distance
    behind = dice.place - distance
    if dice.head & 1 and behind >= 1:
        return behind
    if ahead <= movable:
        return ahead
    return behind if behind >= 1 else ahead - movable


@inline
def draw_move(near: Neighbourhood, order: Array, position: Array, dice: Dice) -> Move:
    """A move always changes the route. One that cannot add its arc becomes a SHIFT."""
    kind = near.kinds[uint64(dice.kind)]
    extra = int64(near.lengths[uint64(dice.length)]) - 1  # a segment's places beyond its first
    tail = dice.place if kind == PUSH else dice.place - 1
    node = order[uint64(tail)]
    if kind <= TURN_ROUND and node < len(near.heads):  # a break has no arcs
        head = int64(position[near.heads[node, uint64(dice.head)]])
        is_new = head != tail + 1 and head != tail and head != 0
        if is_new and kind == PUSH:
            return _relocation(max(tail - extra, head + 1 if head < tail else 1), tail, head - 1)
        if is_new and head <= near.movable:
            if kind == TURN_ROUND:
                return reversal(tail + 1, head) if tail < head else reversal(head, tail)
            furthest = tail - 1 if head < tail else near.movable
            left_behind = order[uint64(head - 1)]
            if kind == TWO_ARCS and left_behind < len(near.heads):
                last = int64(position[near.heads[left_behind, uint64(dice.second_head)]]) - 1
                extra = last - head if head <= last <= furthest else extra
            return _relocation(head, min(head + extra, furthest), tail)
    other = _other_place(dice, near.movable)
    low = min(dice.place, other)
    high = max(dice.place, other)
    if kind == TRADE:
        left_end = min(low + extra, high - 1)
        other_extra = int64(near.lengths[uint64(dice.second_head)]) - 1
        return swap(low, left_end, high, min(high + other_extra, near.movable))
    if dice.place == low:
        return exchange(low, min(low + extra, high - 1), high)
    return exchange(low, max(high - extra, low + 1) - 1, high)
