"""numpy's .npy files. Pickled objects are never loaded."""

import io
import math

import numpy as np

from cetabu_gpu.io.objects import from_array
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.runtime.quiet import hiding_warnings


def read_npy(data: bytes, source: Source) -> Problem:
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
    if dtype.kind not in "iubf":
        raise source.error(f"it holds {dtype}, not plain numbers. Pickled objects are never loaded.")
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise source.error(f"the costs must be a square matrix of one row or more, not of shape {shape}.")
    check_size(shape[0], source.place)
    if len(data) - file.tell() != math.prod(shape) * dtype.itemsize:
        raise source.error(f"it has {len(data) - file.tell():,} bytes of data, which do not fill the shape {shape}.")
    costs = np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_column else "C")
    if forbidden := np.count_nonzero(costs == np.inf) - np.count_nonzero(np.diagonal(costs) == np.inf):
        source.notes.append(f"Read {forbidden:,} inf costs as forbidden arcs.")
    return from_array(costs.copy(), name=source.place)
