"""cuOpt's requests. Its lists follow `task_locations`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.io.documents.days import Day, Shift, Visit, as_problem
from cetabu_gpu.io.documents.fields import Fields
from cetabu_gpu.io.documents.vroom import MatrixReader
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.rules.fields import Break, Shipment

_OF_A_VEHICLE = ("skip_first_trips", "drop_return_trips", "vehicle_time_windows", "vehicle_ids")
_LIMITS = {"fixed_cost": "vehicle_fixed_costs", "max_cost": "vehicle_max_costs", "max_duration": "vehicle_max_times"}


def is_cuopt(document: dict[str, Any], is_fleet: bool) -> bool:
    """A request for a fleet is read as its matrix alone, unless that is asked for."""
    fleet = document.get("fleet_data")
    vehicles = fleet.get("vehicle_locations") if isinstance(fleet, dict) else None
    return "task_data" in document and isinstance(vehicles, list) and (len(vehicles) == 1 or is_fleet)


def read_cuopt(document: dict[str, Any], read_matrix: MatrixReader, source: Source) -> Problem:
    request = Fields(document, "", source)
    fleet = request.inner("fleet_data")
    kinds = list(map(str, _by_vehicle(fleet, "vehicle_types", 0) or [0]))
    holders = [request.inner(key) for key in ("cost_matrix_data", "travel_time_matrix_data")]
    matrices = {kind: [_matrix(holder, kind, read_matrix) for holder in holders] for kind in dict.fromkeys(kinds)}
    costs, times = matrices[kinds[0]]
    if costs is None or any(
        matrix.shape != costs.shape for pair in matrices.values() for matrix in pair if matrix is not None
    ):
        raise request.error("it needs cost_matrix_data, and any travel_time_matrix_data must be of the same size.")
    tasks = request.inner("task_data")
    day = Day(_read_fleet(fleet, len(costs)))
    for shift, kind in zip(day.vehicles, kinds, strict=False):
        if kind != kinds[0]:
            shift.costs, shift.durations = matrices[kind]
    _read_breaks(fleet, day.vehicles)
    _read_tasks(tasks, day, len(costs))
    fleet.only_in_fleets(*_LIMITS.values(), "vehicle_order_match")
    tasks.only_in_fleets("order_vehicle_match")
    _match_orders(fleet, tasks, day)
    _use_enough_vehicles(fleet, day, kinds)
    fleet.finish()
    tasks.finish()
    config = request.inner("solver_config")
    objectives = config.inner("objectives")
    for name in ("travel_time", "variance_route_size", "variance_route_service_time"):
        objectives.only_at(name, 0)
    has_fees = any(shift.limits.get("fixed_cost") for shift in day.vehicles)
    has_prizes = any(task.prize is not None for task in day.tasks)
    for name, is_there in (("vehicle_fixed_cost", has_fees), ("prize", has_prizes)):
        objectives.only_at(name, *((1,) if is_there else (0, 1)))
    if has_fees or has_prizes:
        objectives.only_at("cost", 1)
    day.spares_vehicles = not (has_fees or has_prizes)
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


def _by_vehicle(fleet: Fields, key: str, default: Any = None) -> list[Any]:
    count = len(fleet.listed("vehicle_locations"))
    values = fleet.listed(key) or [default] * count
    if len(values) != count:
        raise fleet.error(f"{key} needs one entry for each of the {count} vehicle_locations.")
    return values


def _read_fleet(fleet: Fields, size: int) -> list[Shift]:
    capacities = fleet.listed("capacities")
    if not all(
        isinstance(rooms, list) and len(rooms) == len(fleet.listed("vehicle_locations")) for rooms in capacities
    ):
        raise fleet.error("capacities needs a list for each kind of load, with a number for each vehicle.")
    vehicles = []
    for number, places in enumerate(fleet.listed("vehicle_locations")):
        if not isinstance(places, list) or len(places) != 2:
            raise fleet.error("vehicle_locations needs a start and an end.")
        skips, drops, shift, name = (_by_vehicle(fleet, key)[number] for key in _OF_A_VEHICLE)
        limits = {limit: _by_vehicle(fleet, key)[number] for limit, key in _LIMITS.items()}
        vehicles.append(
            Shift(
                start=None if skips else Visit("start", fleet.place(places[0], size)),
                end=None if drops else Visit("end", fleet.place(places[1], size)),
                window=fleet.windows([shift])[0] if shift else None,
                capacity=tuple(fleet.checked(rooms[number], "a capacity") for rooms in capacities),
                name="" if name is None else str(name),
                limits={
                    limit: fleet.checked(value, _LIMITS[limit]) for limit, value in limits.items() if value is not None
                },
            )
        )
    return vehicles


def _read_breaks(fleet: Fields, vehicles: list[Shift]) -> None:
    """The two lists go by break, and then by vehicle."""
    windows = fleet.listed("vehicle_break_time_windows")
    lengths = fleet.listed("vehicle_break_durations")
    if len(windows) != len(lengths) or not all(
        isinstance(listed, list) and len(listed) == len(vehicles) for listed in windows + lengths
    ):
        raise fleet.error(
            "vehicle_break_time_windows and vehicle_break_durations need a list for each break, "
            "with an entry for each vehicle."
        )
    for by_vehicle in zip(windows, lengths, strict=True):
        for shift, window, length in zip(vehicles, *by_vehicle, strict=True):
            shift.breaks += (Break(*fleet.windows([window])[0], fleet.checked(length, "a break's duration")),)
    for pause in fleet.each("vehicle_breaks", "vehicle_breaks, break"):
        window = pause.windows([[pause.number("earliest"), pause.get("latest")]])[0]
        vehicles[pause.place(pause.get("vehicle_id"), len(vehicles))].breaks += (
            Break(*window, pause.number("duration")),
        )
        pause.finish()
    for shift in vehicles:
        shift.breaks = tuple(sorted(shift.breaks))


def _use_enough_vehicles(fleet: Fields, day: Day, kinds: list[str]) -> None:
    least = math.ceil(fleet.number("min_vehicles"))
    if least <= 1:
        return
    if least > len(day.vehicles):
        raise fleet.error(f"min_vehicles is {least}, and it has {len(day.vehicles)}.")
    first = replace(day.vehicles[0], name="")
    are_alike = len(set(kinds)) == 1 and all(replace(shift, name="") == first for shift in day.vehicles)
    if least < len(day.vehicles) and not (are_alike and all(task.vehicles is None for task in day.tasks)):
        raise fleet.error("min_vehicles is honoured where the vehicles are alike, or where it is their number.")
    for shift in day.vehicles[:least]:
        shift.limits["min_stops"] = 1


def _read_tasks(data: Fields, day: Day, size: int) -> None:
    places = data.listed("task_locations")

    def by_task(values: Any, key: str, default: Any) -> list[Any]:
        if isinstance(values, dict) and len(values) == len(day.vehicles) and len(set(map(str, values.values()))) == 1:
            values = next(iter(values.values()))
        if values and (not isinstance(values, list) or len(values) != len(places)):
            raise data.error(f"{key} needs one entry for each of the {len(places)} task_locations.")
        return values or [default] * len(places)

    names, windows, service, prizes = (
        by_task(data.get(key), key, None) for key in ("task_ids", "task_time_windows", "service_times", "prizes")
    )
    demands = [by_task(demands, "demand", 0) for demands in data.listed("demand")]
    if not all(type(demand) in (int, float) for kind in demands for demand in kind):
        raise data.error("demand needs numbers.")
    amounts = [tuple(kind[task] for kind in demands) for task in range(len(places))]
    for pair in data.listed("pickup_and_delivery_pairs"):
        if not isinstance(pair, list) or len(pair) != 2 or pair[0] == pair[1]:
            raise data.error("pickup_and_delivery_pairs needs pairs of different tasks.")
        pickup, drop = (data.place(task, len(places)) for task in pair)
        if amounts[pickup] != tuple(-amount for amount in amounts[drop]):
            raise data.error(f"the demands of the pair {pair} must be an amount and its negative.")
        day.shipments.append(
            Shipment(pickup, drop, tuple(data.checked(amount, "a pickup") for amount in amounts[pickup]))
        )
        amounts[pickup] = ()
        amounts[drop] = ()
    for number, place in enumerate(places):
        load = tuple(data.checked(amount, "a demand outside a pair") for amount in amounts[number])
        task = Visit(
            name=str(number if names[number] is None else names[number]),
            place=data.place(place, size),
            windows=data.windows([windows[number]] if windows[number] else []),
            service=data.checked(service[number] or 0, "a service time"),
            prize=None if prizes[number] is None else data.checked(prizes[number], "a prize"),
        )
        day.tasks.append(task._replace(pickup=load) if day.shipments else task._replace(delivery=load))


def _match_orders(fleet: Fields, tasks: Fields, day: Day) -> None:
    """A vehicle may be kept to some orders, and an order to some vehicles."""
    may_serve = np.ones((len(day.vehicles), len(day.tasks)), bool)
    for holder, key, one, others, table in (
        (fleet, "vehicle_order_match", "vehicle_id", "order_ids", may_serve),
        (tasks, "order_vehicle_match", "order_id", "vehicle_ids", may_serve.T),
    ):
        for match in holder.each(key, key):
            listed = [match.place(other, table.shape[1]) for other in match.listed(others)]
            table[match.place(match.get(one), len(table))] &= np.isin(np.arange(table.shape[1]), listed)
            match.finish()
    for number in np.flatnonzero(~may_serve.all(axis=0)):
        day.tasks[number] = day.tasks[number]._replace(vehicles=tuple(np.flatnonzero(may_serve[:, number]).tolist()))
