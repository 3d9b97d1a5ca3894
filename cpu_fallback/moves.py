"""A move as a few cut points, so that the route which it makes can be read without being written.

    .. [first .. left_end] middle [right_start .. last] ..   becomes   .. [right] middle [left] ..

With an empty middle, two adjacent segments change places. A reversal turns first .. last round.
"""

from typing import NamedTuple

from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, uint64

NO_MOVE, SWAP, REVERSAL = range(3)


class Move(NamedTuple):
    kind: int
    first: int
    left_end: int
    right_start: int
    last: int


@inline
def no_move() -> Move:
    return Move(int64(NO_MOVE), int64(1), int64(0), int64(1), int64(0))


@inline
def swap(first: Word, left_end: Word, right_start: Word, last: Word) -> Move:
    return Move(int64(SWAP), int64(first), int64(left_end), int64(right_start), int64(last))


@inline
def exchange(first: Word, left_end: Word, last: Word) -> Move:
    """Of two adjacent segments."""
    return swap(first, left_end, left_end + 1, last)


@inline
def reversal(first: Word, last: Word) -> Move:
    return Move(int64(REVERSAL), int64(first), int64(first), int64(last), int64(last))


@inline
def source(move: Move, place: Word) -> Word:
    """The old place of what stands at a place after the move."""
    if place < move.first or place > move.last:
        return uint64(place)
    if move.kind == REVERSAL:
        return uint64(move.first + move.last - place)
    in_right = place - move.first + move.right_start
    if in_right <= move.last:
        return uint64(in_right)
    in_middle = in_right - move.last + move.left_end
    return uint64(in_middle if in_middle < move.right_start else place - move.last + move.left_end)


@inline
def inverse(move: Move) -> Move:
    left_end = move.first + move.last - move.right_start
    right_start = move.first + move.last - move.left_end
    return Move(move.kind, move.first, left_end, right_start, move.last)


@inline
def make_move(order: Array, position: Array, move: Move) -> None:
    """`position` is each node's place, and is kept so."""
    back = inverse(move)
    for place in range(move.first, move.last + 1):
        position[order[uint64(place)]] = source(back, place)
    for place in range(move.first, move.last + 1):  # each turn of the inner loop puts one node in its place
        node = order[uint64(place)]
        while position[node] != place:
            displaced = order[position[node]]
            order[position[node]] = node
            node = displaced
        order[uint64(place)] = node
