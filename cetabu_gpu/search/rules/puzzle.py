"""A route with its rules, as the kernels see it. It is also the `Objective` of such a solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.encoding import FLOAT_TOLERANCE, LARGEST_TOTAL, Encoding, encode
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_memory
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.rules import Rules
from cetabu_gpu.model.timetable import Timetable, timetable
from cetabu_gpu.search.rules.order import as_a_path, explaining
from cetabu_gpu.search.rules.tightening import Tightened, tighten
from cetabu_gpu.search.rules.times import Times, encode_times
from cpu_fallback.rulebook import Rulebook, score_tours

MOST_RULED_NODES = 5000  # the precedences are closed as a matrix, in n^3 / 8 steps at worst
_BYTES_AN_ARC = 80
_FINER = 16  # new codes are worth a new search if their unit is this many times finer


@dataclass(frozen=True, eq=False)
class Puzzle:
    route: Route
    rules: Rules
    encoding: Encoding | None  # of the costs, unless the finish is minimised
    times: Times | None
    original: Array  # by the kernels' number, the route's node. The end of the path is one more.
    book: Rulebook
    known: Tightened  # in the kernels' numbers

    @property
    def nodes(self) -> int:
        return len(self.original)

    @property
    def exact(self) -> bool:
        return self.encoding.exact if self.encoding else self.has_exact_times

    @property
    def has_exact_times(self) -> bool:
        return self.times is None or self.times.exact

    @property
    def forbidden(self) -> int:
        return self.book.forbidden

    def relaxed_costs(self) -> Array:
        """A plain ATSP in which no feasible path costs more than it scores. Its end leads back to its start."""
        costs = np.where(self.known.allowed, self.book.costs, self.forbidden)
        np.fill_diagonal(costs, 0)
        costs[-1, 0] = 0
        return costs

    def path(self, tour: Array) -> Array:
        """The kernels' view of a route's tour."""
        number = np.argsort(self.original)
        return np.append(np.roll(number[tour], -int(np.argmin(number[tour]))), self.nodes - 1).astype(np.uint16)

    def in_order(self, path: Array) -> Array:
        """The path, with each node's missing predecessors brought forward to stand before it."""
        if self.total(path) < self.forbidden:
            return path
        place = np.argsort(path)
        given = self.known.given
        for node in range(self.nodes - 2, -1, -1):  # predecessors have lower numbers
            place[node] = min(place[node], place.min(where=given[node], initial=self.nodes))
        place[-1] = self.nodes
        return np.argsort(place, kind="stable").astype(np.uint16)

    def stops(self, tour: Array) -> Array:
        return self.route.stops(self._route_tour(tour))

    def _route_tour(self, tour: Array) -> Array:
        return self.original[tour[tour != self.nodes - 1]]

    def total(self, tour: Array) -> int:
        path = np.roll(tour, -int(np.argmin(tour))).astype(np.uint16)
        scores = np.zeros(1, np.int64)
        place = np.argsort(path)
        book = self.book
        if path[-1] != self.nodes - 1 or (place[book.before] > np.repeat(place, np.diff(book.first_before))).any():
            return 2 * LARGEST_TOTAL
        score_tours(book, path[None], scores)
        return int(scores[0])

    def timetable(self, tour: Array) -> Timetable | None:
        return timetable(self.route, self.rules, self.stops(tour), self.has_exact_times)

    def value(self, tour: Array) -> float:
        if self.total(tour) >= self.forbidden or (table := self.timetable(tour)) is None:
            return math.inf
        return self.route.cost(self._route_tour(tour)) if self.encoding else table.finish

    def bound(self, total: Fraction | int) -> float:
        if self.encoding:
            return self.encoding.bound(total)
        assert self.times is not None
        time = self.times.caller_time(total)
        return time if self.exact else time - 8 * self.nodes * math.ulp(time)

    def tolerance(self, total: int) -> int:
        if self.encoding:
            return self.encoding.tolerance(total)
        return 0 if self.exact else int(FLOAT_TOLERANCE * total)

    def is_coarse(self, total: int) -> bool:
        if total >= self.forbidden:
            return False
        if self.encoding:
            return self.encoding.is_coarse(total)
        return not self.exact and 0 < (total + self.nodes) * _FINER * self.nodes < self.book.horizon

    def check_exact(self, tour: Array) -> None:
        if self.encoding:
            self.encoding.check_exact(self._route_tour(tour))


def make_puzzle(
    route: Route, rules: Rules, minimise: str, keep_going: Callable[[], bool], known_stops: Array | None = None
) -> Puzzle:
    """With the stops of a feasible tour, the codes are made as fine as what can beat it allows."""
    size = len(route.problem.costs)
    name = route.problem.name
    if size > MOST_RULED_NODES:
        raise InputError(
            f"{name}: {size:,} stops is past the limit of {MOST_RULED_NODES:,} for precedences and windows."
        )
    check_memory(_BYTES_AN_ARC * size * size, f"{name}: a problem of {size:,} stops with rules")
    known_tour = None if known_stops is None else np.append(known_stops, np.arange(size, route.nodes))
    encoding = encode(route, known_tour, spare=True) if minimise == "cost" else None
    times = None
    if encoding is None:
        table = None if known_stops is None else timetable(route, rules, known_stops, exact=False)
        times = encode_times(route, rules, table.finish if table else math.inf)
    elif rules.windows:
        times = encode_times(route, rules, None)
    first = (route.start or 0) if route.closed else size
    with explaining(route, rules, times):
        allowed, before, fixed = as_a_path(route, rules)
        known = tighten(allowed, before, fixed, first, times, keep_going)
    order = np.lexsort((known.before.sum(axis=0), known.latest, np.arange(len(allowed)) != first))
    order = _topological(order, known.before)
    square = np.ix_(order, order)
    known = Tightened(*(part[order] if part.ndim == 1 else part[square] if len(part) > 1 else part for part in known))
    if encoding:
        costs = np.pad(encoding.costs, (0, 1)).astype(np.int64)
        costs[:-1, -1] = encoding.costs[:, first]
        forbidden = encoding.forbidden
    else:
        assert times is not None
        costs = times.travel
        forbidden = times.horizon
    costs = np.where(allowed, np.minimum(costs, forbidden), forbidden)[square]
    # Without waits and setups the finish is the sum of the arcs' times, which is far easier to search on.
    clock = times if rules.windows or rules.setup else None
    book = _rulebook(costs, forbidden, encoding is None and clock is not None, rules, clock, order, known)
    return Puzzle(route, rules, encoding, times, order, book, known)


def _topological(order: Array, before: Array) -> Array:
    """Keep an order as far as the precedences let it. It is nearly right, as deadlines follow the precedences."""
    rank = np.argsort(order)
    latest_predecessor = np.where(before, rank[:, None], 0).max(axis=0)
    return np.lexsort((before.sum(axis=0), np.maximum(rank, latest_predecessor)))


def _rulebook(
    costs: Array, forbidden: int, scores_finish: bool, rules: Rules, times: Times | None, order: Array, known: Tightened
) -> Rulebook:
    nodes = len(order)
    windows = [times.windows[node] if times else [(0, 0)] for node in order]
    if times and scores_finish:  # a later end is no better than a tour that is known, or no tour has it
        windows[-1] = [(0, min(windows[-1][0][1], times.horizon - 1))]
    opens, closes = np.array([window for own in windows for window in own], np.int64).T.copy()
    places = np.array([*rules.places, *range(-nodes, -len(rules.places))] if rules.places else range(nodes), np.int64)
    direct = known.given.T.copy()
    direct[:, 0] = direct[-1] = False  # the two ends never move
    return Rulebook(
        costs=costs,
        times=times.travel[np.ix_(order, order)] if times else np.zeros((1, 1), np.int64),
        first_window=np.cumsum([0, *map(len, windows)]).astype(np.uint32),
        opens=opens,
        closes=closes,
        deadline=known.latest.astype(np.int64),
        setup=times.setup[order] if times else np.zeros(nodes, np.int64),
        place=places[order],
        first_before=np.cumsum([0, *direct.sum(axis=1)]).astype(np.uint32),
        before=np.nonzero(direct)[1].astype(np.uint16),
        column=np.zeros(nodes, np.int64),
        forbidden=forbidden,
        horizon=times.horizon if times else 1,
        is_timed=int(times is not None),
        scores_finish=int(scores_finish),
    )
