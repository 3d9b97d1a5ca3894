"""The chains that run apart from the CPU's engines: on a GPU for a time limit, or else with fixed work."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from queue import SimpleQueue

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.routing.engines.chain_runs import Shape
from cetabu_gpu.routing.engines.chains import ChainSearch, Exchange, Scored
from cetabu_gpu.runtime.background import helped_by, in_a_thread
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_SECONDS_BETWEEN_LOOKS = 0.05
_UNTIMED_WORK = 100  # times the first effort: about a second on one core
_WALKED_FOR_A_SAMPLED_STEP = 10  # the CPU gives up on most routes early, so so many stops cost it one sampled step


@contextmanager
def gpu_chains(
    make: Callable[[], ChainSearch], backends: Backends, budget: Budget, best: Incumbent
) -> Iterator[Budget]:
    """Keep a GPU full until the limit, if there is one to be had. Yields the budget of the CPU's engines.

    Each side takes up the other's best route.
    """
    if not backends.has_gpu_until(budget.seconds_left):
        yield budget
        return
    chains = make()
    rules = chains.space.rules
    chains.measure_heat(best.tour)

    def work(gpu_budget: Budget, post: Callable[[Scored], None]) -> None:
        def fill(backend: CudaBackend) -> None:
            batch = chains.params.batch
            shape = Shape.of(batch, rules.route_length) if batch else Shape(*backend.filling_shape())
            exchange = Exchange(post, lambda: Scored(best.tour, best.total))
            chains.twin().fill_the_time(backend, shape, gpu_budget, exchange)

        backends.apart(gpu_budget.workers).run_on_gpu(rules.costs, fill, rules)

    def take_up(routes: list[Scored]) -> None:
        best.offer(min(routes, key=lambda found: found.score).route)

    with helped_by(work, take_up, budget) as cpu_budget:
        yield cpu_budget


@contextmanager
def fixed_chains(chains: ChainSearch, backends: Backends, budget: Budget, best: Incumbent) -> Iterator[Budget]:
    """One run of fixed work. It trades no routes with the engines, so that the result is the same on any backend."""
    rules = chains.space.rules
    evaluations = chains.params.evaluations or _UNTIMED_WORK * chains.first_effort
    shape, length = chains.size_of_a_run(evaluations)
    demand = Demand(backends.repays_a_gpu(evaluations * chains.space.nodes / _WALKED_FOR_A_SAMPLED_STEP), shape.batch)
    known = Scored(best.tour, best.total)
    found: SimpleQueue[Scored] = SimpleQueue()

    def work(run_budget: Budget, offer: Callable[[Scored], object] = found.put) -> None:
        def job(backend: Backend) -> None:
            chains.twin().cool(backend, shape, length, run_budget, Exchange(offer, lambda: known))

        backends.apart(run_budget.workers).run(rules.costs, demand, job, rules)

    def work_here() -> None:
        if budget.keep_going():
            with budget.stage("chains"):
                work(budget, lambda scored: best.offer(scored.route))

    if backends.has_gpu(demand):
        with in_a_thread(work, budget) as run:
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


def _wait_for(run: Future[None], budget: Budget) -> None:
    if budget.keep_going():
        with budget.stage("chains"):
            while wait([run], _SECONDS_BETWEEN_LOOKS).not_done and budget.keep_going():
                pass
