"""`solve_stack` beside LKH in the same run, on one thread unless a row says otherwise."""

import sys
from collections.abc import Iterator
from pathlib import PurePath
from unittest.mock import patch

import click
import numpy as np
from scipy.sparse.csgraph import floyd_warshall

import cetabu_gpu as cetabu
from benchmarks.common import in_child, load, print_machine, print_table
from benchmarks.device_model.solving import host_build, stand_in
from benchmarks.peers import run_lkh_here
from benchmarks.speed import ROADS, cut_roads, timed
from cetabu_gpu.backends import self_check
from cetabu_gpu.model.problem import Array

_COUNTS = {10: 500, 20: 400, 50: 120, 100: 40, 200: 12}  # problems of each class, by their nodes
_MATRICES = (*ROADS, "atsp/bar401.atsp")
_COUNTED = 3  # problems of each size whose turns are counted


def picked_from(name: str, stops: int, count: int, seed: int) -> Array:
    """Random stops of one real matrix, in whole numbers."""
    costs = load(name).costs
    costs = costs if costs.dtype.kind == "i" else np.rint(100 * costs).astype(int)
    picks = np.random.default_rng([stops, seed]).random((count, len(costs))).argsort(axis=1)[:, :stops]
    return costs[picks[:, :, None], picks[:, None, :]]


def three_sat(variables: int, clauses: int, generator: np.random.Generator) -> Array:
    """The reduction of a satisfiable formula to a Hamiltonian cycle. Its arcs cost 0, and all others 1.

    Each variable is a chain with two nodes for each clause, and its direction is the variable's value.
    """
    length = 2 * clauses
    costs = np.ones((variables * length + clauses,) * 2, np.int64)
    chains = np.arange(variables * length).reshape(variables, length)
    costs[chains[:, :-1], chains[:, 1:]] = costs[chains[:, 1:], chains[:, :-1]] = 0
    ends = chains[:, [0, -1]]
    costs[ends[:, :, None], np.roll(ends, -1, axis=0)[:, None]] = 0
    truth = generator.integers(2, size=variables)
    for clause in range(clauses):
        chosen = generator.choice(variables, 3, replace=False)
        signs = generator.integers(2, size=3)
        signs[0] = signs[0] if (signs == truth[chosen]).any() else truth[chosen[0]]
        costs[chains[chosen, 2 * clause + 1 - signs], chains.size + clause] = 0
        costs[chains.size + clause, chains[chosen, 2 * clause + signs]] = 0
    return costs


def tmat(nodes: int, count: int, seed: int) -> Iterator[Array]:
    """Uniform integers below a million, closed under shortest paths."""
    generator = np.random.default_rng([nodes, seed])
    for _ in range(count):
        yield floyd_warshall(generator.integers(1, 10**6, (nodes, nodes)) * (1 - np.eye(nodes))).astype(np.int64)


def classes(seed: int) -> Iterator[tuple[str, Array]]:
    for nodes, count in _COUNTS.items():
        for name in _MATRICES if nodes > 10 else _MATRICES[:1]:
            yield PurePath(name).stem, picked_from(name, nodes, count, seed)
        yield "tmat", np.array(list(tmat(nodes, count, seed)))


def beside_lkh(seed: int) -> Iterator[list[object]]:
    for name, stack in classes(seed):
        theirs, their_seconds = np.transpose([run_lkh_here(costs) for costs in stack])
        found, seconds = timed(cetabu.solve_stack, stack, threads=1)
        misled = cetabu.solve_stack(stack, prior=np.random.default_rng(seed).random(stack.shape))
        excesses = (f"{100 * np.mean(tours.costs / theirs - 1):+.3f}" for tours in (found, misled))
        speed = [f"{1000 * seconds / len(stack):.3f}", f"{their_seconds.sum() / seconds:.1f}"]
        yield [name, stack.shape[1], *speed, *excesses, f"{found.optimal.mean():.0%}"]


def satisfied(seed: int) -> Iterator[list[object]]:
    generator = np.random.default_rng(seed)
    for variables, clauses in ((4, 6), (3, 8), (5, 5)):
        stack = np.array([three_sat(variables, clauses, generator) for _ in range(500)])
        yield [variables, clauses, stack.shape[1], f"{np.mean(cetabu.solve_stack(stack).costs == 0):.1%}"]


def warp_turns(seed: int) -> Iterator[list[object]]:
    """Of all kernels together, in the host build. They are counts, and no timings."""
    with host_build() as driver, patch.object(self_check, "_self_check"):
        cupy = sys.modules["cupy"] = stand_in(40, driver)
        for stops in (50, 100, 200):
            turns = []
            for name in _MATRICES:
                cupy.turns.clear()
                cetabu.solve_stack(picked_from(name, stops, _COUNTED, seed), backend="cuda")
                turns.append(sum(launch.warp_turns for launch in cupy.turns) / _COUNTED)
            yield [stops, f"{np.mean(turns):,.0f}", f"{max(turns):,.0f}"]


def two_threads() -> float:
    stack = np.array(list(cut_roads(20, 3000)))
    runs = [[timed(cetabu.solve_stack, stack, threads=count)[1] for count in (1, 2)] for _ in range(5)]
    return float(np.median([one / two for one, two in runs]))


def a_million() -> dict[str, float]:
    return in_child("""
import time, numpy as np
stack = np.random.default_rng(0).random((1_000_000, 10, 10), np.float32)
cetabu.solve_stack(stack[:1])
started = time.perf_counter()
found = cetabu.solve_stack(stack)
arrays = stack, found.tours, found.costs, found.lower_bounds, found.optimal
report = dict(seconds=time.perf_counter() - started, held=sum(own.nbytes for own in arrays) / 2**20)""")


@click.command()
@click.option("--seed", default=1, help="Of the problems. The search was tuned on others.")
@click.option("--turns", is_flag=True, help="Count the warps' turns instead.")
def main(seed: int, turns: bool) -> None:
    if turns:
        print_table(["Stops", "Warp turns for a problem", "On the hardest matrix"], warp_turns(seed))
        return
    print_machine()
    cetabu.solve_stack([*cut_roads(10, 1), *cut_roads(20, 1)])
    header = ["Class", "Nodes", "Our ms", "LKH's time over ours", "Cost %", "With a random prior", "Proven"]
    print_table(header, beside_lkh(seed))
    print_table(["3-SAT variables", "Clauses", "Nodes", "At 0"], satisfied(seed))
    print(f"Two threads over one: {two_threads():.2f}")
    report = a_million()
    beyond = report["peak"] - report["held"]
    print(f"A million of 10 nodes, all threads: {report['seconds']:.1f} s, {beyond:.0f} MB beyond input and output")


if __name__ == "__main__":
    main()
