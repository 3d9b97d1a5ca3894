"""Threads that run GIL-free kernels.

Each solve has its own, unlike numba's global pool, so solves may run side by side and in forked processes.
"""

import contextvars
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Self


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """The calling thread, as worker 0, and `count - 1` others."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or available_cores()
        self._pool = ThreadPoolExecutor(self.count - 1, thread_name_prefix="cetabu") if self.count > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown()

    def each(
        self, items: int, task: Callable[[int, int], object], keep_going: Callable[[], bool] = lambda: True
    ) -> int:
        """Run `task(worker, item)` on items 0, 1, ..., and return how many are done.

        The calling thread asks `keep_going` after each of its items. The items done are always the first
        ones, and there is at least one.
        """
        tickets = itertools.count()
        halted = False

        def work(worker: int) -> None:
            while not halted and (item := next(tickets)) < items:
                task(worker, item)
                if worker == 0 and not keep_going():
                    break

        helpers = range(1, min(self.count, items))
        pool = self._pool
        others = [pool.submit(contextvars.copy_context().run, work, worker) for worker in helpers] if pool else []
        try:
            work(0)
        finally:
            halted = True
            if others:
                wait(others)
        for other in others:
            other.result()
        return min(next(tickets), items)
