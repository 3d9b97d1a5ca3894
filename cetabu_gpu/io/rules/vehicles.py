"""The vehicles of `solve`, as a number, a list or a table: which there are, and which keys each has."""

import difflib
import math
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from cetabu_gpu.io.binary.workbooks import is_workbook, load_sheets
from cetabu_gpu.io.cells.numbers import decimal_mark, parse
from cetabu_gpu.io.rules.headings import NOTHING, split_windows
from cetabu_gpu.io.rules.stop_table import frame_as_text
from cetabu_gpu.io.source import FileData, Source
from cetabu_gpu.io.tables.grid import Grid, find_delimiter, split
from cetabu_gpu.io.tables.odd_rows import is_row_of_totals, reads_like_a_footnote
from cetabu_gpu.io.text import clean_label, decode, read_bytes, unpacked
from cetabu_gpu.io.words import words
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import check_distinct
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES

VEHICLE_KEYS = (
    "name",
    "start",
    "end",
    "window",
    "capacity",
    "breaks",
    "fixed_cost",
    "max_stops",
    "max_cost",
    "max_driving",
    "max_duration",
    "min_stops",
    "reload_at",
    "costs",
    "durations",
    "cost_factor",
    "speed_factor",
)
_OTHER_HEADINGS = {"vehicle": "name", "van": "name", "line": "name", "id": "name", "depot": "start", "shift": "window"}
_OTHER_HEADINGS |= {"break": "breaks", "opens": "earliest", "closes": "latest"}
_SIDES = ("earliest", "latest")
_REMARKS = {"driver", "note", "notes", "comment", "description", "phone", "plate", "comments", "remark", "remarks"}
_BREAK = re.compile(r"(\S+)\s*[-\s]\s*(\S+?),?\s+(.+)")


def listed_vehicles(given: Any) -> list[dict[str, Any]]:
    """Each has a name, and no key whose value is None."""
    if isinstance(given, str | os.PathLike):
        given = FileData(str(given), read_bytes(Path(given)))
    elif hasattr(given, "columns") and hasattr(given, "notna"):
        given = FileData("vehicles", frame_as_text(given))
    if isinstance(given, FileData):
        given = _read_table(given)
    is_count = isinstance(given, Integral) and not isinstance(given, bool)
    if not is_count and (isinstance(given, Mapping | bytes) or not isinstance(given, Iterable)):
        raise InputError(f"vehicles must be a whole number, or a list with a dict for each, not {given!r}.")
    entries = [] if is_count else list(given)
    count = int(given) if is_count else len(entries)
    if not 1 <= count <= MOST_VEHICLES:
        raise InputError(f"vehicles: there must be from 1 to {MOST_VEHICLES}, and there are {count:,}.")
    vehicles = [_checked(entry, number) for number, entry in enumerate(entries or [{}] * count, start=1)]
    check_distinct([str(vehicle["name"]) for vehicle in vehicles], "vehicles")
    return vehicles


def _checked(entry: Any, number: int) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise InputError(f"vehicles: entry {number} must be a dict, not {entry!r}.")
    for key in (key for key in entry if key not in VEHICLE_KEYS):
        raise InputError(f"vehicles, entry {number}: {_unknown(str(key))}")
    is_given = {
        key: value is not None and not (isinstance(value, float) and value == math.inf and key != "fixed_cost")
        for key, value in entry.items()
    }
    return {"name": f"vehicle {number}"} | {key: value for key, value in entry.items() if is_given[key]}


def _unknown(key: str) -> str:
    close = difflib.get_close_matches(key, VEHICLE_KEYS, 1)
    advice = f'Is it "{close[0]}"?' if close else f"The keys are {', '.join(VEHICLE_KEYS)}."
    return f'"{key}" is no key of a vehicle. {advice}'


def _read_table(file: FileData) -> list[dict[str, Any]]:
    source = Source(file.name)
    data = unpacked(file.data, source)
    if is_workbook(data):
        grid = next(iter(load_sheets(data, source).values()))
    else:
        delimiter, text = find_delimiter(decode(data, source), source)
        grid = Grid.of(split(text, delimiter, source), delimiter)
    top = next((number for number, row in enumerate(grid.rows) if sum(map(bool, map(str.strip, row))) > 1), 0)  # titles
    header, *rows = grid.rows[top:] or [[]]
    while header and not header[-1].strip():
        header = header[:-1]
    if len(rows) > 1 and any(map(str.strip, rows[-1])) and is_row_of_totals(rows[-1]):
        rows.pop()
    keys = [_OTHER_HEADINGS.get(key := "_".join(words(heading)), key) for heading in header]
    for heading, key in zip(header, keys, strict=True):
        if key not in (*VEHICLE_KEYS, *_SIDES, *_REMARKS) or (keys.count(key) > 1 and key != "capacity"):
            raise source.error(
                f'"{heading}" stands twice.' if keys.count(key) > 1 else _unknown(heading), f"row {grid.lines[top]}"
            )
    mark = decimal_mark(rows, source, grid.delimiter == ";")
    entries = []
    for row, line in zip(rows, grid.lines[top + 1 :], strict=False):
        if any(map(str.strip, row[len(keys) :])):
            raise source.error(f"it has more cells than the header's {len(keys)}.", f"row {line}")
        if len(keys) > 1 and not any(map(str.strip, row[1:])) and reads_like_a_footnote(row[0]):
            fault = f'"{clean_label(row[0])}" reads like a footnote. Remove it, or fill another cell of that vehicle.'
            raise source.error(fault, f"row {line}")
        cells = [(key, clean_label(cell)) for key, cell in zip(keys, row, strict=False) if key not in _REMARKS]
        entries.append(
            _entry([column for column in cells if column[1].casefold() not in NOTHING], mark, source, f"row {line}")
        )
    return entries


def _entry(cells: list[tuple[str, str]], mark: str, source: Source, place: str) -> dict[str, Any]:
    def value(cell: str) -> Any:
        """A number, or else the text, which may be a time."""
        number = parse(cell, mark) if cell.strip() else None
        return cell if number != number else number

    entry: dict[str, Any] = {}
    for key, cell in cells:
        if key == "capacity":
            entry[key] = [*entry.get(key, ()), *map(value, re.split(r"\s*[;/|]\s*|,\s+", cell))]
        elif key == "window" and len(windows := split_windows(cell) or []) == 1:
            entry[key] = tuple(map(value, windows[0]))
        elif key == "breaks" and all(pauses := [_BREAK.fullmatch(part.strip()) for part in cell.split(";")]):
            entry[key] = [tuple(map(value, pause.groups())) for pause in pauses if pause]
        elif key in ("window", "breaks"):
            example = "8:00-16:00" if key == "window" else "12:00-13:00 0:30, with ; between two"
            raise source.error(f'"{cell}" is no {key.removesuffix("s")} such as {example}.', place)
        else:
            entry[key] = cell if key in ("name", "start", "end") else value(cell)
    if sides := {side: entry.pop(side) for side in _SIDES if side in entry}:
        if "window" in entry:
            raise source.error("it has both a window and its sides. Give one or the other.", place)
        entry["window"] = tuple(map(sides.get, _SIDES))
    return entry
