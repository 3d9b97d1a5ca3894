"""Two vehicles exchange the tails of their routes (2-opt*), which moves more stops at once than a ruin can.

    [a .. tail] [x .. end]    becomes    [a .. tail] [head .. end]
    [b .. y] [head .. end]               [b .. y] [x .. end]

It is for vehicles that are the same in all and never reload, where no pair or zone binds stops to one vehicle.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.ruin.inserting import Terms
from cetabu_gpu.routing.ruin.items import NONE
from cetabu_gpu.routing.ruin.routes import ABOARD, OUT, Routes, latest_arrival, refresh
from cetabu_gpu.routing.ruin.state import PlanState, touch
from cpu_fallback.fleet_walk import with_profile
from cpu_fallback.kernel_tools.compiling import Word, helper, inline, int64, uint64

_NEAR = 12  # stops, that a tail may be joined to. Longer arcs seldom gain.


class Cut(NamedTuple):
    vehicle: int
    place: int  # the last that stays


@inline
def _joining_cost(terms: Terms, routes: Routes, cut: Cut, other: Cut) -> float:
    """An estimate of the energy that a route gains by ending with the other's tail. Loads are taken for deliveries."""
    rules, fleet, items, weights = terms
    rules = with_profile(rules, fleet, cut.vehicle)
    tail = routes.orders[cut.vehicle, uint64(cut.place)]
    head = routes.orders[other.vehicle, uint64(other.place + 1)]
    if items.nodes[tail].sticks_to != NONE:
        return np.inf
    slot = routes.slots[cut.vehicle, uint64(cut.place)]
    cost = float(rules.costs[tail, head] - slot.leg) * (1.0 if rules.pays_arcs else weights.guide)
    if routes.has_windows:
        arrival = slot.clock + rules.times[tail, head]
        cost += weights.time_warp * max(
            0, arrival - latest_arrival(routes.slots[other.vehicle, uint64(other.place + 1)])
        )
    excess_load = 0
    for kind in range(routes.kinds):
        load = routes.loads[cut.vehicle, 0, kind, ABOARD] - routes.loads[cut.vehicle, uint64(cut.place), kind, ABOARD]
        load += routes.loads[other.vehicle, uint64(other.place), kind, ABOARD]
        excess_load += max(0, load - fleet.rooms[cut.vehicle, kind])
    return cost + weights.excess_load * (excess_load - routes.summaries[cut.vehicle].excess_load)


@inline
def _best_cuts(terms: Terms, routes: Routes, number: Word, limit: float) -> tuple[Cut, Cut]:
    """Of those under the limit that lead from a stop of this route to a near one, or else NONE."""
    _, fleet, items, _ = terms
    best = Cut(int64(NONE), int64(0)), Cut(int64(NONE), int64(0))
    for place in range(1, routes.summaries[number].size - 1):
        cut = Cut(int64(number), int64(place))
        near = items.neighbours[routes.orders[number, uint64(place)]]
        for head in near[1:_NEAR]:
            vehicle = routes.vehicle_of[head]
            if vehicle in (OUT, number) or items.nodes[head].item == NONE:
                continue
            other = Cut(int64(vehicle), int64(routes.place_of[head] - 1))
            cost = _joining_cost(terms, routes, cut, other) + _joining_cost(terms, routes, other, cut)
            if cost < limit and fleet.vehicles[vehicle].twin == fleet.vehicles[number].twin:
                limit = cost
                best = cut, other
    return best


@inline
def _take_tail(terms: Terms, plan: PlanState, cut: Cut, other: Cut) -> None:
    order = plan.routes.orders[cut.vehicle]
    stops = plan.kept_orders[other.vehicle, other.place + 1 : plan.kept_summaries[other.vehicle].size - 1]
    for index in range(len(stops)):
        order[cut.place + 1 + index] = stops[index]
    order[cut.place + 1 + len(stops)] = terms.fleet.vehicles[cut.vehicle].end
    plan.routes.summaries[cut.vehicle].size = cut.place + len(stops) + 2
    refresh(terms.rules, terms.fleet, plan.routes, cut.vehicle)


@helper
def exchange_tails(terms: Terms, plan: PlanState, node: Word, limit: float) -> Word:
    """For a node's route, as a step's first change. Returns the stop that it is cut after, or NONE."""
    _, fleet, items, _ = terms
    number = plan.routes.vehicle_of[node]
    is_bound = len(items.bonds) or items.zones.shape[1]
    if is_bound or len(fleet.vehicles) == 1 or number == OUT or fleet.vehicles[number].reload:
        return int64(NONE)
    cut, other = _best_cuts(terms, plan.routes, number, limit)
    if cut.vehicle == NONE:
        return int64(NONE)
    touch(plan, cut.vehicle)
    touch(plan, other.vehicle)
    _take_tail(terms, plan, cut, other)
    _take_tail(terms, plan, other, cut)
    return int64(plan.routes.orders[number, cut.place])


@inline
def _may_take_over(terms: Terms, routes: Routes, number: Word, giver: Word) -> Word:
    is_able = True
    for place in range(1, routes.summaries[giver].size - 1):
        is_able &= terms.fleet.may_serve[number, routes.orders[giver, uint64(place)]] != 0
    return is_able


@helper
def exchange_routes(terms: Terms, plan: PlanState, node: Word, other: Word) -> None:
    """A node's whole route goes to a vehicle of another kind, whose own route comes back, as a step's first change."""
    vehicles = terms.fleet.vehicles
    number = plan.routes.vehicle_of[node]
    if number == OUT or vehicles[number].twin == vehicles[other].twin:
        return
    if _may_take_over(terms, plan.routes, number, other) and _may_take_over(terms, plan.routes, other, number):
        touch(plan, number)
        touch(plan, other)
        _take_tail(terms, plan, Cut(int64(number), int64(0)), Cut(int64(other), int64(0)))
        _take_tail(terms, plan, Cut(int64(other), int64(0)), Cut(int64(number), int64(0)))
