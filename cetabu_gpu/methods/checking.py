"""The result of a plan that is given."""

from dataclasses import replace
from typing import Any

from cetabu_gpu.methods.outcome import cost_unit, starting_at, timed_fields, tour_fields
from cetabu_gpu.methods.runs import Request, in_callers_numbers
from cetabu_gpu.model.result import Result
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.skipping import skipped_reasons
from cetabu_gpu.rules.violations import review


def check_tours(request: Request, tours: list[list[int]], out: list[int]) -> Result:
    """The vehicles that are out end at their last stops."""
    route = request.route
    rules = request.rules or Rules()
    if not rules.vehicles and route.closed:
        route, rules = starting_at(route, rules, tours[0][0])
    rules = without_ends(rules, out)
    found = review(route, rules, tours)
    fields: dict[str, Any] = tour_fields(found.route, tours[0]) if request.rules is None else {}
    fields = fields or timed_fields(found.route, found.rules, tours, found.tables)
    if not found.violations:
        fields["skipped_reasons"] = skipped_reasons(route, rules, tours, fields.get("skipped", []))
    result = Result(
        **fields,
        name=route.problem.name,
        status="infeasible" if found.violations else "feasible",
        lower_bound=None,
        gap=None,
        stopped_by="checked",
        method="check",
        backend="cpu",
        seed=request.settings.seed,
        seconds=0.0,
        timings={},
        history=[],
        unit=cost_unit(route, rules),
        minimised=rules.minimise,
        objective=found.objective if request.rules else fields["cost"],
        violations=found.violations,
        out=out,
    )
    return in_callers_numbers(result, request)


def without_ends(rules: Rules, out: list[int]) -> Rules:
    """Their ends stay depots, as places to reload."""
    vehicles = list(rules.vehicles)
    for number in out:
        vehicle = vehicles[number]
        depots = (*(vehicle.reload_at or ()), *([] if vehicle.end in (None, vehicle.start) else [vehicle.end or 0]))
        vehicles[number] = vehicle._replace(end=None, reload_at=depots, min_stops=0)
    return replace(rules, vehicles=tuple(vehicles))
