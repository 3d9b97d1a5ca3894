"""Write files whole or not at all: the means, and generated instances."""

import itertools
import os
import re
import secrets
import shutil
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from cetabu_gpu.io.cells.numbers import is_number
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem

INSTANCE_SUFFIXES = (".atsp", ".csv", ".npy")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def check_writable(path: Path, suffixes: Sequence[str] = (), source: Path | None = None) -> None:
    """Fail now, and not after a long solve."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    with reported(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: it cannot be written, because it is not a plain file.")
        if source and source.exists() and path.exists() and path.samefile(source):
            raise InputError(f"{path}: writing it would overwrite the input.")
        draft = _draft(path)
        draft.touch(exist_ok=False)
        draft.unlink()


@contextmanager
def atomic(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a draft beside `path`, which takes its place only once it is complete."""
    draft = _draft(path)
    with reported(path):
        try:
            with (
                draft.open("xb") if binary else draft.open("x", encoding="utf-8", errors="replace", newline="") as file
            ):
                yield file
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)


def write_or_beside(path: Path, write: Callable[[Path], None]) -> str | None:
    """If the file cannot be written, as when a spreadsheet holds it open, try beside it. Returns what went wrong."""
    try:
        write(path)
    except InputError as error:
        names = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in itertools.count(1))
        try:
            write(other := next(name for name in names if not os.path.lexists(name)))
        except InputError:
            return str(error)
        return f"{error} It was saved as {other} instead."
    return None


def _draft(path: Path) -> Path:
    return path.resolve().with_name(f".cetabu-{secrets.token_hex(6)}.tmp")


@contextmanager
def reported(path: Path) -> Iterator[None]:
    """Turn a failed write into our own error."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror or error}.") from None


def as_text_cell(label: Hashable) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = str(label)
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(text) else text


def printable(text: object) -> str:
    """With a mark in the place of each letter that XML cannot hold, and of each that turns the text's direction."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def write_instance(path: Path, problem: Problem) -> None:
    """A generated instance, in the format that the name asks for."""
    with atomic(path, binary=path.suffix.lower() == ".npy") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, problem.costs)
        elif path.suffix.lower() == ".csv":
            file.writelines(",".join(map(str, row.tolist())) + "\n" for row in problem.costs)
        else:
            file.writelines(tsplib_lines(problem))


def tsplib_lines(problem: Problem) -> Iterator[str]:
    yield f"NAME: {problem.name}\nTYPE: ATSP\nDIMENSION: {len(problem.costs)}\n"
    yield "EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
    yield f"DISPLAY_DATA_TYPE: {'NO' if problem.coordinates is None else 'TWOD'}_DISPLAY\nEDGE_WEIGHT_SECTION\n"
    yield from (" ".join(map(str, row.tolist())) + "\n" for row in problem.costs)
    if problem.coordinates is not None:
        yield "DISPLAY_DATA_SECTION\n"
        yield from (f"{node} {x:.1f} {y:.1f}\n" for node, (x, y) in enumerate(problem.coordinates, start=1))
    yield "EOF\n"
