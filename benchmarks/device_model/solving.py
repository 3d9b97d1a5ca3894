"""Put a modelled device in CuPy's place."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.device_model.accounts import CORES, Assumed, Model
from benchmarks.device_model.chains import ModelledBackend
from benchmarks.device_model.stacks import ModelledStacks
from cetabu_gpu.backends import choice, self_check
from cetabu_gpu.runtime import watch
from tests.cuda.stand_in import StandIn, build_driver

# As on the workstation cards since Ampere.
_SHARED_MEMORY = {"MaxSharedMemoryPerMultiprocessor": 100 * 1024, "MaxSharedMemoryPerBlockOptin": 99 * 1024}


@contextmanager
def host_build() -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder:
        yield build_driver(Path(folder))


def stand_in(multiprocessors: int, driver: Any) -> Any:
    cupy = StandIn(driver)
    cupy.memory = 2**33
    cupy.devices = int(multiprocessors > 0)
    cupy.attributes |= {"MultiProcessorCount": multiprocessors} | _SHARED_MEMORY
    return cupy


@contextmanager
def modelled(assumed: Assumed | None, driver: Any) -> Iterator[Model]:
    """For one solve on one thread. With None there is no device, and the core's time is taken in the same way."""
    model = Model(assumed or Assumed(0))
    with ExitStack() as stack:
        stack.enter_context(patch.dict(sys.modules, cupy=stand_in(model.assumed.multiprocessors, driver)))
        stack.enter_context(patch.multiple(self_check, _devices={}, _self_check=lambda device, family: None))
        stack.enter_context(patch.multiple(choice, CudaBackend=ModelledBackend, CudaStacks=ModelledStacks))
        stack.enter_context(patch.object(choice, "counted_threads", lambda threads: CORES))
        for backend in (ModelledBackend, ModelledStacks):
            stack.enter_context(patch.object(backend, "model", model, create=True))
        stack.enter_context(patch.object(watch, "Clock", lambda: model.clock))
        yield model
