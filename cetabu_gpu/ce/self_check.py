"""No GPU is trusted until a tiny CE run has come out the same on it as on the CPU."""

import threading

import numpy as np

from cetabu_gpu.ce.loop import Plan, cross_entropy, uniform_table
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import Device, compile_for, explained
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.model.problem import Array
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rulebook import Rulebook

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
    """Cover both samplers, both cost widths, both homes of the bits, and tours that take several launches.

    The small elite brings scans, tails and dead ends.
    """
    nodes = 41
    generator = np.random.default_rng(0)
    plan = Plan(uniform_table(nodes), samples=200, elite=15, iterations=3, smoothing=0.4)
    short = device._replace(limits=device.limits._replace(turns=device.limits.turns // 50))
    no_shared_memory = device._replace(limits=device.limits._replace(shared_per_block=0))
    narrow, wide = (generator.integers(highest, size=(nodes, nodes)) for highest in (10, 2**40))
    cases = (narrow, short, None), (wide, no_shared_memory, None), (narrow, short, _some_rules(narrow, generator))
    for costs, variant, book in cases:
        own = plan if book is None else plan._replace(iterations=1)
        with Workers(1) as workers:
            on_cpu, on_gpu = (
                backend.to_host(cross_entropy(backend, own, 0, lambda: True, lambda _: None))
                for backend in (CpuBackend(costs, workers, book), CudaBackend(costs, variant, book))
            )
        if not all(map(np.array_equal, on_cpu, on_gpu)):
            raise BackendError(
                f"The self-check failed: {device.name} and the CPU gave different tours. "
                "Use --backend cpu, and please report the output of `cetabu doctor`."
            )


def _some_rules(costs: Array, generator: np.random.Generator) -> Rulebook:
    """Each node follows the one of half its number, and has two windows. The dearest arcs are forbidden."""
    nodes = len(costs)
    own = np.arange(len(costs))
    opens = np.repeat(3 * own, 2) + np.tile([0, 40], nodes)
    return Rulebook(
        costs=costs,
        times=costs.T.copy(),
        first_window=np.arange(0, 2 * nodes + 1, 2, dtype=np.uint32),
        opens=opens,
        closes=opens + 30,
        deadline=opens[1::2] + 30,
        setup=generator.integers(3, size=nodes),
        place=own % 5,
        first_before=np.clip(np.arange(nodes + 1) - 2, 0, nodes - 3).astype(np.uint32),
        before=(own[2:-1] // 2).astype(np.uint16),
        column=own % 3,
        forbidden=9,
        horizon=1000,
        is_timed=1,
        scores_finish=0,
    )
