"""How every kernel of the project is compiled and cached.

Kernels release the GIL and run without numba's runtime. They cannot allocate, so callers hand them scratch
arrays. In return no reference is counted, which threads that share an array would contend for.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cpu_fallback.kernel_tools.caching import open_cache
from cpu_fallback.shared import Array as Array
from cpu_fallback.shared import Records as Records
from cpu_fallback.shared import Word as Word

int64: Callable[[Word], Word] = np.int64
uint64: Callable[[Word], Word] = np.uint64
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}

# Whoever calls kernels may ask to hear of their compilation. These see our kernels only, and only in the
# caller's own context, where numba's event listeners would see every function of the process.
while_loading: ContextVar[Callable[[], AbstractContextManager[None]]] = ContextVar("loading", default=nullcontext)
on_cache_miss: ContextVar[Callable[[], None]] = ContextVar("cache miss", default=lambda: None)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, when it is first called, and cache it on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT gives the function back
        return cast(Function, dispatcher)
    try:
        dispatcher._cache = open_cache(function, lambda: on_cache_miss.get()())
    except Exception:  # numba's internals have changed, or no folder can be written
        with suppress(RuntimeError):
            dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    plain_compile = dispatcher.compile

    def compile_or_load(signature: Any) -> Any:
        with while_loading.get()():
            try:
                return plain_compile(signature)
            except OSError:  # numba's own cache could not be saved. The code is compiled by now.
                return plain_compile(signature)

    dispatcher.compile = compile_or_load
    return cast(Function, dispatcher)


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
