"""Precedences and time windows, on one thread."""

import csv
import itertools
import math
from typing import Any

import click
import numpy as np
from cetabu_gpu.methods.rules import prepare_ground
from cetabu_gpu.search.rules.learning import CrossEntropy
from cetabu_gpu.search.rules.puzzle import make_puzzle

import cetabu_gpu as cetabu
from benchmarks.common import data_folder, in_child, load, print_machine, print_table
from benchmarks.rule_peers import run_rule_peer
from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.ce.choice import Backends
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import make_settings
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch

Row = dict[str, str]
_ROUNDING = 0.0051  # the best known values have two decimals


def files(folder: str, *prefixes: str) -> list[Row]:
    with (data_folder() / folder / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(prefixes or "")]
    return [row | {"path": f"{folder}/{row['file']}"} for row in rows]


def excess(value: float, best: str) -> float:
    """In per cent."""
    return 0.0 if abs(value - float(best)) < _ROUNDING else 100 * (value / float(best) - 1)


def ours(row: Row, seconds: float, minimise: str = "cost", **options: Any) -> tuple[float, bool]:
    try:
        result = cetabu.solve(load(row["path"]), threads=1, time_limit=seconds, minimise=minimise, **options)
    except cetabu.NoTourError:
        return math.inf, False
    return excess(getattr(result, minimise), row[minimise]), result.status == "optimal"


def quality(folder: str, minimise: str) -> None:
    rows = files(folder)
    found, proven = np.array([ours(row, 3, minimise) for row in rows]).T
    figures = [len(rows), np.isfinite(found).sum(), f"{found.mean():.3f}", (found <= 0).sum(), int(proven.sum())]
    print_table(
        ["3 s each", "Files", "Tours", "Mean %", "At the best known", "Proven"], [[f"{folder}, {minimise}", *figures]]
    )
    print("Above it:", ", ".join(f"{row['file']} {x:.2f}" for row, x in zip(rows, found, strict=True) if x > 0), "\n")


def peers(folder: str, seconds: float, every: int) -> None:
    """Means are over the files on which that peer has a tour, which favours the peer."""
    rows = files(folder)[every - 1 :: every]
    names = ["lkh", "ortools"] + (["pyvrp"] if folder == "tsptw" else [])
    found = np.array(
        [
            [
                ours(row, seconds)[0],
                *(excess(run_rule_peer(name, load(row["path"]), 10 * seconds), row["cost"]) for name in names),
            ]
            for row in rows
        ]
    )
    table = []
    for column, name in enumerate(names, start=1):
        solved = np.isfinite(found[:, column])
        means = (f"{found[solved, own].mean():.3f}" if solved.any() else "" for own in (column, 0))
        table.append([name, f"{solved.sum()} of {len(rows)}", *means])
    print_table([f"{folder}, {seconds:g} s against {10 * seconds:g} s", "Tours", "Its mean %", "Ours on those"], table)
    print(f"We have a tour on {np.isfinite(found[:, 0]).sum()} of {len(rows)}.\n")


def learning() -> None:
    rows = files("sop", "ft", "kro", "ry")
    ways = [{}, {"ce": {"learn": False, "iterations": 1}}]
    found = np.array([[ours(row, 0.3, seed=seed, config=way)[0] for way in ways] for row in rows for seed in range(8)])
    learnt, blind = found.mean(axis=0)
    print_table(
        ["Mean %, with learning", "Without", "Ratio"], [[f"{learnt:.3f}", f"{blind:.3f}", f"{blind / learnt:.1f}"]]
    )


def ce_alone(row: Row, seed: int, iterations: int, **params: Any) -> tuple[float, float]:
    """The excess, and sampling's share of the time."""
    problem = load(row["path"])
    settings = make_settings(ce=params)
    assert problem.rules is not None
    with session(watch := Watch(), 1) as budget:
        puzzle = make_puzzle(Route.of(problem, None, None, True), problem.rules, "cost", budget.in_time)
        ground = prepare_ground(puzzle, solve_assignment(puzzle.relaxed_costs(), budget.in_time), seed)
        best = Incumbent(puzzle, watch)
        CrossEntropy(ground, settings.ce, Backends("cpu", budget.workers), seed).run(iterations, budget, best)
    return excess(best.value, row["cost"]), watch.timings["ce"] / (watch.timings["ce"] + watch.timings["search"])


def samples() -> None:
    table = []
    rows = files("sop", "ft", "kro", "ry")
    for count, learn in ((16, True), (100, True), (500, True), (2000, True), (10_000, True), (100, False)):
        runs = [ce_alone(row, seed, 60, samples=count, learn=learn) for row in rows for seed in range(4)]
        found, share = np.mean(runs, axis=0)
        table.append([f"{count:,}" + ", no learning" * (not learn), f"{found:.2f}", f"{share:.0%}"])
    print_table(["CE alone, 60 iterations of", "Mean %", "Sampling's share"], table)


def large() -> None:
    code = "report['seconds'] = cetabu.solve(load('{}'), threads=1, time_limit=3).seconds"
    runs = {row["file"]: in_child(code.format(row["path"])) for row in files("sop", "R.700")}
    print_table(
        ["Limit 3 s", "s", "Peak MB"], ([name, f"{r['seconds']:.2f}", f"{r['peak']:.0f}"] for name, r in runs.items())
    )


def delivery_day(stops: int, width: float) -> tuple[Array, dict[str, Any], int]:
    """Roads, windows of up to this share of the day each side of a fair tour's times, and that tour's cost."""
    costs = load(f"road:{stops}").costs
    generator = np.random.default_rng(stops)
    tour = cetabu.solve(costs * generator.uniform(1, 1.8, costs.shape), threads=1).tour
    times = np.cumsum(costs[tour, np.roll(tour, -1)])
    early, late = (generator.uniform(0, width, (2, stops - 1)) * times[-1]).astype(int)
    windows = zip(np.maximum(times[:-1] - early, 0), times[:-1] + late, strict=True)
    return costs, {"windows": dict(zip(tour[1:], windows, strict=True))}, int(times[-1])


def days() -> None:
    table = []
    for stops, width in itertools.product((100, 300, 1000), (0.02, 0.3)):
        costs, rules, planted = delivery_day(stops, width)
        try:
            result = cetabu.solve(costs, threads=1, time_limit=10, **rules)
            figures = f"{result.cost / planted - 1:+.1%}", f"{result.gap:.1%}"
        except cetabu.NoTourError:
            figures = "no tour found", ""
        table.append([stops, f"{width:.0%}", *figures])
    print_table(["Stops", "Windows", "In 10 s, against the planted tour", "Gap"], table)


@click.command()
@click.option("--seconds", default=0.3, help="Ours against the peers, which get ten times as much.")
@click.option("--every", default=1, help="Run the peers on every so many files.")
@click.argument("parts", nargs=-1)
def main(parts: tuple[str, ...], seconds: float, every: int) -> None:
    """PARTS are sop, cost, finish, sop-peers, tsptw-peers, learning, samples, large and days. The default is all."""
    jobs = {
        "sop": lambda: quality("sop", "cost"),
        "cost": lambda: quality("tsptw", "cost"),
        "finish": lambda: quality("tsptw", "finish"),
        "sop-peers": lambda: peers("sop", seconds, every),
        "tsptw-peers": lambda: peers("tsptw", seconds, every),
        "learning": learning,
        "samples": samples,
        "large": large,
        "days": days,
    }
    print_machine()
    ours(files("sop", "kro")[0], 0.5)  # compiles
    for part in parts or jobs:
        jobs[part]()


if __name__ == "__main__":
    main()
