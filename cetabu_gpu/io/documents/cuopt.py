"""cuOpt's requests for one vehicle. Its lists follow `task_locations`."""

from typing import Any

from cetabu_gpu.io.documents.days import Day, Visit, as_problem
from cetabu_gpu.io.documents.fields import Fields
from cetabu_gpu.io.documents.vroom import MatrixReader
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.rules.kinds.loads import Shipment


def is_cuopt(document: dict[str, Any]) -> bool:
    """A request for a fleet is read as its matrix alone."""
    fleet = document.get("fleet_data")
    vehicles = fleet.get("vehicle_locations") if isinstance(fleet, dict) else None
    return "task_data" in document and isinstance(vehicles, list) and len(vehicles) == 1


def read_cuopt(document: dict[str, Any], read_matrix: MatrixReader, source: Source) -> Problem:
    request = Fields(document, "", source)
    fleet = request.inner("fleet_data")
    kind = str(_of_the_vehicle(fleet, "vehicle_types", 0))
    costs = _matrix(request.inner("cost_matrix_data"), kind, read_matrix)
    times = _matrix(request.inner("travel_time_matrix_data"), kind, read_matrix)
    if costs is None or (times is not None and times.shape != costs.shape):
        raise request.error("it needs cost_matrix_data, and any travel_time_matrix_data must be of the same size.")
    day = _read_fleet(fleet, len(costs))
    _read_tasks(request.inner("task_data"), day, len(costs))
    config = request.inner("solver_config")
    objectives = config.inner("objectives")
    for name in ("travel_time", "variance_route_size", "variance_route_service_time", "prize", "vehicle_fixed_cost"):
        objectives.only_at(name, 0)
    objectives.finish("cost")
    config.finish("time_limit", "verbose_mode", "error_logging", "config_file")
    request.finish("initial_solution")
    return as_problem(day, costs, times, source)


def _matrix(holder: Fields, kind: str, read_matrix: MatrixReader) -> Array | None:
    by_kind = holder.get("data") or holder.get("cost_matrix")
    holder.finish()
    if by_kind is None:
        return None
    if not isinstance(by_kind, dict) or (kind not in by_kind and len(by_kind) != 1):
        raise holder.error(f"it needs a matrix for the vehicle's type, {kind}.")
    return read_matrix(by_kind.get(kind, next(iter(by_kind.values()))), "matrix")


def _of_the_vehicle(fleet: Fields, key: str, default: Any = None) -> Any:
    values = fleet.listed(key) or [default]
    if len(values) != 1:
        raise fleet.error(f"{key} needs one entry, for the one vehicle.")
    return values[0]


def _read_fleet(fleet: Fields, size: int) -> Day:
    places = _of_the_vehicle(fleet, "vehicle_locations")
    if not isinstance(places, list) or len(places) != 2:
        raise fleet.error("vehicle_locations needs a start and an end.")
    start = None if _of_the_vehicle(fleet, "skip_first_trips") else Visit("start", fleet.place(places[0], size))
    end = None if _of_the_vehicle(fleet, "drop_return_trips") else Visit("end", fleet.place(places[1], size))
    shift = _of_the_vehicle(fleet, "vehicle_time_windows")
    capacities = fleet.listed("capacities")
    if not all(isinstance(own, list) and len(own) == 1 for own in capacities):
        raise fleet.error("capacities needs a list of one number for each kind of load.")
    fleet.only_at("min_vehicles", 1, 0)
    fleet.finish("vehicle_ids")
    capacity = tuple(fleet.checked(own[0], "a capacity") for own in capacities)
    return Day(start, end, fleet.windows([shift])[0] if shift else None, capacity)


def _read_tasks(data: Fields, day: Day, size: int) -> None:
    places = data.listed("task_locations")

    def by_task(values: Any, key: str, default: Any) -> list[Any]:
        if isinstance(values, dict) and len(values) == 1:  # by vehicle
            values = next(iter(values.values()))
        if values and (not isinstance(values, list) or len(values) != len(places)):
            raise data.error(f"{key} needs one entry for each of the {len(places)} task_locations.")
        return values or [default] * len(places)

    names, windows, service = (
        by_task(data.get(key), key, None) for key in ("task_ids", "task_time_windows", "service_times")
    )
    demands = [by_task(own, "demand", 0) for own in data.listed("demand")]
    if not all(type(own) in (int, float) for kind in demands for own in kind):
        raise data.error("demand needs numbers.")
    amounts = [tuple(kind[task] for kind in demands) for task in range(len(places))]
    for pair in data.listed("pickup_and_delivery_pairs"):
        if not isinstance(pair, list) or len(pair) != 2 or pair[0] == pair[1]:
            raise data.error("pickup_and_delivery_pairs needs pairs of different tasks.")
        pickup, drop = (data.place(task, len(places)) for task in pair)
        if amounts[pickup] != tuple(-own for own in amounts[drop]):
            raise data.error(f"the demands of the pair {pair} must be an amount and its negative.")
        day.shipments.append(Shipment(pickup, drop, tuple(data.checked(own, "a pickup") for own in amounts[pickup])))
        amounts[pickup] = ()
        amounts[drop] = ()
    for number, place in enumerate(places):
        load = tuple(data.checked(own, "a demand outside a pair") for own in amounts[number])
        task = Visit(
            name=str(number if names[number] is None else names[number]),
            place=data.place(place, size),
            windows=data.windows([windows[number]] if windows[number] else []),
            service=data.checked(service[number] or 0, "a service time"),
        )
        day.tasks.append(task._replace(pickup=load) if day.shipments else task._replace(delivery=load))
    data.finish()
