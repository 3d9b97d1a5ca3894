"""A stack in a .npy file, and its tours in a .npz file."""

from pathlib import Path

import numpy as np

from cetabu_gpu.batch.stacks.solving import Tours
from cetabu_gpu.batch.stacks.sources import Stack
from cetabu_gpu.io.writing import atomic
from cetabu_gpu.model.errors import InputError

TOURS_VERSION = 1


def read_stack(path: Path) -> Stack:
    """It is mapped, and not loaded."""
    try:
        with path.open("rb") as file:
            np.lib.format.read_magic(file)
        return Stack(np.load(path, mmap_mode="r", allow_pickle=False))
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}).") from None
    except InputError as error:
        raise InputError(f"{path}: {str(error).replace(', or (n, n) with picks', '')}") from None
    except Exception as error:  # numpy's parser of headers fails in many ways
        raise InputError(f"{path}: it is no whole .npy file of numbers ({error}).") from None


def write_tours(path: Path, found: Tours) -> None:
    with atomic(path, binary=True) as file:
        np.savez(
            file,
            version=TOURS_VERSION,
            tours=found.tours,
            costs=found.costs,
            lower_bounds=found.lower_bounds,
            optimal=found.optimal,
        )
