"""A fleet's plan, as the kernels see it. Its `stops` are a row of `plan_rows.py`."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.encoding import PROOF_TOLERANCE, fewest_decimals
from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.problem import Array, submatrix
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoded import Effort, EncodedProblem, check_size, encode_problem, encode_with_parts
from cetabu_gpu.rules.explanations import explaining
from cetabu_gpu.rules.kinds.loads import encode_loads
from cetabu_gpu.rules.numbers import as_exact
from cetabu_gpu.rules.plan_rows import as_row, by_vehicle, tours_of
from cetabu_gpu.rules.reduction import OnePath
from cetabu_gpu.rules.timetable import timetables
from cpu_fallback.fleet_walk import LINK, VEHICLE, EncodedFleet, score_plan
from cpu_fallback.rules import AMOUNTS, ENDLESS, EncodedRules

_LENGTH_BITS = 44  # of the longest limit, where costs are rounded for it


@dataclass(frozen=True, eq=False)
class EncodedPlan(EncodedProblem):
    """`route` and `declared` are those of the one path."""

    fleet: EncodedFleet
    asked_route: Route
    asked: Rules
    callers: Array  # by the kernels' number, the caller's node

    @property
    def importance(self) -> Mapping[int, int]:
        return self.asked.importance

    def total(self, tour: Array) -> int:
        return int(score_plan(self.rules, self.fleet, tour.astype(np.uint16), np.empty(len(tour), np.uint16)))

    def checked_value(self, stops: Array, exact: bool) -> float:
        tables = timetables(self.asked_route, self.asked, tours_of(self.asked, stops), exact)
        return tables.objective if tables else math.inf

    def confirms(self, tour: Array, bound: float) -> bool:
        """Also with exact codes, since the walk is a relaxation where a break that is not needed avoids traffic."""
        value = self.value(tour)
        coded = self.bound_among_equals(total := self.total(tour), total)[0]
        return super().confirms(tour, bound) and value - coded <= PROOF_TOLERANCE * abs(value)

    def stops_of_initial(self, tour: Array) -> Array:
        return tour

    def in_order(self, route: Array) -> Array:
        return route

    def entries_of(self, tour: Array) -> list[Array]:
        """Each vehicle's nodes between its start and its end, without the breaks."""
        place = np.argsort(tour)
        first_reload = self.rules.end + 1 + len(self.rules.pace.breaks)
        parts = ((own, tour[place[own["start"]] + 1 : place[own["end"]]]) for own in self.fleet.vehicles)
        reloaded = (np.where(part >= first_reload, own["reload"], part) for own, part in parts)
        return [part[(part > 0) & (part < self.rules.end)] for part in reloaded]

    def stops(self, tour: Array) -> Array:
        """Of vehicles that are all the same, the first ones are used."""
        twins = self.fleet.vehicles["twin"]
        free = {twin: iter(np.flatnonzero(twins == twin).tolist()) for twin in set(twins.tolist())}
        parts = zip(twins.tolist(), self.entries_of(tour), strict=True)
        return as_row(dict(sorted((next(free[twin]), self.callers[own].tolist()) for twin, own in parts if len(own))))

    def route_of(self, stops: Array) -> Array:
        number_of = dict(zip(self.callers.tolist(), itertools.count()))
        found = (
            timetables(self.asked_route, self.asked, tours_of(self.asked, stops), False)
            if self.declared.breaks
            else None
        )
        entries: list[list[int]] = [[] for _ in self.asked.vehicles]
        for number, own in by_vehicle(stops).items():
            vehicle = self.asked.vehicles[number]
            reload = int(self.fleet.vehicles[number]["reload"])
            entries[number] = [reload if stop == vehicle.start else number_of[stop] for stop in own]
            for place, pause in reversed(found.tables[number].break_places) if found else ():
                entries[number].insert(place - (vehicle.start is not None), self.rules.end + 1 + pause)
        return self.route_with(entries)

    def route_with(self, entries: list[list[int]]) -> Array:
        """From each vehicle's nodes and breaks, as `fleet_step` takes them."""
        end = self.rules.end
        reloads = itertools.count(end + 1 + len(self.rules.pace.breaks))
        route = [0]
        for number, (vehicle, own) in enumerate(zip(self.fleet.vehicles.tolist(), entries, strict=True)):
            start, last, reload, *_ = vehicle
            shift = number * self.fleet.break_width
            route += [start, *(next(reloads) if node == reload else node + shift * (node > end) for node in own), last]
        route.append(end)
        return np.append(route, np.setdiff1d(np.arange(self.nodes), route)).astype(np.uint16)


def encode_any(route: Route, rules: Rules, effort: Effort, known: tuple[Array, float] | None = None) -> EncodedProblem:
    """`encode_problem`, also for a fleet."""
    if not rules.vehicles:
        return encode_problem(route, rules, effort, known)
    check_size(route, rules)
    with explaining(route, rules, None):
        for kind in rules.kinds:
            kind.check_possible(rules, route)
    path = OnePath(route, rules)
    try:
        problem, coding = encode_with_parts(path.route(), path.rules(), effort, known)
    except NoTourError as error:
        error.conflict = [path.stops[node] for node in error.conflict if node < len(path.stops)]
        raise
    callers = np.array([*path.nodes, -1, -1])[problem.original]
    fleet = _encode_fleet(problem, coding, rules, len(path.stops))
    return EncodedPlan(**vars(problem), fleet=fleet, asked_route=route, asked=rules, callers=callers)


def _encode_fleet(problem: EncodedProblem, coding: Coding, asked: Rules, stops: int) -> EncodedFleet:
    rules = problem.declared
    number = np.argsort(problem.original)
    may_serve = np.zeros((len(rules.vehicles), len(number)), np.uint16)
    may_serve[:, number[:stops]] = 1
    for stop, allowed in rules.allowed.items():
        may_serve[:, number[stop]] = [index in allowed for index in range(len(rules.vehicles))]
    lengths, most_lengths = _encode_lengths(problem)
    vehicles = np.zeros(len(rules.vehicles), VEHICLE)
    twins: dict[object, int] = {}
    for index, (given, own) in enumerate(zip(asked.vehicles, rules.vehicles, strict=True)):
        vehicle = vehicles[index]
        vehicle["twin"] = twins.setdefault((given._replace(name=""), may_serve[index].tobytes()), index)
        for name in ("start", "end", "reload"):
            vehicle[name] = 0 if getattr(own, name) is None else number[getattr(own, name)]
        may_serve[index, [vehicle["end"], vehicle["reload"] or vehicle["end"]]] = 1
        vehicle["done_by"] = _time_limit(
            problem, given.window[1] if given.window and not given.is_closed else math.inf, True
        )
        vehicle["most_driving"] = _time_limit(problem, own.max_driving, False)
        vehicle["most_stops"] = min(own.max_stops, stops)
        vehicle["breaks"] = len(own.breaks or ())
        vehicle["starts_freely"] = given.start is None
    vehicles["fee"] = problem.prices.fees
    vehicles["most_length"] = most_lengths
    vehicles["may_idle"] = 1
    _, shipped, rooms = encode_loads(rules, coding)
    reload = vehicles["reload"][0]
    return EncodedFleet(
        vehicles=vehicles,
        links=np.ascontiguousarray(number[np.vstack([rules.precedences, rules.fixed])]).view(LINK).reshape(-1),
        rooms=rooms,
        shipped=shipped,
        arc_costs=lengths,
        may_serve=may_serve,
        spare_price=int(problem.rules.stops["penalty"][reload]) if reload else 0,
        break_width=len(rules.breaks) // len(vehicles),
        takes_latest=int(rules.minimise == "finish"),
    )


def _time_limit(problem: EncodedProblem, limit: float, is_a_moment: bool) -> int:
    scale = problem.scale
    if scale is None or limit == math.inf:
        return ENDLESS
    span = Fraction(as_exact(limit)) - Fraction(scale.origin) * is_a_moment
    return max(-1, min(math.floor(span / scale.unit) + scale.slack, ENDLESS))


def _encode_lengths(problem: EncodedProblem) -> tuple[Array, list[int]]:
    """The arcs' own costs, and each vehicle's limit on their sum. Rounding makes the limits easier."""
    limits = [own.max_cost for own in problem.declared.vehicles]
    if min(limits) == math.inf:
        return np.zeros((1, 1), np.int64), [ENDLESS] * len(limits)
    costs = problem.route.problem.costs
    lowest = min(0.0, float(costs.min()))
    highest = max(own for own in limits if own < math.inf) - 2 * len(costs) * lowest  # no dearer arc can be used
    digits = fewest_decimals(costs, lowest, highest)
    is_exact = digits is not None and highest * 10**digits < 2**_LENGTH_BITS
    scale = Fraction(10 ** (digits or 0)) if is_exact else Fraction(2) ** (_LENGTH_BITS - math.frexp(highest)[1])
    scaled = np.where(costs <= highest, np.minimum(costs, highest) * float(scale), 2.0 ** (_LENGTH_BITS + 1))
    codes = np.pad((np.rint(scaled) if is_exact else np.floor(scaled)).astype(np.int64), (0, 2))
    coded = [ENDLESS if own == math.inf else int(Fraction(as_exact(own)) * scale) + (not is_exact) for own in limits]
    return submatrix(codes, problem.original), coded


def fleet_of_one(rules: EncodedRules) -> EncodedFleet:
    """For a problem without vehicles, so that the fleet's engine can serve it."""
    vehicles = np.zeros(1, VEHICLE)
    vehicles["end"] = rules.end
    vehicles["breaks"] = len(rules.pace.breaks)
    vehicles["starts_freely"] = rules.is_open
    for name in ("done_by", "most_stops", "most_length", "most_driving"):
        vehicles[name] = ENDLESS
    return EncodedFleet(
        vehicles=vehicles,
        links=np.zeros(0, LINK),
        rooms=rules.capacity[None],
        shipped=np.zeros((1, AMOUNTS), np.int64),
        arc_costs=np.zeros((1, 1), np.int64),
        may_serve=np.ones((1, rules.end + 1), np.uint16),
        spare_price=0,
        break_width=len(rules.pace.breaks),
        takes_latest=0,
    )
