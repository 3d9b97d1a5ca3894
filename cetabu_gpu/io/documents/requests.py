"""VROOM requests and OR-Tools dictionaries that have one vehicle, and windows or pickups."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.io.documents.unsupported import fleet_size, warn_of_unsupported
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import clean_label, told_apart
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.rules import Rules, Windows, merged, pairs_of

Json = dict[str, Any]
_SERVICE_KEYS = ("service_times", "service_time", "service")
# These change which routes are allowed, or how long they take.
_VEHICLE_RULES = ("breaks", "max_travel_time", "max_distance", "max_tasks")


def _objects(value: Any) -> list[Json]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def has_vroom_rules(request: Json) -> bool:
    vehicles = _objects(request.get("vehicles"))
    jobs = _objects(request.get("jobs"))
    has_windows = any(item.get("time_windows") or item.get("time_window") for item in vehicles + jobs)
    return len(vehicles) == 1 and bool(has_windows or request.get("shipments"))


def has_ortools_rules(data: Json) -> bool:
    return fleet_size(data) == 1 and bool(data.get("time_windows") or data.get("pickups_deliveries"))


def _index(value: Any, size: int, what: str, source: Source) -> int:
    if type(value) not in (int, float) or not 0 <= value < size or value % 1:
        raise source.error(f"{value!r} is not a location of the matrix: a number from 0 to {size - 1}.", what)
    return int(value)


def _amount(value: Any, what: str, source: Source) -> float:
    if type(value) not in (int, float) or not 0 <= value < 1e300:
        raise source.error(f"{value!r} is not a time from 0 up.", what)
    return value


def _windows(pairs: Any, what: str, source: Source) -> Windows:
    if not isinstance(pairs, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise source.error("a time window is a pair [earliest, latest].", what)
    sides = [(_amount(a, what, source), math.inf if b is None else _amount(b, what, source)) for a, b in pairs]
    return merged(sides, f"{source.place}, {what}")


def with_vroom_rules(request: Json, matrix: Problem, durations: Array | None, source: Source) -> Problem:
    """The stops are the vehicle's start, the tasks and its end. Several may share a location."""
    vehicle = _objects(request["vehicles"])[0]
    size = len(matrix.costs)
    for key in _VEHICLE_RULES:
        if vehicle.get(key):
            raise source.error(f"its vehicle has {key}, which cetabu cannot honour.")
    if vehicle.get("speed_factor", 1) != 1 or "_per_type" in str(request.get("jobs")) + str(request.get("shipments")):
        raise source.error(
            "it has a speed_factor or times per type, which cetabu cannot honour. Put them into the times."
        )
    tasks = [("job", job) for job in _objects(request.get("jobs"))]
    before = []
    has_start = vehicle.get("start_index") is not None
    end = vehicle.get("end_index")
    is_closed = has_start and end == vehicle["start_index"]
    for shipment in request.get("shipments") or () if isinstance(request.get("shipments") or [], list) else [None]:
        if (
            not isinstance(shipment, dict)
            or len(steps := _objects([shipment.get("pickup"), shipment.get("delivery")])) < 2
        ):
            raise source.error("a shipment needs a pickup and a delivery.")
        before.append((has_start + len(tasks), has_start + len(tasks) + 1))
        tasks += zip(("pickup", "delivery"), steps, strict=True)
    ids = [str(task.get("id", "")) for _, task in tasks]
    names = [
        clean_label(name) if len(set(ids)) == len(ids) else f"{kind} {name}"
        for (kind, _), name in zip(tasks, ids, strict=True)
    ]
    shift = [vehicle.get("time_window") or [0, None]]
    stops = [{"location_index": vehicle["start_index"], "time_windows": shift}] if has_start else []
    stops += [task for _, task in tasks] + (
        [{"location_index": end, "time_windows": shift}] if end is not None and not is_closed else []
    )
    labels = told_apart(
        (["start"] if has_start else []) + names + (["end"] if end is not None and not is_closed else [])
    )
    check_size(len(stops), source.place)
    places = [
        _index(stop.get("location_index"), size, f'"{label}"', source)
        for stop, label in zip(stops, labels, strict=True)
    ]
    windows = dict[int, Windows]()
    service = dict[int, float]()
    setup = dict[int, float]()
    for node, (stop, label) in enumerate(zip(stops, labels, strict=True)):
        if stop.get("time_windows"):
            windows[node] = _windows(stop["time_windows"], f'"{label}"', source)
        for key, times in (("service", service), ("setup", setup)):
            times |= {node: _amount(stop[key], f'"{label}"', source)} if stop.get(key) else {}
    rules = Rules(
        before=pairs_of(before),
        windows=windows,
        service=service,
        setup=setup,
        places=tuple(places),
        durations=None if durations is None else durations[np.ix_(places, places)],
        time_unit="seconds",
        start=0 if has_start else None,
        end=len(stops) - 1 if end is not None and not is_closed else None,
        closed=is_closed,
    )
    if not is_closed and vehicle.get("time_window"):
        rules = _within_the_shift(
            rules, _windows(shift, "vehicle", source)[0], range(has_start, has_start + len(tasks)), source
        )
    warn_of_unsupported(
        request | {"steps": _objects(request.get("shipments"))},
        {"matrices", "shipments", "time_window", "time_windows", "service", "setup"} | _shipment_keys(request),
        source,
    )
    return replace(source.problem(matrix.costs[np.ix_(places, places)].astype(float), labels), rules=rules)


def _shipment_keys(request: Json) -> set[str]:
    """In a shipment these name its steps, and in a job they are amounts."""
    return {"pickup", "delivery"} - {key for job in _objects(request.get("jobs")) for key in job}


def _within_the_shift(rules: Rules, shift: tuple[float, float], tasks: range, source: Source) -> Rules:
    """Without a start or an end, the shift binds the first and last task, and so all of them."""
    if rules.start is not None and rules.end is not None:
        return rules
    if rules.end is None and rules.setup and len(set(rules.places)) < len(rules.places):
        raise source.error(
            "its vehicle has a time_window and no end, and setups at shared places. Give it an end_index."
        )
    spent = {node: (rules.service.get(node, 0) + rules.setup.get(node, 0)) * (rules.end is None) for node in tasks}
    return rules.joined(Rules(windows={node: ((shift[0], shift[1] - spent[node]),) for node in tasks}))


def with_ortools_rules(data: Json, problem: Problem, durations: Array | None, source: Source) -> Problem:
    size = len(problem.costs)
    windows = data.get("time_windows") or []
    pairs = data.get("pickups_deliveries") or []
    if not isinstance(windows, list) or len(windows) not in (0, size):
        raise source.error(f"time_windows needs one pair for each of the {size} nodes.")
    if not isinstance(pairs, list) or not all(
        isinstance(pair, list) and len(pair) == 2 and pair[0] != pair[1] for pair in pairs
    ):
        raise source.error("pickups_deliveries needs pairs of different nodes.")
    start, end = (
        data[key][0] if isinstance(data.get(key), list) and data[key] else data.get("depot", 0)
        for key in ("starts", "ends")
    )
    start = _index(start, size, "depot", source)
    end = _index(end, size, "depot", source)
    service = next((data[key] for key in _SERVICE_KEYS if key in data), 0)
    service = service if isinstance(service, list) else [0 if node in (start, end) else service for node in range(size)]
    if len(service) != size:
        raise source.error(f"the service times need one number for each of the {size} nodes.")
    rules = Rules(
        before=pairs_of([[_index(node, size, "pickups_deliveries", source) for node in pair] for pair in pairs]),
        windows={node: _windows([pair], f"time_windows[{node}]", source) for node, pair in enumerate(windows)},
        service={node: _amount(time, "service times", source) for node, time in enumerate(service) if time},
        durations=durations,
        start=start,
        end=None if end == start else end,
        closed=end == start,
    )
    warn_of_unsupported(data, {"time_windows", "pickups_deliveries", *_SERVICE_KEYS}, source)
    return replace(problem, rules=rules)
