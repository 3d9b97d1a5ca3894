"""Shorten the first solve: while it compiles its early stages, a second process compiles the later ones.

They meet in the kernel cache. If the helper fails or is late, the solve compiles those kernels itself.
"""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from cetabu_gpu.methods.small import SMALL
from cetabu_gpu.model.route import following
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.search.plain.crossover import CrossoverScratch, breed
from cetabu_gpu.search.plain.graph import Ranking, build_graph
from cetabu_gpu.search.plain.population import Population, apply_edits
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers, available_cores


@contextlib.contextmanager
def compiling_ahead(settings: Settings, nodes: int) -> Iterator[Callable[[], None]]:
    """Yield a function that starts the helper, if the default method will need its kernels and has a second core."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
        if is_python and settings.method == "auto" and nodes > SMALL and (settings.threads or available_cores()) > 1:
            with contextlib.suppress(OSError):
                command = [sys.executable, "-m", __name__]
                quiet = subprocess.DEVNULL
                helpers.append(subprocess.Popen(command, cwd=Path(__file__).parents[2], stdin=quiet, stderr=quiet))

    try:
        yield start
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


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
