"""Read the tours of --initial."""

import itertools
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from cetabu_gpu.io.binary.workbooks import is_workbook, load_sheets
from cetabu_gpu.io.cells.numbers import is_text
from cetabu_gpu.io.documents.loading import load_json
from cetabu_gpu.io.initial import EarlierPlan
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import Grid, find_delimiter, split
from cetabu_gpu.io.text import clean_label, decode, read_bytes, unpacked
from cetabu_gpu.io.tsplib.problems import is_tsplib, split_parts
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import RESULT_VERSION
from cetabu_gpu.model.route import Indices

_SOL_ROUTE = re.compile(r"^Route *#? *(\d{1,9}) *:(.*)", re.MULTILINE)
_FORMULA_GUARD = re.compile(r"^'(?=[=+@-])")


def read_tours(path: Path, problem: Problem) -> list[Any]:
    """The tours in any file that a solve writes, or in a plain list of labels or indices."""
    tours = _tours_in(path, problem)
    return [
        Indices(tour) if isinstance(tour, list) and all(type(node) is int for node in tour) else tour for tour in tours
    ]


def _plan_in(rows: list[list[str]], name: str) -> EarlierPlan | None:
    """A table of legs."""
    top = next((index for index, row in enumerate(rows) if row[0].lower() == "index"), None)
    if top is None:
        return None
    indices = [int(row[0]) if re.fullmatch(r"\d{1,9}", row[0]) else row[0] for row in rows[top + 1 :]]
    has_labels = [cell.lower() for cell in rows[top][1:2]] == ["label"]
    labels = [_FORMULA_GUARD.sub("", row[1]) for row in rows[top + 1 :] if has_labels and len(row) > 1]
    headings = [cell.lower() for cell in rows[top]]
    if "vehicle" not in headings or len(labels) != len(indices):
        return EarlierPlan(name, list(labels), indices)
    owners = ["".join(row[headings.index("vehicle") :][:1]) for row in rows[top + 1 :]]
    parts = itertools.groupby(zip(owners, labels, strict=True), lambda entry: _FORMULA_GUARD.sub("", entry[0]))
    return EarlierPlan(name, list(labels), indices, {owner: [entry[1] for entry in part] for owner, part in parts})


def _plan_in_sol(text: str, problem: Problem, source: Source) -> EarlierPlan:
    routes: dict[Hashable, list[Hashable]] = {}
    for number, cells in _SOL_ROUTE.findall(text):
        if not all(re.fullmatch(r"\d{1,9}", cell) and int(cell) < len(problem.costs) for cell in cells.split()):
            raise source.error(f"it needs the numbers of nodes, from 0 to {len(problem.costs) - 1}.", f"route {number}")
        routes[int(number) - 1] = [problem.labels[int(cell)] for cell in cells.split()]
    return EarlierPlan(source.place, [label for visits in routes.values() for label in visits], [], routes)


def _routes_in(document: dict[str, Any]) -> dict[Hashable, list[Hashable]] | None:
    routes = document.get("routes")
    if not isinstance(routes, list) or not all(
        isinstance(route, dict) and isinstance(route.get("labels"), list) for route in routes
    ):
        return None
    return {str(route.get("name")): list(map(str, route["labels"])) for route in routes}


def _tours_in(path: Path, problem: Problem) -> list[Any]:
    source = Source(str(path))
    data = unpacked(read_bytes(path), source)
    if is_workbook(data):
        if plan := _plan_in(next(iter(load_sheets(data, source).values())).rows, path.name):
            return [plan]
        raise source.error('its first sheet is no plan: it needs the columns "index" and "label".')
    text = decode(data, source)
    if text.lstrip().startswith(("{", "[")):
        document = load_json(text, source)
        if isinstance(document, dict) and document.get("version", RESULT_VERSION) != RESULT_VERSION:
            raise source.error(f"its format version is {document['version']}. A later cetabu may have written it.")
        tour = document.get("tour") if isinstance(document, dict) else document
        if not isinstance(tour, list) or not tour:
            raise source.error('its JSON is neither a list of nodes nor an object with a "tour".')
        if isinstance(document, dict) and isinstance(labels := document.get("labels"), list):
            return [EarlierPlan(path.name, list(map(str, labels)), tour, _routes_in(document))]
        return tour if all(isinstance(node, list) for node in tour) else [tour]
    if _SOL_ROUTE.search(text):
        return [_plan_in_sol(text, problem, source)]
    if is_tsplib(text):
        cells = split_parts(text, source)[1].get("TOUR_SECTION", (0, ""))[1].split()
        if not cells or not all(re.fullmatch(r"\d{1,9}|-1", cell) for cell in cells):
            raise source.error("it needs a TOUR_SECTION of node numbers.")
        tours = [[int(cell) for cell in tour.split()] for tour in " ".join(cells).split("-1") if tour.strip()]
        return [[node - (0 not in tour) for node in tour] for tour in tours]
    names: list[str] = [clean_label(line) for line in text.split("\n") if line.strip()]
    if len(names) == 1 or not set(names) <= set(map(str, problem.labels)):
        delimiter, text = find_delimiter(text, source)
        rows = [[clean_label(cell) for cell in row] for row in Grid.of(split(text, delimiter, source)).rows]
        if plan := _plan_in(rows, path.name):
            return [plan]
        names = [cell for row in rows for cell in row if cell]
    if set(names) == set(map(str, problem.labels)) or (
        set(names) <= set(map(str, problem.labels)) and not any(map(is_text, names))
    ):
        return [list(names)]
    if 2 * sum(is_text(name) and problem.has_label(name) for name in names) > len(names):
        return [EarlierPlan(path.name, list(names), [])]
    return [[int(name) if re.fullmatch(r"\d{1,9}", name) else name for name in names]]
