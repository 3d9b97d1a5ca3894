"""The classical reduction of a fleet to one open path: the stops, and then copies of the depots."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.model.problem import Array, Provenance
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Break, Vehicle
from cetabu_gpu.rules.kinds.fleet import as_one_vehicle
from cetabu_gpu.rules.kinds.windows import return_time, start_time, start_windows
from cetabu_gpu.rules.numbers import as_plain
from cetabu_gpu.rules.profiles import with_matrices

_NOWHERE = -1  # the node of a start or an end that a vehicle lacks
_NO_BREAK = Break(0, math.inf, 0)  # fills up the breaks of a vehicle that has fewer than another


class OnePath:
    """Its nodes are the stops, a start and an end for each vehicle, and a node for each depot's reloads."""

    def __init__(self, route: Route, rules: Rules) -> None:
        self._route = route
        self._rules = rules
        self.stops = [stop for stop in range(len(route.problem.costs)) if stop not in rules.depots]
        ends = [
            _NOWHERE if node is None else node for vehicle in rules.vehicles for node in (vehicle.start, vehicle.end)
        ]
        depots = list(dict.fromkeys(node for vehicle in rules.vehicles for node in vehicle.reload_at or ()))
        self.nodes = [*self.stops, *ends, *depots]  # the caller's, for each of ours
        reloads = {depot: len(self.stops) + len(ends) + number for number, depot in enumerate(depots)}
        self._vehicles = tuple(
            vehicle._replace(
                start=start, end=start + 1, reload_at=tuple(reloads[node] for node in vehicle.reload_at or ())
            )
            for start, vehicle in zip(range(len(self.stops), len(self.nodes), 2), rules.vehicles, strict=False)
        )

    def route(self) -> Route:
        problem = self._route.problem
        labels = [str(problem.labels[node]) for node in self.nodes]
        labels[len(self.stops) :] = (
            f"{label} ({copy})" for copy, label in enumerate(labels[len(self.stops) :], start=1)
        )
        labels = labels if len(set(labels)) == len(labels) else [str(node) for node in range(len(labels))]
        costs = self._widened(_least([profile.problem.costs for profile in self._rules.profiles] or [problem.costs]))
        problem = replace(problem, integral=False) if self._rules.profiles and problem.integral else problem
        larger = replace(problem, costs=costs, labels=labels, coordinates=None, rules=None, details=Provenance())
        return Route(larger, len(self.stops), (len(self.stops) + 2 * len(self._vehicles) - 1,), closed=False)

    def _widened(self, matrix: Array) -> Array:
        """An end leads only to the next vehicle's start, and a start to the stops or, unused, to its end."""
        count = len(self.stops)
        nodes = np.array(self.nodes)
        wide = np.empty((len(nodes), len(nodes)))
        for row, node in zip(wide, nodes, strict=True):
            row[:] = np.where(nodes == _NOWHERE, 0, matrix[node, nodes]) if node != _NOWHERE else 0
        wide[count:, count:] = np.inf
        for given, reduced in zip(self._rules.vehicles, self._vehicles, strict=True):
            start = reduced.start or 0
            wide[:count, start] = np.inf
            wide[start + 1, :count] = np.inf
            wide[start, start + 1] = 0
            if reduced is not self._vehicles[0]:
                wide[start - 1, start] = 0
            for depot, copy in zip(given.reload_at or (), reduced.reload_at or (), strict=True):
                if given.end not in (None, depot):
                    wide[copy, start + 1] = matrix[depot, given.end]
        np.fill_diagonal(wide, 0)
        return wide

    def rules(self) -> Rules:
        rules = self._rules
        matrices = {"durations": None, "traffic": (), "vehicles": ()}
        durations = _least([profile.durations for profile in rules.profiles]) if rules.profiles else rules.durations
        on_the_stops = replace(rules, **matrices).restricted(self.stops)  # type: ignore[arg-type]
        names = ("windows", "service", "late", "pickups", "optional")
        changes: dict[str, Any] = {name: dict(getattr(on_the_stops, name)) for name in names}
        for given, vehicle in zip(rules.vehicles, self._vehicles, strict=True):
            self._add_depots(changes, given, vehicle)
        width = max(len(vehicle.breaks or ()) for vehicle in self._vehicles)
        padded = ([*(vehicle.breaks or ()), *[_NO_BREAK] * width][:width] for vehicle in self._vehicles)
        return replace(
            on_the_stops,
            **changes,
            vehicles=with_matrices(self._vehicles, self._widened),
            breaks=tuple(pause for breaks in padded for pause in breaks),
            durations=None if durations is None else self._widened(durations),
            traffic=tuple(
                period if period.durations is None else period._replace(durations=self._widened(period.durations))
                for period in rules.traffic
            ),
            places=tuple(rules.places[node] if node != _NOWHERE else -1 for node in self.nodes) if rules.places else (),
            start_at=None,
            started=None,
        )

    def _add_depots(self, changes: dict[str, Any], given: Vehicle, vehicle: Vehicle) -> None:
        """Each copy gets what the plain check asks of that depot."""
        rules = as_one_vehicle(self._route, self._rules, given)[1]
        start = _NOWHERE if given.start is None else given.start
        if rules.has_clock or self._rules.has_clock:
            leaves = start_time(rules, start)
            windows = [(max(opens, leaves), closes) for opens, closes in start_windows(rules, start)]
            is_soft = start in rules.late
            usable = [listed for listed in windows if listed[0] <= listed[1] or (is_soft and listed is windows[-1])]
            closing = given.window[1] if given.window and given.start is None else math.inf
            changes["windows"][vehicle.start] = tuple((as_plain(a), min(as_plain(b), closing)) for a, b in usable)
            if given.is_closed:
                changes["windows"][vehicle.end] = ((-math.inf, return_time(rules, start)),)
            elif given.end is not None:
                changes["windows"][vehicle.end] = tuple(
                    (as_plain(opens), as_plain(closes)) for opens, closes in start_windows(rules, given.end)
                )
        for copy, node in ((vehicle.start, given.start), (vehicle.end, given.end)):
            if node is None:
                continue
            if node in rules.late:
                changes["late"][copy] = rules.late[node]
            if node in rules.service and not (copy == vehicle.end and given.is_closed):
                changes["service"][copy] = rules.service[node]
        if given.aboard:
            changes["pickups"][vehicle.start] = given.aboard
        for copy in vehicle.reload_at or ():
            changes["service"][copy] = rules.reload
            changes["optional"][copy] = 0


def _least(matrices: list[Array]) -> Array:
    """What no vehicle can beat, for the bounds."""
    return functools.reduce(np.minimum, matrices)
