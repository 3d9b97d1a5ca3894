"""Real CuPy and real NVRTC in a process without a device. Call `install` before anything imports CuPy.

The entry points of CUDA's runtime and driver are replaced, so device memory is host memory. Our kernels' launches go
through CuPy's own packing of arguments, and then to the host build. CuPy's own kernels are compiled, and not run.
"""

import ctypes
import importlib
import os
import re
import sys
import threading
from types import SimpleNamespace

import numpy as np

from cetabu_gpu.cuda.device import KERNELS
from tests.cuda.stand_in import run_on_the_host

_C_TYPES = {"int": ctypes.c_int, "unsigned int": ctypes.c_uint, "size_t": ctypes.c_size_t, "intptr_t": ctypes.c_ssize_t}
_ATTRIBUTES = {
    "MultiProcessorCount": 2,
    "MaxThreadsPerBlock": 1024,
    "MaxSharedMemoryPerBlock": 48 * 1024,
    "MaxSharedMemoryPerMultiprocessor": 100 * 1024,
    "MaxSharedMemoryPerBlockOptin": 99 * 1024,
    "WarpSize": 32,
}
_DOES_NOTHING = (
    "setDevice deviceSynchronize _ensure_context streamSynchronize "
    "eventRecord eventDestroy eventSynchronize free freeHost"
)
_kept_alive = []
_call = threading.local()


def _replace(module_name, functions):
    """Both for Python, and in the capsules through which other Cython modules bind a function when they load."""
    module = importlib.import_module(module_name)
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    point_at = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
        ("PyCapsule_SetPointer", ctypes.pythonapi)
    )
    for name, function in functions.items():
        setattr(module, name, function)
        if capsule := module.__pyx_capi__.get(name):
            signature = name_of(capsule).decode().replace("__pyx_skip_dispatch", "")
            kinds = [kind.strip() for kind in re.split(r"[(),]", signature)[:-1] if kind != "void"]
            _kept_alive.append(ctypes.PYFUNCTYPE(*(_C_TYPES.get(kind, ctypes.py_object) for kind in kinds))(function))
            point_at(capsule, ctypes.cast(_kept_alive[-1], ctypes.c_void_p))
    return module


def _allocate(size, *_):
    _kept_alive.append(memory := np.zeros(size + 512, np.uint8))
    return -(-memory.ctypes.data // 512) * 512


def _at(address, dtype, count):
    return np.frombuffer((ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(address), dtype)


def _returning(value):
    return lambda *_: value


def _quietly(function):
    return lambda target, source, size, *_: function(target, source, size) and None


def _unpacked(arguments, packed):
    """Each argument as the kernel would get it. Its type is that of what the caller passed."""
    for argument, address in zip(arguments, _at(packed, np.uint64, len(arguments)).tolist(), strict=True):
        if isinstance(argument, np.generic):
            yield _at(address, argument.dtype, 1)[0]
        else:
            yield _at(int(_at(address, np.uint64, 1)[0]), argument.dtype, argument.size)


def install(driver):
    """Returns lists that get the name of each kernel that is launched, and an entry for each compilation."""
    seen = SimpleNamespace(launches=[], compilations=[])
    functions = [None]

    def get_function(module, name, *_):
        functions.append(name)
        return len(functions) - 1

    def launch(function, grid, _y, _z, block, _block_y, _block_z, shared_bytes, _stream, packed, *_):
        seen.launches.append(name := functions[function])
        if name in KERNELS:
            run_on_the_host(driver, name, (grid, block, shared_bytes, 1), list(_unpacked(_call.arguments, packed)))

    runtime = importlib.import_module("cupy_backends.cuda.api.runtime")
    attributes = {getattr(runtime, f"cudaDevAttr{name}"): value for name, value in _ATTRIBUTES.items()}
    attributes |= {75: 8, 76: 6}  # the compute capability, whose keys CuPy does not name
    constants = {"getDevice": 0, "getDeviceCount": 1, "streamIsCapturing": 0, "eventQuery": 0}
    constants |= {"eventCreate": 1, "eventCreateWithFlags": 1, "runtimeGetVersion": 13000, "driverGetVersion": 13000}
    constants |= {"memGetInfo": (2**33, 2**33), "getDeviceProperties": {"name": b"Driverless"}}
    constants |= {"pointerGetMemoryType": 0} | dict.fromkeys(_DOES_NOTHING.split())
    _replace(
        runtime.__name__,
        {name: _returning(value) for name, value in constants.items()}
        | dict.fromkeys(("malloc", "hostAlloc"), _allocate)
        | dict.fromkeys(("memcpy", "memcpyAsync"), _quietly(ctypes.memmove))
        | dict.fromkeys(("memset", "memsetAsync"), _quietly(ctypes.memset))
        | {"deviceGetAttribute": lambda key, *_: attributes.get(key, 0)}
        | {"pointerGetAttributes": lambda *_: runtime.PointerAttributes(0, 0, 0, 0)},
    )
    loading = {"moduleLoadData": _returning(1), "moduleUnload": _returning(None), "funcGetAttribute": _returning(1024)}
    loading["funcSetAttribute"] = _returning(None)
    _replace("cupy_backends.cuda.api.driver", loading | {"moduleGetFunction": get_function, "launchKernel": launch})
    _watch_cupy(seen)
    return seen


def leave():
    """CuPy's destructors would call the replacements after Python has shut down."""
    sys.stdout.flush()
    os._exit(0)


def _watch_cupy(seen):
    import cupy
    from cupy.cuda import nvrtc, thrust

    compile_program = nvrtc.compileProgram
    real_argsort = cupy.argsort

    def counted(*arguments):
        seen.compilations.append(arguments)
        compile_program(*arguments)

    def argsort(values, kind):
        """CuPy compiles what it would, and the ranks come from numpy."""
        return cupy.asarray(np.argsort(values.get(), kind=kind).astype(real_argsort(values, kind=kind).dtype))

    class Module(cupy.RawModule):
        def get_function(self, name):
            kernel = super().get_function(name)

            def call(grid, block, arguments, **keywords):
                _call.arguments = arguments
                kernel.max_dynamic_shared_size_bytes = getattr(call, "max_dynamic_shared_size_bytes", 48 * 1024)
                kernel(grid, block, arguments, **keywords)

            return call

    nvrtc.compileProgram = counted
    thrust.argsort = _returning(None)
    cupy.argsort = argsort
    cupy.RawModule = Module
