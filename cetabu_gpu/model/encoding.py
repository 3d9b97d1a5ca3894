"""The integer matrix that kernels work on, and the way back to the caller's costs.

An arc's code is (cost - lowest cost) / unit. The unit is 1 for integers and a power of ten for short
decimals, and then the code is exact. Otherwise it is a power of two, as small as int64 sums allow.

A huge marker makes that unit coarse. But no arc that costs more than a whole known tour can be in a better
one, so once a tour is known the costs are capped there and encoded again, finely.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import EXACT_FLOATS, Array, row_blocks
from cetabu_gpu.model.route import Route

LARGEST_TOTAL = 2**60  # leaves room for potentials and move gains
FLOAT_TOLERANCE = 1e-10  # of a total, by which a search's bound may fall short
PROOF_TOLERANCE = 1e-9  # likewise of the caller's objective, for it to be called optimal
_EQUAL_COSTS = Fraction(1, 2**20)  # of the cost, as the span where all are equal
_MOST_DECIMALS = 15
_NARROW_FROM = 2500  # from this size on, memory matters more than compiling the kernels for int32 too


@dataclass(frozen=True, eq=False)
class Encoding:
    """The sum of the arcs' costs as an `Objective`."""

    route: Route
    costs: Array  # non-negative codes, with a zero diagonal
    lowest: Fraction
    unit: Fraction
    exact: bool
    highest_code: int
    forbidden: int  # a tour that costs this much or more uses a forbidden or a capped arc
    surcharge: int = 0  # what every allowed tour's total has beyond its costs
    toll: int = 0  # of an arc, for each zone that it leaves

    @property
    def nodes(self) -> int:
        return self.route.nodes

    def tier(self, total: int) -> int:
        return 0

    def bound_among_equals(self, bound: int, total: int) -> tuple[float, bool]:
        return self.bound(bound), True

    def confirms(self, tour: Array, bound: float) -> bool:
        return True

    def value(self, tour: Array) -> float:
        return self.route.cost(tour)

    def stops(self, tour: Array) -> Array:
        return self.route.stops(tour)

    def total(self, tour: Array) -> int:
        return int(self.costs[tour[:-1], tour[1:]].sum(dtype=np.int64)) + int(self.costs[tour[-1], tour[0]])

    def is_coarse(self, total: int) -> bool:
        """Whether capping the costs at this tour would give a much finer unit."""
        gain = 2 if self.route.problem.integral else 16
        return not self.exact and (total - self.surcharge + self.nodes) * gain < self.highest_code

    @property
    def has_wide_range(self) -> bool:
        """Whether some arcs are forbidden, or so dear that they may be markers."""
        return self.forbidden < LARGEST_TOTAL or self.highest_code > 2**24

    def tolerance(self, total: int) -> int:
        """How far a bound may lie below a total that counts as optimal."""
        if self.exact:
            return 0
        return int(FLOAT_TOLERANCE * min(float(total - self.surcharge), float(abs(self.uncoded(total)))))

    def uncoded(self, total: int) -> Fraction:
        """A total with the lowest cost put back, still in units."""
        return total + self._offset() / self.unit

    def bound(self, total: Fraction | int) -> float:
        """Turn a lower bound on totals into one on the caller's costs."""
        value = self._offset() + self.unit * (total - (0 if self.exact else self.nodes))
        if value <= 0 <= self.lowest:
            return 0
        if self.route.problem.integral and value.denominator == 1:
            return int(value)
        # A decimal and the float that stands for it differ in the last place.
        value -= (abs(self._offset()) + abs(value - self._offset())) / 2**51
        return float(min(value, Fraction(np.finfo(float).max)))

    def check_exact(self, tour: Array) -> None:
        """Refuse integer costs that had to be rounded."""
        problem = self.route.problem
        if not problem.integral or (self.exact and problem.costs.dtype.kind != "f"):
            return
        largest = max(map(abs, self.route.legs(self.route.stops(tour))), default=0)
        if not self.exact or largest >= EXACT_FLOATS:
            raise InputError(
                f"{problem.name}: integer costs as large as {largest:.3g} are too large to add up exactly. "
                "Divide them by a common factor, or give them as floats."
            )

    def _offset(self) -> Fraction:
        return self.lowest * self.route.leg_count - self.unit * self.surcharge


def encode(route: Route, known_tour: Array | None = None, spare: bool = False) -> Encoding:
    """Encode a route's costs, capped above `known_tour` if there is one. `spare` leaves room to forbid arcs later."""
    source = route.problem.costs
    nodes = route.nodes
    lowest, highest, has_forbidden = _survey(source)
    if has_forbidden and not route.sets:
        route.check_reachable(_with_ends(route, np.isfinite(source), True, False))
    has_forbidden = (
        has_forbidden
        or spare
        or bool(route.zones)
        or len(route.fixed) > 0
        or (not route.closed and (route.start is not None or bool(route.ends)))
    )
    if known_tour is not None:
        excess = sum(Fraction(leg) - Fraction(lowest) for leg in route.legs(route.stops(known_tour)))
        cap = Fraction(lowest) + excess
        highest = min(highest, math.ceil(cap) if source.dtype.kind != "f" else math.nextafter(float(cap), math.inf))
    # Uncapped, a forbidden arc must outweigh a whole tour of others. Capped, the known tour is enough.
    weight = (nodes + 1 if has_forbidden else 1) if known_tour is None else 2
    room = LARGEST_TOTAL // (nodes * weight * (2 * len(route.zones) + 4 if route.zones else 1)) - 1
    digits = fewest_decimals(source, lowest, highest)
    span = _exactly(highest) - _exactly(lowest)
    exact = digits is not None and span * 10**digits <= room
    if exact:
        scale = 10 ** (digits or 0)
        unit = Fraction(1, scale)
        origin = Fraction(round(_exactly(lowest) * scale), scale)
    else:
        steps = Fraction(span or abs(Fraction(lowest)) * _EQUAL_COSTS or 1, min(room, 2**50))
        unit = Fraction(2) ** (steps.numerator.bit_length() - steps.denominator.bit_length() + 1)
        origin = Fraction(lowest)
    top = math.ceil(span / unit)
    forbidden = (top + 1) * weight if weight > 1 else LARGEST_TOTAL
    if known_tour is not None:
        forbidden = top + nodes + 1  # rounding adds at most 1 to each arc of the known tour
    narrow = nodes >= _NARROW_FROM and not route.zones and (forbidden if weight > 1 else top) < 2**31
    costs = np.zeros((nodes, nodes), np.int32 if narrow else np.int64)
    for first, rows in row_blocks(source):
        block = costs[first : first + len(rows), : len(source)]
        block[:] = _codes(np.minimum(rows, highest) if weight > 1 else rows, origin, unit, exact)
        if weight > 1:
            block[rows > highest] = forbidden
    _with_ends(route, costs, 0, forbidden)
    if len(route.fixed):
        kept = costs[route.fixed[:, 0], route.fixed[:, 1]]
        costs[route.fixed[:, 0]] = costs[:, route.fixed[:, 1]] = forbidden
        costs[route.fixed[:, 0], route.fixed[:, 1]] = kept
    encoding = Encoding(route, costs, origin, unit, exact, top, forbidden)
    encoding = _with_edges(encoding) if len(route.edges) else encoding
    encoding = _with_zones(encoding) if route.zones else encoding
    np.fill_diagonal(encoding.costs, 0)
    return encoding


def _exactly(number: float) -> Fraction | int:
    """An integer stays one, which is far quicker to compute with."""
    return number if isinstance(number, int) else Fraction(number)


def _with_edges(encoding: Encoding) -> Encoding:
    """All arcs but those of the fixed edges get a surcharge that outweighs a whole tour."""
    nodes = encoding.nodes
    edges = np.unique(np.sort(encoding.route.edges), axis=0)
    each = nodes * (encoding.highest_code + 1)
    if not encoding.exact or each * nodes * nodes > LARGEST_TOTAL:
        raise InputError(
            f"{encoding.route.problem.name}: fixed edges need costs that are smaller or have fewer decimals."
        )
    surcharge = each * (nodes - (len(edges) if nodes > 2 else 2))
    is_barred = encoding.costs >= encoding.forbidden
    costs = encoding.costs.astype(np.int64) + each
    costs[edges, edges[:, ::-1]] -= each
    costs[is_barred] = (nodes + 1) * each
    return replace(encoding, costs=costs, forbidden=max(surcharge + each, 0), surcharge=surcharge)


def _with_zones(encoding: Encoding) -> Encoding:
    """Each arc that leaves a zone gets a toll that outweighs a whole tour."""
    costs = encoding.costs
    dearest = sum(int(row.max(where=row < encoding.forbidden, initial=0)) for row in costs)
    toll = min(dearest + 1, encoding.forbidden)
    zones = [list(zone) for zone in encoding.route.zones if len(zone) < len(costs)]
    forbidden = (len(zones) + 1) * toll
    costs[costs >= encoding.forbidden] = forbidden
    for zone in zones:
        tolls = np.full(len(costs), toll)
        tolls[zone] = 0
        costs[zone] = np.minimum(costs[zone] + tolls, forbidden)
    return replace(encoding, forbidden=forbidden, surcharge=len(zones) * toll, toll=toll)


def with_toll(encoding: Encoding, toll: int) -> Encoding:
    """With a lower one. A tour that parts a zone may then be cheapest, so it serves only for bounds."""
    lowered = encoding.costs.copy()
    for row in lowered:
        row -= row // encoding.toll * (encoding.toll - toll) * (row < encoding.forbidden)
    return replace(encoding, costs=lowered, surcharge=encoding.surcharge // encoding.toll * toll, toll=toll)


def _survey(source: Array) -> tuple[float, float, bool]:
    """The lowest and highest allowed costs, and whether any arc is forbidden."""
    lowest = math.inf
    highest = -math.inf
    has_forbidden = False
    for _, rows in row_blocks(source):
        most = rows.max()
        if most == np.inf:
            has_forbidden = True
            most = rows.max(where=rows < np.inf, initial=-np.inf)
        lowest = min(lowest, rows.min().item())
        highest = max(highest, most.item())
    return (lowest, highest, has_forbidden) if lowest < math.inf else (0.0, 0.0, True)


def fewest_decimals(source: Array, lowest: float, highest: float) -> int | None:
    """The fewest decimal places that hold every cost up to `highest`, if there is such a number."""
    digits = 0
    largest = max(-lowest, highest)
    if source.dtype.kind != "f":
        return 0
    for _, rows in row_blocks(source) if source.shape[0] == source.shape[1] else [(0, source)]:
        values = np.where(rows <= highest, rows, 0.0)
        while not np.array_equal(np.rint(values * 10.0**digits) / 10.0**digits, values):
            digits += 1
            if digits > _MOST_DECIMALS or largest * 10.0**digits > 2**50:
                return None
    return digits if largest < EXACT_FLOATS else None


def _codes(rows: Array, origin: Fraction, unit: Fraction, exact: bool) -> Array:
    codes: Array
    if not exact:
        exponent = unit.denominator.bit_length() - unit.numerator.bit_length()
        # A difference of integers may pass int64, and wraps round to its uint64 value.
        above = rows - float(origin) if rows.dtype.kind == "f" else (rows - int(origin)).view(np.uint64).astype(float)
        codes = np.rint(np.ldexp(above, exponent))
    elif rows.dtype.kind == "f":
        codes = np.rint(rows * float(1 / unit)).astype(np.int64) - int(origin / unit)
    else:
        codes = rows - int(origin)
    return codes


def _with_ends(route: Route, matrix: Array, free: int, barred: int) -> Array:
    """Fill in the arcs of an open path's extra node, which is added if the matrix lacks it."""
    if not route.closed:
        if len(matrix) < route.nodes:
            matrix = np.pad(matrix, (0, 1))
        for arcs, nodes in (
            (matrix[-1], [] if route.start is None else [route.start]),
            (matrix[:, -1], list(route.ends)),
        ):
            arcs[:] = barred if nodes else free
            arcs[nodes] = free
    return matrix
