"""How every kernel of the project is compiled and cached.

Kernels release the GIL and run without numba's runtime. They cannot allocate, so callers hand them scratch
arrays. In return no reference is counted, which threads that share an array would contend for.
"""

import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from cpu_fallback.shortcuts import helper_options, load_directly

Array: TypeAlias = NDArray[Any]
# An integer inside a kernel. Its width and sign are numba's business, and mypy cannot follow them.
Word: TypeAlias = Any
int64: Callable[[Word], Word] = np.int64
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True} | helper_options()
_PACKAGES = ("cpu_fallback.", "cetabu_gpu.")
_config_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    with _config_lock:
        # numba reads this setting once, when it wraps the function.
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(_cache_root() / _digest(function.__module__))
        try:
            return cast(Function, load_directly(numba.njit(cache=True, **_OPTIONS)(function)))
        except RuntimeError:  # no folder at all can be written
            return cast(Function, numba.njit(**_OPTIONS)(function))
        finally:
            numba.config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Integer arguments arrive as int64, but for uint64."""
    return cast(Function, _widened(numba.njit(**_HELPER_OPTIONS)(function)))


def inline(function: Function) -> Function:
    """Compile a small helper that LLVM must inline."""
    return cast(Function, _widened(numba.njit(forceinline=True, **_HELPER_OPTIONS)(function)))


def _widened(dispatcher: Any) -> Any:
    """numba would compile a helper anew for each mix of integer widths, and for each constant."""

    def widen(kind: Any) -> Any:
        return numba.int64 if isinstance(kind, numba.types.Integer) and kind != numba.uint64 else kind

    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(widen, args)), keywords)
    return dispatcher


def own_integers(count: int) -> Array:
    """A few integers for one thread to write often, on cache lines that no other array shares."""
    return np.zeros(count + 32, np.int64)[16 : 16 + count]


def _cache_root() -> Path:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if folder := os.environ.get(variable):
            return Path(folder) / "cetabu"
    return Path(os.path.expanduser("~")) / ".cache" / "cetabu"  # noqa: PTH111 - Path.home() can raise


@functools.cache
def _digest(module_name: str) -> str:
    """Hash a module with all that it imports from the project.

    numba watches only the file that a kernel stands in, and would miss a change to an imported helper.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for name, value in sorted(vars(module).items()):
        origin = getattr(value, "__module__", None)
        if isinstance(origin, str) and origin != module_name and origin.startswith(_PACKAGES):
            digest.update(_digest(origin).encode())
        elif name.isupper() and isinstance(value, int | float):
            digest.update(repr(value).encode())
    return digest.hexdigest()[:16]
