"""The rules as docs/rules.md gives them, in exact fractions and by brute force. It shares no code with the package."""

import itertools
import math
from fractions import Fraction
from types import SimpleNamespace

from tests.naive import arcs

NO_RULES = {
    "start": None,
    "end": None,
    "closed": True,
    "before": (),
    "fixed": (),
    "windows": {},
    "service": {},
    "durations": None,
    "minimise": "cost",
    "traffic": {},
    "late": None,
    "finish_in_window": False,
    "optional": {},
    "capacity": None,
    "deliveries": {},
    "pickups": {},
    "shipments": (),
    "breaks": (),
}


def exact(value):
    return value if isinstance(value, int) or abs(value) == math.inf else Fraction(repr(float(value)))


def amounts(value):
    return [exact(number) for number in (value if isinstance(value, list | tuple) else [value])]


class Day:
    def __init__(self, costs, **asked):
        self.costs = costs
        self.size = len(costs)
        self.rules = rules = SimpleNamespace(**NO_RULES | asked)
        self.closed = rules.closed and rules.end is None
        self.first = (rules.start or 0) if self.closed else rules.start
        self.ends = None if rules.end is None else set(rules.end if isinstance(rules.end, list) else [rules.end])
        late = 1 if rules.late is None and rules.minimise == "lateness" else rules.late
        if not isinstance(late, dict):
            late = (
                {}
                if late is None
                else {stop: late for stop in range(self.size) if not self.closed or stop != self.first}
            )
        self.late = late
        optional = dict.fromkeys(range(self.size), 0) if rules.optional is True else rules.optional
        named = {self.first, *(self.ends if self.ends and len(self.ends) == 1 else ())}
        self.optional = {stop: penalty for stop, penalty in optional.items() if stop not in named}
        if rules.breaks:  # one that closes before any route can begin is dropped
            firsts = range(self.size) if self.first is None else [self.first]
            begins = min(min(self.departures([stop]), default=0) for stop in firsts)
            rules.breaks = [pause for pause in rules.breaks if exact(pause[1]) >= begins]

    def tours(self):
        others = [stop for stop in range(self.size) if stop != self.first]
        for count in range(len(others) + 1):
            for order in itertools.permutations(others, count):
                if set(others) - set(order) <= self.optional.keys() and (order or self.first is not None):
                    yield list(order) if self.first is None else [self.first, *order]

    def best(self):
        """The rank of the best tour, or None."""
        return min(filter(None, map(self.rank, self.tours())), default=None)

    def rank(self, tour):
        """How many stops count as skipped, and the objective. None if the tour breaks a rule."""
        rules = self.rules
        cost = sum(exact(self.costs[a][b]) for a, b in arcs(tour, self.closed))
        if cost == math.inf or not self.keeps_order(tour) or not self.fits(tour):
            return None
        if any((rules.durations or self.costs)[a][b] == math.inf for a, b in arcs(tour, self.closed)):
            return None
        values = []
        for departure in self.departures(tour):
            for legs in self.break_legs(tour):
                if walked := self.walk(tour, departure, legs):
                    finish, price = walked
                    own = {"cost": cost, "finish": finish, "duration": finish - departure, "lateness": 0}
                    values.append(own[rules.minimise] + price)
        penalties = sum(exact(penalty) for stop, penalty in self.optional.items() if stop not in tour)
        return (self.size - len(tour) if rules.optional is True else 0, min(values) + penalties) if values else None

    def keeps_order(self, tour):
        rules = self.rules
        served = set(tour)
        if self.first not in (None, tour[0]) or (self.ends and tour[-1] not in self.ends):
            return False
        if not set(range(self.size)) - served <= self.optional.keys():
            return False
        shipments = [own[:2] for own in rules.shipments]
        if any((a in served) != (b in served) for a, b in shipments):
            return False
        if any(tour.index(a) > tour.index(b) for a, b in [*rules.before, *shipments] if {a, b} <= served):
            return False
        return all(pair in arcs(tour, self.closed) for pair in rules.fixed if set(pair) <= served)

    def fits(self, tour):
        rules = self.rules
        for kind, room in enumerate(amounts(rules.capacity) if rules.capacity is not None else ()):
            for gone in range(len(tour) + 1):
                past = tour[:gone]
                load = sum(amounts(rules.deliveries[stop])[kind] for stop in tour[gone:] if stop in rules.deliveries)
                load += sum(amounts(rules.pickups[stop])[kind] for stop in past if stop in rules.pickups)
                load += sum(amounts(own)[kind] for a, b, own in rules.shipments if a in past and b not in past)
                if load > room:
                    return False
        return True

    def service(self, stop):
        return exact(self.rules.service.get(stop, 0))

    def windows(self, stop):
        """Those for the start of service, with overlapping ones joined."""
        joined = []
        for opens, closes in sorted(self.rules.windows.get(stop, [(-math.inf, math.inf)])):
            if joined and exact(opens) <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], exact(closes))
            else:
                joined.append([exact(opens), exact(closes)])
        spent = self.service(stop) if self.rules.finish_in_window else 0
        return [
            (opens, closes - spent)
            for opens, closes in joined
            if opens <= closes - spent or (stop in self.late and [opens, closes] == joined[-1])
        ]

    def departures(self, tour):
        """A best one is the first, or else one that meets the side of a window without a wait."""
        own = self.windows(tour[0])
        first = own[0][0] if own and own[0][0] > -math.inf else 0
        if self.rules.minimise != "duration":
            return [first]
        found = {first}
        passed = 0
        for stop, following in zip(tour, [*tour[1:], tour[0]], strict=True):
            found |= {side - passed for window in self.windows(stop) for side in window if abs(side) < math.inf}
            passed += self.service(stop) + exact((self.rules.durations or self.costs)[stop][following])
        if self.closed and tour[0] in self.rules.windows:
            found.add(max(exact(closes) for _, closes in self.rules.windows[tour[0]]) - passed)
        return [time for time in found if first <= time < math.inf and any(a <= time <= b for a, b in own)]

    def break_legs(self, tour):
        """For each break, the leg that it is on, or None."""
        choices = [None, *range(len(arcs(tour, self.closed)) or self.closed)]
        for legs in itertools.product(choices, repeat=len(self.rules.breaks)):
            taken = [leg for leg in legs if leg is not None]
            if taken == sorted(taken):
                yield legs

    def leg_time(self, tail, head, time):
        """The whole leg at the pace of that time, and when the pace next changes."""
        usual = exact((self.rules.durations or self.costs)[tail][head]) if tail != head else 0
        starts = sorted(self.rules.traffic)
        begun = [start for start in starts if exact(start) <= time]
        change = next((exact(start) for start in starts if exact(start) > time), math.inf)
        if not begun or tail == head:
            return usual, change
        pace = self.rules.traffic[begun[-1]]
        return exact(pace[tail][head]) if isinstance(pace, list) else usual * exact(pace), change

    def drive(self, tail, head, clock, pauses):
        left = Fraction(1)
        for earliest, latest, length in [*pauses, (math.inf, math.inf, 0)]:
            until = max(clock, exact(earliest))
            while left and clock < until:
                whole, change = self.leg_time(tail, head, clock)
                driven = min(left * whole, min(until, change) - clock)
                left = 0 if driven == left * whole else left - driven / whole
                clock += driven
            if until == math.inf:
                return clock
            if until > exact(latest):
                return None
            clock = until + exact(length)

    def walk(self, tour, clock, break_legs):
        """The finish, and the price of lateness."""
        price = 0
        stops = tour + tour[: self.closed]
        for place, stop in enumerate(stops):
            if place:
                pauses = [own for own, leg in zip(self.rules.breaks, break_legs, strict=True) if leg == place - 1]
                if (clock := self.drive(stops[place - 1], stop, clock, pauses)) is None:
                    return None
            windows = self.windows(stop)
            if place == len(tour):
                given = self.rules.windows.get(stop, [(0, math.inf)])
                windows = [(-math.inf, max(exact(closes) for _, closes in given))]
            usable = [window for window in windows if clock <= window[1]] or (windows[-1:] if stop in self.late else [])
            if not usable:
                return None
            clock = max(clock, usable[0][0])
            price += exact(self.late[stop]) * (clock - usable[0][1]) if clock > usable[0][1] else 0
            clock += self.service(stop) if place < len(tour) else 0
        skipped = [own for own, leg in zip(self.rules.breaks, break_legs, strict=True) if leg is None]
        return None if any(clock > exact(own[1]) for own in skipped) else (clock, price)
