"""Chains that polish the best plan on a GPU, while the CPU's ruin and recreate looks for better ones."""

import numpy as np

from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.model.settings import ChainParams
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.rules.encoded_fleet import EncodedPlan
from cetabu_gpu.search.routes.chains import ChainSearch
from cetabu_gpu.search.routes.cooling import temperatures
from cetabu_gpu.search.routes.engine import Elite, SearchSpace
from cetabu_gpu.search.routes.graph import make_graph
from cpu_fallback.chain_moves import HEAD_SLOTS
from cpu_fallback.kernel_tools.compiling import Array


class PlanChains(ChainSearch):
    """All start at the best plan, since CE's sampler knows neither vehicles nor groups."""

    def __init__(self, problem: EncodedProblem, params: ChainParams, seed: int, short_leg: float) -> None:
        rules = problem.rules
        allowed = (rules.costs < rules.forbidden) & ~np.eye(len(rules.costs), dtype=bool)
        graph = make_graph(rules, allowed, np.zeros(len(allowed), np.int64), seed, HEAD_SLOTS)
        super().__init__(SearchSpace(rules, graph, problem.known, rules.pairs, 0, False, Elite(0)), params, seed)
        self._fleet = problem.fleet if isinstance(problem, EncodedPlan) else None
        self._temperatures = temperatures(np.array([short_leg]))
        if self._fleet:
            self._near = self._near._replace(movable=rules.route_length - 1)

    def _has_advice(self, route: Array) -> bool:
        return False

    def _starts(self, backend: Backend, count: int, known: Array, run: int) -> Array:
        if self._fleet:
            backend.set_fleet(self._fleet)
        return np.tile(known, (count, 1))
