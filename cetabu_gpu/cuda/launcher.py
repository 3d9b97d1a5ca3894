"""What every user of a device needs: its launches, its memory, and a way to wait for it."""

from typing import Any, TypeAlias

import numpy as np

from cetabu_gpu.cuda.device import Device

OnDevice: TypeAlias = Any
NULL = np.uint64(0)  # a raw kernel takes any eight bytes as a pointer
_SMALL_BLOCK = 128


class Launcher:
    """CuPy checks no argument of a raw kernel, so every scalar is a numpy value of the kernel's own type."""

    def __init__(self, device: Device) -> None:
        self.name = f"cuda:{device.number}" if device.number else "cuda"
        self._device = device
        self._cupy = device.cupy
        self._handle = self._cupy.cuda.Device(device.number)

    def current(self) -> Any:
        return self._handle

    def synchronize(self) -> None:
        """Sleep until the device is done. CUDA's usual wait spins, which would take a core from the CPU's engines."""
        with self._handle:
            event = self._cupy.cuda.Event(block=True, disable_timing=True)
            event.record()
            event.synchronize()

    def _free_bytes(self) -> int:
        return self._handle.mem_info[0] + self._cupy.get_default_memory_pool().free_bytes()

    def _launch(
        self,
        kernel: str,
        threads: int,
        buffers: tuple[Any, ...],
        sizes: tuple[int, ...],
        block: int = _SMALL_BLOCK,
        shared_bytes: int = 0,
    ) -> None:
        arguments = (*buffers, *map(np.uint32, sizes))
        self._device.kernels[kernel]((-(-threads // block),), (block,), arguments, shared_mem=shared_bytes)
