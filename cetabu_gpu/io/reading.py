"""Read a problem from any file, going by its contents and not by its name."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from cetabu_gpu.io.binary.arrays import is_npz, read_mat, read_npy, read_npz
from cetabu_gpu.io.binary.workbooks import is_workbook, read_workbook
from cetabu_gpu.io.documents.forms import read_document
from cetabu_gpu.io.documents.loading import load_document
from cetabu_gpu.io.finishing import finish
from cetabu_gpu.io.fleet_layouts import read_fleet_layout
from cetabu_gpu.io.maps import is_map, kml_in_archive, read_map
from cetabu_gpu.io.objects import read_object
from cetabu_gpu.io.rules.stop_table import frame_as_text
from cetabu_gpu.io.rules.tsptw import read_tsptw
from cetabu_gpu.io.source import FileData, Options, Source
from cetabu_gpu.io.tables.forms import read_text_table
from cetabu_gpu.io.text import decode, plain_text, read_bytes, unpacked
from cetabu_gpu.io.tsplib.problems import is_tsplib, read_tsplib
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import WarningNote, warn
from cetabu_gpu.model.problem import EXACT_FLOATS, Problem
from cetabu_gpu.model.wording import speaking


def as_problem(given: Any) -> Problem:
    """A path is read. An object is taken as it is, without the search for markers that `read` makes."""
    if isinstance(given, str | os.PathLike | dict) or hasattr(given, "read"):
        return _read(given, Options())
    if isinstance(given, FileData):
        return parse_file(given.data, given.name)
    if isinstance(given, Problem):
        return given
    problem = read_object(given, source := Source("matrix"))
    return _warned(
        replace(problem, notes=tuple(source.notes), unit=source.unit) if source.notes or source.unit else problem
    )


def read(  # noqa: PLR0913
    path: Any,
    *,
    value: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    transpose: bool = False,
    missing: Any = (),
    undirected: bool = False,
    coordinates: Sequence[str | int] | None = None,
    form: str | None = None,
    stops: Any = None,
    time_unit: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | Sequence[tuple[str, str]] | None = None,
    speed: float | None = None,
    durations: Any = None,
    directed: bool = False,
    fleet: bool = False,
    rounding: str | None = None,
) -> Problem:
    """Read a file in any of the forms in docs/formats.md, a stream, a dict, or an object that `solve` takes.

    `-` is standard input.

    Parameters
    ----------
    value
        Which cost to take, where there are several: a column, a key, an array, or a graph's edge attribute.
    sheet
        A worksheet's name, or its number from 1.
    encoding
        The code page of text that is neither UTF-8 nor UTF-16. The default is cp1252.
    decimal
        The decimal mark, "." or ",", for files whose numbers leave it open.
    transpose
        Swap from and to, after the direction has been read.
    missing
        What stands for "no arc", such as -1 or "-", or a list of such values.
    undirected
        Take each arc both ways.
    coordinates
        The columns of latitude and longitude in a list of stops, by name or by number from 1.
    form
        "matrix", "arcs" or "stops", for a table that could be more than one.
    stops
        A CSV file, a workbook or a DataFrame with each stop's rules, such as its windows and its service time.
    time_unit
        "seconds", "minutes", "hours" or "days": the clock's unit, where the file does not tell it.
    columns
        For the table of stops, the heading of each role, such as {"earliest:hhmm": "von", "ignore": ["printed"]}.
    speed
        In km an hour. It turns distances into the times that drive the clock.
    durations
        A matrix of travel times for the clock, in any form that `solve` takes.
    directed
        Never take an arc that is listed in one direction for the other too.
    fleet
        Plan the vehicles of a VRPLIB file or of a request, which is otherwise read for one vehicle.
    rounding
        Of Euclidean distances: "nearest" whole number, "exact", or "dimacs" for down to a tenth. The default is the
        format's own.

    What was assumed is in the problem's `notes`. What was asked and is not honoured also gives a warning.
    """
    given = locals()
    with speaking(of_flags=False):
        options = Options(**{item.name: given[item.name] for item in fields(Options) if item.name in given})
        options = replace(options, stops=load_stops(stops))
        return _read(options.stops if path is stops and hasattr(path, "read") else path, options, path is stops)


def _read(given: Any, options: Options, is_its_own_list: bool = False) -> Problem:
    if isinstance(given, str | os.PathLike):
        return _warned(_read_file(read_bytes(Path(given)), str(given), options), str(given))
    if file := _contents(given):
        return _warned(_read_file(file.data, file.name, options))
    source = Source("matrix", options, spare_columns=[] if is_its_own_list else None)
    return _warned(finish(read_object(given, source), source, _durations(options)))


def _contents(given: Any) -> FileData | None:
    """Of an open stream, or of a dict as JSON."""
    if hasattr(given, "read") and not hasattr(given, "columns"):
        try:
            data = given.read()
        except (OSError, ValueError) as error:
            raise InputError(f"The stream cannot be read ({error}).") from None
        name = getattr(given, "name", None)
        return FileData(name if isinstance(name, str) else "stream", data.encode() if isinstance(data, str) else data)
    if isinstance(given, dict):
        try:
            return FileData("dict", json.dumps(given, default=lambda value: value.tolist()).encode())
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"dict: it must hold what JSON can, or arrays ({error}).") from None
    return given if isinstance(given, FileData) else None


def load_file(path: Any) -> FileData | None:
    return None if path is None else FileData(str(path), read_bytes(Path(path)))


def load_stops(given: Any) -> FileData | None:
    if hasattr(given, "columns") and hasattr(given, "notna"):
        return FileData("stops", frame_as_text(given))
    if hasattr(given, "read"):
        return _contents(given)
    if not isinstance(given, str | os.PathLike | None):
        raise InputError(f"stops must be the path of a file, a stream or a DataFrame, not {type(given).__name__}.")
    return load_file(given)


def _durations(options: Options) -> Problem | None:
    given = load_file(options.durations) if isinstance(options.durations, str | os.PathLike) else options.durations
    try:
        if isinstance(given, FileData):
            return parse_file(given.data, given.name, encoding=options.encoding, decimal=options.decimal)
        return None if given is None else as_problem(given)
    except InputError as error:
        raise InputError(f"durations: {error}") from None


def _warned(problem: Problem, place: str | None = None) -> Problem:
    for note in problem.notes:
        if isinstance(note, WarningNote):
            warn(f"{place or problem.name}: {note}")
    return problem


def parse_file(data: bytes, path: str, **options: Any) -> Problem:
    """`read` for contents at hand. It gives no warnings."""
    return _read_file(data, path, Options(**options))


def _read_file(data: bytes, path: str, options: Options) -> Problem:
    source = Source("standard input" if path == "-" else path, options)
    source.spare_columns = [] if options.stops and options.stops.data == data else None
    problem = finish(_parse(unpacked(data, source), source), source, _durations(options))
    return replace(problem, name=Path(source.place).stem) if problem.name.startswith(source.place) else problem


def _parse(data: bytes, source: Source) -> Problem:
    if kml := kml_in_archive(data, source):
        return read_map(kml, source)
    if is_workbook(data) and not is_npz(data):
        return read_workbook(data, source)
    if source.options.sheet is not None:
        raise source.error("a sheet was asked for, but this is not an xlsx, ods or xls workbook.")
    for opening, reader in ((b"PK\x03\x04", read_npz), (b"\x93NUMPY", read_npy), (b"MATLAB ", read_mat)):
        if data.startswith(opening) and (reader is not read_mat or b"MAT-file" in data[:30]):
            return reader(data, source)
    if data.isascii() and is_tsplib(data[:20_000].decode()):  # so that this format needs no library
        return _parse_text(plain_text(data.decode(), source), source)
    text = decode(data, source, source.options.encoding)
    return read_map(text, source) if is_map(text) else _parse_text(text, source)


def _parse_text(text: str, source: Source) -> Problem:
    if (document := load_document(text, source)) is not None:
        problem = read_document(document, source)
    elif is_tsplib(text):
        problem = read_tsplib(text, source)
    else:
        problem = read_fleet_layout(text, source) or read_tsptw(text, source) or read_text_table(text, source)
    # Long integers lose digits on their way through floats. As such, they are refused if a tour needs one.
    costs = problem.costs
    is_huge = not problem.integral and np.any(((costs >= EXACT_FLOATS) & (costs < np.inf)) | (costs <= -EXACT_FLOATS))
    if is_huge and np.array_equal(costs, np.rint(costs)) and re.search(r"(?<![.\d])\d{16,}(?![.\deE])", text):
        return replace(problem, integral=True)
    return problem
