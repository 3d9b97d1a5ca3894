"""Read a problem from any file, going by its contents and not by its name."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cetabu_gpu.io.json_files import read_json
from cetabu_gpu.io.npy_files import read_npy
from cetabu_gpu.io.objects import from_object
from cetabu_gpu.io.source import Source, decode, read_bytes, unpacked
from cetabu_gpu.io.tables import read_text_table
from cetabu_gpu.io.tsplib import is_tsplib, read_tsplib
from cetabu_gpu.io.workbooks import read_workbook
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import EXACT_FLOATS, Problem

_STARTS_AS_JSON = re.compile(r'\s*(\{|\[\s*([\[\]{"]|[-\d.,\s]*\]\s*$|$))')


def as_problem(source: Any) -> Problem:
    """A path, or anything that `from_object` takes."""
    return read(source) if isinstance(source, str | os.PathLike) else from_object(source)


def read(
    path: str | os.PathLike[str],
    *,
    value: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read a TSPLIB, CSV, TSV, text, xlsx, JSON or .npy file. `-` is standard input.

    Parameters
    ----------
    value
        Which cost to take, where the file has several.
    sheet
        A worksheet's name, or its number from 1.
    encoding
        The code page of text that is neither UTF-8 nor UTF-16. The default is cp1252.
    decimal
        The decimal mark, "." or ",", for files whose numbers leave it open.

    What was assumed is in the problem's `notes`. What was ignored also gives a warning.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read needs the path of a file, not {type(path).__name__}.")
    problem = parse_file(read_bytes(Path(path)), str(path), value, sheet, encoding, decimal)
    for note in problem.notes:
        if note.startswith("Ignored"):
            warnings.warn(f"{path}: {note}", stacklevel=2)
    return problem


def parse_file(
    data: bytes,
    path: str,
    value: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    source = Source("standard input" if path == "-" else path, value, decimal)
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    data = unpacked(data, source)
    if data.startswith(b"PK\x03\x04"):
        problem = read_workbook(data, source, None if sheet is None else str(sheet))
    elif sheet is not None:
        raise source.error("a sheet was asked for, but this is not an xlsx workbook.")
    elif data.startswith(b"\x93NUMPY"):
        problem = read_npy(data, source)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("it is an old .xls workbook, or has a password. Save it as xlsx or CSV.")
    else:
        problem = _parse_text(decode(data, source, encoding), source)
    if value is not None and not source.chose_value:
        raise source.error(f'the cost "{value}" was asked for, but it holds a single matrix without a name.')
    name = Path(source.place).stem if problem.name.startswith(source.place) else problem.name
    return replace(problem, name=name, notes=tuple(source.notes))


def _parse_text(text: str, source: Source) -> Problem:
    # JSON that was pasted may come with comment lines or a Markdown fence.
    opening = re.match(r"(?:\s*(?://|#|```).*\n)*", text[:10_000])
    start = opening.end() if opening else 0
    if _STARTS_AS_JSON.match(text[start : start + 10_000]):
        problem = read_json("\n" * text.count("\n", 0, start) + text[start:].rstrip("`\n ") if start else text, source)
    else:
        problem = read_tsplib(text, source) if is_tsplib(text) else read_text_table(text, source)
    # Long integers lose digits on their way through floats. As such, they are refused if a tour needs one.
    costs = problem.costs
    is_huge = not problem.integral and np.any(((costs >= EXACT_FLOATS) & (costs < np.inf)) | (costs <= -EXACT_FLOATS))
    if is_huge and np.array_equal(costs, np.rint(costs)) and re.search(r"(?<![.\d])\d{16,}(?![.\deE])", text):
        return replace(problem, integral=True)
    return problem
