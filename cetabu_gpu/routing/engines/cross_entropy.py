"""CE for problems with rules: sample, improve the best samples, and learn from the best of those."""

import itertools
import math

import numpy as np

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.ce.smoothing import mix_tables
from cetabu_gpu.ce.statistics import entropy
from cetabu_gpu.model.settings import CrossEntropyParams
from cetabu_gpu.routing.engines.descent import improve_routes
from cetabu_gpu.routing.engines.engine import Elite, Report, SearchSpace
from cetabu_gpu.routing.engines.graph import PRIOR_SLOTS, ranked_prior
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.elite import value_of
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.model import count_shares, successor_table

_FIRST_ITERATIONS = 6.0
_FIRST_NODES = 900  # the second caps iterations times nodes, as long descents cost much more
_SAMPLES = 100  # in an iteration, unless a time limit lets the backend's speed decide
# The best of many samples from a sharp model are copies of its elite. So slots go back to the prior, and the
# more the more is drawn: the best samples are then good deviations. These count the steps of a tour that deviate.
_DEVIATIONS = 10
_DEVIATIONS_A_DOUBLING = 3
_MOST_DEVIATING = 0.45  # of the slots. Past a half, what was learnt is lost.
_MOST_SAMPLES = 2000  # more give no better tours, so a still quicker backend makes more iterations instead
_IMPROVED = 16  # the best samples, from which a descent is made
_ELITE = 4  # the best of those so far. With many more, the model takes too long to sharpen.
_PATIENCE = 12  # iterations without gain before a restart. A sharp model seldom finds more.
_SAMPLING_SHARE = 0.4  # of an iteration's time. Quality is flat from a quarter to two thirds.
_LEAST_EFFORT = 0.5  # an iteration that would take over twice the time allotted is left to a longer round
_PRIOR_SHARE = 0.3  # in a model of the engines' best routes, so that its samples have some arcs that none of them has
_STEPS_A_SECOND = 10_000_000  # roughly what a thread samples, to judge whether a time limit would repay a GPU


class CrossEntropy:
    """An effort is an iteration. Runs start in turn from the prior, and from a model of the engines' best routes."""

    growth = 2.0

    def __init__(self, space: SearchSpace, params: CrossEntropyParams, backends: Backends, seed: int) -> None:
        self._space = space
        self._params = params
        self._backends = backends
        self._seed = seed
        self.first_effort = min(_FIRST_ITERATIONS, max(1.0, _FIRST_NODES / space.nodes))
        self._samples = params.samples or max(_SAMPLES, params.elite_among(_SAMPLES) or 0)
        self._prior = self._table = self._make_prior()
        self._iterations = itertools.count()
        self._restarts = 0
        self._generator = np.random.default_rng(seed)
        self._elite = Elite(_ELITE)
        self._stalled = 0
        self._settled: Array | None = None  # the elite's arcs, at which a descent need not begin

    def _make_prior(self) -> Array:
        if self._params.prior:
            return ranked_prior(self._space.graph, self._samples)
        return np.tile(np.arange(self._space.nodes, dtype=np.uint16), (self._space.nodes, 1))

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        if effort < _LEAST_EFFORT:
            return Report(0, None)
        scores = [self._iterate(budget, best)]
        while len(scores) < effort and budget.keep_going():
            scores.append(self._iterate(budget, best))
        return Report(len(scores), min(scores))

    def _iterate(self, budget: Budget, best: Incumbent) -> int:
        started = budget.seconds
        with budget.stage("ce"):
            routes, sampled_scores = self._sample(budget)
        sampled = budget.seconds
        with budget.stage("search"):
            arcs = int(count_shares(successor_table(routes)).sum())
            scores = improve_routes(self._space, routes, budget, best, self._settled)
            if self._params.learn:
                self._learn(routes, scores)
        cheapest, dearest = (value_of(best.objective, total) for total in sampled_scores[[0, -1]].tolist())
        shares = count_shares(self._table)
        budget.watch.note_iteration(cheapest, dearest, entropy(shares, self._space.nodes), arcs)
        if budget.is_timed and not self._params.samples:  # a quicker backend draws more in the same share of the time
            ratio = _SAMPLING_SHARE / (1 - _SAMPLING_SHARE) * (budget.seconds - sampled) / max(sampled - started, 1e-9)
            self._samples = int(np.clip(self._samples * np.clip(ratio, 0.5, 2), 2 * len(routes), _MOST_SAMPLES))
            self._prior = self._make_prior()
        return int(scores.min())

    def _sample(self, budget: Budget) -> tuple[Array, Array]:
        rules = self._space.rules
        draws = stream(self._seed, next(self._iterations))
        deviations = _DEVIATIONS + _DEVIATIONS_A_DOUBLING * math.log2(max(1, self._samples / _IMPROVED))
        share = min(deviations / self._space.nodes, _MOST_DEVIATING)
        is_prior = self._generator.random(self._table.shape) < share
        table = np.where(
            is_prior,
            self._prior[:, self._generator.integers(self._prior.shape[1], size=is_prior.shape[1])],
            self._table,
        )

        def job(backend: Backend) -> tuple[Array, Array]:
            model = backend.load_model(table)
            scores = backend.sample_costs(model, self._samples, draws, budget.in_time)
            budget.count_routes(len(scores), backend.name)
            size = self._params.elite_among(self._samples) or _IMPROVED
            return backend.to_host(backend.select_elite(model, scores, size, draws))

        seconds = min(budget.watch.limit, 1e6) if budget.is_timed else 0
        steps = max(self._samples * self._space.nodes, math.ceil(seconds * budget.threads * _STEPS_A_SECOND))
        return self._backends.run(rules.costs, Demand(self._backends.repays_a_gpu(steps), self._samples), job, rules)

    def _learn(self, routes: Array, scores: Array) -> None:
        self._stalled = 0 if scores.min() < min(self._elite.routes, default=math.inf) else self._stalled + 1
        for index in np.argsort(scores, kind="stable")[: 2 * _ELITE]:
            self._elite.add(routes[index], int(scores[index]))
        if self._stalled < _PATIENCE:
            self._table = self._learnt(self._table, self._elite, self._params.smoothing)
            return
        score, route = next(iter(self._elite.routes.items()))
        self._space.elite.add(route, score)
        self._settled = None
        self._elite = Elite(_ELITE)
        self._stalled = 0
        self._restarts += 1
        self._table = self._learnt(self._prior, self._space.elite, _PRIOR_SHARE) if self._restarts % 2 else self._prior

    def _learnt(self, table: Array, elite: Elite, smoothing: float) -> Array:
        arcs = successor_table(np.array(list(elite.routes.values())))
        self._settled = arcs[:, :_ELITE].copy()
        return mix_tables(table, arcs, smoothing, PRIOR_SLOTS, self._generator)
