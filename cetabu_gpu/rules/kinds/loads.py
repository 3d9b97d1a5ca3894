"""What the vehicle carries: deliveries, pickups, and shipments between two stops."""

import itertools
import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option, quoted
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import Amount, RuleFields, Shipment
from cetabu_gpu.rules.kinds.base import Changes, ContradictionError, Counts, ForAll, Kind, Numbering, by_stop
from cetabu_gpu.rules.numbers import as_exact, as_plain, decimals_of
from cpu_fallback.rules import AMOUNTS, DELIVERED, LOADED

_FULL_LOAD = 2**44  # the largest code of a capacity, so that no sum of overloads can overflow
AT_THE_DEPOT = "at the depot"  # the name of the load by which a replan keeps new goods off a trip
NO_LIMIT = 2**60  # the capacity of a vehicle that has none
_TOLERANCE = Decimal("1e-14")  # three floats of a third fit a capacity of one
ROUNDING = 1e-12  # of a capacity. A smaller overload is left to the plain check.


class Shipments(Kind):
    """Both stops are served, the pickup first, or neither. Their amounts are `Loads`."""

    keywords: ClassVar = {"shipments": "shipments"}

    def counts(self, rules: RuleFields) -> Counts:
        return {("shipment", "shipments"): len(rules.shipments)}

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        return {"shipments": one.shipments + other.shipments}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        kept = (shipment for shipment in rules.shipments if shipment.pickup in numbers and shipment.drop in numbers)
        return {"shipments": tuple(Shipment(numbers[a], numbers[b], amount) for a, b, amount in kept)}

    def is_kept(self, rules: RuleFields, route: Route, tour: list[int]) -> bool:
        place = dict(zip(tour, range(len(tour)), strict=True)) if rules.shipments else {}
        return all(place.get(a, math.inf) < place.get(b, -1) for a, b, _ in rules.shipments if a in place or b in place)


class Loads(Kind):
    keywords: ClassVar = {"capacity": "amount", "deliveries": "amounts", "pickups": "amounts"}
    violation = "exceeds the capacity"

    def counts(self, rules: RuleFields) -> Counts:
        return {("load", "loads"): len(rules.deliveries) + len(rules.pickups)}

    def binds(self, rules: RuleFields) -> bool:
        return bool(_binding(rules))

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        if one.capacity and other.capacity:
            raise InputError("capacity: the problem has its own already.")
        changes: Changes = {"capacity": one.capacity or other.capacity}
        for name in ("deliveries", "pickups"):
            if getattr(one, name).keys() & getattr(other, name).keys():
                raise InputError(f"{name}: the problem has its own already, for some of the same stops.")
            changes[name] = {**getattr(one, name), **getattr(other, name)}
        return changes

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        return {"deliveries": by_stop(rules.deliveries, numbers), "pickups": by_stop(rules.pickups, numbers)}

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        if not rules.capacities and any(map(any, rules.amounts)):
            message = f"The loads bind nothing without a capacity. Give it with {option('capacity')}."
            warn(message)
        for heading in rules.unread_loads[:1] if rules.capacities and not rules.amounts else ():
            raise InputError(
                f'A capacity is given, but no column is known to hold the loads. If "{heading}" does, give '
                f"{option('column', 'delivery', quoted(heading))}. "
                f"If not, give {option('column', 'ignore', quoted(heading))}."
            )
        lengths = {len(amount) for amount in [*rules.amounts, *rules.capacities] if amount}
        if len(lengths) > 1:
            raise InputError(
                f"The capacity and the amounts must have one length, but have {' and '.join(map(str, sorted(lengths)))}"
                " numbers. Give a number for each kind of load."
            )
        nothing = (0,) * max(lengths, default=0)
        return {
            "shipments": tuple(shipment._replace(amount=shipment.amount or nothing) for shipment in rules.shipments)
        }

    def check_possible(self, rules: RuleFields, route: Route) -> None:
        for kind, room in enumerate(() if rules.vehicles else rules.capacity or ()):
            limit = f"more than the capacity of {room:.15g}" + f" (amount {kind + 1})" * (rules.capacity != (room,))
            for shipment in rules.shipments:
                if shipment.pickup not in rules.optional and shipment.amount[kind] > room * (1 + ROUNDING):
                    cause = f"the shipment from {{}} to {{}} alone is {shipment.amount[kind]:.15g}, {limit}"
                    raise ContradictionError(cause, [shipment.pickup, shipment.drop])
            for name, amounts in (("deliveries", rules.deliveries), ("pickups", rules.pickups)):
                required = {
                    stop: as_exact(amount[kind]) for stop, amount in amounts.items() if stop not in rules.optional
                }
                stops = sorted(required, key=required.__getitem__, reverse=True)
                totals = itertools.accumulate(required[stop] for stop in stops)
                for count in (count for count, total in enumerate(totals, 1) if total > room * (1 + ROUNDING)):
                    cause = f"the day's {name} come to {as_plain(sum(required.values())):.15g}, {limit}"
                    alone = f", and {{}} alone has {as_plain(required[stops[0]]):.15g}" if count == 1 else ""
                    if count > 1:
                        needed = math.ceil(float(sum(required.values())) / room * (1 - ROUNDING))
                        alone = f". They need at least {needed} vehicles"
                    raise ContradictionError(cause + alone, sorted(stops[:count]))

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        cargo, _, rooms = encode_loads(rules, coding)
        capacity = rooms.max(axis=0, where=rooms < NO_LIMIT, initial=0)
        return {"cargo": cargo, "capacity": capacity, "has_loads": int(bool(_binding(rules)))}

    def is_kept(self, rules: RuleFields, route: Route, tour: list[int]) -> bool:
        return loads_along(rules, tour)[1]


def _binding(rules: RuleFields) -> list[int]:
    """The kinds of load that can exceed their capacity."""
    rooms = enumerate(map(min, zip(*rules.capacities, strict=False)))
    return [
        kind for kind, room in rooms if sum(sum(amount[kind : kind + 1]) for amount in rules.amounts) * 1.001 > room
    ]


def reload_places(rules: RuleFields, tour: list[int]) -> list[int]:
    """Where the tour of a lone vehicle's rules passes a depot between its ends."""
    has_an_end = any(vehicle.end is not None and not vehicle.is_closed for vehicle in rules.vehicles)
    return [place for place in range(1, len(tour) - has_an_end) if tour[place] in rules.depots]


def loads_along(rules: RuleFields, tour: list[int]) -> tuple[list[Any] | None, bool]:
    """The load as the vehicle leaves each stop, and whether it always fits. None where nothing is carried."""
    if not rules.amounts:
        return None, True
    trips = list(trip_loads(rules, tour))
    listed = [[as_plain(number) for number in load] for _, along in trips for load in along[1:]]
    fits = not any(is_overload(along.max(axis=0), rules.capacity).any() for _, along in trips if rules.capacity)
    return [load[0] for load in listed] if len(rules.amounts[0]) == 1 else listed, fits


def is_overload(load: Array, capacity: Amount) -> Array:
    return np.array([number > as_exact(room) * (1 + _TOLERANCE) for number, room in zip(load, capacity, strict=True)])


def trip_loads(rules: RuleFields, tour: list[int]) -> Iterator[tuple[list[int], Array]]:
    """Each trip's stops, and its exact loads: at first, and after each stop."""
    nothing = (0,) * len(rules.amounts[0])

    def exact(amount: Amount) -> Array:
        return np.array([as_exact(number) for number in amount], object)

    shipped = {stop: exact(nothing) for stop in tour}
    for shipment in rules.shipments:
        if shipment.pickup in shipped and shipment.drop in shipped:
            shipped[shipment.pickup] += exact(shipment.amount)
            shipped[shipment.drop] -= exact(shipment.amount)
    reloads = [0, *reload_places(rules, tour)]
    kept = exact(rules.aboard or nothing)
    in_transit = exact(nothing)
    for first, last in itertools.pairwise([*reloads, len(tour)]):
        trip = tour[first:last]
        delivered = [exact(rules.deliveries.get(stop, nothing)) for stop in trip]
        changes = [exact(rules.pickups.get(stop, nothing)) + shipped[stop] for stop in trip]
        yield trip, np.cumsum([sum(delivered, kept), *np.subtract(changes, delivered)], axis=0)
        kept = in_transit = sum((shipped[stop] for stop in trip), in_transit)


def encode_loads(rules: RuleFields, coding: Coding) -> tuple[Array, Array, Array]:
    """The cargo, the part of it that is shipments, and each vehicle's capacity.

    A full load counts about as much as the day, so that a search can weigh an overload against lateness.
    Amounts that must be rounded are rounded down, so that the kernels' problem is the easier one.
    """
    capacities = [vehicle.capacity for vehicle in rules.vehicles] or [rules.capacity]
    cargo = np.zeros((len(coding.order), 2, AMOUNTS), np.int64)
    shipped = np.zeros((len(coding.order), AMOUNTS), np.int64)
    rooms = np.zeros((len(capacities), AMOUNTS), np.int64)
    day = coding.clock.horizon if coding.clock else 1
    binding = _binding(rules)
    if len(binding) > AMOUNTS:
        raise InputError(f"capacity: at most {AMOUNTS} kinds of load can bind, and here {len(binding)} do.")
    for column, kind in enumerate(binding):
        listed = [amount[kind] for amount in [*rules.capacities, *rules.amounts]]
        room = Fraction(as_exact(max(capacity[kind] for capacity in rules.capacities)))
        digits = decimals_of(listed)
        is_exact = digits is not None and room * 10**digits < _FULL_LOAD
        scale = _FULL_LOAD / room if room else Fraction(2) ** 1100  # past the smallest float
        if digits is not None and is_exact:
            scale = Fraction(10**digits * max(1, min(day, _FULL_LOAD) // int(room * 10**digits + 1)))
        codes = {number: min(int(Fraction(as_exact(number)) * scale), 2 * _FULL_LOAD) for number in set(listed)}
        rooms[:, column] = [
            codes[rooms[kind]] + (not is_exact and room > 0) if rooms else NO_LIMIT for rooms in capacities
        ]
        for row, amounts in ((DELIVERED, rules.deliveries), (LOADED, rules.pickups)):
            cargo[list(amounts), row, column] = [codes[amount[kind]] for amount in amounts.values()]
        if rules.aboard:
            cargo[coding.path.first, LOADED, column] += codes[rules.aboard[kind]]
        for shipment in rules.shipments:
            shipped[shipment.pickup, column] += codes[shipment.amount[kind]]
            shipped[shipment.drop, column] -= codes[shipment.amount[kind]]
    cargo[:, LOADED] += shipped
    return cargo[coding.order], shipped[coding.order], rooms
