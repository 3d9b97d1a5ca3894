"""What a stage may spend: time and threads."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from cetabu_gpu.runtime.watch import Watch
from cpu_fallback.kernel_tools.threads import Workers


class Budget(NamedTuple):
    watch: Watch
    workers: Workers
    is_over: Callable[[], bool] = lambda: False  # whether further work would be of no use
    deadline: float = math.inf  # of this share, on the watch's clock
    is_cancelled: Callable[[], bool] = lambda: False  # for work in a thread of its own
    between_slices: Callable[[], None] = lambda: None  # takes up what such a thread has found

    @property
    def threads(self) -> int:
        return self.workers.count

    @property
    def seconds(self) -> float:
        return self.watch.seconds

    @property
    def seconds_left(self) -> float:
        return min(self.deadline, self.watch.limit) - self.watch.seconds

    @property
    def is_timed(self) -> bool:
        return self.watch.limit < math.inf

    def in_time(self) -> bool:
        """Asked inside a parallel step. It does not look at the best tour, so the threads cannot sway the result."""
        self.between_slices()
        is_in_its_share = self.deadline == math.inf or self.watch.seconds < self.deadline
        return self.watch.keep_going() and is_in_its_share and not self.is_cancelled()

    def keep_going(self) -> bool:
        return not self.is_over() and self.in_time()

    def share(self, part: float) -> "Budget":
        """That part of the time that is left. Without a limit, a share has none either."""
        return self._replace(deadline=self.seconds + part * self.seconds_left)

    def lasting(self, seconds: float) -> "Budget":
        """At most so long. Without a limit, it has none either."""
        return self._replace(deadline=min(self.deadline, self.seconds + seconds)) if self.is_timed else self

    def apart(self) -> "Budget":
        """For a solve within this one, which has a target and a history of its own."""
        watch = Watch(on_progress=lambda _: not self.in_time())
        watch.clock = self.watch.clock
        watch.limit = min(self.deadline, self.watch.limit)
        return Budget(watch, self.workers)

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Charge the time inside to a stage."""
        return self.watch.stage(name)

    def count_routes(self, routes: float, backend: str = "cpu") -> None:
        """Toward `Result.work`."""
        self.watch.count_routes(routes, backend)

    def each(self, items: int, task: Callable[[int, int], object]) -> int:
        """Run `task(worker, item)` on all threads while there is time. Returns how many items are done."""
        return self.workers.each(items, task, self.in_time)
