"""Lower bounds on a route's objective after a move. `cetabu_gpu/cuda/move_bounds.cu` has the same.

They only save work: a move that they turn down would lose after its walk too. The rules' `move_bound` says which hold.

- ARC_BOUND: a segment's arcs and penalties cost the same wherever it stands, and to be later is never cheaper.
- SHIFT_BOUND: also, a segment that is moved in time moves all its stops by at most as much, and changes nothing else.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, uint64
from cpu_fallback.kernel_tools.fixed_point import scaled
from cpu_fallback.moves import REVERSAL, Move
from cpu_fallback.rules import CLOCK, HARD, HERE, NO_BOUND, PRICE, STATE_WIDTH, EncodedRules, State
from cpu_fallback.walk import save_state, saved_state, serve, setup_time, step


class Walked(NamedTuple):
    """A chain's present route, walked. One worker's memory. The last three are sums up to each place."""

    position: Array
    states: Array  # [place, field]
    paid: Array  # the arcs and the penalties
    waited: Array
    late_prices: Array  # the prices of the stops that are late

    @classmethod
    def empty(cls, length: int) -> "Walked":
        sums = np.zeros((3, length), np.int64)
        return cls(np.zeros(length, np.uint16), np.zeros((length, STATE_WIDTH), np.int64), *sums)


class Bound(NamedTuple):
    """What a route's state is at least."""

    here: int
    clock: int
    price: int


class Least(NamedTuple):
    """What a route pays at least after a move: in all, and behind each of the moved segments."""

    whole: int
    after_right: int
    after_middle: int
    after_left: int


@inline
def _paid_for(rules: EncodedRules, here: Word, there: Word) -> Word:
    if there > rules.end:
        return 0
    if here == rules.end:
        return max(0, rules.stops[uint64(there)].penalty)
    return rules.costs[uint64(here), uint64(there)] if rules.pays_arcs else 0


@inline
def walk_from(rules: EncodedRules, order: Array, walked: Walked, first: Word, shifts: bool) -> None:
    """After a change from that place on. `shifts` says whether the sums are for SHIFT_BOUND."""
    state = saved_state(walked.states[uint64(first - 1)])
    paid = walked.paid[uint64(first - 1)]
    waited = walked.waited[uint64(first - 1)]
    late_prices = walked.late_prices[uint64(first - 1)]
    for place in range(first, len(order)):
        last = state
        state = step(rules, state, order[uint64(place)])
        save_state(walked.states[uint64(place)], state)
        if not shifts:
            paid += _paid_for(rules, last.here, order[uint64(place)])
            walked.paid[uint64(place)] = paid
        elif rules.is_timed:
            stop = rules.stops[uint64(state.here)]
            begin = state.clock - setup_time(rules, last.here, state.here)
            is_soft = stop.late_price != HARD
            # Past a hard window the clock is turned back, so no delay is sure to get beyond a stop that has one.
            may_turn_back = not is_soft and stop.closes < rules.breach
            wait = begin - last.clock - rules.times[uint64(last.here), uint64(state.here)]
            waited += rules.breach if may_turn_back else max(0, wait)
            late_prices += stop.late_price if is_soft and begin > stop.closes else 0
            walked.waited[uint64(place)] = waited
            walked.late_prices[uint64(place)] = late_prices


@inline
def _change_of_lateness(rules: EncodedRules, walked: Walked, delay: Word, before: Word, last: Word) -> Word:
    """At least, for the stops after one place and up to another. Lateness is convex in their delay."""
    late_prices = walked.late_prices[uint64(last)] - walked.late_prices[uint64(before)]
    if not rules.price_shift:
        return delay * late_prices
    change = scaled(abs(delay), late_prices, rules.price_shift)
    return (change if delay > 0 else -change) - (last - before) - 1  # each stop's price is rounded


@inline
def _through_shifted(rules: EncodedRules, order: Array, walked: Walked, bound: Bound, first: Word, last: Word) -> Bound:
    before = uint64(first - 1)
    first = uint64(first)
    last = uint64(last)
    head = order[first]
    price: Word = bound.price
    inside = walked.states[last, PRICE] - walked.states[before, PRICE]
    if rules.pays_arcs:
        price += rules.costs[uint64(bound.here), head]
        inside -= rules.costs[order[before], head]
    clock = 0
    if rules.is_timed:
        arrival = bound.clock + rules.times[uint64(bound.here), head]
        delay = arrival - walked.states[first, CLOCK]
        if (bound.here == 0 and rules.is_open) or rules.stops[head].late_price == HARD:
            delay = serve(rules, bound.here, head, bound.clock)[0] - walked.states[first, CLOCK]
            delay = min(delay, 0) if bound.here == 0 and rules.is_open and bound.clock else delay
        delay = min(delay, max(0, delay - (walked.waited[last] - walked.waited[first])))
        inside += _change_of_lateness(rules, walked, delay, int64(before), int64(last))
        clock = walked.states[last, CLOCK] + delay
    return Bound(int64(order[last]), int64(clock), int64(price + max(0, inside)))


@inline
def _through_arcs(rules: EncodedRules, order: Array, walked: Walked, bound: Bound, first: Word, last: Word) -> Bound:
    """A segment that changes from served to skipped, or back, is known to cost nothing inside."""
    while first <= last and order[uint64(first)] > rules.end:
        first += 1
    if first > last:
        return bound
    was_served = first <= walked.position[rules.end]
    if bound.here == rules.end:
        penalties = 0 if was_served else walked.paid[uint64(last)] - walked.paid[uint64(first - 1)]
        return Bound(bound.here, bound.clock, int64(bound.price + penalties))
    price = bound.price + _paid_for(rules, bound.here, order[uint64(first)])
    if was_served:
        inside = walked.paid[uint64(last)] - walked.paid[uint64(first)]
        return Bound(walked.states[uint64(last), HERE], bound.clock, int64(price + inside))
    while order[uint64(last)] > rules.end:
        last -= 1
    return Bound(int64(order[uint64(last)]), bound.clock, int64(price))


@inline
def _through(
    rules: EncodedRules, order: Array, walked: Walked, bound: Bound, first: Word, last: Word, shifts: bool
) -> Bound:
    """Go on through a segment of the present route in O(1)."""
    if shifts:
        return _through_shifted(rules, order, walked, bound, first, last)
    return _through_arcs(rules, order, walked, bound, first, last)


@inline
def least_objective(rules: EncodedRules, order: Array, walked: Walked, move: Move, shifts: bool) -> Least:
    zero = int64(0)
    if rules.move_bound == NO_BOUND or move.kind == REVERSAL:
        return Least(zero, zero, zero, zero)
    before = walked.states[uint64(move.first - 1)]
    bound = Bound(before[HERE], before[CLOCK] if shifts else zero, before[PRICE])
    right = middle = _through(rules, order, walked, bound, move.right_start, move.last, shifts)
    if move.left_end + 1 < move.right_start:
        middle = _through(rules, order, walked, right, move.left_end + 1, move.right_start - 1, shifts)
    left = _through(rules, order, walked, middle, move.first, move.left_end, shifts)
    bound = _through(rules, order, walked, left, move.last + 1, len(order) - 1, shifts)
    whole = bound.price + scaled(max(0, bound.clock), rules.time_price, rules.price_shift)
    return Least(whole, whole - right.price, whole - middle.price, whole - left.price)


@inline
def least_remainder(
    rules: EncodedRules, walked: Walked, move: Move, least: Least, state: State, old_place: Word, shifts: bool
) -> Word:
    """What a walk still pays, once it has reached what stood at that place before the move."""
    old = walked.states[uint64(old_place)]
    is_tail = old_place > move.last
    if rules.move_bound == NO_BOUND or (move.kind == REVERSAL and not is_tail):
        return 0
    last = len(walked.states) - 1  # of its segment
    afterward = 0
    if old_place <= move.left_end:
        last = move.left_end
        afterward = least.after_left
    elif old_place < move.right_start:
        last = move.right_start - 1
        afterward = least.after_middle
    elif not is_tail:
        last = move.last
        afterward = least.after_right
    if state.here != old[HERE] or state.pending:
        return afterward
    delay = state.clock - old[CLOCK]
    inside = walked.states[uint64(last), PRICE] - old[PRICE]
    if shifts:
        delay = min(delay, max(0, delay - (walked.waited[uint64(last)] - walked.waited[uint64(old_place)])))
        inside += _change_of_lateness(rules, walked, delay, old_place, last)
    elif delay < 0:
        return afterward + walked.paid[uint64(last)] - walked.paid[uint64(old_place)]
    if is_tail:
        finish = walked.states[uint64(last), CLOCK] + (delay if shifts else 0)
        afterward = scaled(max(0, finish), rules.time_price, rules.price_shift)
    return afterward + max(0, inside)
