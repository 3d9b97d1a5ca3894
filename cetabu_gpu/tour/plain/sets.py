"""One stop of each set, on a bare matrix: ruin and recreate, with a shortest path for the best members."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, kernel, uint64
from cpu_fallback.kernel_tools.random_numbers import NOISE, NOISE_BITS, below, derive, one_in

_MOST_REMOVED = 30  # sets
_MOST_REMOVED_ONE_WAY = 16  # where arcs do not cost the same both ways, larger ruins are seldom mended
_STRING = 10
_BLINK = 50  # one place in so many is passed over, so that equal ruins are not always mended alike
_NEAR = 6.0  # temperatures. A trial that loses less gets its best members before it is judged.
_REACH = 3  # places on each side of a new arc, whose members are then chosen anew
_ALL_MEMBERS = 30  # one such trial in so many chooses all anew, which takes several times as long
_TURNING = 2  # one step in so many first reverses a stretch, which insertions alone cannot do
_TURNING_NEIGHBOURS = 12
_RUINING = 4  # on one-way costs, one step in so many is a ruin. The others exchange segments, as no ruin can.
_LOOKING = 20  # an exchange looks at one first arc in so many, or it would always be the same
_FAR = 2**62
_CENTRE, _COUNT, _NOISE, _REACHING, _TURN, _PARTNER = range(6)  # a step's draws
_SHUFFLE = 100
_STRINGS = 1000


class SetTable(NamedTuple):
    """The nodes are numbered set by set, so that a set's arcs share a cache line."""

    first: Array  # of each set's members, and then their number
    set_of: Array  # by node
    neighbours: Array  # [node, rank], the nearest sets, from its own on
    into: Array  # [head, tail], the costs transposed
    least_into: Array  # [set, node], the cheapest arc from the node into the set
    least_out_of: Array  # [set, node], and that from the set to the node


class SetSlice(NamedTuple):
    steps: int
    temperature: float
    is_two_way: bool  # whether arcs cost much the same both ways
    key: np.uint64


class SetTours(NamedTuple):
    """One worker's memory."""

    current: Array
    trial: Array  # with the first node once more at its end
    best: Array
    totals: Array  # of the current tour and of the best
    legs: Array  # of the trial
    place_of: Array  # by set, in the current tour
    pending: Array
    successor: Array  # by node, in the current tour
    is_open: Array  # by place in the trial, whether its member may be chosen anew
    distance: Array  # by node, for the shortest path
    parent: Array

    @classmethod
    def empty(cls, nodes: int, sets: int) -> "SetTours":
        current, trial, best, legs, place_of, pending, is_open = np.zeros((7, sets + 17), np.int64)
        successor, distance, parent = np.zeros((3, nodes), np.int64)
        return cls(
            current, trial, best, np.full(2, _FAR), legs, place_of, pending, successor, is_open, distance, parent
        )


@helper
def _insert(costs: Array, table: SetTable, tours: SetTours, size: Word, chosen: Word, spare: Word, key: Word) -> Word:
    """A set's cheapest member at its cheapest place, into a trial of that size. Returns what that adds.

    If nothing adds less than `spare`, it returns that, and the trial is of no use.
    """
    trial = tours.trial
    least_into = table.least_into[chosen]
    least_out_of = table.least_out_of[chosen]
    lowest = spare
    best_place = 0
    best_node: Word = table.first[chosen]
    for place in range(size):
        tail = uint64(trial[uint64(place)])
        head = uint64(trial[uint64(place + 1)])
        leg = tours.legs[uint64(place)]
        if least_into[tail] + least_out_of[head] - leg >= lowest or (lowest < spare and one_in(_BLINK, key, place)):
            continue
        for node in range(table.first[chosen], table.first[chosen + 1]):
            added = costs[tail, uint64(node)] + table.into[head, uint64(node)] - leg
            best_place = place if added < lowest else best_place
            best_node = node if added < lowest else best_node
            lowest = min(lowest, added)
    if lowest == spare:
        return spare
    for place in range(size, best_place, -1):
        trial[uint64(place + 1)] = trial[uint64(place)]
        tours.legs[uint64(place + 1)] = tours.legs[uint64(place)]
    trial[best_place + 1] = best_node
    tours.legs[best_place] = costs[trial[best_place], best_node]
    tours.legs[best_place + 1] = costs[best_node, trial[best_place + 2]]
    return lowest


@helper
def _choose_members(table: SetTable, tours: SetTours, size: Word, reach: Word) -> Word:
    """For the trial's order of sets, within reach of its new arcs and with its first stop kept. Returns the total."""
    trial = tours.trial
    until = size if reach == size else -1
    for place in range(size):
        if until < size and tours.successor[trial[place]] != trial[place + 1]:
            until = place + reach
            for earlier in range(max(0, place + 1 - reach), place):
                tours.is_open[earlier] = True
        tours.is_open[place] = place <= until
    low = trial[0]
    high = low + 1
    tours.distance[low] = 0
    for place in range(1, size + 1):
        first = trial[place]
        last = first + 1
        if place < size and tours.is_open[place]:
            last = table.first[table.set_of[first] + 1]
            first = table.first[table.set_of[first]]
        for head in range(first, last):
            lowest: Word = _FAR
            parent = low
            for tail in range(low, high):
                distance = tours.distance[uint64(tail)] + table.into[uint64(head), uint64(tail)]
                parent = tail if distance < lowest else parent
                lowest = min(lowest, distance)
            tours.distance[uint64(head)] = lowest
            tours.parent[uint64(head)] = parent
        low = first
        high = last
    for place in range(size - 1, 0, -1):
        trial[place] = tours.parent[trial[place + 1]]
    return tours.distance[trial[0]]


@inline
def _turn_round(tour: Array, one: Word, other: Word) -> None:
    """The stretch after the first of two places, up to the second."""
    for offset in range(abs(other - one) // 2):
        early = min(one, other) + 1 + offset
        late = max(one, other) - offset
        tour[early], tour[late] = tour[late], tour[early]


@inline
def _near_place(table: SetTable, tours: SetTours, centre: Word, key: Word) -> Word:
    near = table.neighbours[tours.current[centre]]
    chosen = near[below(key, _PARTNER, min(len(near), _TURNING_NEIGHBOURS))]
    place = 0
    while table.set_of[tours.current[place]] != chosen:
        place += 1
    return place


@inline
def _ruin(costs: Array, table: SetTable, tours: SetTours, size: Word, centre: Word, most: Word, key: Word) -> Word:
    """Make the trial from the current tour, turned to begin anywhere. Returns how many sets are pending."""
    for place in range(size):
        tours.place_of[table.set_of[tours.current[place]]] = place
    wanted = min(size - 1, 2 + below(key, _COUNT, most - 1))
    near = table.neighbours[tours.current[centre]]
    count = 0
    for rank in range(len(near)):
        place = tours.place_of[near[rank]]
        length = (
            1 + below(key, _STRINGS + 2 * rank, min(_STRING, wanted - count)) if place >= 0 and count < wanted else 0
        )
        for cut in range(length):
            chosen = table.set_of[
                tours.current[(place + size + cut - below(key, _STRINGS + 2 * rank + 1, length)) % size]
            ]
            if tours.place_of[chosen] >= 0:
                tours.place_of[chosen] = -1
                other = below(key, _SHUFFLE + count, count + 1)
                tours.pending[count] = tours.pending[other]
                tours.pending[other] = chosen
                count += 1
    kept = 0
    place = below(key, _SHUFFLE - 1, size)
    for _ in range(size):
        place = place + 1 if place + 1 < size else 0
        tours.trial[kept] = tours.current[place]
        kept += tours.place_of[table.set_of[tours.current[place]]] >= 0
    tours.trial[kept] = tours.trial[0]
    for place in range(kept):
        tours.legs[place] = costs[tours.trial[place], tours.trial[place + 1]]
    return count


@inline
def _ruin_and_recreate(costs: Array, table: SetTable, tours: SetTours, work: SetSlice, key: Word) -> Word:
    """Returns the trial's total, or _FAR if it was given up."""
    size = len(table.first) - 1
    centre = below(key, _CENTRE, size)
    partner = _near_place(table, tours, centre, key) if work.is_two_way and one_in(_TURNING, key, _TURN) else centre
    most = _MOST_REMOVED if work.is_two_way else _MOST_REMOVED_ONE_WAY
    _turn_round(tours.current, centre, partner)
    count = _ruin(costs, table, tours, size, min(centre, partner), most, key)
    _turn_round(tours.current, centre, partner)
    total = 0
    for place in range(size - count):
        total += tours.legs[place]
    near = tours.totals[0] + int(_NEAR * work.temperature) + 1
    limit = near if work.is_two_way and total < tours.totals[0] else _FAR  # elsewhere an insertion often gains
    for index in range(count):
        total += _insert(
            costs, table, tours, size - count + index, tours.pending[index], limit - total, derive(key, index)
        )
        if total >= limit:
            return _FAR
    if total != tours.totals[0] and total < near:
        return _choose_members(table, tours, size, size if one_in(_ALL_MEMBERS, key, _REACHING) else _REACH)
    return total


@inline
def _exchange_segments(costs: Array, table: SetTable, tours: SetTours, key: Word) -> Word:
    """Make the trial, judging each new arc by its set's best member. Returns its total.

    a -> [.. b] -> [head .. c] -> d   becomes   a -> [head .. c] -> [.. b] -> d
    """
    size = len(table.first) - 1
    first = below(key, _CENTRE, size)
    turned = tours.pending  # the current tour from a round to a
    for place in range(size + 1):
        turned[place] = tours.current[first + place - size * (first + place >= size)]
    head = 2
    lowest = _FAR
    for place in range(2, size):
        added = table.least_into[table.set_of[turned[place]], turned[0]] - costs[turned[place - 1], turned[place]]
        if added < lowest and one_in(min(_LOOKING, size // 2), key, _SHUFFLE + place):
            lowest = added
            head = place
    last = head
    lowest = _FAR
    for place in range(head, size):
        added = table.least_out_of[table.set_of[turned[place]], turned[1]] - costs[turned[place], turned[place + 1]]
        added += table.least_into[table.set_of[turned[place + 1]], turned[head - 1]]
        last = place if added < lowest else last
        lowest = min(lowest, added)
    for place in range(size + 1):
        tours.trial[place] = turned[1 + (place + head - 2) % last if 0 < place <= last else place]
    return _choose_members(table, tours, size, _REACH)


@inline
def _adopt(tours: SetTours, size: Word, total: Word) -> None:
    tours.totals[0] = total
    for place in range(size):
        tours.current[place] = tours.trial[place]
        tours.successor[tours.trial[place]] = tours.trial[place + 1]
    for place in range(size if total < tours.totals[1] else 0):
        tours.best[place] = tours.trial[place]
    tours.totals[1] = min(tours.totals[1], total)


@kernel
def anneal_sets(costs: Array, table: SetTable, tours: SetTours, order: Array, work: SetSlice) -> None:
    """Build a tour by inserting the sets in an order, unless that is empty. Then take some steps."""
    size = len(table.first) - 1
    if len(order):
        tours.trial[:2] = table.first[order[0]]
        tours.legs[0] = 0
        for count in range(1, size):
            _insert(costs, table, tours, count, order[count], _FAR, derive(work.key, count))
        _adopt(tours, size, _choose_members(table, tours, size, size))
    for step in range(work.steps):
        key = derive(work.key, step)
        if work.is_two_way or size < 3 or step % _RUINING == 0:
            total = _ruin_and_recreate(costs, table, tours, work, key)
        else:
            total = _exchange_segments(costs, table, tours, key)
        if total <= tours.totals[0] + work.temperature * NOISE[below(key, _NOISE, len(NOISE))] / 2**NOISE_BITS:
            _adopt(tours, size, total)
