"""The clock of a solve, and the outside reasons to end it: the time limit, Ctrl-C and the callback."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from cetabu_gpu.compiling import clock
from cetabu_gpu.result import Progress

OnProgress = Callable[[Progress], object] | None
_REPORT_EVERY = 0.1


class Watch:
    """Asked between compiled slices whether to go on. Use it as a context manager to catch Ctrl-C."""

    def __init__(self, time_limit: float | None = None, on_progress: OnProgress = None) -> None:
        self.stopped_by: str | None = None
        self.timings: dict[str, float] = {}
        self.best_cost: float | None = None
        self.stage_name = "prepare"
        self._limit = math.inf if time_limit is None else time_limit
        self._on_progress = on_progress
        self._started = clock()
        self._next_report = 0.0
        self._thread = threading.get_ident()
        self._holds_sigint = False

    def __enter__(self) -> Self:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
            self._holds_sigint = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._holds_sigint:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, *_: object) -> None:
        self.stopped_by = "interrupt"
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C does not wait

    @property
    def seconds(self) -> float:
        return clock() - self._started

    @property
    def seconds_left(self) -> float:
        return self._limit - self.seconds

    def stop(self, reason: str) -> None:
        self.stopped_by = self.stopped_by or reason

    def keep_going(self) -> bool:
        """Any thread may ask. Only the one that began the solve calls the callback."""
        seconds = self.seconds
        if seconds >= self._limit:
            self.stop("time_limit")
        if seconds >= self._next_report and threading.get_ident() == self._thread:
            self.report()
        return self.stopped_by is None

    def report(self) -> None:
        self._next_report = self.seconds + _REPORT_EVERY
        if self._on_progress and self._on_progress(Progress(self.stage_name, self.seconds, self.best_cost)):
            self.stop("callback")
            self._on_progress = None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Book the time inside to a stage."""
        self.stage_name, started = name, self.seconds
        self.report()
        try:
            yield
        finally:
            self.timings[name] = self.timings.get(name, 0.0) + self.seconds - started
