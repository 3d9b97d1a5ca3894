"""The cheapest place in a plan for one more item. It is an estimate in O(1), and the walk then has the last word."""

from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.routing.ruin.bonds import allowed_places, keeps_zones, zones_in_use
from cetabu_gpu.routing.ruin.items import (
    COST_INTO,
    COST_OUT_OF,
    NONE,
    TIME_INTO,
    TIME_OUT_OF,
    Items,
)
from cetabu_gpu.routing.ruin.routes import (
    ABOARD,
    MOST_AFTER,
    MOST_BEFORE,
    OUT,
    Routes,
    arrive,
    closing_of,
    latest_arrival,
    overtime,
)
from cpu_fallback.fleet_walk import EncodedFleet, with_profile
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import one_in
from cpu_fallback.rules import DELIVERED, ENDLESS, HARD, LOADED, EncodedRules

_BLINK = 100  # one place in so many is passed over, so that equal ruins are not always mended alike
_SCANNED = 16  # places, among which a scan is quicker than bisection
_MOST_WARMED = 1200  # nodes. Of longer rows, only a small part is needed.
_NEAR = 20  # stops, whose routes are tried. A far route seldom has the cheapest place.
ALONE, THEN_RELOAD, AFTER_RELOAD = range(3)  # an item may bring a new trip with it


class Weights(NamedTuple):
    """What a route's energy is made of, beside its price."""

    time_warp: float
    excess_load: float
    time: float
    cap: float  # only the time above it counts, so that the latest finish falls
    guide: float  # of the arcs' costs, where they are not paid


class Offer(NamedTuple):
    cost: float
    node: int
    vehicle: int
    place: int  # that it follows
    way: int
    reload: int  # the node of the reload that it brings


@inline
def _excess_load(
    fleet: EncodedFleet, routes: Routes, number: Word, place: Word, cargo: Array, is_shipped: Word
) -> Word:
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
    return late * (weights.time_warp if price == HARD else price / (1 << rules.price_shift)) if late else 0.0


@inline
def _time_cost(rules: EncodedRules, routes: Routes, weights: Weights, number: Word, place: Word, nodes: Array) -> float:
    """Of some nodes after a place: their lateness, and what their delay does to the rest of the route."""
    order = routes.orders[number]
    old = routes.slots[number, uint64(place + 1)]
    here = int64(order[uint64(place)])
    clock = routes.slots[number, uint64(place)].clock
    cost = -_late_cost(rules, weights, order[uint64(place + 1)], old.late)
    for index in range(len(nodes) + 1):
        there = nodes[index] if index < len(nodes) else int64(order[uint64(place + 1)])
        clock, late = arrive(rules, here, there, clock)
        cost += _late_cost(rules, weights, there, late)
        here = there
    if routes.are_simple:
        return (
            cost
            + weights.time_warp * (max(0, clock - old.latest) - max(0, old.clock - old.latest)) * routes.has_windows
        )
    outlook = routes.outlooks[number, uint64(place + 1)]
    clock += outlook.pause
    delay = clock - old.clock
    if routes.has_windows:
        cost += weights.time_warp * (max(0, clock - old.latest) - max(0, old.clock - old.latest))
        lateness = float(delay) * outlook.late_prices + float(max(0, clock - outlook.due)) * outlook.due_price
        cost += lateness / (1 << rules.price_shift)
        delay = max(clock + outlook.rest, outlook.floor) - max(old.clock + outlook.rest, outlook.floor)
    if weights.time and not (rules.leaves_freely and place == 0):
        time = routes.summaries[number].time
        finish = (time or old.clock) + delay
        cost += weights.time * (max(weights.cap, finish) - max(weights.cap, time))
    return cost


@inline
def _added_overtime(rules: EncodedRules, vehicle: Any, routes: Routes, number: Word, place: Word, nodes: Array) -> Word:
    order = routes.orders[number]
    here = int64(order[uint64(place)])
    clock = routes.slots[number, uint64(place)].clock
    elapsed = routes.outlooks[number, uint64(place)].elapsed
    last_departure = routes.outlooks[number, uint64(place)].last_departure
    for index in range(len(nodes) + 1):
        there = nodes[index] if index < len(nodes) else int64(order[uint64(place + 1)])
        clock = arrive(rules, here, there, clock)[0]
        elapsed += rules.times[uint64(here), uint64(there)]
        last_departure = min(last_departure, closing_of(rules, there) - elapsed)
        here = there
    onward = routes.outlooks[number, uint64(place + 1)]
    last_departure = min(last_departure, routes.slots[number, uint64(place + 1)].latest - elapsed)
    finish = max(clock + onward.pause + onward.rest, onward.floor)
    elapsed += onward.pause + onward.rest
    return overtime(rules, vehicle, elapsed, last_departure, finish) - routes.summaries[number].overtime


@inline
def _passes_limits(
    rules: EncodedRules, fleet: EncodedFleet, routes: Routes, number: Word, place: Word, nodes: Array
) -> Word:
    """Driving is taken at the best pace."""
    vehicle = fleet.vehicles[number]
    length = routes.summaries[number].length
    driving = routes.summaries[number].driving
    for index in range(-1, len(nodes) + 1):  # first the leg that goes
        here = int64(routes.orders[number, place]) if index <= 0 else nodes[index - 1]
        there = nodes[index] if 0 <= index < len(nodes) else int64(routes.orders[number, place + 1])
        sign = -1 if index < 0 else 1
        if vehicle.most_length != ENDLESS:
            length += sign * fleet.arc_costs[vehicle.profile, here, there]
        if vehicle.most_driving != ENDLESS:
            driving += sign * (rules.times[here, there] - rules.stops[here].service)
    return length > vehicle.most_length or driving > vehicle.most_driving


class InsertionScratch(NamedTuple):
    chain: Array  # its nodes from place 1 on, with room for a reload at each side
    cargo: Array
    tried: Array  # by vehicle, the last call that tried an unused twin of it
    near: Array  # by vehicle, the last call for a stop near its route
    calls: Array


class Candidate(NamedTuple):
    """A chain that looks for a place."""

    size: int
    zones_in_use: int
    key: np.uint64


@inline
def _gather(
    rules: EncodedRules, items: Items, routes: Routes, scratch: InsertionScratch, node: Word, key: Word
) -> Candidate:
    count = 0
    for kind in range(routes.kinds):
        scratch.cargo[DELIVERED, kind] = 0
        scratch.cargo[LOADED, kind] = 0
    while node != NONE:
        count += 1
        scratch.chain[count] = node
        for kind in range(routes.kinds):
            scratch.cargo[DELIVERED, kind] += rules.cargo[node, DELIVERED, kind]
            scratch.cargo[LOADED, kind] += rules.cargo[node, LOADED, kind]
        node = items.nodes[node].follower
    return Candidate(int64(count), int64(zones_in_use(items, routes, scratch.chain[1])), key)


class Terms(NamedTuple):
    rules: EncodedRules
    fleet: EncodedFleet
    items: Items
    weights: Weights


@inline
def _judge(
    terms: Terms, routes: Routes, scratch: InsertionScratch, candidate: Candidate, offer: Offer, best: Offer
) -> Offer:
    """The better of the two, once an offer that holds the cost of its arcs has been charged with all else."""
    rules, fleet, items, weights = terms
    cost, node, number, place, way, reload = offer
    rules = with_profile(rules, fleet, number)
    vehicle = fleet.vehicles[number]
    tail = int64(routes.orders[number, uint64(place)])
    head = int64(routes.orders[number, uint64(place + 1)])
    if way == ALONE:
        cost += weights.excess_load * _excess_load(
            fleet, routes, number, place, scratch.cargo, items.nodes[node].bound_count > 1
        )
    nodes = scratch.chain[uint64(way != AFTER_RELOAD) : uint64(candidate.size + 1 + (way == THEN_RELOAD))]
    if cost >= best.cost or items.nodes[uint64(tail)].sticks_to == head:
        return best
    if items.zones.shape[1] and not keeps_zones(items.zones, tail, nodes[0], nodes[-1], head, candidate.zones_in_use):
        return best
    if rules.is_timed:
        cost += _time_cost(rules, routes, weights, number, place, nodes)
    if vehicle.most_duration != ENDLESS and cost < best.cost:
        cost += weights.time_warp * max(0, _added_overtime(rules, vehicle, routes, number, place, nodes))
    if cost >= best.cost or (best.node != NONE and one_in(_BLINK, candidate.key, number << 16 | place)):
        return best
    if min(vehicle.most_length, vehicle.most_driving) != ENDLESS and _passes_limits(
        rules, fleet, routes, number, place, nodes
    ):
        return best
    return Offer(cost, node, number, place, way, reload)


@inline
def _warm(rows: Array, scratch: InsertionScratch) -> None:
    """Read short rows in order, which brings them into the cache far sooner than the routes' order would."""
    total = np.float32(0)
    for row in range(len(rows) if rows.shape[1] < _MOST_WARMED else 0):
        for column in range(0, rows.shape[1], 16):
            total = max(total, rows[row, uint64(column)])
    scratch.calls[1] = total > 0


@inline
def _mark_near_routes(items: Items, routes: Routes, scratch: InsertionScratch, node: Word) -> Word:
    """Returns the nearest."""
    nearest = 0
    for rank in range(min(_NEAR, items.neighbours.shape[1]) - 1, 0, -1):
        number = routes.vehicle_of[items.neighbours[node, uint64(rank)]]
        if number != OUT:
            scratch.near[uint64(number)] = scratch.calls[0]
            nearest = int64(number)
    return nearest


@inline
def _may_take(fleet: EncodedFleet, routes: Routes, scratch: InsertionScratch, number: Word, count: Word) -> Word:
    """Of unused vehicles that are all the same, only the first is tried."""
    vehicle = fleet.vehicles[number]
    is_allowed = routes.summaries[number].stops + count <= vehicle.most_stops
    if routes.summaries[number].size == 2:
        is_allowed &= scratch.tried[vehicle.twin] != scratch.calls[0]
        scratch.tried[vehicle.twin] = scratch.calls[0]
    for index in range(1, count + 1):
        is_allowed &= fleet.may_serve[number, scratch.chain[index]] != 0
    return is_allowed


@inline
def _first_in_time(slots: Array, low: Word, high: Word, opens: Word) -> Word:
    """On a long route, bisection skips the places at which a wait for that opening makes the next stop late."""
    while high - low > _SCANNED:
        middle = (low + high) >> 1
        if latest_arrival(slots[uint64(middle + 1)]) < opens:
            low = middle
        else:
            high = middle
    return low


@inline
def cheapest_offer(
    terms: Terms, routes: Routes, scratch: InsertionScratch, node: Word, best: Offer, key: Word, looks_far: Word
) -> Offer:
    """For the chain that begins at a node, if it beats the best so far."""
    rules, fleet, items, weights = terms
    candidate = _gather(rules, items, routes, scratch, node, key)
    if len(fleet.vehicles) > 1 and len(items.legs) == 1:
        _warm(items.legs[0, node], scratch)
    bound_to, first, last = allowed_places(items, routes, node)
    guide = 1.0 if rules.pays_arcs else weights.guide
    stop = rules.stops[node]
    closes = float(closing_of(rules, node))
    opens = float(stop.opens)
    scratch.calls[0] += 1
    looks_far |= bound_to != OUT
    count = len(fleet.vehicles)
    nearest = _mark_near_routes(items, routes, scratch, node) if count > 1 else 0
    for turn in range(count if bound_to == OUT else 1):
        number = turn + (nearest if bound_to == OUT else bound_to)  # a good first offer rules most others out at once
        number -= count if number >= count else 0
        summary = routes.summaries[number]
        is_near = looks_far or summary.size == 2 or scratch.near[number] == scratch.calls[0]
        if not (is_near and _may_take(fleet, routes, scratch, number, candidate.size)):
            continue
        vehicle = fleet.vehicles[number]
        reload = vehicle.reload if summary.size > 2 else 0
        costs = fleet.profiles.costs[uint64(vehicle.profile)]
        legs = items.legs[uint64(vehicle.profile)]
        into = legs[node, COST_INTO]
        out_of = legs[scratch.chain[candidate.size], COST_OUT_OF]
        time_into = legs[node, TIME_INTO * routes.has_windows]
        time_out_of = legs[scratch.chain[candidate.size], TIME_OUT_OF * routes.has_windows]
        base = float(vehicle.fee if summary.size == 2 else 0)
        base -= weights.time_warp * rules.breach * (summary.stops < vehicle.least_stops)
        for index in range(1, candidate.size):
            base += guide * costs[scratch.chain[index], scratch.chain[index + 1]]
        least = 0.0  # that its load adds, anywhere on this route
        if routes.kinds and not vehicle.reload and items.nodes[node].bound_count == 1:
            excess = routes.loads[number, 0, 0, ABOARD] + scratch.cargo[DELIVERED, 0] - fleet.rooms[number, 0]
            least = weights.excess_load * max(0, excess - summary.excess_load)
        order = routes.orders[number]
        slots = routes.slots[number]
        places = 0 if 0 < least >= best.cost else min(last, summary.size - 2) + 1
        begin = _first_in_time(slots, first, places, stop.opens) if routes.has_windows else first
        for place in range(begin, places):
            room = best.cost - base - least
            slot = slots[uint64(place)]
            tail = order[uint64(place)]
            head = order[uint64(place + 1)]
            detour = float(into[tail]) + float(out_of[head]) - float(np.float32(slot.leg))
            if guide * detour >= room and not reload:
                continue
            if routes.has_windows:  # a quick look at its own window and at the next stop's
                if weights.time_warp * (slot.clock - closes) > max(room, 0.0):
                    break  # the later places are later still
                arrival = slot.clock + float(time_into[tail])
                onward = max(min(arrival, closes), opens) + float(time_out_of[head])
                time_warp = max(0.0, arrival - closes) + max(0.0, onward - latest_arrival(slots[uint64(place + 1)]))
                room -= weights.time_warp * time_warp
            for option in range(2 * fleet.reloads.shape[1] + 1 if reload else 1):  # alone, and then with each reload
                way = ALONE if option == 0 else THEN_RELOAD if option & 1 else AFTER_RELOAD
                depot = fleet.reloads[number, (option - 1) >> 1] if option else 0
                arcs = detour
                if way == THEN_RELOAD and depot and (place == 0 or fleet.is_reload[tail]):
                    arcs += out_of[depot] + costs[depot, head] - out_of[head]
                elif way == AFTER_RELOAD and depot and head == vehicle.end:
                    arcs += costs[tail, depot] + into[depot] - into[tail]
                elif option:
                    continue
                if guide * arcs < room:
                    scratch.chain[0] = depot
                    scratch.chain[candidate.size + 1] = depot
                    offer = Offer(
                        base + guide * arcs, int64(node), int64(number), int64(place), int64(way), int64(depot)
                    )
                    best = _judge(terms, routes, scratch, candidate, offer, best)
    return best
