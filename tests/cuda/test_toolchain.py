"""What real CuPy can check without a device."""

import ast
import ctypes
import importlib.util
import inspect
import multiprocessing
import os
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from cetabu_gpu.cuda.device import KERNELS, OPTIONS, kernel_source
from cetabu_gpu.cuda.layout import Limits, choose_layout
from tests.support import ROOT, require

pytestmark = pytest.mark.slow

# A multiprocessor's threads, blocks and KB of shared memory. Each has 65,536 registers.
ARCHITECTURES = {
    75: (1024, 16, 64), 80: (2048, 32, 164), 86: (1536, 16, 100), 89: (1536, 24, 100), 90: (2048, 32, 228),
    120: (1536, 24, 100),
}  # fmt: skip


@pytest.fixture(scope="module")
def real_cupy():
    require(importlib.util.find_spec("cupy"), "CuPy")
    with warnings.catch_warnings(action="ignore"):
        return importlib.import_module("cupy")


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_nvrtc_compiles_without_spills_and_at_half_occupancy_or_more(real_cupy, architecture):
    nvrtc = real_cupy.cuda.nvrtc
    program = nvrtc.createProgram(kernel_source(), "kernels.cu", [], [])
    # RawModule adds -ftz to our options.
    nvrtc.compileProgram(program, [*OPTIONS, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"])
    log = nvrtc.getProgramLog(program)
    registers = dict(re.findall(r"entry function '(\w+)'.*?Used (\d+) registers", log, re.DOTALL))
    assert registers.keys() == set(KERNELS) and "warning" not in log
    assert re.findall(r"(\d+) bytes (?:stack frame|spill)", log) == ["0"] * 3 * len(KERNELS)
    threads, blocks, shared = ARCHITECTURES[architecture]
    layout = choose_layout(600, Limits(68, 1024, 48 * 1024, shared * 1024), 2**32)
    for kernel in ("draw_tours", "draw_ruled_tours"):
        by_registers = 65_536 // (-(-int(registers[kernel]) // 8) * 8 * layout.block)
        resident = min(blocks, threads // layout.block, by_registers, shared * 1024 // (layout.shared_bytes + 1024))
        print(f"sm_{architecture} {kernel}: {registers[kernel]} registers, {resident * layout.block / threads:.0%}")
        assert layout.shared_bytes and resident * layout.block >= threads / 2


def compile_with(libraries, architecture):
    """NVRTC's status and log. The last of the libraries is the compiler."""
    nvrtc = [ctypes.CDLL(library) for library in libraries][-1]
    program = ctypes.c_void_p()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), kernel_source().encode(), b"kernels.cu", 0, None, None)
    options = [option.encode() for option in (*OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v")]
    status = nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))
    nvrtc.nvrtcGetProgramLog(program, log := ctypes.create_string_buffer(100_000))
    return status, log.value.decode()


def test_the_cuda12_extra_compiles_for_pascal():
    """CI installs that extra's compiler into a folder of its own, since the two extras cannot share an environment."""
    folder = Path(os.environ.get("CETABU_NVRTC12", "none"))
    libraries = sorted(folder.glob("**/libnvrtc-builtins.so.12*")) + sorted(folder.glob("**/libnvrtc.so.12"))
    require(libraries, "the compiler of CUDA 12 (CETABU_NVRTC12)")
    # In a process of its own, since CuPy would take up this compiler once it is loaded.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        status, log = pool.submit(compile_with, libraries, 60).result()
    assert status == 0, log
    assert set(re.findall(r"entry function '(\w+)' for 'sm_60'", log)) == set(KERNELS)


def test_every_call_fits_the_installed_cupy(real_cupy):
    used = set()
    for path in (ROOT / "cetabu_gpu" / "cuda").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            text = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
            if name := re.fullmatch(r"(?:self\._)?cupy\.([\w.]+)|(runtime\.\w+)", text):
                used.add(name[1] or f"cuda.{name[2]}")
                function = real_cupy
                for part in (name[1] or f"cuda.{name[2]}").split("."):
                    function = getattr(function, part)
                keywords = {keyword.arg: None for keyword in node.keywords}
                if inspect.isclass(function):  # compiled code has its signature in its docstring only
                    assert all(re.search(rf"\b{key}(=| \()", function.__doc__) for key in keywords)
                elif inspect.isbuiltin(function):
                    assert len(re.findall(r"\w+[,)]", function.__doc__.splitlines()[0].split("*")[0])) == len(node.args)
                else:
                    inspect.signature(function).bind(*node.args, **keywords)
    assert {"RawModule", "argsort", "asnumpy", "cuda.Device", "cuda.runtime.getDeviceCount"} <= used


def test_the_members_that_we_use_exist(real_cupy):
    members = {
        real_cupy.cuda.Device: ["attributes", "mem_info", "__enter__"],
        real_cupy.cuda.Event: ["record", "synchronize"],
        real_cupy.RawModule: ["get_function"],
        real_cupy.RawKernel: ["max_dynamic_shared_size_bytes"],
        real_cupy.cuda.MemoryPool: ["free_bytes"],
        real_cupy.ndarray: [
            "get",
            "shape",
            "size",
            "set",
            "__float__",
            "__int__",
            "__len__",
            "__cuda_array_interface__",
        ],
    }
    assert [name for owner, names in members.items() for name in names if not hasattr(owner, name)] == []
    assert re.search(r"grid, block, args, \\?\*, shared_mem", real_cupy.RawKernel.__call__.__doc__)
    assert issubclass(real_cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert "stable" in real_cupy.argsort.__doc__
    keys = re.findall(r'"((?:Max|Multi)\w+)"', (ROOT / "cetabu_gpu" / "cuda" / "device.py").read_text())
    assert len(keys) == 5 and all(hasattr(real_cupy.cuda.runtime, f"cudaDevAttr{key}") for key in keys)
