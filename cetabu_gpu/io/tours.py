"""Read the tours of --initial, and the plan of --plan."""

import contextlib
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from cetabu_gpu.io.binary.workbooks import is_workbook, load_sheets
from cetabu_gpu.io.cells.numbers import is_text
from cetabu_gpu.io.documents.loading import load_json
from cetabu_gpu.io.initial import EarlierPlan
from cetabu_gpu.io.plan_tables import plan_in_table
from cetabu_gpu.io.source import FileData, Source
from cetabu_gpu.io.tables.grid import Grid, find_delimiter, split
from cetabu_gpu.io.text import clean_label, decode, read_bytes, unpacked
from cetabu_gpu.io.tsplib.problems import is_tsplib, split_parts
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import RESULT_VERSION
from cetabu_gpu.model.route import Indices
from cetabu_gpu.runtime.quiet import hiding_warnings

_SOL_ROUTE = re.compile(r"^Route *#? *(\d{1,9}) *:(.*)", re.MULTILINE)


def read_tours(path: Path | FileData, problem: Problem) -> list[Any]:
    """The tours in any file that a solve writes, or in a plain list of labels or indices."""
    tours = _tours_in(path if isinstance(path, FileData) else FileData(str(path), read_bytes(path)), problem)
    return [
        Indices(tour) if isinstance(tour, list) and all(type(node) is int for node in tour) else tour for tour in tours
    ]


def _of_routes(name: str, routes: dict[Hashable, list[Hashable]]) -> EarlierPlan:
    return EarlierPlan(name, [label for visits in routes.values() for label in visits], [], routes)


def _plan_in_sol(text: str, source: Source) -> EarlierPlan:
    routes = {}
    for number, cells in _SOL_ROUTE.findall(text):
        if not all(re.fullmatch(r"\d{1,9}", cell) for cell in cells.split()):
            raise source.error("it needs the numbers of nodes, from 0.", f"route {number}")
        routes[int(number) - 1] = list(map(int, cells.split()))
    return EarlierPlan(source.place, [], [], numbered=routes)


def plan_in_result(document: dict[str, Any], name: str) -> EarlierPlan:
    """A result's JSON. Its times count unless its routes have been edited."""
    labels: list[Hashable] = list(map(str, document["labels"]))
    listed = document.get("routes")
    if not isinstance(listed, list) or not all(
        isinstance(route, dict) and isinstance(route.get("labels"), list) for route in listed
    ):
        return EarlierPlan(name, labels, document["tour"])
    plan = _of_routes(name, {str(route.get("name")): list(map(str, route["labels"])) for route in listed})
    times: dict[Hashable, dict[str, list[Any]]] = {}
    out = ()
    with contextlib.suppress(TypeError, LookupError):
        out = tuple(str(document["vehicles"][number]) for number in document.get("out", ()))  # type: ignore[assignment]
        for route in listed if plan.labels == labels else ():
            home = [route["finish"]] * bool(route["closed"])
            times[str(route["name"])] = {
                "label": list(map(str, route["labels"] + route["labels"][: len(home)])),
                "arrival": route["arrivals"] + home,
                "wait": route["waits"] + [0] * len(home),
                "departure": route["departures"] + home,
                "break": route["breaks"] or [],
            }
    return plan._replace(indices=document["tour"], times=times, out=out)


def _plan_in_geojson(document: dict[str, Any], source: Source) -> EarlierPlan:
    routes: dict[Hashable, list[Hashable]] = {}
    try:
        visits = [feature["properties"] for feature in document["features"] if "order" in feature["properties"]]
        for visit in sorted(visits, key=lambda visit: visit["order"]):
            routes.setdefault(str(visit.get("vehicle", "vehicle 1")), []).append(str(visit["name"]))
    except (TypeError, KeyError):
        raise source.error("each of its points needs a name and an order.") from None
    return _of_routes(source.place, routes)


def _plan_in_markup(text: str, source: Source) -> EarlierPlan:
    """Our page, or GPX."""
    from bs4 import BeautifulSoup

    with hiding_warnings(message="It looks like you"):
        soup: Any = BeautifulSoup(text, "html.parser")
    routes = {
        sheet["data-vehicle"]: [row["data-stop"] for row in sheet.select("[data-stop]")]
        for sheet in soup.select("[data-vehicle]")
    }
    for route in soup.select("rte:has(> name)"):
        routes[route.find("name", recursive=False).text] = [name.text for name in route.select("rtept > name")]
    if not routes:
        raise source.error("it holds no plan that cetabu wrote.")
    return _of_routes(source.place, routes)


def _tours_in(file: FileData, problem: Problem) -> list[Any]:
    source = Source(file.name)
    name = Path(file.name).name
    data = unpacked(file.data, source)
    if is_workbook(data):
        if plan := plan_in_table(next(iter(load_sheets(data, source).values())).rows, name, problem):
            return [plan]
        raise source.error("its first sheet is no plan: it needs a column of vehicles and one of stops.")
    text = decode(data, source)
    if text.lstrip().startswith(("<!DOCTYPE", "<?xml", "<gpx")):
        return [_plan_in_markup(text, source)]
    if text.lstrip().startswith(("{", "[")):
        document = load_json(text, source)
        if isinstance(document, dict) and "features" in document:
            return [_plan_in_geojson(document, source)]
        if isinstance(document, dict) and document.get("version", RESULT_VERSION) != RESULT_VERSION:
            raise source.error(f"its format version is {document['version']}. A later cetabu may have written it.")
        tour = document.get("tour") if isinstance(document, dict) else document
        if isinstance(tour, list) and isinstance(document, dict) and isinstance(document.get("labels"), list):
            return [plan_in_result(document, name)]
        if (
            tour is None
            and isinstance(document, dict)
            and document
            and all(isinstance(stops, list) for stops in document.values())
        ):
            return [_of_routes(name, {owner: list(map(str, stops)) for owner, stops in document.items()})]
        if not isinstance(tour, list) or not tour:
            raise source.error('its JSON is neither a list of nodes nor an object with a "tour".')
        return tour if all(isinstance(node, list) for node in tour) else [tour]
    if _SOL_ROUTE.search(text) or re.fullmatch(r"Cost:? [\d.]+\s*", text):
        return [_plan_in_sol(text, source)]
    if is_tsplib(text):
        cells = split_parts(text, source)[1].get("TOUR_SECTION", (0, ""))[1].split()
        if not cells or not all(re.fullmatch(r"\d{1,9}|-1", cell) for cell in cells):
            raise source.error("it needs a TOUR_SECTION of node numbers.")
        tours = [[int(cell) for cell in tour.split()] for tour in " ".join(cells).split("-1") if tour.strip()]
        return [[node - (0 not in tour) for node in tour] for tour in tours] or [_of_routes(name, {})]
    names: list[str] = [clean_label(line) for line in text.split("\n") if line.strip()]
    if len(names) == 1 or not set(names) <= set(map(str, problem.labels)):
        delimiter, text = find_delimiter(text, source)
        rows = [[clean_label(cell) for cell in row] for row in Grid.of(split(text, delimiter, source)).rows]
        if plan := plan_in_table(rows, name, problem):
            return [plan]
        names = [cell for row in rows for cell in row if cell]
    if set(names) == set(map(str, problem.labels)) or (
        set(names) <= set(map(str, problem.labels)) and not any(map(is_text, names))
    ):
        return [list(names)]
    if 2 * sum(is_text(name) and problem.has_label(name) for name in names) > len(names):
        return [EarlierPlan(source.place, list(names), [])]
    return [[int(name) if re.fullmatch(r"\d{1,9}", name) else name for name in names]]
