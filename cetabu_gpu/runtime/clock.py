"""The seconds of one solve."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Clock:
    """It stands still while any thread of its solve waits for a kernel to be compiled or loaded."""

    def __init__(self) -> None:
        self._started = perf_counter()
        self._paused_at = 0.0
        self._pauses = 0
        self._lock = threading.RLock()

    @property
    def seconds(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else perf_counter()) - self._started

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            if not self._pauses:
                self._paused_at = perf_counter()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._started += perf_counter() - self._paused_at
