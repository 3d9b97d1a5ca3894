"""A modelled GPU beside one real core. Its figures rank designs, and are never timings.

The product's own launch code runs against the tests' stand-in for CuPy. What is assumed:

- A launch takes `LAUNCH_SECONDS`, plus waves * the longest warp's turns * the time of a turn.
  The host build counts the turns.
- The kernels' twins on the CPU do their work, and the turns are counted on a sample of it.
- A copy to or from the device takes `COPY_SECONDS`, plus its bytes at `BYTES_A_SECOND`.
- The core's time is its thread's CPU time. The thread that drives the device pays its Python on top of the launches.
"""

import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from cetabu_gpu.backends import choice, self_check
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.layout import RESIDENT_THREADS, chain_layout
from cetabu_gpu.runtime import watch
from cpu_fallback.backend import CpuBackend
from cpu_fallback.chain_moves import Neighbourhood
from cpu_fallback.chains import Chains, Steps
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rule_sampler import Unvisited, draw_ruled_tours
from tests.cuda.stand_in import StandIn, build_driver

LAUNCH_SECONDS = 20e-6
COPY_SECONDS = 20e-6
BYTES_A_SECOND = 10e9
_SAMPLED_CHAINS = 3
_SAMPLED_STEPS = 48
_SECONDS_BETWEEN_SAMPLES = 0.1
_LEAD = 0.03  # seconds by which one side may run ahead of the other
_POLL = 0.002


class Assumed(NamedTuple):
    multiprocessors: int
    seconds_a_turn: float = 0.25e-6
    makes_steps: bool = True  # if not, the chains stand still, and only the launches are modelled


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
        self.charge(0)
        started = time.thread_time()
        try:
            yield
        finally:
            if threading.current_thread() is self._core:
                self._started += time.thread_time() - started
            else:
                self._driver_since = time.thread_time()


class Model:
    """What one solve did on the device."""

    def __init__(self, assumed: Assumed, cupy: Any) -> None:
        self.assumed = assumed
        self.cupy = cupy
        self.clock = VirtualClock()
        self.busy_seconds = 0.0
        self.first_launch_threads = 0
        self.turns_in_a_step: list[float] = []

    def waves(self, threads: int) -> int:
        return -(-threads // (RESIDENT_THREADS * self.assumed.multiprocessors))

    def launch(self, waves: int, turns: float) -> None:
        seconds = waves * turns * self.assumed.seconds_a_turn
        self.busy_seconds += seconds
        self.clock.charge(LAUNCH_SECONDS + seconds)


class ModelledBackend(CudaBackend):
    model: Model
    _turns = (0.0, 0.0)  # of a launch without steps, and of each step
    _sampled_at = -1.0
    _is_sampling = False

    def upload(self, array: Array) -> Any:
        self.model.clock.charge(COPY_SECONDS + array.nbytes / BYTES_A_SECOND)
        return super().upload(array)

    def download(self, array: Any) -> Array:
        self.model.clock.charge(COPY_SECONDS + 8 * array.size / BYTES_A_SECOND)
        return super().download(array)

    def _draw(self, model: Any, stream: np.uint64, count: int, numbers: Any, tours: Any, keep_going: Any) -> Any:
        """The CPU's twin draws the tours, and the host build counts the turns of one warp."""
        assert self._rules is not None
        nodes = self._rules.end + 1
        with self.model.clock.paused():
            self._is_sampling = True
            self._cupy.turns.clear()
            super()._draw(model, stream, min(count, 32), np.uint64(0), np.uint64(0), keep_going)
            self._is_sampling = False
            drawn = np.empty((count, nodes), np.uint16)
            scores = np.empty(count, np.int64)
            chosen = getattr(numbers, "_values", np.arange(count))
            draw_ruled_tours(self._rules, model.table._values, stream, chosen, Unvisited.empty(nodes), drawn, scores)
            if hasattr(tours, "_values"):
                tours._values[:] = drawn.T
        self.model.launch(self.model.waves(count), sum(row[-1] for row in self._cupy.turns))
        return self._cupy.asarray(scores)

    def load_chains(self, routes: Array, near: Neighbourhood) -> tuple[Chains, list[Any]]:
        self._near = near
        return super().load_chains(routes, near)

    def advance_chains(self, chains: Chains, near: list[Any], steps: Steps) -> None:
        assert self._rules is not None
        on_host = Chains(*(part._values for part in chains))  # type: ignore[attr-defined]
        with self.model.clock.paused():
            assumed = self.model.assumed
            is_due = assumed.makes_steps and self.model.busy_seconds > self._sampled_at + _SECONDS_BETWEEN_SAMPLES
            if is_due or not self.model.turns_in_a_step:
                self._sample_turns(on_host, near, steps)
            if assumed.makes_steps:
                CpuBackend(self._rules.costs, Workers(1), self._rules).advance_chains(on_host, self._near, steps)
        super().advance_chains(chains, near, steps)

    def _reserve_scratch(self, chains: int, numbers: int) -> int:
        """Only a sample needs any."""
        return super()._reserve_scratch(chains, numbers) if self._is_sampling else chains

    def _sample_turns(self, chains: Chains, near: list[Any], steps: Steps) -> None:
        """On copies of a few chains. The slowest of them stands for the launch."""
        self._sampled_at = self.model.busy_seconds
        self._is_sampling = True
        chosen = np.linspace(0, len(chains.orders) - 1, _SAMPLED_CHAINS).astype(int)
        longest = []
        for count in (0, _SAMPLED_STEPS):
            with self._handle:
                sample = Chains(*(self._cupy.asarray(part[chosen]) for part in chains))
            self._cupy.turns.clear()
            super().advance_chains(sample, near, steps._replace(number=count))
            longest.append(sum(row[-1] for row in self._cupy.turns))
        self._is_sampling = False
        self._turns = longest[0], (longest[1] - longest[0]) / _SAMPLED_STEPS
        self.model.turns_in_a_step.append(self._turns[1])

    def _launch(
        self,
        kernel: str,
        threads: int,
        buffers: tuple[Any, ...],
        sizes: tuple[int, ...],
        block: int = 128,
        shared_bytes: int = 0,
    ) -> None:
        model = self.model
        if self._is_sampling:
            super()._launch(kernel, threads, buffers, sizes, block, shared_bytes)
        elif kernel.startswith("advance"):
            assert self._rules is not None
            _, steps, moves = sizes
            wave = chain_layout(self._rules.route_length, moves, self._device.limits).wave
            model.first_launch_threads = model.first_launch_threads or threads // block * moves
            model.launch(-(-threads // block // wave), self._turns[0] + steps * self._turns[1])
        else:
            with model.clock.paused():
                super()._launch(kernel, threads, buffers, sizes, block, shared_bytes)
            model.launch(model.waves(threads), self._cupy.turns[-1][-1])


@contextmanager
def host_build() -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder:
        yield build_driver(Path(folder))


@contextmanager
def modelled(assumed: Assumed | None, driver: Any) -> Iterator[Model]:
    """For one solve. With None there is no device, and the core's time is taken in the same way."""
    cupy = StandIn(driver)
    cupy.memory = 2**33
    cupy.devices = int(assumed is not None)
    cupy.attributes["MultiProcessorCount"] = assumed.multiprocessors if assumed else 0
    model = Model(assumed or Assumed(0), cupy)
    with ExitStack() as stack:
        stack.enter_context(patch.dict(sys.modules, cupy=cupy))
        stack.enter_context(patch.multiple(self_check, _devices={}, _self_check=lambda device: None))
        stack.enter_context(patch.object(choice, "CudaBackend", ModelledBackend))
        stack.enter_context(patch.object(ModelledBackend, "model", model, create=True))
        stack.enter_context(patch.object(watch, "Clock", lambda: model.clock))
        yield model
