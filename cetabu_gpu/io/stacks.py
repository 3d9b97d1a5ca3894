"""Stacks in files: a .npy array, a .npz archive, and ML4CO-Kit's text."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_memory
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.wording import option

_LABEL_MARK = "output"


class StackFile(NamedTuple):
    costs: Array | list[Array]
    tours: list[list[int]] | None = None  # that the file gives, counted from 0. A problem may have an empty one.


def read_stack_file(path: Path, value: str | None = None) -> StackFile:
    """`value` names an array of an archive."""
    if path.suffix.lower() in (".npy", ".npz"):
        return StackFile(read_array(path, value))
    with _reading(path, "text"), path.open(encoding="utf-8-sig") as file:
        problems = [_read_line(line, f"{path}, line {number}") for number, line in enumerate(file, 1) if line.strip()]
    if not problems:
        raise InputError(f"{path}: it is empty.")
    costs, tours = zip(*problems, strict=True)
    return StackFile(list(costs), list(tours) if any(tours) else None)


def read_array(path: Path, value: str | None = None, dimensions: tuple[int, ...] = (3,)) -> Array:
    """A .npy file is mapped, and not loaded. Of an archive, it is the one array with so many axes."""
    with _reading(path, "whole .npy or .npz file of numbers"):
        if not zipfile.is_zipfile(path):
            with path.open("rb") as file:
                np.lib.format.read_magic(file)
            return np.load(path, mmap_mode="r", allow_pickle=False)
        with np.load(path, allow_pickle=False) as archive:
            check_memory(sum(member.file_size for member in archive.zip.infolist()), str(path))
            return _choose(archive, value, dimensions, path)


def _choose(archive: Any, value: str | None, dimensions: tuple[int, ...], path: Path) -> Array:
    names = ", ".join(archive.files)
    if value is not None:
        if value not in archive.files:
            raise InputError(f'{path}: it has no array "{value}". It has {names}.')
        return archive[value]
    fitting = [array for array in map(archive.get, archive.files) if array.ndim in dimensions]
    if not fitting:
        raise InputError(f"{path}: none of its arrays ({names}) has {' or '.join(map(str, dimensions))} axes.")
    if len(fitting) > 1:
        raise InputError(
            f"{path}: several of its arrays ({names}) could be meant. Name the costs with {option('value')}."
        )
    return fitting[0]


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror or error}).") from None
    except Exception as error:  # numpy's parser of headers fails in many ways
        raise InputError(f"{path}: it is no {kind} ({error}).") from None


def _read_line(line: str, place: str) -> tuple[Array, list[int]]:
    """n² costs by rows, the word "output", and a tour that counts from 1 and may return to its start."""
    numbers, mark, label = line.partition(_LABEL_MARK)
    if not mark:
        raise InputError(
            f'{place}: it lacks the word "{_LABEL_MARK}". With -o FILE.npz the input is a stack: a .npy or .npz array '
            "of (count, n, n), or ML4CO-Kit's text. For other files, name a .jsonl file with -o."
        )
    try:
        costs = np.array(numbers.split(), np.float64)
        tour = [int(node) - 1 for node in label.split()]
    except ValueError as error:
        raise InputError(f"{place}: {error}.") from None
    nodes = math.isqrt(len(costs))
    if not nodes or nodes**2 != len(costs):
        raise InputError(f"{place}: its {len(costs):,} costs are no square matrix.")
    if len(tour) == nodes + 1 and tour[0] == tour[-1]:
        tour.pop()
    if tour and sorted(tour) != list(range(nodes)):
        raise InputError(f"{place}: its tour must name each of the nodes 1 to {nodes} of its matrix once.")
    return costs.reshape(nodes, nodes), tour
