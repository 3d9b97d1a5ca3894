"""The plan as one page, which works offline, on a phone and in print."""

import importlib.resources
from dataclasses import replace
from typing import IO, Any

from cetabu_gpu.io.write.drawings import WIDTH, colour, draw_days, draw_gantt, draw_map
from cetabu_gpu.io.write.sheets import Row, Sheets
from cetabu_gpu.io.writing import printable
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result, VehicleRoute
from cetabu_gpu.model.units import rounded
from cetabu_gpu.rules.time_style import NUMBER, TimeStyle

# A sheet has those of these columns that some row fills.
_COLUMNS = {"time": "Time", "name": "Stop", "zone": "Zone", "window": "Window", "goods": "Hand over", "leg": "Leg"}
_COLUMNS |= {"traffic": "Traffic", "phones": "Phone"}


def write_page(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = importlib.resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    style = replace(style, is_rounded=True, has_seconds=False, pads_hours=False)
    sheets = Sheets(result, problem, style)
    reasons = dict(zip(result.skipped, result.skipped_reasons, strict=False))
    left_out = {
        title: _table(
            [sheets.stop_row(stop) | ({"notes": [reasons[stop]]} if stop in reasons else {}) for stop in stops]
        )
        for title, stops in {"Skipped": result.skipped, "Not chosen": result.not_chosen}.items()
        if stops
    }
    used = {route.vehicle for route in result.routes}
    page = environment.from_string(template).render(
        title=result.name,
        facts=_facts(result, result.unit, style, sheets.depots) | {"Status": result.status},
        width=WIDTH,
        map=draw_map(problem, result.routes, result.skipped + result.not_chosen, result.zones, sheets.depots),
        has_fleet=result.has_fleet,
        days=draw_days(result, style, sheets.depots) if result.has_fleet else None,
        unused=[name for number, name in enumerate(result.vehicles) if number not in used],
        remarks={
            "Rules that it breaks": [violation.message for violation in result.violations],
            "What changed": [change.message for change in result.changes] + result.notes * bool(result.changes),
        },
        sheets=[_sheet(result, route, problem, style, sheets) for route in result.routes],
        left_out=left_out,
    )
    file.write(printable(page).lstrip())


def _facts(plan: Result | VehicleRoute, unit: str | None, style: TimeStyle, depots: set[int]) -> dict[str, str]:
    facts = {"Stops": str(len(set(plan.tour) - depots)), "Cost": f"{rounded(plan.cost)} {unit or ''}".strip()}
    if isinstance(plan, VehicleRoute) and plan.departures and style.form != NUMBER:
        facts["Leaves at"] = style.show(plan.departures[0])
    if plan.finish is not None and not style.is_distance and (plan.finish != plan.cost or style.form != NUMBER):
        facts["Done at"] = style.show(plan.finish)
    return facts | ({"Late": str(late)} if (late := sum(map(bool, plan.lateness or ()))) else {})


def _sheet(result: Result, route: VehicleRoute, problem: Problem, style: TimeStyle, sheets: Sheets) -> dict[str, Any]:
    remarks = (remark.message for remark in (*result.violations, *result.changes) if remark.vehicle == route.vehicle)  # type: ignore[attr-defined]
    return {
        "number": route.vehicle + 1,
        "name": route.name,
        "colour": colour(route.vehicle),
        "facts": _facts(route, result.unit, style, sheets.depots),
        "remarks": list(remarks) if result.has_fleet else [],
        "map": draw_map(problem, [route], [], result.zones, sheets.depots) if len(result.routes) > 1 else None,
        "gantt": draw_gantt(result, route, problem, style),
        "table": _table(sheets.rows(route)),
    }


def _table(rows: list[Row]) -> dict[str, Any]:
    visits = [row for row in rows if row["kind"] in ("stop", "depot")]
    columns = {
        key: heading for key, heading in _COLUMNS.items() if key == "name" or any(row.get(key) for row in visits)
    }
    return {"columns": columns, "rows": rows}
