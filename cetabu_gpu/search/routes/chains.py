"""Many annealed chains side by side, on either backend. This is the engine that a GPU speeds up."""

import itertools
from collections.abc import Callable

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.model.settings import ChainParams
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.routes.cooling import (
    REPLACED,
    Shape,
    fitted_batch,
    make_neighbourhood,
    starting_routes,
    temperatures,
)
from cetabu_gpu.search.routes.engine import Report, SearchSpace
from cpu_fallback.backend import CpuBackend
from cpu_fallback.chains import FAULT_SHIFT, Steps
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers

_FIRST_EVALUATIONS = 2000  # for each stop
_MOST_FIRST_WORK = 30_000_000  # evaluations times stops
_DESCENT_STEPS = 300  # for each stop, which about reach a local optimum
_MOST_DESCENT_WORK = 5_000_000
_PROBES = 2000  # moves whose rise is measured
_FEASIBLE = 0.5  # the share of chains without a fault that its price aims at
_PRICE_STEP = 1.5
_LARGEST_ENERGY = 2**60
_SECONDS_IN_A_SLICE = 0.02
_FIRST_SLICE = 200_000  # evaluations times stops, before the speed is known
_MOST_STEPS_IN_A_SLICE = 2**20
_UNTIMED_WORK = 100  # times the first effort: about a second on one core
_SECONDS_THAT_REPAY_A_GPU = 2.5  # importing CuPy and starting a device are expected to take one or two
_WALKED_FOR_A_SAMPLED_STEP = 10  # the CPU gives up on most routes early, so so many stops cost it one sampled step
_GROWTH = 8  # from run to run on a GPU, whose speed grows with the batch
_MARGIN = 0.9

Offer = Callable[[Array, int], None]


class ChainSearch:
    """An effort is a route costed."""

    growth = 2.0

    def __init__(self, space: SearchSpace, params: ChainParams, backends: Backends, seed: int) -> None:
        self._space = space
        self._params = params
        self._backends = backends.apart()
        self._seed = seed
        self._near = make_neighbourhood(space)
        self._runs = itertools.count()
        self._temperatures: Array | None = None
        self.first_effort = min(_FIRST_EVALUATIONS * space.nodes, _MOST_FIRST_WORK / space.nodes)

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        def offer(route: Array, score: int) -> None:
            if score < best.total:
                best.offer(route)

        with budget.stage("chains"):
            return self.cool(effort, best.tour, budget, offer)

    def _repays_a_gpu(self, budget: Budget) -> bool:
        if budget.is_timed and not self._params.evaluations:
            return budget.seconds_left > _SECONDS_THAT_REPAY_A_GPU
        return self._backends.repays_a_gpu(self._fixed_work * self._space.nodes / _WALKED_FOR_A_SAMPLED_STEP)

    @property
    def _fixed_work(self) -> float:
        return self._params.evaluations or _UNTIMED_WORK * self.first_effort

    def is_on_a_gpu(self, budget: Budget) -> bool:
        return self._backends.has_gpu(self._repays_a_gpu(budget))

    def runs_apart(self, budget: Budget) -> bool:
        """Whether `work` should be called, and not `run` in turn with the other engines."""
        return bool(self._params.evaluations) or not budget.is_timed or self.is_on_a_gpu(budget)

    def work(self, known: Array, budget: Budget, offer: Offer) -> None:
        """All of a solve's chains: one run of fixed work, or else runs that grow to fill the time."""
        repays = self._repays_a_gpu(budget)
        if self._params.evaluations or not budget.is_timed:
            self.cool(self._fixed_work, known, budget, offer, repays)
            return
        leader = [(2**62, known)]

        def keep(route: Array, score: int) -> None:
            leader[0] = min(leader[0], (score, route), key=lambda entry: entry[0])
            offer(route, score)

        evaluations = self.first_effort
        while budget.in_time():
            started = budget.seconds
            speed = self.cool(evaluations, leader[0][1], budget, keep, repays).effort / (
                budget.seconds - started + 1e-9
            )
            affordable = _MARGIN * speed * budget.seconds_left
            evaluations = affordable if affordable < 4 * _GROWTH * evaluations else _GROWTH * evaluations

    def cool(self, evaluations: float, known: Array, budget: Budget, offer: Offer, repays: bool = False) -> Report:
        """One run, which hands over its best route after each stage. Without a limit, it repeats on any backend."""
        rules = self._space.rules
        run = next(self._runs)
        shape = Shape.of(self._params.batch or fitted_batch(evaluations, self._space.nodes), rules.route_length)

        def job(backend: Backend) -> Report:
            routes = starting_routes(backend, self._space, shape.chains, known, stream(self._seed, "starts", run))
            if self._temperatures is None:
                self._temperatures = temperatures(self._uphill_steps(known))
            return self._anneal(backend, routes, (shape, evaluations, run), budget, offer)

        return self._backends.run(rules.costs, repays, job, rules)

    def _fault_price(self, temperature: float) -> float:
        """At first, being late by a typical leg costs a few times the temperature."""
        rules = self._space.rules
        leg = (
            float(np.median(rules.times[self._space.best_arcs()]))
            if rules.is_timed
            else rules.breach / self._space.nodes
        )
        return 4 * max(temperature, 0.25) / max(leg, rules.breach * 1e-9)

    def _steps(self, key: np.uint64, count: int, moves: int, temperature: float, fault_price: float) -> Steps:
        price = int(min(max(fault_price * 2**FAULT_SHIFT, 1), _LARGEST_ENERGY))
        most_faults = min((_LARGEST_ENERGY << FAULT_SHIFT) // price, _LARGEST_ENERGY)
        return Steps(key, count, moves, int(min(temperature, 2**48)), price, most_faults)

    def _uphill_steps(self, known: Array) -> Array:
        """At a local optimum. It is always found on the CPU, where it takes a few milliseconds."""
        rules = self._space.rules
        count = min(_DESCENT_STEPS * self._space.nodes, _MOST_DESCENT_WORK // self._space.nodes)
        with Workers(1) as workers:
            backend = CpuBackend(rules.costs, workers, rules)
            chains, near = backend.load_chains(known[None], self._near)
            backend.advance_chains(
                chains, near, self._steps(stream(self._seed, "descent"), count, 1, 0, rules.forbidden)
            )
            return backend.probe_moves(chains.orders[0], near, stream(self._seed, "probes"), _PROBES)

    def _anneal(
        self, backend: Backend, routes: Array, plan: tuple[Shape, float, int], budget: Budget, offer: Offer
    ) -> Report:
        shape, evaluations, run = plan
        assert self._temperatures is not None
        chains, near = backend.load_chains(routes, self._near)
        fault_price = self._fault_price(self._temperatures[0])
        all_steps = max(1, int(evaluations / shape.batch))
        ends = np.linspace(0, all_steps, len(self._temperatures) + 1)[1:].astype(np.int64).tolist()
        pace = max(1.0, _FIRST_SLICE / (shape.batch * self._space.nodes))  # steps in a slice
        done = 0
        for temperature, end in zip(self._temperatures.tolist(), ends, strict=True):
            if done == end:
                continue
            while done < end and (not done or budget.in_time()):
                count = min(int(pace), end - done)
                started = budget.seconds
                key = stream(self._seed, "chains", run)
                steps = self._steps(key, count, shape.moves, temperature, fault_price)._replace(first=done)
                backend.advance_chains(chains, near, steps)
                pace = count * _SECONDS_IN_A_SLICE / max(budget.seconds - started, 1e-9) if count == int(pace) else pace
                pace = min(max(pace, 1.0), 8 * max(count, pace / 8), _MOST_STEPS_IN_A_SLICE)
                done += count
            route, score = backend.lowest(chains.best_scores, chains.best_orders, chains.best_scores)
            offer(route, int(score))
            if done < end:
                break
            is_mostly_feasible = backend.count_feasible(chains) >= _FEASIBLE * shape.chains
            fault_price *= 1 / _PRICE_STEP if is_mostly_feasible else _PRICE_STEP**2
            backend.replace_worst(chains, chains.energies, int(REPLACED * shape.chains))
        energy, faults = backend.lowest(chains.energies, chains.energies, chains.faults)
        return Report(done * shape.batch, None if faults else int(energy))
