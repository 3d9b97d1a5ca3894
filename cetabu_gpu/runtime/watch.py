"""The clock of a solve, and the outside reasons to end it: the time limit, Ctrl-C and the callback."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.result import CeIteration, IterationProgress, Progress
from cetabu_gpu.runtime.clock import Clock

OnProgress = Callable[[Progress], object] | None
_REPORT_EVERY = 0.1  # seconds, as the docs promise


class _AbandonedError(BaseException):
    """It passes through numba, and through the handlers that look for faults of a device."""


class Watch:
    """Asked between compiled slices whether to go on."""

    def __init__(self, time_limit: float | None = None, on_progress: OnProgress = None) -> None:
        if on_progress is not None and not callable(on_progress):
            raise InputError(f"on_progress must be a function, not {on_progress!r}.")
        self.clock = Clock()
        self.limit = math.inf if time_limit is None else time_limit
        self.stopped_by: str | None = None
        self.timings: dict[str, float] = {}
        self.work: Counter[str] = Counter()  # the routes tried, by the backend's name
        self.ce_history: list[CeIteration] = []
        self.ce_models: dict[int, Array] = {}  # tables of successors, after a few iterations and after the latest
        self._counting = threading.Lock()
        self.best_cost: float | None = None
        self.stage_name = "prepare"
        self._on_progress = on_progress
        self._next_report = 0.0
        self._may_abandon = False
        self._thread = threading.get_ident()

    def interrupt(self) -> None:
        self.stopped_by = "interrupt"

    @property
    def seconds(self) -> float:
        return self.clock.seconds

    @property
    def backend(self) -> str:
        """The name of the GPU if it has done any work, and else "cpu"."""
        return max(["cpu", *self.work])

    def count_routes(self, routes: float, backend: str) -> None:
        with self._counting:
            self.work[backend] += int(routes)

    def stop(self, reason: str) -> None:
        self.stopped_by = self.stopped_by or reason

    def keep_going(self) -> bool:
        """Any thread may ask. Only the one that began the solve calls the callback."""
        seconds = self.seconds
        if seconds >= self.limit:
            self.stop("time_limit")
        if seconds >= self._next_report and threading.get_ident() == self._thread:
            self.report()
        return self.stopped_by is None

    def note_iteration(self, best: float, elite_worst: float, entropy: float, arcs: int) -> None:
        self.ce_history.append(CeIteration(len(self.ce_history) + 1, best, elite_worst, entropy, arcs, self.seconds))
        progress = IterationProgress("ce", self.seconds, self.best_cost)
        progress.ended = len(self.ce_history)
        self.report(progress)

    def report(self, progress: Progress | None = None) -> None:
        self._next_report = self.seconds + _REPORT_EVERY
        if self._on_progress and self._on_progress(progress or Progress(self.stage_name, self.seconds, self.best_cost)):
            self.stop("callback")
            self._on_progress = None

    def before_compiling(self) -> None:
        """A kernel takes seconds to compile, so the caller is asked before each."""
        if self._may_abandon and threading.get_ident() == self._thread:
            self.report()
        if self._may_abandon and self.stopped_by in ("callback", "interrupt"):
            raise _AbandonedError

    @contextmanager
    def abandoning_compilation(self) -> Iterator[None]:
        """The block ends early where it would compile a kernel after the caller has asked to stop."""
        self._may_abandon = True
        try:
            with suppress(_AbandonedError):
                yield
        finally:
            self._may_abandon = False

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the time inside to a stage."""
        self.stage_name = name
        started = self.seconds
        self.report()
        try:
            yield
        finally:
            self.timings[name] = self.timings.get(name, 0.0) + self.seconds - started
