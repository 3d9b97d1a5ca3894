"""numpy's .npy and .npz files, and MATLAB's .mat. Pickled objects are never loaded."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cetabu_gpu.io.binary.isolated import parse_apart
from cetabu_gpu.io.objects import from_array, from_sparse, with_markers
from cetabu_gpu.io.source import PickledError, Source
from cetabu_gpu.io.text import clean_label, unpacked_limit
from cetabu_gpu.io.words import constraints_named
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.runtime.quiet import hiding_warnings

_SPARSE_PARTS = ("data", "indices", "indptr", "shape", "row", "col", "format", "_is_array", "coords")


def is_npz(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and data[30 : 30 + int.from_bytes(data[26:28], "little")].endswith(b".npy")


@contextmanager
def open_archive(data: bytes, what: str, source: Source) -> Iterator[zipfile.ZipFile]:
    """A zip archive that does not unpack too far. Any failure inside is the file's."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > unpacked_limit(data):
                raise source.error(f"it would unpack to {unpacked / 1e9:.2f} GB. Save the costs as CSV or .npy.")
            yield archive
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in zipfile, zlib or a parser of its parts
        raise source.error(f"it is not a readable {what} ({type(error).__name__}: {error}).") from None


def _load(data: bytes, source: Source) -> Array:
    file = io.BytesIO(data)
    try:
        with hiding_warnings(message="Reading `.npy`"):
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            )
            shape, by_column, dtype = read_header(file)
    except Exception as error:  # the header is a Python literal, and its parser fails in many ways
        raise source.error(f"its .npy header is damaged ({error}).") from None
    if dtype.kind not in "iubfmUS" or not dtype.itemsize:
        raise source.error(f"it holds {dtype}, not plain numbers. Pickled objects are never loaded.", kind=PickledError)
    if len(shape) == 2:
        check_size(min(shape), source.place)
    if len(data) - file.tell() != math.prod(shape) * dtype.itemsize or min(shape, default=0) < 0:
        raise source.error(f"it has {len(data) - file.tell():,} bytes of data, which do not fill the shape {shape}.")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_column else "C")


def _problem(costs: Array, labels: list[str], source: Source) -> Problem:
    if costs.dtype.kind in "US":
        raise source.error(f"it holds {costs.dtype}, not plain numbers.")
    problem = from_array(with_markers(costs.copy(), source), labels, source.place)
    if forbidden := np.count_nonzero(problem.costs == np.inf) - np.count_nonzero(np.diagonal(problem.costs) == np.inf):
        source.notes.append(f"Read {forbidden:,} inf or marked costs as forbidden arcs.")
    return problem


def read_npy(data: bytes, source: Source) -> Problem:
    return _problem(_load(data, source), [], source)


def read_npz(data: bytes, source: Source) -> Problem:
    """Take the one square array, with labels from an array of as many texts. scipy's sparse arrays are known too."""
    arrays: dict[str, Any] = {}
    with open_archive(data, ".npz archive", source) as archive:
        for name in archive.namelist():
            try:
                arrays[name.removesuffix(".npy")] = _load(archive.read(name), source)
            except PickledError:
                if len(archive.namelist()) == 1:
                    raise
                source.notes.append(f'Left out "{name.removesuffix(".npy")}". Pickled objects are never loaded.')
        if arrays.get("version", 1) != 1 and "indptr" in arrays:
            raise source.error(f"its version is {arrays['version']}. A later cetabu may have written it.")
        for prefix in [name.removesuffix("shape") for name in arrays if name.rpartition("/")[2] == "shape"]:
            if prefix + "data" in arrays:
                parts = {part: arrays.pop(prefix + part) for part in _SPARSE_PARTS if prefix + part in arrays}
                arrays[prefix.rstrip("/") or "graph"] = _sparse(parts, source)
    squares = [name for name, array in arrays.items() if array.ndim == 2 and array.shape[0] == array.shape[1]]
    squares = [name for name in squares if arrays[name].shape[0] > 1] or squares
    if not squares:
        raise source.error(f"none of its arrays is a square matrix: {', '.join(arrays) or 'it has none'}.")
    costs = arrays.pop(squares[source.choose(squares)])
    texts = [name for name, array in arrays.items() if array.dtype.kind in "US" and array.shape == costs.shape[:1]]
    labels = (
        [clean_label(x if isinstance(x, str) else x.decode(errors="replace")) for x in arrays.pop(texts[0]).tolist()]
        if len(texts) == 1
        else []
    )
    source.leave_out([name for name in arrays if constraints_named([name])], "array")
    return _problem(costs, labels, source) if isinstance(costs, np.ndarray) else from_sparse(costs, source, labels)


def _sparse(parts: dict[str, Array], source: Source) -> Any:
    from scipy import sparse

    shape = tuple(parts["shape"].tolist())
    layout = parts.get("format", np.array("csr")).astype(str).item()
    check_size(max(shape), source.place)
    if len(parts["data"]) < max(shape) - 1:
        raise source.error(f"it has {len(parts['data']):,} arcs, which cannot join {max(shape):,} stops.")
    if layout == "coo":
        return sparse.coo_array(
            (parts["data"], tuple(parts.get("coords", (parts.get("row"), parts.get("col"))))), shape
        )
    matrix = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout](
        (parts["data"], parts["indices"], parts["indptr"]), shape
    )
    matrix.check_format(full_check=True)
    return matrix


def read_mat(data: bytes, source: Source) -> Problem:
    if data.startswith(b"MATLAB 7.3"):
        raise source.error("it is a MAT-file of version 7.3, which is HDF5. Save it with -v7.")
    try:
        return read_npz(parse_apart("mat", data, unpacked_limit(data)), source)
    except InputError:
        raise
    except ValueError as error:
        raise source.error(f"it is not a readable MAT-file ({error}).") from None
