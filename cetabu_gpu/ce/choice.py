"""Choose the backend, and fall back to the CPU where the caller left the choice to us."""

import importlib.util
import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

from cetabu_gpu.ce.backend import Backend
from cetabu_gpu.ce.self_check import open_device
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import NoDeviceError, explained
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.model.problem import Array
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rulebook import Rulebook

# Sampled steps (tours times nodes) for each CPU thread. The CPU takes a second or two for this many,
# which is what importing CuPy and starting a device are expected to cost.
STEPS_THAT_REPAY_A_GPU = 50_000_000
Outcome = TypeVar("Outcome")


def has_cupy() -> bool:
    return sys.modules.get("cupy") is not None or importlib.util.find_spec("cupy") is not None


class Backends:
    """The backend of one solve. It is opened at first need and then kept, so that the costs go up once."""

    def __init__(self, request: str, workers: Workers) -> None:
        self._request = request
        self._workers = workers
        self._backend: Backend | None = None
        self.used = "cpu"
        if request.startswith("cuda"):  # fail before any work, also where the method never samples
            open_device(self._device)

    @property
    def _device(self) -> int:
        return int(self._request.partition(":")[2] or 0)

    def release(self) -> None:
        self._backend = None

    def run(self, costs: Array, steps: int, job: Callable[[Backend], Outcome], book: Rulebook | None = None) -> Outcome:
        """Run a job of so many sampled steps. It may be begun again on the CPU, with the same outcome."""
        worthwhile = self._request == "auto" and steps >= STEPS_THAT_REPAY_A_GPU * self._workers.count
        if self._request.startswith("cuda") or (worthwhile and has_cupy()):
            try:
                with explained():
                    if not isinstance(self._backend, CudaBackend):
                        self._backend = CudaBackend(costs, open_device(self._device), book)
                    outcome = job(self._backend)
                self.used = self._backend.name
                return outcome
            except BackendError as error:
                if self._request != "auto":
                    raise
                if not isinstance(error, NoDeviceError):
                    warnings.warn(f"{error} Going on with the CPU.", RuntimeWarning, stacklevel=2)
                self._request = "cpu"
                self._backend = None
        if not isinstance(self._backend, CpuBackend):
            self._backend = CpuBackend(costs, self._workers, book)
        return job(self._backend)
