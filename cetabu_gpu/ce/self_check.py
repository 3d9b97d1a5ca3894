"""No GPU is trusted until a tiny CE run has come out the same on it as on the CPU."""

import threading

import numpy as np

from cetabu_gpu.ce.loop import Plan, cross_entropy, uniform_table
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import Device, compile_for, explained
from cetabu_gpu.model.errors import BackendError
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers

_devices: dict[int, Device] = {}
_lock = threading.Lock()


def open_device(number: int) -> Device:
    """Compile and self-check, once for each device and process."""
    with _lock:
        if number not in _devices:
            device = compile_for(number)
            with explained():
                _self_check(device)
            _devices[number] = device
        return _devices[number]


def _self_check(device: Device) -> None:
    """Cover both cost widths and both homes of the bits. The small elite brings scans, tails and dead ends."""
    nodes = 41
    plan = Plan(uniform_table(nodes), samples=200, elite=15, iterations=3, smoothing=0.4)
    no_shared_memory = device._replace(limits=device.limits._replace(shared_per_block=0))
    for highest, variant in ((10, device), (2**40, no_shared_memory)):
        costs = np.random.default_rng(0).integers(highest, size=(nodes, nodes))
        with Workers(1) as workers:
            on_cpu, on_gpu = (
                backend.to_host(cross_entropy(backend, plan, 0, lambda: True, lambda _: None))
                for backend in (CpuBackend(costs, workers), CudaBackend(costs, variant))
            )
        if not all(map(np.array_equal, on_cpu, on_gpu)):
            raise BackendError(
                f"The self-check failed: {device.name} and the CPU gave different tours. "
                "Use --backend cpu, and please report the output of `cetabu doctor`."
            )
