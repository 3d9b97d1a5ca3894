"""No GPU is trusted until a tiny run of CE and of the chains has come out the same on it as on the CPU."""

import functools
import threading
from collections.abc import Callable

import numpy as np

from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.backends.trial_days import any_moves, busy_day, busy_fleet, jobs_with_due_dates
from cetabu_gpu.ce.loop import Plan, cross_entropy, uniform_table
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import Device, compile_for, explained
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.rules.encoded_fleet import EncodedPlan
from cpu_fallback.backend import CpuBackend
from cpu_fallback.chain_moves import movable_places
from cpu_fallback.chains import FAULT_SHIFT, Steps
from cpu_fallback.kernel_tools.compiling import while_loading
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rules import EncodedRules

_NODES = 41
_devices: dict[int, Device] = {}
_lock = threading.Lock()


def open_device(number: int) -> Device:
    """Compile and self-check, once for each device and process. A solve's clock stands still meanwhile."""
    with _lock:
        if number not in _devices:
            with while_loading.get()():
                device = compile_for(number)
                with explained():
                    _self_check(device)
            _devices[number] = device
        return _devices[number]


def _self_check(device: Device) -> None:
    """Cover every kernel, both cost widths, both homes of the bits, and work that takes several launches."""
    generator = np.random.default_rng(0)
    short = device._replace(limits=device.limits._replace(turns=device.limits.turns // 50))
    no_shared_memory = device._replace(limits=device.limits._replace(shared_per_block=0))
    narrow, wide = (generator.integers(highest, size=(_NODES, _NODES)) for highest in (10, 2**40))
    day = busy_day(_NODES)
    jobs = jobs_with_due_dates(_NODES)
    plan, route = busy_fleet(_NODES // 2)
    cases: list[tuple[Callable[[Backend], list[Array]], Array, EncodedRules | None, Device]] = [
        (_learn, narrow, None, short),
        (_learn, wide, None, no_shared_memory),
        (functools.partial(_anneal, rules=day), day.costs, day, short),
        (functools.partial(_anneal, rules=jobs), jobs.costs, jobs, short),
        (functools.partial(_step_for_a_function, rules=jobs), jobs.costs, jobs, short),
        (functools.partial(anneal_plan, plan=plan, route=route), plan.rules.costs, plan.rules, short),
    ]
    for job, costs, rules, variant in cases:
        with Workers(1) as workers:
            on_cpu = job(CpuBackend(costs, workers, rules))
        if not all(map(np.array_equal, on_cpu, job(CudaBackend(costs, variant, rules)))):
            raise BackendError(
                f"The self-check failed: {device.name} and the CPU gave different tours. "
                "Use --backend cpu, and please report the output of `cetabu doctor`."
            )


def _learn(backend: Backend) -> list[Array]:
    """The small elite brings scans, tails and dead ends."""
    plan = Plan(uniform_table(_NODES), samples=200, elite=15, iterations=3, smoothing=0.4)
    shares = list[Array]()
    last = cross_entropy(
        backend,
        plan,
        0,
        lambda: True,
        len,
        lambda _, model, slots: shares.append(backend.count_shares(model, slots - 1)),
    )
    return [*backend.to_host(last), *shares]


def _anneal(backend: Backend, rules: EncodedRules) -> list[Array]:
    plan = Plan(uniform_table(rules.end + 1), samples=60, elite=4, iterations=1)
    samples, scores = backend.to_host(cross_entropy(backend, plan, 0, lambda: True, lambda _: None))
    breaks = np.arange(rules.end + 1, rules.route_length)
    routes = np.insert(samples, [_NODES // 2] * len(breaks), breaks, axis=1)
    chains, near = backend.load_chains(routes, any_moves(rules.costs, movable_places(rules)))
    backend.set_route(chains, 1, routes[0])
    backend.advance_chains(chains, near, Steps(stream(0), 12, 40, 30, 2**FAULT_SHIFT // 2**20, 2**60))
    backend.replace_worst(chains, chains.energies, 1)
    return [samples, scores, *map(backend.download, chains)]


def anneal_plan(backend: Backend, plan: EncodedPlan, route: Array) -> list[Array]:
    backend.set_fleet(plan.fleet)
    chains, near = backend.load_chains(np.tile(route, (2, 1)), any_moves(plan.rules.costs, len(route) - 1))
    backend.advance_chains(chains, near, Steps(stream(0), 12, 40, 30, 2**FAULT_SHIFT // 2**20, 2**60))
    return list(map(backend.download, chains))


def _step_for_a_function(backend: Backend, rules: EncodedRules) -> list[Array]:
    stops = np.arange(rules.route_length, dtype=np.uint16)
    chains, near = backend.load_chains(np.tile(stops, (4, 1)), any_moves(rules.costs, rules.end - 1))
    candidates = backend.propose(chains, near, stream(1), 5, backend.upload(np.tile(stops, (2, 1))))
    backend.choose(chains, near, stream(1), 0.1, candidates.faults, backend.as_floats(np.arange(20) % 7 / 3))
    return list(map(backend.download, (*chains, *candidates)))
