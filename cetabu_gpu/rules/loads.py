"""What the vehicle carries: the plain check, and the amounts as whole numbers for the kernels."""

from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.rules.declared import Amount, Rules
from cetabu_gpu.rules.numbers import as_exact, as_plain, decimals_of
from cpu_fallback.rules import AMOUNTS, DELIVERED, LOADED

_FULL_LOAD = 2**44  # the largest code of a capacity, so that no sum of overloads can overflow
_TOLERANCE = Decimal("1e-14")  # three floats of a third fit a capacity of one


class Loads(NamedTuple):
    """Of the kinds of load that can exceed their capacity."""

    cargo: Array
    capacity: Array
    kinds: int


def loads_along(rules: Rules, tour: list[int]) -> tuple[list[Any] | None, bool]:
    """The load as the vehicle leaves each stop, and whether it always fits. None where nothing is carried."""
    if not rules.amounts:
        return None, True
    nothing = (0,) * len(rules.amounts[0])

    def exact(amount: Amount) -> Array:
        return np.array([as_exact(number) for number in amount], object)

    change = {
        stop: exact(rules.pickups.get(stop, nothing)) - exact(rules.deliveries.get(stop, nothing)) for stop in tour
    }
    for shipment in rules.shipments:
        if shipment.pickup in change:
            change[shipment.pickup] += exact(shipment.amount)
            change[shipment.drop] -= exact(shipment.amount)
    at_first = sum((exact(rules.deliveries.get(stop, nothing)) for stop in tour), exact(nothing))
    loads = np.cumsum([at_first, *(change[stop] for stop in tour)], axis=0)
    fits = rules.capacity is None or bool((loads <= exact(rules.capacity) * (1 + _TOLERANCE)).all())
    listed = [[as_plain(number) for number in load] for load in loads[1:]]
    return [load[0] for load in listed] if len(nothing) == 1 else listed, fits


def encode_loads(rules: Rules, nodes: int, day: int) -> Loads:
    """A full load counts about as much as `day`, so that a search can weigh an overload against lateness.

    Amounts that must be rounded are rounded down, so that the kernels' problem is the easier one.
    """
    cargo = np.zeros((nodes, 2, AMOUNTS), np.int64)
    capacity = np.zeros(AMOUNTS, np.int64)
    binding = [
        kind for kind, room in enumerate(rules.capacity or ()) if sum(own[kind] for own in rules.amounts) * 1.001 > room
    ]
    if len(binding) > AMOUNTS:
        raise InputError(f"capacity: at most {AMOUNTS} kinds of load can bind, and here {len(binding)} do.")
    for column, kind in enumerate(binding):
        room = Fraction(as_exact((rules.capacity or ())[kind]))
        digits = decimals_of([float(room), *(amount[kind] for amount in rules.amounts)])
        if digits is not None and room * 10**digits < _FULL_LOAD:
            scale = Fraction(10**digits * max(1, min(day, _FULL_LOAD) // int(room * 10**digits + 1)))
            capacity[column] = int(room * scale)
        else:
            scale = _FULL_LOAD / room if room else Fraction(2) ** 1100  # past the smallest float
            capacity[column] = _FULL_LOAD + 1 if room else 0

        def code(amount: Amount, kind: int = kind, scale: Fraction = scale) -> int:
            return min(int(Fraction(as_exact(amount[kind])) * scale), 2 * _FULL_LOAD)

        for row, amounts in ((DELIVERED, rules.deliveries), (LOADED, rules.pickups)):
            for stop, amount in amounts.items():
                cargo[stop, row, column] = code(amount)
        for shipment in rules.shipments:
            cargo[shipment.pickup, LOADED, column] += code(shipment.amount)
            cargo[shipment.drop, LOADED, column] -= code(shipment.amount)
    return Loads(cargo, capacity, len(binding))
