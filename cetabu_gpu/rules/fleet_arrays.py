"""Lay the vehicles out in the arrays that kernels read. `cpu_fallback/fleet_walk.py` explains them."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cetabu_gpu.model.encoding import fewest_decimals
from cetabu_gpu.model.problem import Array, submatrix
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.loads import encode_loads
from cetabu_gpu.rules.kinds.traffic import Traffic
from cetabu_gpu.rules.numbers import as_exact, most_decimals
from cpu_fallback.fleet_walk import LINK, VEHICLE, EncodedFleet, Profiles
from cpu_fallback.rules import AMOUNTS, ENDLESS, EncodedRules

_LENGTH_BITS = 44  # of the longest limit, where costs are rounded for it


def fleet_arrays(asked: Rules, rules: Rules, coding: Coding, arrays: EncodedRules, stops: int) -> EncodedFleet:
    """`rules` are those of the reduction to one path, whose first nodes are the stops."""
    number = np.argsort(coding.order)
    may_serve = np.zeros((len(rules.vehicles), len(number)), np.uint16)
    may_serve[:, number[:stops]] = 1
    for stop, allowed in rules.allowed.items():
        may_serve[:, number[stop]] = [index in allowed for index in range(len(rules.vehicles))]
    lengths, most_lengths = _encode_lengths(rules, coding)
    vehicles = np.zeros(len(rules.vehicles), VEHICLE)
    reloads = np.zeros((len(vehicles), max(1, rules.reload_options)), np.int64)
    twins: dict[object, int] = {}
    for index, (given, reduced) in enumerate(zip(asked.vehicles, rules.vehicles, strict=True)):
        vehicle = vehicles[index]
        vehicle["twin"] = twins.setdefault((given._replace(name=""), may_serve[index].tobytes()), index)
        vehicle["start"] = number[reduced.start or 0]
        vehicle["end"] = number[reduced.end or 0]
        depots = number[list(reduced.reload_at or ())]
        reloads[index, : len(depots)] = depots
        may_serve[index, [vehicle["end"], *depots]] = 1
        vehicle["profile"] = rules.profiles.index(reduced.profile) if reduced.profile else 0
        vehicle["least_stops"] = reduced.min_stops
        vehicle["most_duration"] = _time_limit(coding, reduced.max_duration, False)
        vehicle["done_by"] = _time_limit(
            coding, given.window[1] if given.window and not given.is_closed else math.inf, True
        )
        vehicle["most_driving"] = _time_limit(coding, reduced.max_driving, False)
        vehicle["most_stops"] = min(reduced.max_stops, stops)
        vehicle["breaks"] = len(reduced.breaks or ())
        vehicle["starts_freely"] = given.start is None
    vehicles["fee"] = coding.prices.fees
    vehicles["most_length"] = most_lengths
    vehicles["may_idle"] = 1
    vehicles["reload"] = reloads[:, 0]
    opens = arrays.stops["opens"][vehicles["start"]]
    never_waits = (opens >= arrays.windows["opens"].max()) & (
        vehicles["breaks"] == 0
    )  # so it may as well leave at once
    vehicles["done_by"][never_waits] = np.minimum(vehicles["done_by"], opens + vehicles["most_duration"])[never_waits]
    vehicles["most_duration"][never_waits] = ENDLESS
    _, shipped, rooms = encode_loads(rules, coding)
    reload = reloads.max()
    return EncodedFleet(
        vehicles=vehicles,
        links=np.ascontiguousarray(number[np.vstack([rules.precedences, rules.fixed])]).view(LINK).reshape(-1),
        rooms=rooms,
        shipped=shipped,
        arc_costs=lengths,
        profiles=_profiles(rules, coding, arrays) if rules.profiles else _one_profile(arrays),
        reloads=reloads,
        is_reload=np.isin(np.arange(len(number)), reloads[reloads > 0]).astype(np.uint16),
        may_serve=may_serve,
        spare_price=int(coding.stops["penalty"][reload]) if reload else 0,
        break_width=len(rules.breaks) // len(vehicles),
        takes_latest=int(rules.minimise == "finish"),
    )


def _one_profile(arrays: EncodedRules) -> Profiles:
    return Profiles(arrays.costs[None], arrays.times[None], arrays.pace.durations[None])


def _profiles(rules: Rules, coding: Coding, arrays: EncodedRules) -> Profiles:
    costs = np.array([submatrix(layer, coding.order) for layer in coding.prices.by_profile])
    for layer, profile in zip(costs, rules.profiles, strict=True):
        is_barred = np.pad(np.isinf(profile.problem.costs) | np.isinf(profile.durations), (0, 2))
        layer[submatrix(is_barred, coding.order) | (np.maximum(arrays.costs, layer) >= arrays.forbidden)] = (
            arrays.forbidden
        )
    times = [submatrix(travel, coding.order) for travel in coding.clock.by_profile] if coding.clock else []
    variants = (replace(rules, durations=profile.durations) for profile in rules.profiles)
    paced = [Traffic().encode(variant, coding)["durations"] for variant in variants]
    return Profiles(costs, np.array(times or [arrays.times] * len(costs)), np.array(paced))


def _time_limit(coding: Coding, limit: float, is_a_moment: bool) -> int:
    if coding.clock is None or limit == math.inf:
        return ENDLESS
    scale = coding.clock.scale
    span = Fraction(as_exact(limit)) - Fraction(scale.origin) * is_a_moment
    return max(-1, min(math.floor(span / scale.unit) + scale.slack, ENDLESS))


def _encode_lengths(rules: Rules, coding: Coding) -> tuple[Array, list[int]]:
    """The arcs' own costs, and each vehicle's limit on their sum. Rounding makes the limits easier."""
    limits = [vehicle.max_cost for vehicle in rules.vehicles]
    if min(limits) == math.inf:
        return np.zeros((1, 1, 1), np.int64), [ENDLESS] * len(limits)
    costs = np.array([profile.problem.costs for profile in rules.profiles] or [coding.route.problem.costs])
    lowest = min(0.0, float(costs.min()))
    highest = (
        max(limit for limit in limits if limit < math.inf) - 2 * costs.shape[1] * lowest
    )  # no dearer arc can be used
    digits = most_decimals(*(fewest_decimals(layer, lowest, highest) for layer in costs))
    is_exact = digits is not None and highest * 10**digits < 2**_LENGTH_BITS
    scale = Fraction(10 ** (digits or 0)) if is_exact else Fraction(2) ** (_LENGTH_BITS - math.frexp(highest)[1])
    scaled = np.where(costs <= highest, np.minimum(costs, highest) * float(scale), 2.0 ** (_LENGTH_BITS + 1))
    codes = np.pad((np.rint(scaled) if is_exact else np.floor(scaled)).astype(np.int64), ((0, 0), (0, 2), (0, 2)))
    coded = [
        ENDLESS if limit == math.inf else int(Fraction(as_exact(limit)) * scale) + (not is_exact) for limit in limits
    ]
    return np.array([submatrix(layer, coding.order) for layer in codes]), coded


def fleet_of_one(rules: EncodedRules) -> EncodedFleet:
    """For a problem without vehicles. Its one vehicle drives the whole route."""
    vehicles = np.zeros(1, VEHICLE)
    vehicles["end"] = rules.end
    vehicles["breaks"] = len(rules.pace.breaks)
    vehicles["starts_freely"] = rules.is_open
    for name in ("done_by", "most_stops", "most_length", "most_driving", "most_duration"):
        vehicles[name] = ENDLESS
    return EncodedFleet(
        vehicles=vehicles,
        links=np.zeros(0, LINK),
        rooms=rules.capacity[None],
        shipped=np.zeros((1, AMOUNTS), np.int64),
        arc_costs=np.zeros((1, 1, 1), np.int64),
        profiles=_one_profile(rules),
        reloads=np.zeros((1, 1), np.int64),
        is_reload=np.zeros(rules.end + 1, np.uint16),
        may_serve=np.ones((1, rules.end + 1), np.uint16),
        spare_price=0,
        break_width=len(rules.pace.breaks),
        takes_latest=0,
    )
