"""Borrow Ctrl-C, and give it back."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any


@contextmanager
def catching_ctrl_c(on_interrupt: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C calls `on_interrupt` and raises nothing. A second one goes to the program's own handler.

    A program that ignores the signal, or leaves it to the system, keeps it that way.
    """
    previous: Any = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, previous)
        on_interrupt()
        if not _cancels_the_caller(previous):
            with suppress(KeyboardInterrupt):
                previous(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is handle:  # a callback may have put in another
            signal.signal(signal.SIGINT, previous)


def _cancels_the_caller(handler: Any) -> bool:
    """The handler of `asyncio.run` cancels the main task, which would throw away the tour that we return."""
    return getattr(getattr(handler, "func", handler), "__module__", None) == "asyncio.runners"
