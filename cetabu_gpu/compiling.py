"""Notice when numba compiles, so that clocks can leave it out and the user can be told."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar

from numba.core import event


class _Clock(event.Listener):  # type: ignore[misc]
    """A clock that stands still while numba compiles a kernel or loads one from its cache."""

    def __init__(self) -> None:
        self._paused_for = self._paused_at = 0.0
        self._depth = 0
        self._lock = threading.RLock()

    def on_start(self, _: Any) -> None:
        with self._lock:
            if not self._depth:
                self._paused_at = time.perf_counter()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._paused_for += time.perf_counter() - self._paused_at

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._depth else time.perf_counter()) - self._paused_for


class Notice(event.Listener):  # type: ignore[misc]
    """Says once, on standard error, that our kernels are being compiled."""

    given = False
    on_first: ClassVar[Callable[[], None] | None] = None

    def on_start(self, started: Any) -> None:
        if not Notice.given and started.data["dispatcher"].py_func.__module__.startswith(("cetabu", "cpu_fallback")):
            Notice.given = True
            print("cetabu: compiling kernels for this machine. They are cached for later runs.", file=sys.stderr)
            if Notice.on_first:
                Notice.on_first()

    def on_end(self, _: Any) -> None:
        """The end needs no notice."""


clock = _Clock()
event.register("numba:compiler_lock", clock)
event.register("numba:compile", Notice())
