"""Time CE preprocessing on each backend, beside the textbook sampler, and time the chains."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.backends.self_check import open_device
from cetabu_gpu.backends.trial_days import any_moves, jobs_with_due_dates
from cetabu_gpu.ce import textbook
from cetabu_gpu.ce.loop import Elite, Sampling, cross_entropy
from cetabu_gpu.ce.reduction import kept_arcs
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route, following
from cetabu_gpu.model.settings import CrossEntropyParams
from cpu_fallback.chain_moves import MOST_MOVES
from cpu_fallback.chains import Steps
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers

_STAGES = {
    "load_model": "count",
    "sample_costs": "sample",
    "select_elite": "select",
    "count_arcs": "count",
    "to_host": "transfer",
    "table_on_host": "transfer",
}
_JOBS = 60
_FEWEST_STEPS = 50
_CHAINS = 1024  # enough to fill a large GPU
_TEXTBOOK_CELLS = 200_000_000  # tours times n squared, for each iteration


class _Timed:
    """A backend that charges each call to its stage, after waiting for the device."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.seconds: dict[str, float] = defaultdict(float)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            started = time.perf_counter()
            outcome = getattr(self._backend, name)(*arguments)
            getattr(self._backend, "synchronize", lambda: None)()
            self.seconds[_STAGES[name]] += time.perf_counter() - started
            return outcome

        return timed


def time_preprocessing(
    nodes: int,
    params: CrossEntropyParams,
    backends: list[str],
    threads: int | None,
    seed: int = 0,
    on_elite: Callable[[Problem, Array], object] = lambda *_: None,
) -> list[dict[str, Any]]:
    """One row for the textbook sampler, and one for each backend. The first backend is the CPU.

    The textbook sampler draws a part of each iteration's tours from that iteration's model, between the CPU's
    iterations so that both meet the same load. Its time is scaled up, and its other stages are not charged.
    """
    route = Route(generate("uniform", nodes, seed))
    costs = route.problem.costs.astype(np.int64)
    sampling = Sampling.of_paper(nodes, params)
    rows = list[dict[str, Any]]()
    elites = list[Array]()
    tours = sampling.samples * sampling.iterations
    with Workers(threads) as workers:
        part = min(sampling.samples, 25 * workers.count * max(2, _TEXTBOOK_CELLS // nodes**2 // 25 // workers.count))
        counts = np.ones((nodes, nodes), np.uint16)
        spins = list[float]()
        textbook.sample_costs(costs, counts, 1, stream(seed), workers)

        def spin_wheel(backend: Backend, elite: Elite) -> None:
            started = time.perf_counter()
            textbook.sample_costs(costs, counts, part, stream(seed, len(spins)), workers)
            spins.append(time.perf_counter() - started)
            learnt = backend.to_host(elite)[0]
            counts[:] = 0
            np.add.at(counts, (learnt, following(learnt)), 1)

        for name in backends:
            seconds, warm_up, elite = _time_backend(name, route, sampling, seed, workers, None if rows else spin_wheel)
            elites.append(elite)
            agrees = np.array_equal(elite, elites[0])
            rows.append({"backend": name, "stages": seconds, "warm_up_seconds": warm_up, "agrees_with_cpu": agrees})
    on_elite(route.problem, elites[0])
    scaled = sum(spins) * sampling.samples / part
    rows.insert(0, {"backend": "textbook", "stages": {"sample": scaled}, "timed_share": part / sampling.samples})
    for row in rows:
        total = sum(row["stages"].values())
        row |= {
            "nodes": nodes,
            "seconds": total,
            "tours_per_second": tours / total,
            "speed_up": scaled / total,
        }
    return rows


def _time_backend(
    name: str,
    route: Route,
    sampling: Sampling,
    seed: int,
    workers: Workers,
    between: Callable[[Backend, Elite], None] | None,
) -> tuple[dict[str, float], float, Array]:
    costs = route.problem.costs.astype(np.int64)
    started = time.perf_counter()
    small = sampling._replace(samples=min(sampling.samples, sampling.elite), iterations=2)
    Backends(name, workers).run(costs, Demand(), lambda backend: cross_entropy(backend, small, seed, lambda: True, len))
    warmed = time.perf_counter()

    def job(backend: Backend) -> tuple[dict[str, float], Array]:
        timed: Any = _Timed(backend)
        timed.seconds["transfer"] = time.perf_counter() - warmed  # the costs have gone up
        last = cross_entropy(timed, sampling, seed, lambda: True, lambda elite: between and between(backend, elite))
        return timed.seconds, timed.to_host(last)[0]

    seconds, elite = Backends(name, workers).run(costs, Demand(), job)
    sampled = time.perf_counter()
    kept_arcs(route, elite, 1.5)
    return {**seconds, "graph": time.perf_counter() - sampled}, warmed - started, elite


def time_chains(backends: list[str], threads: int | None, routes_costed: int) -> list[dict[str, Any]]:
    """Routes costed a second on each backend, with the same work on each: jobs with due dates, in a GPU's batches."""
    rules = jobs_with_due_dates(_JOBS)
    count = max(1, min(_CHAINS, routes_costed // (_FEWEST_STEPS * MOST_MOVES)))
    steps = max(1, routes_costed // (count * MOST_MOVES))
    routes = np.tile(np.arange(rules.route_length, dtype=np.uint16), (count, 1))
    work = Steps(stream(0), steps, MOST_MOVES, temperature=100, violation_price=2**50, most_violations=2**30)
    rows = []
    ends = []

    def job(backend: Backend) -> float:
        chains, near = backend.load_chains(routes, any_moves(rules.costs, rules.end - 1))
        backend.advance_chains(chains, near, work._replace(number=1))  # which loads the kernel
        started = time.perf_counter()
        backend.advance_chains(chains, near, work._replace(first=1))
        seconds = time.perf_counter() - started
        ends.append(backend.download(chains.orders))
        return seconds

    with Workers(threads) as workers:
        for name in backends:
            seconds = Backends(name, workers).run(rules.costs, Demand(), job, rules)
            speed = count * MOST_MOVES * steps / seconds
            agrees = np.array_equal(ends[-1], ends[0])
            rows.append({"backend": name, "nodes": _JOBS, "routes_per_second": speed, "agrees_with_cpu": agrees})
    return rows


@contextmanager
def noting_launches(backend: str) -> Iterator[list[int]]:
    """Yield a list that gets the threads of each launch that samples or anneals."""
    widths = list[int]()
    kernels = {} if backend == "cpu" else open_device(int(backend.partition(":")[2] or 0)).kernels
    plain = dict(kernels)

    def launch(name: str, grid: tuple[int], block: tuple[int], *arguments: Any, **keywords: Any) -> None:
        widths.append(grid[0] * block[0])
        plain[name](grid, block, *arguments, **keywords)

    kernels.update({name: partial(launch, name) for name in plain if name.startswith(("draw", "advance"))})
    try:
        yield widths
    finally:
        kernels.update(plain)
