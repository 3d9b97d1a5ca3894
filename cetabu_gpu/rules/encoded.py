"""A route with its rules, as the kernels see it. It is also the `Objective` of such a solve."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.encoding import FLOAT_TOLERANCE, LARGEST_TOTAL, PROOF_TOLERANCE
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_memory
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route, pairs_of
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.arrays import kernel_arrays, kernel_order
from cetabu_gpu.rules.coding import Coding, Prices, Scale, Tightened
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.explanations import explaining
from cetabu_gpu.rules.kinds.one_of import rebate
from cetabu_gpu.rules.numbers import as_exact
from cetabu_gpu.rules.path import as_a_path
from cetabu_gpu.rules.prices import encode_prices
from cetabu_gpu.rules.tightening import tighten
from cetabu_gpu.rules.times import LONGEST_DAY, encode_times
from cetabu_gpu.rules.timetable import Timetable, timetable
from cpu_fallback.rules import STOP, EncodedRules
from cpu_fallback.scoring import score_routes

MOST_RULED_NODES = 5000  # the precedences are closed as a matrix, in n^3 / 64 steps at worst
_BYTES_AN_ARC = 80
_COARSE = 1e-11  # of a total, for each node. Rounding beyond that is worth a search on finer codes.
_FINER = 16  # once they have been made, only a tour this many times better is worth another


class Effort(NamedTuple):
    """How much tightening there is time for."""

    is_thorough: bool = True
    keep_going: Callable[[], bool] = lambda: True


@dataclass(frozen=True, eq=False)
class EncodedProblem:
    route: Route
    declared: Rules
    rules: EncodedRules
    prices: Prices
    scale: Scale | None  # of the times, if they matter
    original: Array  # by the kernels' number, the node of the `PathOrder`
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
        return np.argsort(self.original)[pairs_of([own[:2] for own in self.declared.shipments])]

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
        """The kernels' view of the caller's stops. Other stops and unneeded breaks stand behind the end."""
        served = np.argsort(self.original)[stops]
        served = np.roll(served, -int(served.argmin())) if self.route.closed else np.append(0, served)
        served = np.append(served, self.rules.end)
        if self.declared.breaks and (table := self.timetable(stops)):
            served = self._with_breaks(served, table)
        return np.append(served, np.setdiff1d(np.arange(self.nodes), served)).astype(np.uint16)

    def _with_breaks(self, served: Array, table: Timetable) -> Array:
        """Each on the leg that the timetable has it on."""
        places = [place + self.rules.is_open for place, _ in table.break_places]
        return np.insert(served, places, [self.rules.end + 1 + number for _, number in table.break_places])

    def in_order(self, route: Array) -> Array:
        """The route, with each node's missing predecessors brought forward to stand before it."""
        if self.total(route) < self.forbidden or self.declared.optional:
            return route
        end = self.rules.end
        place = np.argsort(route)
        for node in range(end - 1, -1, -1):  # predecessors have lower numbers
            place[node] = min(place[node], place[: end + 1].min(where=self.known.given[node], initial=self.nodes))
        place[0] = -1
        place[end:] = self.nodes
        return np.argsort(place, kind="stable").astype(np.uint16)

    def stops(self, tour: Array) -> Array:
        route = _from_node_0(tour)
        served = route[self.rules.is_open : int(np.argmax(route == self.rules.end))]
        return self.original[served[served < self.rules.end]]

    def total(self, tour: Array) -> int:
        route = _from_node_0(tour)
        if route[-1] != self.rules.end and self.is_a_tour:
            return 2 * LARGEST_TOTAL
        scores = np.zeros(1, np.int64)
        score_routes(self.rules, route[None], np.empty_like(route), scores)
        return int(scores[0])

    def timetable(self, stops: Array) -> Timetable | None:
        return timetable(self.route, self.declared, stops, self.has_exact_times)

    def checked_value(self, stops: Array, exact: bool) -> float:
        """By the plain check alone."""
        table = timetable(self.route, self.declared, stops, exact)
        return table.objective if table else math.inf

    def value(self, tour: Array) -> float:
        is_allowed = self.total(tour) < self.forbidden
        return self.checked_value(self.stops(tour), self.has_exact_times) if is_allowed else math.inf

    def stops_of_initial(self, tour: Array) -> Array:
        return self.route.stops(tour)

    @property
    def importance(self) -> Mapping[int, int]:
        """By the numbers of `stops`."""
        return self.declared.importance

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
        importance = self.importance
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


def encode_problem(
    route: Route, rules: Rules, effort: Effort, known_tour: tuple[Array, float] | None = None
) -> EncodedProblem:
    """With the stops and the value of a tour, the codes are made as fine as what can beat it allows."""
    return encode_with_parts(route, rules, effort, known_tour)[0]


def encode_with_parts(
    route: Route, rules: Rules, effort: Effort, known_tour: tuple[Array, float] | None
) -> tuple[EncodedProblem, Coding]:
    if not rules.vehicles:
        check_size(route, rules)
    times = encode_times(route, rules, _time_of_interest(route, rules, known_tour)) if rules.has_clock else None
    if times and known_tour and times.scale.unit * times.horizon >= LONGEST_DAY:
        raise InputError(f"{route.problem.name}: its times add up to more than {LONGEST_DAY:g}, which is too large.")
    with explaining(route, rules, times.scale if times else None):
        for kind in () if rules.vehicles else rules.kinds:  # a fleet is checked before its reduction
            kind.check_possible(rules, route)
        path = as_a_path(route, rules)
        prices = encode_prices(route, rules, times, known_tour)
        one_clock = times if shortcuts.ONE_CLOCK.covers(rules) else None
        known = tighten(path, one_clock, effort.is_thorough, effort.keep_going)
    order = kernel_order(path, known)
    known = known.renumbered(order)
    is_a_sum = prices.pays_arcs and rules.minimises_time
    groups = [group for kind in rules.kinds for group in kind.groups(rules, route)]
    coding = Coding(route, path, None if is_a_sum else times, prices, order, known, np.zeros(len(order), STOP), groups)
    arrays = kernel_arrays(rules, coding)
    problem = EncodedProblem(
        route=route,
        declared=rules,
        rules=arrays,
        prices=prices._replace(costs=arrays.costs),
        scale=times.scale if times else None,
        original=order,
        known=known,
        loose_pairs=arrays.pairs[: len(path.loose)],
        fixed_pairs=np.argsort(order)[path.fixed],
        fitted_to=known_tour,
    )
    return problem, coding


def check_size(route: Route, rules: Rules) -> None:
    size = len(route.problem.costs)
    name = route.problem.name
    if size > MOST_RULED_NODES:
        raise InputError(f"{name}: {size:,} stops is past the limit of {MOST_RULED_NODES:,} for problems with rules.")
    layers = sum(period.durations is not None for period in rules.traffic)
    check_memory((_BYTES_AN_ARC + 8 * layers) * size * size, f"{name}: a problem of {size:,} stops with rules")


def _time_of_interest(route: Route, rules: Rules, known_tour: tuple[Array, float] | None) -> float | None:
    """How far past the times that the rules name a route can be and still beat the known one."""
    rates = [rate for rate in rules.late.values() if rate] + [1] * rules.minimises_time
    if not rates:
        return None
    if known_tour is None:
        return math.inf
    lowest_arcs = min(0, float(route.problem.costs.min())) * 2 * route.nodes if rules.minimise == "cost" else 0
    earliest = min([0, *(window[0] for own in rules.windows.values() for window in own if math.isfinite(window[0]))])
    return 2 * (known_tour[1] - lowest_arcs - earliest * rules.minimises_time) / min(rates) + 1
