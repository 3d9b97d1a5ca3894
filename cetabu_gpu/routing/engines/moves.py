"""The moves that keep a path's precedences. Lateness is allowed, at a price.

    .. before] -> [left .. cut] -> [right .. last] -> ..   becomes   .. before] -> [right] -> [left] -> ..

A listed arc fixes two of the three cuts, and the third moves away one place at a time. So a segment grows by one node,
and only that node's direct predecessors or successors need a look: the labelling idea of Gambardella and Dorigo
(2000). The rest of the path is checked at once, against its latest start, and so are the segments' first stops.
Only a move that passes all that has its segments walked.
"""

from typing import NamedTuple

from cetabu_gpu.routing.engines.graph import RankedArcs
from cetabu_gpu.routing.engines.path import Path, lateness_from, retime
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64
from cpu_fallback.moves import Move, exchange, make_move, no_move, reversal, source
from cpu_fallback.rules import EncodedRules
from cpu_fallback.walk import serve

# The ways to join two places: by which cut moves in an exchange, or by which of the two a reversal leaves in place.
RIGHT_GROWS, LEFT_GROWS, TURN_AFTER, TURN_BEFORE = range(4)
WAYS = 4
# Where the arc leads backward, the first two become these.
_CUT_FROM_LEFT = 4
_CUT_FROM_RIGHT = 5
_LONGEST_REVERSAL = 30  # a longer stretch nearly always holds a precedence or a window that forbids it


class Join(NamedTuple):
    """Ask for a move that adds the arc between two places."""

    tail: int
    head: int
    way: int
    reach: int  # how many places the third cut may move


class Gain(NamedTuple):
    amount: float
    move: Move


@inline
def _priced(rules: EncodedRules, path: Path, found: Gain, floor: float, price: float) -> float:
    """A move's gain with the change of lateness priced in, or else at most `floor`."""
    move = found.move
    tail = path.order[move.first - 1]
    clock = path.clock[move.first - 1]
    gain = found.amount + price * lateness_from(path, move.first - 1, clock)
    for place in range(move.first, move.last + 2):
        if gain <= floor:
            return gain
        head = path.order[source(move, place)]
        clock, late = serve(rules, tail, head, clock)
        tail = head
        gain -= price * late
    return gain - price * lateness_from(path, move.last + 1, clock)


@inline
def least_lateness(rules: EncodedRules, path: Path, before: Word, cut: Word, last: Word) -> Word:
    """After an exchange. It takes O(1), because it leaves out the waits and windows inside the segments."""
    order = path.order
    driven = path.driven
    clock, right_late = serve(rules, order[before], order[cut + 1], path.clock[before])
    clock, left_late = serve(rules, order[last], order[before + 1], clock + driven[last] - driven[cut + 1])
    clock, rest_late = serve(rules, order[cut], order[last + 1], clock + driven[cut] - driven[before + 1])
    return right_late + left_late + rest_late + lateness_from(path, last + 1, clock)


@inline
def _exchange_gain(costs: Array, order: Array, before: Word, cut: Word, last: Word) -> Word:
    ahead = order[uint64(before)]
    left_first = order[uint64(before + 1)]
    left_last = order[uint64(cut)]
    right_first = order[uint64(cut + 1)]
    right_last = order[uint64(last)]
    behind = order[uint64(last + 1)]
    removed = costs[ahead, left_first] + costs[left_last, right_first] + costs[right_last, behind]
    return removed - costs[ahead, right_first] - costs[right_last, left_first] - costs[left_last, behind]


@inline
def _last_within(nodes: Array, first: Word, end: Word, position: Array, high: Word) -> Word:
    """The last place up to `high` at which one of nodes[first:end] stands."""
    found = 0
    for index in range(first, end):
        place = int64(position[nodes[uint64(index)]])
        found = place if found < place <= high else found
    return found


@inline
def _last_predecessor(rules: EncodedRules, path: Path, place: Word, high: Word) -> Word:
    stop = rules.stops[path.order[uint64(place)]]
    return _last_within(rules.predecessors, stop.first_predecessor, stop.end_predecessor, path.position, high)


@inline
def _last_successor(graph: RankedArcs, path: Path, place: Word, high: Word) -> Word:
    node = path.order[uint64(place)]
    first = graph.first_successor[node]
    return _last_within(graph.successors, first, graph.first_successor[uint64(node + 1)], path.position, high)


@inline
def _best_exchange(rules: EncodedRules, graph: RankedArcs, path: Path, join: Join, best: Gain, price: float) -> Gain:
    order = path.order
    position = path.position
    tail, head, way, reach = join
    if head < tail:
        way += _CUT_FROM_LEFT
    most_saved = price * lateness_from(path, 0, 0)
    furthest_successor = 0
    nearest_predecessor = len(order)
    for step in range(reach):
        if way == RIGHT_GROWS:
            before = tail
            cut = head - 1
            last = head + step
            if last >= len(order) - 1 or _last_predecessor(rules, path, last, cut) > before:
                break
        elif way == LEFT_GROWS:
            before = tail - 1 - step
            cut = tail
            last = head - 1
            if before < 0 or _last_successor(graph, path, before + 1, last) > cut:
                break
        elif way == _CUT_FROM_LEFT:
            before = head - 1
            cut = head + step
            last = tail
            furthest_successor = max(furthest_successor, _last_successor(graph, path, cut, last))
            if cut >= last or furthest_successor == last:
                break
            if furthest_successor > cut:
                continue
        else:
            before = head - 1
            cut = tail - 1 - step
            last = tail
            stop = rules.stops[order[cut + 1]]
            for index in range(stop.first_predecessor, stop.end_predecessor):
                place = int64(position[rules.predecessors[uint64(index)]])
                nearest_predecessor = place if before < place < nearest_predecessor else nearest_predecessor
            if cut <= before or nearest_predecessor == before + 1:
                break
            if nearest_predecessor <= cut:
                continue
        gain = float(_exchange_gain(rules.costs, order, before, cut, last))
        if rules.is_timed and gain + most_saved > best.amount:
            mended = lateness_from(path, before, path.clock[before]) - least_lateness(rules, path, before, cut, last)
            if gain + price * mended <= best.amount:
                continue
            gain = _priced(rules, path, Gain(gain, exchange(before + 1, cut, last)), best.amount, price)
        if gain > best.amount:
            best = Gain(gain, exchange(before + 1, cut, last))
    return best


@inline
def _try_reversal(rules: EncodedRules, path: Path, move: Move, best: Gain, price: float) -> Gain:
    order = path.order
    costs = rules.costs
    first = move.first
    last = move.last
    if first < 1 or last >= len(order) - 1 or last - first >= _LONGEST_REVERSAL:
        return best
    gain = costs[order[first - 1], order[first]] + costs[order[last], order[last + 1]]
    gain -= costs[order[first - 1], order[last]] + costs[order[first], order[last + 1]]
    most_saved = price * lateness_from(path, 0, 0)
    for place in range(first + 1, last + 1):
        if gain + most_saved <= best.amount:
            return best
        if _last_predecessor(rules, path, place, last) >= first:
            return best
        gain += costs[order[place - 1], order[place]] - costs[order[place], order[place - 1]]
    priced = _priced(rules, path, Gain(float(gain), move), best.amount, price) if rules.is_timed else float(gain)
    return Gain(priced, move) if priced > best.amount else best


@inline
def at_least(amount: float) -> Gain:
    """What a move has to beat."""
    return Gain(amount, no_move())


@inline
def best_join(rules: EncodedRules, graph: RankedArcs, path: Path, join: Join, best: Gain, price: float) -> Gain:
    """The best move for a join, if it beats the best so far."""
    tail, head, way, _ = join
    if head == tail + 1 or head == tail or head == 0 or (way >= TURN_AFTER and head < tail):
        return best
    if way < TURN_AFTER:
        return _best_exchange(rules, graph, path, join, best, price)
    move = reversal(tail + 1, head) if way == TURN_AFTER else reversal(tail, head - 1)
    return _try_reversal(rules, path, move, best, price)


@helper
def apply_move(rules: EncodedRules, path: Path, move: Move) -> Word:
    """Returns the change in the sum of the arcs."""
    order = path.order
    change: Word = 0
    for place in range(move.first - 1, move.last + 1):
        change -= rules.costs[order[uint64(place)], order[uint64(place + 1)]]
    make_move(order, path.position, move)
    for place in range(move.first - 1, move.last + 1):
        change += rules.costs[order[uint64(place)], order[uint64(place + 1)]]
    if rules.is_timed:
        retime(rules, path, move.first, move.last)
    return change
