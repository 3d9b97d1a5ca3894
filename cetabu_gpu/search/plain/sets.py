"""One stop of each set, on a bare matrix: ruin and recreate, with a shortest path for the best members."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, kernel, uint64
from cpu_fallback.kernel_tools.random_numbers import NOISE, NOISE_BITS, below, derive, one_in

_MOST_REMOVED = 21  # sets
_STRING = 10
_BLINK = 50  # one place in so many is passed over, so that equal ruins are not always mended alike
_NEAR = 3.0  # temperatures. A trial that loses less gets its best members before it is judged.
_FAR = 2**62
_CENTRE, _COUNT, _NOISE = range(3)  # a step's draws
_SHUFFLE = 100
_STRINGS = 1000


class SetTable(NamedTuple):
    members: Array  # set by set
    first: Array  # of each set's members, and then their number
    set_of: Array  # by node
    neighbours: Array  # [node, rank], the nearest sets, from its own on
    into: Array  # [head, tail], the costs transposed
    least_into: Array  # [set, node], the cheapest arc from the node into the set
    least_out_of: Array  # [set, node], and that from the set to the node


class SetTours(NamedTuple):
    """One worker's memory."""

    current: Array
    trial: Array  # with the first node once more at its end
    best: Array
    totals: Array  # of the current tour and of the best
    legs: Array  # of the trial
    place_of: Array  # by set, in the current tour
    pending: Array
    distance: Array  # by node, for the shortest path
    parent: Array

    @classmethod
    def empty(cls, nodes: int, sets: int) -> "SetTours":
        current, trial, best, legs, place_of, pending = np.zeros((6, sets + 17), np.int64)
        return cls(current, trial, best, np.full(2, _FAR), legs, place_of, pending, *np.zeros((2, nodes), np.int64))


@helper
def _insert(costs: Array, table: SetTable, tours: SetTours, size: Word, chosen: Word, key: Word) -> None:
    """A set's cheapest member at its cheapest place, into a trial of that size."""
    trial = tours.trial
    least_into = table.least_into[chosen]
    least_out_of = table.least_out_of[chosen]
    lowest = _FAR
    best_place = 0
    best_node = table.members[table.first[chosen]]
    for place in range(size):
        tail = uint64(trial[uint64(place)])
        head = uint64(trial[uint64(place + 1)])
        leg = tours.legs[uint64(place)]
        if least_into[tail] + least_out_of[head] - leg >= lowest or (lowest < _FAR and one_in(_BLINK, key, place)):
            continue
        for index in range(table.first[chosen], table.first[chosen + 1]):
            node = uint64(table.members[uint64(index)])
            if costs[tail, node] + table.into[head, node] - leg < lowest:
                lowest = costs[tail, node] + table.into[head, node] - leg
                best_place = place
                best_node = table.members[uint64(index)]
    for place in range(size, best_place, -1):
        trial[uint64(place + 1)] = trial[uint64(place)]
        tours.legs[uint64(place + 1)] = tours.legs[uint64(place)]
    trial[best_place + 1] = best_node
    tours.legs[best_place] = costs[trial[best_place], best_node]
    tours.legs[best_place + 1] = costs[best_node, trial[best_place + 2]]


@helper
def _choose_members(table: SetTable, tours: SetTours, size: Word) -> Word:
    """For the trial's order of sets, with its first stop kept. Returns the total."""
    trial = tours.trial
    low = 0
    high = 0
    for place in range(1, size + 1):
        chosen = table.set_of[trial[place]]
        for index in range(table.first[chosen], table.first[chosen + 1]):
            head = table.members[index]
            into = table.into[head]
            lowest = into[trial[0]] if place == 1 else _FAR
            parent = trial[0]
            for earlier in range(low, high):
                tail = uint64(table.members[uint64(earlier)])
                if tours.distance[tail] + into[tail] < lowest:
                    lowest = tours.distance[tail] + into[tail]
                    parent = table.members[uint64(earlier)]
            tours.distance[head] = lowest
            tours.parent[head] = parent
        low = table.first[chosen]
        high = table.first[chosen + 1]
    for place in range(size - 1, 0, -1):
        trial[place] = tours.parent[trial[place + 1]]
    return tours.distance[trial[0]]


@inline
def _ruin(costs: Array, table: SetTable, tours: SetTours, size: Word, key: Word) -> Word:
    """Make the trial from the current tour, turned to begin anywhere. Returns how many sets are pending."""
    for place in range(size):
        tours.place_of[table.set_of[tours.current[place]]] = place
    wanted = min(size - 1, 2 + below(key, _COUNT, _MOST_REMOVED - 1))
    near = table.neighbours[tours.current[below(key, _CENTRE, size)]]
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
def _adopt(tours: SetTours, size: Word, total: Word) -> None:
    tours.totals[0] = total
    for place in range(size):
        tours.current[place] = tours.trial[place]
    for place in range(size if total < tours.totals[1] else 0):
        tours.best[place] = tours.trial[place]
    tours.totals[1] = min(tours.totals[1], total)


@kernel
def anneal_sets(
    costs: Array, table: SetTable, tours: SetTours, order: Array, steps: int, temperature: float, stream: np.uint64
) -> None:
    """Build a tour by inserting the sets in an order, unless that is empty. Then take some steps."""
    size = len(table.first) - 1
    if len(order):
        tours.trial[:2] = table.members[table.first[order[0]]]
        tours.legs[0] = 0
        for count in range(1, size):
            _insert(costs, table, tours, count, order[count], derive(stream, count))
        _adopt(tours, size, _choose_members(table, tours, size))
    for step in range(steps):
        key = derive(stream, step)
        count = _ruin(costs, table, tours, size, key)
        for index in range(count):
            _insert(costs, table, tours, size - count + index, tours.pending[index], derive(key, index))
        total = 0
        for place in range(size):
            total += tours.legs[place]
        if total != tours.totals[0] and total < tours.totals[0] + _NEAR * temperature:
            total = _choose_members(table, tours, size)
        if total <= tours.totals[0] + temperature * NOISE[below(key, _NOISE, len(NOISE))] / 2**NOISE_BITS:
            _adopt(tours, size, total)
