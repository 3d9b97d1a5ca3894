"""The one step that takes a route's state from a stop to the next. Every engine settles the rules by it.

`cetabu_gpu/cuda/walk.cu` is its twin, and `cetabu_gpu/rules/timetable.py` the plain check.

A step never refuses. It adds to the state's `violations`, so that a search can tell a near miss from a wide one.
A stop that is late for a hard window turns the clock back, so that its lateness counts once.
"""

from typing import Any

from cpu_fallback.driving import drive
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, uint64
from cpu_fallback.kernel_tools.fixed_point import scaled
from cpu_fallback.kernel_tools.tuples import read_row, replaced, write_row
from cpu_fallback.rules import DELIVERED, HARD, LOADED, REQUIRED, Amounts, EncodedRules, State


@inline
def state_at(here: Word, clock: Word, price: Word, violations: Word) -> State:
    """The state of a route without traffic, breaks, loads or a free departure."""
    zero = int64(0)
    nothing = (zero, zero, zero, zero)
    return State(
        int64(here), int64(clock), int64(price), int64(violations), zero, zero, zero, zero, zero, nothing, nothing
    )


@inline
def save_state(row: Array, state: State) -> None:
    write_row(row, state)


@inline
def saved_state(row: Array) -> State:
    return read_row(row, state_at(0, 0, 0, 0))


@inline
def plus(amounts: Amounts, row: Array) -> Amounts:
    return amounts[0] + row[0], amounts[1] + row[1], amounts[2] + row[2], amounts[3] + row[3]


@inline
def _larger(one: Amounts, other: Amounts) -> Amounts:
    return max(one[0], other[0]), max(one[1], other[1]), max(one[2], other[2]), max(one[3], other[3])


@inline
def _excess_load(peak: Amounts, capacity: Array) -> Word:
    first_two = max(0, peak[0] - capacity[0]) + max(0, peak[1] - capacity[1])
    return first_two + max(0, peak[2] - capacity[2]) + max(0, peak[3] - capacity[3])


@inline
def _carry(rules: EncodedRules, there: Word, load: Amounts, peak: Amounts) -> tuple[Amounts, Amounts, Word]:
    """The new load and peak, and the excess load that is added. A delivery was aboard on every earlier leg."""
    new_load = plus(load, rules.cargo[there, LOADED])
    new_peak = _larger(plus(peak, rules.cargo[there, DELIVERED]), new_load)
    return new_load, new_peak, _excess_load(new_peak, rules.capacity) - _excess_load(peak, rules.capacity)


@inline
def window_at(windows: Array, stop: Any, time: Word) -> tuple[Word, Word]:
    """The first of a stop's windows that has not closed by then, or else its last."""
    opens = stop.opens
    closes = stop.closes
    window = stop.first_window
    while window < stop.last_window and closes < time:
        window += 1
        opens = windows[window].opens
        closes = windows[window].closes
    return opens, closes


@inline
def setup_time(rules: EncodedRules, tail: Word, head: Word) -> Word:
    stop = rules.stops[uint64(head)]
    return stop.setup if stop.setup and stop.place != rules.stops[uint64(tail)].place else 0


@inline
def serve(rules: EncodedRules, tail: Word, head: Word, clock: Word) -> tuple[Word, Word]:
    """The step's quick filter: the clock at the head at the best pace, and by how much it misses a hard window."""
    stop = rules.stops[uint64(head)]
    arrival = clock + rules.times[uint64(tail), uint64(head)]
    opens, closes = window_at(rules.windows, stop, arrival)
    begin = max(arrival, opens)
    missed = max(0, begin - closes) if stop.late_price == HARD else 0
    return begin - missed + setup_time(rules, tail, head), missed


@inline
def latest_clock(rules: EncodedRules, tail: Word, head: Word, latest: Word) -> tuple[Word, Word]:
    """`serve` backward: the latest clock at the tail that keeps the head's, and by how much even that is missed."""
    stop = rules.stops[uint64(head)]
    begin = latest - setup_time(rules, tail, head)
    window = stop.last_window
    while rules.windows[uint64(window)].opens > begin and window > stop.first_window:
        window -= 1
    bounds = rules.windows[uint64(window)]
    is_soft = window == stop.last_window and stop.late_price != HARD
    arrival = max(bounds.opens, begin if is_soft else min(begin, bounds.closes))
    return arrival - rules.times[uint64(tail), uint64(head)], max(0, bounds.opens - begin)


@inline
def start(rules: EncodedRules, not_before: Word) -> State:
    return start_from(rules, 0, not_before)


@inline
def start_from(rules: EncodedRules, node: Word, not_before: Word) -> State:
    """The state of a route that begins at a node, at this time or as soon after it as it may."""
    stop = rules.stops[node]
    opens, closes = window_at(rules.windows, stop, not_before)
    clock = max(not_before, opens)
    late = max(0, clock - closes)
    is_hard = stop.late_price == HARD
    state = state_at(node, clock, 0 if is_hard else scaled(late, stop.late_price, rules.price_shift), late * is_hard)
    if rules.has_loads:
        load, peak, excess_load = _carry(rules, node, state.load, state.peak)
        state = replaced(
            replaced(replaced(state, "load", load), "peak", peak), "violations", state.violations + excess_load
        )
    if rules.leaves_freely:
        state = replaced(replaced(state, "departure", clock), "slack", closes - clock)
    return state


@inline
def missed_breaks(breaks: Array, taken: Word, finish: Word) -> Word:
    """A break that is not taken needs the route to be done by its latest time."""
    overdue = 0
    for number in range(len(breaks)):
        if not taken >> number & 1:
            overdue += max(0, finish - breaks[number].latest)
    return overdue


@inline
def step_not_before(rules: EncodedRules, state: State, there: Word, not_before: Word) -> State:
    """`step`, passing over the windows that close before a time."""
    here, clock, price, violations, departure, slack, period, taken, pending, load, peak = state
    if here == rules.end:  # a skipped stop, or a break that is not taken
        penalty = rules.stops[there].penalty if there < rules.end else 0
        violations += rules.breach if penalty == REQUIRED else 0
        price += max(penalty, 0)
    elif there > rules.end:  # a break, which pauses the coming leg
        number = there - rules.end - 1
        is_misplaced = taken >> number != 0 or (here == 0 and rules.is_open != 0)
        violations += rules.breach if is_misplaced else 0
        taken |= 1 << number
        pending |= 1 << number
    else:
        cost: Word = rules.costs[uint64(here), uint64(there)]
        violations += rules.breach if cost >= rules.forbidden else 0
        price += cost if rules.pays_arcs else 0
        if rules.has_loads:
            load, peak, excess_load = _carry(rules, there, load, peak)
            violations += excess_load
        if rules.is_timed:
            arrival: Word = clock + rules.times[uint64(here), uint64(there)]
            if here == 0 and rules.is_open:
                arrival = max(clock, arrival - clock)
                departure = arrival if rules.leaves_freely else departure
            elif rules.is_paced:
                leaves = clock + rules.stops[uint64(here)].service
                leg = drive(rules.pace, here, there, leaves, period, pending)
                arrival = min(leg.ready, clock + rules.breach)
                period = leg.period
                violations += min(leg.overdue, rules.breach)
            stop = rules.stops[uint64(there)]
            opens, closes = window_at(rules.windows, stop, max(arrival, not_before))
            clock = max(arrival, opens)
            late = max(0, clock - closes)
            if stop.late_price == HARD:
                violations += late
                clock -= late
            else:
                price += scaled(late, stop.late_price, rules.price_shift)
            if rules.leaves_freely:  # leaving later shortens the wait here
                delay = max(0, min(clock - arrival, slack))
                departure += delay
                slack = min(slack - delay, closes - clock)
            clock += setup_time(rules, here, there)
            if there == rules.end and rules.is_paced:
                violations += min(missed_breaks(rules.pace.breaks, taken, clock), rules.breach)
        here = int64(there)
        pending = int64(0)
    return State(here, clock, price, violations, departure, slack, period, taken, pending, load, peak)


@inline
def step(rules: EncodedRules, state: State, there: Word) -> State:
    """Go on to the next entry of a route."""
    return step_not_before(rules, state, there, 0)


@inline
def objective(rules: EncodedRules, state: State) -> Word:
    """What is minimised so far, with the prices paid."""
    return state.price + scaled(max(0, state.clock - state.departure), rules.time_price, rules.price_shift)


@inline
def as_steady(rules: EncodedRules) -> EncodedRules:
    """The rules without traffic, breaks, loads or a free departure.

    Code that is inlined with these constants keeps only a third of the state, which then fits the registers.
    """
    return replaced(replaced(replaced(rules, "is_paced", 0), "has_loads", 0), "leaves_freely", 0)
