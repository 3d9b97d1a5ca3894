"""A route that may lack stops. Each place keeps what the rest of the route allows."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Records, Word, helper, inline, uint64
from cpu_fallback.rules import AMOUNTS, DELIVERED, ENDLESS, HARD, LOAD, STATE_WIDTH, EncodedRules, State
from cpu_fallback.shared import record
from cpu_fallback.walk import latest_clock, save_state, saved_state, serve, setup_time, start, step

# What the rest of a route does with the clock at a place.
REMAINDER = record(
    "Remainder",
    "rest",  # the time to the end, without waits
    "floor",  # the earliest finish that the windows allow
    "late_prices",  # of the stops that are late already
    "due",  # the clock from which one more stop is late
    "due_price",
)


class Draft(NamedTuple):
    """By place, from node 0 to the end. It holds no breaks: each is taken on the leg that would pass its `due` time."""

    order: Array
    size: Array  # one number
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
    remainder: Records
    aboard: Array  # [place, kind], on the leg onward
    most_before: Array  # the highest load up to that leg
    most_after: Array

    @classmethod
    def empty(cls, nodes: int) -> "Details":
        loads = np.zeros((3, nodes, AMOUNTS), np.int64)
        return cls(np.zeros((nodes, STATE_WIDTH), np.int64), np.zeros(nodes, REMAINDER), *loads)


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
    count = draft.size[0]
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
    end = draft.size[0] - 1
    rest = 0
    floor = 0
    late_prices = 0
    due = ENDLESS
    due_price = 0
    latest = ENDLESS
    for place in range(end, -1, -1):
        remainder = details.remainder[uint64(place)]
        remainder.rest = rest
        remainder.floor = floor
        remainder.late_prices = late_prices
        remainder.due = due
        remainder.due_price = due_price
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
    count = draft.size[0]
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
    count = draft.size[0]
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


@helper
def insert(rules: EncodedRules, draft: Draft, details: Details, place: Word, node: Word) -> None:
    """Put a node at a place."""
    count = draft.size[0]
    for moved in range(count - place):
        draft.order[uint64(count - moved)] = draft.order[uint64(count - moved - 1)]
    for times in (draft.leg, draft.clock, draft.latest):
        for moved in range(count - place):
            times[uint64(count - moved)] = times[uint64(count - moved - 1)]
    draft.order[place] = node
    draft.size[0] += 1
    update(rules, draft, details, place, place)


@helper
def copy_draft(draft: Draft, into: Draft) -> None:
    count = draft.size[0]
    into.size[0] = count
    for place in range(count):
        into.order[place] = draft.order[place]
    for place in range(count):
        into.leg[place] = draft.leg[place]
        into.clock[place] = draft.clock[place]
        into.latest[place] = draft.latest[place]
    for number in range(len(draft.due)):
        into.due[number] = draft.due[number]
