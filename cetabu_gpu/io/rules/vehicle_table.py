"""A table of vehicles, as dicts like those that `solve` takes."""

import math
import re
from pathlib import Path
from typing import Any

from cetabu_gpu.io.binary.workbooks import is_workbook, load_sheets
from cetabu_gpu.io.cells.numbers import decimal_mark, is_number, parse
from cetabu_gpu.io.rules.headings import NOTHING, Column, Table, split_windows, unit_in
from cetabu_gpu.io.rules.stop_table import grids_in, rows_as_text, table_under
from cetabu_gpu.io.rules.times import is_time_of_day
from cetabu_gpu.io.rules.typed import in_standard_form
from cetabu_gpu.io.source import FileData, Options, Source
from cetabu_gpu.io.tables.grid import Grid, width
from cetabu_gpu.io.tables.matrix_layout import MOST_TITLES, counts_up
from cetabu_gpu.io.tables.odd_rows import reads_like_a_footnote
from cetabu_gpu.io.text import clean_label, read_bytes, unpacked
from cetabu_gpu.io.vehicle_words import NO, YES, is_a_remark, key_of, lists_vehicles, load_kind, names_a_capacity
from cetabu_gpu.io.words import COUNTERS, LENGTH_UNITS, words
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.units import MILLIMETRES, SECONDS
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES

_SPANS = ("max_driving", "max_duration", "break length")
_NAMES = ("name", "type", "start", "end")
_AXES = {("latitude", "longitude"): "on the globe", ("x", "y"): "on a plane"}
_KM_A_MILE = float(MILLIMETRES["miles"] / MILLIMETRES["km"])
_LENGTH_LAST = re.compile(r"(.*?\d(?: ?[ap]m)?)[\s,]+(?:for )?\(?(\d[\d:.,]*(?: ?[a-z]+\.?)?(?: ?\d+ ?[a-z]*)?)\)?")
_LENGTH_FIRST = re.compile(r"(\d[\d:.,]* ?[a-z]*) (?:between|from|in|within) (.+)")
_EXAMPLES = {"window": "8:00-16:00", "breaks": "12:00-13:00 0:30, with ; between two"}


class VehicleRow(dict[str, Any]):
    """Besides a vehicle's keys, it may have these, which only the problem can settle.

    `capacities` has the heading and the number of each capacity, and `columns` the cells under other headings.
    `point` is its depot's, `type` and `skills` restrict stops, and `max_distance` and `cost_unit` have units.
    """

    place: str  # the file and the row
    headings: dict[str, str]  # by key
    mark: str

    def where(self, key: str) -> str:
        return f'{self.place}, column "{self.headings.get(key, key)}"'

    def duplicate(self) -> "VehicleRow":
        row = VehicleRow(self)
        vars(row).update(vars(self))
        return row


def read_vehicle_table(file: FileData, options: Options) -> list[VehicleRow]:
    source = Source(file.name, options)
    grid, top = _find_header(unpacked(file.data, source), source)
    header = [clean_label(cell) for cell in grid.rows[top][: width(grid.rows[top])]]
    table, units = table_under(grid, top, header, lambda _: False, source)
    if not table.rows:
        raise source.error("it has a header, but lists no vehicles.")
    for index, unit in enumerate(units[: len(header)]):
        header[index] += f" ({unit.strip('()[] ')})" * bool(unit.strip())
    keys = _keys(table, source, f"row {grid.lines[top]}")
    times = [
        Column(index, header[index], key, unit_in(key_of(header[index])[1]))
        for index, key in enumerate(keys)
        if key in ("window", "earliest", "latest")
    ]
    table = in_standard_form(table, times, source)
    numbers = [[cell for key, cell in zip(keys, row, strict=False) if key not in (*_NAMES, "")] for row in table.rows]
    mark = decimal_mark(numbers, source, grid.delimiter == ";")
    vehicles = []
    for cells, line in zip(table.rows, table.lines, strict=True):
        if len(keys) > 1 and width(cells) == 1 and reads_like_a_footnote(cells[0]):
            fault = f'"{clean_label(cells[0])}" reads like a footnote. Remove it, or fill another cell of that vehicle.'
            raise source.error(fault, f"row {line}")
        row = VehicleRow()
        row.place = f"{source.place}, row {line}"
        row.headings = dict(zip(keys, header, strict=True))
        row.mark = mark
        _fill(row, list(zip(keys, header, cells, strict=False)))
        for key in {"costs", "durations"} & row.keys():
            row[key] = _matrix_file(row[key], file, row.where(key))
        vehicles += _copies(row)
    for row in vehicles if any("cost_unit" in vehicle for vehicle in vehicles) else ():
        if not 0 <= parse(str(row.get("cost_factor", "none")), ".") < math.inf:
            raise InputError(f"{row.where('cost_factor')}: it needs a number from 0 up, like the other vehicles'.")
    return vehicles


def _is_known(heading: str) -> bool:
    return bool(key_of(heading)[0]) or names_a_capacity(heading)


def _find_header(data: bytes, source: Source) -> tuple[Grid, int]:
    """It is the first of the rows with most headings that we know."""
    if is_workbook(data):
        sheets = load_sheets(data, source)
        chosen = [name for name, grid in sheets.items() if lists_vehicles(name, grid.rows)] or list(sheets)[:1]
        grid = sheets[chosen[0]]
        source.place += f', sheet "{chosen[0]}"' * (len(sheets) > 1)
    else:
        grid = grids_in(data, source, lambda line: any(map(_is_known, re.split("[\t;|,]", line))), ",")[0]
    if not grid.rows:
        raise source.error("it is empty.")
    known = [(sum(map(_is_known, row)), width(row) > 1) for row in grid.rows[:MOST_TITLES]]
    return grid, known.index(max(known))


def _keys(table: Table, source: Source, place: str) -> list[str]:
    """A remark's is empty."""
    keys = []
    for index, heading in enumerate(table.header):
        cells = table.filled(index)
        key = key_of(heading)[0] or ("" if is_a_remark(heading) else "capacity" if names_a_capacity(heading) else None)
        are_times = cells and all(map(is_time_of_day, cells))
        if key in ("start", "end") and are_times:
            key = "earliest" if key == "start" else "latest"
        elif key == "available" and any(":" in cell for cell in cells):
            key = "window"
        elif key == "available" and all(map(str.isdecimal, cells)):
            key = "count"
        elif key in ("name", "type") and key in keys:
            key = "alias"
        elif key is None and (not cells or (set(words(heading)) <= COUNTERS and counts_up(cells))):
            key = ""
        if key in keys and key not in ("", "capacity", "alias", "breaks"):
            raise source.error(f'"{heading}" stands twice.', place)
        keys.append("other" if key is None else key)
    return keys


def _value(cell: str, mark: str, unit: str = "") -> Any:
    """A number, or else the text, which may be a time. A number under a unit of time becomes such a text."""
    number = parse(cell, mark) if cell.strip() else None
    if number is not None and math.isfinite(number) and unit_in(unit) in SECONDS:
        return f"{number:.12g} {unit_in(unit)}"
    return clean_label(cell) if number != number else number


def _fill(row: VehicleRow, cells: list[tuple[str, str, str]]) -> None:
    """Each cell comes with its key and its heading."""
    capacities: list[tuple[str, float | None]] = []
    for key, heading, cell in cells:
        text = clean_label(cell)
        unit = key_of(heading)[1]
        place = f'{row.place}, column "{heading}"'
        is_empty = text.casefold() in NOTHING
        if key == "other":
            row.setdefault("columns", {})[heading] = "" if is_empty else cell
        elif key == "capacity":
            parts = [] if is_empty else re.split(r"\s*[;/|]\s*|,\s+", cell) if not is_number(cell) else [cell]
            capacities += [_capacity(heading, part, row.mark, place) for part in parts] or [(heading, None)]
        elif is_empty or not key:
            continue
        elif key in ("alias", "type"):
            row["type"] = [*row.get("type", ()), text]
        elif key == "window":
            row[key] = _window(text, row.mark, unit, key, place)
        elif key == "breaks":
            row[key] = row.get(key, []) + [_break(part.strip(), row.mark, place) for part in text.split(";")]
        elif key in ("skills", "reload_at"):
            row[key] = [name.strip() for name in re.split("[;,|]", text) if name.strip()]
        elif key in (*_NAMES, "costs", "durations", "available", "returns"):
            row[key] = text
        else:
            is_a_time = key in (*_SPANS, "earliest", "latest", "break from", "break until")
            row[key] = _value(cell, row.mark, unit if is_a_time else "")
    if any(number is not None for _, number in capacities):
        if any(load_kind(heading).goods or number is None for heading, number in capacities):
            row["capacities"] = capacities
        else:
            row["capacity"] = [number for _, number in capacities]
    _join_times(row)
    _join_point(row)
    _apply_units(row)


def _capacity(heading: str, cell: str, mark: str, place: str) -> tuple[str, float]:
    """A unit in the cell, as in `800 kg`, counts as a part of the heading."""
    if with_unit := re.fullmatch(r"\s*(\d[\d.,]*)\s*([^\W\d]{1,9}3?)\s*", cell) if not is_number(cell) else None:
        heading = f"{heading} ({with_unit[2]})"
        cell = with_unit[1]
    if not 0 <= (number := parse(cell, mark)) < math.inf:
        raise InputError(f'{place}: "{cell.strip()}" is not a number from 0 up.')
    return heading, number


def _window(text: str, mark: str, unit: str, key: str, place: str) -> tuple[Any, ...]:
    if len(windows := split_windows(text) or []) != 1:
        raise InputError(f'{place}: "{text}" is no {key.removesuffix("s")} such as {_EXAMPLES[key]}.')
    return tuple(_value(side, mark, unit) for side in windows[0])


def _break(text: str, mark: str, place: str) -> tuple[Any, ...]:
    """Without a length, it is a pair."""
    if len(parts := text.split()) == 3 and all(is_number(part) or is_time_of_day(part) for part in parts):
        return tuple(_value(part, mark) for part in parts)
    if found := _LENGTH_FIRST.fullmatch(text.casefold()):
        return *_window(found[2].replace(" and ", "-"), mark, "", "breaks", place), _value(found[1], mark)
    if (found := _LENGTH_LAST.fullmatch(text.casefold())) and split_windows(found[1]):
        return *_window(found[1], mark, "", "breaks", place), _value(found[2], mark)
    return _window(text, mark, "", "breaks", place)


def _join_times(row: VehicleRow) -> None:
    if sides := {side: row.pop(side) for side in ("earliest", "latest") if side in row}:
        if "window" in row:
            raise InputError(f"{row.place}: it has both a window and its sides. Give one or the other.")
        row["window"] = sides.get("earliest"), sides.get("latest")
    length = row.pop("break length", None)
    opens = row.pop("break from", None)
    closes = row.pop("break until", None)
    if opens is not None or closes is not None:
        row["breaks"] = [*row.get("breaks", ()), (opens, opens if closes is None else closes)]
    if length and "breaks" not in row:
        raise InputError(f"{row.where('break length')}: a break needs its window too, such as {_EXAMPLES['breaks']}.")
    for number, pause in enumerate(row.get("breaks", ())):
        if len(pause) == 2 and length is None:
            raise InputError(f"{row.where('breaks')}: a break needs its length too, such as {_EXAMPLES['breaks']}.")
        row["breaks"][number] = pause if len(pause) == 3 else (*pause, length)


def _join_point(row: VehicleRow) -> None:
    for axes, surface in _AXES.items():
        if given := [row.pop(axis) for axis in axes if axis in row]:
            point = [parse(str(number).replace(",", "."), ".") for number in given]
            if len(point) != 2 or not all(map(math.isfinite, point)):
                raise InputError(f"{row.place}: a depot needs two numbers, its {axes[0]} and its {axes[1]}.")
            row["point"] = surface, *point


def _apply_units(row: VehicleRow) -> None:
    def parts(key: str) -> set[str]:
        return set(words(row.headings[key])) if key in row else set()

    for key in ("speed", "max_distance", "count"):
        if not isinstance(row.get(key, 0), float | int) or not 0 <= row.get(key, 0) < math.inf:
            raise InputError(f'{row.where(key)}: "{row[key]}" is not a number from 0 up.')
    if "mph" in parts("speed"):
        row["speed"] *= _KM_A_MILE
    elif parts("speed") & {"m", "s"}:
        raise InputError(f"{row.where('speed')}: give it in km/h or mph.")
    if "max_distance" in row:
        unit = next((unit for unit, spellings in LENGTH_UNITS.items() if spellings & parts("max_distance")), None)
        row["max_distance"] = row["max_distance"], unit
    for word, unit in (("km", "km"), ("mile", "miles"), ("hour", "hours")):
        if word in parts("cost_factor"):
            row["cost_unit"] = unit


def _is_yes(row: VehicleRow, key: str) -> bool:
    if (answer := row.pop(key, "yes").casefold()) not in YES | NO:
        raise InputError(f'{row.where(key)}: "{answer}" is neither yes nor no.')
    return answer in YES


def _copies(row: VehicleRow) -> list[VehicleRow]:
    """Those of a row with a count are numbered, and its name is their type."""
    if not _is_yes(row, "returns"):
        raise InputError(f"{row.where('returns')}: all vehicles return, or none. Give this one an end in its place.")
    count = row.pop("count", 1) * _is_yes(row, "available")
    if count % 1 or count > MOST_VEHICLES:
        raise InputError(f"{row.where('count')}: it must be a whole number from 0 to {MOST_VEHICLES}.")
    if "count" not in row.headings:
        return [row] * int(count)
    name = row.get("name", row.get("type", [None])[0])
    copies = [row.duplicate() for _ in range(int(count))]
    for number, copy in enumerate(copies if name else (), start=1):
        copy.update(name=f"{name} {number}" if count > 1 else name, type=[*row.get("type", ()), name])
    return copies


def _matrix_file(name: str, file: FileData, place: str) -> FileData:
    """A sheet of the same workbook, or a file beside the list."""
    sheets = load_sheets(file.data, Source(file.name)) if is_workbook(file.data) else {}
    if name in sheets:
        return FileData(f'{file.name}, sheet "{name}"', rows_as_text(sheets[name].rows))
    beside = Path(file.name).parent / name
    try:
        return FileData(name, read_bytes(beside if beside.exists() else Path(name)))
    except (InputError, OSError) as error:
        raise InputError(f"{place}: it must name a sheet or a file with a matrix. {error}") from None
