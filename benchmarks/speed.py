"""The default method's time beside LKH's, by class and size. One thread each, in turns."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import click
import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import load, print_machine, print_table, references, warm_up
from benchmarks.peers import run_lkh_here
from cetabu_gpu.model.problem import Array

ROADS = ("real/valencia273.csv", "real/belgium500.tsp", "real/uk201.tsp", "real/harz222.json", "atsp/poa1001.atsp")


def cut_roads(stops: int, count: int, seed: int = 0) -> Iterator[Array]:
    """Random stops of the real matrices, in whole numbers."""
    matrices = [load(name).costs for name in ROADS]
    matrices = [
        costs if costs.dtype.kind == "i" else np.rint(100 * costs).astype(int)
        for costs in matrices
        if len(costs) >= stops
    ]
    for number in range(count):
        costs = matrices[number % len(matrices)]
        chosen = np.random.default_rng([stops, number, seed]).choice(len(costs), stops, replace=False)
        yield costs[np.ix_(chosen, chosen)]


def _tilted(nodes: int) -> Array:
    """rtilt: the two motors of a tilted table run in turn, and downhill is free."""
    across, up = (axis - axis[:, None] for axis in np.random.default_rng(nodes).uniform(0, 1e5, (2, nodes)))
    return np.rint(np.abs(across) + 2 * np.maximum(up, 0)).astype(int)


def _drayage(nodes: int) -> Array:
    """Half the jobs bring a container from one of three terminals, and half take one there."""
    generator = np.random.default_rng(nodes)
    sites = generator.uniform(0, 1e4, (nodes, 2))
    terminals = generator.uniform(0, 1e4, (3, 2))[generator.integers(3, size=nodes)]
    is_import = (np.arange(nodes) % 2 == 0)[:, None]
    starts = np.where(is_import, terminals, sites)
    ends = np.where(is_import, sites, terminals)
    return np.rint(np.linalg.norm(ends[:, None] - starts, axis=2)).astype(int)


def generated_classes() -> Iterator[tuple[str, Array]]:
    for nodes in (130, 260, 450):
        for name, kind in (("crane", "crane"), ("stilt", "drilling"), ("shop", "flowshop"), ("uniform", "uniform")):
            yield name, load(f"{kind}:{nodes}:1").costs
        yield from (("rtilt", _tilted(nodes)), ("drayage", _drayage(nodes)))


def timed(job: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return job(*arguments, **options), time.perf_counter() - started


def duel(costs: Array, seeds: int = 1) -> tuple[float, float, float, float]:
    """Our seconds and LKH's, our cost over its cost in per cent, and the share that we prove."""
    theirs, their_seconds = run_lkh_here(costs)
    runs = [timed(cetabu.solve, costs, threads=1, seed=seed) for seed in range(seeds)]
    cost, seconds, proven = np.mean([(r.cost, s, r.status == "optimal") for r, s in runs], axis=0)
    return seconds, their_seconds, 100 * (cost / theirs - 1), proven


def generated() -> None:
    rows: dict[str, list[tuple[float, ...]]] = {}
    for name, costs in generated_classes():
        ours, theirs, excess, _ = duel(costs, 3)
        rows.setdefault(name, []).append((len(costs), theirs / ours, excess))
    table = []
    for name, figures in rows.items():
        sizes, ratios, excesses = np.transpose(figures)
        by_size = (f"{ratios[sizes == size].min():.1f}" for size in (130, 260, 450))
        table.append([name, *by_size, f"{excesses.mean():+.3f}", f"{excesses.max():+.3f}"])
    print_table(["LKH's time over ours", "130", "260", "450", "Cost %, mean", "worst"], table)
    _, ratios, excesses = np.transpose([row for figures in rows.values() for row in figures])
    _summarise(ratios, excesses)


def real() -> None:
    """Cuts of real road matrices, and the public files of the same sizes."""
    roads = [("roads", costs) for stops in (130, 200, 260, 350, 450) for costs in cut_roads(stops, 3, seed=1)]
    names = [name for name, row in references().items() if 128 <= int(row["n"]) <= 450]
    for title, cases in (("Roads", roads), ("Files", [(name, load(name).costs) for name in names])):
        rows = []
        for name, costs in cases:
            ours, theirs, excess, _ = duel(costs, 3)
            rows.append([name, len(costs), round(ours, 3), round(theirs / ours, 1), round(excess, 3)])
        print_table([title, "Nodes", "Our s", "LKH's time over ours", "Cost %"], rows)
        _summarise(*np.transpose([row[-2:] for row in rows]))


def _summarise(ratios: Array, excesses: Array) -> None:
    print(
        f"Median {np.median(ratios):.1f}, worst {ratios.min():.1f}. "
        f"Cost {excesses.mean():+.3f}%, worst {excesses.max():+.3f}%.\n"
    )


def small() -> None:
    table = []
    for stops in (10, 16, 20, 30, 50, 100):
        ours, theirs, excess, proven = np.transpose(
            [duel(costs) for costs in cut_roads(stops, 40 if stops < 100 else 20)]
        )
        ratios = f"{theirs.sum() / ours.sum():.1f}", f"{np.median(theirs / ours):.1f}", f"{(theirs / ours).min():.2f}"
        table.append([stops, f"{1000 * np.median(ours):.1f}", *ratios, f"{excess.mean():+.3f}", f"{proven.mean():.0%}"])
    print_table(
        ["Road stops", "Our ms, median", "LKH's time over ours, in all", "median", "worst", "Cost %", "Proven"], table
    )


def proofs() -> None:
    table = []
    for stops in (50, 100):
        seconds = [
            timed(cetabu.solve, costs, threads=1, prove=True, time_limit=20)[1] for costs in cut_roads(stops, 10)
        ]
        table.append([stops, *(f"{figure(seconds):.3f}" for figure in (np.median, np.mean, np.max))])
    print_table(["Road stops", "Seconds to a proof, median", "mean", "most"], table)


def large() -> None:
    table = []
    for name in ("uniform:700:1", "uniform:700:2", "atsp/poa1001.atsp", "road:1000"):
        ours, theirs, excess, proven = duel(load(name).costs, 2)
        table.append([name, f"{ours:.2f}", f"{theirs / ours:.0f}", f"{excess:+.3f}", f"{proven:.0%}"])
    print_table(["Instance", "Our s", "LKH's time over ours", "Cost %", "Proven"], table)


def _loop(problems: list[Array]) -> None:
    for costs in problems:
        cetabu.solve(costs, threads=1)


def many() -> None:
    """Two plain loops in two processes show what the machine allows."""
    problems = list(cut_roads(30, 300))
    with ProcessPoolExecutor(2) as pool:
        ways: dict[str, Callable[[], object]] = {
            "two threads": lambda: cetabu.solve_many(problems, threads=2),
            "a pool of two processes": lambda: cetabu.solve_many(problems, pool),
            "two plain loops in two processes": lambda: list(pool.map(_loop, (problems[::2], problems[1::2]))),
        }
        ratios = np.median(
            [[timed(_loop, problems)[1] / timed(way)[1] for way in ways.values()] for _ in range(7)], axis=0
        )
    rows = [[name, f"{ratio:.2f}"] for name, ratio in zip(ways, ratios, strict=True)]
    print_table(["solve_many, 300 problems of 30 stops", "A loop's time on one thread over its"], rows)


PARTS = {"real": real, "generated": generated, "small": small, "proofs": proofs, "large": large, "many": many}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    print_machine()
    warm_up()
    for part in parts or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
