"""The chains that run apart from the CPU's engines: on a GPU for a time limit, or else with fixed work."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from queue import SimpleQueue

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.routes.chains import ChainSearch, Exchange, Scored
from cetabu_gpu.search.routes.cooling import Shape
from cpu_fallback.kernel_tools.threads import Workers

_SECONDS_BETWEEN_LOOKS = 0.05
_UNTIMED_WORK = 100  # times the first effort: about a second on one core
_WALKED_FOR_A_SAMPLED_STEP = 10  # the CPU gives up on most routes early, so so many stops cost it one sampled step
_SECONDS_THAT_REPAY_A_GPU = 2.0  # importing CuPy and starting a device are expected to take one or two
_COLLECTING_SHARE = 0.03  # of the CPU's time, at most, goes into checking the GPU's routes


@contextmanager
def gpu_chains(
    make: Callable[[], ChainSearch], backends: Backends, budget: Budget, best: Incumbent
) -> Iterator[Budget]:
    """Keep a GPU full until the limit, if there is one to be had. Yields the budget of the CPU's engines.

    Each side takes up the other's best route.
    """
    demand = Demand(budget.seconds_left > _SECONDS_THAT_REPAY_A_GPU)
    if not backends.has_gpu(demand):
        yield budget
        return
    chains = make()
    rules = chains.space.rules
    found: SimpleQueue[Scored] = SimpleQueue()
    exchange = Exchange(found.put, lambda: Scored(best.tour, best.total))
    own_thread = threading.get_ident()
    chains.measure_heat(best.tour)

    next_look = 0.0

    def collect() -> None:
        nonlocal next_look
        if threading.get_ident() == own_thread and not found.empty() and (started := budget.seconds) >= next_look:
            _offer_best(found, best)
            next_look = started + (budget.seconds - started) / _COLLECTING_SHARE

    def fill(backend: CudaBackend, own: Budget) -> None:
        batch = chains.params.batch
        shape = Shape.of(batch, rules.route_length) if batch else Shape(*backend.filling_shape())
        chains.twin().fill_the_time(backend, shape, own, exchange)

    def work(own: Budget) -> None:
        backends.apart(own.workers).run_on_gpu(rules.costs, lambda backend: fill(backend, own), rules)

    with _in_a_thread(work, budget) as run:
        yield budget._replace(between_slices=collect, is_cancelled=lambda: _has_failed(run))
    _offer_best(found, best)


@contextmanager
def fixed_chains(chains: ChainSearch, backends: Backends, budget: Budget, best: Incumbent) -> Iterator[Budget]:
    """One run of fixed work. It trades no routes with the engines, so that the result is the same on any backend."""
    rules = chains.space.rules
    evaluations = chains.params.evaluations or _UNTIMED_WORK * chains.first_effort
    shape, length = chains.plan(evaluations)
    demand = Demand(backends.repays_a_gpu(evaluations * chains.space.nodes / _WALKED_FOR_A_SAMPLED_STEP), shape.batch)
    known = Scored(best.tour, best.total)
    found: SimpleQueue[Scored] = SimpleQueue()

    def work(own: Budget, offer: Callable[[Scored], object] = found.put) -> None:
        def job(backend: Backend) -> None:
            chains.twin().cool(backend, shape, length, own, Exchange(offer, lambda: known))

        backends.apart(own.workers).run(rules.costs, demand, job, rules)

    def work_here() -> None:
        if budget.keep_going():
            with budget.stage("chains"):
                work(budget, lambda own: best.offer(own.route))

    if backends.has_gpu(demand):
        with _in_a_thread(work, budget) as run:
            yield budget
            _wait_for(run, budget)
        if not budget.is_over():
            while not found.empty():  # in the order in which the CPU would offer them
                best.offer(found.get().route)
    elif budget.is_timed:  # the engines would leave it no time
        work_here()
        yield budget
    else:
        yield budget
        work_here()


@contextmanager
def _in_a_thread(work: Callable[[Budget], None], budget: Budget) -> Iterator[Future[None]]:
    """The work is cancelled at the end of the block, and its error is raised there."""
    is_wanted = True
    own = budget._replace(workers=Workers(1), is_cancelled=lambda: not is_wanted)
    with ThreadPoolExecutor(1, thread_name_prefix="cetabu-gpu") as thread:
        run = thread.submit(contextvars.copy_context().run, work, own)
        try:
            yield run
        finally:
            is_wanted = False
    run.result()


def _has_failed(run: Future[None]) -> bool:
    return run.done() and run.exception() is not None


def _wait_for(run: Future[None], budget: Budget) -> None:
    if budget.keep_going():
        with budget.stage("chains"):
            while wait([run], _SECONDS_BETWEEN_LOOKS).not_done and budget.keep_going():
                pass


def _offer_best(found: SimpleQueue[Scored], best: Incumbent) -> None:
    routes = [found.get() for _ in range(found.qsize())]
    if routes:
        best.offer(min(routes, key=lambda own: own.score).route)
