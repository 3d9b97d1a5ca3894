"""Walk a tour with the caller's own rules and numbers, in plain code. No tour is returned unless this accepts it.

Floats count as the decimals that they print as, so 0.1 + 0.2 is 0.3.
"""

import math
from collections.abc import Iterator
from decimal import Context, Decimal, localcontext
from typing import Any, NamedTuple

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import ALWAYS, Rules
from cetabu_gpu.rules.loads import loads_along
from cetabu_gpu.rules.numbers import Exact, as_exact, as_plain
from cetabu_gpu.rules.order import keeps_order

# Sums of floats are off in their last places, so a stop counts as late only beyond this share of the time passed.
LATENESS_TOLERANCE = Decimal("1e-11")
_ARITHMETIC = Context(prec=60)


class Timetable(NamedTuple):
    """The lists go by the tour's order. A late return counts toward the start's lateness."""

    arrivals: list[float]
    waits: list[float]
    departures: list[float]
    lateness: list[float]
    breaks: list[list[float]]
    loads: list[Any] | None
    finish: float
    objective: float
    break_places: list[tuple[int, int]]  # for each break that is taken: the place that its leg leads to, and its number


class _Visit(NamedTuple):
    """A stop, linked to the visits before it."""

    earlier: Any
    arrival: Exact
    begin: Exact
    departure: Exact
    lateness: Exact
    price: Exact  # of all lateness so far
    breaks: tuple[tuple[int, Exact], ...]  # the number and the start of each one so far


def start_windows(rules: Rules, stop: int) -> list[tuple[Exact, Exact]]:
    """When a stop's service may begin. A window that is too short for it stays only if lateness is allowed."""
    spent = as_exact(rules.service.get(stop, 0)) if stop in rules.finishing else 0
    windows = [(as_exact(opens), as_exact(closes) - spent) for opens, closes in rules.windows.get(stop, ALWAYS)]
    soft = windows[-1:] if stop in rules.late else []
    return [window for window in windows if window[0] <= window[1] or window in soft]


def start_time(rules: Rules, stop: int) -> Exact:
    """When a route that begins at this stop does so."""
    windows = start_windows(rules, stop)
    return windows[0][0] if windows and math.isfinite(windows[0][0]) else 0


def return_time(rules: Rules, start: int) -> float:
    """By when a closed tour is back."""
    if rules.return_by is not None:
        return rules.return_by
    windows = rules.windows.get(start, ALWAYS)
    return windows[-1][1] if windows else -math.inf


def timetable(route: Route, rules: Rules, stops: Array, exact: bool = True) -> Timetable | None:
    """With the best places for the breaks, and the best departure. None if the tour breaks a rule."""
    legs = route.legs(stops)
    if not keeps_order(route, rules, stops) or math.inf in legs:
        return None
    tour = stops.tolist()
    with localcontext(_ARITHMETIC):
        loads, fits = loads_along(rules, tour)
        last = _Walk(route, rules, tour, exact).best() if fits else None
        if last is None:
            return None
        visits = [last]
        while visits[-1].earlier:
            visits.append(visits[-1].earlier)
        visits.reverse()
        lateness = [visit.lateness for visit in visits]
        break_places = [
            (place, number)
            for place, visit in enumerate(visits[1:], start=1)
            for number, _ in visit.breaks[len(visit.earlier.breaks) :]
        ]
        if route.closed:
            lateness[0] += lateness.pop()
            visits.pop()
        skipped = rules.optional.keys() - set(tour)
        prices = last.price + sum(as_exact(rules.optional[stop]) for stop in skipped)
        if rules.minimise == "cost":
            objective = as_plain(as_exact(route.sum_of(legs)) + prices) if prices else route.sum_of(legs)
        else:
            began = visits[0].arrival if rules.minimise == "duration" else 0
            objective = as_plain(prices + (last.departure - began if rules.minimises_time else 0))
        return Timetable(
            arrivals=[as_plain(visit.arrival) for visit in visits],
            waits=[as_plain(visit.begin - visit.arrival) for visit in visits],
            departures=[as_plain(visit.departure) for visit in visits],
            lateness=list(map(as_plain, lateness)),
            breaks=[[as_plain(at), as_plain(at + as_exact(rules.breaks[number].length))] for number, at in last.breaks],
            loads=loads,
            finish=as_plain(last.departure),
            objective=objective,
            break_places=break_places,
        )


class _Walk:
    """The way home is one more visit."""

    def __init__(self, route: Route, rules: Rules, tour: list[int], exact: bool) -> None:
        self._rules = rules
        self._matrix = route.problem.costs if rules.durations is None else rules.durations
        self._tolerance = 0 if exact and not rules.traffic else LATENESS_TOLERANCE
        self._began = start_time(rules, tour[0])
        self._stops = tour + tour[:1] if route.closed else tour
        self._windows = [start_windows(rules, stop) for stop in tour]
        self._spent = [self._time_spent(tour, place) for place in range(len(tour))]
        if route.closed:
            self._windows.append([(as_exact(-math.inf), as_exact(return_time(rules, tour[0])))])
            self._spent.append(0)

    def _time_spent(self, tour: list[int], place: int) -> Exact:
        rules = self._rules
        stop = tour[place]
        has_moved = stop in rules.setup and (not place or rules.places[stop] != rules.places[tour[place - 1]])
        return as_exact(rules.service.get(stop, 0)) + as_exact(rules.setup[stop] if has_moved else 0)

    def _is_by(self, time: Exact, limit: Exact) -> bool:
        return time - self._tolerance * (abs(time) + abs(self._began)) <= limit

    def best(self) -> _Visit | None:
        """The last visit. Where breaks leave a choice, each way that might be the best is followed."""
        rules = self._rules
        if any(math.isinf(self._usual_time(place)) for place in range(1, len(self._stops))):
            return None
        departure = self._best_departure() if rules.minimise == "duration" else self._began
        first = self._serve(None, 0, departure, ())
        visits = [first] if first else []
        for place in range(1, len(self._stops)):
            onward = [self._serve(visit, place, *leg) for visit in visits for leg in self._legs(visit, place)]
            visits = _undominated([visit for visit in onward if visit])

        def merit(visit: _Visit) -> tuple[Exact, int, Exact]:
            return visit.price + (visit.departure if rules.minimises_time else 0), len(visit.breaks), visit.departure

        return min(filter(self._has_its_breaks, visits), key=merit, default=None)

    def _has_its_breaks(self, last: _Visit) -> bool:
        taken = dict(last.breaks)
        others = (own for number, own in enumerate(self._rules.breaks) if number not in taken)
        return all(self._is_by(last.departure, as_exact(own.latest)) for own in others)

    def _serve(self, earlier: _Visit | None, place: int, arrival: Exact, breaks: Any) -> _Visit | None:
        price = self._rules.late.get(self._stops[place])
        ready = max([arrival, *(at + as_exact(self._rules.breaks[number].length) for number, at in breaks)])
        windows = self._windows[place]
        usable = [window for window in windows if self._is_by(ready, window[1])]
        if not usable and (price is None or not windows):
            return None
        opens, closes = usable[0] if usable else windows[-1]
        begin = max(ready, opens)
        lateness = 0 if self._is_by(begin, closes) else begin - closes
        paid = (earlier.price if earlier else 0) + (lateness * as_exact(price or 0) if lateness else 0)
        return _Visit(earlier, arrival, begin, begin + self._spent[place], lateness, paid, breaks)

    def _legs(self, visit: _Visit, place: int) -> Iterator[tuple[Exact, Any]]:
        """The arrival and the breaks so far, for each choice of breaks on the leg to a place."""
        rules = self._rules
        # Where the vehicle is: the time, the share of the leg that is left, and its arrival once it is there.
        choices: list[tuple[Exact, Exact, Exact | None, Any]] = [(visit.departure, 1, None, visit.breaks)]
        for clock, share, arrived, breaks in choices:
            arrival = self._drive(place, clock, share, math.inf)[0] if arrived is None else arrived
            yield arrival, breaks
            passed_over = math.inf  # a break is left out only for one that is due sooner
            for number in range(breaks[-1][0] + 1 if breaks else 0, len(rules.breaks)):
                earliest, latest, length = rules.breaks[number]
                at = max(clock, as_exact(earliest))
                if latest < passed_over and self._is_by(at, as_exact(latest)):
                    left = 0 if arrival <= at else self._drive(place, clock, share, at)[1]
                    there = arrival if arrival <= at else None
                    choices.append((at + as_exact(length), left, there, (*breaks, (number, at))))
                passed_over = min(passed_over, latest)

    def _usual_time(self, place: int, matrix: Array | None = None) -> Exact:
        tail = self._stops[place - 1]
        head = self._stops[place]
        return 0 if tail == head else as_exact((self._matrix if matrix is None else matrix)[tail, head].item())

    def _drive(self, place: int, clock: Exact, share: Exact, until: Exact) -> tuple[Exact, Exact]:
        """Drive a share of a leg, at each period's pace in turn. Returns the clock, and the share that is left."""
        traffic = self._rules.traffic
        following = sum(period.start <= clock for period in traffic)
        while True:
            whole = self._usual_time(place)
            if following:
                period = traffic[following - 1]
                whole = self._usual_time(place, period.durations) * as_exact(period.factor)
            change = min(until, as_exact(traffic[following].start)) if following < len(traffic) else until
            needed = whole if share == 1 else _rounded(share * whole)
            if clock + needed <= change:
                return clock + needed, 0
            share -= Decimal(change - clock) / whole
            clock = change
            if clock == until:
                return clock, share
            following += 1

    def _best_departure(self) -> Exact:
        """Follow every choice of windows. Each keeps its departure, its clock, and how much later it could leave."""
        ways = []
        for opens, closes in self._windows[0]:
            departure = max(opens, self._began)
            if departure <= closes:
                ways.append((departure, departure, as_exact(closes) - departure))
        for place in range(1, len(self._stops)):
            travel = self._spent[place - 1] + self._usual_time(place)
            onward = []
            for departure, clock, slack in ways:
                for opens, closes in self._windows[place]:
                    if self._is_by(clock + travel, closes):
                        begin = max(clock + travel, opens)
                        delay = min(begin - clock - travel, slack)
                        onward.append((departure + delay, begin, max(0, min(slack - delay, closes - begin))))
            ways = []
            for way in sorted(onward, key=lambda way: (way[1], -way[0], -way[2])):
                if not any(own[1] - own[0] <= way[1] - way[0] and own[0] + own[2] >= way[0] + way[2] for own in ways):
                    ways.append(way)
        return min(ways, key=lambda way: (way[1] - way[0], way[0]))[0] if ways else self._began


def _rounded(time: Exact) -> Exact:
    """Without the last digits, in which a third of a leg times three is not yet whole."""
    with localcontext(prec=_ARITHMETIC.prec - 20):
        time = +time
    return int(time) if time == int(time) else time


def _undominated(visits: list[_Visit]) -> list[_Visit]:
    """Among those that have had the same breaks, none that is both later and dearer than another."""
    if len(visits) < 2:
        return visits
    kept = []
    lowest: dict[tuple[int, ...], Exact] = {}
    for visit in sorted(visits, key=lambda visit: (visit.departure, visit.price)):
        taken = tuple(number for number, _ in visit.breaks)
        if visit.price < lowest.get(taken, math.inf):
            lowest[taken] = visit.price
            kept.append(visit)
    return kept
