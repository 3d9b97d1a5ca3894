"""OR-Tools' data dictionaries."""

import math
from dataclasses import replace
from typing import Any

from cetabu_gpu.io.documents.fields import Fields
from cetabu_gpu.io.documents.places import LABEL_KEYS
from cetabu_gpu.io.documents.unsupported import FLEET_SIZES, fleet_size
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import pairs_of
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Shipment, Vehicle
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES

_SERVICE_KEYS = ("service_times", "service_time", "service", "visit_time", "visit_times")
_CAPACITY_KEYS = ("vehicle_capacities", "vehicle_capacity")
_HARMLESS = (
    *LABEL_KEYS,
    *FLEET_SIZES,
    "addresses",
    "num_locations",
    "API_key",
    "coordinates",
    "depot",
    "starts",
    "ends",
)


def is_ortools_with_rules(data: dict[str, Any], is_fleet: bool) -> bool:
    if is_fleet:
        return any(isinstance(data.get(key), int) for key in FLEET_SIZES) and "jobs" not in data
    capacities = next((data[key] for key in _CAPACITY_KEYS if data.get(key)), None)
    has_loads = data.get("demands") and capacities and (not isinstance(capacities, list) or len(capacities) == 1)
    return fleet_size(data) == 1 and bool(data.get("time_windows") or data.get("pickups_deliveries") or has_loads)


def with_ortools_rules(document: dict[str, Any], problem: Problem, tables: dict[str, Array], source: Source) -> Problem:
    """`tables` holds its matrices by their keys."""
    data = Fields(document, "", source)
    size = len(problem.costs)
    windows = data.listed("time_windows")
    pairs = data.listed("pickups_deliveries")
    if len(windows) not in (0, size):
        raise data.error(f"time_windows needs one pair for each of the {size} nodes.")
    if not all(isinstance(pair, list) and len(pair) == 2 and pair[0] != pair[1] for pair in pairs):
        raise data.error("pickups_deliveries needs pairs of different nodes.")
    count = fleet_size(document)
    if not 1 <= count <= MOST_VEHICLES:
        raise data.error(f"it has {count:,} vehicles, and from 1 to {MOST_VEHICLES} can be planned.")
    starts, ends = (
        [data.place(depot, size) for depot in data.listed(key) or [data.get("depot", 0)] * count]
        for key in ("starts", "ends")
    )
    start = starts[0]
    end = ends[0]
    rules = Rules(
        before=pairs_of([[data.place(node, size) for node in pair] for pair in pairs]),
        windows={node: data.windows([pair]) for node, pair in enumerate(windows)},
        return_by=math.inf if windows and end == start else None,  # the depot's window binds the departure only
        service=_service(data, size, {*starts, *ends}),
        durations=_durations(data, problem, tables),
        start=start,
        end=None if end == start else end,
        closed=end == start,
    )
    capacities = max(data.amount(key) for key in _CAPACITY_KEYS)
    if len(capacities) not in (0, 1, count) or (source.options.fleet and not len(starts) == len(ends) == count):
        raise data.error(f"starts, ends and the capacities need one entry for each of the {count} vehicles.")
    rules = replace(_with_loads(rules, data, size), capacity=capacities[:1] or None)
    if source.options.fleet:
        vehicles = tuple(
            Vehicle(
                f"vehicle {number + 1}", starts[number], ends[number], capacity=capacities[number : number + 1] or None
            )
            for number in range(count)
        )
        rules = replace(rules, vehicles=vehicles, return_by=math.inf, start=None, end=None, closed=True)
    data.finish(*_HARMLESS, *(key.partition(".")[0] for key in tables))
    return replace(problem, rules=rules)


def _service(data: Fields, size: int, ends: set[int]) -> dict[int, float]:
    given = [data.get(key) for key in _SERVICE_KEYS if data.get(key)]
    if len(given) > 1:
        raise data.error("it has two keys for the time spent at a stop. Add them up.")
    service = given[0] if given else 0
    service = service if isinstance(service, list) else [0 if node in ends else service for node in range(size)]
    if len(service) != size:
        raise data.error(f"the service times need one number for each of the {size} nodes.")
    return {node: data.checked(time, "a service time") for node, time in enumerate(service) if time}


def _durations(data: Fields, problem: Problem, tables: dict[str, Array]) -> Array | None:
    speed = data.number("vehicle_speed")
    for key in ("time_matrix", "durations"):
        if key in tables:
            return None if tables[key] is problem.costs else tables[key]
    return tables.get("distance_matrix", problem.costs) / speed if speed else None


def _with_loads(rules: Rules, data: Fields, size: int) -> Rules:
    """The load grows by each demand. So a pair with a demand and its negative is a shipment."""
    demands = list(data.listed("demands"))
    if len(demands) not in (0, size) or not all(type(demand) in (int, float) for demand in demands):
        raise data.error(f"demands needs a number for each of the {size} nodes.")
    shipments = []
    for pickup, drop in rules.before.tolist() if demands else ():
        if demands[pickup] == -demands[drop] > 0:
            shipments.append(Shipment(pickup, drop, (demands[pickup],)))
            demands[pickup] = 0
            demands[drop] = 0
    loads = {node: (data.checked(demand, "a demand outside a pair"),) for node, demand in enumerate(demands) if demand}
    rules = replace(rules, shipments=tuple(shipments))
    return replace(rules, pickups=loads) if shipments else replace(rules, deliveries=loads)
