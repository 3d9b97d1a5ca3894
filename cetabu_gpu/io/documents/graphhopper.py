"""GraphHopper's route optimisation requests for one vehicle, with their own matrix."""

import math
from typing import Any

from cetabu_gpu.io.documents.days import Day, Visit, as_problem
from cetabu_gpu.io.documents.fields import Fields
from cetabu_gpu.io.documents.vroom import MatrixReader
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.rules.kinds.loads import Amount

_OBJECTIVES = {"transport_time": "cost", "completion_time": "finish"}
_LOWEST_PRIORITY = 10  # and 1 is the highest


def is_graphhopper(document: dict[str, Any]) -> bool:
    return "cost_matrices" in document and "vehicles" in document


def read_graphhopper(document: dict[str, Any], read_matrix: MatrixReader, source: Source) -> Problem:
    request = Fields(document, "", source)
    vehicles = request.each("vehicles", "vehicle")
    if len(vehicles) != 1:
        raise request.error(f"it has {len(vehicles)} vehicles, and cetabu plans for one.")
    vehicle = vehicles[0]
    kinds = [
        own for own in request.each("vehicle_types", "vehicle type") if own.get("type_id") == vehicle.get("type_id")
    ]
    kind = kinds[0] if kinds else Fields({}, "vehicle type", source)
    holders = [
        own
        for own in request.each("cost_matrices", "matrix")
        if own.get("profile", "car") == kind.get("profile", "car")
    ]
    if len(holders) != 1:
        raise request.error("it needs one of its cost_matrices for the vehicle's profile.")
    places = {str(name): index for index, name in enumerate(holders[0].listed("location_ids"))}
    data = holders[0].inner("data")
    matrices = {name: read_matrix(data.get(name), name) for name in ("times", "distances") if data.get(name)}
    if "times" not in matrices or any(len(own) != len(places) for own in matrices.values()):
        raise data.error("it needs times, with a row for each of the location_ids.")
    name = list(matrices)[source.choose(list(matrices), "times")]
    source.unit = "seconds" if name == "times" else "metres"

    day = _read_vehicle(vehicle, places)
    day.capacity = kind.amount("capacity")
    day.minimise = _objective(request)
    for key in ("speed_factor", "service_time_factor"):
        kind.only_at(key, 1)
    kind.only_at("consider_traffic", False)
    kind.finish("network_data_provider")
    skills = [str(skill).strip().casefold() for skill in vehicle.listed("skills")]
    vehicle.finish("vehicle_id")
    _read_work(request, day, places, skills)
    request.finish("configuration", "algorithm")
    return as_problem(day, matrices[name], None if name == "times" else matrices["times"], source)


def _objective(request: Fields) -> str:
    """The older key `algorithm` counts where there are no objectives. With one vehicle, min-max is the same as min."""
    listed = [own.get("value") for own in request.each("objectives", "objective")]
    older = request.inner("algorithm").get("objective")
    values = {str(value) for value in listed or [older] if value not in (None, "vehicles")}
    if len(values) > 1 or not all(isinstance(value, str) and value in _OBJECTIVES for value in values):
        raise request.error(f"of its objectives, cetabu honours one of {' and '.join(_OBJECTIVES)}.")
    return _OBJECTIVES[values.pop()] if values else "cost"


def _at(address: Fields, name: str, places: dict[str, int]) -> Visit:
    place = str(address.get("location_id"))
    if place not in places:
        raise address.error(f'its location_id "{place}" is not one of the matrix\'s location_ids.')
    return Visit(name, places[place], point=[address.get("lon"), address.get("lat")])


def _read_vehicle(vehicle: Fields, places: dict[str, int]) -> Day:
    start = _at(vehicle.inner("start_address"), "start", places)
    end = _at(vehicle.inner("end_address"), "end", places) if vehicle.get("end_address") else start
    shift = [vehicle.number("earliest_start"), vehicle.get("latest_end")]
    vehicle.only_at("move_to_end_address", False, True)
    return Day(
        start,
        end if vehicle.get("return_to_depot", True) else None,
        vehicle.windows([shift])[0] if shift != [0, None] else None,
        unit="seconds",
    )


def _read_work(request: Fields, day: Day, places: dict[str, int], skills: list[Any]) -> None:
    def size_and_priority(job: Fields) -> tuple[Amount, int]:
        if any(str(skill).strip().casefold() not in skills for skill in job.listed("required_skills")):
            raise job.error("it needs skills that the vehicle lacks. Take it out.")
        size = job.amount("size")
        priority = max(0, _LOWEST_PRIORITY + 1 - int(job.number("priority", 2))) if has_priorities else 0
        return size + (0,) * (len(day.capacity) - len(size)) if size else (), priority

    jobs = {key: request.each(key, key.removesuffix("s")) for key in ("services", "shipments")}
    has_priorities = any(job.get("priority") for own in jobs.values() for job in own)
    for job in jobs["services"]:
        size, priority = size_and_priority(job)
        job.only_at("type", "service", "pickup", "delivery")
        load = {"delivery" if job.get("type") == "delivery" else "pickup": size}
        day.tasks.append(_task(job, str(job.get("id")), places)._replace(priority=priority, **load))  # type: ignore[arg-type]
    for job in jobs["shipments"]:
        size, priority = size_and_priority(job)
        pickup, drop = (_task(job.inner(kind), f"{kind} {job.get('id')}", places) for kind in ("pickup", "delivery"))
        day.add_shipment(pickup._replace(priority=priority), drop._replace(priority=priority), size)
        job.finish()


def _task(stop: Fields, name: str, places: dict[str, int]) -> Visit:
    pairs = []
    for window in stop.each("time_windows", f"{name}, time window"):
        pairs.append([window.number("earliest"), window.get("latest")])
        window.finish()
    windows = stop.windows(pairs)
    task = _at(stop.inner("address"), name, places)
    stop.only_at("preparation_time", 0)
    task = task._replace(windows=() if windows == ((0, math.inf),) else windows, service=stop.number("duration"))
    stop.finish()
    return task
