"""Write a result in the format that the file's name asks for."""

import csv
import itertools
import json
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from cetabu_gpu.io.text import clean_label
from cetabu_gpu.io.write.map_files import write_geojson, write_gpx
from cetabu_gpu.io.write.page import write_page
from cetabu_gpu.io.write.timetables import own_columns, timetable_columns
from cetabu_gpu.io.write.workbook import write_workbook
from cetabu_gpu.io.writing import as_text_cell, atomic
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result, VehicleRoute, visits_of
from cetabu_gpu.rules.time_style import TimeStyle

Table = dict[str, list[Any]]


def write_plan(path: Path, result: Result, problem: Problem, style: TimeStyle) -> None:
    suffix = path.suffix.lower()
    with atomic(path, binary=suffix == ".xlsx") as file:
        _WRITERS[suffix](file, result, problem, style)


def _write_tsplib(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    kind = "Length" if result.closed else "Open path of length"
    file.write(f"NAME: {clean_label(result.name)}.tour\nCOMMENT: {kind} {result.cost}\nTYPE: TOUR\n")
    tour = _with_copies_of_the_depot(result, len(problem.costs))
    file.write(f"DIMENSION: {len(tour)}\nTOUR_SECTION\n")
    file.writelines(f"{node + 1}\n" for node in tour)
    file.write("-1\nEOF\n")


def _with_copies_of_the_depot(result: Result, size: int) -> list[int]:
    """As in LKH, each further vehicle starts at a number past the last node. Where the depots differ, it follows."""
    tours = {route.vehicle: route.tour for route in result.routes}
    depots = {tour[0] for tour in tours.values()}
    is_shared = len(depots) == 1 and result.closed
    nodes = list(tours.get(0, depots if is_shared else ()))
    for number in range(1, len(result.vehicles) if tours else 0):
        nodes += [size + number - 1, *tours.get(number, [])[is_shared:]]
    return nodes


def _write_vrplib(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    """A line for each vehicle, used or not. Nodes count from 0. A closed route has its depot only to reload."""
    stops = {route.vehicle: route.tour[route.closed :] for route in result.routes}
    for number in range(max(len(result.vehicles), 1)):
        file.write(" ".join([f"Route #{number + 1}:", *map(str, stops.get(number, ()))]) + "\n")
    file.write(f"Cost {result.cost}\n")


def _write_json(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    file.write(json.dumps(result.to_dict()) + "\n")


def _table(result: Result, problem: Problem, style: TimeStyle) -> tuple[Table, Table]:
    """Our columns and the user's, with a row for each visit of each vehicle."""
    parts = []
    for route in result.routes:
        part = {name: cells for name, cells in visits_of(route).items() if name in ("index", "label", "leg_cost")}
        part["running_total"] = list(itertools.accumulate(Decimal(repr(leg)) for leg in part["leg_cost"]))
        part |= _passed_stops(result) | timetable_columns(route, result.traffic, style)
        part |= _remarks(result, route)
        parts.append(part | ({"vehicle": [route.name] * len(part["index"])} if result.has_fleet else {}))
    names = dict.fromkeys(["index", "label", *(name for part in parts for name in part)])
    ours = {name: [cell for part in parts for cell in part.get(name, [""] * len(part["index"]))] for name in names}
    stops = [stop for route in result.routes for stop in visits_of(route)["index"]]
    return ours, own_columns(problem, stops, ours)


def _remarks(result: Result, route: VehicleRoute) -> Table:
    """The columns of a check and of a replan. What concerns a whole vehicle stands in its first row."""
    visits = visits_of(route)
    remarks: Table = {}
    if result.violations:
        cells = remarks["violation"] = [""] * len(visits["index"])
        for violation in (violation for violation in result.violations if violation.vehicle == route.vehicle):
            row = route.tour.index(violation.stop) if violation.stop in route.tour else 0
            cells[row] = f"{cells[row]}; {violation.message}".removeprefix("; ")
    for change in (change for change in result.changes if change.vehicle == route.vehicle):
        remarks["change"] = [change.message, *("added" * (str(label) in change.added) for label in visits["label"][1:])]
    if result.out:  # in every row, since such a vehicle may have none of its own
        remarks["vehicles_out"] = ["; ".join(result.vehicles[number] for number in result.out)] * len(visits["index"])
    return remarks


def _write_csv(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    ours, theirs = _table(result, problem, style)
    texts = ("label", "via", "vehicle", "violation", "change", "vehicles_out", *theirs)
    columns = [
        [as_text_cell(name), *map(as_text_cell if name in texts else str, cells)]
        for name, cells in (ours | theirs).items()
    ]
    rows = list(zip(*columns, strict=True))
    if not all(cell.isascii() for row in rows for cell in row):
        file.write("\ufeff")  # or Excel reads it in the local code page
    csv.writer(file, lineterminator="\n").writerows(rows)


def _write_xlsx(file: IO[bytes], result: Result, problem: Problem, style: TimeStyle) -> None:
    write_workbook(file, result, problem, *_table(result, problem, style), style)


def _passed_stops(result: Result) -> dict[str, list[str]]:
    """By column, a cell for each row."""
    if result.walk is None or result.walk_labels is None:
        return {}
    passed = [list[str]()]
    labels = iter(map(str, result.walk_labels[1:]))
    arrivals = [*result.tour[1:], result.tour[0]]
    for place, stop in enumerate(result.walk[1:], start=2):
        label = next(labels)
        is_last_leg = len(passed) == len(result.legs)
        if place == len(result.walk) if is_last_leg else stop == arrivals[len(passed) - 1]:
            passed.append([])
        else:
            passed[-1].append(label)
    return {"via": ["", *map(" > ".join, passed)][: len(result.tour) + result.closed]}


_WRITERS: dict[str, Any] = {
    ".tour": _write_tsplib,
    ".sol": _write_vrplib,
    ".json": _write_json,
    ".csv": _write_csv,
    ".xlsx": _write_xlsx,
    ".html": write_page,
    ".gpx": write_gpx,
    ".geojson": write_geojson,
}
PLAN_SUFFIXES = tuple(_WRITERS)
