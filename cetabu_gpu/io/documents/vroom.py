"""VROOM's requests."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from cetabu_gpu.io.documents.days import Day, Shift, Visit, able_vehicles, as_problem
from cetabu_gpu.io.documents.fields import Fields
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.fields import Break

MatrixReader = Callable[[Any, str], Array]  # of a table and its name. It keeps the diagonal.
_LOADS = ("delivery", "pickup", "amount")
_PER_HOUR = 3600  # the default, by which a second costs one


def _objects(value: Any) -> list[dict[str, Any]]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def is_vroom(request: dict[str, Any], is_fleet: bool) -> bool:
    """A request without work is read as its matrix alone. So is one for a fleet, unless that is asked for."""
    count = len(_objects(request.get("vehicles")))
    has_work = _objects(request.get("jobs")) or request.get("shipments")
    return bool((count == 1 or (count and is_fleet)) and request.keys() & {"matrices", "matrix"} and has_work)


def read_vroom(document: dict[str, Any], read_matrix: MatrixReader, source: Source) -> Problem:
    request = Fields(document, "", source)
    vehicles = request.each("vehicles", "vehicle")
    kinds = {_pricing(vehicle): vehicle for vehicle in vehicles}
    by_kind = {kind: _matrices(request, vehicle, read_matrix, source) for kind, vehicle in kinds.items()}
    if len({len(matrix) for matrices in by_kind.values() for matrix in matrices.values()}) > 1:
        raise source.error(f"{' and '.join(dict.fromkeys(itertools.chain(*by_kind.values())))} differ in size.")
    names = list(dict.fromkeys(itertools.chain(*by_kind.values())))
    name = names[source.choose(names, "costs", "durations")]
    source.unit = {"durations": "seconds", "distances": "metres"}.get(name)
    for kind, matrices in by_kind.items():
        if matrices.setdefault(name, matrices["durations"]) is matrices["durations"] and name == "distances":
            raise kinds[kind].error("its profile has no matrix of distances.")
    usual = by_kind[_pricing(vehicles[0])]
    costs = usual[name]
    durations = None if name == "durations" else usual["durations"]
    day = Day([_read_vehicle(vehicle, len(costs), source) for vehicle in vehicles], "seconds")
    for shift, matrices in zip(day.vehicles, (by_kind[_pricing(vehicle)] for vehicle in vehicles), strict=True):
        if matrices is not usual:
            shift.costs = matrices[name]
            shift.durations = matrices["durations"]

    def demands(job: Fields) -> dict[str, Any]:
        are_able = [all(skill in vehicle.listed("skills") for skill in job.listed("skills")) for vehicle in vehicles]
        return {"priority": int(job.number("priority")), "vehicles": able_vehicles(job, are_able, source.options.fleet)}

    for job in request.each("jobs", "job"):
        has_own_keys = job.get("delivery") is not None or job.get("pickup") is not None  # VROOM then ignores `amount`
        loads = {"delivery": job.amount("delivery" if has_own_keys else "amount"), "pickup": job.amount("pickup")}
        asked: dict[str, Any] = demands(job) | loads
        day.tasks.append(_task(job, "job", len(costs))._replace(**asked))
    for shipment in request.each("shipments", "shipment"):
        if not all(isinstance(shipment.get(kind), dict) for kind in ("pickup", "delivery")):
            raise shipment.error("a shipment needs a pickup and a delivery.")
        steps = [
            _task(shipment.inner(kind), kind, len(costs))._replace(**demands(shipment))
            for kind in ("pickup", "delivery")
        ]
        day.add_shipment(steps[0], steps[1], shipment.amount("amount"))
        shipment.finish("id")
    request.finish("options")
    return as_problem(day, costs, durations, source)


def _pricing(vehicle: Fields) -> tuple[Any, ...]:
    """Vehicles that agree in it share their matrices."""
    rates = vehicle.inner("costs")
    rates.only_at("per_task_hour", 0)
    rates.finish("fixed", "per_hour", "per_km")
    if not (speed := vehicle.number("speed_factor", 1)):
        raise vehicle.error("speed_factor must be above 0.")
    return str(vehicle.get("profile", "car")), rates.number("per_hour", _PER_HOUR), rates.number("per_km"), speed


def _matrices(request: Fields, vehicle: Fields, read_matrix: MatrixReader, source: Source) -> dict[str, Array]:
    """Its durations, and any distances and costs."""
    profile_name, per_hour, per_km, speed = _pricing(vehicle)
    profile = request.inner("matrices").inner(profile_name)
    tables = {name: profile.get(name) for name in ("durations", "distances", "costs") if profile.get(name)}
    profile.finish()
    if request.get("matrix"):
        tables.setdefault("durations", request.get("matrix"))
    if "durations" not in tables:
        raise vehicle.error("its profile has no matrix of durations.")
    matrices = {name: read_matrix(table, name) for name, table in tables.items()}
    if len({len(matrix) for matrix in matrices.values()}) > 1:
        raise source.error(f"{' and '.join(matrices)} differ in size.")
    durations = matrices["durations"] = matrices["durations"] if speed == 1 else matrices["durations"] / speed
    rates = vehicle.inner("costs")
    if rates.number("fixed") and not source.options.fleet:
        source.notes.append("Left out the vehicle's fixed cost, which is the same for every route.")
    if (per_hour, per_km) != (_PER_HOUR, 0):
        if "costs" in matrices or (per_km and "distances" not in matrices):
            raise rates.error("per_hour and per_km need a matrix of distances, and none of costs.")
        matrices["costs"] = (durations * per_hour * 1000 + matrices.get("distances", 0) * per_km * 3600) / 3_600_000
        matrices["costs"][matrices["costs"] != matrices["costs"]] = float("inf")  # no route, at a rate of 0
    return matrices


def _read_vehicle(vehicle: Fields, size: int, source: Source) -> Shift:
    vehicle.only_in_fleets("max_tasks", "max_travel_time", "max_distance")
    limits = _limits(vehicle, source)
    ends = {}
    for end in ("start", "end"):
        index = vehicle.get(f"{end}_index")
        if index is None and vehicle.get(end):
            raise vehicle.error(f"its {end} needs a {end}_index in the matrix.")
        ends[end] = None if index is None else Visit(end, vehicle.place(index, size), point=vehicle.get(end))
    shift = vehicle.windows([vehicle.get("time_window")])[0] if vehicle.get("time_window") else None
    breaks = sorted(pause for listed in vehicle.each("breaks", "breaks, break") if (pause := _break(listed, shift)))
    name = str(vehicle.get("id", vehicle.get("description", "")))
    planned = Shift(ends["start"], ends["end"], shift, vehicle.amount("capacity"), tuple(breaks), name, limits)
    planned.other_names = (str(vehicle.get("description")),) if vehicle.get("description") else ()
    vehicle.finish("type", "steps", "skills", "profile", "costs", "id")
    return planned


def _break(pause: Fields, shift: tuple[float, float] | None) -> Break | None:
    """One without a window lies anywhere in the shift. Without a shift either, it can follow all work."""
    windows = pause.windows(pause.get("time_windows", []))
    length = pause.number("service")
    pause.finish("id")
    if len(windows) > 1:
        raise pause.error("cetabu honours breaks with at most one time window each.")
    if not windows and shift and shift[1] - length < shift[0]:
        raise pause.error("it is longer than the vehicle's time_window.")
    if windows:
        return Break(*windows[0], length)
    return Break(shift[0], shift[1] - length, length) if shift and shift[1] < math.inf else None


def _limits(vehicle: Fields, source: Source) -> dict[str, float]:
    limits = vehicle.limits(max_stops="max_tasks", max_driving="max_travel_time", max_cost="max_distance")
    if "max_cost" in limits and source.unit != "metres":
        raise vehicle.error(
            f"its max_distance can be kept only where the distances are the costs. Give {option('value', 'distances')}."
        )
    return limits | vehicle.inner("costs").limits(fixed_cost="fixed")


def _task(step: Fields, kind: str, size: int) -> Visit:
    task = Visit(
        name=str(step.get("id", "")),
        place=step.place(step.get("location_index"), size),
        kind=kind,
        windows=step.windows(step.get("time_windows", [])),
        service=step.number("service"),
        setup=step.number("setup"),
        point=step.get("location"),
    )
    step.finish(*_LOADS if kind == "job" else ())
    return task
