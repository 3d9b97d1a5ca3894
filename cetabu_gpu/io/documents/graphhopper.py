"""GraphHopper's route optimisation requests, with their own matrix."""

import math
from typing import Any

from cetabu_gpu.io.documents.days import Day, Shift, Visit, able_vehicles, as_problem
from cetabu_gpu.io.documents.fields import Fields
from cetabu_gpu.io.documents.vroom import MatrixReader
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.fields import Amount, Break

_OBJECTIVES = {"transport_time": "cost", "completion_time": "finish"}
_LOWEST_PRIORITY = 10  # and 1 is the highest


def is_graphhopper(document: dict[str, Any], is_fleet: bool) -> bool:
    return "cost_matrices" in document and "vehicles" in document


def read_graphhopper(document: dict[str, Any], read_matrix: MatrixReader, source: Source) -> Problem:
    request = Fields(document, "", source)
    vehicles = request.each("vehicles", "vehicle")
    if len(vehicles) != 1 and not (vehicles and source.options.fleet):
        raise request.error(f"it has {len(vehicles)} vehicles. To plan for several, give {option('fleet')}.")
    types = {
        str(vehicle_type.get("type_id")): vehicle_type
        for vehicle_type in reversed(request.each("vehicle_types", "vehicle type"))
    }
    kinds = [_type_of(vehicle, types, source) for vehicle in vehicles]
    by_pace = {
        _pace(kind): _matrices(request, kind, read_matrix) for kind in {_pace(kind): kind for kind in kinds}.values()
    }
    ids, matrices = usual = by_pace[_pace(kinds[0])]
    places = {name: index for index, name in enumerate(ids)}
    name = list(matrices)[source.choose(list(matrices), "times")]
    source.unit = "seconds" if name == "times" else "metres"
    day = Day([_read_vehicle(*pair, places, source) for pair in zip(vehicles, kinds, strict=True)], "seconds")
    for shift, other in zip(day.vehicles, (by_pace[_pace(kind)] for kind in kinds), strict=True):
        if other[0] != ids or name not in other[1]:
            raise request.error(f"each of its cost_matrices needs {name}, and the same location_ids in the same order.")
        if other is not usual:
            shift.costs = other[1][name]
            shift.durations = other[1]["times"]
    _read_objectives(request, day)
    _read_work(request, day, places, vehicles, source.options.fleet)
    if day.shipments and any(vehicle.get("max_jobs") is not None for vehicle in vehicles):
        raise request.error("max_jobs counts a shipment once, which cetabu cannot honour. Give max_activities.")
    request.finish("configuration", "algorithm")
    return as_problem(day, matrices[name], None if name == "times" else matrices["times"], source)


def _type_of(vehicle: Fields, types: dict[str, Fields], source: Source) -> Fields:
    name = str(vehicle.get("type_id", "default-type"))
    if name not in (*types, "default-type"):
        raise vehicle.error(f'its type_id "{name}" is none of the vehicle_types.')
    return types.get(name, Fields({}, "vehicle type", source))


def _pace(kind: Fields) -> tuple[str, float]:
    if not (speed := kind.number("speed_factor", 1)):
        raise kind.error("speed_factor must be above 0.")
    return str(kind.get("profile", "car")), speed


def _matrices(request: Fields, kind: Fields, read_matrix: MatrixReader) -> tuple[list[str], dict[str, Array]]:
    """The ids of the locations, their times and any distances. A matrix without a profile serves all others."""
    profile, speed = _pace(kind)
    listed = request.each("cost_matrices", "matrix")
    holders = [matrix for matrix in listed if matrix.get("profile") == profile]
    holders = holders or [matrix for matrix in listed if matrix.get("profile") is None]
    if len(holders) != 1:
        raise request.error("it needs one of its cost_matrices for the vehicle's profile.")
    ids = list(map(str, holders[0].listed("location_ids")))
    data = holders[0].inner("data")
    matrices = {name: read_matrix(data.get(name), name) for name in ("times", "distances") if data.get(name)}
    if "times" not in matrices or any(len(matrix) != len(set(ids)) for matrix in matrices.values()):
        raise data.error("it needs times, with a row for each of the location_ids.")
    return ids, matrices if speed == 1 else matrices | {"times": matrices["times"] / speed}


def _read_objectives(request: Fields, day: Day) -> None:
    """The older key `algorithm` counts where there are no objectives. With one vehicle, min-max is the same as min."""
    algorithm = request.inner("algorithm")
    aims = [(aim.get("type"), str(aim.get("value"))) for aim in request.each("objectives", "objective")]
    aims = aims or [(algorithm.get("problem_type", "min"), str(algorithm.get("objective", "transport_time")))]
    is_several = len(day.vehicles) > 1
    day.spares_vehicles = is_several and aims[0] == ("min", "vehicles")
    for aim in aims[day.spares_vehicles :] if is_several else ():
        if aim != ("min", "transport_time") and (aim != ("min-max", "completion_time") or day.spares_vehicles):
            raise request.error(
                "for several vehicles, cetabu honours min transport_time, also after min vehicles, "
                "or min-max completion_time."
            )
    values = {value for _, value in aims if value not in ("None", "vehicles")}
    if len(values) > 1 or not values <= _OBJECTIVES.keys():
        raise request.error(f"of its objectives, cetabu honours one of {' and '.join(_OBJECTIVES)}.")
    day.minimise = _OBJECTIVES[values.pop()] if values else "cost"
    if day.minimise == "finish" and len({(shift.window or (0, 0))[0] for shift in day.vehicles}) > 1:
        raise request.error("completion_time counts from each vehicle's own start, so all need one earliest_start.")
    if day.spares_vehicles and any(shift.limits.get("fixed_cost") for shift in day.vehicles):
        raise request.error("min vehicles cannot be combined with cost_per_activation. Take one out.")


def _at(address: Fields, name: str, places: dict[str, int]) -> Visit:
    place = str(address.get("location_id"))
    if place not in places:
        raise address.error(f'its location_id "{place}" is not one of the matrix\'s location_ids.')
    return Visit(name, places[place], point=[address.get("lon"), address.get("lat")])


def _read_vehicle(vehicle: Fields, kind: Fields, places: dict[str, int], source: Source) -> Shift:
    start = _at(vehicle.inner("start_address"), "start", places)
    end = _at(vehicle.inner("end_address"), "end", places) if vehicle.get("end_address") else start
    shift = [vehicle.number("earliest_start"), vehicle.get("latest_end")]
    may_stay = source.options.fleet and vehicle.get("return_to_depot", True)
    vehicle.only_at("move_to_end_address", *((False,) if may_stay and end.place != start.place else (False, True)))
    vehicle.only_in_fleets("max_driving_time", "max_distance", "max_jobs", "max_activities")
    planned = Shift(
        start=start,
        end=end if vehicle.get("return_to_depot", True) else None,
        window=vehicle.windows([shift])[0] if shift != [0, None] else None,
        capacity=kind.amount("capacity"),
        name=str(vehicle.get("vehicle_id", "")),
    )
    if vehicle.get("break"):
        pause = vehicle.inner("break")
        window = pause.windows([[pause.number("earliest"), pause.get("latest")]])[0]
        planned.breaks = (Break(*window, pause.number("duration")),)
        pause.finish()
    if source.options.fleet:
        planned.limits = vehicle.limits(max_driving="max_driving_time", max_cost="max_distance")
        planned.limits |= kind.limits(fixed_cost="cost_per_activation")
        if counts := vehicle.limits(jobs="max_jobs", activities="max_activities"):
            planned.limits["max_stops"] = min(counts.values())
        if "max_cost" in planned.limits and source.unit != "metres":
            raise vehicle.error(
                f"its max_distance can be kept only with the distances as costs. Give {option('value', 'distances')}."
            )
    kind.only_at("service_time_factor", 1)
    kind.only_at("consider_traffic", False)
    kind.finish("network_data_provider", "cost_per_activation")
    vehicle.finish("skills")
    return planned


def _is_able(vehicle: Fields, job: Fields, is_fleet: bool) -> bool:
    has, needs = (
        {str(skill).strip().casefold() for skill in listed}
        for listed in (vehicle.listed("skills"), job.listed("required_skills"))
    )
    name = vehicle.get("vehicle_id")
    is_barred = is_fleet and (name not in (job.listed("allowed_vehicles") or [name])) | (
        name in job.listed("disallowed_vehicles")
    )
    return needs <= has and not is_barred


def _read_work(request: Fields, day: Day, places: dict[str, int], vehicles: list[Fields], is_fleet: bool) -> None:
    jobs = {key: request.each(key, key.removesuffix("s")) for key in ("services", "shipments")}
    sizes = [job.amount("size") for listed in jobs.values() for job in listed]
    kinds = max(len(amount) for amount in [*sizes, *(shift.capacity for shift in day.vehicles)])
    for shift in day.vehicles:  # a type carries nothing that it has no capacity for
        shift.capacity += (0,) * (kinds - len(shift.capacity))

    def size_and_demands(job: Fields) -> tuple[Amount, dict[str, Any]]:
        able = able_vehicles(job, [_is_able(vehicle, job, is_fleet) for vehicle in vehicles], is_fleet)
        size = job.amount("size")
        priority = max(0, _LOWEST_PRIORITY + 1 - int(job.number("priority", 2))) if has_priorities else 0
        return size + (0,) * (kinds - len(size)) if size else (), {"priority": priority, "vehicles": able}

    has_priorities = any(job.get("priority") for stop in jobs.values() for job in stop)
    for job in jobs["services"]:
        size, demands = size_and_demands(job)
        job.only_at("type", "service", "pickup", "delivery")
        load: dict[str, Any] = {"delivery" if job.get("type") == "delivery" else "pickup": size}
        day.tasks.append(_task(job, str(job.get("id")), places)._replace(**demands | load))
    for job in jobs["shipments"]:
        size, demands = size_and_demands(job)
        pickup, drop = (_task(job.inner(kind), f"{kind} {job.get('id')}", places) for kind in ("pickup", "delivery"))
        day.add_shipment(pickup._replace(**demands), drop._replace(**demands), size)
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
