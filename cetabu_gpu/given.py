"""Fit a given plan to a request, and check it or replan it."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from cetabu_gpu.io.given_plans import (
    given_days,
    labels_by_vehicle,
    read_plan,
    tours_as_given,
    vehicle_index,
    with_todays_labels,
)
from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.io.rules.keywords import moment_near
from cetabu_gpu.methods.checking import check_tours
from cetabu_gpu.methods.replanning import replan_days
from cetabu_gpu.methods.runs import Request
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result
from cetabu_gpu.request import make_request
from cetabu_gpu.rules.declared import Rules, rules_of
from cetabu_gpu.rules.past import VehicleDay
from cetabu_gpu.rules.violations import review


def request_for(what: str, problem: Any, options: dict[str, Any]) -> Request:
    """`what` is "check" or "replan". A day is replanned as a fleet of one."""
    refused = ["revisit", "initial_tours", *["done", "prior"] * (what == "replan")]
    for name in (name for name in refused if options.get(name) is not None and options[name] is not False):
        raise InputError(f"{what} cannot be combined with {name}.")
    if callable(options.get("minimise") or options.get("minimize")):
        raise InputError(f"{what} cannot be combined with your own objective.")
    problem = as_problem(problem)
    is_lone = options.get("vehicles") is None or (isinstance(options["vehicles"], int) and options["vehicles"] == 1)
    if what == "replan" and is_lone and not (rules_of(problem) or Rules()).vehicles:
        options = options | {"vehicles": [{}]}
    return make_request(problem, **options)


def _stops(routes: dict[int, list[Hashable]], problem: Problem) -> dict[int, list[int]]:
    """Without those that the problem lacks."""
    return {
        number: [stop for stop in map(problem.label_index, labels) if stop is not None]
        for number, labels in routes.items()
    }


def check_plan(request: Request, given: Any) -> Result:
    rules = request.rules or Rules()
    plan = read_plan(given, request.whole, rules)
    for label in (label for label in plan.labels if request.whole.label_index(label) is None):
        raise InputError(f'{plan.name}: {request.whole.name} has no stop "{label}".')
    routes = _stops(labels_by_vehicle(plan, request.route, rules), request.route.problem)
    tours = tours_as_given(routes, request.route, rules)
    out = [vehicle_index(name, rules.vehicles, plan.name) for name in plan.out if rules.vehicles]
    for number in (number for number in out if tours[number] and not rules.vehicles[number].is_closed):
        tours[number] = tours[number][: len(tours[number]) - (rules.vehicles[number].end is not None)]
    return check_tours(request, tours, out)


def replan_plan(request: Request, given: Any, at: Any, out: Any) -> Result:
    route = request.route
    rules = request.rules
    assert rules is not None
    plan = with_todays_labels(read_plan(given, request.whole, rules), request.whole)
    labels = labels_by_vehicle(plan, route, rules)
    days = given_days(plan, labels, route, rules)
    tours = tours_as_given(_stops(labels, route.problem), route, rules)
    if untimed := [number for number, tour in enumerate(tours) if tour and number not in days]:
        tables = review(route, rules, tours).tables
        days |= {
            number: VehicleDay.of(tours[number], tables[number], rules.vehicles[number].is_closed) for number in untimed
        }
    served = [stop for day in days.values() for stop in day.stops if stop not in rules.depots]
    for stop in (stop for stop, count in Counter(served).items() if count > 1):
        raise InputError(f'{plan.name}: it serves "{route.problem.labels[stop]}" twice.')
    names = [*plan.out, *([out] if isinstance(out, str | int) else out or ())]
    began = min((day.visits[0].arrival for day in days.values()), default=0)
    ends = max((day.visits[-1].departure for day in days.values()), default=0)
    earlier = {number: list(map(str, listed)) for number, listed in labels.items()}
    vehicles_out = {vehicle_index(name, rules.vehicles, "out") for name in names}
    return replan_days(request, days, earlier, moment_near(at, (began, ends), route, rules), vehicles_out)
