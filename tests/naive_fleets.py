"""Fleets, sets and zones by brute force, on whole numbers and fractions. It shares no code with the product."""

import functools
import itertools
import math
import random
from fractions import Fraction


class Plans:
    def __init__(self, costs, **asked):
        self.costs = costs
        self.asked = asked
        self.get = lambda name, default=(): default if asked.get(name) is None else asked[name]
        self.closed = self.get("closed", True)
        self.minimise = self.get("minimise", "cost")
        start = asked.get("start", 0 if self.closed else None)
        listed = self.get("vehicles", 1)
        self.vehicles = []
        for own in [{}] * listed if isinstance(listed, int) else listed:
            first = own.get("start", start)
            usual = {"start": first, "end": first if self.closed else None}
            self.vehicles.append(usual | {"capacity": asked.get("capacity"), "breaks": self.get("breaks")} | own)
        depots = {own[key] for own in self.vehicles for key in ("start", "end")}
        for vehicle in self.vehicles:
            vehicle.setdefault("reload_at", [vehicle["start"]] if "reload" in asked else [])
            depots.update(vehicle["reload_at"])
        self.stops = [stop for stop in range(len(costs)) if stop not in depots]
        self.pairs = [*self.get("before"), *self.get("fixed"), *(own[:2] for own in self.get("shipments"))]

    def fits(self, vehicle, visits):
        """A depot among the visits is a reload."""
        trips = [list(trip) for is_stop, trip in itertools.groupby(visits, lambda own: own in self.stops) if is_stop]
        shipped = 0
        for trip in trips:
            load = shipped + sum(self.get("deliveries", {}).get(stop, 0) for stop in trip)
            loads = [load]
            for stop in trip:
                change = sum(amount * ((a == stop) - (b == stop)) for a, b, amount in self.get("shipments"))
                shipped += change
                loads.append(
                    loads[-1] + change + self.get("pickups", {}).get(stop, 0) - self.get("deliveries", {}).get(stop, 0)
                )
            if vehicle["capacity"] is not None and max(loads) > vehicle["capacity"]:
                return False
        return True

    def is_in_order(self, visits):
        at = {stop: place for place, stop in enumerate(visits)}
        groups = ([at[stop] for stop in group if stop in at] for group in self.get("together"))
        return (
            all(at[a] < at[b] for a, b in self.pairs if a in at and b in at)
            and all(at[a] + 1 == at[b] for a, b in self.get("fixed") if a in at and b in at)
            and all((a in at) == (b in at) for a, b, _ in self.get("shipments"))
            and all(max(own) - min(own) < len(own) for own in groups if own)
        )

    def drive(self, clock, work, pauses):
        """Returns when the leg and its breaks are over, and the time on the road, or None."""
        periods = sorted(self.get("traffic", {}).items())
        if not periods and not pauses:
            return clock + work, work
        driven = 0
        for earliest, latest, length in [*pauses, (math.inf, math.inf, 0)]:
            while work and clock < earliest:
                factor = next((own for start, own in reversed(periods) if start <= clock), 1)
                time = min(work * factor, earliest - clock, *(start - clock for start, _ in periods if start > clock))
                work -= Fraction(time) / factor
                clock += time
                driven += time
            if earliest == math.inf:
                return clock, driven
            if max(clock, earliest) > latest:
                return None
            clock = max(clock, earliest) + length

    def travel(self, vehicle, tail, head):
        time = vehicle.get("durations", self.get("durations", vehicle.get("costs", self.costs)))[tail][head]
        return time if time == math.inf or "speed_factor" not in vehicle else Fraction(time, vehicle["speed_factor"])

    def timed(self, vehicle, nodes, kinds, legs_of_breaks, departure):
        """The price of lateness and the finish, or None."""
        windows = self.get("windows", {})
        shift = vehicle.get("window") or (windows.get(vehicle["start"]) if vehicle["start"] == vehicle["end"] else None)
        clock = departure
        price = driven = 0
        for place, (node, kind) in enumerate(zip(nodes, kinds, strict=True)):
            if place:
                pauses = [own for own, leg in zip(vehicle["breaks"], legs_of_breaks, strict=True) if leg == place]
                leg = self.drive(clock, self.travel(vehicle, nodes[place - 1], node), pauses)
                if leg is None:
                    return None
                clock = leg[0]
                driven += leg[1]
            if kind == "stop":
                opens, closes = windows.get(node, (0, math.inf))
                clock = max(clock, opens)
                if clock > closes and self.asked.get("late") is None:
                    return None
                price += max(0, clock - closes) * self.get("late", 0)
            clock += {"reload": self.asked.get("reload", 0), "home": 0}.get(kind, self.get("service", {}).get(node, 0))
        missed = (clock > own[1] for own, leg in zip(vehicle["breaks"], legs_of_breaks, strict=True) if not leg)
        if any(missed) or driven > vehicle.get("max_driving", math.inf) or (shift and clock > shift[1]):
            return None
        if clock - departure > vehicle.get("max_duration", math.inf):
            return None
        return price, clock - departure * (self.minimise == "duration")

    def ways(self, number, visits):
        """The price and the time of each way for a vehicle to make those visits."""
        vehicle = self.vehicles[number]
        start, end = vehicle["start"], vehicle["end"]
        steps = [(start, "start")] * (start is not None)
        steps += [(stop, "stop" if stop in self.stops else "reload") for stop in visits]
        steps += [(end, "home" if end == start else "stop")] * (end is not None)
        nodes, kinds = zip(*steps, strict=True)
        cost = sum(vehicle.get("costs", self.costs)[a][b] for a, b in itertools.pairwise(nodes))
        cost *= Fraction(str(vehicle.get("cost_factor", 1)))
        stops = [stop for stop in visits if stop in self.stops]
        if len(stops) < vehicle.get("min_stops", 0):
            return []
        is_allowed = all(number in self.get("allowed", {}).get(stop, [number]) for stop in stops)
        is_short = cost <= vehicle.get("max_cost", 10**9) and len(stops) <= vehicle.get("max_stops", math.inf)
        if not (is_allowed and is_short and self.is_in_order(visits) and self.fits(vehicle, visits)):
            return []
        opens, closes = vehicle.get("window") or self.get("windows", {}).get(start, (0, math.inf))
        leaves_freely = self.minimise == "duration" or "max_duration" in vehicle
        steps_a_unit = vehicle.get("speed_factor", 1)
        ticks = range(opens * steps_a_unit, min(closes, 90) * steps_a_unit + 1)
        departures = (
            [Fraction(tick, steps_a_unit) if steps_a_unit > 1 else tick for tick in ticks] if leaves_freely else [opens]
        )
        placings = itertools.product(range(len(nodes)), repeat=len(vehicle["breaks"]))
        placings = [own for own in placings if sorted(taken := list(filter(None, own))) == taken]
        found = filter(
            None, (self.timed(vehicle, nodes, kinds, *own) for own in itertools.product(placings, departures))
        )
        paid = vehicle.get("fixed_cost", 0) + cost * (self.minimise == "cost")
        return [(paid + price, time * (self.minimise in ("finish", "duration"))) for price, time in found]

    @functools.cache  # noqa: B019
    def all_ways(self, number, stops):
        if not stops:
            may_idle = not self.vehicles[number].get("min_stops")
            return [(0, 0)] * may_idle if "vehicles" in self.asked else self.ways(number, [])
        vehicle = self.vehicles[number]
        last = [depot for depot in vehicle["reload_at"] if vehicle["end"] not in (None, depot)]
        gaps = [[None, *vehicle["reload_at"]]] * (len(stops) - 1) + [[None, *last]]
        found = set()
        for order, reloads in itertools.product(itertools.permutations(stops), itertools.product(*gaps)):
            visits = [node for pair in zip(order, reloads, strict=True) for node in pair if node is not None]
            found.update(self.ways(number, visits))
        return [one for one in found if not any(own != one and own[0] <= one[0] and own[1] <= one[1] for own in found)]

    def penalty(self, parts):
        """Of what is left out, or inf where the stops cannot be shared out so."""
        owner = {stop: number for number, part in enumerate(parts) for stop in part}
        for group in [*self.pairs, *self.get("together")]:
            if len({owner[stop] for stop in group if stop in owner}) > 1:
                return math.inf
        members = {stop for own in self.get("one_of") for stop in own}
        total = 0
        for choice in [*self.get("one_of"), *([stop] for stop in self.stops if stop not in members)]:
            served = sum(stop in owner for stop in choice)
            penalties = [self.get("optional", {}).get(stop, math.inf) for stop in choice]
            total += 0 if served == 1 else math.inf if served or math.inf in penalties else min(penalties)
        return total

    def objective(self, parts, ways):
        join = max if self.minimise == "finish" else sum
        totals = (sum(own[0] for own in mix) + join(own[1] for own in mix) for mix in itertools.product(*ways))
        return self.penalty(parts) + min(totals, default=math.inf)

    def best(self):
        lowest = math.inf
        may_gain = min(map(min, self.costs)) < 0  # by driving, so that the penalties alone rule nothing out
        for owners in itertools.product(range(-1, len(self.vehicles)), repeat=len(self.stops)):
            parts = [
                tuple(stop for stop, own in zip(self.stops, owners, strict=True) if own == number)
                for number in range(len(self.vehicles))
            ]
            if self.penalty(parts) < (math.inf if may_gain else lowest):
                lowest = min(lowest, self.objective(parts, [self.all_ways(*own) for own in enumerate(parts)]))
        return lowest

    def value(self, result):
        """Of a result's routes, by these rules."""
        parts = [() for _ in self.vehicles]
        ways = [[(0, 0)] for _ in self.vehicles]
        for route in result.routes:
            start, end = (self.vehicles[route.vehicle][key] for key in ("start", "end"))
            assert start in (None, route.tour[0]) and end in (None, start, route.tour[-1])
            inner = route.tour[start is not None : len(route.tour) - (end not in (None, start))]
            parts[route.vehicle] = [stop for stop in inner if stop in self.stops]
            ways[route.vehicle] = self.ways(route.vehicle, inner)
        assert len({stop for part in parts for stop in part}) == sum(map(len, parts))
        return self.objective(parts, ways)


def fleet_mix(seed, stops, is_alone=False):
    """Costs, and keywords of `solve`. Alone, there is one vehicle with a closed tour, and there are sets or zones."""
    draw = random.Random(seed)
    chance = lambda share: draw.random() < share  # noqa: E731
    depots = 1 if is_alone else draw.choice([1, 1, 2, 3])
    nodes = range(depots + stops)
    own = list(nodes[depots:])
    scale = max(1, stops // 4)
    lowest = -6 if chance(0.1) else 1
    costs = [[0 if a == b else math.inf if chance(0.03) else draw.randint(lowest, 20) for b in nodes] for a in nodes]
    asked = {"minimise": draw.choice(["cost", "cost", "finish", "duration", "lateness"])}
    is_free = asked["minimise"] == "duration"

    def some(share, value):
        return {stop: value() for stop in own if chance(share)}

    def window():
        opens = draw.randint(0, 40 * scale)
        return opens, opens + draw.randint(10, 60 * scale)

    def pauses():
        starts = [15 * k for k in range(draw.choice([1, 1, 2]))]
        return [(start + 10, start + draw.randint(20, 40), draw.randint(2, 9)) for start in starts]

    if lowest < 0 or chance(0.3):
        asked["durations"] = [[draw.randint(1, 15) * (a != b) for b in nodes] for a in nodes]
    if chance(0.5) or asked["minimise"] == "lateness":
        asked["windows"] = some(0.6, window) | {own[0]: window()} | ({0: (3, 130 * scale)} if chance(0.3) else {})
        if asked["minimise"] == "lateness" or (chance(0.4) and not is_free):
            asked["late"] = draw.randint(1, 3)
    options = {
        "service": (0.4, lambda: some(0.7, lambda: draw.randint(0, 6)) | {0: draw.choice([0, 4])}),
        "traffic": (0.2 * (not is_free), lambda: {15: 2, 45: 1}),
        "breaks": (0.2 * (not is_free), pauses),
        "optional": (0.3, lambda: some(0.6, lambda: draw.randint(0, 30))),
        "before": (0.2, lambda: [tuple(draw.sample(own, 2))]),
        "fixed": (0.2, lambda: [tuple(draw.sample(own, 2))]),
        "one_of": (0.6 if is_alone else 0.2, lambda: [own[k : k + draw.randint(2, 3)] for k in range(0, stops - 1, 4)]),
    }
    asked |= {name: make() for name, (share, make) in options.items() if chance(share)}
    if chance(0.2) or (is_alone and ("one_of" not in asked or chance(0.4))):
        mixed = draw.sample(own, stops)
        asked["together"] = [
            mixed[k : k + size] for k in range(0, stops - 2, 4) for size in (3, 2)[: draw.randint(1, 2)]
        ]
    if chance(0.6):
        asked |= {"capacity": draw.randint(6, 12) * scale, "deliveries": some(0.7, lambda: draw.randint(1, 5))}
        asked |= {"pickups": some(0.4, lambda: draw.randint(1, 5))} if chance(0.4) else {}
        asked |= {"shipments": [(*draw.sample(own, 2), draw.randint(1, 5))]} if chance(0.3) else {}
    if is_alone:
        return costs, asked
    keys = {
        "window": (0.25, lambda: (draw.randint(0, 15), draw.randint(60, 140) * scale)),
        "capacity": (0.3 * ("capacity" in asked), lambda: draw.randint(4, 14) * scale),
        "breaks": (0.1 * (not is_free), pauses),
        "fixed_cost": (0.3, lambda: draw.randint(0, 15)),
        "max_stops": (0.2, lambda: draw.randint(1, 4) * scale),
        "max_cost": (0.15, lambda: draw.randint(20, 60) * scale),
        "max_driving": (0.15, lambda: draw.randint(20, 60) * scale),
        "start": (0.7 * (depots > 1), lambda: draw.randrange(depots)),
        "end": (0.4 * (depots > 1), lambda: draw.randrange(depots)),
    }
    count = draw.randint(1, 3)
    asked["vehicles"] = [{key: make() for key, (share, make) in keys.items() if chance(share)} for _ in range(count)]
    asked["vehicles"] = count if count > 1 and chance(0.25) else asked["vehicles"]
    asked |= {"closed": False} | ({"start": 0} if chance(0.6) else {}) if chance(0.25) else {}
    asked |= {"reload": draw.randint(0, 5)} if chance(0.3) and asked.get("closed", True) | ("start" in asked) else {}
    asked |= {"allowed": some(0.3, lambda: draw.sample(range(count), draw.randint(1, count)))} if chance(0.2) else {}
    return costs, asked


def unlike_mix(seed, stops):
    """A fleet whose vehicles differ in their matrices, rates, speeds, hours and depots for reloads."""
    costs, asked = fleet_mix(seed, stops)
    draw = random.Random(-seed)
    nodes = range(len(costs))
    scale = max(1, stops // 4)

    def matrix():
        return [[draw.randint(1, 20) * (a != b) for b in nodes] for a in nodes]

    keys = {
        "costs": (0.3, matrix),
        "durations": (0.25, matrix),
        "cost_factor": (0.3, lambda: draw.choice([0.5, 2, 0.1])),
        "speed_factor": (0.2, lambda: draw.choice([2, 3])),
        "max_duration": (0.4 * ("traffic" not in asked), lambda: draw.randint(25, 70) * scale),
        "min_stops": (0.2, lambda: draw.randint(1, 2)),
        "reload_at": (
            0.4 * ("capacity" in asked),
            lambda: draw.sample(range(len(costs) - stops), draw.randint(1, min(2, len(costs) - stops))),
        ),
    }
    listed = [{}] * asked["vehicles"] if isinstance(asked["vehicles"], int) else asked["vehicles"]
    further = ({key: make() for key, (share, make) in keys.items() if draw.random() < share} for _ in listed)
    vehicles = [vehicle | more for vehicle, more in zip(listed, further, strict=True)]
    for vehicle in vehicles:
        vehicle |= {"max_stops": max(vehicle.get("max_stops", stops + 3), vehicle.get("min_stops", 0))}
    return costs, asked | {"vehicles": vehicles}
