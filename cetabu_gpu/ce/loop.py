"""The cross-entropy loop, written once for all backends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.ce.backend import Backend, Elite
from cetabu_gpu.model.limits import check_memory
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import CrossEntropyParams
from cpu_fallback.kernel_tools.random_numbers import stream

_MOST_SLOTS = 65_535  # the counts are 16-bit


class Plan(NamedTuple):
    """One run of CE, with every size settled."""

    table: Array  # the first model
    samples: int
    elite: int
    iterations: int
    smoothing: float = 0.0
    name: str = "ce"  # runs with different names draw different tours

    @classmethod
    def of_paper(cls, nodes: int, params: CrossEntropyParams) -> "Plan":
        samples = params.samples or 50_000
        elite = params.elite or min(samples, (3 * nodes + 1) // 2)
        check_memory(12 * nodes * max(nodes, elite) + 24 * samples, f"CE with an elite of {elite:,} tours")
        return cls(uniform_table(nodes), samples, elite, params.iterations, params.smoothing)


def uniform_table(nodes: int) -> Array:
    """Every row holds every node. A row's own node is always visited, so it is never drawn."""
    return np.broadcast_to(np.arange(nodes, dtype=np.uint16), (nodes, nodes))


def cross_entropy(
    backend: Backend,
    plan: Plan,
    seed: int,
    keep_going: Callable[[], bool],
    observe: Callable[[Elite], object],
) -> Elite:
    """Return the last elite. If stopped early, that is the last whole one, or else a single tour."""
    model = backend.load_model(plan.table)
    slots = plan.table.shape[1]
    elite = None
    for iteration in range(plan.iterations):
        if elite is not None:
            kept = min(slots, round(plan.elite * plan.smoothing / (1 - plan.smoothing)), _MOST_SLOTS - plan.elite)
            model = backend.count_arcs(model, elite, kept)
            slots = kept + plan.elite
        draws = stream(seed, plan.name, iteration)
        costs = backend.sample_costs(model, plan.samples, draws, keep_going)
        if len(costs) < plan.samples:
            observe(best := backend.select_elite(model, costs, 1, draws))
            return elite or best
        observe(elite := backend.select_elite(model, costs, plan.elite, draws))
        if not keep_going():
            break
    assert elite is not None
    return elite
