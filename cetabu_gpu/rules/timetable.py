"""Walk a tour with the caller's own rules and numbers, in plain code. No tour is returned unless this accepts it.

Floats count as the decimals that they print as, so 0.1 + 0.2 is 0.3.
"""

import math
from decimal import Context, localcontext
from typing import Any, NamedTuple

from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.fleet import as_one_vehicle
from cetabu_gpu.rules.kinds.loads import loads_along
from cetabu_gpu.rules.kinds.one_of import rebate
from cetabu_gpu.rules.numbers import Exact, as_exact, as_plain
from cetabu_gpu.rules.schedule import LinkedVisit, RouteScheduler, visits_up_to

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
                chosen[index] = RouteScheduler(*used[number], tours[number], exact).leaving_later(chosen[index])
        tables = {
            number: _as_table(*used[number], tours[number], last) for number, last in zip(used, chosen, strict=True)
        }
        return PlanTimetables(tables, objective)


def lone_timetable(route: Route, rules: Rules, tour: list[int]) -> Timetable | None:
    """A final one for one vehicle's route and rules, by the clock alone."""
    with localcontext(_ARITHMETIC):
        schedule = RouteScheduler(route, rules, tour, exact=False)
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


def _ways(route: Route, rules: Rules, tour: list[int], exact: bool) -> list[LinkedVisit]:
    """The last visit of each way to drive the tour that may be the best, the best for one vehicle first."""
    is_allowed = tour and math.inf not in route.legs(tour) and rules.allow(route, tour)
    return RouteScheduler(route, rules, tour, exact).ways() if is_allowed else []


def _soonest_together(ways: list[list[LinkedVisit]]) -> list[LinkedVisit]:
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


def _time_taken(rules: Rules, last: LinkedVisit) -> Exact:
    """As far as the objective counts it."""
    began = visits_up_to(last)[0].arrival if rules.minimise == "duration" else 0
    return last.departure - began if rules.minimises_time else 0


def _as_table(route: Route, rules: Rules, tour: list[int], last: LinkedVisit) -> Timetable:
    visits = visits_up_to(last)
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
