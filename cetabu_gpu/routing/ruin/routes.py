"""The vehicles' routes in a search. Each place keeps what the rest of its route allows, so an insertion is O(1)."""

from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.driving import drive
from cpu_fallback.fleet_walk import (
    EncodedFleet,
    fleet_step,
    idle_outcome,
    no_tally,
    outcome,
    rules_of_vehicle,
    with_overtime,
    with_profile,
)
from cpu_fallback.kernel_tools.compiling import Array, Records, Word, helper, inline, int64, uint64
from cpu_fallback.rules import AMOUNTS, DELIVERED, ENDLESS, HARD, LOADED, EncodedRules
from cpu_fallback.shared import record
from cpu_fallback.walk import latest_clock, setup_time, start_from, step, window_at

SLOT = record(
    "Slot",
    "leg",  # the cost of the arc onward
    "clock",
    "late",  # after its window, hard or soft
    "latest",  # the latest clock that the hard windows onward allow
    "deadline",  # the latest arrival that those and its own window allow
)
OUTLOOK = record(
    "Outlook",
    "pause",  # what breaks add to the leg that leads here
    "rest",  # the time to the finish, without waits
    "floor",  # the earliest finish that the windows allow
    "late_prices",  # of the stops onward that are late already
    "due",  # the clock from which one more of them is late
    "due_price",
    "elapsed",  # since the departure, without waits. This and the next are kept only under a longest duration.
    "last_departure",  # that the hard windows so far allow
)
SUMMARY = record(
    "Summary", "size", "arcs", "excess_load", "price", "time", "violations", "stops", "length", "driving", "overtime"
)
# The load on the leg onward, and the highest on its trip up to that leg and from it.
ABOARD, MOST_BEFORE, MOST_AFTER = range(3)
OUT = -1  # the vehicle of a stop that is not served


class Routes(NamedTuple):
    """By vehicle. A route runs from its start to its end. A break falls on the leg that would pass its `due` time."""

    orders: Array
    summaries: Records
    due: Array
    slots: Records
    outlooks: Records  # by place, like the slots. They are empty where the routes are simple.
    loads: Array  # [vehicle, place, kind, ABOARD and so on]
    vehicle_of: Array  # by node
    place_of: Array
    kinds: int  # of load that bind
    has_windows: bool
    are_walked: bool  # if not, only arcs have a price, and a route's slots give its summary
    are_simple: bool  # if so, only hard windows and capacities bind, and a change need not reach all slots

    @classmethod
    def empty(cls, rules: EncodedRules, fleet: EncodedFleet) -> "Routes":
        count = len(fleet.vehicles)
        longest = rules.route_length
        kinds = int(np.flatnonzero(rules.cargo.any(axis=(0, 1))).max(initial=-1)) + 1 if rules.has_loads else 0
        closings = np.append(rules.windows["closes"], fleet.vehicles["done_by"])
        limits = np.minimum(fleet.vehicles["most_length"], fleet.vehicles["most_driving"])
        has_limits = (limits < ENDLESS).any() or fleet.vehicles["reload"].any()
        prices_time = rules.time_price or (rules.stops["late_price"] != HARD).any()
        is_capped = bool((fleet.vehicles["most_duration"] < ENDLESS).any())
        has_second_windows = len(rules.windows) > len(rules.stops)
        are_walked = not rules.pays_arcs or bool(has_limits or prices_time or rules.is_paced)
        are_walked |= is_capped and has_second_windows
        are_simple = not (are_walked or is_capped)
        return cls(
            orders=np.zeros((count, longest), np.uint16),
            summaries=np.zeros(count, SUMMARY),
            due=rules.pace.breaks["latest"].reshape(count, fleet.break_width).copy(),
            slots=np.zeros((count, longest), SLOT),
            outlooks=np.zeros((count, 0 if are_simple else longest), OUTLOOK),
            loads=np.zeros((count, longest, min(kinds, AMOUNTS), 3), np.int64),
            vehicle_of=np.full(rules.end + 1, OUT, np.int64),
            place_of=np.zeros(rules.end + 1, np.int64),
            kinds=kinds,
            has_windows=bool(rules.is_timed)
            and bool(closings.min() < ENDLESS or rules.windows["opens"].any() or is_capped),
            are_walked=are_walked,
            are_simple=are_simple,
        )


@inline
def arrive(rules: EncodedRules, tail: Word, head: Word, clock: Word) -> tuple[Word, Word]:
    """The step's clock, as long as no break is taken, and by how much it is past the head's window."""
    stop = rules.stops[uint64(head)]
    arrival = clock + rules.times[uint64(tail), uint64(head)]
    if rules.is_paced and tail + (not rules.is_open):
        leg = drive(rules.pace, tail, head, clock + rules.stops[uint64(tail)].service, 0, 0)
        arrival = min(leg.ready, clock + rules.breach)
    opens, closes = window_at(rules.windows, stop, arrival)
    begin = max(arrival, opens)
    late = max(0, begin - closes)
    return begin - late * (stop.late_price == HARD) + setup_time(rules, tail, head), late


@inline
def walk(rules: EncodedRules, fleet: EncodedFleet, routes: Routes, number: Word, entries: Array) -> Word:
    """Cost a route by the fleet's step. `entries`, unless empty, gets the nodes and breaks, which are counted.

    One that lasts too long is walked once more, from the departure that fits its finish.
    """
    vehicle = fleet.vehicles[number]
    count = _walk_from(rules, fleet, routes, number, entries, 0)
    not_before = routes.summaries[number].time - vehicle.most_duration
    if not_before > rules.stops[vehicle.start].opens and not rules.leaves_freely:
        count = _walk_from(rules, fleet, routes, number, entries, not_before)
    return count


@helper
def _walk_from(
    all_rules: EncodedRules, fleet: EncodedFleet, routes: Routes, number: Word, entries: Array, not_before: Word
) -> Word:
    rules = rules_of_vehicle(all_rules, fleet, number)
    vehicle = fleet.vehicles[number]
    summary = routes.summaries[number]
    order = routes.orders[number]
    slots = routes.slots[number]
    state = start_from(rules, vehicle.start, not_before)
    departure = state.clock
    tally = no_tally()
    is_idle = summary.size == 2 and vehicle.may_idle
    taken = 0
    place = 1
    while place < summary.size:
        there = int64(order[uint64(place)])
        if taken < vehicle.breaks and not is_idle and not (place == 1 and vehicle.starts_freely):
            due = rules.pace.breaks[taken].latest if there == vehicle.end else routes.due[number, taken]
            leaves = step(rules, state, there).clock + rules.stops[uint64(there)].service
            there = rules.end + 1 + taken if leaves > due else there
        state, tally = fleet_step(rules, fleet, vehicle, state, tally, there, 0)
        if len(entries):
            entries[place - 1 + taken] = there
        if there > rules.end:
            taken += 1
        else:
            if vehicle.breaks and not not_before:
                slots[uint64(place)].clock = state.clock
            place += 1
    summary.price, summary.time, summary.violations = (
        idle_outcome(rules, vehicle)
        if is_idle
        else with_overtime(rules, vehicle, outcome(rules, vehicle, state, tally), departure)
    )
    summary.stops = tally.stops
    summary.length = tally.length
    summary.driving = tally.driving
    return summary.size - 2 + taken


@helper
def sum_up(rules: EncodedRules, fleet: EncodedFleet, routes: Routes, number: Word) -> None:
    """Bring a route's summary up to date with its slots."""
    vehicle = fleet.vehicles[number]
    summary = routes.summaries[number]
    slots = routes.slots[number]
    arcs = 0
    violations = summary.excess_load + slots[summary.size - 1].late
    for place in range(summary.size - 1):
        slot = slots[uint64(place)]
        arcs += slot.leg
        violations += slot.late + (rules.breach if slot.leg >= rules.forbidden else 0)
    summary.arcs = arcs
    if not routes.are_walked and summary.size > 2:
        summary.price = arcs + vehicle.fee
        summary.violations = violations + max(0, summary.time - vehicle.done_by) + summary.overtime
        summary.violations += max(0, vehicle.least_stops - summary.stops) * rules.breach
        summary.violations += rules.breach if summary.stops > vehicle.most_stops else 0
    else:
        walk(rules, fleet, routes, number, routes.orders[0, :0])


@inline
def latest_arrival(slot: Any) -> Word:
    """That adds no time warp, here or onward."""
    return max(slot.deadline, slot.clock + slot.late)


@inline
def _retime(rules: EncodedRules, vehicle: Any, routes: Routes, number: Word, first: Word, last: Word) -> None:
    """On a simple route, the pass ends where it meets the old clocks. With breaks, the walk has left the clocks."""
    order = routes.orders[number]
    slots = routes.slots[number]
    start = rules.stops[vehicle.start]
    slots[0].clock = start.opens
    slots[0].late = max(0, start.opens - start.closes)
    clock = slots[first - 1].clock
    for place in range(first, routes.summaries[number].size):
        slot = slots[uint64(place)]
        clock, slot.late = arrive(rules, order[uint64(place - 1)], order[uint64(place)], clock)
        if vehicle.breaks:
            routes.outlooks[number, uint64(place)].pause = max(0, slot.clock - clock)
            clock = max(clock, slot.clock)
        if place > last and clock == slot.clock:
            return
        slot.clock = clock


@inline
def _leg_time(rules: EncodedRules, order: Array, slots: Records, place: Word) -> Word:
    """The leg that leads to a place is taken to last as long as it does now, with its traffic and its breaks."""
    tail = order[uint64(place - 1)]
    head = order[uint64(place)]
    if rules.is_paced:
        begin = slots[uint64(place)].clock - setup_time(rules, tail, head)
        if begin > window_at(rules.windows, rules.stops[head], begin)[0]:
            return max(rules.times[tail, head], begin - slots[uint64(place - 1)].clock)
    return rules.times[tail, head]


@inline
def _set_deadlines(rules: EncodedRules, vehicle: Any, routes: Routes, number: Word, first: Word, last: Word) -> None:
    """Backward from the last place that has changed, until the pass meets the old values."""
    order = routes.orders[number]
    slots = routes.slots[number]
    slots[routes.summaries[number].size - 1].latest = vehicle.done_by - rules.stops[vehicle.end].service
    latest = slots[last].latest
    for place in range(last, 0, -1):
        slot = slots[uint64(place)]
        if place < first and latest == slot.latest:
            return
        tail = order[uint64(place - 1)]
        head = order[uint64(place)]
        slot.latest = latest
        slot.deadline = min(latest, closing_of(rules, head))
        latest = (
            latest_clock(rules, tail, head, latest)[0] + rules.times[tail, head] - _leg_time(rules, order, slots, place)
        )


@inline
def _look_ahead(rules: EncodedRules, vehicle: Any, routes: Routes, number: Word) -> None:
    """What a delay at each place does to the finish, and to the price of lateness onward."""
    order = routes.orders[number]
    slots = routes.slots[number]
    rest = rules.stops[vehicle.end].service
    floor = 0
    late_prices = 0
    due = ENDLESS
    due_price = 0
    for place in range(routes.summaries[number].size - 1, 0, -1):
        outlook = routes.outlooks[number, uint64(place)]
        outlook.rest = rest
        outlook.floor = floor
        outlook.late_prices = late_prices
        outlook.due = due
        outlook.due_price = due_price

        slot = slots[uint64(place)]
        stop = rules.stops[order[uint64(place)]]
        setup = setup_time(rules, order[uint64(place - 1)], order[uint64(place)])
        leg = _leg_time(rules, order, slots, place)
        floor = max(floor, window_at(rules.windows, stop, slot.clock - setup)[0] + setup + rest)
        rest += leg + setup
        due -= setup
        if stop.late_price != HARD and slot.late:
            late_prices += stop.late_price
        elif stop.late_price != HARD and rules.windows[stop.last_window].closes < due:
            due = rules.windows[stop.last_window].closes
            due_price = stop.late_price
        due -= leg


@inline
def closing_of(rules: EncodedRules, node: Word) -> Word:
    """The latest arrival that a node's hard windows allow."""
    stop = rules.stops[uint64(node)]
    return rules.windows[stop.last_window].closes if stop.late_price == HARD else ENDLESS


@inline
def overtime(rules: EncodedRules, vehicle: Any, elapsed: Word, last_departure: Word, finish: Word) -> Word:
    """A route lasts at least its time without waits, and from its last departure to its earliest finish."""
    departure = max(last_departure, rules.stops[vehicle.start].opens)
    return max(0, max(elapsed, finish - departure) - vehicle.most_duration)


@inline
def _time_the_departure(rules: EncodedRules, vehicle: Any, routes: Routes, number: Word) -> None:
    order = routes.orders[number]
    outlooks = routes.outlooks[number]
    summary = routes.summaries[number]
    elapsed = 0
    last_departure = ENDLESS
    for place in range(summary.size):
        node = order[uint64(place)]
        if place:
            elapsed += rules.times[order[uint64(place - 1)], node] + outlooks[uint64(place)].pause * (
                vehicle.breaks > 0
            )
        last_departure = min(last_departure, closing_of(rules, node) - elapsed)
        elapsed += setup_time(rules, order[uint64(place - 1)], node) if place else 0
        outlooks[uint64(place)].elapsed = elapsed
        outlooks[uint64(place)].last_departure = last_departure
    elapsed += rules.stops[vehicle.end].service
    summary.overtime = overtime(rules, vehicle, elapsed, last_departure, summary.time) if summary.size > 2 else 0


@inline
def _weigh(rules: EncodedRules, fleet: EncodedFleet, routes: Routes, number: Word, kind: Word) -> Word:
    """Returns the excess load of all trips."""
    order = routes.orders[number]
    loads = routes.loads[number]
    size = routes.summaries[number].size
    reload = fleet.vehicles[number].reload
    excess_load: Word = 0
    shipped: Word = 0
    last = 0
    while last < size:
        first = last
        aboard = shipped
        while last == first or (last < size and not (reload and fleet.is_reload[order[uint64(last)]])):
            aboard += rules.cargo[order[uint64(last)], DELIVERED, kind]
            last += 1
        most = aboard
        for place in range(first, last):
            node = order[uint64(place)]
            aboard += rules.cargo[node, LOADED, kind] - rules.cargo[node, DELIVERED, kind]
            shipped += fleet.shipped[node, kind] if reload else 0
            most = max(most, aboard)
            loads[uint64(place), kind, ABOARD] = aboard
            loads[uint64(place), kind, MOST_BEFORE] = most
        excess_load += max(0, most - fleet.rooms[number, kind])
        most = aboard
        for place in range(last - 1, first - 1, -1):
            most = max(most, loads[uint64(place), kind, ABOARD])
            loads[uint64(place), kind, MOST_AFTER] = most
    return excess_load


@inline
def refresh(rules: EncodedRules, fleet: EncodedFleet, routes: Routes, number: Word) -> None:
    """After any change to a route's order."""
    refresh_part(rules, fleet, routes, number, 1, routes.summaries[number].size - 1)


@helper
def refresh_part(
    rules: EncodedRules, fleet: EncodedFleet, routes: Routes, number: Word, first: Word, last: Word
) -> None:
    """After the legs into the places first..last have changed. The later slots have moved along with their stops."""
    rules = with_profile(rules, fleet, number)
    vehicle = fleet.vehicles[number]
    summary = routes.summaries[number]
    order = routes.orders[number]
    slots = routes.slots[number]
    size = summary.size
    for place in range(first - 1, last):
        routes.vehicle_of[order[uint64(place)]] = number
        slots[uint64(place)].leg = rules.costs[order[uint64(place)], order[uint64(place + 1)]]
    for place in range(first - 1, size - 1):
        routes.place_of[order[uint64(place)]] = place
    summary.stops = size - 2
    if not routes.are_simple:
        first = 1
        last = size - 1
    if vehicle.breaks or vehicle.reload or min(vehicle.most_length, vehicle.most_driving) != ENDLESS:
        walk(rules, fleet, routes, number, order[:0])
    if rules.is_timed:
        _retime(rules, vehicle, routes, number, first, last)
        summary.time = slots[size - 1].clock + rules.stops[vehicle.end].service if size > 2 else 0
    if routes.has_windows:
        _set_deadlines(rules, vehicle, routes, number, first, last)
    if routes.has_windows and not routes.are_simple:
        _look_ahead(rules, vehicle, routes, number)
    if vehicle.most_duration != ENDLESS:
        _time_the_departure(rules, vehicle, routes, number)
    summary.excess_load = 0
    for kind in range(routes.kinds):
        summary.excess_load += _weigh(rules, fleet, routes, number, kind)
