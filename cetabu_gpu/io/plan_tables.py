"""Plans in tables: our own table of legs, and a sheet of vehicle and stop."""

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from cetabu_gpu.io.cells.numbers import is_number, parse
from cetabu_gpu.io.initial import EarlierPlan
from cetabu_gpu.io.rules.stop_table import StopFinder
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES
from cetabu_gpu.io.vehicle_words import key_of, names_a_vehicle
from cetabu_gpu.io.words import words
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem

_FORMULA_GUARD = re.compile(r"^'(?=[=+@-])")
_TIMES = ("arrival", "wait", "departure", "break")
_POSITIONS = {"sequence", "seq", "position", "pos", "step", "order", "stop no", "stop number", "stop order", "visit"}


def plan_in_table(rows: list[list[str]], name: str, problem: Problem) -> EarlierPlan | None:
    rows = [[_FORMULA_GUARD.sub("", cell) for cell in row] for row in rows]
    for top, header in enumerate(rows[:MOST_TITLES]):
        body = [row + [""] * (len(header) - len(row)) for row in rows[top + 1 :]]
        columns = {
            heading.lower(): [row[index] for row in body] for index, heading in reversed(list(enumerate(header)))
        }
        if header[0].lower() == "index":
            return _table_of_legs(columns, name)
        if len(columns) > 1 and any(map(names_a_vehicle, header)) and not all(map(problem.has_label, header)):
            return _sheet_of_stops(dict(reversed(columns.items())), name, problem)
    return None


def _by_owner(owners: list[str], cells: list[Any]) -> dict[Hashable, list[Any]]:
    """An empty cell stands for the vehicle above it."""
    routes: dict[Hashable, list[Any]] = defaultdict(list)
    owner = ""
    for written, cell in zip(owners, cells, strict=True):
        owner = written.strip() or owner
        routes[owner].append(cell)
    return dict(routes)


def _table_of_legs(columns: dict[str, list[str]], name: str) -> EarlierPlan:
    indices = [int(cell) if re.fullmatch(r"\d{1,9}", cell) else cell for cell in columns["index"]]
    labels: list[Any] = columns.get("label", [])
    owners = columns.get("vehicle", ["vehicle 1"] * len(labels))
    if not labels:
        return EarlierPlan(name, [], indices)
    by_column = {key: _by_owner(owners, columns[key]) for key in _TIMES if key in columns}
    routes = _by_owner(owners, labels)
    times = {owner: {key: cells[owner] for key, cells in by_column.items()} for owner in routes}
    out = tuple(filter(None, max(columns.get("vehicles_out", [""]), key=len).split("; ")))
    return EarlierPlan(name, labels, indices, routes if "vehicle" in columns else None, times=times, out=out)


def _sheet_of_stops(columns: dict[str, list[str]], name: str, problem: Problem) -> EarlierPlan:
    """The stops are in the column that names most of them. They are served in the sheet's order, or by a sequence."""
    stops = StopFinder(problem)
    owners = columns.pop(min(filter(names_a_vehicle, columns), key=lambda heading: key_of(heading)[0] != "name"))
    found = {heading: list(map(stops.find_by_any_column, cells)) for heading, cells in columns.items()}

    def merit(heading: str) -> tuple[int, bool, int]:
        is_a_position = " ".join(words(heading)) in _POSITIONS and all(map(is_number, columns[heading]))
        labelled = sum(stops.find(cell) is not None for cell in columns[heading])
        return len(set(found[heading]) - {None}), not is_a_position, labelled

    heading = max(columns, key=merit)
    if owners and not merit(heading)[0]:
        raise InputError(f"{name}: none of its columns names the stops of {problem.name}.")
    labels = [
        cell if stop is None else problem.labels[stop]
        for cell, stop in zip(columns[heading], found[heading], strict=True)
    ]
    positions = (cells for other, cells in columns.items() if other != heading and " ".join(words(other)) in _POSITIONS)
    order = next((cells for cells in positions if 2 * sum(map(is_number, cells)) > len(cells)), ["0"] * len(labels))
    for label in (label for label, cell in zip(labels, order, strict=True) if label != "" and not is_number(cell)):
        raise InputError(f'{name}: "{label}" has no number in the sequence, unlike the other stops.')
    visits = _by_owner(owners, [(parse(position, "."), label) for position, label in zip(order, labels, strict=True)])
    routes: dict[Hashable, list[Hashable]] = {
        owner: [label for _, label in sorted(listed, key=lambda visit: visit[0]) if label != ""]
        for owner, listed in visits.items()
    }
    return EarlierPlan(name, [label for listed in routes.values() for label in listed], [], routes)
