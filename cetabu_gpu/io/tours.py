"""Tour files: TSPLIB's .tour, the result as JSON, a CSV of legs, and map files."""

import csv
import json
import re
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from cetabu_gpu.io.documents.loading import load_json
from cetabu_gpu.io.maps import MAP_SUFFIXES, write_geojson, write_gpx
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.grid import Grid, find_delimiter, split
from cetabu_gpu.io.text import clean_label, decode, read_bytes, unpacked
from cetabu_gpu.io.timetables import timetable_columns
from cetabu_gpu.io.tsplib.problems import is_tsplib, split_parts
from cetabu_gpu.io.writing import as_text_cell, atomic
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import RESULT_VERSION, Result
from cetabu_gpu.model.route import Indices
from cetabu_gpu.rules.time_style import TimeStyle

TOUR_SUFFIXES = (".tour", ".json", ".csv", *MAP_SUFFIXES)
_LEG_COLUMNS = ["index", "label", "leg_cost", "running_total"]


def write_tour(path: Path, result: Result, problem: Problem, style: TimeStyle) -> None:
    suffix = path.suffix.lower()
    with atomic(path) as file:
        if suffix == ".json":
            file.write(json.dumps(result.to_dict()) + "\n")
        elif suffix == ".csv":
            _write_legs(file, result, style)
        elif suffix == ".gpx":
            write_gpx(file, result, problem, style)
        elif suffix == ".geojson":
            write_geojson(file, result, problem, style)
        else:
            kind = "Length" if result.closed else "Open path of length"
            file.write(f"NAME: {clean_label(result.name)}.tour\nCOMMENT: {kind} {result.cost}\nTYPE: TOUR\n")
            file.write(f"DIMENSION: {len(result.tour)}\nTOUR_SECTION\n")
            file.writelines(f"{node + 1}\n" for node in result.tour)
            file.write("-1\nEOF\n")


def _write_legs(file: IO[str], result: Result, style: TimeStyle) -> None:
    if not all(str(label).isascii() for label in result.labels):
        file.write("\ufeff")  # or Excel reads it in the local code page
    extra = _passed_stops(result) | timetable_columns(result, style)
    table = csv.writer(file, lineterminator="\n")
    table.writerow(_LEG_COLUMNS + list(extra))
    total = Decimal(0)
    for place, leg in enumerate([0, *result.legs]):
        stop = place % len(result.tour)
        total += Decimal(repr(leg))
        own = [cells[place] for cells in extra.values()]
        table.writerow([result.tour[stop], as_text_cell(result.labels[stop]), leg, total, *own])


def _passed_stops(result: Result) -> dict[str, list[str]]:
    """By column, a cell for each row."""
    if result.walk is None or result.walk_labels is None:
        return {}
    passed = [list[str]()]
    labels = iter(map(as_text_cell, result.walk_labels[1:]))
    arrivals = [*result.tour[1:], result.tour[0]]
    for place, stop in enumerate(result.walk[1:], start=2):
        label = next(labels)
        is_last_leg = len(passed) == len(result.legs)
        if place == len(result.walk) if is_last_leg else stop == arrivals[len(passed) - 1]:
            passed.append([])
        else:
            passed[-1].append(label)
    return {"via": ["", *map(" > ".join, passed)]}


def read_tours(path: Path, problem: Problem) -> list[Any]:
    """The tours in any file that `write_tour` writes, or in a plain list of labels or indices."""
    return [Indices(tour) if all(type(node) is int for node in tour) else tour for tour in _tours_in(path, problem)]


def _tours_in(path: Path, problem: Problem) -> list[list[Any]]:
    source = Source(str(path))
    text = decode(unpacked(read_bytes(path), source), source)
    if text.lstrip().startswith(("{", "[")):
        document = load_json(text, source)
        if isinstance(document, dict) and document.get("version", RESULT_VERSION) != RESULT_VERSION:
            raise source.error(f"its format version is {document['version']}. A later cetabu may have written it.")
        tour = document.get("tour") if isinstance(document, dict) else document
        if not isinstance(tour, list) or not tour:
            raise source.error('its JSON is neither a list of nodes nor an object with a "tour".')
        return tour if all(isinstance(node, list) for node in tour) else [tour]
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
        top = next((index for index, row in enumerate(rows) if row[0].lower() == _LEG_COLUMNS[0]), None)
        if top is not None:
            return [[int(row[0]) if re.fullmatch(r"\d{1,9}", row[0]) else row[0] for row in rows[top + 1 :]]]
        names = [cell for row in rows for cell in row if cell]
    if set(names) <= set(map(str, problem.labels)):
        return [list(names)]
    return [[int(name) if re.fullmatch(r"\d{1,9}", name) else name for name in names]]
