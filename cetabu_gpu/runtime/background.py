"""Work in a thread beside the solve's own, such as driving a GPU."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue
from typing import TypeVar

from cetabu_gpu.runtime.budget import Budget
from cpu_fallback.kernel_tools.threads import Workers

_COLLECTING_SHARE = 0.03  # of the solve's time, at most, goes into taking up what the thread has found
Found = TypeVar("Found")


@contextmanager
def in_a_thread(work: Callable[[Budget], None], budget: Budget) -> Iterator[Future[None]]:
    """The work is cancelled at the end of the block, and its error is raised there."""
    is_wanted = True
    its_budget = budget._replace(workers=Workers(1), is_cancelled=lambda: not is_wanted)
    with ThreadPoolExecutor(1, thread_name_prefix="cetabu-gpu") as thread:
        run = thread.submit(contextvars.copy_context().run, work, its_budget)
        try:
            yield run
        finally:
            is_wanted = False
    run.result()


@contextmanager
def helped_by(
    work: Callable[[Budget, Callable[[Found], None]], None], take_up: Callable[[list[Found]], None], budget: Budget
) -> Iterator[Budget]:
    """Run `work(budget, post)` in a thread. The block's budget has the solve's own thread take up what is posted."""
    posted: SimpleQueue[Found] = SimpleQueue()
    solving_thread = threading.get_ident()
    next_look = 0.0

    def take_all() -> None:
        if not posted.empty():
            take_up([posted.get() for _ in range(posted.qsize())])

    def collect() -> None:
        nonlocal next_look
        if threading.get_ident() == solving_thread and not posted.empty() and (started := budget.seconds) >= next_look:
            take_all()
            next_look = started + (budget.seconds - started) / _COLLECTING_SHARE

    with in_a_thread(lambda its_budget: work(its_budget, posted.put), budget) as run:
        yield budget._replace(between_slices=collect, is_cancelled=lambda: run.done() and run.exception() is not None)
    take_all()
