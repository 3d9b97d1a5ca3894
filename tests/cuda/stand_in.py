"""A strict stand-in for the part of CuPy that we use. Its kernels run in the host build.

It refuses what real CuPy refuses or would silently corrupt, and it has no name that we do not use.
"""

import os
import shutil
import struct
import subprocess
import threading
import types
import weakref
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cetabu_gpu.cuda.device import OPTIONS, kernel_source

# The sanitizer's flags only make the compiler call the driver's hook at each store.
COUNTING = [
    "-O2",
    "-DCOUNT_TURNS",
    "-fsanitize=kernel-address",
    "--param=asan-instrument-reads=0",
    "--param=asan-instrumentation-with-call-threshold=0",
    "--param=asan-stack=0",
    "--param=asan-globals=0",
]


class Counts(NamedTuple):
    """Of one launch."""

    kernel: str
    warp_turns: int  # summed over the warps
    lane_turns: int
    longest_warp: int
    stored_bytes: int


def build_driver(folder, sanitizers=None, source_code=None):
    """Without sanitizers, the driver counts the warps' turns. For real threads, it takes older cards' code."""
    (folder / "kernels.cu").write_text(source_code or kernel_source())
    driver = folder / "driver"
    checks = [
        "-O1",
        "-g1",
        f"-fsanitize={sanitizers}",
        "-fno-sanitize-recover=all",
    ]
    command = [
        "g++",
        "-pthread",
        "-fno-strict-aliasing",
        "-fcf-protection=none",  # the lanes jump between their stacks
        f"-D__CUDA_ARCH__={600 if sanitizers == 'thread' else 900}",
        *(checks if sanitizers else COUNTING),
    ]
    source = Path(__file__).with_name("host_driver.cpp")
    options = [option.replace("--fmad=false", "-ffp-contract=off") for option in OPTIONS]
    subprocess.run([*command, *options, f"-I{folder}", source, "-o", driver], check=True)
    # Old sanitizer runtimes cannot map their memory under a new kernel's address randomisation.
    fixed = ["setarch", "-R"]
    can_fix = shutil.which("setarch") and subprocess.run([*fixed, "true"], check=False).returncode == 0
    return [*fixed, driver] if can_fix else [driver]


def run_on_the_host(driver, name, shape, arguments):
    """One launch, whose shape is its grid, block, shared bytes and real threads. Returns the turns, if counted."""
    message = []
    for argument in arguments:
        is_buffer = isinstance(argument, np.ndarray)
        size_or_bits = argument.nbytes if is_buffer else int.from_bytes(argument.tobytes(), "little")
        message.append(struct.pack("4Q", is_buffer, argument.itemsize, "uif".index(argument.dtype.kind), size_or_bits))
        if is_buffer:
            assert argument.flags.c_contiguous
            message.append(argument.tobytes())
    environment = os.environ | {
        "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0",
        "TSAN_OPTIONS": "halt_on_error=1 atexit_sleep_ms=0",
    }
    command = [*driver, name, *map(str, shape)]
    done = subprocess.run(command, input=b"".join(message), capture_output=True, env=environment, timeout=600)
    if done.returncode:
        raise KernelFault(done.stderr.decode()[:2000])
    offset = 0
    for values in (argument for argument in arguments if isinstance(argument, np.ndarray)):
        values[...] = np.frombuffer(done.stdout, values.dtype, values.size, offset).reshape(values.shape)
        offset += values.nbytes
    return list(map(int, done.stderr.split()[1:])) if done.stderr.startswith(b"turns") else None


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    __module__ = "cupy_backends.cuda.api.runtime"


class KernelFault(AssertionError):
    """What a real device would have got wrong in silence."""


class DeviceArray:
    def __init__(self, cupy, values, device):
        self._cupy, self._values, self.device = cupy, values, device
        self.shape, self.size, self.ndim, self.dtype = values.shape, values.size, values.ndim, values.dtype
        self.__cuda_array_interface__ = {}

    def __len__(self):
        return len(self._values)

    def __getitem__(self, index):
        parts = index if isinstance(index, tuple) else (index,)
        index = tuple(part._values if isinstance(part, DeviceArray) else part for part in parts)
        return DeviceArray(self._cupy, self._values[(*index, ...)], self.device)

    def __dlpack_device__(self):
        return 2, self.device

    def view(self, dtype):
        return DeviceArray(self._cupy, self._values.view(dtype), self.device)

    def reshape(self, *shape):
        return DeviceArray(self._cupy, self._values.reshape(*shape), self.device)

    def sum(self, axis):
        return DeviceArray(self._cupy, self._values.sum(axis=axis), self.device)

    def cumsum(self, axis):
        return DeviceArray(self._cupy, self._values.cumsum(axis=axis), self.device)

    def set(self, values):
        assert values.dtype == self._values.dtype and values.shape == self.shape
        self._values[...] = values

    def __float__(self):
        return float(self.get())

    def __int__(self):
        return int(self.get())

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def get(self):
        self._cupy.downloads.append(self._values.size)
        self._cupy.bytes_copied += self._values.nbytes
        return self._values.copy()


class StandIn(types.ModuleType):
    __version__ = "stand-in"
    ndarray = DeviceArray

    def __init__(self, driver, workers=1):
        super().__init__("cupy")
        self.driver, self.workers = driver, workers
        self.devices, self.memory, self.driver_version, self.start_error = 2, 2**31, 13000, None
        self.attributes = {
            "MultiProcessorCount": 2, "MaxThreadsPerBlock": 1024, "MaxSharedMemoryPerBlock": 48 * 1024,
            "MaxSharedMemoryPerMultiprocessor": 64 * 1024, "MaxSharedMemoryPerBlockOptin": 63 * 1024,
        }  # fmt: skip
        self.compile_error, self.corrupt, self.allocations_left = None, False, float("inf")
        self.used, self.uploads, self.downloads, self.launches = 0, [], [], []
        self.bytes_copied = 0
        self.widths = []  # of each launch: its kernel and its threads
        self.turns = []  # from a driver that counts, the `Counts` of each launch
        runtime = types.SimpleNamespace(
            getDeviceCount=self._count_devices,
            getDeviceProperties=lambda device: {"name": b"Stand-in %d" % device},
            driverGetVersion=lambda: self.driver_version,
        )
        self._threads = threading.local()
        self.cuda = types.SimpleNamespace(runtime=runtime, Device=lambda device: _Device(self, device), Event=_Event)

    @property
    def current(self):
        """Each thread has its own stack of devices."""
        return vars(self._threads).setdefault("devices", [None])

    def _count_devices(self):
        if self.start_error:
            error = CUDARuntimeError(self.start_error)
            error.status = 35 if self.start_error == "cudaErrorInsufficientDriver" else None
            raise error
        return self.devices

    def _allocate(self, values):
        assert self.current[-1] is not None, "no device is current"
        self.allocations_left -= 1
        if self.allocations_left < 0 or self.used + values.nbytes > self.memory:
            raise OutOfMemoryError(f"Out of memory allocating {values.nbytes} bytes")
        self.used += values.nbytes
        weakref.finalize(values, self._release, values.nbytes)
        return DeviceArray(self, values, self.current[-1])

    def _release(self, size):
        self.used -= size

    def from_dlpack(self, x):
        return x.__dlpack__()

    def asarray(self, a, dtype=None, order=None):
        if isinstance(a, DeviceArray):
            values = np.asarray(a._values, dtype, order)
            return a if values is a._values and a.device == self.current[-1] else self._allocate(values.copy())
        assert a.dtype.isnative and (dtype is None or a.dtype == dtype)
        self.uploads.append(a.shape)
        self.bytes_copied += a.nbytes
        return self._allocate(a.copy(order="K"))

    def array(self, obj, dtype, order):
        return self._allocate(np.array(obj._values if isinstance(obj, DeviceArray) else obj, dtype, order=order))

    def empty(self, shape, dtype):
        return self._allocate(np.full(shape, 0x5A5A, dtype))

    def zeros(self, shape, dtype):
        return self._allocate(np.zeros(shape, dtype))

    def argsort(self, a, kind):
        assert kind == "stable"
        return self._allocate(np.argsort(a._values, kind="stable"))

    def asnumpy(self, a):
        return a.get()

    def get_default_memory_pool(self):
        return types.SimpleNamespace(free_bytes=lambda: 0)

    def RawModule(self, *, code, options):
        assert (code, options) == (kernel_source(), OPTIONS)
        if self.compile_error:
            raise CUDARuntimeError(self.compile_error)
        device = self.current[-1]
        return types.SimpleNamespace(get_function=lambda name: _Kernel(self, name, device))

    def _launch(self, name, device, grid, block, args, *, shared_mem):
        assert device == self.current[-1], "the kernel belongs to another device"
        assert all(type(size) is int and size > 0 for size in grid + block)
        assert block[0] <= min(128 if name.startswith("draw") else 512, self.attributes["MaxThreadsPerBlock"])
        assert block[0] <= 64 or not name.startswith(("advance", "propose", "choose"))
        for argument in args:
            if isinstance(argument, DeviceArray):
                assert argument.device == device
            else:
                assert isinstance(argument, np.integer | np.float64), f"{type(argument)} is no numpy scalar"
        values = [argument._values if isinstance(argument, DeviceArray) else argument for argument in args]
        self.launches.append((name, shared_mem))
        self.widths.append((name, grid[0] * block[0]))
        counts = run_on_the_host(self.driver, name, (grid[0], block[0], shared_mem, self.workers), values)
        self.turns += [Counts(name, *counts)] if counts else []
        last = [own for own in values if isinstance(own, np.ndarray)][-1]
        if self.corrupt and last.dtype == np.int64:
            last[0] = 0


class _Kernel:
    __slots__ = ("_cupy", "_device", "_name", "max_dynamic_shared_size_bytes")

    def __init__(self, cupy, name, device):
        self._cupy, self._name, self._device = cupy, name, device
        self.max_dynamic_shared_size_bytes = cupy.attributes["MaxSharedMemoryPerBlock"]

    def __call__(self, grid, block, args, *, shared_mem):
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= self._cupy.attributes["MaxSharedMemoryPerBlockOptin"]
        self._cupy._launch(self._name, self._device, grid, block, args, shared_mem=shared_mem)


class _Device:
    def __init__(self, cupy, number):
        assert 0 <= number < cupy.devices
        self._cupy, self._number, self.attributes = cupy, number, cupy.attributes

    def __enter__(self):
        self._cupy.current.append(self._number)
        return self

    def __exit__(self, *_):
        self._cupy.current.pop()

    @property
    def mem_info(self):
        return self._cupy.memory - self._cupy.used, self._cupy.memory


class _Event:
    def __init__(self, *, block, disable_timing):
        assert block, "the wait would spin"

    def record(self):
        """Launches here are synchronous."""

    synchronize = record
