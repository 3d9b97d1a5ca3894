"""Walk a tour with the caller's own rules and numbers, in plain code. No tour is returned unless this accepts it.

Floats count as the decimals that they print as, so 0.1 + 0.2 is 0.3.
"""

import math
from collections.abc import Iterator
from decimal import Context, Decimal, localcontext
from functools import partial
from typing import Any, NamedTuple

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.breaks import sets_of_breaks
from cetabu_gpu.rules.kinds.fleet import as_one_vehicle
from cetabu_gpu.rules.kinds.loads import loads_along, reload_places
from cetabu_gpu.rules.kinds.one_of import rebate
from cetabu_gpu.rules.kinds.timing import time_spent, usual_durations
from cetabu_gpu.rules.kinds.traffic import drive
from cetabu_gpu.rules.kinds.windows import best_departure, return_time, start_time, start_windows
from cetabu_gpu.rules.numbers import Exact, as_exact, as_plain

# Sums of floats are off in their last places, so a stop counts as late only beyond this share of the work so far.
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
    break_places: list[tuple[int, int]]  # for each break that is taken: the place that its leg leads to, and its number
    driving: float  # the time on the road


class PlanTimetables(NamedTuple):
    tables: dict[int, Timetable]  # of the vehicles that are used
    objective: float


class _Visit(NamedTuple):
    """A stop, linked to the visits before it."""

    earlier: Any
    arrival: Exact
    begin: Exact
    departure: Exact
    lateness: Exact
    price: Exact  # of all lateness so far
    breaks: tuple[tuple[int, Exact], ...]  # the number and the start of each one so far
    driven: Exact  # the time on the road so far


def timetables(
    route: Route, rules: Rules, tours: list[list[int]], exact: bool = True, is_final: bool = False
) -> PlanTimetables | None:
    """With the best places for the breaks, and the best departures. None if the plan breaks a rule.

    There is a tour for each vehicle, which is empty where that is not used.
    In a final timetable, no driver leaves early only to wait at the first door.
    """
    if not rules.allow_all(route, tours):
        return None
    used = routes_in_use(route, rules, tours)
    with localcontext(_ARITHMETIC):
        ways = [_ways(*used[number], tours[number], exact) for number in used]
        if not all(ways):
            return None
        is_a_race = rules.minimise == "finish" and len(used) > 1
        chosen = _soonest_together(ways) if is_a_race else [options[0] for options in ways]
        times = [_time_taken(rules, last) for last in chosen]
        total = max(times) if is_a_race else sum(times)
        total += sum(last.price for last in chosen) + _penalties(rules, set[int]().union(*tours))
        total += sum(as_exact(vehicle.fixed_cost) for vehicle, tour in zip(rules.vehicles, tours, strict=False) if tour)
        cost = route.sum_of([leg for number in used for leg in used[number][0].legs(tours[number])])
        if rules.minimise == "cost":
            objective = as_plain(as_exact(cost) + total) if total else cost
        else:
            objective = as_plain(total)
        for index, number in enumerate(used if is_final and rules.vehicles else ()):
            if rules.vehicles[number].start is not None and chosen[index].earlier:
                chosen[index] = _Schedule(*used[number], tours[number], exact).leaving_later(chosen[index])
        tables = {
            number: _as_table(*used[number], tours[number], last) for number, last in zip(used, chosen, strict=True)
        }
        return PlanTimetables(tables, objective)


def lone_timetable(route: Route, rules: Rules, tour: list[int]) -> Timetable | None:
    """A final one for one vehicle's route and rules, by the clock alone."""
    with localcontext(_ARITHMETIC):
        schedule = _Schedule(route, rules, tour, exact=False)
        for last in schedule.ways()[:1]:
            may_leave_later = rules.vehicles and route.start is not None and last.earlier
            return _as_table(route, rules, tour, schedule.leaving_later(last) if may_leave_later else last)
    return None


def objective_of(route: Route, rules: Rules, tours: list[list[int]], tables: dict[int, Timetable]) -> float:
    """Of timetables that are given, whether or not they keep the rules."""
    with localcontext(_ARITHMETIC):
        used = routes_in_use(route, rules, tours)
        finishes = [as_exact(table.finish) for table in tables.values()]
        measures = {
            "cost": sum(as_exact(leg) for number in used for leg in used[number][0].legs(tours[number])),
            "finish": max(finishes, default=0),
            "duration": sum(finishes) - sum(as_exact(table.arrivals[0]) for table in tables.values()),
        }
        total = measures.get(rules.minimise, 0) + _penalties(rules, set[int]().union(*tours))
        for number, table in tables.items():
            prices = (as_exact(rules.late.get(stop, 0)) for stop in tours[number])
            total += sum(price * as_exact(late) for price, late in zip(prices, table.lateness, strict=True))
            total += as_exact(rules.vehicles[number].fixed_cost) if rules.vehicles else 0
        return as_plain(total)


def routes_in_use(route: Route, rules: Rules, tours: list[list[int]]) -> dict[int, tuple[Route, Rules]]:
    """By vehicle, what its tour is checked against. A problem without vehicles is a fleet of one."""
    if not rules.vehicles:
        return {0: (route, rules)}
    return {number: as_one_vehicle(route, rules, rules.vehicles[number]) for number, tour in enumerate(tours) if tour}


def _ways(route: Route, rules: Rules, tour: list[int], exact: bool) -> list[_Visit]:
    """The last visit of each way to drive the tour that may be the best, the best for one vehicle first."""
    is_allowed = tour and math.inf not in route.legs(tour) and rules.allow(route, tour)
    return _Schedule(route, rules, tour, exact).ways() if is_allowed else []


def _soonest_together(ways: list[list[_Visit]]) -> list[_Visit]:
    """A vehicle that is not the last to finish can place its breaks so as to be less late."""
    soonest = max((min(last.departure for last in options) for options in ways), default=0)
    finishes = sorted({last.departure for options in ways for last in options if last.departure >= soonest})
    choices = [
        [min((last for last in options if last.departure <= finish), key=lambda last: last.price) for options in ways]
        for finish in finishes
    ]
    return min(
        choices,
        key=lambda choice: max(last.departure for last in choice) + sum(last.price for last in choice),
        default=[],
    )


def _penalties(rules: Rules, served: set[int]) -> Exact:
    return sum(as_exact(rules.optional[stop]) for stop in rules.optional.keys() - served) - rebate(rules)


def _visits_up_to(last: _Visit) -> list[_Visit]:
    visits = [last]
    while visits[-1].earlier:
        visits.append(visits[-1].earlier)
    return visits[::-1]


def _time_taken(rules: Rules, last: _Visit) -> Exact:
    """As far as the objective counts it."""
    began = _visits_up_to(last)[0].arrival if rules.minimise == "duration" else 0
    return last.departure - began if rules.minimises_time else 0


def _as_table(route: Route, rules: Rules, tour: list[int], last: _Visit) -> Timetable:
    visits = _visits_up_to(last)
    break_places = [
        (place, number)
        for place, visit in enumerate(visits[1:], start=1)
        for number, _ in visit.breaks[len(visit.earlier.breaks) :]
    ]
    visits = visits[: len(tour)]
    lateness = [visit.lateness for visit in visits]
    lateness[0] += last.lateness if route.closed else 0
    return Timetable(
        arrivals=[as_plain(visit.arrival) for visit in visits],
        waits=[as_plain(visit.begin - visit.arrival) for visit in visits],
        departures=[as_plain(visit.departure) for visit in visits],
        lateness=list(map(as_plain, lateness)),
        breaks=[[as_plain(at), as_plain(at + as_exact(rules.breaks[number].length))] for number, at in last.breaks],
        loads=loads_along(rules, tour)[0],
        finish=as_plain(last.departure),
        break_places=break_places,
        driving=as_plain(last.driven),
    )


class _Schedule:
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

    def ways(self) -> list[_Visit]:
        """Their last visits. More breaks never help, so no more are tried once the route can do with some."""
        rules = self._rules
        legs = self._leg_times
        if math.inf in legs:
            return []
        departure = self._began
        if rules.minimise == "duration":
            travel = [spent + leg for spent, leg in zip(self._spent, legs, strict=False)]
            departure = best_departure(self._windows, travel, self._began, self._is_by)
        found = list[_Visit]()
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

        def merit(visit: _Visit) -> tuple[Exact, int, Exact]:
            return visit.price + (visit.departure if rules.minimises_time else 0), len(visit.breaks), visit.departure

        return sorted(found, key=merit)

    def _short_walks(self, departure: Exact, needed: list[int]) -> list[_Visit]:
        """Within the longest duration. A way that ends too late for that is tried from the departure that fits it."""
        pauses = sum(as_exact(self._rules.breaks[number].length) for number in needed)
        if (self._work + pauses) * (1 - self._tolerance) > self._longest:
            return []
        found = []
        departures = [departure]
        for departure in departures:
            for last in self._walk(departure, needed):
                if self._is_by(last.departure, _visits_up_to(last)[0].begin + self._longest):
                    found.append(last)
                elif last.departure - self._longest not in departures:
                    departures.append(last.departure - self._longest)
        return found

    def leaving_later(self, last: _Visit) -> _Visit:
        """Without the wait at the first door, as far as that makes the way no later and no dearer."""
        first, door, *_ = _visits_up_to(last)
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

    def _walk(self, departure: Exact, needed: list[int]) -> list[_Visit]:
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

    def _serve(self, earlier: _Visit | None, place: int, arrival: Exact, breaks: Any, driven: Exact) -> _Visit | None:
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
        return _Visit(earlier, arrival, begin, begin + self._spent[place], lateness, paid, breaks, driven)

    def _legs(self, visit: _Visit, place: int, needed: list[int]) -> Iterator[tuple[Exact, Any, Exact]]:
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


def _undominated(visits: list[_Visit]) -> list[_Visit]:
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
