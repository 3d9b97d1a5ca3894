"""xlsx, ods and xls workbooks."""

import io
import json
import re
from collections.abc import Callable
from typing import Any, TypeVar

from cetabu_gpu.io.binary.arrays import open_archive
from cetabu_gpu.io.binary.isolated import decode_cell, parse_apart
from cetabu_gpu.io.cells.numbers import UNCALCULATED, Uncalculated, cell_text
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.forms import read_grid
from cetabu_gpu.io.tables.grid import Grid, width
from cetabu_gpu.io.text import unpacked_limit
from cetabu_gpu.io.vehicle_words import lists_vehicles
from cetabu_gpu.io.words import constraints_named
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.wording import option
from cetabu_gpu.runtime.quiet import hiding_warnings

Sheet = TypeVar("Sheet")
_LAST_ROW = 1_048_576
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_XLSX_WITHOUT_VALUE = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")
_ODS_FORMULA = re.compile(rb"<table:table-cell [^>]*table:formula=[^>]*>")
_MERGED_DOWNWARD = re.compile(rb'mergeCell ref="([A-Z]+)\d+:\1\d+"|number-rows-spanned="(?!1")')


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def read_workbook(data: bytes, source: Source) -> Problem:
    """Read the sheet that was named, or else the one visible sheet that holds costs."""
    grids = without_vehicles(load_sheets(data, source), source)
    found = {}
    errors = {}
    for name, grid in grids.items():
        trial = source.trial(f'{source.place}, sheet "{name}"')
        try:
            found[name] = read_grid(grid, trial), trial
        except InputError as error:
            errors[name] = error
    if len(grids) == 1 and errors:
        raise next(iter(errors.values()))
    # Given costs win over those that a sheet of stops would imply.
    found = {name: pair for name, pair in found.items() if pair[1].metric is None} or found
    # A large sheet that fails may be the one that was meant, so it is never passed over in silence.
    size = max((len(problem.costs) for problem, _ in found.values()), default=0)
    if len(found) != 1 or any(min(len(grids[name].rows), max(map(width, grids[name].rows))) >= size for name in errors):
        raise source.error(f"pick one of its sheets with {option('sheet', 'NAME')}: {', '.join(grids)}.")
    name, (problem, trial) = found.popitem()
    source.adopt(trial)
    if others := [other for other in grids if other != name]:
        source.notes.insert(0, f'Took the sheet "{name}", the only one with costs.')
        source.left_out.append("the other sheets")
        source.leave_out([c.strip() for other in others for c in grids[other].rows[0] if constraints_named([c])])
    return problem


def without_vehicles(grids: dict[str, Grid], source: Source) -> dict[str, Grid]:
    """Without the sheet that lists vehicles, and those of their own matrices, unless no other is left."""
    listed = {name: grid for name, grid in grids.items() if lists_vehicles(name, grid.rows)}
    cells = {cell.strip() for grid in listed.values() for row in grid.rows[1:] for cell in row[1:]}
    others = {name: grid for name, grid in grids.items() if name not in listed}
    if not (listed and others):
        return grids
    source.vehicle_sheet = next(iter(listed))
    return {name: grid for name, grid in others.items() if name not in cells} or others


def load_sheets(data: bytes, source: Source) -> dict[str, Grid]:
    """The sheet that the options name, or else all visible ones that are not empty."""
    if data.startswith(_OLD_EXCEL):
        grids = _load_apart(data, "xls workbook, or has a password", source)
    else:
        with open_archive(data, "xlsx or ods workbook", source) as archive, hiding_warnings("openpyxl"):
            if "content.xml" in archive.namelist():
                formulas = _ODS_FORMULA.findall(archive.read("content.xml"))
                if any(b"value-type" not in cell or b'value-type="error"' in cell for cell in formulas):
                    raise source.error(UNCALCULATED)
                grids = _load_apart(data, "ods workbook", source)
            else:
                grids = _load_xlsx(data, archive, source)
    if not any(grid.rows for grid in grids.values()):
        raise source.error("it is empty.")
    return {name: grid for name, grid in grids.items() if grid.rows}


def has_cells_merged_downward(data: bytes, source: Source) -> bool:
    """Of an xlsx or ods file. All but the first of such cells read as empty."""
    if data.startswith(_OLD_EXCEL):
        return False
    with open_archive(data, "xlsx or ods workbook", source) as archive:
        return any(_MERGED_DOWNWARD.search(archive.read(name)) for name in archive.namelist() if name.endswith(".xml"))


def _chosen(sheets: dict[str, Sheet], is_visible: Callable[[Sheet], bool], source: Source) -> dict[str, Sheet]:
    names = list(sheets)
    wanted = str(source.options.sheet)
    if source.options.sheet is None:
        return {name: sheet for name, sheet in sheets.items() if is_visible(sheet)}
    if wanted not in sheets and not (wanted.isdecimal() and 1 <= int(wanted) <= len(names)):
        raise source.error(f'it has no sheet "{wanted}". Its sheets are {", ".join(names)}.')
    name = wanted if wanted in sheets else names[int(wanted) - 1]
    return {name: sheets[name]}


def _load_apart(data: bytes, what: str, source: Source) -> dict[str, Grid]:
    try:
        sheets = {name: rest for name, *rest in json.loads(parse_apart("sheets", data, unpacked_limit(data)))}
    except ValueError as error:
        raise source.error(f"it is not a readable {what} ({error}).") from None
    chosen = _chosen(sheets, lambda sheet: bool(sheet[0]), source)

    def text(cell: Any) -> str:
        return Uncalculated("=") if cell is None else cell_text(decode_cell(cell))

    return {name: Grid.of([list(map(text, row)) for row in rows]) for name, (_, rows) in chosen.items()}


def _load_xlsx(data: bytes, archive: Any, source: Source) -> dict[str, Grid]:
    from openpyxl import load_workbook

    has_formulas = False
    for part in (archive.read(name) for name in archive.namelist() if name.endswith(".xml")):
        if b"</f>" in part or b"<f " in part:
            has_formulas = True
            if _XLSX_WITHOUT_VALUE.search(re.sub(rb'<c [^>]*t="str".*?</c>', b"", part)):
                raise source.error(UNCALCULATED)
    # A program that writes formulas saves 0 for each, and asks the spreadsheet to calculate when it opens the file.
    is_stale = has_formulas and re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if is_stale else None
    most_cells = 10 * sum(member.file_size for member in archive.infolist()) + 1_000_000
    grids = {}
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for name, sheet in _chosen(sheets, lambda sheet: sheet.sheet_state == "visible", source).items():
        rows = _rows(sheet, most_cells, source)
        for row, written in zip(rows, _rows(formulas[name], most_cells, source) if formulas else (), strict=False):
            row[:] = [
                Uncalculated("=") if cell == "0" != formula else cell
                for cell, formula in zip(row, written, strict=True)
            ]
        grids[name] = Grid.of(rows)
    return grids


def _rows(sheet: Any, most_cells: int, source: Source) -> list[list[str]]:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong
    rows = list[list[str]]()
    cells = 0
    for values in sheet.iter_rows(values_only=True):
        cells += len(values)
        if cells > most_cells or len(rows) > _LAST_ROW:
            raise source.error(f'the sheet "{sheet.title}" has cells far outside its table. Clear them.')
        rows.append([cell_text(value) for value in values])
    return rows
