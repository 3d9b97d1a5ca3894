"""The steps of ruin and recreate on a plan, after Christiaens and Vanden Berghe (2020).

A string of stops is cut from each of some routes near a random stop, and each item is put back at its cheapest place.
Windows and capacities may be passed at a price. Only the routes that a step touches are costed, or put back.
"""

from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.search.plans.inserting import (
    AFTER_RELOAD,
    ALONE,
    InsertionScratch,
    Offer,
    Terms,
    Weights,
    broken_bonds,
    cheapest_offer,
)
from cetabu_gpu.search.plans.items import NONE, WITH_IT, Items
from cetabu_gpu.search.plans.routes import OUT, Routes, refresh, walk
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.kernel_tools.compiling import Array, Records, Word, helper, inline, int64, kernel, uint64
from cpu_fallback.kernel_tools.random_numbers import NOISE, NOISE_BITS, below, derive, one_in, uniform
from cpu_fallback.rules import EncodedRules

_NEARBY_OUT = 6  # items that are out and near the ruin, which are tried with the removed ones
_STRAYS = 4  # and so many from anywhere
_FORCED = 8  # in one step of so many, penalties are not weighed: a far group may pay where no stop of it does alone
_FEW_VEHICLES = 50  # up to here, trying every route halves the pace and still ends cheaper
_LOOKS_FAR = 6  # with more vehicles, only one step in so many tries the routes that are far away
_FEW_BOUND = 6  # stops that pairs bind are taken out together, so that they can change vehicles. More only at times.
_FORBIDDEN_ARCS = 2.5  # a needed item that is out weighs as much as so many, so that it goes in between two
_CENTRE, _COUNT, _ORDER, _FORCING, _NOISE, _BREAK, _ALL_BOUND, _STRAY, _LOOKING, _STRINGS = range(10)  # a step's draws
_SHUFFLE = 100_000
_RANDOMLY, _BY_WEIGHT, _BY_DISTANCE, _BY_WIDTH = range(4)
IS_OUT, IS_SERVED, IS_LISTED = range(3)  # an item
PENDING, TOUCHED, MISSING, PENALTIES, ON_TIME, IN_CAPACITY = range(6)  # the counts


class PlanSlice(NamedTuple):
    steps: int
    temperature: float
    weights: Weights
    removed: int  # stops in a ruin, in the mean
    longest_string: int
    key: np.uint64


class PlanState(NamedTuple):
    """One worker's memory."""

    routes: Routes
    scratch: InsertionScratch
    status: Array  # by item
    pending: Array
    keys: Array  # by which those are sorted
    counts: Array
    touched: Array  # the vehicles that this step has changed
    is_touched: Array
    kept_orders: Array  # of those, from before the step
    kept_summaries: Records
    kept_due: Array
    best_entries: Array  # by vehicle, with the breaks
    best_sizes: Array
    best_value: Array  # and its latest finish


@inline
def _touch(plan: PlanState, number: Word) -> None:
    if not plan.is_touched[number]:
        plan.is_touched[number] = True
        plan.touched[plan.counts[TOUCHED]] = number
        plan.counts[TOUCHED] += 1
        plan.kept_summaries[number] = plan.routes.summaries[number]
        for place in range(plan.routes.summaries[number].size):
            plan.kept_orders[number, place] = plan.routes.orders[number, place]
        for pause in range(plan.kept_due.shape[1]):
            plan.kept_due[number, pause] = plan.routes.due[number, pause]


@inline
def _count(rules: EncodedRules, items: Items, plan: PlanState, item: Word, sign: Word) -> None:
    """For an item that goes out, or with a sign of -1 comes in."""
    plan.counts[MISSING] += sign * items.nodes[item].is_needed
    plan.counts[PENALTIES] += sign * max(0, rules.stops[item].penalty)


@inline
def _list(rules: EncodedRules, items: Items, plan: PlanState, node: Word, with_bound: Word) -> None:
    """Take a node's item out, to be put back, and perhaps those that pairs bind to it."""
    first = items.nodes[node].item
    item = first
    while item != NONE:
        if plan.status[item] != IS_LISTED:
            member = item if plan.status[item] == IS_SERVED else NONE
            while member != NONE:
                if plan.routes.vehicle_of[member] != OUT:
                    _touch(plan, plan.routes.vehicle_of[member])
                    plan.routes.vehicle_of[member] = OUT
                member = max(items.nodes[member].follower, items.nodes[member].next_member)
            _count(rules, items, plan, item, plan.status[item] == IS_SERVED)
            plan.status[item] = IS_LISTED
            plan.pending[plan.counts[PENDING]] = item
            plan.counts[PENDING] += 1
        goes_on = (with_bound or items.nodes[item].bound_count <= _FEW_BOUND) and items.nodes[item].next_bound != first
        item = items.nodes[item].next_bound if goes_on else NONE


@inline
def _close_gaps(items: Items, vehicle: Any, routes: Routes, number: Word) -> None:
    """A trip without a stop goes too."""
    order = routes.orders[number]
    size = routes.summaries[number].size
    kept = 1
    for place in range(1, size):
        node = order[uint64(place)]
        if node == vehicle.end and kept > 1 and order[kept - 1] == vehicle.reload:
            kept -= 1
        is_idle = node == vehicle.reload and (kept == 1 or order[kept - 1] == vehicle.reload)
        if not is_idle and (routes.vehicle_of[node] != OUT or items.nodes[node].item == NONE):
            order[kept] = node
            kept += 1
    routes.summaries[number].size = kept


@helper
def _ruin(rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState, own: PlanSlice, key: Word) -> None:
    routes = plan.routes
    near = items.neighbours[items.movable[below(key, _CENTRE, len(items.movable))]]
    wanted = 2 + below(key, _COUNT, 2 * own.removed - 3)
    with_bound = one_in(10, key, _ALL_BOUND)
    taken_in = 0
    for rank in range(len(near)):
        node = int64(near[rank])
        item = items.nodes[node].item
        if item != NONE and plan.status[item] == IS_OUT and taken_in < _NEARBY_OUT:
            taken_in += 1
            _list(rules, items, plan, node, False)
        left = wanted + taken_in - plan.counts[PENDING]
        number = routes.vehicle_of[node]
        if item == NONE or number == OUT or left <= 0:
            continue
        size = routes.summaries[number].size - 2
        if plan.is_touched[number] and size < 3 * own.longest_string:  # a long route has many neighbourhoods
            continue
        draws = derive(key, _STRINGS + rank)
        length = 1 + below(draws, 0, min(own.longest_string, size, left))
        spared = (
            below(draws, 1, min(size - length, own.longest_string) + 1) if length > 1 and one_in(2, draws, 2) else 0
        )
        first = max(1, min(routes.place_of[node] - below(draws, 3, length + spared), size + 1 - length - spared))
        gap = first + 1 + below(draws, 4, length - 1)
        for place in range(first, first + length + spared):
            if not gap <= place < gap + spared:
                _list(rules, items, plan, int64(routes.orders[number, place]), with_bound)
    stray = below(key, _STRAY, len(items.movable))
    strays = 0
    for _ in range(len(items.movable) if plan.counts[MISSING] > plan.counts[PENDING] - taken_in else 0):
        stray = stray + 1 if stray + 1 < len(items.movable) else 0
        item = items.nodes[items.movable[stray]].item
        if plan.status[item] == IS_OUT and items.nodes[item].is_needed and strays < _STRAYS:
            strays += 1
            _list(rules, items, plan, item, False)
    for index in range(plan.counts[TOUCHED]):
        number = plan.touched[index]
        vehicle = fleet.vehicles[number]
        _close_gaps(items, vehicle, routes, number)
        if vehicle.breaks and one_in(4, key, _BREAK):  # half the time it is then due as late as it may be
            pause = below(derive(key, _BREAK), 0, vehicle.breaks)
            window = rules.pace.breaks[number * fleet.break_width + pause]
            latest = min(window.latest, rules.violation)
            share = 2 * uniform(derive(key, _BREAK), 1)
            routes.due[number, pause] = min(latest, window.earliest + int(share * (latest - window.earliest)))
        refresh(rules, fleet, routes, number)


@helper
def _sort_pending(rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState, key: Word) -> None:
    """Needed items come first. Stops that pairs bind stay together, and in the order of their numbers."""
    way = max(0, below(key, _ORDER, 5) - 1)
    for index in range(plan.counts[PENDING]):
        item = plan.pending[index]
        leader = items.nodes[item].leader
        rank = uniform(key, _SHUFFLE + leader)
        if way == _BY_WEIGHT:
            rank -= items.nodes[leader].weight
        elif way == _BY_DISTANCE:
            rank -= rules.costs[fleet.vehicles[0].start, leader]
        elif way == _BY_WIDTH:
            rank += items.nodes[leader].width
        if not items.nodes[leader].is_needed:
            rank = (1 + uniform(key, _SHUFFLE + leader)) * 2.0**62
        while index and (plan.keys[index - 1], plan.pending[index - 1]) > (rank, item):
            plan.keys[index] = plan.keys[index - 1]
            plan.pending[index] = plan.pending[index - 1]
            index -= 1
        plan.keys[index] = rank
        plan.pending[index] = item


@inline
def _limit(rules: EncodedRules, items: Items, plan: PlanState, item: Word, is_forced: Word) -> float:
    """What an item must cost less than. The second half of a shipment goes in if the first is in, and else not."""
    big = _FORBIDDEN_ARCS * rules.forbidden
    limit = big if items.nodes[item].is_needed else max(float(rules.stops[item].penalty), is_forced * big / 5)
    for bond in range(items.nodes[item].first_bond, items.nodes[item].end_bond):
        other = items.bonds[bond, 0]
        if items.bonds[bond, 1] == WITH_IT and items.nodes[item].next_member == NONE:
            if plan.routes.vehicle_of[other] != OUT:
                return big
            is_pending = items.nodes[other].item != NONE and plan.status[items.nodes[other].item] == IS_LISTED
            limit += max(0, rules.stops[other].penalty) if is_pending else -np.inf
    return limit


@helper
def _put_back(
    rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState, item: Word, weights: Weights, key: Word
) -> None:
    routes = plan.routes
    limit = _limit(rules, items, plan, item, one_in(_FORCED, key, _FORCING))
    best = Offer(limit, int64(NONE), int64(0), int64(0), int64(ALONE))
    terms = Terms(rules, fleet, items, weights)
    looks_far = len(fleet.vehicles) <= _FEW_VEHICLES or not plan.counts[PENDING] or one_in(_LOOKS_FAR, key, _LOOKING)
    member = item
    while member != NONE:
        best = cheapest_offer(terms, routes, plan.scratch, member, best, derive(key, member), looks_far)
        member = items.nodes[member].next_member
    plan.status[item] = IS_OUT if best.node == NONE else IS_SERVED
    if best.node == NONE:
        return
    _count(rules, items, plan, item, -1)
    _touch(plan, best.vehicle)
    order = routes.orders[best.vehicle]
    summary = routes.summaries[best.vehicle]
    count = int64(best.way != ALONE)
    node = best.node
    while node != NONE:
        count += 1
        node = items.nodes[node].follower
    for place in range(summary.size - 1, best.place, -1):
        order[uint64(place + count)] = order[uint64(place)]
    node = best.node
    for index in range(count):
        is_reload = node == NONE or (index == 0 and best.way == AFTER_RELOAD)
        order[best.place + 1 + index] = fleet.vehicles[best.vehicle].reload if is_reload else node
        node = node if is_reload else items.nodes[node].follower
    summary.size += count
    refresh(rules, fleet, routes, best.vehicle)


@inline
def _energy(weights: Weights, summary: Any) -> float:
    faults = weights.overload * summary.overload + weights.fault * max(0, summary.faults - summary.overload)
    return summary.price + faults + weights.time * max(weights.cap, summary.time) + weights.guide * summary.arcs


@helper
def _undo(rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState) -> None:
    routes = plan.routes
    for index in range(plan.counts[PENDING]):
        member = plan.pending[index]
        plan.status[member] = IS_OUT
        while member != NONE:
            routes.vehicle_of[member] = OUT
            member = max(items.nodes[member].follower, items.nodes[member].next_member)
    for index in range(plan.counts[TOUCHED]):
        number = plan.touched[index]
        routes.summaries[number].size = plan.kept_summaries[number].size
        for place in range(routes.summaries[number].size):
            node = plan.kept_orders[number, place]
            routes.orders[number, place] = node
            if items.nodes[node].item != NONE:
                plan.status[items.nodes[node].item] = IS_SERVED
        for pause in range(plan.kept_due.shape[1]):
            routes.due[number, pause] = plan.kept_due[number, pause]
        refresh(rules, fleet, routes, number)
        routes.summaries[number] = plan.kept_summaries[number]


@helper
def _note_if_best(rules: EncodedRules, fleet: EncodedFleet, plan: PlanState, broken: Word) -> None:
    """It also counts the steps after which all routes are on time, and within their capacities."""
    price = plan.counts[PENALTIES]
    time = 0
    overload = 0
    faults = 0
    for number in range(len(fleet.vehicles)):
        summary = plan.routes.summaries[number]
        price += summary.price
        time = max(time, summary.time) if fleet.takes_latest else time + summary.time
        overload += summary.overload if summary.size > 2 else 0
        faults += summary.faults
    plan.counts[ON_TIME] += faults <= overload
    plan.counts[IN_CAPACITY] += overload == 0
    value = price + float(time) * rules.time_price / (1 << rules.price_shift)
    if not (faults or broken or plan.counts[MISSING]) and value < plan.best_value[0]:
        plan.best_value[0] = value
        plan.best_value[1] = time
        for number in range(len(fleet.vehicles)):
            plan.best_sizes[number] = walk(rules, fleet, plan.routes, number, plan.best_entries[number])


@inline
def _end_step(plan: PlanState) -> None:
    for index in range(plan.counts[TOUCHED]):
        plan.is_touched[plan.touched[index]] = False
    plan.counts[TOUCHED] = 0
    plan.counts[PENDING] = 0


@kernel
def run_slice(
    rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState, newcomers: Array, own: PlanSlice
) -> None:
    """Put the newcomers into the plan in their order, and then take some steps of annealing."""
    routes = plan.routes
    nothing = routes.orders[0, :0]
    big = _FORBIDDEN_ARCS * rules.forbidden
    for number in range(len(fleet.vehicles)):
        refresh(rules, fleet, routes, number)
    for item in newcomers:
        plan.status[item] = IS_LISTED
    for item in newcomers:
        _put_back(rules, fleet, items, plan, item, own.weights, own.key)
    _end_step(plan)
    for number in range(len(fleet.vehicles)):
        walk(rules, fleet, routes, number, nothing)
    broken = broken_bonds(items, routes)
    _note_if_best(rules, fleet, plan, broken)
    plan.counts[ON_TIME] = 0
    plan.counts[IN_CAPACITY] = 0
    for step in range(own.steps):
        key = derive(own.key, step + 1)
        missing = plan.counts[MISSING]
        penalties = plan.counts[PENALTIES]
        _ruin(rules, fleet, items, plan, own, key)
        _sort_pending(rules, fleet, items, plan, key)
        for index in range(plan.counts[PENDING]):
            _put_back(rules, fleet, items, plan, plan.pending[index], own.weights, key)
        now_broken = broken_bonds(items, routes)
        change = plan.counts[PENALTIES] - penalties + big * (plan.counts[MISSING] - missing + 2 * (now_broken - broken))
        for index in range(plan.counts[TOUCHED]):
            number = plan.touched[index]
            walk(rules, fleet, routes, number, nothing)
            change += _energy(own.weights, routes.summaries[number]) - _energy(own.weights, plan.kept_summaries[number])
        if change <= own.temperature * NOISE[below(key, _NOISE, len(NOISE))] / 2**NOISE_BITS:
            broken = now_broken
        else:
            _undo(rules, fleet, items, plan)
            plan.counts[MISSING] = missing
            plan.counts[PENALTIES] = penalties
        _note_if_best(rules, fleet, plan, broken)
        _end_step(plan)
