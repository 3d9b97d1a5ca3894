"""Where pairs and zones let an item stand in a plan, and which pairs a plan breaks."""

from cetabu_gpu.routing.ruin.items import (
    AFTER_IT,
    BEFORE_IT,
    NONE,
    RIGHT_AFTER_IT,
    RIGHT_BEFORE_IT,
    WITH_IT,
    Items,
)
from cetabu_gpu.routing.ruin.routes import OUT, Routes
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline
from cpu_fallback.rules import ENDLESS


@inline
def _shared_zones(zones: Array, one: Word, other: Word) -> Word:
    level = 0
    while level < zones.shape[1] and zones[one, level] != NONE and zones[one, level] == zones[other, level]:
        level += 1
    return level


@inline
def zones_in_use(items: Items, routes: Routes, node: Word) -> Word:
    """How many of a node's zones have a stop that is served."""
    most = 0
    for other in range(len(items.zones) if items.zones.shape[1] else 0):
        if routes.vehicle_of[other] != OUT:
            most = max(most, _shared_zones(items.zones, node, other))
    return most


@inline
def keeps_zones(zones: Array, tail: Word, first: Word, last: Word, head: Word, in_use: Word) -> Word:
    """It parts no zone, and joins those of its own that are in use."""
    before = _shared_zones(zones, tail, first)
    after = _shared_zones(zones, last, head)
    return _shared_zones(zones, tail, head) <= min(before, after) and max(before, after) >= in_use


@inline
def allowed_places(items: Items, routes: Routes, node: Word) -> tuple[Word, Word, Word]:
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
