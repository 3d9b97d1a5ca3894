"""Solve the rest of a day, and join it to the past."""

import math
from dataclasses import replace
from typing import Any

from cetabu_gpu.methods.checking import without_ends
from cetabu_gpu.methods.outcome import cost_unit, timed_fields
from cetabu_gpu.methods.runs import Request, in_callers_numbers, run_request
from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.result import Change, Result, VehicleRoute
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Vehicle
from cetabu_gpu.rules.kinds.fleet import as_one_vehicle
from cetabu_gpu.rules.kinds.loads import loads_along
from cetabu_gpu.rules.kinds.windows import return_time, start_windows
from cetabu_gpu.rules.past import Past, TimedVisit, VehicleDay, past_of
from cetabu_gpu.rules.plan_rows import completed_tour
from cetabu_gpu.rules.remainder import Remainder, aboard, remainder_of, with_goods_returned
from cetabu_gpu.rules.simplifying import without_its_fleet
from cetabu_gpu.rules.timetable import Timetable, objective_of

_MOST_NAMED = 8


def replan_days(
    request: Request, days: dict[int, VehicleDay], earlier: dict[int, list[str]], at: float, out: set[int]
) -> Result:
    """`days` has the earlier plan's times, and `earlier` its labels. Both go by vehicle."""
    route = request.route
    assert request.rules is not None
    pasts = {
        number: past_of(days.get(number, VehicleDay([], [])), vehicle, at, number in out)
        for number, vehicle in enumerate(request.rules.vehicles)
    }
    notes = _notes(route, request.rules, pasts)
    rules = with_goods_returned(request.rules, pasts)
    remainder = remainder_of(route, rules, pasts, at)
    rest = _solve(request, remainder)
    days = {number: past.day for number, past in pasts.items()}
    for later in rest.routes:
        number = remainder.vehicles[later.vehicle]
        days[number] = _joined(pasts[number], later, remainder, rules)
    ended = [number for number, past in pasts.items() if past.is_out and not past.is_home]
    rules = without_ends(rules, ended)
    tours = [_tour(days[number], vehicle, rules) for number, vehicle in enumerate(rules.vehicles)]
    tables = {number: _table(route, rules, number, tour, days[number]) for number, tour in enumerate(tours) if tour}
    fields = timed_fields(route, rules, tours, tables)
    reasons = dict(zip((remainder.nodes[stop] for stop in rest.skipped), rest.skipped_reasons, strict=True))
    result = replace(
        rest,
        **fields,
        **_quality(rest, objective_of(route, rules, tours, tables), fields["finish"]),
        unit=cost_unit(route, rules),
        skipped_reasons=[reasons.get(stop, "No vehicle is left for it") for stop in fields["skipped"]],
        changes=_changes(route, rules, earlier, tours, out),
        out=[number for number, past in pasts.items() if past.is_out],
        notes=notes,
    )
    return in_callers_numbers(result, request)


def _listed(labels: list[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return ", ".join(f'"{label}"' for label in labels[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _notes(route: Route, rules: Rules, pasts: dict[int, Past]) -> list[str]:
    notes = []
    for vehicle, past in zip(rules.vehicles, pasts.values(), strict=True):
        served = past.day.stops
        goods = aboard(past, rules) + [
            drop for pickup, drop, _ in rules.shipments if pickup in served and drop not in served
        ]
        if past.is_out and goods:
            names = _listed([str(route.problem.labels[stop]) for stop in goods])
            notes.append(f"{vehicle.name} is out. What it had aboard for {names} counts as being at its depot again.")
        if lost := len(past.day.visits) - len(served):
            notes.append(f"{lost} of the stops that {vehicle.name} has left for are gone. Their times stand, unlisted.")
    return notes


def _solve(request: Request, remainder: Remainder) -> Result:
    rules = remainder.rules
    stops = set(range(len(remainder.nodes))) - rules.depots
    if rules.vehicles and stops:
        initial = remainder.initial
        if simple := without_its_fleet(remainder.route, rules):
            initial = completed_tour(*simple, initial[initial >= 0].tolist())
        rest = request._replace(route=remainder.route, rules=rules, initial=[initial], kept=None, notes=[])
        try:
            return run_request(rest._replace(whole=remainder.route.problem, is_initial_asked=False))
        except NoTourError as error:
            conflict = [remainder.nodes[stop] for stop in error.conflict]
            error.conflict = [request.kept[stop] for stop in conflict] if request.kept else conflict
            raise
    name = request.route.problem.name
    if stops - rules.optional.keys():
        raise NoTourError(f"{name}: no plan exists, because no vehicle is left. Give {option('may-skip')}.")
    settings = request.settings
    nothing = Result(
        name, [], [], 0, [], True, "optimal", 0, 0.0, "optimal", settings.method, "cpu", settings.seed, 0.0, {}, []
    )
    return replace(nothing, minimised=rules.minimise, objective=0, finish=math.inf)


def _joined(past: Past, later: VehicleRoute, remainder: Remainder, rules: Rules) -> VehicleDay:
    """The later route begins where the past ends."""
    stops = [remainder.nodes[stop] for stop in later.tour]
    visits = list(map(TimedVisit, stops, later.arrivals or (), later.waits or (), later.departures or ()))
    visits += [TimedVisit(stops[0], later.finish or 0, 0, later.finish or 0)] * later.closed
    earlier = list(past.day.visits)
    if past.is_home:  # it waits there, and reloads
        home = earlier.pop()
        wait = max(0, visits[0].departure - (rules.reload or 0) - home.arrival)
        earlier.append(home._replace(wait=wait, departure=visits[0].departure))
    if past.day.stops:
        visits = earlier + visits[1:]
    if len(visits) > 2 and visits[-2].stop == visits[-1].stop:  # a reload that nothing follows is its return
        visits[-2:] = [visits[-2]._replace(wait=0, departure=visits[-2].arrival)]
    return VehicleDay(visits, past.day.breaks + (later.breaks or []))


def _tour(day: VehicleDay, vehicle: Vehicle, rules: Rules) -> list[int]:
    stops = day.stops
    return stops[: len(stops) - vehicle.is_closed] if len(stops) > 1 or set(stops) - rules.depots else []


def _table(route: Route, rules: Rules, number: int, tour: list[int], day: VehicleDay) -> Timetable:
    its_rules = as_one_vehicle(route, rules, rules.vehicles[number])[1]
    visits = [visit for visit in day.visits if visit.stop is not None][: len(tour)]
    finish = day.visits[-1].departure
    lateness: list[float] = []
    for stop, visit in zip(tour, visits, strict=True):
        is_priced = stop in rules.late and (stop not in rules.depots or visit is day.visits[-1])
        closes = float(start_windows(its_rules, stop)[-1][1]) if is_priced else math.inf
        lateness.append(max(0, visit.arrival + visit.wait - closes))
    if rules.vehicles[number].is_closed and tour[0] in rules.late:
        lateness[0] = max(0, finish - return_time(its_rules, tour[0]))
    _, arrivals, waits, departures = map(list, zip(*visits, strict=True))
    return Timetable(arrivals, waits, departures, lateness, day.breaks, loads_along(its_rules, tour)[0], finish, [], 0)


def _quality(rest: Result, objective: float, finish: float) -> dict[str, Any]:
    """The bound is among the days with this past, which adds the same to each."""
    offset = objective - rest.objective
    history = [moment._replace(cost=None if moment.cost is None else moment.cost + offset) for moment in rest.history]
    is_bounded = rest.lower_bound is not None and rest.gap is not None
    if rest.minimised == "finish" and finish > (rest.finish or 0):  # the past ends last, so a later rest may be free
        is_bounded = is_bounded and rest.status == "optimal" and rest.objective == rest.finish
    if not is_bounded:
        return {"objective": objective, "history": history, "status": "feasible", "lower_bound": None, "gap": None}
    bound = objective if rest.status == "optimal" else (rest.lower_bound or 0) + offset
    gap = (objective - bound) / abs(bound) if bound else 0.0 if bound == objective else None
    return {"objective": objective, "history": history, "lower_bound": bound, "gap": gap}


def _changes(
    route: Route, rules: Rules, earlier: dict[int, list[str]], tours: list[list[int]], out: set[int]
) -> list[Change]:
    depots = {str(route.problem.labels[depot]) for depot in rules.depots}
    changes = []
    for number, (vehicle, tour) in enumerate(zip(rules.vehicles, tours, strict=True)):
        before = [label for label in earlier.get(number, ()) if label not in depots]
        after = [str(route.problem.labels[stop]) for stop in tour if stop not in rules.depots]
        added = [label for label in after if label not in before]
        removed = [label for label in before if label not in after]
        is_reordered = [label for label in before if label not in removed] != [
            label for label in after if label not in added
        ]
        parts = ["is out"] * (number in out)
        parts += [f"takes {_listed(added)}"] * bool(added) + [f"gives up {_listed(removed)}"] * bool(removed)
        parts += ["serves its stops in another order"] * is_reordered
        if parts:
            changes.append(Change(number, added, removed, f"{vehicle.name} {', and '.join(parts)}"))
    return changes
