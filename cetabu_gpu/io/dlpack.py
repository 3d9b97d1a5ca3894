"""Arrays of other libraries, such as CuPy, PyTorch and JAX, which share their memory by DLPack."""

from typing import Any

import numpy as np

from cetabu_gpu.model.errors import InputError

_HOST = 1  # DLPack's types of device
_CUDA = 2
_CUDA_MANAGED = 13


def is_foreign(array: Any) -> bool:
    is_shared = hasattr(array, "__dlpack__") or hasattr(array, "__cuda_array_interface__")
    return is_shared and not isinstance(array, np.ndarray)


def cuda_device_of(array: Any) -> int | None:
    kind, number = array.__dlpack_device__() if hasattr(array, "__dlpack_device__") else (_HOST, 0)
    return int(number) if kind in (_CUDA, _CUDA_MANAGED) else None


def detached(array: Any) -> Any:
    """PyTorch shares no tensor whose gradient it tracks."""
    return array.detach() if hasattr(array, "detach") else array


def on_host(array: Any, name: str) -> Any:
    """Such an array as NumPy's. Anything else comes back as it is."""
    if not is_foreign(array):
        return array
    if hasattr(array, "__cuda_array_interface__") and hasattr(array, "get"):
        return np.asarray(array.get())
    try:
        array = detached(array)
        array = array.cpu() if hasattr(array, "cpu") else array
        if not hasattr(array, "__dlpack_device__") or array.__dlpack_device__()[0] == _HOST:
            return np.from_dlpack(array)
        return np.from_dlpack(array, device="cpu")
    except (ValueError, TypeError, RuntimeError, BufferError, AttributeError) as error:
        raise InputError(f"{name} cannot be read as one array ({error}).") from None
