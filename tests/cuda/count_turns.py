"""Print the warp counts of docs/gpu.md: `python -m tests.cuda.count_turns`. They are counts, and no timings."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from cetabu_gpu.ce.loop import Sampling, cross_entropy, uniform_table
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import compile_for
from cetabu_gpu.routing.engines.graph import ranked_prior
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.model import successor_table
from tests.cuda.stand_in import StandIn, build_driver
from tests.support import planted_space, uniform


def count(cupy, name, costs, table, rules=None):
    """For one warp of 32 tours."""
    backend = CudaBackend(costs, compile_for(0), rules)
    model = backend.load_model(table)
    cupy.turns.clear()
    backend.sample_costs(model, 32, stream(0), lambda: True)
    steps, turns, *_ = np.array([row[1:] for row in cupy.turns]).T
    print(
        f"| {name} | {steps.sum():,} | {turns.sum() / steps.sum() / 32:.0%} | {len(steps)} | {steps.max():,} |",
        flush=True,
    )


def main():
    with tempfile.TemporaryDirectory() as folder, Workers() as workers:
        cupy = sys.modules["cupy"] = StandIn(build_driver(Path(folder)))
        cupy.memory, costs = 2**34, uniform(600)
        count(cupy, "600 nodes, first iteration", costs, uniform_table(600))
        elite = cross_entropy(
            CpuBackend(costs, workers), Sampling(uniform_table(600), 50_000, 900, 10), 0, lambda: True, len
        )
        count(cupy, "600 nodes, after ten iterations", costs, successor_table(elite[0]))
        for kind in ("before", "windows"):
            space = planted_space(kind, 600)
            count(cupy, f"600 nodes, rules: {kind}", space.rules.costs, ranked_prior(space.graph), space.rules)
        count(cupy, "10,000 nodes, first iteration", np.zeros((10_000, 10_000), np.uint32), uniform_table(10_000))


if __name__ == "__main__":
    main()
