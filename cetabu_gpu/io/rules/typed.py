"""Times as people type them into a sheet, such as `9-12`, `2-4pm` or `by 8:30`, in the form that the readers know."""

import datetime
import re

from cetabu_gpu.io.rules.headings import FINISH, Column, Table
from cetabu_gpu.io.rules.times import parse_date
from cetabu_gpu.io.source import Source

_TIME = r"(\d\d?)(?:[:.h](\d\d))?\s*(?:([ap])\.?m\.?|h|uhr|o'clock)?"
_RANGE = re.compile(rf"(?:from |between )?{_TIME}\s*(?:-|\u2013|\u2014|to|till|until|bis|and)\s*{_TIME}")
_ONE_SIDE = re.compile(
    rf"(?:(before|by|until|till|not after|no later than|bis|<=?)|(after|from|not before|ab|>=?))?\s*{_TIME}"
)
_SHOWS_A_CLOCK = re.compile(r"\d:\d\d|\d\s*([ap]\.?m\b|uhr|o'clock)|\bnoon\b")
_PARTS = re.compile(r"(\s*[;|&/]\s*|\s*,\s+|(?<!between \d)\s+(?:and|or)\s+(?=\S+\s*-))")
_EARLIEST_HOUR = 5  # a bare hour below this may mean the afternoon
HALF_DAYS = {"am", "pm", "a.m.", "p.m.", "morning", "afternoon", "evening"}


def in_standard_form(table: Table, columns: list[Column], source: Source) -> Table:
    """Only a column in which some cell shows a clock has its bare numbers taken as hours."""
    rows = [list(row) for row in table.rows]
    for column in columns:
        cells = [cell.casefold() for cell in table.filled(column.place)]
        dates = [parse_date(cell) for cell in cells]
        is_closing = column.role in ("latest", FINISH)
        # A workbook gives every date a time, which is 0:00 where it has none.
        are_days = all(date and date.time() == datetime.time() and not date.tzinfo for date in dates)
        if is_closing and any(date and (are_days or ":" not in cell) for cell, date in zip(cells, dates, strict=True)):
            source.notes.append(f'Took a date without a time in "{column.heading}" as the end of that day.')
            for row in rows:
                if (date := parse_date(row[column.place])) and (are_days or ":" not in row[column.place]):
                    row[column.place] = f"{date:%Y-%m-%d} 24:00"
        elif not column.unit and not any(dates) and any(map(_SHOWS_A_CLOCK.search, cells)):
            for row in rows:
                parts = _PARTS.split(row[column.place].strip().casefold().replace("noon", "12:00"))
                sides = [_as_clock(part, column.role) for part in parts[::2]]
                row[column.place] = "; ".join(filter(None, sides)) if all(sides) else row[column.place]
    return table._replace(rows=rows)


def _as_clock(text: str, role: str) -> str | None:
    if (both := _RANGE.fullmatch(text)) and role == "window":
        opens = both.group(1, 2, 3)
        closes = both.group(4, 5, 6)
        last = _minutes(*closes)
        first = _minutes(opens[0], opens[1], opens[2] or closes[2])
        if first > last and not opens[2] and closes[2]:  # 11-1pm
            first = (first + 720) % 1440
        if last < first <= 720 and not (closes[1] or closes[2]):  # 9-5
            last += 720
        is_clear = opens[1] or opens[2] or closes[2] or not 0 < first < 60 * _EARLIEST_HOUR
        return f"{_shown(first)}-{_shown(last)}" if is_clear and max(first, last) <= 1440 else None
    if not (one := _ONE_SIDE.fullmatch(text)):
        return None
    time = _minutes(*one.group(3, 4, 5))
    if time > 1440 or not (one[4] or one[5] or not 0 < time < 60 * _EARLIEST_HOUR):
        return None
    if role == "window":
        return f"-{_shown(time)}" if one[1] else f"{_shown(time)}-" if one[2] else None
    return None if one[1 if role == "earliest" else 2] else _shown(time)


def _minutes(hour: str, minute: str | None, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour)
    return 60 * hours + (int(minute or 0) if int(minute or 0) < 60 else 1440)


def _shown(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02}"
