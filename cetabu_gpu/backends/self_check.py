"""No kernel of a GPU is trusted until a tiny run of it has come out the same as on the CPU."""

import functools
import threading
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.backends.trial_days import any_moves, busy_day, jobs_with_due_dates
from cetabu_gpu.backends.trial_stacks import search_briefly, solve_tiny, trial_costs
from cetabu_gpu.ce.loop import Sampling, cross_entropy, uniform_table
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import Device, compile_for, explained
from cetabu_gpu.cuda.stacks import CudaStacks
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.wording import option
from cpu_fallback.backend import CpuBackend
from cpu_fallback.chain_moves import movable_places
from cpu_fallback.chains import VIOLATION_SHIFT, Steps
from cpu_fallback.kernel_tools.compiling import while_loading
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rules import EncodedRules
from cpu_fallback.stacks.backend import CpuStacks

_NODES = 41
_STACKED_NODES = 34  # more than a warp has lanes
# The families of kernels. Each is checked when it is first needed, since its twin on the CPU may have to compile.
FAMILIES = ("sampler", "chains", "stacks")
SAMPLER, CHAINS, STACKS = FAMILIES
_devices: dict[int, tuple[Device, set[str]]] = {}  # with the families that have passed
_lock = threading.Lock()


class Case(NamedTuple):
    name: str
    on_cpu: dict[str, Array]
    on_gpu: dict[str, Array]


def is_open(number: int) -> bool:
    return number in _devices


def open_device(number: int, families: Collection[str] = FAMILIES) -> Device:
    """Compile and self-check, once for each device and process. A solve's clock stands still meanwhile."""
    with _lock:
        device, passed = _devices.get(number, (None, set[str]()))
        if device is None or not passed.issuperset(families):
            with while_loading.get()():
                device = device or compile_for(number)
                for family in (family for family in families if family not in passed):
                    with explained():
                        _self_check(device, family)
                    passed.add(family)
            _devices[number] = device, passed
        return device


def _self_check(device: Device, family: str) -> None:
    """Cover every kernel, with and without shared memory, and work that takes several launches."""
    short = device._replace(limits=device.limits._replace(turns=device.limits.turns // 50))
    cases = {SAMPLER: _sampler_cases, CHAINS: _chain_cases, STACKS: _stack_cases}[family]
    for case in cases(short):
        for name, expected in case.on_cpu.items():
            if not np.array_equal(found := case.on_gpu[name], expected):
                raise BackendError(
                    f'The self-check failed on {device.name}, in the case "{case.name}": '
                    f"{_first_difference(name, found, expected)}. "
                    f"Use {option('backend', 'cpu')}, and please report the output of `cetabu doctor`."
                )


def _first_difference(name: str, found: Array, expected: Array) -> str:
    if found.shape != expected.shape:
        return f"{name} has the shape {found.shape}, and {expected.shape} on the CPU"
    index = np.argwhere(found != expected)[0].tolist()
    return f"{name}{index} is {found[*index]}, and {expected[*index]} on the CPU"


def _on_both(
    name: str, job: Callable[[Backend], dict[str, Array]], costs: Array, rules: EncodedRules | None, device: Device
) -> Case:
    with Workers(1) as workers:
        return Case(name, job(CpuBackend(costs, workers, rules)), job(CudaBackend(costs, device, rules)))


def _sampler_cases(device: Device) -> Iterator[Case]:
    generator = np.random.default_rng(0)
    narrow, wide = (generator.integers(highest, size=(_NODES, _NODES)) for highest in (10, 2**40))
    yield _on_both("CE on small costs", _learn, narrow, None, device)
    no_shared_memory = device._replace(limits=device.limits._replace(shared_per_block=0))
    yield _on_both("CE on large costs, without shared memory", _learn, wide, None, no_shared_memory)


def _chain_cases(device: Device) -> Iterator[Case]:
    day = busy_day(_NODES)
    jobs = jobs_with_due_dates(_NODES)
    cases: dict[str, tuple[Callable[[Backend], dict[str, Array]], EncodedRules]] = {
        "chains for a busy day": (functools.partial(_anneal, rules=day), day),
        "chains for due dates": (functools.partial(_anneal, rules=jobs), jobs),
        "chains for a function": (functools.partial(_step_for_a_function, rules=jobs), jobs),
    }
    for name, (job, rules) in cases.items():
        yield _on_both(name, job, rules.costs, rules, device)


def _stack_cases(device: Device) -> Iterator[Case]:
    crowded = device._replace(limits=device.limits._replace(shared_per_multiprocessor=0))
    cases: dict[str, tuple[Callable[[Any, Array], dict[str, Array]], int, Device]] = {
        "a stack of tiny problems": (solve_tiny, 6, device),
        "a stack": (search_briefly, _STACKED_NODES, device),
        "a stack with its costs in global memory": (search_briefly, _STACKED_NODES // 2, crowded),
    }
    for name, (job, nodes, variant) in cases.items():
        backend = CudaStacks(variant)
        with backend.current():
            on_gpu = job(backend, trial_costs(nodes))
        yield Case(name, job(CpuStacks(), trial_costs(nodes)), on_gpu)


def _downloaded(backend: Backend, arrays: Any) -> dict[str, Array]:
    """A named tuple's."""
    return {name: backend.download(array) for name, array in arrays._asdict().items()}


def _learn(backend: Backend) -> dict[str, Array]:
    """The small elite brings scans, tails and dead ends."""
    sampling = Sampling(uniform_table(_NODES), samples=200, elite=15, iterations=3, smoothing=0.4)
    shares = list[Array]()
    last = cross_entropy(
        backend,
        sampling,
        0,
        lambda: True,
        len,
        lambda _, learnt, model: shares.append(backend.count_shares(model)),
    )
    tours, totals = backend.to_host(last)
    return {"shares": np.concatenate(shares), "elite": tours, "totals": totals}


def _anneal(backend: Backend, rules: EncodedRules) -> dict[str, Array]:
    sampling = Sampling(uniform_table(rules.end + 1), samples=60, elite=4, iterations=1)
    samples, scores = backend.to_host(cross_entropy(backend, sampling, 0, lambda: True, lambda _: None))
    breaks = np.arange(rules.end + 1, rules.route_length)
    routes = np.insert(samples, [_NODES // 2] * len(breaks), breaks, axis=1)
    chains, near = backend.load_chains(routes, any_moves(rules.costs, movable_places(rules)))
    backend.set_route(chains, 1, routes[0])
    backend.advance_chains(chains, near, Steps(stream(0), 12, 40, 30, 2**VIOLATION_SHIFT // 2**20, 2**60))
    backend.replace_worst(chains, chains.energies, 1)
    return {"samples": samples, "scores": scores, **_downloaded(backend, chains)}


def _step_for_a_function(backend: Backend, rules: EncodedRules) -> dict[str, Array]:
    stops = np.arange(rules.route_length, dtype=np.uint16)
    chains, near = backend.load_chains(np.tile(stops, (4, 1)), any_moves(rules.costs, rules.end - 1))
    candidates = backend.propose(chains, near, stream(1), 5, backend.upload(np.tile(stops, (2, 1))))
    backend.choose(chains, near, stream(1), 0.1, candidates.violations, backend.as_floats(np.arange(20) % 7 / 3))
    proposed = {f"proposed {name}": array for name, array in _downloaded(backend, candidates).items()}
    return proposed | _downloaded(backend, chains)
