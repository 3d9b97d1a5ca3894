"""The disk cache of our kernels.

It subclasses numba's, and changes no setting that other code could see. Where numba's classes are not as expected,
`open_cache` raises, and the kernel gets numba's own cache.
"""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.misc.appdirs import user_cache_dir

_PACKAGES = ("cpu_fallback.", "cetabu_gpu.")


class _Locator:
    """Tells numba which folder holds a function's cache. That is ours, or else one beside the source."""

    def __init__(self, function: Any, folder: Path) -> None:
        self._function = function
        self._folder = folder
        self._py_file = function.__code__.co_filename  # numba names it in its warnings

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator | None":
        for root in (cache_folder(), Path(file).with_name("__pycache__")):
            locator = cls(function, root / f"{_digest(function.__module__)}-numba-{numba.__version__}")
            with contextlib.suppress(OSError):
                locator.ensure_cache_path()
                return locator
        return None

    def ensure_cache_path(self) -> None:
        """A folder that is there may be read-only, as in a container. It is then still good for loading."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if not any(self._folder.iterdir()):
            tempfile.TemporaryFile(dir=self._folder).close()

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return _digest(self._function.__module__)

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


def open_cache(function: Any, on_miss: Callable[[], None]) -> Any:
    """A cache whose faults cost a compilation and never the call."""
    cache = _cache_class()(function)
    cache.on_miss = on_miss
    return cache


@functools.cache
def _cache_class() -> Any:
    from numba.core import caching

    class Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (_Locator,)

    class KernelCache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Storage
        # numba's `load_overload` first imports all that compiling needs, which doubles the start-up of a solve.
        _load_directly = caching.FunctionCache._load_overload

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                compiled = self._load_directly(signature, context)
            except Exception:  # a damaged file fails in many ways. With a fresh index, it is compiled again.
                compiled = None
                with contextlib.suppress(OSError):
                    self.flush()
            if compiled is None:
                self.on_miss()
            return compiled

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with contextlib.suppress(Exception):  # a full disk, a read-only folder or a damaged index
                super().save_overload(signature, compiled)

    return KernelCache


def cache_folder() -> Path:
    named = os.environ.get("NUMBA_CACHE_DIR")
    return Path(named, "cetabu") if named else Path(user_cache_dir("cetabu", appauthor=False))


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
