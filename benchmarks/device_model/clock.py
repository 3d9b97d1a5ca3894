"""The time of a solve in which a modelled device takes part."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_LEAD = 0.03  # seconds by which one side may run ahead of the other
_POLL = 0.002


class VirtualClock:
    """In the place of a solve's `Clock`. Each side reads its own time, and waits while it is ahead of the other."""

    def __init__(self) -> None:
        self._core = threading.current_thread()
        self._core_clock = time.pthread_getcpuclockid(threading.get_ident())
        self._started = time.clock_gettime(self._core_clock)
        self._driver: threading.Thread | None = None
        self._driver_seconds = 0.0
        self._driver_since = 0.0  # on its thread's own clock
        self._is_core_waiting = False
        self._pauses = threading.local()

    def _core_seconds(self) -> float:
        return time.clock_gettime(self._core_clock) - self._started

    def _join(self) -> None:
        if self._driver is not threading.current_thread():
            self._driver_seconds = self._core_seconds()
            self._driver_since = time.thread_time()
            self._driver = threading.current_thread()

    @property
    def seconds(self) -> float:
        if threading.current_thread() is self._core:
            return self._wait_for_the_device()
        self.charge(0)
        with self.paused():
            self._wait_for_the_core()
        return self._driver_seconds

    def _wait_for_the_device(self) -> float:
        now = self._core_seconds()
        self._is_core_waiting = True
        while self._driver and self._driver.is_alive() and now > self._driver_seconds + _LEAD and self.is_driving():
            time.sleep(_POLL)
        self._is_core_waiting = False
        self._started += self._core_seconds() - now
        return now

    def is_driving(self) -> bool:
        """Whether the driver's thread is at work, and not idle in its pool."""
        frame: Any = sys._current_frames().get(self._driver.ident or 0) if self._driver else None
        return frame is not None and frame.f_code.co_name != "_worker"

    def _wait_for_the_core(self) -> None:
        """Unless that stands still, as when it waits for this thread to end."""
        last = -1.0
        while self._driver_seconds > (now := self._core_seconds()) + _LEAD and (now > last or self._is_core_waiting):
            last = now + _POLL / 100
            time.sleep(_POLL * 5)

    def charge(self, seconds: float) -> None:
        """The calling thread waits so long for the device."""
        if threading.current_thread() is self._core:
            self._started -= seconds
            return
        self._join()
        self._driver_seconds += seconds + time.thread_time() - self._driver_since
        self._driver_since = time.thread_time()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For the calling thread."""
        if getattr(self._pauses, "is_on", False):
            yield
            return
        self.charge(0)
        self._pauses.is_on = True
        started = time.thread_time()
        try:
            yield
        finally:
            self._pauses.is_on = False
            if threading.current_thread() is self._core:
                self._started += time.thread_time() - started
            else:
                self._driver_since = time.thread_time()
