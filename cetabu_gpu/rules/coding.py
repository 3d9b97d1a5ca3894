"""The stages of an encoding, from which each kind of rule fills its part of the kernels' arrays."""

from collections.abc import Collection
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.encoding import Encoding
from cetabu_gpu.model.problem import Array, row_slices, submatrix
from cetabu_gpu.model.route import Pairs, Route
from cetabu_gpu.rules.numbers import Exact, as_exact
from cpu_fallback.rules import ENDLESS
from cpu_fallback.shared import Records

CodedWindows = list[list[tuple[int, int]]]


class PathOrder(NamedTuple):
    """The nodes are the stops, then an open path's start, and last the end, which is a closed tour's way home."""

    first: int
    required: Array
    allowed: Array  # [tail, head]
    before: Array  # [a, b], between required nodes
    fixed: Pairs  # likewise
    loose: Array  # rows of (a, b, kind), for the pairs that bind only if their stops are served


class Scale(NamedTuple):
    """The clock starts at 0, and times past the horizon are not told apart."""

    origin: Exact
    unit: Fraction
    horizon: int
    slack: int  # what rounding can add up to
    exact: bool

    def spans(self, times: Any, longest: int | None = None) -> Array:
        limit = longest or self.horizon
        with np.errstate(over="ignore"):
            scaled = np.multiply(times, float(1 / self.unit), dtype=float)
        np.clip(scaled, -limit, limit, out=scaled)
        return (np.rint if self.exact else np.floor)(scaled, out=scaled).astype(np.int64)

    def legs(self, matrix: Array, longest: int | None = None, nodes: int = 0) -> Array:
        """The `spans` of a matrix, with a diagonal of 0, in the corner of one for so many nodes."""
        codes = np.zeros((max(nodes, len(matrix)),) * 2, np.int64)
        for rows in row_slices(len(matrix)):
            times = matrix[rows].astype(float)
            np.fill_diagonal(times[:, rows], 0)
            codes[rows, : len(matrix)] = self.spans(times, longest)
        return codes

    def moments(self, times: Any) -> Array:
        return self.spans(since(self.origin, times))

    def closings(self, times: Any) -> Array:
        codes = self.moments(times) + self.slack
        return np.where(codes >= self.horizon, ENDLESS, codes)

    def caller_time(self, code: int) -> float:
        time = Fraction(self.origin) + self.unit * code
        return int(time) if time.denominator == 1 else float(time)


class Times(NamedTuple):
    """On the nodes of a `PathOrder`."""

    scale: Scale
    travel: Array  # [tail, head], at the best pace, with the service at the tail, and at most the horizon
    windows: CodedWindows
    hard_windows: CodedWindows  # in which a window that may be missed never closes
    service: Array
    setup: Array
    by_profile: list[Array]  # like `travel`

    @property
    def horizon(self) -> int:
        return self.scale.horizon


def since(origin: Exact, times: Any) -> Array:
    """The difference is taken in decimals, so that a far origin, such as 1970, costs no digit."""
    return np.array([as_exact(time) - origin for time in times], float)


class Prices(NamedTuple):
    """On the nodes of a `PathOrder`. The caller's objective is offset + unit * total."""

    costs: Array  # [tail, head]. Where they are not paid they guide the moves.
    late: Array
    penalty: Array
    time_price: int
    shift: int
    pays_arcs: bool
    costs_are_a_floor: bool  # whether no route scores less than the sum of its arcs
    forbidden: int
    unit: Fraction
    offset: Fraction
    exact: bool
    rounding: int = 0  # by how much a total may differ from the caller's objective
    tier: int = 0  # what a point of importance costs: more than any route's objective. 0 if no stop has any.
    by_profile: tuple[Array, ...] = ()  # like `costs`
    fees: Array = np.zeros(0, np.int64)  # by vehicle
    encoding: Encoding | None = None  # where the objective is the arcs alone, which then has the last three's work


class Tightened(NamedTuple):
    given: Array  # [a, b], whether a comes directly before b in the precedences that do not rest on the clock
    before: Array  # [a, b], all that are known
    allowed: Array
    earliest: Array  # when a service can begin
    latest: Array
    quickest: Array  # [a, b], at most the time of any path. One cell where the windows were not narrowed.

    def renumbered(self, order: Array) -> "Tightened":
        def square(matrix: Array) -> Array:
            return submatrix(matrix, order) if len(matrix) > 1 else matrix

        return Tightened(*(part[order] if part.ndim == 1 else square(part) for part in self))


class Coding(NamedTuple):
    """What the kinds encode from. `order` gives the path's node for each of the kernels' numbers."""

    route: Route
    path: PathOrder
    clock: Times | None
    prices: Prices
    order: Array
    known: Tightened  # in the kernels' numbers, like the next
    stops: Records
    groups: list[tuple[Collection[int], int]]  # those of all kinds
