"""Which rules a given plan breaks, by how much, and in the caller's words."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.result import Violation
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.units import amount_in_words, rounded
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Vehicle
from cetabu_gpu.rules.kinds.fleet import excess_cost
from cetabu_gpu.rules.kinds.loads import AT_THE_DEPOT, ROUNDING, is_overload, reload_places, trip_loads
from cetabu_gpu.rules.kinds.timing import usual_durations
from cetabu_gpu.rules.kinds.together import in_a_line
from cetabu_gpu.rules.kinds.windows import start_windows
from cetabu_gpu.rules.numbers import as_exact, as_plain
from cetabu_gpu.rules.profiles import with_costs, with_matrices
from cetabu_gpu.rules.timetable import Timetable, lone_timetable, objective_of, routes_in_use, timetables

_HARD = 10**6  # the price of lateness at a hard window, so that breaks are placed to spare those first


class Review(NamedTuple):
    route: Route  # on which the plan's forbidden arcs cost nothing, and take no time
    rules: Rules
    tables: dict[int, Timetable]
    objective: float
    violations: list[Violation]


def review(route: Route, rules: Rules, tours: list[list[int]]) -> Review:
    """There is a tour for each vehicle, as for `timetables`, which alone decides whether the plan is sound."""
    violations = list(_of_the_plan(route, rules, tours))
    if not violations and (sound := timetables(route, rules, tours, exact=False, is_final=True)):
        return Review(route, rules, sound.tables, sound.objective, [])
    forbidden = [
        violation
        for number, parts in routes_in_use(route, rules, tours).items()
        for violation in RouteReview(route, *parts, number, tours[number]).forbidden_arcs()
    ]
    route, rules = _with_all_arcs(route, rules) if forbidden else (route, rules)
    tables = {}
    for number, parts in routes_in_use(route, rules, tours).items():
        reviewed = RouteReview(route, *parts, number, tours[number])
        tables[number], found = reviewed.walk()
        violations += found
    violations = forbidden + violations or [Violation("rule", None, None, 1, "The plan breaks a rule")]
    return Review(route, rules, tables, objective_of(route, rules, tours, tables), violations)


def _with_all_arcs(route: Route, rules: Rules) -> tuple[Route, Rules]:
    def opened(matrix: Array) -> Array:
        return np.where(np.isinf(matrix), 0, matrix)

    periods = (
        period._replace(durations=None if period.durations is None else opened(period.durations))
        for period in rules.traffic
    )
    rules = replace(
        rules,
        durations=None if rules.durations is None else opened(rules.durations),
        traffic=tuple(periods),
        vehicles=with_matrices(rules.vehicles, opened),
    )
    return replace(route, problem=with_costs(route.problem, opened(route.problem.costs))), rules


def _of_the_plan(route: Route, rules: Rules, tours: list[list[int]]) -> Iterator[Violation]:
    """Those that no vehicle's route shows by itself."""
    names = [f'"{label}"' for label in route.problem.labels]
    places = {stop: (number, place) for number, tour in enumerate(tours) for place, stop in enumerate(tour)}
    visits = Counter(stop for tour in tours for stop in tour if stop not in rules.depots)
    members = {stop for choice in rules.one_of for stop in choice.members}

    def violation(rule: str, stop: int, message: str, amount: float = 1) -> Violation:
        return Violation(rule, places[stop][0] if stop in places else None, stop, amount, message)

    for stop in sorted(set(range(len(names))).difference(visits, rules.depots, rules.optional, members)):
        yield violation("unserved", stop, f"{names[stop]} is not served")
    for stop in (stop for stop, count in visits.items() if count > 1):
        yield violation("repeated", stop, f"{names[stop]} is served {visits[stop]} times", visits[stop] - 1)
    for choice in rules.one_of:
        served = [stop for stop in choice.members if stop in places]
        if len(served) > 1 or not (served or choice.may_skip):
            message = (
                f"{len(served)} of {', '.join(names[stop] for stop in choice.members)} are served, and one should be"
            )
            yield violation("one_of", (served or choice.members)[-1], message, abs(len(served) - 1))
    for pickup, drop, _ in rules.shipments:
        if (pickup in places) != (drop in places) and {pickup, drop} <= rules.optional.keys():
            yield violation("shipment", pickup, f"Only one of {names[pickup]} and {names[drop]} is served")
    pairs = {"before": rules.before.tolist(), "shipment": [list(shipment[:2]) for shipment in rules.shipments]}
    pairs |= {"fixed": rules.fixed.tolist(), "edge": rules.edges.tolist()}
    for rule, (first, second) in ((name, pair) for name in pairs for pair in pairs[name] if set(pair) <= places.keys()):
        ahead = places[second][1] - places[first][1]
        lap = len(tours[0]) if route.closed and not rules.vehicles else math.inf
        is_kept = {"fixed": ahead % lap == 1, "edge": 1 in (ahead % lap, -ahead % lap)}.get(rule, ahead > 0)
        if places[first][0] != places[second][0]:
            yield violation(rule, second, f"{names[first]} and {names[second]} are on different vehicles")
        elif not is_kept:
            where = {"fixed": "right after", "edge": "next to"}.get(rule, "after")
            yield violation(
                rule.replace("edge", "fixed"), second, f"{names[second]} does not come {where} {names[first]}"
            )
    for zone in in_a_line(rules, route):
        served = sorted((stop for stop in zone if stop in places), key=places.__getitem__)
        gaps = [
            pair
            for pair in itertools.pairwise(served)
            if places[pair[1]] != (places[pair[0]][0], places[pair[0]][1] + 1)
        ]
        for first, second in gaps[:1]:
            yield violation(
                "together", second, f"A zone is parted between {names[first]} and {names[second]}", len(gaps)
            )
    for number, (vehicle, tour) in enumerate(zip(rules.vehicles, tours, strict=False)):
        if (count := len(set(tour) - rules.depots)) < vehicle.min_stops:
            message = f"{vehicle.name} serves {count} stops, and must serve {vehicle.min_stops}"
            yield Violation("min_stops", number, None, vehicle.min_stops - count, message)


class RouteReview:
    """One vehicle's tour, under its own route and rules. The problem's route has the labels."""

    def __init__(self, whole: Route, route: Route, rules: Rules, number: int, tour: list[int]) -> None:
        self._labels = whole.problem.labels
        self._route = route
        self._rules = rules
        self._number = number
        self._tour = tour
        self._vehicle = rules.vehicles[0] if rules.vehicles else Vehicle("vehicle 1")
        self._style = replace(rules.style, is_rounded=True)

    def _violation(self, rule: str, stop: int | None, amount: float, what: str) -> Violation:
        return Violation(rule, self._number, stop, amount, f"{self._vehicle.name} {what}")

    def _name(self, stop: int) -> str:
        return f'"{self._labels[stop]}"'

    def forbidden_arcs(self) -> list[Violation]:
        matrices = self._route.problem.costs, usual_durations(self._route, self._rules)
        arcs = itertools.pairwise(self._tour + self._tour[: self._route.closed])
        return [
            self._violation("forbidden", head, 1, f"may not go from {self._name(tail)} to {self._name(head)}")
            for tail, head in arcs
            if tail != head and any(matrix[tail, head] == math.inf for matrix in matrices)
        ]

    def walk(self) -> tuple[Timetable, list[Violation]]:
        """Lateness is carried on, so that every fault shows."""
        violations = [*self._of_its_stops(), *self._of_its_loads()]
        if table := lone_timetable(self._route, self._rules, self._tour):
            return table, violations
        free = self._vehicle._replace(window=None, max_driving=math.inf, max_duration=math.inf)
        lenient = replace(
            self._rules,
            vehicles=(free,) if self._rules.vehicles else (),
            late={stop: self._rules.late.get(stop, _HARD) for stop in self._tour},
            windows={stop: windows for stop in self._tour if (windows := self._rules.windows.get(stop))},
            minimise="cost",
        )
        if not (table := lone_timetable(self._route, lenient, self._tour)):
            violations.append(self._violation("break", None, 1, "cannot take its breaks"))
            lenient = replace(lenient, breaks=())
            table = lone_timetable(self._route, lenient, self._tour)
        assert table is not None
        table = self._shortest(lenient, table) if self._vehicle.max_duration < math.inf else table
        return table, [*violations, *self._of_its_times(table)]

    def _of_its_stops(self) -> Iterator[Violation]:
        rules = self._rules
        vehicle = self._vehicle
        served = [stop for stop in self._tour if stop not in rules.depots]
        if not self._route.has_its_ends(self._tour):
            yield self._violation("end", self._tour[-1], 1, "does not end where it must")
        for stop in (stop for stop in served if self._number not in rules.allowed.get(stop, [self._number])):
            yield self._violation("allowed", stop, 1, f"may not serve {self._name(stop)}")
        for stop in (self._tour[place] for place in reload_places(rules, self._tour)):
            if stop not in (vehicle.reload_at or ()):
                yield self._violation("reload", stop, 1, f"may not reload at {self._name(stop)}")
        if len(served) > vehicle.max_stops:
            what = f"serves {len(served)} stops, and may serve {vehicle.max_stops:g}"
            yield self._violation("max_stops", None, len(served) - vehicle.max_stops, what)
        if excess := excess_cost(self._route, vehicle, self._tour):
            what = f"costs {rounded(vehicle.max_cost + excess)}, and may cost {rounded(vehicle.max_cost)}"
            yield self._violation("max_cost", None, excess, what)

    def _of_its_loads(self) -> Iterator[Violation]:
        """For each trip and each kind of load, the highest."""
        rules = self._rules
        if not (rules.amounts and rules.capacity):
            return
        for trip, along in trip_loads(rules, self._tour):
            for kind in np.flatnonzero(is_overload(along.max(axis=0), rules.capacity)).tolist():
                place = int(along[:, kind].argmax())
                room = amount_in_words(rules.capacity[kind], "".join(rules.load_names[kind : kind + 1]))
                excess = as_plain(along[place, kind] - as_exact(rules.capacity[kind]))
                what = f"carries {as_plain(along[place, kind]):.12g} of {room}"
                if rules.load_names[kind : kind + 1] == (AT_THE_DEPOT,):
                    what = "does not have the goods aboard"
                yield self._violation("capacity", trip[max(0, place - 1)], excess, what)

    def _shortest(self, lenient: Rules, table: Timetable) -> Timetable:
        """Leaving as late as makes no stop later."""
        begins = [arrival + wait for arrival, wait in zip(table.arrivals, table.waits, strict=True)]
        waited = [0, *itertools.accumulate(table.waits[1:])]
        delay = waited[-1]
        for stop, begin, slack in zip(self._tour, begins, waited, strict=True):
            closes = next((float(closes) for _, closes in start_windows(lenient, stop) if closes >= begin), begin)
            delay = min(delay, slack + closes - begin)
        later = lone_timetable(self._route, replace(lenient, start_at=begins[0] + delay), self._tour)
        return later if later and sum(later.lateness) <= sum(table.lateness) * (1 + ROUNDING) else table

    def _of_its_times(self, table: Timetable) -> Iterator[Violation]:
        vehicle = self._vehicle
        span = self._style.show_span
        for place, (stop, late) in enumerate(zip(self._tour, table.lateness, strict=True)):
            if late and stop not in self._rules.late and not place and self._route.closed:
                what = f"is back at {self._name(stop)} {span(late)} late, at {self._style.show(table.finish)}"
                yield self._violation("shift" if vehicle.window else "window", stop, late, what)
            elif late and stop not in self._rules.late:
                begin = self._style.show(table.arrivals[place] + table.waits[place])
                yield self._violation("window", stop, late, f"is {span(late)} late for {self._name(stop)}, at {begin}")
        if vehicle.window and not self._route.closed and (late := _excess(table.finish, vehicle.window[1])):
            yield self._violation("shift", None, late, f"is done {span(late)} after its shift")
        duration = as_plain(as_exact(table.finish) - as_exact(table.arrivals[0]) - as_exact(table.waits[0]))
        for rule, verb, time in (("max_driving", "drives", table.driving), ("max_duration", "works", duration)):
            if excess := _excess(time, most := getattr(vehicle, rule)):
                yield self._violation(rule, None, excess, f"{verb} for {span(time)}, and may for {span(most)}")


def _excess(time: float, limit: float) -> float:
    return as_plain(as_exact(time) - as_exact(limit)) if time > limit + abs(limit) * ROUNDING else 0
