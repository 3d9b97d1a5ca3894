"""The plan as one page, which works offline, on a phone and in print."""

import importlib.resources
from dataclasses import replace
from typing import IO, Any
from urllib.parse import urlencode

from cetabu_gpu.io.words import GEOGRAPHIC, words
from cetabu_gpu.io.write.drawings import WIDTH, colour, draw_gantt, draw_map
from cetabu_gpu.io.write.map_files import point_of
from cetabu_gpu.io.write.timetables import columns_for_people, own_columns
from cetabu_gpu.io.writing import printable
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result, VehicleRoute, visits_of
from cetabu_gpu.model.units import rounded
from cetabu_gpu.rules.time_style import NUMBER, TimeStyle

_MAPS = "https://www.google.com/maps/dir/?"  # which a phone opens in its maps app
_ADDRESS_WORDS = {"address", "street", "zip", "postcode", "city", "town"}


def write_page(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = importlib.resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    style = replace(style, is_rounded=True, has_seconds=False)
    left_out = {"Skipped": result.skipped, "Not chosen": result.not_chosen}
    page = environment.from_string(template).render(
        title=result.name,
        facts=_facts(result, result.unit, style) | {"Status": result.status},
        width=WIDTH,
        map=draw_map(problem, result.routes, [stop for stops in left_out.values() for stop in stops], result.zones),
        has_fleet=result.has_fleet,
        sheets=[_sheet(result, route, problem, style) for route in result.routes],
        left_out={title: _table(problem, stops, {}, [""] * len(stops)) for title, stops in left_out.items() if stops},
    )
    file.write(printable(page).lstrip())


def _facts(plan: Result | VehicleRoute, unit: str | None, style: TimeStyle) -> dict[str, str]:
    facts = {"Stops": str(len(set(plan.tour))), "Cost": f"{rounded(plan.cost)} {unit or ''}".strip()}
    if plan.finish is not None and not style.is_distance and (plan.finish != plan.cost or style.form != NUMBER):
        facts["Done at"] = style.show(plan.finish)
    return facts | ({"Late": str(late)} if (late := sum(map(bool, plan.lateness or ()))) else {})


def _sheet(result: Result, route: VehicleRoute, problem: Problem, style: TimeStyle) -> dict[str, Any]:
    visits = visits_of(route)
    columns = columns_for_people(result, route, problem, style)
    if not any(route.waits or ()):
        columns.pop("wait", None)
    columns[f"leg ({result.unit})" if result.unit else "leg"] = ["", *map(rounded, visits["leg_cost"][1:])]
    numbers = [*map(str, range(len(route.tour))), *["end"] * route.closed]
    return {
        "name": route.name,
        "colour": colour(route.vehicle),
        "facts": _facts(route, result.unit, style),
        "map": draw_map(problem, [route], [], result.zones) if len(result.routes) > 1 else None,
        "gantt": draw_gantt(result, route, problem, style),
        "table": _table(
            problem, visits["index"], {name.capitalize(): cells for name, cells in columns.items()}, numbers
        ),
    }


def _table(problem: Problem, stops: list[int], ours: dict[str, list[str]], numbers: list[str]) -> dict[str, Any]:
    theirs = own_columns(problem, stops, ours)
    axes = frozenset().union(*GEOGRAPHIC)
    theirs = dict(sorted(theirs.items(), key=lambda entry: bool(axes & set(words(entry[0])))))  # coordinates come last
    columns = {name: cells for name, cells in ours.items() if any(cells)} | theirs
    rows = [
        {
            "number": numbers[place],
            "name": problem.labels[stop],
            "link": _link(problem, stop),
            "cells": [(name, cells[place], name in theirs) for name, cells in columns.items()],
            "is_late": bool("Late" in ours and ours["Late"][place]),
        }
        for place, stop in enumerate(stops)
    ]
    return {"headings": list(columns), "rows": rows}


def _link(problem: Problem, stop: int) -> str:
    """By the stop's coordinates, or else by its address."""
    if problem.is_geographic:
        longitude, latitude = point_of(problem, stop)
        return _MAPS + urlencode({"api": 1, "destination": f"{latitude:.6f},{longitude:.6f}"})
    parts = {heading: set(words(heading)) for heading in problem.details.columns}
    cells = [
        problem.details.columns[heading][stop]
        for heading, cells in parts.items()
        if cells & _ADDRESS_WORDS and "email" not in cells
    ]
    return _MAPS + urlencode({"api": 1, "destination": printable(", ".join(filter(None, cells)))}) if any(cells) else ""
