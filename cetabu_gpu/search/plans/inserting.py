"""The cheapest place in a plan for one more item. It is an estimate in O(1), and the walk then has the last word."""

from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.search.plans.items import (
    AFTER_IT,
    BEFORE_IT,
    NONE,
    RIGHT_AFTER_IT,
    RIGHT_BEFORE_IT,
    WITH_IT,
    Items,
)
from cetabu_gpu.search.plans.routes import ABOARD, MOST_AFTER, MOST_BEFORE, OUT, Routes, arrive
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import one_in
from cpu_fallback.rules import DELIVERED, ENDLESS, HARD, LOADED, EncodedRules

_BLINK = 100  # one place in so many is passed over, so that equal ruins are not always mended alike
ALONE, THEN_RELOAD, AFTER_RELOAD = range(3)  # an item may bring a new trip with it


class Weights(NamedTuple):
    """What a route's energy is made of, beside its price."""

    fault: float
    overload: float
    time: float
    cap: float  # only the time above it counts, so that the latest finish falls
    guide: float  # of the arcs' costs, where they are not paid


class Offer(NamedTuple):
    cost: float
    node: int
    vehicle: int
    place: int  # that it follows
    way: int


@inline
def _shared_zones(zones: Array, one: Word, other: Word) -> Word:
    level = 0
    while level < zones.shape[1] and zones[one, level] != NONE and zones[one, level] == zones[other, level]:
        level += 1
    return level


@inline
def _zones_in_use(items: Items, routes: Routes, node: Word) -> Word:
    """How many of a node's zones have a stop that is served."""
    most = 0
    for other in range(len(items.zones) if items.zones.shape[1] else 0):
        if routes.vehicle_of[other] != OUT:
            most = max(most, _shared_zones(items.zones, node, other))
    return most


@inline
def _keeps_zones(zones: Array, tail: Word, first: Word, last: Word, head: Word, in_use: Word) -> Word:
    """It parts no zone, and joins those of its own that are in use."""
    before = _shared_zones(zones, tail, first)
    after = _shared_zones(zones, last, head)
    return _shared_zones(zones, tail, head) <= min(before, after) and max(before, after) >= in_use


@inline
def _bounds(items: Items, routes: Routes, node: Word) -> tuple[Word, Word, Word]:
    """The vehicle that its pairs bind a chain to, or OUT, and the first and last place that it may follow there."""
    vehicle = OUT
    first = 0
    last = ENDLESS
    while node != NONE:
        for bond in range(items.nodes[node].first_bond, items.nodes[node].end_bond):
            other = items.bonds[bond, 0]
            relation = items.bonds[bond, 1]
            if routes.vehicle_of[other] != OUT and relation != WITH_IT:
                last = -1 if vehicle not in (OUT, routes.vehicle_of[other]) else last
                vehicle = routes.vehicle_of[other]
                is_after = relation in (AFTER_IT, RIGHT_AFTER_IT)
                place = routes.place_of[other] - (not is_after)
                first = first if relation == BEFORE_IT else max(first, place)
                last = last if relation == AFTER_IT else min(last, place)
        node = items.nodes[node].follower
    return vehicle, first, last


@helper
def broken_bonds(items: Items, routes: Routes) -> Word:
    """Insertions keep the precedences, but may leave a shipment in halves."""
    broken = 0
    for node in range(len(items.nodes) if items.has_loose_pairs else 0):
        vehicle = routes.vehicle_of[node]
        for bond in range(items.nodes[node].first_bond, items.nodes[node].end_bond if vehicle != OUT else 0):
            other = items.bonds[bond, 0]
            if routes.vehicle_of[other] == OUT:
                broken += items.bonds[bond, 1] == WITH_IT
            elif items.bonds[bond, 1] == RIGHT_BEFORE_IT:
                broken += routes.vehicle_of[other] != vehicle or routes.place_of[other] != routes.place_of[node] + 1
    return broken


@inline
def _overload(fleet: EncodedFleet, routes: Routes, number: Word, place: Word, cargo: Array, is_shipped: Word) -> Word:
    """What an item adds. A shipment may be dropped before the load rises."""
    added = 0
    for kind in range(routes.kinds):
        loads = routes.loads[number, uint64(place), kind]
        room = fleet.rooms[number, kind]
        after = loads[ABOARD] if is_shipped and cargo[LOADED, kind] > 0 else loads[MOST_AFTER]
        peak = max(loads[MOST_BEFORE] + cargo[DELIVERED, kind], after + cargo[LOADED, kind])
        added += max(0, peak - room) - max(0, max(loads[MOST_BEFORE], after) - room)
    return added


@inline
def _late_cost(rules: EncodedRules, weights: Weights, node: Word, late: Word) -> float:
    price = rules.stops[uint64(node)].late_price
    return late * (weights.fault if price == HARD else price / (1 << rules.price_shift)) if late else 0.0


@inline
def _time_cost(
    rules: EncodedRules, routes: Routes, weights: Weights, number: Word, place: Word, nodes: Array, count: Word
) -> float:
    """Of some nodes after a place: their lateness, and what their delay does to the rest of the route."""
    order = routes.orders[number]
    old = routes.slots[number, uint64(place + 1)]
    here = int64(order[uint64(place)])
    clock = routes.slots[number, uint64(place)].clock
    cost = -_late_cost(rules, weights, order[uint64(place + 1)], old.late)
    for index in range(count + 1):
        there = nodes[index] if index < count else int64(order[uint64(place + 1)])
        clock, late = arrive(rules, here, there, clock)
        cost += _late_cost(rules, weights, there, late)
        here = there
    clock += old.pause
    delay = clock - old.clock
    if routes.has_windows:
        cost += weights.fault * (max(0, clock - old.latest) - max(0, old.clock - old.latest))
        cost += (float(delay) * old.late_prices + float(max(0, clock - old.due)) * old.due_price) / (
            1 << rules.price_shift
        )
        delay = max(clock + old.rest, old.floor) - max(old.clock + old.rest, old.floor)
    if weights.time and not (rules.leaves_freely and place == 0):
        time = routes.summaries[number].time
        finish = (time or old.clock) + delay
        cost += weights.time * (max(weights.cap, finish) - max(weights.cap, time))
    return cost


@inline
def _passes_limits(
    rules: EncodedRules,
    fleet: EncodedFleet,
    vehicle: Any,
    summary: Any,
    tail: Word,
    head: Word,
    nodes: Array,
    count: Word,
) -> Word:
    """Driving is taken at the best pace."""
    length = summary.length
    driving = summary.driving
    for index in range(-1, count + 1):  # first the leg that goes
        here = tail if index <= 0 else nodes[index - 1]
        there = head if index in (-1, count) else nodes[index]
        sign = -1 if index < 0 else 1
        if vehicle.most_length != ENDLESS:
            length += sign * fleet.lengths[here, there]
        if vehicle.most_driving != ENDLESS:
            driving += sign * (rules.times[here, there] - rules.stops[here].service)
    return length > vehicle.most_length or driving > vehicle.most_driving


@inline
def _gather(rules: EncodedRules, items: Items, node: Word, chain: Array, cargo: Array) -> tuple[Word, Word]:
    """Write a chain's nodes from place 1 on, and its cargo. Returns their number and the cost of its arcs."""
    count = 0
    inner = 0
    cargo[:] = 0
    while node != NONE:
        count += 1
        chain[count] = node
        inner += rules.costs[chain[count - 1], node] if count > 1 else 0
        for kind in range(cargo.shape[1] if rules.has_loads else 0):
            cargo[DELIVERED, kind] += rules.cargo[node, DELIVERED, kind]
            cargo[LOADED, kind] += rules.cargo[node, LOADED, kind]
        node = items.nodes[node].follower
    return count, inner


class Scratch(NamedTuple):
    chain: Array
    cargo: Array
    tried: Array  # by vehicle, the last call that tried an unused twin of it
    calls: Array


@helper
def cheapest_offer(
    rules: EncodedRules,
    fleet: EncodedFleet,
    items: Items,
    routes: Routes,
    scratch: Scratch,
    weights: Weights,
    node: Word,
    best: Offer,
    key: np.uint64,
) -> Offer:
    """For the chain that begins at a node, if it beats the best so far."""
    chain = scratch.chain
    count, inner = _gather(rules, items, node, chain, scratch.cargo)
    last_node = chain[count]
    into = items.into[node]
    out_of = rules.costs[last_node]
    bound_to, first, last = _bounds(items, routes, node)
    in_use = _zones_in_use(items, routes, node)
    guide = 1.0 if rules.pays_arcs else weights.guide
    stop = rules.stops[node]
    closes = rules.windows[stop.last_window].closes if stop.late_price == HARD else ENDLESS
    is_shipped = items.nodes[node].bound_count > 1
    scratch.calls[0] += 1
    for number in range(max(0, bound_to), len(fleet.vehicles) if bound_to == OUT else bound_to + 1):
        vehicle = fleet.vehicles[number]
        summary = routes.summaries[number]
        is_allowed = summary.stops + count <= vehicle.most_stops
        for index in range(1, count + 1):
            is_allowed &= fleet.may_serve[number, chain[index]] != 0
        base = guide * inner
        if summary.size == 2:
            is_allowed &= scratch.tried[vehicle.twin] != scratch.calls[0]
            scratch.tried[vehicle.twin] = scratch.calls[0]
            base += vehicle.fee
        least_overload = 0.0
        if routes.kinds and not vehicle.reload and not is_shipped:
            least_overload = weights.overload * max(
                0, routes.loads[number, 0, 0, ABOARD] + scratch.cargo[DELIVERED, 0] - fleet.rooms[number, 0]
            )
            least_overload = max(0.0, least_overload - weights.overload * summary.overload)
        if not is_allowed or (least_overload > 0 and least_overload >= best.cost):
            continue
        order = routes.orders[number]
        slots = routes.slots[number]
        has_limits = min(vehicle.most_length, vehicle.most_driving) != ENDLESS
        chain[0] = vehicle.reload
        chain[count + 1] = vehicle.reload
        for place in range(first, min(last, summary.size - 2) + 1):
            tail = int64(order[uint64(place)])
            head = int64(order[uint64(place + 1)])
            detour = into[uint64(tail)] + out_of[uint64(head)] - slots[uint64(place)].leg
            for way in range(3 if vehicle.reload and summary.size > 2 else 1):
                if way == THEN_RELOAD and (place == 0 or tail == vehicle.reload):
                    arcs = detour - out_of[head] + out_of[vehicle.reload] + rules.costs[vehicle.reload, head]
                elif way == AFTER_RELOAD and head == vehicle.end:
                    arcs = detour - into[tail] + rules.costs[tail, vehicle.reload] + into[vehicle.reload]
                elif way == ALONE:
                    arcs = detour
                else:
                    continue
                cost = base + guide * arcs
                if cost + least_overload >= best.cost:
                    continue
                if routes.has_windows:  # a quick look at its own window
                    late = max(
                        slots[uint64(place)].clock - closes,
                        stop.opens - max(slots[uint64(place + 1)].latest, slots[uint64(place + 1)].clock),
                    )
                    if cost + least_overload + weights.fault * late >= best.cost:
                        continue
                nodes = chain[way != AFTER_RELOAD :]
                length = count + (way != ALONE)
                if items.nodes[tail].sticks_to == head or (
                    items.zones.shape[1]
                    and not _keeps_zones(items.zones, tail, nodes[0], nodes[length - 1], head, in_use)
                ):
                    continue
                if way == ALONE:
                    cost += weights.overload * _overload(fleet, routes, number, place, scratch.cargo, is_shipped)
                if rules.is_timed and cost < best.cost:
                    cost += _time_cost(rules, routes, weights, number, place, nodes, length)
                if cost >= best.cost or (best.node != NONE and one_in(_BLINK, key, number << 16 | place)):
                    continue
                if not (has_limits and _passes_limits(rules, fleet, vehicle, summary, tail, head, nodes, length)):
                    best = Offer(cost, int64(node), int64(number), int64(place), int64(way))
    return best
