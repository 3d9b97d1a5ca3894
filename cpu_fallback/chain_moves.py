"""How a chain draws a move. `cetabu_gpu/cuda/chain_moves.cu` repeats it bit for bit."""

from typing import NamedTuple

from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import bits, derive
from cpu_fallback.moves import Move, exchange, reversal, swap
from cpu_fallback.rules import REQUIRED, EncodedRules
from cpu_fallback.shared import Nodes, Numbers, Small

MOST_MOVES = 64  # of a chain in a step: two warps
KIND_SLOTS = 64
HEAD_SLOTS = 64
LENGTH_SLOTS = 64
# The moves of one step begin in the same sixteenth of the route. A warp's walks then have much the same length.
ZONE_BITS = 4
_DEAREST = 2**63 - 1

# A move chooses one of its cuts among so many places in a row, by the arcs' costs. That halves the distance from the
# optimum that a run ends at, for a tenth more time.
CUTS = 10

# The first three add an arc of the sparse graph, from the stop at the drawn place to a drawn head:
PULL = 0  # a segment that begins at the head comes to follow the stop
PUSH = 1  # a segment that ends at the stop goes before the head
TURN_ROUND = 2  # the stretch between them is reversed
# The others join two places that are drawn:
SHIFT = 3  # a segment goes elsewhere
TRADE = 4  # two segments change places


class Neighbourhood(NamedTuple):
    """Tables that a uniform draw picks from, so an entry's share of the slots is its probability."""

    heads: Nodes  # [node, HEAD_SLOTS]
    kinds: Nodes  # [KIND_SLOTS]
    lengths: Nodes  # [LENGTH_SLOTS], of a segment
    noise: Nodes  # `random_numbers.NOISE`
    guide: Numbers  # [tail, head], the costs that guide the moves
    nodes: Small
    movable: Small  # the places from 1 up to this one may change. There are at least two.


def movable_places(rules: EncodedRules) -> int:
    """The end moves only if something may stand behind it."""
    has_spares = len(rules.pace.breaks) or (rules.stops["penalty"] != REQUIRED).any()
    return rules.route_length - (1 if has_spares else 2)


class MoveDraws(NamedTuple):
    """One random word, cut into the draws of one move."""

    place: int  # from 1 to `movable`
    kind: int  # a slot, like all but the last
    head: int
    second_length: int
    length: int
    noise: int
    fraction: int  # in 2**14ths


@inline
def roll(key: Word, number: Word, movable: Word) -> MoveDraws:
    word = derive(key, number)
    return MoveDraws(
        place=1 + ((bits(key, 0, ZONE_BITS) << 16 - ZONE_BITS | bits(word, 0, 16 - ZONE_BITS)) * movable >> 16),
        kind=bits(word, 16, 6),
        head=bits(word, 22, 6),
        second_length=bits(word, 28, 6),
        length=bits(word, 34, 6),
        noise=bits(word, 40, 10),
        fraction=bits(word, 50, 14),
    )


@inline
def _relocation(first: Word, last: Word, behind: Word) -> Move:
    """The segment first .. last comes to stand behind a place outside it."""
    return exchange(behind + 1, first - 1, last) if behind < first else exchange(first, last, behind)


@inline
def _other_place(draws: MoveDraws, movable: Word) -> Word:
    """Any other place, with a lean to the near ones."""
    distance = 1 + ((draws.fraction * draws.fraction >> 14) * (movable - 1) >> 14)
    ahead = draws.place + distance
    behind = draws.place - distance
    if draws.head & 1 and behind >= 1:
        return behind
    if ahead <= movable:
        return ahead
    return behind if behind >= 1 else ahead - movable


@inline
def _arc(near: Neighbourhood, order: Array, tail: Word, head: Word) -> Word:
    """The cost between two places. A break, and what lies past the last place, count as the end."""
    end = near.nodes - 1
    onward = order[uint64(head)] if head < len(order) else end
    return near.guide[uint64(min(order[uint64(tail)], end)), uint64(min(onward, end))]


@inline
def _best_cut(near: Neighbourhood, order: Array, low: Word, high: Word, into: Word, out_of: Word) -> Word:
    """The place in low .. high that is best cut from the next, to lead into one place and be reached out of another."""
    best = low
    lowest = _DEAREST
    for place in range(low, high + 1):
        added = _arc(near, order, place, into) + _arc(near, order, out_of, place + 1)
        change = added - _arc(near, order, place, place + 1)
        best = place if change < lowest else best
        lowest = min(lowest, change)
    return best


@inline
def draw_move(near: Neighbourhood, order: Array, position: Array, draws: MoveDraws) -> Move:
    """A move always changes the route. One that cannot add its arc becomes a SHIFT."""
    kind = near.kinds[uint64(draws.kind)]
    extra = int64(near.lengths[uint64(draws.length)]) - 1  # a segment's places beyond its first
    tail = draws.place if kind == PUSH else draws.place - 1
    node = order[uint64(tail)]
    if kind <= TURN_ROUND and node < near.nodes:  # a break has no arcs
        head = int64(position[near.heads[node, uint64(draws.head)]])
        is_new = head != tail + 1 and head != tail and head != 0
        if is_new and kind == PUSH:
            first = max(tail - extra, head + 1 if head < tail else 1)
            cut = _best_cut(near, order, first - 1, min(first + CUTS, tail) - 1, tail + 1, head - 1)
            return _relocation(cut + 1, tail, head - 1)
        if is_new and head <= near.movable:
            if kind == TURN_ROUND:
                return reversal(tail + 1, head) if tail < head else reversal(head, tail)
            last = min(head + extra, tail - 1 if head < tail else near.movable)
            cut = _best_cut(near, order, max(head, last - CUTS + 1), last, tail + 1, head - 1)
            return _relocation(head, cut, tail)
    other = _other_place(draws, near.movable)
    low = min(draws.place, other)
    high = max(draws.place, other)
    if kind == TRADE:
        left_end = min(low + extra, high - 1)
        other_extra = int64(near.lengths[uint64(draws.second_length)]) - 1
        return swap(low, left_end, high, min(high + other_extra, near.movable))
    if draws.place == low:
        last = min(low + extra, high - 1)
        return _relocation(low, last, _best_cut(near, order, max(last + 1, high - CUTS + 1), high, low, last))
    first = max(high - extra, low + 1)
    return _relocation(first, high, _best_cut(near, order, low - 1, min(low + CUTS, first) - 2, first, high))
