"""Choose the backend, and fall back to the CPU where the caller left the choice to us."""

import importlib.util
import math
import sys
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.backends.self_check import CHAINS, SAMPLER, STACKS, is_open, open_device
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import NoDeviceError, explained
from cetabu_gpu.cuda.layout import FULL_MULTIPROCESSOR
from cetabu_gpu.cuda.stacks import CudaStacks
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Array
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rules import EncodedRules

# Importing CuPy and starting an H100 take 0.5 to 0.7 s. A job repays that if it would take the CPU nearly as long,
# since the next one finds the device open.
SECONDS_THAT_REPAY_A_GPU = 0.5
SECONDS_THAT_REPAY_AN_OPEN_GPU = 0.02  # a few launches, and one wave of problems
_SHORTEST_HELPED_LIMIT = 2.0  # seconds. The clock stands still while a device starts, but the caller waits.
STEPS_THAT_REPAY_A_GPU = 25_000_000  # sampled tours times nodes, which is as much work for one thread
_MOST_COUNTED_THREADS = 16  # more seldom scale, and a machine that has them has a larger GPU
_SMALLEST_DEVICE = 2 * FULL_MULTIPROCESSOR  # threads. A narrower job is not worth importing CuPy to ask.
Outcome = TypeVar("Outcome")
Work: TypeAlias = Callable[[Backend], Outcome]


def has_cupy() -> bool:
    return sys.modules.get("cupy") is not None or importlib.util.find_spec("cupy") is not None


def counted_threads(threads: int) -> int:
    return min(threads, _MOST_COUNTED_THREADS)


def steps_that_repay_a_gpu(threads: int) -> int:
    return STEPS_THAT_REPAY_A_GPU * counted_threads(threads)


class Demand(NamedTuple):
    """What decides whether `auto` gives a job to a GPU."""

    is_long: bool = False  # enough to repay the device's start-up
    threads: float = math.inf  # that it keeps at work. They must fill the device.


ANY_GPU = Demand(is_long=True)


class Backends:
    """The backend of one solve. It is opened at first need and then kept, so that the costs go up once."""

    def __init__(self, request: str, workers: Workers, home: int = 0) -> None:
        """`home` is the device to take unless the request names one."""
        self._request = request
        self._device = int(request.partition(":")[2] or home)
        self._workers = workers
        self._backend: Backend | None = None
        if request.startswith("cuda"):  # fail before any work, also where the method never samples
            open_device(self._device, [SAMPLER])

    def release(self) -> None:
        self._backend = None

    def repays_a_gpu(self, steps: float) -> bool:
        """Whether a job of so many steps of a walk is worth starting a device for."""
        return steps >= steps_that_repay_a_gpu(self._workers.count)

    def demand_of(self, seconds: float, threads: float = math.inf) -> Demand:
        """Of a job that would take one thread of the CPU so long."""
        least = SECONDS_THAT_REPAY_AN_OPEN_GPU if is_open(self._device) else SECONDS_THAT_REPAY_A_GPU
        return Demand(seconds >= least * counted_threads(self._workers.count), threads)

    def has_gpu(self, demand: Demand) -> bool:
        """Whether a job would run on a GPU. It starts the device, to be sure."""
        if self._request == "auto" and demand.is_long and demand.threads >= _SMALLEST_DEVICE and has_cupy():
            try:
                limits = open_device(self._device, [SAMPLER]).limits
                return demand.threads >= FULL_MULTIPROCESSOR * limits.multiprocessors
            except BackendError as error:
                self._give_up_gpu(error)
        return self._request.startswith("cuda")

    def has_gpu_until(self, seconds_left: float) -> bool:
        """Whether a GPU would work beside the CPU for the rest of a time limit."""
        return self.has_gpu(Demand(seconds_left > _SHORTEST_HELPED_LIMIT))

    def _give_up_gpu(self, error: BackendError) -> None:
        if self._request != "auto":
            raise error
        if not isinstance(error, NoDeviceError):
            warn(f"{error} Going on with the CPU.", RuntimeWarning)
        self._request = "cpu"
        self._backend = None

    def apart(self, workers: Workers) -> "Backends":
        """For a job that may run in another thread."""
        return Backends(self._request, workers, self._device)

    def run(self, costs: Array, demand: Demand, job: Work[Outcome], rules: EncodedRules | None = None) -> Outcome:
        """Run a job, on a GPU if that is asked for or repaid. It may begin again on the CPU, with the same outcome."""
        for outcome in self.run_on_gpu(costs, job, rules) if self.has_gpu(demand) else ():
            return outcome
        if not isinstance(self._backend, CpuBackend):
            self._backend = CpuBackend(costs, self._workers, rules)
        return job(self._backend)

    def run_on_gpu(
        self, costs: Array, job: Callable[[CudaBackend], Outcome], rules: EncodedRules | None
    ) -> list[Outcome]:
        """The job's outcome, or none if the device failed and `auto` has given it up."""
        try:
            with explained():
                if not isinstance(self._backend, CudaBackend):
                    device = open_device(self._device, [SAMPLER if rules is None else CHAINS])
                    self._backend = CudaBackend(costs, device, rules)
                return [job(self._backend)]
        except BackendError as error:
            self._give_up_gpu(error)
        return []

    def run_stacks_on_gpu(self, job: Callable[[CudaStacks], Outcome]) -> list[Outcome]:
        """Likewise for a job on stacks. The device is the current one meanwhile."""
        try:
            with explained():
                backend = CudaStacks(open_device(self._device, [STACKS]))
                with backend.current():
                    return [job(backend)]
        except BackendError as error:
            self._give_up_gpu(error)
        return []
