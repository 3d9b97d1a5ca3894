"""The plan as a workbook, with real times and numbers in its cells. The user's text is never a formula."""

import datetime
import re
from decimal import Decimal
from typing import IO, Any

from cetabu_gpu.io.writing import printable
from cetabu_gpu.model.result import Result, visits_of
from cetabu_gpu.model.units import SECONDS
from cetabu_gpu.rules.time_style import NUMBER, TimeStyle

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,6})(\.\d{1,12})?")  # and no postcode with a zero in front, or phone number
_LONGEST_CELL = 32_767
_WIDEST = 45  # letters
_FORMATS = {datetime.timedelta: "[h]:mm", datetime.datetime: "yyyy-mm-dd hh:mm", float: "0.00"}


def write_workbook(
    file: IO[bytes], result: Result, ours: dict[str, list[Any]], theirs: dict[str, list[Any]], style: TimeStyle
) -> None:
    from openpyxl import Workbook

    values = [visits_of(route) for route in result.routes]
    columns = dict(ours)
    for name in ours.keys() & {"arrival", "departure", "wait", "late"}:
        columns[name] = [_time(time, style, name in ("arrival", "departure")) for part in values for time in part[name]]
    if "load" in ours:
        columns["load"] = list(map(_number, ours["load"]))
    book = Workbook()
    _fill(book.active, "Plan", columns | {name: list(map(_number, cells)) for name, cells in theirs.items()})
    if result.skipped:
        _fill(book.create_sheet(), "Skipped", {"index": result.skipped, "label": result.skipped_labels})
    book.save(file)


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
