"""A lone vehicle without limits is no fleet. It gets the engines, bounds and proofs of one route."""

import math
from dataclasses import replace

from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.fleet import as_one_vehicle


def without_its_fleet(route: Route, rules: Rules) -> tuple[Route, Rules] | None:
    """The same problem as one route, or None where the vehicles bind something."""
    if len(rules.vehicles) != 1 or rules.reload is not None or not all(rules.allowed.values()):
        return None
    vehicle = rules.vehicles[0]
    has_limits = min(vehicle.max_stops, vehicle.max_cost, vehicle.max_driving, vehicle.max_duration) < math.inf
    has_limits = has_limits or bool(vehicle.fixed_cost or vehicle.min_stops > 1 or vehicle.profile)
    ends_its_shift_anywhere = vehicle.window and not vehicle.is_closed
    has_work = len(rules.depots.union(rules.optional)) < len(route.problem.costs)
    must_drive = has_work or not all(choice.may_skip for choice in rules.one_of)
    if has_limits or ends_its_shift_anywhere or not must_drive:
        return None
    route, rules = as_one_vehicle(route, rules, vehicle)
    return route, replace(rules, vehicles=(), allowed={}, windows=dict(rules.windows))
