"""Several vehicles, their limits, and trips back to reload. `rules/reduction.py` makes one route of them."""

import math
from collections import ChainMap
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.fields import Amount, RuleFields, Vehicle
from cetabu_gpu.rules.kinds.base import Changes, ContradictionError, Counts, ForAll, Kind, Numbering, by_stop
from cetabu_gpu.rules.kinds.loads import ROUNDING
from cetabu_gpu.rules.numbers import as_exact, as_plain

MOST_VEHICLES = 200
AnyRules = TypeVar("AnyRules", bound=RuleFields)


class Fleet(Kind):
    keywords: ClassVar = {"vehicles": "vehicles", "allowed": "names", "reload": "span"}
    violation = "passes a vehicle's limits"
    conflicts_with = ("function",)

    def counts(self, rules: RuleFields) -> Counts:
        return {("vehicle", "vehicles"): len(rules.vehicles), ("time to reload", ""): int(rules.reload is not None)}

    def way_out(self, rules: RuleFields, route: Route) -> str:
        can_reload = rules.reload is None and rules.capacities and (rules.deliveries or rules.pickups)
        ways = [f"more vehicles with {option('vehicles', 'COUNT')}"] * bool(rules.vehicles or can_reload)
        return ", or ".join(ways + [f"{option('reload', 'TIME')} for further trips"] * bool(can_reload))

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        if one.vehicles and other.vehicles:
            raise InputError("vehicles: the problem has its own already.")
        if one.allowed.keys() & other.allowed.keys():
            raise InputError("allowed: the problem has its own already, for some of the same stops.")
        return {
            "vehicles": one.vehicles or other.vehicles,
            "allowed": {**one.allowed, **other.allowed},
            "reload": one.reload if other.reload is None else other.reload,
        }

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        def renumbered(node: int | None) -> int | None:
            return None if node is None else numbers.get(node)

        vehicles = tuple(
            vehicle._replace(start=renumbered(vehicle.start), end=renumbered(vehicle.end)) for vehicle in rules.vehicles
        )
        return {"vehicles": vehicles, "allowed": by_stop(rules.allowed, numbers)}

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        if not rules.vehicles and rules.allowed:
            warn(
                "Only one vehicle is planned, so the stops' own vehicles bind nothing. "
                f"Give {option('vehicles', 'FILE')}."
            )
        if not rules.vehicles and rules.reload is None:
            return {"allowed": {}}
        if len(route.ends) > 1:
            raise InputError("end: several ends cannot be combined with vehicles. Give each vehicle its own.")
        vehicles = tuple(_completed(vehicle, rules, route) for vehicle in rules.vehicles or [Vehicle("vehicle 1")])
        if any(vehicle.capacity for vehicle in vehicles):
            for unlimited in [vehicle for vehicle in vehicles if not vehicle.capacity][:1]:
                warn(f'"{unlimited.name}" has no capacity, unlike other vehicles, so it may carry any load.')
        allowed = {stop: _indices(names, vehicles) for stop, names in rules.allowed.items() if rules.vehicles}
        return {"vehicles": vehicles, "allowed": allowed}

    def check_possible(self, rules: RuleFields, route: Route) -> None:
        if not rules.vehicles:
            return
        _check_depots(rules, route)
        required = [stop for stop in range(len(route.problem.costs)) if stop not in rules.optional]
        required = [stop for stop in required if stop not in rules.depots]
        for stop in (stop for stop in required if rules.allowed.get(stop) == ()):
            raise ContradictionError("no vehicle may serve {}", [stop])
        if len(required) > (most := sum(vehicle.max_stops for vehicle in rules.vehicles)):
            raise ContradictionError(f"it has {len(required):,} stops, and the vehicles may serve {most:g}", [])
        if required and all(vehicle.capacity for vehicle in rules.vehicles):
            for name in ("deliveries", "pickups"):
                _check_room(rules, name, by_stop(getattr(rules, name), {stop: stop for stop in required}))

    def is_kept(self, rules: RuleFields, route: Route, tour: list[int]) -> bool:
        """For the rules of one vehicle. Its times are the timetable's business."""
        for vehicle in rules.vehicles:
            legs = route.legs(tour)
            cost = min(as_exact(route.sum_of(legs)), sum(map(as_exact, legs)))
            if len(set(tour) - rules.depots) > vehicle.max_stops or cost > as_exact(vehicle.max_cost):
                return False
        return True

    def is_kept_by_all(self, rules: RuleFields, route: Route, tours: list[list[int]]) -> bool:
        if not rules.vehicles:
            return True
        served = [(stop, number) for number, tour in enumerate(tours) for stop in tour if stop not in rules.depots]
        vehicle_of = dict(served)
        pairs = [*rules.precedences.tolist(), *rules.fixed.tolist()]
        return (
            len(vehicle_of) == len(served)
            and all(number in rules.allowed.get(stop, [number]) for stop, number in served)
            and all(vehicle_of[a] == vehicle_of[b] for a, b in pairs if a in vehicle_of and b in vehicle_of)
        )


def _completed(vehicle: Vehicle, rules: RuleFields, route: Route) -> Vehicle:
    if not vehicle.has_own_ends:
        start = route.first if vehicle.start is None else vehicle.start
        end = vehicle.end if vehicle.end is not None else start if route.closed else route.last
        vehicle = vehicle._replace(start=start, end=end, has_own_ends=True)
    if vehicle.start is None and rules.reload is not None:
        raise InputError(f'reload: "{vehicle.name}" has no start to come back to. Give it one.')
    if vehicle.start is None and any(-math.inf < windows[0][0] < 0 for windows in rules.windows.values() if windows):
        raise InputError(f'"{vehicle.name}" has no start, so it begins at 0, but a window opens sooner. Give it one.')
    breaks = rules.breaks if vehicle.breaks is None else vehicle.breaks
    if breaks and rules.minimise == "duration":
        raise InputError('minimise="duration" cannot be combined with breaks. Minimise the finish.')
    return vehicle._replace(capacity=vehicle.capacity or rules.capacity, breaks=breaks)


def _indices(names: tuple[Hashable, ...], vehicles: tuple[Vehicle, ...]) -> tuple[int, ...]:
    """A name goes before an index, but for an integer."""
    by_index: dict[Any, int] = {key: index for index in range(len(vehicles)) for key in (index, str(index))}
    known = by_index | {vehicle.name: index for index, vehicle in enumerate(vehicles)}
    found = [known.get(name, known.get(str(name))) for name in names]
    if None in found:
        listed = ", ".join(f'"{vehicle.name}"' for vehicle in vehicles[:6])
        raise InputError(f'allowed: "{names[found.index(None)]}" is no vehicle\'s name or index. They are {listed}.')
    return tuple(sorted({index or 0 for index in found}))


def _check_depots(rules: RuleFields, route: Route) -> None:
    if len(rules.edges):
        raise InputError(f"{route.problem.name}: edges fixed in either direction cannot be combined with vehicles.")
    named = {
        "before": rules.before.ravel().tolist(),
        "fixed": rules.fixed.ravel().tolist(),
        "shipments": [stop for shipment in rules.shipments for stop in shipment[:2]],
        "deliveries": [stop for stop, amount in rules.deliveries.items() if any(amount)],
        "pickups": [stop for stop, amount in rules.pickups.items() if any(amount)],
        "one_of": [stop for choice in rules.one_of for stop in choice.members],
    }
    for keyword, stops in named.items():
        for depot in rules.depots.intersection(stops):
            label = route.problem.labels[depot]
            raise InputError(f'{keyword}: "{label}" is a vehicle\'s start or end, which is no stop. Take it out.')


def _check_room(rules: RuleFields, name: str, amounts: dict[int, Amount]) -> None:
    for kind, rooms in enumerate(zip(*rules.capacities, strict=True)):
        largest = max(rooms)
        for stop in (stop for stop, amount in amounts.items() if amount[kind] > largest * (1 + ROUNDING)):
            cause = f"{{}} alone has {amounts[stop][kind]:.15g}, more than the largest capacity of {largest:.15g}"
            raise ContradictionError(cause, [stop])
        total = as_plain(sum(as_exact(amount[kind]) for amount in amounts.values()))
        if rules.reload is None and total > sum(rooms) * (1 + ROUNDING):
            needed = len(rooms) + math.ceil((total - sum(rooms)) / largest * (1 - ROUNDING))
            cause = f"the day's {name} come to {total:.15g}, more than the vehicles' capacity of {sum(rooms):.15g}"
            raise ContradictionError(f"{cause}. They need at least {needed} vehicles", [])


def as_one_vehicle(route: Route, rules: AnyRules, vehicle: Vehicle) -> tuple[Route, AnyRules]:
    """The route and the rules by which its own tour is checked."""
    ends = () if vehicle.end is None or vehicle.is_closed else (vehicle.end,)
    changes: Changes = {"vehicles": (vehicle,), "capacity": vehicle.capacity, "breaks": vehicle.breaks}
    changes |= {"aboard": vehicle.aboard, "started": None if rules.start_at is None else vehicle.start}
    if vehicle.window:
        opens, closes = vehicle.window
        changes |= {"started": None, "return_by": closes}
        if (leaves := max(opens, -math.inf if rules.start_at is None else rules.start_at)) > -math.inf:
            changes["start_at"] = leaves
        if vehicle.start is not None:
            changes["windows"] = ChainMap({vehicle.start: (vehicle.window,)}, rules.windows)  # type: ignore[arg-type]
            changes["finishing"] = rules.finishing - {vehicle.start}
    return Route(route.problem, vehicle.start, ends, vehicle.is_closed), replace(rules, **changes)
