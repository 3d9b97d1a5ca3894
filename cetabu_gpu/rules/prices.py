"""The objective as whole numbers in one unit: arcs, time, lateness and skipped stops.

What must be rounded is rounded down, so a bound on the totals is a bound on the caller's objective.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.encoding import LARGEST_TOTAL, encode, fewest_decimals
from cetabu_gpu.model.problem import Array, row_slices
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.coding import Prices, Scale, Times
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.one_of import rebate
from cetabu_gpu.rules.numbers import as_exact, decimals_of, most_decimals
from cpu_fallback.rules import HARD, REQUIRED

_FINEST = 2**56  # the largest total where prices are rounded
_PRICE_BITS = 61  # of the sum of the fixed-point prices
_EXACT_ROOM = 2**46  # for the highest total, before the decimals of the costs
_PRICE_RANGE = 2**24  # a day's lateness costs at most so many known routes. The other bits tell the arcs apart.
_GUIDE_BITS = 40  # of the dearest arc, where arcs only guide the moves


def encode_prices(route: Route, rules: Rules, times: Times | None, known: tuple[Array, float] | None) -> Prices:
    """With the stops and the value of a known tour, the codes are as fine as what can beat it allows."""
    nodes = route.nodes + 1
    late = np.full(nodes, HARD, np.int64)
    penalty = np.full(nodes, REQUIRED, np.int64)
    if rules.late or rules.optional or rules.vehicles or rules.minimise == "lateness":
        return _Mixed(route, rules, times, known[1] if known else math.inf).prices()
    if times is not None and rules.minimises_time:
        scale = times.scale
        # Without waits and setups the time is the sum of the arcs' times, which is far easier to search on.
        is_a_sum = not (rules.windows or rules.setup or rules.traffic or rules.breaks)
        return Prices(
            costs=_time_costs(route, rules, times),
            late=late,
            penalty=penalty,
            time_price=int(not is_a_sum),
            shift=0,
            pays_arcs=is_a_sum,
            costs_are_a_floor=True,
            forbidden=scale.horizon,
            unit=scale.unit,
            offset=Fraction(scale.origin) if rules.minimise == "finish" else Fraction(0),
            exact=scale.exact,
            rounding=2 * scale.slack,
        )
    size = len(route.problem.costs)
    known_tour = np.append(known[0], np.arange(size, route.nodes)) if known else None
    encoding = encode(route, known_tour, spare=True)
    costs = np.zeros((nodes, nodes), np.int64)
    costs[:-1, :-1] = encoding.costs
    costs[:-1, -1] = encoding.costs[:, route.start or 0 if route.closed else size]
    return Prices(
        costs=costs,
        late=late,
        penalty=penalty,
        time_price=0,
        shift=0,
        pays_arcs=True,
        costs_are_a_floor=True,
        forbidden=encoding.forbidden,
        unit=encoding.unit,
        offset=Fraction(0),
        exact=encoding.exact,
        encoding=encoding,
    )


def spare_reloads(route: Route, rules: Rules) -> int:
    """The entries of a route that stand for a reload: enough for one at each depot after every stop."""
    return rules.reload_options * (len(route.problem.costs) - 2 * len(rules.vehicles))


def _time_costs(route: Route, rules: Rules, times: Times) -> Array:
    if route.closed or rules.minimise != "duration":
        return times.travel
    costs = times.travel.copy()
    costs[-2] = 0  # a duration begins at the first stop
    return costs


class _Mixed:
    """An objective with prices of lateness or penalties in it."""

    def __init__(self, route: Route, rules: Rules, times: Times | None, known_value: float) -> None:
        self._route = route
        self._rules = rules
        self._times = times
        self._size = len(route.problem.costs)
        self._pays_arcs = rules.minimise == "cost"
        self._prices_time = rules.minimises_time or bool(rules.late)
        self._scale = times.scale if times and self._prices_time else Scale(0, Fraction(1), 0, 0, True)
        self._arcs = route.problem.costs
        if self._arcs.dtype != float or self._arcs.diagonal().any():  # a fleet's path needs no copy
            self._arcs = self._arcs.astype(float)
            np.fill_diagonal(self._arcs, 0)
        self._layers = [self._arcs, *(profile.problem.costs for profile in rules.profiles)]  # the first is their least
        # Codes cannot be negative. So each leg is raised by as much, and so is each penalty, which stands for a leg.
        self._lowest = float(self._arcs.min()) if self._pays_arcs else 0.0
        self._offset = Fraction(as_exact(self._lowest)) * (
            self._size - (not route.closed) + spare_reloads(route, rules)
        )
        self._offset -= Fraction(rebate(rules))
        self._fees = [vehicle.fixed_cost for vehicle in rules.vehicles]
        if rules.minimise == "finish":
            self._offset += Fraction(self._scale.origin)
        self._dearest = min(2 * (known_value - float(self._offset)) or math.inf, 1e300)  # that can matter
        highest_rate, is_lossless = self._highest_rate()
        self._is_relaxed = not is_lossless and any(price > highest_rate for price in rules.late.values())
        self._rates = {node: Fraction(as_exact(min(price, highest_rate))) for node, price in rules.late.items()}
        if route.closed and route.first in self._rates:
            self._rates[self._size] = self._rates[route.start or 0]
        self._all_rates = sum(self._rates.values(), Fraction(rules.minimises_time))

    def _highest_rate(self) -> tuple[float, bool]:
        """No lateness that costs more than the known route can be in a better one, so a huge price can be lowered.

        That loses nothing if one unit of time still costs so much. Otherwise the least lateness gets too cheap.
        """
        scale = self._scale
        if scale.exact and self._dearest * scale.horizon * self._size < _EXACT_ROOM:
            return math.ceil(self._dearest) * scale.unit.denominator, True
        return self._dearest * _PRICE_RANGE / float(scale.unit * scale.horizon or 1), False

    def _highest_total(self) -> Fraction:
        dearest_out = np.max([arcs.max(axis=1, where=arcs < np.inf, initial=0) for arcs in self._layers], axis=0)
        raised = np.clip(dearest_out - self._lowest, 0, max(0, self._dearest))
        arcs = raised.sum() if self._pays_arcs else 0
        if self._pays_arcs and (spares := spare_reloads(self._route, self._rules)):
            reloads = [node for vehicle in self._rules.vehicles for node in vehicle.reload_at or ()]
            arcs += spares * raised[reloads].max(initial=0)
        arcs += sum(min(fee, self._dearest) for fee in self._fees)
        penalties = sum(min(penalty - self._lowest, self._dearest) for penalty in self._rules.optional.values())
        # A route that skips less may run far past the horizon, and must still keep its rank.
        time = self._scale.unit * self._scale.horizon * (self._size + 2 if self._rules.importance else 1)
        time *= max(1, len(self._fees) * (self._rules.minimise == "duration"))
        return Fraction(min(arcs + penalties, 1e305) * 1.001) + self._all_rates * time

    def _decimals(self) -> int | None:
        rules = self._rules
        rate_digits = decimals_of(map(float, self._rates.values()))
        if rate_digits is None or self._is_relaxed or not self._scale.exact:
            return None
        time_digits = len(str(self._scale.unit.denominator)) - 1
        penalties = [penalty for penalty in rules.optional.values() if penalty - self._lowest <= self._dearest]
        penalties += [fee for fee in self._fees if fee <= self._dearest]
        return most_decimals(self._arc_decimals(), decimals_of(penalties), time_digits + rate_digits)

    def _arc_decimals(self) -> int | None:
        """Of those that can matter."""
        if not self._pays_arcs:
            return 0
        blocks = (arcs[rows] for arcs in self._layers for rows in row_slices(self._size))
        highest = max(block.max(where=block - self._lowest <= self._dearest, initial=0) for block in blocks)
        return most_decimals(*(fewest_decimals(arcs, self._lowest, highest) for arcs in self._layers))

    def prices(self) -> Prices:
        rules = self._rules
        nodes = self._route.nodes + 1
        tiers = sum(rules.importance.values()) + 1
        highest = self._highest_total()
        room = (
            min(LARGEST_TOTAL // (2 * (nodes + len(rules.breaks) + spare_reloads(self._route, rules))), _FINEST)
            // tiers
            - 2 * nodes
        )
        digits = self._decimals()
        exact = digits is not None and highest * 10**digits < min(room, 2**52)
        shift = 0
        if exact:
            unit = Fraction(1, 10 ** (digits or 0))
        else:
            unit = Fraction(2) ** _bits_of((highest or Fraction(1)) / room)
            shift = min(_PRICE_BITS, _PRICE_BITS - _bits_of(self._all_rates * self._scale.unit / unit or Fraction(1)))
        top = math.ceil(highest / unit) + nodes
        per_time = self._scale.unit / unit * 2**shift

        def codes(values: Array) -> Array:
            raised = np.minimum(values - self._lowest, min(self._dearest, float(highest))) * float(1 / unit)
            return (np.rint(raised) if exact else np.floor(raised)).astype(np.int64)

        late = np.full(nodes, HARD, np.int64)
        late[list(self._rates)] = [int(rate * per_time) for rate in self._rates.values()]
        penalty = np.full(nodes, REQUIRED, np.int64)
        penalty[list(rules.optional)] = codes(np.array(list(rules.optional.values()), float))
        penalty[list(rules.importance)] += np.array([top * points for points in rules.importance.values()], np.int64)
        time_price = int(per_time) if rules.minimises_time else 0
        if self._times and rules.minimises_time:
            rate = time_price / 2**shift * (1 if exact else 1 - 2**-50)
            travels = [_time_costs(self._route, rules, self._times), *self._times.by_profile]
            layers = [np.floor(travel * rate).astype(np.int64) for travel in travels]
        elif self._pays_arcs:
            layers = [self._on_the_path(arcs, codes) for arcs in self._layers]
        else:
            layers = [self._on_the_path(self._guide(top))] * len(self._layers)
        # The windows close later by the slack, so no lateness is priced too high.
        rounding = math.ceil(2 * self._scale.slack * rules.minimises_time * self._scale.unit / unit) + 2 * nodes
        return Prices(
            costs=layers[0],
            by_profile=tuple(layers[1:]),
            late=late,
            penalty=penalty,
            time_price=time_price,
            shift=shift,
            pays_arcs=self._pays_arcs,
            costs_are_a_floor=rules.minimise != "lateness",
            forbidden=top * tiers,
            unit=unit,
            offset=self._offset,
            exact=exact,
            rounding=0 if exact else rounding,
            tier=top if rules.importance else 0,
            fees=codes(np.array(self._fees, float) + self._lowest),
        )

    def _guide(self, top: int) -> Array:
        """For lateness alone, the travel times say which arcs are good. Each stays below any total."""
        times = self._arcs if self._rules.durations is None else self._rules.durations.astype(float)
        is_arc = np.isfinite(times) & ~np.eye(self._size, dtype=bool)
        times = np.where(is_arc, np.maximum(times, 0), 0)
        return np.floor(times * (min(top - 1, 2**_GUIDE_BITS) / max(times.max(), 1e-280))).astype(np.int64)

    def _on_the_path(self, arcs: Array, codes: Callable[[Array], Array] = np.asarray) -> Array:
        """A few rows at a time, so that a large problem needs no further matrix."""
        nodes = self._route.nodes + 1
        costs = np.zeros((nodes, nodes), np.int64)
        for rows in row_slices(self._size):
            costs[rows, : self._size] = codes(arcs[rows])
        if self._route.closed:
            costs[:-1, -1] = costs[:-1, self._route.start or 0]
        return costs


def _bits_of(number: Fraction) -> int:
    """The exponent of a power of two that is above the number, and at most four times it."""
    return number.numerator.bit_length() - number.denominator.bit_length() + 1
