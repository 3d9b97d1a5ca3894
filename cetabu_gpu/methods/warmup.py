"""Shorten the first solve: while it compiles its early stages, a second process compiles the later ones.

They meet in the kernel cache. If the helper fails or is late, the solve compiles those kernels itself.
"""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from cetabu_gpu.model.route import following
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.runtime.second_process import second_process
from cetabu_gpu.tour.plain.crossover import CrossoverScratch, breed
from cetabu_gpu.tour.plain.graph import Ranking, build_graph
from cetabu_gpu.tour.plain.population import Population, apply_edits
from cetabu_gpu.tour.small import SMALL
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers, available_cores


@contextlib.contextmanager
def compiling_ahead(settings: Settings, nodes: int) -> Iterator[Callable[[], None]]:
    """Yield a function that starts the helper, if the default method will need its kernels and has a second core."""
    is_needed = settings.method == "auto" and nodes > SMALL and (settings.threads or available_cores()) > 1
    with second_process(__name__) as start:
        yield start if is_needed else lambda: None


def _compile_later_stages() -> None:
    nodes = 8
    key = np.uint64(0)
    costs = np.ones((nodes, nodes), np.int64)
    flat = np.zeros(nodes, np.int64)
    ring = np.arange(nodes)
    tours = np.array([ring, ring[::-1]], np.uint16)
    next_node = following(tours[0])[:, None]
    with Workers(1) as workers:
        backend = CpuBackend(costs, workers)
        backend.sample_costs(backend.load_model(next_node), 1, key, lambda: True)
    graph = build_graph(costs, flat, flat, Ranking(next_node, flat, next_node, flat), tours)
    population = Population.of(graph, tours)
    breed(graph, population, CrossoverScratch.empty(nodes), np.array([[0, 1]], np.int64), 1, key)
    apply_edits(graph, population)
    population.tour(0)


if __name__ == "__main__":
    _compile_later_stages()
