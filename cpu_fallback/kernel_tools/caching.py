"""The disk cache of our kernels. It subclasses numba's, and changes no setting that other code could see."""

import contextlib
import functools
import hashlib
import os
import sys
from pathlib import Path
from typing import Any

from numba.core import caching

_PACKAGES = ("cpu_fallback.", "cetabu_gpu.")


class _Locator(caching.InTreeCacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._folder = str(_cache_root() / _digest(function.__module__))

    def get_cache_path(self) -> str:
        return self._folder


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator, caching.InTreeCacheLocator)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        # In the name too, for a cache that has to live elsewhere than in our folder.
        return str(super().get_filename_base(f"{fullname}-{self.digest}", abiflags))

    def __init__(self, function: Any) -> None:
        self.digest = _digest(function.__module__)
        super().__init__(function)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Raises `RuntimeError` where no folder at all can be written."""

    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that compiling needs, which doubles the start-up of a cached solve."""
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged file fails in many ways. With a fresh index, the kernel is compiled again.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk is no reason to fail a solve
            super().save_overload(signature, compiled)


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
