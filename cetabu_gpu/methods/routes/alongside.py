"""Run the chains apart from the CPU's engines: at the same time on a GPU, and else before or after them."""

import contextvars
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from queue import SimpleQueue

from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.routes.chains import ChainSearch
from cpu_fallback.kernel_tools.threads import Workers

_SECONDS_BETWEEN_LOOKS = 0.05


@contextmanager
def chains_alongside(chains: ChainSearch, budget: Budget, best: Incumbent) -> Iterator[Budget]:
    """Yield the budget of the other engines.

    Without a time limit the chains' routes are offered only at the end, so that the result is the same on any backend.
    """
    known = best.tour.copy()
    if not chains.is_on_a_gpu(budget):
        if not budget.is_timed:
            yield budget
        if budget.keep_going():
            with budget.stage("chains"):
                chains.work(known, budget, lambda route, _: best.offer(route))
        if budget.is_timed:
            yield budget
        return

    found: SimpleQueue[Array] = SimpleQueue()
    is_wanted = True

    def collect() -> bool:
        while not found.empty():
            best.offer(found.get())
        return budget.is_over()

    with Workers(1) as workers, ThreadPoolExecutor(1, thread_name_prefix="cetabu-gpu") as thread:
        own = budget._replace(workers=workers, is_cancelled=lambda: not is_wanted)
        run = thread.submit(contextvars.copy_context().run, chains.work, known, own, lambda route, _: found.put(route))
        try:
            yield budget._replace(is_over=collect) if budget.is_timed else budget
            if budget.is_timed or budget.keep_going():
                with budget.stage("chains"):
                    while wait([run], _SECONDS_BETWEEN_LOOKS).not_done and budget.in_time():
                        if budget.watch.limit < math.inf and collect():
                            break
        finally:
            is_wanted = False
        run.result()
    if budget.is_timed or not budget.is_over():
        collect()
