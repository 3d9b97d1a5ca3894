"""Begin and end a solve. All that it borrows from the process is given back here."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.interrupts import catching_ctrl_c
from cetabu_gpu.runtime.watch import Watch
from cpu_fallback.kernel_tools.compiling import on_cache_miss, while_loading
from cpu_fallback.kernel_tools.threads import Workers

_first_compilation = threading.Lock()


@contextmanager
def session(watch: Watch, threads: int | None, on_compiling: Callable[[], None] = lambda: None) -> Iterator[Budget]:
    """`on_compiling` is called when the process first has to compile one of our kernels."""

    def notice() -> None:
        watch.before_compiling()
        if _first_compilation.acquire(blocking=False):
            print("cetabu: compiling kernels for this machine. They are cached for later runs.", file=sys.stderr)
            on_compiling()

    loading = while_loading.set(watch.clock.paused)
    missing = on_cache_miss.set(notice)
    try:
        with catching_ctrl_c(watch.interrupt), Workers(threads) as workers:
            yield Budget(watch, workers)
    finally:
        while_loading.reset(loading)
        on_cache_miss.reset(missing)
