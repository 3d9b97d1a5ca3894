"""The steps of ruin and recreate on a plan, after Christiaens and Vanden Berghe (2020).

Some stops are cut out, and each item is put back at its cheapest place. Windows and capacities may be passed at a
price. Only the routes that a step touches are costed, or put back.
"""

from typing import Any

import numpy as np

from cetabu_gpu.routing.ruin.bonds import broken_bonds
from cetabu_gpu.routing.ruin.inserting import AFTER_RELOAD, ALONE, Offer, Terms, Weights, cheapest_offer
from cetabu_gpu.routing.ruin.items import NONE, WITH_IT, Items
from cetabu_gpu.routing.ruin.routes import OUT, refresh, refresh_part, sum_up, walk
from cetabu_gpu.routing.ruin.ruining import ruin
from cetabu_gpu.routing.ruin.state import (
    IN_CAPACITY,
    IS_LISTED,
    IS_OUT,
    IS_SERVED,
    MISSING,
    ON_TIME,
    PENALTIES,
    PENDING,
    TOUCHED,
    PlanState,
    RuinSlice,
    count_out,
    end_step,
    touch,
    undo,
)
from cetabu_gpu.routing.ruin.tails import exchange_routes, exchange_tails
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, uint64
from cpu_fallback.kernel_tools.random_numbers import NOISE, NOISE_BITS, below, derive, one_in, uniform
from cpu_fallback.rules import EncodedRules

_FORCED = 8  # in one step of so many, penalties are not weighed: a far group may pay where no stop of it does alone
_SPARING = 16  # in one of so many, half the optional items stay out, since the estimate may miss what they break
_FEW_VEHICLES = 64  # up to here, trying every route halves the pace and still ends cheaper
_LOOKS_FAR = 6  # with more vehicles, only one step in so many tries the routes that are far away
_FORBIDDEN_ARCS = 2.5  # a needed item that is out weighs as much as so many, so that it goes in between two
_PATIENT = 8  # one step in so many is never given up, since without the triangle inequality an insertion may gain
_TAILS = 4  # of so many steps, one looks for a good exchange of tails, and one for an exchange that a ruin may mend
_HANDOVERS = 8  # in one step of so many, a route is offered to another kind of vehicle
_LENIENCE = 0.1  # the share of their price that violations and excess_load count with in that one
_CENTRE, _ORDER, _FORCING, _NOISE, _LOOKING, _RUIN, _PATIENCE, _SPARE, _PARTNER = range(9)  # a step's draws
_SHUFFLE = 100_000
_AFTER_THE_NEEDED = 2.0**124  # a rank that stays above all others when it is divided by any penalty
_RANDOMLY, _BY_WEIGHT, _BY_DISTANCE, _BY_WIDTH = range(4)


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
        if not items.nodes[item].is_needed:
            rank = 1 + uniform(key, _SHUFFLE + leader)
            rank /= 1 + max(0, rules.stops[leader].penalty) if way == _BY_WEIGHT else 1
            rank *= _AFTER_THE_NEEDED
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
def _put_back(terms: Terms, plan: PlanState, item: Word, spare: float, key: Word) -> float:
    """At its cheapest place, if that costs less than `spare`. Returns the cost, which is inf if it stays out."""
    rules, fleet, items, _ = terms
    routes = plan.routes
    limit = min(spare, _limit(rules, items, plan, item, one_in(_FORCED, key, _FORCING)))
    best = Offer(limit, int64(NONE), int64(0), int64(0), int64(ALONE), int64(0))
    looks_far = len(fleet.vehicles) <= _FEW_VEHICLES or not plan.counts[PENDING] or one_in(_LOOKS_FAR, key, _LOOKING)
    member = item
    while member != NONE:
        best = cheapest_offer(terms, routes, plan.scratch, member, best, derive(key, member), looks_far)
        member = items.nodes[member].next_member
    plan.status[item] = IS_OUT if best.node == NONE else IS_SERVED
    if best.node == NONE:
        return np.inf
    count_out(rules, items, plan, item, -1)
    touch(plan, best.vehicle)
    order = routes.orders[best.vehicle]
    slots = routes.slots[best.vehicle]
    summary = routes.summaries[best.vehicle]
    count = int64(best.way != ALONE)
    node = best.node
    while node != NONE:
        count += 1
        node = items.nodes[node].follower
    for place in range(summary.size - 1, best.place, -1):
        order[uint64(place + count)] = order[uint64(place)]
        slots[uint64(place + count)] = slots[uint64(place)]
    node = best.node
    for index in range(count):
        is_reload = node == NONE or (index == 0 and best.way == AFTER_RELOAD)
        order[best.place + 1 + index] = best.reload if is_reload else node
        node = node if is_reload else items.nodes[node].follower
    summary.size += count
    refresh_part(rules, fleet, routes, best.vehicle, best.place + 1, best.place + count + 1)
    return best.cost


@inline
def _energy(weights: Weights, summary: Any) -> float:
    violations = weights.excess_load * summary.excess_load + weights.time_warp * max(
        0, summary.violations - summary.excess_load
    )
    return summary.price + violations + weights.time * max(weights.cap, summary.time) + weights.guide * summary.arcs


@helper
def _note_if_best(rules: EncodedRules, fleet: EncodedFleet, plan: PlanState, broken: Word) -> None:
    """It also counts the steps after which all routes are on time, and within their capacities."""
    price = plan.counts[PENALTIES]
    time = 0
    excess_load = 0
    violations = 0
    for number in range(len(fleet.vehicles)):
        summary = plan.routes.summaries[number]
        price += summary.price
        time = max(time, summary.time) if fleet.takes_latest else time + summary.time
        excess_load += summary.excess_load if summary.size > 2 else 0
        violations += summary.violations
    plan.counts[ON_TIME] += violations <= excess_load
    plan.counts[IN_CAPACITY] += excess_load == 0
    value = price + float(time) * rules.time_price / (1 << rules.price_shift)
    if not (violations or broken or plan.counts[MISSING]) and value < plan.best_value[0]:
        plan.best_value[0] = value
        for number in range(len(fleet.vehicles)):
            plan.best_sizes[number] = walk(rules, fleet, plan.routes, number, plan.best_entries[number])


@helper
def _energy_change(terms: Terms, plan: PlanState) -> float:
    """Of the routes that the step has touched."""
    rules, fleet, _, weights = terms
    change = 0.0
    for index in range(plan.counts[TOUCHED]):
        number = plan.touched[index]
        sum_up(rules, fleet, plan.routes, number)
        change += _energy(weights, plan.routes.summaries[number]) - _energy(weights, plan.kept_summaries[number])
    return change


@inline
def _take_apart(terms: Terms, plan: PlanState, work: RuinSlice, step: Word, noise: float, key: Word) -> None:
    """By an exchange of tails, a ruin, or both."""
    rules, fleet, items, weights = terms
    centre = int64(items.movable[below(key, _CENTRE, len(items.movable))])
    if step % _TAILS < 2:
        is_alone = step % _TAILS == 0
        share = 1.0 if is_alone else _LENIENCE
        prices = Weights(
            share * weights.time_warp, share * weights.excess_load, weights.time, weights.cap, weights.guide
        )
        limit = noise if is_alone else noise + work.temperature
        joint = exchange_tails(Terms(rules, fleet, items, prices), plan, centre, limit)
        if joint != NONE and is_alone:
            return
        centre = centre if joint == NONE else joint
    elif step % _HANDOVERS == _TAILS - 1:
        exchange_routes(terms, plan, centre, below(key, _PARTNER, len(fleet.vehicles)))
    ruin(rules, fleet, items, plan, work, centre, derive(key, _RUIN))


@inline
def _recreate(terms: Terms, plan: PlanState, noise: float, is_whole: Word, key: Word) -> Word:
    """False if it gives up, once the insertions cost more than the ruin saved and the noise allows."""
    rules, fleet, items, _ = terms
    pending = plan.counts[PENDING]
    _sort_pending(rules, fleet, items, plan, key)
    are_all_needed = is_whole and plan.counts[MISSING] == pending
    spare = 0.0
    if are_all_needed and not one_in(_PATIENT, key, _PATIENCE):
        spare = noise - _energy_change(terms, plan)
    may_give_up = spare > noise
    is_sparing = one_in(_SPARING, key, _SPARE)
    for item in plan.pending[:pending]:
        if is_sparing and not items.nodes[item].is_needed and one_in(2, derive(key, _SPARE), items.nodes[item].leader):
            plan.status[item] = IS_OUT
            continue
        spare -= _put_back(terms, plan, item, spare if may_give_up else np.inf, key)
        if may_give_up and spare < 0:
            return False
    return True


@kernel
def run_slice(
    rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState, newcomers: Array, work: RuinSlice
) -> None:
    """Put the newcomers into the plan in their order, and then take some steps of annealing."""
    routes = plan.routes
    terms = Terms(rules, fleet, items, work.weights)
    big = _FORBIDDEN_ARCS * rules.forbidden
    for number in range(len(fleet.vehicles)):
        refresh(rules, fleet, routes, number)
    for item in newcomers:
        plan.status[item] = IS_LISTED
    for item in newcomers:
        _put_back(terms, plan, item, np.inf, work.key)
    end_step(plan)
    for number in range(len(fleet.vehicles)):
        sum_up(rules, fleet, routes, number)
    broken = broken_bonds(items, routes)
    _note_if_best(rules, fleet, plan, broken)
    plan.counts[ON_TIME] = 0
    plan.counts[IN_CAPACITY] = 0
    for step in range(work.steps):
        key = derive(work.key, step + 1)
        noise = work.temperature * NOISE[below(key, _NOISE, len(NOISE))] / 2**NOISE_BITS
        missing = plan.counts[MISSING]
        penalties = plan.counts[PENALTIES]
        _take_apart(terms, plan, work, step, noise, key)
        change = np.inf
        now_broken = broken
        if _recreate(terms, plan, noise, not (missing or broken), key):
            now_broken = broken_bonds(items, routes)
            change = big * (plan.counts[MISSING] - missing + 2 * (now_broken - broken))
            change += plan.counts[PENALTIES] - penalties + _energy_change(terms, plan)
        if change <= noise:
            broken = now_broken
        else:
            undo(rules, fleet, items, plan)
            plan.counts[MISSING] = missing
            plan.counts[PENALTIES] = penalties
        _note_if_best(rules, fleet, plan, broken)
        end_step(plan)
