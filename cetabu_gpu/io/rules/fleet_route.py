"""The route that a call asks for, on the problem that its places, depots and vehicles make."""

import itertools
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

from cetabu_gpu.io.rules.depots import with_depots_at_points, with_depots_beside_jobs
from cetabu_gpu.io.rules.places import read_places, with_nodes_as_stops
from cetabu_gpu.io.rules.shared_columns import note_order, with_shared_columns
from cetabu_gpu.io.rules.stop_table import StopFinder
from cetabu_gpu.io.rules.vehicle_table import VehicleRow
from cetabu_gpu.io.rules.vehicle_units import in_its_units
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option, quoted
from cetabu_gpu.rules.declared import Rules, rules_of

_ENDS = ("start", "end")


def listed_nodes(given: Any, problem: Problem) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes) and not problem.has_label(given)
    return list(given) if is_list else [] if given is None else [given]


def route_asked(problem: Problem, options: dict[str, Any], notes: list[str]) -> Route:
    """The vehicles of the options are dicts, which are changed in place to fit the problem."""
    if options.get("places") is not None:
        problem = read_places(problem, options["places"])
    vehicles = options["vehicles"] or []
    if vehicles:
        _name_depots_by_label(problem, vehicles)
        problem = with_depots_at_points(with_shared_columns(problem, vehicles, notes), vehicles)
    elif sheet := problem.details.vehicle_sheet:
        warn(f'One vehicle is planned. For those of the sheet "{sheet}", give {option("vehicles", quoted(sheet))}.')
    note_order(options.get("capacity"), (rules_of(problem) or Rules()).load_names, notes)
    start = options.get("start")
    start = _marked_start(problem, vehicles) if start is None else start
    end = options.get("end")
    if problem.details.matrix:
        ends = listed_nodes(end, problem)
        depots = [vehicle.get(key) for vehicle in vehicles for key in _ENDS]
        named = [name for name in (start, *ends, *depots) if isinstance(name, Hashable) and name is not None]
        problem, labels = with_nodes_as_stops(problem, named)
        labels = {name: str(label) if isinstance(label, Integral) else label for name, label in labels.items()}
        start, *ends = (labels.get(name, name) if isinstance(name, Hashable) else name for name in (start, *ends))
        end = ends or end
        for vehicle, key in itertools.product(vehicles, _ENDS):
            if isinstance(vehicle.get(key), Hashable) and vehicle.get(key) in labels:
                vehicle[key] = labels[vehicle[key]]
    route = Route.of(problem, start, end, options.get("closed"))
    if not vehicles:
        return route
    problem = in_its_units(_keeping_its_jobs(route, vehicles, options.get("done")), vehicles)
    return Route(problem, route.start, route.ends, route.closed)


def _name_depots_by_label(problem: Problem, vehicles: list[dict[str, Any]]) -> None:
    """A table may call a depot by another column of the stop list."""
    matrix = problem.details.matrix
    stops = StopFinder(problem)

    def label(name: str) -> str:
        stop = None if (matrix and matrix.has_label(name)) or name.isdecimal() else stops.find_by_any_column(name)
        return name if stop is None else str(problem.labels[stop])

    for row in (vehicle for vehicle in vehicles if isinstance(vehicle, VehicleRow)):
        row.update({key: label(row[key]) for key in _ENDS if key in row})
        if "reload_at" in row:
            row["reload_at"] = list(map(label, row["reload_at"]))


def _marked_start(problem: Problem, vehicles: list[dict[str, Any]]) -> Hashable:
    rules = rules_of(problem) or Rules()
    if not rules.marked_depots or rules.start is not None or rules.vehicles:
        return None
    names = [problem.labels[depot] for depot in rules.marked_depots]
    if len(names) > 1 and any("start" not in vehicle for vehicle in vehicles):
        raise InputError(
            f'{problem.name}: it marks several depots, such as "{names[0]}" and "{names[1]}". '
            f"Give each vehicle its start, or all of them one with {option('start', 'NODE')}."
        )
    return names[0]


def _keeping_its_jobs(route: Route, vehicles: list[dict[str, Any]], done: Any) -> Problem:
    """A job is served even if a vehicle starts or ends at its place."""
    problem = route.problem
    served = {problem.index_of(stop, "done") for stop in listed_nodes(done, problem)}
    nodes = {}
    for (number, vehicle), key in itertools.product(enumerate(vehicles if problem.details.jobs else ()), _ENDS):
        usual = route.first if key == "start" else route.last
        node = problem.index_of(vehicle[key], key, {key}) if key in vehicle else usual
        if node is not None and node not in served:
            nodes[number, key] = node
    problem, labels = with_depots_beside_jobs(problem, list(nodes.values()))
    for (number, key), node in nodes.items():
        if node in labels:
            vehicles[number][key] = labels[node]
    return problem
