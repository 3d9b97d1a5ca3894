"""The cheapest place in a draft for one more stop.

An insertion is judged in O(1). That is exact for arcs and hard windows. With other rules it is an estimate from two
steps of the walk, which then has the last word.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.engines.draft import Details, Draft, go_on
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import one_in
from cpu_fallback.rules import AMOUNTS, CLOCK, DELIVERED, DEPARTURE, FAULTS, HARD, LOADED, PRICE, SLACK, EncodedRules
from cpu_fallback.walk import saved_state, serve

_BLINK = 100  # one place in so many is passed over, so that equal ruins are not always mended alike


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
    remainder = details.remainder[uint64(place)]
    waits = max(0, remainder.floor - clock - remainder.rest)
    return clock + remainder.rest + waits - max(0, min(waits, slack, draft.latest[uint64(place)] - clock))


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
    remainder = details.remainder[uint64(place + 1)]
    lateness = float(state.clock - old[CLOCK]) * remainder.late_prices
    lateness += float(max(0, state.clock - remainder.due)) * remainder.due_price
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
