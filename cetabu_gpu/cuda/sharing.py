"""A caller's arrays that are on a device already."""

from typing import Any

from cetabu_gpu.cuda.device import load_cupy
from cetabu_gpu.cuda.launcher import OnDevice
from cetabu_gpu.model.errors import InputError


def adopt(array: Any, device: int, name: str) -> OnDevice:
    """An array with DLPack as CuPy's, without a copy."""
    cupy = load_cupy()
    if isinstance(array, cupy.ndarray):
        return array
    try:
        with cupy.cuda.Device(device):
            return cupy.from_dlpack(array)
    except (ValueError, TypeError, RuntimeError, BufferError) as error:
        raise InputError(f"{name} cannot be read as one array ({error}).") from None


def to_device(arrays: list[Any], device: int) -> list[OnDevice]:
    cupy = load_cupy()
    with cupy.cuda.Device(device):
        return [cupy.asarray(array) for array in arrays]
