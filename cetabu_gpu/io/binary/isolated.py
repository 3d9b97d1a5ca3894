"""Run a native parser in a process of its own, with a cap on its memory.

A few bytes of ods, xls or MAT can ask such a parser for gigabytes, or crash it. Here that is an error message.
Run as a script, this file is the other process. It imports nothing from cetabu.
"""

import datetime
import io
import json
import subprocess
import sys
from typing import Any

_SECONDS = 120


def parse_apart(parser: str, data: bytes, most_bytes: int) -> bytes:
    """The output of the parser of that name. Raises `ValueError` with the cause."""
    try:
        command = [sys.executable, "-P", __file__, parser, str(most_bytes)]
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ValueError(f"its parser could not run: {error}") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines() or ["its parser crashed"]
        is_memory = any("alloc" in line or "MemoryError" in line for line in lines)
        raise ValueError("it expands to far more than its size" if is_memory else lines[-1][:200])
    return done.stdout


def decode_cell(cell: Any) -> Any:
    return datetime.timedelta(seconds=cell[0]) if isinstance(cell, list) else cell


def _encode_cell(cell: Any) -> Any:
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    return [cell.total_seconds()] if isinstance(cell, datetime.timedelta) else str(cell)


def _cap_memory(extra: int) -> None:
    if sys.platform == "linux":
        import resource

        import psutil

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        wanted = psutil.Process().memory_info().vms + extra
        resource.setrlimit(resource.RLIMIT_AS, (wanted if soft < 0 else min(soft, wanted), hard))


def _sheets(data: bytes, most_bytes: int) -> bytes:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _cap_memory(10 * most_bytes)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets: list[Any] = []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            if 10 * (sheet.total_height + 1) * (sheet.total_width + 1) > most_bytes:
                raise MemoryError
            sheets.append(
                [about.name, about.visible == SheetVisibleEnum.Visible, sheet.to_python(skip_empty_area=False)]
            )
    if data.startswith(b"\xd0\xcf"):
        _mark_failed_formulas(data, {name: rows for name, _, rows in sheets})
    return json.dumps(sheets, default=_encode_cell).encode()


def _mark_failed_formulas(data: bytes, sheets: dict[str, list[list[Any]]]) -> None:
    """In an xls file, calamine gives an error, and a formula without a value, as an empty cell. xlrd tells them."""
    import xlrd

    for sheet in xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True).sheets():
        rows = sheets.get(sheet.name, [])
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR or (cell.ctype == xlrd.XL_CELL_TEXT and not cell.value):
                    rows += [[] for _ in range(row + 1 - len(rows))]
                    rows[row] += [""] * (column + 1 - len(rows[row]))
                    is_error = cell.ctype == xlrd.XL_CELL_ERROR
                    rows[row][column] = xlrd.error_text_from_code.get(cell.value, "#N/A") if is_error else None


def _variables(data: bytes, most_bytes: int) -> bytes:
    """A MAT-file's numbers and texts, as an npz archive."""
    import numpy as np
    from scipy.io import loadmat

    _cap_memory(3 * most_bytes)
    arrays: dict[str, Any] = {}
    for name, value in loadmat(io.BytesIO(data), squeeze_me=True).items():
        if hasattr(value, "tocsr"):
            value = value.tocsr()
            arrays |= {
                f"{name}/{part}": np.array(getattr(value, part)) for part in ("data", "indices", "indptr", "shape")
            }
        elif isinstance(value, np.ndarray) and value.dtype.kind != "V":
            is_text = value.dtype.kind == "O" and all(isinstance(cell, str) for cell in value.flat)
            arrays |= {name: value.astype(str) if is_text else value} if is_text or value.dtype.kind != "O" else {}
    np.savez(archive := io.BytesIO(), **arrays)
    return archive.getvalue()


if __name__ == "__main__":
    sys.stdout.buffer.write(
        {"sheets": _sheets, "mat": _variables}[sys.argv[1]](sys.stdin.buffer.read(), int(sys.argv[2]))
    )
