"""The ruin of a plan: a string of stops is cut from each of some routes near one stop."""

from cetabu_gpu.routing.ruin.items import NONE, Items
from cetabu_gpu.routing.ruin.routes import OUT, Routes, refresh
from cetabu_gpu.routing.ruin.state import (
    IS_LISTED,
    IS_OUT,
    IS_SERVED,
    MISSING,
    PENALTIES,
    PENDING,
    TOUCHED,
    PlanState,
    RuinSlice,
    count_out,
    touch,
)
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.kernel_tools.compiling import Word, helper, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import below, derive, one_in, uniform
from cpu_fallback.rules import EncodedRules

_NEARBY_OUT = 6  # items that are out and near the ruin, which are tried with the removed ones
_STRAYS = 4  # and so many from anywhere
_FEW_BOUND = 6  # stops that pairs bind are taken out together, so that they can change vehicles. More only at times.
_COUNT, _BREAK, _ALL_BOUND, _STRAY, _STRINGS = range(5)  # its draws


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
                    touch(plan, plan.routes.vehicle_of[member])
                    plan.routes.vehicle_of[member] = OUT
                member = max(items.nodes[member].follower, items.nodes[member].next_member)
            count_out(rules, items, plan, item, plan.status[item] == IS_SERVED)
            plan.status[item] = IS_LISTED
            plan.pending[plan.counts[PENDING]] = item
            plan.counts[PENDING] += 1
        goes_on = (with_bound or items.nodes[item].bound_count <= _FEW_BOUND) and items.nodes[item].next_bound != first
        item = items.nodes[item].next_bound if goes_on else NONE


@inline
def _close_gaps(items: Items, fleet: EncodedFleet, routes: Routes, number: Word) -> None:
    """A trip without a stop goes too."""
    order = routes.orders[number]
    size = routes.summaries[number].size
    kept = 1
    for place in range(1, size):
        node = order[uint64(place)]
        if place == size - 1 and fleet.is_reload[order[kept - 1]]:
            kept -= 1
        is_idle = fleet.is_reload[node] and (kept == 1 or fleet.is_reload[order[kept - 1]])
        if not is_idle and (routes.vehicle_of[node] != OUT or items.nodes[node].item == NONE):
            order[kept] = node
            kept += 1
    routes.summaries[number].size = kept


@helper
def ruin(
    rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState, work: RuinSlice, centre: Word, key: Word
) -> None:
    routes = plan.routes
    near = items.neighbours[centre]
    plan.is_cut[:] = False
    wanted = 2 + below(key, _COUNT, 2 * work.removed - 3)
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
        is_short = size < 3 * work.longest_string and len(fleet.vehicles) > 1  # a long one has many neighbourhoods
        if plan.is_cut[number] and is_short:
            continue
        plan.is_cut[number] = True
        draws = derive(key, _STRINGS + rank)
        length = 1 + below(draws, 0, min(work.longest_string, size, left))
        spared = (
            below(draws, 1, min(size - length, work.longest_string) + 1) if length > 1 and one_in(2, draws, 2) else 0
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
    for draw in range(_STRAYS if plan.counts[PENALTIES] else 0):
        item = items.nodes[items.movable[below(derive(key, _STRAY), draw, len(items.movable))]].item
        if plan.status[item] == IS_OUT:
            _list(rules, items, plan, item, False)

    for index in range(plan.counts[TOUCHED]):
        number = plan.touched[index]
        vehicle = fleet.vehicles[number]
        _close_gaps(items, fleet, routes, number)
        if vehicle.breaks and one_in(4, key, _BREAK):  # half the time it is then due as late as it may be
            pause = below(derive(key, _BREAK), 0, vehicle.breaks)
            window = rules.pace.breaks[number * fleet.break_width + pause]
            latest = min(window.latest, rules.breach)
            share = 2 * uniform(derive(key, _BREAK), 1)
            routes.due[number, pause] = min(latest, window.earliest + int(share * (latest - window.earliest)))
        refresh(rules, fleet, routes, number)
