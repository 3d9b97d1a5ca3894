"""What a modelled device is assumed to do in a second, and what one solve has asked of it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from benchmarks.device_model.clock import VirtualClock

CORES = 16
LAUNCH_SECONDS = 20e-6
COPY_SECONDS = 20e-6
COPIED_BYTES_A_SECOND = 10e9
STORED_BYTES_A_SECOND = 8e9  # a multiprocessor's share of the bandwidth, which is 8 to 25 GB/s on recent cards


class Assumed(NamedTuple):
    multiprocessors: int
    seconds_a_turn: float = 0.5e-6
    makes_steps: bool = True  # if not, the twins skip the chains and most of a stack's search, to save time

    def seconds_of(self, turns: float, stored_bytes: float) -> float:
        return max(turns * self.seconds_a_turn, stored_bytes / (STORED_BYTES_A_SECOND * self.multiprocessors))


class Model:
    """What one solve did on the device."""

    def __init__(self, assumed: Assumed) -> None:
        self.assumed = assumed
        self.clock = VirtualClock()
        self.launches: list[tuple[float, float]] = []  # the turns one after another, and the bytes stored
        self.busy_seconds = 0.0
        self.twin_seconds = 0.0  # that one core took to do the kernels' work
        self.first_launch_threads = 0
        self.turns_in_a_step: list[float] = []

    def launch(self, turns: float, stored_bytes: float) -> None:
        self.launches.append((turns, stored_bytes))
        seconds = self.assumed.seconds_of(turns, stored_bytes)
        self.busy_seconds += seconds
        self.clock.charge(LAUNCH_SECONDS + seconds)

    def copy(self, size: int) -> None:
        self.clock.charge(COPY_SECONDS + size / COPIED_BYTES_A_SECOND)

    def busy_seconds_at(self, seconds_a_turn: float) -> float:
        assumed = self.assumed._replace(seconds_a_turn=seconds_a_turn)
        return sum(assumed.seconds_of(*launch) for launch in self.launches)

    @contextmanager
    def running_a_twin(self) -> Iterator[None]:
        with self.clock.paused():
            started = time.thread_time()
            yield
            self.twin_seconds += time.thread_time() - started
