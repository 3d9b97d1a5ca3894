"""Many annealed chains side by side, on either backend. This is the engine that a GPU speeds up."""

import copy
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.model.settings import ChainParams
from cetabu_gpu.routing.engines.chain_runs import (
    REPLACED,
    Shape,
    best_route,
    fitted_batch,
    make_neighbourhood,
    starting_routes,
    temperatures,
)
from cetabu_gpu.routing.engines.engine import Report, SearchSpace
from cetabu_gpu.routing.engines.guidance import Guide
from cetabu_gpu.routing.engines.pacing import Length, Pacer
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.backend import CpuBackend
from cpu_fallback.chains import VIOLATION_SHIFT, Steps
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers

_FIRST_EVALUATIONS = 2000  # for each stop
_MOST_FIRST_WORK = 30_000_000  # evaluations times stops
_DESCENT_STEPS = 300  # for each stop, which about reach a local optimum
_MOST_DESCENT_WORK = 5_000_000
_PROBES = 2000  # moves whose rise is measured
_FEASIBLE = 0.5  # the share of chains without a violation that its price aims at
_PRICE_STEP = 1.5
_LARGEST_ENERGY = 2**60
_GUIDED_RUN = 70_000  # evaluations for each stop, on the CPU. More make one run little better, and leave fewer runs.
_GUIDED_STAGES = 0.8  # the share of a guided run that has the raised prices. The rest fits its route to the true ones.
# On a GPU. A run is of little use until it has cooled, so a long limit is cut into runs that grow.
_FIRST_STEPS = 600  # for each stop
_GROWTH = 4
_RESERVE = 0.03  # seconds before the limit at which the last run ends, so that its route is still taken


class Scored(NamedTuple):
    route: Array
    score: int


class Exchange(NamedTuple):
    """How a run meets the rest of the solve, after each of its stages."""

    offer: Callable[[Scored], object]
    best_known: Callable[[], Scored]


class ChainSearch:
    """As an engine it runs on the CPU, and an effort is a route costed."""

    growth = 2.0

    def __init__(self, space: SearchSpace, params: ChainParams, seed: int) -> None:
        self.space = space
        self.params = params
        self._seed = seed
        self._near = make_neighbourhood(space)
        self._guide = Guide(space.rules, seed)
        self._runs = itertools.count()
        self._temperatures: Array | None = None
        self.first_effort = min(_FIRST_EVALUATIONS * space.nodes, _MOST_FIRST_WORK / space.nodes)

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        """One run, or as many guided ones as the effort allows and then a plain one."""

        def offer(found: Scored) -> None:
            if found.score < best.total:
                best.offer(found.route)

        rules = self.space.rules
        backend = CpuBackend(rules.costs, budget.workers, rules)
        exchange = Exchange(offer, lambda: Scored(best.tour, best.total))
        guided = int(effort / (_GUIDED_RUN * self.space.nodes)) if self._guide.has_advice(best.tour) else 0
        reports = list[Report]()
        with budget.stage("chains"):
            while len(reports) <= guided and (not reports or budget.keep_going()):
                size = self.size_of_a_run(effort / (guided + 1))
                reports.append(self.cool(backend, *size, budget, exchange, is_guided=len(reports) < guided))
        scores = [report.score for report in reports if report.score is not None]
        return Report(sum(report.effort for report in reports), min(scores, default=None))

    def fill_the_time(self, backend: Backend, shape: Shape, budget: Budget, exchange: Exchange) -> None:
        """With a shape that fills a device. The first run measures the speed, and the last takes the time left."""
        steps = _FIRST_STEPS * self.space.nodes
        is_guided = False
        while (seconds := budget.seconds_left - _RESERVE) > _RESERVE and budget.in_time():
            started = budget.seconds
            report = self.cool(backend, shape, Length(steps, seconds), budget, exchange, is_guided)
            seconds_a_step = (budget.seconds - started) * shape.batch / report.effort
            is_guided = self._guide.has_advice(exchange.best_known().route)
            steps = _FIRST_STEPS * self.space.nodes if is_guided else _GROWTH * steps
            if 2 * steps * seconds_a_step > budget.seconds_left:
                steps = Length().steps
                is_guided = False

    def twin(self) -> "ChainSearch":
        """For another thread, with random numbers of its own."""
        twin = copy.copy(self)
        twin._seed = int(stream(self._seed, "twin"))
        twin._runs = itertools.count()
        twin._guide = Guide(self.space.rules, twin._seed)
        return twin

    def size_of_a_run(self, evaluations: float) -> tuple[Shape, Length]:
        """For so much work. It is the same on any backend."""
        batch = self.params.batch or fitted_batch(evaluations, self.space.nodes)
        shape = Shape.of(batch, self.space.rules.route_length)
        return shape, Length(steps=max(1, int(evaluations / shape.batch)))

    def cool(
        self,
        backend: Backend,
        shape: Shape,
        length: Length,
        budget: Budget,
        exchange: Exchange,
        is_guided: bool = False,
    ) -> Report:
        """One run. A route that others find meanwhile takes a chain's place, if it beats all that it has met."""
        run = next(self._runs)
        pacer = Pacer(length, shape.batch * self.space.nodes, budget)
        known = exchange.best_known()
        routes = starting_routes(backend, self.space, shape.chains, known.route, stream(self._seed, "starts", run))
        chains, near = backend.load_chains(routes, self._near)
        heats = self.measure_heat(known.route).tolist()
        violation_price = self._violation_price(heats[0])
        stops = self._guide.next_stops(known.route) if is_guided else None
        if stops is not None:
            backend.set_stops(stops)
        for stage, temperature in enumerate(heats, start=1):
            if stops is not None and stage == int(_GUIDED_STAGES * len(heats)):
                backend.set_stops(self.space.rules.stops)
            before = pacer.done
            for count in pacer.slices(until=stage / len(heats)):
                steps = self._steps(stream(self._seed, "chains", run), count, shape.moves, temperature, violation_price)
                backend.advance_chains(chains, near, steps._replace(first=pacer.done))
                budget.count_routes(count * shape.batch, backend.name)
            if pacer.done > before:
                exchange.offer(found := Scored(*best_route(backend, chains, chains.best_scores)))
            if pacer.was_stopped:
                break
            if pacer.done == before:
                continue
            is_mostly_feasible = np.mean(backend.download(chains.violations) == 0) >= _FEASIBLE
            violation_price *= 1 / _PRICE_STEP if is_mostly_feasible else _PRICE_STEP**2
            backend.replace_worst(chains, chains.energies, int(REPLACED * shape.chains))
            if (latest := exchange.best_known()).score < min(found.score, known.score):
                backend.set_route(chains, int(backend.download(chains.energies).argmax()), latest.route)
        energies = backend.download(chains.energies)
        self._guide.note(backend.download(chains.orders[int(energies.argmin())]))
        is_feasible = not backend.download(chains.violations)[energies.argmin()]
        return Report(pacer.done * shape.batch, int(energies.min()) if is_feasible else None)

    def measure_heat(self, known: Array) -> Array:
        """The stages' temperatures. They are measured once, on the CPU, at a local optimum near that route."""
        if self._temperatures is None:
            rules = self.space.rules
            count = min(_DESCENT_STEPS * self.space.nodes, _MOST_DESCENT_WORK // self.space.nodes)
            backend = CpuBackend(rules.costs, Workers(1), rules)
            chains, near = backend.load_chains(known[None], self._near)
            descent = self._steps(stream(self._seed, "descent"), count, 1, 0, rules.forbidden)
            backend.advance_chains(chains, near, descent)
            rises = backend.probe_moves(chains.orders[0], near, stream(self._seed, "probes"), _PROBES)
            self._temperatures = temperatures(rises)
        return self._temperatures

    def _violation_price(self, temperature: float) -> float:
        """At first, being late by a typical leg costs a few times the temperature."""
        rules = self.space.rules
        leg = rules.breach / self.space.nodes
        if rules.is_timed:
            leg = float(np.median(rules.times[self.space.best_arcs()]))
        return 4 * max(temperature, 0.25) / max(leg, rules.breach * 1e-9)

    def _steps(self, key: np.uint64, count: int, moves: int, temperature: float, violation_price: float) -> Steps:
        price = int(min(max(violation_price * 2**VIOLATION_SHIFT, 1), _LARGEST_ENERGY))
        most_violations = min((_LARGEST_ENERGY << VIOLATION_SHIFT) // price, _LARGEST_ENERGY)
        return Steps(key, count, moves, int(min(temperature, 2**48)), price, most_violations)
