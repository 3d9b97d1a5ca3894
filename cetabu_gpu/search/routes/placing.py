"""A route that may lack stops, and the cheapest place in it for one more.

Each place keeps what the rest of the route allows, so an insertion is judged in O(1). That is exact for arcs and hard
windows. With other rules it is an estimate from two steps of the walk, which then has the last word.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import one_in
from cpu_fallback.rules import AMOUNTS, DELIVERED, ENDLESS, HARD, LOADED, EncodedRules, record
from cpu_fallback.walk import (
    CLOCK,
    DEPARTURE,
    FAULTS,
    LOAD,
    PRICE,
    SLACK,
    STATE_WIDTH,
    State,
    latest_clock,
    save_state,
    saved_state,
    serve,
    setup_time,
    start,
    step,
)

_BLINK = 100  # one place in so many is passed over, so that equal ruins are not always mended alike
# What the rest of a route does with the clock at a place.
OUTLOOK = record(
    "rest",  # the time to the end, without waits
    "floor",  # the earliest finish that the windows allow
    "late_prices",  # of the stops that are late already
    "due",  # the clock from which one more stop is late
    "due_price",
)


class Draft(NamedTuple):
    """By place, from node 0 to the end. It holds no breaks: each is taken on the leg that would pass its `due` time."""

    order: Array
    count: Array  # one number
    due: Array  # by break
    leg: Array  # the cost of the arc onward
    clock: Array
    latest: Array  # the latest clock that the hard windows onward allow

    @classmethod
    def empty(cls, rules: EncodedRules) -> "Draft":
        nodes = rules.end + 1
        due = rules.pace.breaks["latest"].copy()
        return cls(np.zeros(nodes, np.uint16), np.zeros(1, np.int64), due, *np.zeros((3, nodes), np.int64))


class Details(NamedTuple):
    """By place, for a draft whose rules need the whole walk. Otherwise they are empty."""

    states: Array
    outlook: Array
    aboard: Array  # [place, kind], on the leg onward
    most_before: Array  # the highest load up to that leg
    most_after: Array

    @classmethod
    def empty(cls, nodes: int) -> "Details":
        loads = np.zeros((3, nodes, AMOUNTS), np.int64)
        return cls(np.zeros((nodes, STATE_WIDTH), np.int64), np.zeros(nodes, OUTLOOK), *loads)


class Insertion(NamedTuple):
    node: int
    first: int  # the places that it may follow
    last: int
    limit: float  # what it must cost less than
    into: Array  # the cost from each node to it
    guide: float  # the weight of the arcs' costs
    fault_price: float
    key: np.uint64


@inline
def go_on(rules: EncodedRules, due: Array, state: State, head: Word) -> State:
    """`step`, with the breaks that are due before the head's service would end."""
    while True:
        onward = step(rules, state, head)
        number = 0
        while state.taken >> number:
            number += 1
        if number == len(due) or (state.here == 0 and rules.is_open):
            return onward
        leaves = onward.clock + (rules.stops[uint64(head)].service if head != rules.end else 0)
        if leaves <= (due[number] if head != rules.end else rules.pace.breaks[number].latest):
            return onward
        state = step(rules, state, rules.end + 1 + number)


@helper
def _retime(rules: EncodedRules, draft: Draft, first: Word, last: Word) -> None:
    """Each pass ends where it meets the old values."""
    order = draft.order
    count = draft.count[0]
    draft.clock[0] = rules.stops[0].opens
    for place in range(first, count):
        clock, _ = serve(rules, order[uint64(place - 1)], order[uint64(place)], draft.clock[uint64(place - 1)])
        if place > last and clock == draft.clock[uint64(place)]:
            break
        draft.clock[uint64(place)] = clock
    draft.latest[count - 1] = ENDLESS
    for place in range(min(last, count - 2), -1, -1):
        latest, _ = latest_clock(rules, order[uint64(place)], order[uint64(place + 1)], draft.latest[uint64(place + 1)])
        if place < first and latest == draft.latest[uint64(place)]:
            break
        draft.latest[uint64(place)] = latest


@helper
def _look_ahead(rules: EncodedRules, draft: Draft, details: Details) -> None:
    """A leg is taken to last as long as it does now, with its traffic and its breaks."""
    end = draft.count[0] - 1
    rest = 0
    floor = 0
    late_prices = 0
    due = ENDLESS
    due_price = 0
    latest = ENDLESS
    for place in range(end, -1, -1):
        outlook = details.outlook[uint64(place)]
        outlook.rest = rest
        outlook.floor = floor
        outlook.late_prices = late_prices
        outlook.due = due
        outlook.due_price = due_price
        draft.latest[uint64(place)] = latest
        if place == 0:
            return
        tail = draft.order[uint64(place - 1)]
        head = draft.order[uint64(place)]
        stop = rules.stops[head]
        setup = setup_time(rules, tail, head)
        begin = draft.clock[uint64(place)] - setup
        window = stop.first_window
        while window < stop.last_window and rules.windows[window].closes < begin:
            window += 1
        opens = rules.windows[window].opens
        closes = rules.windows[stop.last_window].closes
        leg = begin - draft.clock[uint64(place - 1)] if begin > opens else rules.times[tail, head]
        if tail == 0 and rules.is_open:
            leg = 0
        floor = max(floor, opens + setup + rest)
        rest += leg + setup
        latest = latest_clock(rules, tail, head, latest)[0] + rules.times[tail, head] - leg
        due -= setup
        if stop.late_price != HARD and begin > closes:
            late_prices += stop.late_price
        elif stop.late_price != HARD and closes < due:
            due = closes
            due_price = stop.late_price
        due -= leg


@helper
def _weigh(rules: EncodedRules, draft: Draft, details: Details) -> None:
    count = draft.count[0]
    for kind in range(AMOUNTS):
        undelivered = 0
        most = 0
        for place in range(count - 1, -1, -1):
            details.aboard[place, kind] = details.states[place, LOAD + kind] + undelivered
            undelivered += rules.cargo[draft.order[place], DELIVERED, kind]
            most = max(most, details.aboard[place, kind])
            details.most_after[place, kind] = most
        most = undelivered
        for place in range(count):
            most = max(most, details.aboard[place, kind])
            details.most_before[place, kind] = most


@helper
def update(rules: EncodedRules, draft: Draft, details: Details, first: Word, last: Word) -> None:
    """After the places first..last have changed."""
    order = draft.order
    count = draft.count[0]
    for place in range(first - 1, min(last + 1, count - 1)):
        draft.leg[uint64(place)] = rules.costs[order[uint64(place)], order[uint64(place + 1)]]
    if not len(details.states):
        if rules.is_timed:
            _retime(rules, draft, first, last)
        return
    save_state(details.states[0], start(rules, 0))
    state = saved_state(details.states[first - 1])
    draft.clock[first - 1] = state.clock
    for place in range(first, count):
        state = go_on(rules, draft.due, state, order[uint64(place)])
        save_state(details.states[uint64(place)], state)
        draft.clock[uint64(place)] = state.clock
    if rules.is_timed:
        _look_ahead(rules, draft, details)
    if rules.has_loads:
        _weigh(rules, draft, details)


@inline
def _first_not_below(values: Array, low: Word, high: Word, least: Word) -> Word:
    while low < high:
        middle = (low + high) >> 1
        if values[uint64(middle)] < least:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def has_room(rules: EncodedRules, details: Details, place: Word, node: Word, is_dropped_soon: Word) -> Word:
    """For a stop's delivery on all legs up to it, and for its pickup on all from it, or else on the first."""
    fits = True
    for kind in range(AMOUNTS):
        delivered = rules.cargo[node, DELIVERED, kind]
        loaded = rules.cargo[node, LOADED, kind]
        after = details.aboard[place, kind] if is_dropped_soon else details.most_after[place, kind]
        fits &= delivered == 0 or details.most_before[place, kind] + delivered <= rules.capacity[kind]
        fits &= loaded <= 0 or after + loaded <= rules.capacity[kind]
    return fits


@inline
def _time_taken(draft: Draft, details: Details, place: Word, clock: Word, slack: Word) -> Word:
    """The finish, less what a later departure would save of the waits onward."""
    outlook = details.outlook[uint64(place)]
    waits = max(0, outlook.floor - clock - outlook.rest)
    return clock + outlook.rest + waits - max(0, min(waits, slack, draft.latest[uint64(place)] - clock))


@inline
def _estimate(rules: EncodedRules, draft: Draft, details: Details, place: Word, wanted: Insertion) -> float:
    """The change of the objective, with the time by which windows are missed priced in."""
    state = saved_state(details.states[uint64(place)])
    for head in (int64(wanted.node), int64(draft.order[uint64(place + 1)])):
        state = go_on(rules, draft.due, state, head)
    old = details.states[uint64(place + 1)]
    if not rules.is_timed:
        return float(state.price - old[PRICE])
    latest = draft.latest[uint64(place + 1)]
    faults = state.faults - old[FAULTS] + max(0, state.clock - latest) - max(0, old[CLOCK] - latest)
    outlook = details.outlook[uint64(place + 1)]
    lateness = float(state.clock - old[CLOCK]) * outlook.late_prices
    lateness += float(max(0, state.clock - outlook.due)) * outlook.due_price
    time = _time_taken(draft, details, place + 1, state.clock, state.slack) - state.departure
    time -= _time_taken(draft, details, place + 1, old[CLOCK], old[SLACK]) - old[DEPARTURE]
    change = float(state.price - old[PRICE]) + (lateness + float(time) * rules.time_price) / (1 << rules.price_shift)
    return change + wanted.fault_price * faults


@inline
def _added_lateness(rules: EncodedRules, draft: Draft, place: Word, node: Word) -> Word:
    """For hard windows, at the best pace."""
    following = draft.order[uint64(place + 1)]
    latest = draft.latest[uint64(place + 1)]
    clock, missed = serve(rules, draft.order[uint64(place)], node, draft.clock[uint64(place)])
    clock, next_missed = serve(rules, node, following, clock)
    late = missed + next_missed + max(0, clock - latest)
    if late:
        clock, missed = serve(rules, draft.order[uint64(place)], following, draft.clock[uint64(place)])
        late = max(0, late - missed - max(0, clock - latest))
    return late


@helper
def cheapest_place(rules: EncodedRules, draft: Draft, details: Details, wanted: Insertion, is_pickup: Word) -> Word:
    """The place that the node should follow, or -1. A forbidden arc may be added where a required stop needs it."""
    order = draft.order
    node = wanted.node
    out_of = rules.costs[node]
    stop = rules.stops[node]
    first = wanted.first
    last = wanted.last
    is_walked = len(details.states) > 0
    if rules.is_timed and first <= last:  # the places that its windows allow, or else the nearest
        low = _first_not_below(draft.latest, first + 1, last + 1, stop.opens) - 1
        if stop.late_price == HARD:
            closes = rules.windows[stop.last_window].closes
            last = max(first, _first_not_below(draft.clock, first, last + 1, closes + 1) - 1)
        first = min(low, last)
        last = max(low, last)
    lowest = wanted.limit
    chosen = -1
    for place in range(first, last + 1):
        detour = wanted.into[order[uint64(place)]] + out_of[order[uint64(place + 1)]] - draft.leg[uint64(place)]
        guided = wanted.guide * detour
        if guided >= lowest or one_in(_BLINK, wanted.key, place):
            continue
        cost = guided
        if rules.is_timed and not (is_walked and place == 0):
            cost += wanted.fault_price * _added_lateness(rules, draft, place, node)
        if is_walked and cost < lowest:
            if rules.has_loads and not has_room(rules, details, place, node, is_pickup):
                continue
            if abs(detour) < rules.forbidden // 2:
                cost = _estimate(rules, draft, details, place, wanted) + (0.0 if rules.pays_arcs else guided)
            else:
                cost = float(detour)
        if cost < lowest:
            lowest = cost
            chosen = place
    return chosen


@helper
def insert(rules: EncodedRules, draft: Draft, details: Details, place: Word, node: Word) -> None:
    """Put a node at a place."""
    count = draft.count[0]
    for moved in range(count - place):
        draft.order[uint64(count - moved)] = draft.order[uint64(count - moved - 1)]
    for times in (draft.leg, draft.clock, draft.latest):
        for moved in range(count - place):
            times[uint64(count - moved)] = times[uint64(count - moved - 1)]
    draft.order[place] = node
    draft.count[0] += 1
    update(rules, draft, details, place, place)


@helper
def copy_draft(draft: Draft, into: Draft) -> None:
    count = draft.count[0]
    into.count[0] = count
    for place in range(count):
        into.order[place] = draft.order[place]
    for place in range(count):
        into.leg[place] = draft.leg[place]
        into.clock[place] = draft.clock[place]
        into.latest[place] = draft.latest[place]
    for number in range(len(draft.due)):
        into.due[number] = draft.due[number]
