"""The plan as a workbook, with real times and numbers in its cells. The user's text is never a formula."""

import datetime
import itertools
import re
from decimal import Decimal
from typing import IO, Any

from cetabu_gpu.io.vehicle_words import load_kind
from cetabu_gpu.io.words import constraints_named, names_a_measure
from cetabu_gpu.io.writing import printable
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result, visits_of
from cetabu_gpu.model.units import SECONDS
from cetabu_gpu.rules.declared import Rules, rules_of
from cetabu_gpu.rules.time_style import NUMBER, TimeStyle

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,6})(\.\d{1,12})?")  # and no postcode with a zero in front, or phone number
_LONGEST_CELL = 32_767
_LONGEST_TITLE = 31
_ONLY_IN_THE_PLAN = ("index", "vehicle", "running_total", "vehicles_out")
_WIDEST = 45  # letters
_FORMATS = {datetime.timedelta: "[h]:mm", datetime.datetime: "yyyy-mm-dd hh:mm", float: "0.00"}


def write_workbook(
    file: IO[bytes],
    result: Result,
    problem: Problem,
    ours: dict[str, list[Any]],
    theirs: dict[str, list[Any]],
    style: TimeStyle,
) -> None:
    from openpyxl import Workbook

    values = [visits_of(route) for route in result.routes]
    columns = dict(ours)
    for name in ours.keys() & {"arrival", "departure", "wait", "late"}:
        columns[name] = [_time(time, style, name in ("arrival", "departure")) for part in values for time in part[name]]
    if "load" in ours:
        columns["load"] = list(map(_number, ours["load"]))
    columns |= {name: _typed(name, cells, problem) for name, cells in theirs.items()}
    book = Workbook()
    _fill(book.active, "Plan", columns)
    if result.skipped:
        reasons: dict[str, list[Any]] = {"reason": result.skipped_reasons} if result.skipped_reasons else {}
        _fill(book.create_sheet(), "Skipped", {"index": result.skipped, "label": result.skipped_labels, **reasons})
    if result.violations:
        by_field = {
            name: [getattr(fault, name) for fault in result.violations] for name in ("rule", "amount", "message")
        }
        _fill(book.create_sheet(), "Violations", by_field)
    if result.changes:
        _fill(book.create_sheet(), "Changes", {"change": [change.message for change in result.changes]})
    first = 0
    for route, visits in zip(result.routes if result.has_fleet else (), values, strict=False):
        rows = slice(first, first := first + len(visits["index"]))
        of_vehicle: dict[str, list[Any]] = {}
        for name in (name for name in columns if name not in _ONLY_IN_THE_PLAN):
            of_vehicle |= _loads_by_kind(visits["load"], problem) if name == "load" else {name: columns[name][rows]}
        _fill(book.create_sheet(), _free_title(route.name, book.sheetnames[:-1]), of_vehicle)
    book.save(file)


def _loads_by_kind(loads: list[Any], problem: Problem) -> dict[str, list[Any]]:
    if not isinstance(loads[0], list):
        return {"load": loads}
    names = (rules_of(problem) or Rules()).load_names or range(1, len(loads[0]) + 1)
    return {f"load ({name})": [load and load[kind] for load in loads] for kind, name in enumerate(names)}


def _free_title(name: str, taken: list[str]) -> str:
    """Excel refuses some letters in a sheet's name, long names, and "History"."""
    title = re.sub(r"[][:*?/\\]", "_", printable(name))[:_LONGEST_TITLE].strip("'") or "vehicle"
    titles = (title if number == 1 else f"{title[: _LONGEST_TITLE - 4]} {number}" for number in itertools.count(1))
    return next(title for title in titles if title.casefold() not in {"history", *map(str.casefold, taken)})


def _typed(heading: str, cells: list[str], problem: Problem) -> list[Any]:
    """As numbers, unless they may be codes that would lose a digit, as order 1.10 would."""
    is_free = heading in problem.details.spare_headings and heading not in (rules_of(problem) or Rules()).load_names
    numbers = list(map(_number, cells))
    has_zeros = any(
        isinstance(number, float) and re.search(r"\.\d+0$", cell) for cell, number in zip(cells, numbers, strict=True)
    )
    return (
        cells
        if is_free and (has_zeros or len(set(numbers)) < len(set(cells))) and not _is_a_measure(heading)
        else numbers
    )


def _is_a_measure(heading: str) -> bool:
    return bool(names_a_measure(heading) or constraints_named([heading]) or load_kind(heading).size)


def _time(time: float | None, style: TimeStyle, is_a_moment: bool) -> Any:
    """A workbook knows no zones, so a date has its local time."""
    if time is not None and is_a_moment and (moment := style.moment(time)):
        return moment.replace(tzinfo=None)
    if time is None or style.form == NUMBER or style.unit not in SECONDS or not 0 <= time < 1e9:
        return time
    return datetime.timedelta(seconds=round(time * SECONDS[style.unit]))


def _number(text: str) -> Any:
    return (float(text) if "." in text else int(text)) if _PLAIN_NUMBER.fullmatch(text) else text


def _fill(sheet: Any, title: str, columns: dict[str, list[Any]]) -> None:
    from openpyxl.styles import Font

    sheet.title = title
    sheet.freeze_panes = "C2"
    for column, (name, values) in enumerate(columns.items(), start=1):
        for row, value in enumerate([name, *values], start=1):
            cell = sheet.cell(row, column)
            if isinstance(value, Decimal):
                value = float(value) if value % 1 else int(value)
            if isinstance(value, int | float | datetime.datetime | datetime.timedelta):
                cell.value = value
                is_ours = not isinstance(value, float) or name in ("leg_cost", "running_total")
                cell.number_format = _FORMATS.get(type(value), "General") if is_ours else "General"
            elif value is not None and value != "":
                cell.value = printable(value)[:_LONGEST_CELL]
                cell.data_type = "s"
        sheet.cell(1, column).font = Font(bold=True)
        width = max(len(str(value)) if isinstance(value, str | datetime.datetime) else 8 for value in [name, *values])
        sheet.column_dimensions[sheet.cell(1, column).column_letter].width = min(width + 2, _WIDEST)
