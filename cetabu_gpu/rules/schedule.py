"""The ways to drive one route by the clock: when to leave, and where to take the breaks.

The caller sets the precision of the decimals.
"""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.breaks import sets_of_breaks
from cetabu_gpu.rules.kinds.loads import reload_places
from cetabu_gpu.rules.kinds.timing import time_spent, usual_durations
from cetabu_gpu.rules.kinds.traffic import drive
from cetabu_gpu.rules.kinds.windows import best_departure, return_time, start_time, start_windows
from cetabu_gpu.rules.numbers import Exact, as_exact

# Sums of floats are off in their last places, so a stop counts as late only beyond this share of the work so far.
LATENESS_TOLERANCE = Decimal("1e-11")


class LinkedVisit(NamedTuple):
    """A stop, linked to the visits before it."""

    earlier: Any
    arrival: Exact
    begin: Exact
    departure: Exact
    lateness: Exact
    price: Exact  # of all lateness so far
    breaks: tuple[tuple[int, Exact], ...]  # the number and the start of each one so far
    driven: Exact  # the time on the road so far


def visits_up_to(last: LinkedVisit) -> list[LinkedVisit]:
    visits = [last]
    while visits[-1].earlier:
        visits.append(visits[-1].earlier)
    return visits[::-1]


class RouteScheduler:
    """The way home is one more visit."""

    def __init__(self, route: Route, rules: Rules, tour: list[int], exact: bool) -> None:
        self._rules = rules
        self._matrix = usual_durations(route, rules)
        self._tolerance = 0 if exact and not rules.traffic else LATENESS_TOLERANCE
        self._began = start_time(rules, tour[0])
        self._stops = tour + tour[:1] if route.closed else tour
        self._windows = [start_windows(rules, stop) for stop in tour]
        self._spent = [time_spent(rules, tour, place) for place in range(len(tour))]
        self._prices = [rules.late.get(stop) for stop in self._stops]
        self._most_driving = as_exact(min((vehicle.max_driving for vehicle in rules.vehicles), default=math.inf))
        self._longest = as_exact(min((vehicle.max_duration for vehicle in rules.vehicles), default=math.inf))
        self._may_gain_by_waiting = rules.traffic and self._most_driving < math.inf  # for the end of a rush hour
        for place in reload_places(rules, tour):
            self._windows[place] = [_until(math.inf)]
            self._spent[place] = as_exact(rules.reload or 0)
        if route.closed:
            self._windows.append([_until(return_time(rules, tour[0]))])
            self._spent.append(0)
        for shift in (vehicle.window for vehicle in rules.vehicles if vehicle.window and not route.closed):
            self._stops = [*tour, tour[-1]]  # the finish is one more visit too
            self._windows.append([_until(shift[1])])
            self._spent.append(0)
            self._prices.append(None)
        self._leg_times = [self._leg(place) for place in range(1, len(self._stops))]
        self._work = sum(self._leg_times) + sum(self._spent)

    def _is_by(self, time: Exact, limit: Exact) -> bool:
        return time <= limit or time - self._tolerance * min(time - self._began, self._work) <= limit

    def ways(self) -> list[LinkedVisit]:
        """Their last visits. More breaks never help, so no more are tried once the route can do with some."""
        rules = self._rules
        legs = self._leg_times
        if math.inf in legs:
            return []
        departure = self._began
        if rules.minimise == "duration":
            travel = [spent + leg for spent, leg in zip(self._spent, legs, strict=False)]
            departure = best_departure(self._windows, travel, self._began, self._is_by)
        found = list[LinkedVisit]()
        earliest_finish = departure
        for needed, done_by in sets_of_breaks(rules):
            if self._is_by(earliest_finish, done_by):
                ends = (
                    self._walk(departure, needed) if self._longest == math.inf else self._short_walks(departure, needed)
                )
                found += (last for last in ends if self._is_by(last.departure, done_by))
                if self._may_gain_by_waiting or self._longest < math.inf:
                    continue
                if all(self._is_by(last.departure, done_by) for last in ends):
                    break
                earliest_finish = min(last.departure for last in ends)

        def merit(visit: LinkedVisit) -> tuple[Exact, int, Exact]:
            return visit.price + (visit.departure if rules.minimises_time else 0), len(visit.breaks), visit.departure

        return sorted(found, key=merit)

    def _short_walks(self, departure: Exact, needed: list[int]) -> list[LinkedVisit]:
        """Within the longest duration. A way that ends too late for that is tried from the departure that fits it."""
        pauses = sum(as_exact(self._rules.breaks[number].length) for number in needed)
        if (self._work + pauses) * (1 - self._tolerance) > self._longest:
            return []
        found = []
        departures = [departure]
        for departure in departures:
            for last in self._walk(departure, needed):
                if self._is_by(last.departure, visits_up_to(last)[0].begin + self._longest):
                    found.append(last)
                elif last.departure - self._longest not in departures:
                    departures.append(last.departure - self._longest)
        return found

    def leaving_later(self, last: LinkedVisit) -> LinkedVisit:
        """Without the wait at the first door, as far as that makes the way no later and no dearer."""
        first, door, *_ = visits_up_to(last)
        wait = door.begin - door.arrival
        pauses = sum(as_exact(self._rules.breaks[number].length) for number, _ in door.breaks)
        closes = max(window[1] for window in self._windows[0])
        for delay in (delay for delay in (wait, wait - pauses) if delay > 0):
            for later in self._walk(
                min(first.begin + delay, max(closes, first.begin)), [number for number, _ in last.breaks]
            ):
                if self._is_by(later.departure, last.departure) and later.price <= last.price:
                    return later
        return last

    def _walk(self, departure: Exact, needed: list[int]) -> list[LinkedVisit]:
        """The last visit of each way to place those breaks that might be the best."""
        first = self._serve(None, 0, departure, (), 0)
        visits = [first] if first else []
        for place in range(1, len(self._stops)):
            onward = [self._serve(visit, place, *leg) for visit in visits for leg in self._legs(visit, place, needed)]
            visits = [visit for visit in onward if visit and self._is_short(visit.driven)]
            visits = visits if self._may_gain_by_waiting else _undominated(visits)
        return [last for last in visits if len(last.breaks) == len(needed)]

    def _is_short(self, driven: Exact) -> bool:
        return driven * (1 - self._tolerance) <= self._most_driving

    def _serve(
        self, earlier: LinkedVisit | None, place: int, arrival: Exact, breaks: Any, driven: Exact
    ) -> LinkedVisit | None:
        price = self._prices[place]
        ready = max([arrival, *(at + as_exact(self._rules.breaks[number].length) for number, at in breaks)])
        windows = self._windows[place]
        usable = [window for window in windows if self._is_by(ready, window[1])]
        if not usable and (price is None or not windows):
            return None
        opens, closes = usable[0] if usable else windows[-1]
        begin = max(ready, opens)
        lateness = 0 if self._is_by(begin, closes) else begin - closes
        paid = (earlier.price if earlier else 0) + (lateness * as_exact(price or 0) if lateness else 0)
        return LinkedVisit(earlier, arrival, begin, begin + self._spent[place], lateness, paid, breaks, driven)

    def _legs(self, visit: LinkedVisit, place: int, needed: list[int]) -> Iterator[tuple[Exact, Any, Exact]]:
        """The arrival, and the breaks and the driving so far, for each number of breaks on the leg to a place."""
        leg = partial(self._leg, place)
        clock = visit.departure
        share = 1  # of the leg, that is left
        breaks = visit.breaks
        arrival = drive(self._rules, leg, clock, share, math.inf)[0]
        stood = visit.departure - visit.driven  # the clock, less the driving
        yield arrival, breaks, arrival - stood
        for number in needed[len(breaks) :]:
            earliest, latest, length = map(as_exact, self._rules.breaks[number])
            at = max(clock, earliest)
            if at == math.inf or not self._is_by(at, latest):
                return
            breaks = (*breaks, (number, at))
            if arrival > at and share:
                share = drive(self._rules, leg, clock, share, at)[1]
                arrival = drive(self._rules, leg, at + length, share, math.inf)[0]
                stood += length
            clock = at + length
            yield arrival, breaks, arrival - stood

    def _leg(self, place: int, matrix: Array | None = None) -> Exact:
        tail = self._stops[place - 1]
        head = self._stops[place]
        return 0 if tail == head else as_exact((self._matrix if matrix is None else matrix)[tail, head].item())


def _until(time: float) -> tuple[Exact, Exact]:
    return as_exact(-math.inf), as_exact(time)


def _undominated(visits: list[LinkedVisit]) -> list[LinkedVisit]:
    """Among those that have had the same breaks, none that is both later and dearer than another."""
    if len(visits) < 2:
        return visits
    kept = []
    lowest: dict[int, Exact] = {}
    for visit in sorted(visits, key=lambda visit: (visit.departure, visit.price)):
        taken = len(visit.breaks)
        if visit.price < lowest.get(taken, math.inf):
            lowest[taken] = visit.price
            kept.append(visit)
    return kept
