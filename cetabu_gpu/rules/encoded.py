"""A problem with rules, as the kernels see it. It is also the `Objective` of such a solve."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.encoding import FLOAT_TOLERANCE, LARGEST_TOTAL, PROOF_TOLERANCE
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route, pairs_of
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.coding import Prices, Scale, Tightened
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.one_of import rebate
from cetabu_gpu.rules.numbers import as_exact
from cetabu_gpu.rules.plan_rows import as_row, by_vehicle, tours_of
from cetabu_gpu.rules.timetable import PlanTimetables, timetables
from cpu_fallback.fleet_walk import EncodedFleet, score_plan
from cpu_fallback.rules import EncodedRules
from cpu_fallback.scoring import score_routes

_COARSE = 1e-11  # of a total, for each node. Rounding beyond that is worth a search on finer codes.
_FINER = 16  # once they have been made, only a tour this many times better is worth another


@dataclass(frozen=True, eq=False)
class EncodedProblem:
    """A problem without vehicles is a fleet of one. Its `stops` are a row of `plan_rows.py`."""

    asked_route: Route
    asked: Rules
    route: Route  # the same two again, or for a fleet those of its reduction to one path
    declared: Rules
    rules: EncodedRules
    fleet: EncodedFleet
    prices: Prices
    scale: Scale | None  # of the times, if they matter
    original: Array  # by the kernels' number, the node of the `PathOrder`
    callers: Array  # by the kernels' number, the caller's node
    known: Tightened  # in the kernels' numbers
    loose_pairs: Array  # those of `rules.pairs` that `known` does not hold
    fixed_pairs: Array  # between required nodes, with those of an open path's named ends
    fitted_to: tuple[Array, float] | None  # the stops and the value of the tour that the codes were made for

    @property
    def nodes(self) -> int:
        return self.rules.route_length

    @property
    def exact(self) -> bool:
        return self.prices.exact

    @property
    def has_exact_times(self) -> bool:
        return self.scale is None or self.scale.exact

    @property
    def forbidden(self) -> int:
        return self.rules.forbidden

    @property
    def is_a_tour(self) -> bool:
        """Whether the plain ATSP on the allowed arcs is a relaxation, and its tours are whole routes."""
        return shortcuts.PLAIN_BOUNDS.covers(self.declared) and self.nodes == self.rules.end + 1

    @property
    def shipments(self) -> Array:
        """Pairs of a pickup and a drop, in the kernels' numbers."""
        return np.argsort(self.original)[pairs_of([shipment[:2] for shipment in self.declared.shipments])]

    @property
    def earliest_finish(self) -> int:
        """As a bound on the totals. It is 0 unless the finish is minimised."""
        price = self.rules.time_price if self.declared.minimise == "finish" else 0
        return int(self.known.earliest[-1]) * price >> self.rules.price_shift

    def relaxed_costs(self) -> Array:
        """A plain ATSP on the allowed arcs. Its end leads back to its start."""
        costs = np.where(self.known.allowed, self.rules.costs, self.forbidden)
        np.fill_diagonal(costs, 0)
        costs[-1, 0] = 0
        return costs

    def route_of(self, stops: Array) -> Array:
        """The kernels' view of the caller's stops. Each break is on the leg that the timetable has it on."""
        number_of = dict(zip(self.callers.tolist(), itertools.count()))
        entries: list[list[int]] = [[] for _ in self.fleet.vehicles]
        if self.asked.vehicles:
            number_of |= {int(self.callers[node]): int(node) for node in np.flatnonzero(self.fleet.is_reload)}
            for number, visits in by_vehicle(stops).items():
                entries[number] = [number_of[stop] for stop in visits]
        else:
            nodes = [number_of[stop] for stop in stops.tolist()]
            entries[0] = np.roll(nodes, -np.argmin(nodes))[1:].tolist() if self.route.closed else nodes
        found = self.timetables(stops, exact=False) if self.declared.breaks else None
        for number, table in found.tables.items() if found else ():
            has_a_depot = not self.fleet.vehicles[number]["starts_freely"]
            for place, pause in reversed(table.break_places):
                entries[number].insert(place - has_a_depot, self.rules.end + 1 + pause)
        return self.route_with(entries)

    def route_with(self, entries: list[list[int]]) -> Array:
        """From each vehicle's nodes and breaks, as `fleet_step` takes them. All else stands behind the end."""
        end = self.rules.end
        options = self.fleet.reloads.shape[1]
        spares = [itertools.count(end + 1 + len(self.rules.pace.breaks) + option, options) for option in range(options)]
        route = [0]
        for number, ((start, last, *_), nodes) in enumerate(zip(self.fleet.vehicles.tolist(), entries, strict=True)):
            reloads = dict(zip(self.fleet.reloads[number].tolist(), spares, strict=True))
            shift = number * self.fleet.break_width
            inner = (next(reloads[node]) if node in reloads else node + shift * (node > end) for node in nodes)
            route += [start, *inner, last]
        return np.array(list(dict.fromkeys([*route, end, *range(self.nodes)])), np.uint16)

    def entries_of(self, tour: Array) -> list[Array]:
        """Each vehicle's nodes between its start and its end, without the breaks."""
        route = _from_node_0(tour)
        place = np.argsort(route)
        first_reload = self.rules.end + 1 + len(self.rules.pace.breaks)
        entries = []
        for (start, last, *_), reloads in zip(self.fleet.vehicles.tolist(), self.fleet.reloads, strict=True):
            part = route[place[start] + 1 : place[last]]
            part = np.where(part >= first_reload, reloads[(part.astype(int) - first_reload) % len(reloads)], part)
            entries.append(part[(part > 0) & (part < self.rules.end)])
        return entries

    def in_order(self, route: Array) -> Array:
        """The route, with each node's missing predecessors brought forward to stand before it."""
        if self.total(route) < self.forbidden or self.declared.optional or self.asked.vehicles:
            return route
        end = self.rules.end
        place = np.argsort(route)
        for node in range(end - 1, -1, -1):  # predecessors have lower numbers
            place[node] = min(place[node], place[: end + 1].min(where=self.known.given[node], initial=self.nodes))
        place[0] = -1
        place[end:] = self.nodes
        return np.argsort(place, kind="stable").astype(np.uint16)

    def stops(self, tour: Array) -> Array:
        """Of vehicles that are all the same, the first ones are used."""
        entries = self.entries_of(tour)
        if not self.asked.vehicles:
            return self.callers[np.append(0, entries[0]) if self.route.closed else entries[0]]
        twins = self.fleet.vehicles["twin"]
        free = {twin: iter(np.flatnonzero(twins == twin).tolist()) for twin in set(twins.tolist())}
        used = [(twin, nodes) for twin, nodes in zip(twins.tolist(), entries, strict=True) if len(nodes)]
        return as_row(dict(sorted((next(free[twin]), self.callers[nodes].tolist()) for twin, nodes in used)))

    def total(self, tour: Array) -> int:
        route = _from_node_0(tour)
        if self.asked.vehicles:
            return int(score_plan(self.rules, self.fleet, route, np.empty_like(route)))
        if route[-1] != self.rules.end and self.is_a_tour:
            return 2 * LARGEST_TOTAL
        scores = np.zeros(1, np.int64)
        score_routes(self.rules, route[None], np.empty_like(route), scores)
        return int(scores[0])

    def timetables(self, stops: Array, exact: bool) -> PlanTimetables | None:
        return timetables(self.asked_route, self.asked, tours_of(self.asked, stops), exact)

    def checked_value(self, stops: Array, exact: bool) -> float:
        """By the plain check alone."""
        found = self.timetables(stops, exact)
        return found.objective if found else math.inf

    def value(self, tour: Array) -> float:
        is_allowed = self.total(tour) < self.forbidden
        return self.checked_value(self.stops(tour), self.has_exact_times) if is_allowed else math.inf

    def tier(self, total: int) -> int:
        return total // self.prices.tier if self.prices.tier else 0

    def bound(self, total: Fraction | int) -> float:
        prices = self.prices
        if prices.encoding:
            return prices.encoding.bound(total)
        value = prices.offset + max(Fraction(rebate(self.declared)), prices.unit * (total - prices.rounding))
        if prices.exact or not value:
            return int(value) if value.denominator == 1 else float(value)
        return float(value - (value - prices.offset) / 2**48) - math.ulp(float(value))

    def bound_among_equals(self, bound: int, total: int) -> tuple[float, bool]:
        """A bound for the routes that skip as little as this one, and whether no route skips less."""
        skipping = self.tier(total) * self.prices.tier
        return self.bound(max(0, bound - skipping)), bound >= skipping

    def tolerance(self, total: int) -> int:
        if self.prices.encoding:
            return self.prices.encoding.tolerance(total)
        return 0 if self.exact else int(FLOAT_TOLERANCE * (total - self.tier(total) * self.prices.tier))

    def _outranks_the_fitted_tour(self, total: int) -> bool:
        """A tour that skips less may cost more than the codes can tell."""
        if self.fitted_to is None or not self.prices.tier:
            return False
        importance = self.asked.importance
        return self.tier(total) < sum(importance.values()) - sum(importance.get(stop, 0) for stop in self.fitted_to[0])

    def is_coarse(self, total: int) -> bool:
        if total >= self.forbidden or self._outranks_the_fitted_tour(total):
            return total < self.forbidden
        if self.prices.encoding:
            return self.prices.encoding.is_coarse(total)
        total -= self.tier(total) * self.prices.tier
        fitted = self.fitted_to[1] - float(self.prices.offset) if self.fitted_to else math.inf
        return self.prices.rounding > _COARSE * self.nodes * total and float(self.prices.unit * total) * _FINER < fitted

    def confirms(self, tour: Array, bound: float) -> bool:
        if self._outranks_the_fitted_tour(self.total(tour)):
            return False
        value = self.value(tour)
        if self.asked.vehicles:  # even exact codes are a relaxation, where a break that is not needed avoids traffic
            total = self.total(tour)
            if value - self.bound_among_equals(total, total)[0] > PROOF_TOLERANCE * abs(value):
                return False
        scale = min(abs(value), abs(value - float(self.prices.offset)))
        return (
            self.exact or bool(self.prices.encoding) or value - bound <= PROOF_TOLERANCE * scale + 4 * math.ulp(value)
        )

    def least_total(self, value: float) -> int:
        """Of a route whose objective is at least that."""
        prices = self.prices
        offset = prices.encoding.uncoded(0) if prices.encoding else prices.offset / prices.unit
        total = Fraction(as_exact(value)) / prices.unit - offset
        return math.floor(total if self.exact else total * (1 - Fraction(1, 2**48)) - self.nodes)

    def check_exact(self, tour: Array) -> None:
        if self.prices.encoding:
            route = _from_node_0(tour)
            self.prices.encoding.check_exact(self.original[route[route < self.rules.end]])


def _from_node_0(tour: Array) -> Array:
    return (np.roll(tour, -int(np.argmin(tour))) if tour[0] else tour).astype(np.uint16)
