"""VROOM's requests."""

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
    costs, durations = _matrices(request, vehicles[0], read_matrix, source)
    day = Day([_read_vehicle(vehicle, vehicles[0], len(costs), source) for vehicle in vehicles], "seconds")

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


def _matrices(
    request: Fields, vehicle: Fields, read_matrix: MatrixReader, source: Source
) -> tuple[Array, Array | None]:
    """The costs, and the durations unless they are the same."""
    profile = request.inner("matrices").inner(str(vehicle.get("profile", "car")))
    tables = {name: profile.get(name) for name in ("durations", "distances", "costs") if profile.get(name)}
    profile.finish()
    if request.get("matrix"):
        tables.setdefault("durations", request.get("matrix"))
    if "durations" not in tables:
        raise vehicle.error("its profile has no matrix of durations.")
    matrices = {name: read_matrix(table, name) for name, table in tables.items()}
    if len({len(matrix) for matrix in matrices.values()}) > 1:
        raise source.error(f"{' and '.join(matrices)} differ in size.")
    durations = matrices["durations"]
    rates = vehicle.inner("costs")
    per_hour = rates.number("per_hour", _PER_HOUR)
    per_km = rates.number("per_km")
    if rates.number("fixed") and not source.options.fleet:
        source.notes.append("Left out the vehicle's fixed cost, which is the same for every route.")
    rates.only_at("per_task_hour", 0)
    rates.finish()
    if (per_hour, per_km) != (_PER_HOUR, 0):
        if "costs" in matrices or (per_km and "distances" not in matrices):
            raise rates.error("per_hour and per_km need a matrix of distances, and none of costs.")
        matrices["costs"] = (durations * per_hour * 1000 + matrices.get("distances", 0) * per_km * 3600) / 3_600_000
        matrices["costs"][matrices["costs"] != matrices["costs"]] = float("inf")  # no route, at a rate of 0
    name = list(matrices)[source.choose(list(matrices), "costs", "durations")]
    source.unit = {"durations": "seconds", "distances": "metres"}.get(name)
    return matrices[name], None if name == "durations" else durations


def _read_vehicle(vehicle: Fields, first: Fields, size: int, source: Source) -> Shift:
    limits = _limits(vehicle, first, source) if source.options.fleet else {}
    ends = {}
    for end in ("start", "end"):
        index = vehicle.get(f"{end}_index")
        if index is None and vehicle.get(end):
            raise vehicle.error(f"its {end} needs a {end}_index in the matrix.")
        ends[end] = None if index is None else Visit(end, vehicle.place(index, size), point=vehicle.get(end))
    shift = vehicle.windows([vehicle.get("time_window")])[0] if vehicle.get("time_window") else None
    vehicle.only_at("speed_factor", 1)
    breaks = []
    for pause in vehicle.each("breaks", "breaks, break"):
        windows = pause.windows(pause.get("time_windows", []))
        if len(windows) != 1:
            raise pause.error("cetabu honours breaks with one time window each.")
        breaks.append(Break(*windows[0], pause.number("service")))
        pause.finish("id")
    name = str(vehicle.get("description", vehicle.get("id", "")))
    planned = Shift(ends["start"], ends["end"], shift, vehicle.amount("capacity"), tuple(breaks), name, limits)
    vehicle.finish("type", "steps", "skills", "profile", "costs", "id")
    return planned


def _limits(vehicle: Fields, first: Fields, source: Source) -> dict[str, float]:
    def pricing(vehicle: Fields) -> tuple[Any, ...]:
        rates = vehicle.inner("costs")
        rates.only_at("per_task_hour", 0)
        rates.finish("fixed", "per_hour", "per_km")
        return vehicle.get("profile", "car"), rates.number("per_hour", _PER_HOUR), rates.number("per_km")

    if pricing(vehicle) != pricing(first):
        raise vehicle.error("its profile or its rates differ from the first vehicle's, and all must share one matrix.")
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
