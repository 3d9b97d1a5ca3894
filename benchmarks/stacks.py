"""`solve_stack` beside LKH in the same run, on one thread unless a row says otherwise."""

from collections.abc import Iterator

import click
import numpy as np
from scipy.sparse.csgraph import floyd_warshall

import cetabu_gpu as cetabu
from benchmarks.common import in_child, print_machine, print_table
from benchmarks.peers import run_lkh_here
from benchmarks.speed import cut_roads, timed
from cetabu_gpu.model.problem import Array

_COUNTS = {10: 1000, 20: 500, 50: 150, 100: 60}  # problems, by their nodes


def tmat(nodes: int, count: int, seed: int) -> Iterator[Array]:
    """Uniform integers below a million, closed under shortest paths."""
    generator = np.random.default_rng([nodes, seed])
    for _ in range(count):
        yield floyd_warshall(generator.integers(1, 10**6, (nodes, nodes)) * (1 - np.eye(nodes))).astype(np.int64)


def beside_lkh(seed: int) -> Iterator[list[object]]:
    for name, make in (("roads", cut_roads), ("tmat", tmat)):
        for nodes, count in _COUNTS.items():
            stack = np.array(list(make(nodes, count, seed)))
            theirs, their_seconds = np.transpose([run_lkh_here(costs) for costs in stack])
            found, seconds = timed(cetabu.solve_stack, stack, threads=1)
            ratio = their_seconds.sum() / seconds
            excess = 100 * np.mean(found.costs / theirs - 1)
            yield [
                name,
                nodes,
                f"{1000 * seconds / count:.3f}",
                f"{ratio:.0f}",
                f"{excess:+.3f}",
                f"{found.optimal.mean():.0%}",
            ]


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
def main(seed: int) -> None:
    print_machine()
    cetabu.solve_stack(np.ones((1, 20, 20)))
    print_table(["Class", "Nodes", "Our ms", "LKH's time over ours", "Cost %", "Proven"], beside_lkh(seed))
    print(f"Two threads over one: {two_threads():.2f}")
    report = a_million()
    beyond = report["peak"] - report["held"]
    print(f"A million of 10 nodes, all threads: {report['seconds']:.1f} s, {beyond:.0f} MB beyond input and output")


if __name__ == "__main__":
    main()
