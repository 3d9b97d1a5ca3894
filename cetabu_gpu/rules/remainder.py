"""The rest of a day, as a fleet's problem of its own.

A vehicle on the road has no start there. Its first stop is its position: a copy of the last stop that it is bound for,
which no arc leads to and no other vehicle may serve. So it pays its way home, even if it serves nothing more.
"""

import itertools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route, pairs_of
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Amount, Break, Shipment, Vehicle
from cetabu_gpu.rules.kinds.fleet import as_one_vehicle
from cetabu_gpu.rules.kinds.loads import AT_THE_DEPOT, ROUNDING
from cetabu_gpu.rules.kinds.windows import return_time, start_time
from cetabu_gpu.rules.numbers import as_exact, as_plain
from cetabu_gpu.rules.past import Past
from cetabu_gpu.rules.plan_rows import as_row
from cetabu_gpu.rules.profiles import with_matrices


class Remainder(NamedTuple):
    route: Route
    rules: Rules
    nodes: list[int]  # by its node, the whole day's
    vehicles: list[int]  # likewise
    initial: Array  # what is left of the earlier plan, as a row


def aboard(past: Past, rules: Rules) -> list[int]:
    """The stops whose deliveries the vehicle has loaded, and not yet handed over."""
    has_loaded = past.day.visits and not past.is_home and (past.is_out or past.day.visits[-1].stop not in rules.depots)
    trip = itertools.takewhile(lambda stop: stop not in rules.depots, past.ahead)
    return [stop for stop in trip if has_loaded and any(rules.deliveries.get(stop, ()))]


def with_goods_returned(rules: Rules, pasts: dict[int, Past]) -> Rules:
    """A shipment aboard a vehicle that is out becomes a delivery from the depot."""
    picked = {stop for past in pasts.values() if past.is_out for stop in past.day.stops}
    stranded = [shipment for shipment in rules.shipments if shipment.pickup in picked and shipment.drop not in picked]
    deliveries = dict(rules.deliveries)
    pickups = dict(rules.pickups)
    for pickup, drop, amount in stranded:
        pickups[pickup] = _total([amount, pickups.get(pickup, ())])
        deliveries[drop] = _total([amount, deliveries.get(drop, ())])
    shipments = tuple(shipment for shipment in rules.shipments if shipment not in stranded)
    return replace(rules, deliveries=deliveries, pickups=pickups, shipments=shipments)


def _total(amounts: list[Amount]) -> Amount:
    return tuple(as_plain(sum(map(as_exact, kind))) for kind in zip(*filter(None, amounts), strict=True))


def _less(limit: float, used: list[float]) -> float:
    return max(0, as_plain(as_exact(limit) - sum(map(as_exact, used))))


def _breaks_left(vehicle: Vehicle, past: Past, now: float) -> tuple[Break, ...]:
    """Each that was taken counts as the first one whose window was still open then."""
    left = list(vehicle.breaks or ())
    for start, _ in past.day.breaks:
        for pause in [pause for pause in left if pause.latest >= start - ROUNDING * abs(start)][:1]:
            left.remove(pause)
    return tuple(pause for pause in left if pause.latest >= now)


def remainder_of(route: Route, rules: Rules, pasts: dict[int, Past], at: float) -> Remainder:
    """There is a past for each vehicle."""
    builder = _Builder(route, rules, at)
    for number, past in pasts.items():
        builder.add(number, past)
    return builder.finish(pasts)


class _Builder:
    """Until it finishes, copies are numbered after the day's nodes."""

    def __init__(self, route: Route, rules: Rules, at: float) -> None:
        self._route = route
        self._rules = rules
        self._at = at
        self._nodes = list(range(len(route.problem.costs)))
        self._labels: list[Hashable] = list(route.problem.labels)
        self._vehicles: dict[int, Vehicle] = {}
        self._positions: dict[int, int] = {}  # by vehicle
        self._windows = dict(rules.windows)
        self._late = dict(rules.late)

    def _copy(self, node: int, label: str) -> int:
        self._nodes.append(node)
        self._labels.append(label)
        return len(self._nodes) - 1

    def add(self, number: int, past: Past) -> None:
        vehicle = self._rules.vehicles[number]
        its_route, its_rules = as_one_vehicle(self._route, self._rules, vehicle)
        closes = (
            return_time(its_rules, vehicle.start or 0) if vehicle.is_closed else (vehicle.window or (0, math.inf))[1]
        )
        if past.is_out or (past.is_home and vehicle.end not in (vehicle.reload_at or ())):
            return
        if not past.day.stops:
            opens = its_rules.start_at if vehicle.start is None else as_plain(start_time(its_rules, vehicle.start))
            leaves = past.began if opens is None else max(past.began, opens)
            vehicle = vehicle._replace(window=(leaves, closes))
        else:
            leaves = past.day.visits[-1].departure
            leaves = max(leaves, self._at) + (self._rules.reload or 0) * past.is_home
            vehicle = self._on_the_road(number, self._with_what_is_left(vehicle, its_route, past), past, leaves, closes)
        if leaves <= closes or number in self._positions or self._rules.vehicles[number].start in self._rules.late:
            self._vehicles[number] = vehicle._replace(breaks=_breaks_left(vehicle, past, leaves))

    def _with_what_is_left(self, vehicle: Vehicle, its_route: Route, past: Past) -> Vehicle:
        """Of its limits. Its position counts as a stop."""
        visits = past.day.visits
        served = sum(visit.stop not in self._rules.depots for visit in visits) - (not past.is_home)
        driven = []
        for leaves, arrives in ((first.departure, second.arrival) for first, second in itertools.pairwise(visits)):
            stood = sum(end - start for start, end in past.day.breaks if leaves <= start and end <= arrives)
            driven.append(arrives - leaves - stood)
        return vehicle._replace(
            fixed_cost=0,
            max_stops=max(not past.is_home, vehicle.max_stops - served),
            min_stops=max(0, vehicle.min_stops - served) if vehicle.min_stops else 0,
            max_cost=_less(vehicle.max_cost, replace(its_route, closed=False).legs(past.day.stops)),
            max_driving=_less(vehicle.max_driving, driven),
        )

    def _on_the_road(self, number: int, vehicle: Vehicle, past: Past, leaves: float, closes: float) -> Vehicle:
        first = past.day.visits[0]
        deadline = first.arrival + first.wait + vehicle.max_duration
        end = vehicle.end
        if vehicle.is_closed:  # its way home has no service, and may be late at the start's price
            end = self._copy(vehicle.start or 0, f"the return of {vehicle.name}")
            self._windows[end] = ((-math.inf, closes),)
            self._late |= {end: self._late[vehicle.start]} if vehicle.start in self._late else {}
        else:
            deadline = min(deadline, closes)
        here = self._copy(past.day.stops[-1], f"{vehicle.name} at {self._labels[past.day.stops[-1]]}")
        if not past.is_home:
            self._positions[number] = here
            self._windows[here] = ((leaves, leaves),)
        window = leaves, max(leaves, deadline)
        return vehicle._replace(start=here if past.is_home else None, end=end, window=window, max_duration=math.inf)

    def _loads(self, pasts: dict[int, Past], served: set[int]) -> dict[str, Any]:
        """A further kind of load keeps what lies at the depot off the trips that have begun."""
        rules = self._rules
        pickups = dict(rules.pickups)
        shipments = list(rules.shipments)
        for number, position in self._positions.items():
            stops = pasts[number].day.stops
            trip = itertools.takewhile(lambda stop: stop not in rules.depots, reversed(stops))
            if amount := _total([rules.pickups.get(stop, ()) for stop in trip]):
                pickups[position] = amount
            shipments += [
                Shipment(position, drop, amount) for pickup, drop, amount in rules.shipments if pickup in stops
            ]
        loaded = [position for position in self._positions.values() if self._nodes[position] not in rules.depots]
        carried = {stop for past in pasts.values() if not past.is_out for stop in aboard(past, rules)}
        waiting = {stop for stop, amount in rules.deliveries.items() if any(amount)} - served - carried
        if not (loaded and waiting):
            return {"pickups": pickups, "shipments": tuple(shipments)}
        room = len(waiting)
        everything = _total(rules.amounts)
        for number, vehicle in self._vehicles.items():
            self._vehicles[number] = vehicle._replace(capacity=(*(vehicle.capacity or everything), room))
        deliveries = {stop: (*amount, int(stop in waiting)) for stop, amount in rules.deliveries.items()}
        return {
            "deliveries": deliveries | dict.fromkeys(loaded, (*(0,) * len(everything), room)),
            "pickups": {stop: (*amount, 0) for stop, amount in pickups.items()},
            "shipments": tuple(shipment._replace(amount=(*shipment.amount, 0)) for shipment in shipments),
            "capacity": None,
            "load_names": (*(rules.load_names or [""] * len(everything)), AT_THE_DEPOT),
        }

    def _bonds(self, pasts: dict[int, Past]) -> dict[str, Any]:
        """What is aboard a vehicle, or bound to a stop that it has served, stays with it."""
        rules = self._rules
        numbers = {number: index for index, number in enumerate(self._vehicles)}
        allowed: dict[int, Any] = {**rules.allowed, **{here: (number,) for number, here in self._positions.items()}}
        groups = [*rules.precedences.tolist(), *rules.fixed.tolist(), *rules.together]
        fixed = rules.fixed.tolist()
        together = list(rules.together)
        for number, past in ((number, past) for number, past in pasts.items() if not past.is_out):
            served = set(past.day.stops) - rules.depots
            bound = [stop for group in groups if served.intersection(group) for stop in group]
            allowed |= dict.fromkeys([*aboard(past, rules), *bound], (number,))
            if number in self._positions:
                here = self._positions[number]
                fixed += [[here, head] for tail, head in rules.fixed.tolist() if tail == self._nodes[here]]
                together = [(*zone, here) if self._nodes[here] in zone else zone for zone in together]
        return {
            "allowed": {stop: tuple(numbers[old] for old in able if old in numbers) for stop, able in allowed.items()},
            "fixed": pairs_of(fixed),
            "together": tuple(together),
        }

    def _enlarged(self, matrix: Array) -> Array:
        """With the copies. Nothing leads to a position."""
        nodes = np.array(self._nodes)
        larger = np.where(nodes[:, None] == nodes, 0.0, matrix[np.ix_(nodes, nodes)])
        larger[:, list(self._positions.values())] = np.inf
        np.fill_diagonal(larger, 0)
        return larger

    def finish(self, pasts: dict[int, Past]) -> Remainder:
        rules = self._rules
        served = {stop for past in pasts.values() for stop in past.day.stops} - rules.depots
        served |= {stop for choice in rules.one_of if served.intersection(choice.members) for stop in choice.members}
        changes = self._loads(pasts, served) | self._bonds(pasts)
        under_way = {drop for pickup, drop, _ in rules.shipments if pickup in served}
        larger = replace(
            rules,
            vehicles=with_matrices(tuple(self._vehicles.values()), self._enlarged),
            durations=None if rules.durations is None else self._enlarged(rules.durations),
            traffic=tuple(
                period if period.durations is None else period._replace(durations=self._enlarged(period.durations))
                for period in rules.traffic
            ),
            places=tuple(rules.places[node] for node in self._nodes) if rules.places else (),
            windows=self._windows,
            late=self._late,
            optional={stop: penalty for stop, penalty in rules.optional.items() if stop not in under_way},
            importance={stop: points for stop, points in rules.importance.items() if stop not in under_way},
            start_at=None,
            started=None,
            **changes,
        )
        stops = [node for node in range(len(self._route.problem.costs)) if node not in served | rules.depots]
        kept = [*sorted(larger.depots), *self._positions.values(), *stops]
        costs = self._enlarged(self._route.problem.costs)[np.ix_(kept, kept)]
        whole = self._route.problem
        labels = [self._labels[node] for node in kept]
        problem = Problem(costs, labels, whole.name, integral=whole.integral, unit=whole.unit) if kept else whole
        initial = self._initial(pasts, {node: index for index, node in enumerate(kept)})
        return Remainder(
            Route(problem), larger.restricted(kept), [self._nodes[node] for node in kept], [*self._vehicles], initial
        )

    def _initial(self, pasts: dict[int, Past], numbers: dict[int, int]) -> Array:
        tours = {}
        for index, (number, vehicle) in enumerate(self._vehicles.items()):
            tour = [self._positions[number]] if number in self._positions else []
            for stop in pasts[number].ahead:
                may_reload = stop in (vehicle.reload_at or ()) and tour and tour[-1] not in self._rules.depots
                tour += [stop] if stop in numbers and (may_reload or stop not in self._rules.depots) else []
            tours[index] = [
                numbers[stop] for stop in tour[: len(tour) - (bool(tour) and tour[-1] in self._rules.depots)]
            ]
        return as_row(tours)
