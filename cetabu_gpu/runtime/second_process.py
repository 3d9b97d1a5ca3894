"""A second process that compiles kernels. It meets this one in the kernel cache, so its failure only costs time."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path


@contextlib.contextmanager
def second_process(module: str) -> Iterator[Callable[[], None]]:
    """Yield a function that runs a module as a program. That ends with the block at the latest."""
    processes: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen"):
            with contextlib.suppress(OSError):
                command = [sys.executable, "-m", module]
                quiet = subprocess.DEVNULL
                processes.append(subprocess.Popen(command, cwd=Path(__file__).parents[2], stdin=quiet, stderr=quiet))

    try:
        yield start
    finally:
        for process in processes:
            process.kill()
            process.wait()
