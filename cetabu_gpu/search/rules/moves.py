"""A path, and the moves that keep its precedences. Lateness is allowed, at a price.

    .. h] -> [left .. i] -> [right .. j] -> ..   becomes   .. h] -> [right] -> [left] -> ..

h, i and j are places. A listed arc fixes two of them, and the third moves away one place at a time. So a segment
grows by one node, and only that node's direct predecessors or successors need a look: the labelling idea of
Gambardella and Dorigo (2000). The rest of the path after j is checked at once, against its latest start, and so are
the segments' first stops. Only a move that passes all that has its segments walked.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.search.rules.lists import Lists
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64
from cpu_fallback.rulebook import Rulebook, serve, setup_time

# Which cut moves. The first two add a forward arc, and the next two a backward one.
RIGHT_GROWS, LEFT_GROWS, CUT_FROM_LEFT, CUT_FROM_RIGHT = range(4)
REVERSAL = -1  # in the place of i: the stretch from h + 1 to j is turned round
_LONGEST_REVERSAL = 30  # a longer stretch nearly always holds a precedence or a window that forbids it


class Path(NamedTuple):
    """One worker's memory. The times are by place."""

    order: Array
    position: Array
    buffer: Array
    clock: Array
    latest: Array  # the latest clock at which the rest of the path adds no lateness of its own accord
    owed: Array  # the lateness that the rest has even then
    driven: Array  # the time on the road so far, without waits and setups

    @classmethod
    def empty(cls, nodes: int) -> "Path":
        return cls(*np.zeros((3, nodes), np.uint16), *np.zeros((4, nodes), np.int64))


@inline
def lateness_from(path: Path, place: Word, clock: Word) -> Word:
    return path.owed[place] + max(0, clock - path.latest[place])


@helper
def retime(book: Rulebook, path: Path, first: Word, last: Word) -> None:
    """Update the times after the places first..last have changed. Each pass ends where it meets the old values."""
    order = path.order
    stop = min(last + 2, len(path.order))
    shift = -path.driven[stop - 1]
    later = path.driven[stop:]
    for place in range(first, stop):
        path.driven[place] = path.driven[place - 1] + book.times[order[place - 1], order[place]]
    shift += path.driven[stop - 1]
    for place in range(len(later)):
        later[place] += shift
    for place in range(first, len(order)):
        clock, _ = serve(book, order[place - 1], order[place], path.clock[place - 1])
        if place > last and clock == path.clock[place]:
            break
        path.clock[place] = clock
    for place in range(min(last + 1, len(order) - 2), -1, -1):
        tail = order[place]
        head = order[place + 1]
        begin = path.latest[place + 1] - setup_time(book, tail, head)
        window = int64(book.first_window[head + 1]) - 1
        while book.opens[window] > begin and window > book.first_window[head]:
            window -= 1
        latest = max(book.opens[window], min(begin, book.closes[window])) - book.times[tail, head]
        owed = path.owed[place + 1] + max(0, book.opens[window] - begin)
        if place < first and latest == path.latest[place] and owed == path.owed[place]:
            break
        path.latest[place] = latest
        path.owed[place] = owed


@helper
def load(book: Rulebook, path: Path, tour: Array, deadline: Word) -> Word:
    """Take up a tour that should end by the deadline, and return its cost."""
    cost = 0
    for place in range(len(tour)):
        path.order[place] = tour[place]
        path.position[tour[place]] = place
        cost += book.costs[tour[place - 1], tour[place]] if place else 0
    if book.is_timed:
        path.latest[len(tour) - 1] = deadline
        retime(book, path, 1, len(tour))
    return cost


@inline
def _node_after_move(order: Array, h: Word, i: Word, j: Word, place: Word) -> Word:
    if i == REVERSAL:
        return order[np.uint64(h + 1 + j - place)]
    return order[np.uint64(place + i - h if place <= h + j - i else place - j + i)]


@inline
def _priced(book: Rulebook, path: Path, h: Word, i: Word, j: Word, gain: float, floor: float, price: float) -> float:
    """A move's gain with the change of lateness priced in, or else at most `floor`."""
    gain += price * lateness_from(path, h, path.clock[h])
    tail = path.order[h]
    clock = path.clock[h]
    for place in range(h + 1, j + 2):
        if gain <= floor:
            return gain
        head = _node_after_move(path.order, h, i, j, place) if place <= j else path.order[place]
        clock, late = serve(book, tail, head, clock)
        tail = head
        gain = gain - price * late
    return gain - price * lateness_from(path, j + 1, clock)


@inline
def _least_lateness(book: Rulebook, path: Path, h: Word, i: Word, j: Word) -> Word:
    """From h on, after an exchange. It takes O(1), because it leaves out the waits and windows inside the segments."""
    order = path.order
    driven = path.driven
    clock, right_late = serve(book, order[h], order[i + 1], path.clock[h])
    clock, left_late = serve(book, order[j], order[h + 1], clock + driven[j] - driven[i + 1])
    clock, rest_late = serve(book, order[i], order[j + 1], clock + driven[i] - driven[h + 1])
    return right_late + left_late + rest_late + lateness_from(path, j + 1, clock)


@inline
def _exchange_gain(costs: Array, order: Array, h: Word, i: Word, j: Word) -> Word:
    h = np.uint64(h)
    i = np.uint64(i)
    j = np.uint64(j)
    one = np.uint64(1)
    cut = costs[order[h], order[h + one]] + costs[order[i], order[i + one]] + costs[order[j], order[j + one]]
    return cut - costs[order[h], order[i + one]] - costs[order[j], order[h + one]] - costs[order[i], order[j + one]]


@inline
def _last_within(first: Array, others: Array, position: Array, node: Word, high: Word) -> Word:
    """The last place up to `high` at which one of a node's predecessors or successors stands."""
    found = 0
    for index in range(first[node], first[node + 1]):
        place = int64(position[others[index]])
        found = place if found < place <= high else found
    return found


@inline
def best_exchange(
    book: Rulebook,
    lists: Lists,
    path: Path,
    tail: Word,
    head: Word,
    kind: Word,
    reach: Word,
    floor: float,
    price: float,
) -> tuple[float, Word, Word, Word]:
    """The best exchange of a kind that joins two places, if it gains more than `floor`: its gain, h, i and j."""
    order = path.order
    position = path.position
    best_h = -1
    best_i = 0
    best_j = 0
    hope = price * lateness_from(path, 0, 0)
    far = 0
    near = len(order)
    for step in range(reach):
        if kind == RIGHT_GROWS:
            h = tail
            i = head - 1
            j = head + step
            if j >= len(order) - 1 or _last_within(book.first_before, book.before, position, order[j], i) > h:
                break
        elif kind == LEFT_GROWS:
            h = tail - 1 - step
            i = tail
            j = head - 1
            if h < 0 or _last_within(lists.first_after, lists.after, position, order[h + 1], j) > i:
                break
        elif kind == CUT_FROM_LEFT:
            h = head - 1
            i = head + step
            j = tail
            far = max(far, _last_within(lists.first_after, lists.after, position, order[i], j))
            if i >= j or far == j:
                break
            if far > i:
                continue
        else:
            h = head - 1
            i = tail - 1 - step
            j = tail
            for index in range(book.first_before[order[i + 1]], book.first_before[order[i + 1] + 1]):
                place = int64(position[book.before[index]])
                near = place if h < place < near else near
            if i <= h or near == h + 1:
                break
            if near <= i:
                continue
        gain = float(_exchange_gain(book.costs, order, h, i, j))
        if book.is_timed and gain + hope > floor:
            if gain + price * (lateness_from(path, h, path.clock[h]) - _least_lateness(book, path, h, i, j)) <= floor:
                continue
            gain = _priced(book, path, h, i, j, gain, floor, price)
        if gain > floor:
            floor = gain
            best_h = h
            best_i = i
            best_j = j
    return floor, best_h, best_i, best_j


@inline
def reversal(
    book: Rulebook, path: Path, h: Word, j: Word, floor: float, price: float
) -> tuple[float, Word, Word, Word]:
    """Turn the places h + 1..j round, if that is allowed and gains more than `floor`. Otherwise h comes back as -1."""
    order = path.order
    costs = book.costs
    if h < 0 or j >= len(order) - 1 or j - h > _LONGEST_REVERSAL:
        return floor, -1, 0, 0
    gain = costs[order[h], order[h + 1]] + costs[order[j], order[j + 1]]
    gain -= costs[order[h], order[j]] + costs[order[h + 1], order[j + 1]]
    hope = price * lateness_from(path, 0, 0)
    for place in range(h + 2, j + 1):
        if gain + hope <= floor or _last_within(book.first_before, book.before, path.position, order[place], j) > h:
            return floor, -1, 0, 0
        gain += costs[order[place - 1], order[place]] - costs[order[place], order[place - 1]]
    priced = _priced(book, path, h, REVERSAL, j, float(gain), floor, price) if book.is_timed else float(gain)
    return (priced, h, REVERSAL, j) if priced > floor else (floor, -1, 0, 0)


@helper
def make_move(book: Rulebook, path: Path, h: Word, i: Word, j: Word) -> Word:
    """Returns the change of cost."""
    order = path.order
    change = 0
    for place in range(h + 1, j + 1):
        path.buffer[place] = _node_after_move(order, h, i, j, place)
    if i == REVERSAL:
        for place in range(h, j + 1):
            change -= book.costs[order[place], order[place + 1]]
    else:
        change = -_exchange_gain(book.costs, order, h, i, j)
    for place in range(h + 1, j + 1):
        order[place] = path.buffer[place]
        path.position[path.buffer[place]] = place
    for place in range(h, j + 1 if i == REVERSAL else h):
        change += book.costs[order[place], order[place + 1]]
    if book.is_timed:
        retime(book, path, h + 1, j)
    return change
