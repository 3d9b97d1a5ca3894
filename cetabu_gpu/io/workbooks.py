"""xlsx workbooks."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from cetabu_gpu.io.grid import Grid, width
from cetabu_gpu.io.numbers import Exact
from cetabu_gpu.io.source import LARGEST_UNPACKED, Source
from cetabu_gpu.io.tables import read_grid
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.runtime.quiet import hiding_warnings

_LAST_ROW = 1_048_576


def read_workbook(data: bytes, source: Source, sheet: str | None) -> Problem:
    """Read the sheet that was named, or else the one visible sheet that holds costs."""
    try:
        with hiding_warnings("openpyxl"):  # openpyxl warns of styles that it drops
            grids = _load(data, source, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in zipfile, zlib, the XML parser or openpyxl
        raise source.error(f"it is not a readable xlsx workbook ({type(error).__name__}: {error}).") from None
    found, errors = {}, {}
    for name, grid in grids.items():
        own = replace(source, place=f'{source.place}, sheet "{name}"', notes=[])
        try:
            found[name] = read_grid(grid, own), own
        except InputError as error:
            errors[name] = error
    if len(grids) == 1 and errors:
        raise next(iter(errors.values()))
    # A large sheet that fails may be the one that was meant, so it is never passed over in silence.
    size = max((len(problem.costs) for problem, _ in found.values()), default=0)
    if len(found) != 1 or any(min(len(grids[name].rows), max(map(width, grids[name].rows))) >= size for name in errors):
        raise source.error(f"pick one of its sheets with --sheet NAME (sheet= in Python): {', '.join(grids)}.")
    name, (problem, own) = found.popitem()
    source.notes += [f'Took the sheet "{name}", the only one with costs.'] * (len(grids) > 1) + own.notes
    source.chose_value = own.chose_value
    return problem


def _load(data: bytes, source: Source, wanted: str | None) -> dict[str, Grid]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(LARGEST_UNPACKED, 100 * len(data) + 20_000_000):
            raise source.error(f"it would unpack to {unpacked / 1e9:.2f} GB. Save the costs as CSV or .npy.")
        parts = (archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
        if any(
            re.search(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>", re.sub(rb'<c [^>]*t="str".*?</c>', b"", part))
            for part in parts
            if b"<f" in part
        ):
            raise source.error("it has formulas without saved values. Open it in a spreadsheet and save it again.")
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    names = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    elif wanted in names or wanted.isdecimal() and 1 <= int(wanted) <= len(names):  # noqa: RUF021
        chosen = [book.worksheets[names.index(wanted) if wanted in names else int(wanted) - 1]]
    else:
        raise source.error(f'it has no sheet "{wanted}". Its sheets are {", ".join(names)}.')
    grids = {sheet.title: Grid.of(_rows(sheet, unpacked, source)) for sheet in chosen}
    if not any(grid.rows for grid in grids.values()):
        raise source.error("it is empty.")
    return {name: grid for name, grid in grids.items() if grid.rows}


def _rows(sheet: Any, unpacked: int, source: Source) -> list[list[str]]:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong
    rows, cells = list[list[str]](), 0
    for values in sheet.iter_rows(values_only=True):
        cells += len(values)
        if cells > 10 * unpacked + 1_000_000 or len(rows) > _LAST_ROW:
            raise source.error(f'the sheet "{sheet.title}" has cells far outside its table. Clear them.')
        rows.append([cell_text(value) for value in values])
    return rows


def cell_text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    return Exact(str(value).removesuffix(".0"))
