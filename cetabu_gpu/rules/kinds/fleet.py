"""Several vehicles, their limits, and trips back to reload. `rules/reduction.py` makes one route of them."""

import math
from collections import ChainMap
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import submatrix
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.fields import Amount, RuleFields, Vehicle
from cetabu_gpu.rules.kinds.base import Changes, ContradictionError, Counts, ForAll, Kind, Numbering, by_stop
from cetabu_gpu.rules.kinds.loads import ROUNDING, reload_places
from cetabu_gpu.rules.numbers import as_exact, as_plain
from cetabu_gpu.rules.profiles import with_matrices, with_profiles

MOST_VEHICLES = 200
_FLOAT_ERROR = 1e-15  # of a sum of rounded legs
_MOST_RELOAD_DEPOTS = 8  # of one vehicle. A route has an entry for each of them after every stop.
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
        vehicles = one.vehicles or other.vehicles
        if one.has_spare_vehicles and other.vehicles:
            vehicles = tuple(_in_the_place_of(one.vehicles[0], vehicle) for vehicle in other.vehicles)
        elif one.vehicles and other.vehicles:
            raise InputError("vehicles: the problem has its own already.")
        if one.allowed.keys() & other.allowed.keys():
            raise InputError("allowed: the problem has its own already, for some of the same stops.")
        return {
            "vehicles": vehicles,
            "marked_depots": one.marked_depots + other.marked_depots,
            "allowed": {**one.allowed, **other.allowed},
            "reload": one.reload if other.reload is None else other.reload,
        }

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        def renumbered(node: int | None) -> int | None:
            return None if node is None else numbers.get(node)

        def moved(vehicle: Vehicle) -> Vehicle:
            depots = vehicle.reload_at and tuple(numbers[node] for node in vehicle.reload_at if node in numbers)
            return vehicle._replace(start=renumbered(vehicle.start), end=renumbered(vehicle.end), reload_at=depots)

        return {
            "vehicles": with_matrices(
                tuple(map(moved, rules.vehicles)), lambda matrix: submatrix(matrix, list(numbers))
            ),
            "allowed": by_stop(rules.allowed, numbers),
            "marked_depots": tuple(numbers[node] for node in rules.marked_depots if node in numbers),
        }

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
        vehicles = tuple(vehicle._replace(other_names=()) for vehicle in vehicles)
        reload = 0 if rules.reload is None and any(vehicle.reload_at for vehicle in vehicles) else rules.reload
        return {"vehicles": with_profiles(vehicles, route.problem, rules), "allowed": allowed, "reload": reload}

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
        stops = len(route.problem.costs) - len(rules.depots)
        if stops < (least := sum(vehicle.min_stops for vehicle in rules.vehicles)):
            raise ContradictionError(f"it has {stops:,} stops, and the vehicles must serve {least:,}", [])
        _check_shifts(rules, route, required)
        if required and all(vehicle.capacity for vehicle in rules.vehicles):
            for name in ("deliveries", "pickups"):
                _check_room(rules, name, by_stop(getattr(rules, name), {stop: stop for stop in required}))

    def is_kept(self, rules: RuleFields, route: Route, tour: list[int]) -> bool:
        """For the rules of one vehicle. Its times are the timetable's business."""
        for vehicle in rules.vehicles:
            if any(tour[place] not in (vehicle.reload_at or ()) for place in reload_places(rules, tour)):
                return False
            if len(set(tour) - rules.depots) > vehicle.max_stops or excess_cost(route, vehicle, tour):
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
            and all(
                len(set(tour) & vehicle_of.keys()) >= vehicle.min_stops
                for vehicle, tour in zip(rules.vehicles, tours, strict=True)
            )
            and all(number in rules.allowed.get(stop, [number]) for stop, number in served)
            and all(vehicle_of[a] == vehicle_of[b] for a, b in pairs if a in vehicle_of and b in vehicle_of)
        )


def excess_cost(route: Route, vehicle: Vehicle, tour: list[int]) -> float:
    """Over its max_cost. Floats may pass that by their rounding, as three legs at a rate of 0.1 do."""
    if vehicle.max_cost == math.inf:
        return 0
    excess = sum(map(as_exact, route.legs(tour))) - as_exact(vehicle.max_cost)
    return as_plain(excess) if excess > (0 if route.problem.integral else vehicle.max_cost * _FLOAT_ERROR) else 0


def _completed(vehicle: Vehicle, rules: RuleFields, route: Route) -> Vehicle:
    if not vehicle.has_own_ends:
        start = route.first if vehicle.start is None else vehicle.start
        end = vehicle.end if vehicle.end is not None else start if route.closed else route.last
        vehicle = vehicle._replace(start=start, end=end, has_own_ends=True)
    if vehicle.reload_at is None and vehicle.start is None and rules.reload is not None:
        raise InputError(f'reload: "{vehicle.name}" has no start to come back to. Give it one.')
    if vehicle.start is None and any(-math.inf < windows[0][0] < 0 for windows in rules.windows.values() if windows):
        raise InputError(f'"{vehicle.name}" has no start, so it begins at 0, but a window opens sooner. Give it one.')
    if vehicle.reload_at is None:
        vehicle = vehicle._replace(reload_at=() if rules.reload is None else (vehicle.start or 0,))
    if len(vehicle.reload_at or ()) > _MOST_RELOAD_DEPOTS:
        raise InputError(f'reload_at: "{vehicle.name}" may have at most {_MOST_RELOAD_DEPOTS} such nodes.')
    if vehicle.max_duration < math.inf and rules.traffic:
        raise InputError(f'max_duration cannot be combined with traffic. Give "{vehicle.name}" a window in its place.')
    if vehicle.min_stops > vehicle.max_stops:
        raise InputError(f'vehicles, "{vehicle.name}": min_stops is above max_stops.')
    breaks = rules.breaks if vehicle.breaks is None else vehicle.breaks
    if breaks and rules.minimise == "duration":
        raise InputError('minimise="duration" cannot be combined with breaks. Minimise the finish.')
    return vehicle._replace(capacity=vehicle.capacity or rules.capacity, breaks=breaks)


def _in_the_place_of(spare: Vehicle, vehicle: Vehicle) -> Vehicle:
    """A file's limits hold for the caller's vehicles too."""
    defaults = Vehicle._field_defaults
    return vehicle._replace(**{key: getattr(spare, key) for key in defaults if getattr(vehicle, key) is defaults[key]})


def _check_shifts(rules: RuleFields, route: Route, required: list[int]) -> None:
    """Each stop takes its service and at least its quickest way in."""
    shifts = [_shift_length(rules, vehicle) for vehicle in rules.vehicles]
    if not required or math.inf in shifts or any(period.durations is not None for period in rules.traffic):
        return
    usual = route.problem.costs if rules.durations is None else rules.durations
    is_leg = ~np.eye(len(usual), dtype=bool)
    matrices = [profile.durations for profile in rules.profiles] or [usual]
    ways_in = np.min([np.where(is_leg, matrix, np.inf).min(axis=0) for matrix in matrices], axis=0)[required]
    firsts = sum(vehicle.start is None for vehicle in rules.vehicles)  # their first stops need no way in
    pace = min([1, *(period.factor for period in rules.traffic)])
    work = float(np.sort(ways_in)[: max(0, len(required) - firsts)].sum() * pace)
    work += sum(rules.service.get(stop, 0) for stop in required)
    if math.inf > work > sum(shifts) * (1 + ROUNDING):
        needed, held = (rules.style.show_span(float(f"{time:.6g}")) for time in (work, sum(shifts)))
        raise ContradictionError(f"the work takes at least {needed}, and all shifts together hold {held}", [])


def _shift_length(rules: RuleFields, vehicle: Vehicle) -> float:
    depot_hours = rules.windows.get(vehicle.start or 0) if vehicle.is_closed else ()
    windows = [vehicle.window] if vehicle.window else depot_hours
    is_hard = vehicle.start not in rules.late and (
        vehicle.window or (rules.return_by is None and rules.start_at is None)
    )
    return min(vehicle.max_duration, windows[-1][1] - windows[0][0] if windows and is_hard else math.inf)


def _indices(names: tuple[Hashable, ...], vehicles: tuple[Vehicle, ...]) -> tuple[int, ...]:
    """A name goes before an index, but for an integer."""
    by_index: dict[Any, int] = {key: index for index in range(len(vehicles)) for key in (index, str(index))}
    known = by_index | {vehicle.name: index for index, vehicle in enumerate(vehicles)}
    found = set()
    for name in names:
        index = known.get(name, known.get(str(name)))
        alike = [number for number, vehicle in enumerate(vehicles) if str(name) in vehicle.other_names]
        if index is None and not alike:
            listed = ", ".join(f'"{vehicle.name}"' for vehicle in vehicles[:6])
            raise InputError(f'allowed: "{name}" is no vehicle\'s name or index. They are {listed}.')
        found.update(alike if index is None else [index])
    return tuple(sorted(found))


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
    problem = route.problem
    if vehicle.profile:
        problem = vehicle.profile.problem
        changes["durations"] = vehicle.profile.durations
    return Route(problem, vehicle.start, ends, vehicle.is_closed), replace(rules, **changes)
