"""Precedences and time windows, on one thread: the public SOP and TSPTW files."""

from collections.abc import Callable
from typing import Any

import click
import numpy as np

from benchmarks import cases
from benchmarks.cases import Case
from benchmarks.common import excess, in_child, print_machine, print_table, rows_of
from benchmarks.rule_peers import run_rule_peer
from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import make_settings
from cetabu_gpu.routing.engines.cross_entropy import CrossEntropy
from cetabu_gpu.routing.engines.preparation import prepare_space
from cetabu_gpu.rules.encoder import Effort, encode_problem
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch

_MODERATE = ("ft", "kro", "ry")  # the SOP files with a moderate number of precedences


def peers(folder: str, seconds: float, every: int) -> None:
    """Means are over the files on which that peer has a tour, which favours the peer."""
    chosen = list(zip(cases.files(folder), rows_of(folder), strict=True))[every - 1 :: every]
    ours = np.array([case.excess(seconds) for case, _ in chosen])
    table = []
    for name in ["lkh", "ortools"] + (["pyvrp"] if folder == "tsptw" else []):
        theirs = np.array(
            [excess(run_rule_peer(name, case.problem, 10 * seconds), row["cost"]) for case, row in chosen]
        )
        solved = np.isfinite(theirs)
        means = (f"{found[solved].mean():.3f}" if solved.any() else "" for found in (theirs, ours))
        table.append([name, f"{solved.sum()} of {len(chosen)}", *means])
    print_table([f"{folder}, {seconds:g} s against {10 * seconds:g} s", "Tours", "Its mean %", "Ours on those"], table)
    print(f"We have a tour on {np.isfinite(ours).sum()} of {len(chosen)}.\n")


def ce_alone(case: Case, seed: int, iterations: int, **params: Any) -> tuple[float, float]:
    """The cost, and sampling's share of the time."""
    settings = make_settings(ce=params)
    watch = Watch()
    with session(watch, 1) as budget:
        route = Route.of(case.problem, None, None, True)
        problem = encode_problem(route, case.problem.rules, Effort(True, budget.in_time))
        space, _ = prepare_space(problem, True, seed, budget)
        best = Incumbent(problem, watch)
        CrossEntropy(space, settings.ce, Backends("cpu", budget.workers), seed).run(iterations, budget, best)
    return best.value, watch.timings["ce"] / (watch.timings["ce"] + watch.timings["search"])


def samples() -> None:
    table = []
    chosen = list(zip(cases.files("sop", "cost", *_MODERATE), rows_of("sop", *_MODERATE), strict=True))
    for count, learn in ((16, True), (100, True), (500, True), (2000, True), (10_000, True), (100, False)):
        runs = []
        for case, row in chosen:
            for seed in range(2):
                cost, share = ce_alone(case, seed, 60, samples=count, learn=learn)
                runs.append((excess(cost, row["cost"]), share))
        found, share = np.mean(runs, axis=0)
        table.append([f"{count:,}" + ", no learning" * (not learn), f"{found:.2f}", f"{share:.0%}"])
    print_table(["CE alone, 60 iterations of", "Mean %", "Sampling's share"], table)


def large() -> None:
    table = []
    for row in rows_of("sop", "R.700"):
        run = in_child(f"report['seconds'] = cetabu.solve(load('{row['path']}'), threads=1, time_limit=3).seconds")
        table.append([row["file"], f"{run['seconds']:.2f}", f"{run['peak']:.0f}"])
    print_table(["Limit 3 s", "s", "Peak MB"], table)


@click.command()
@click.option("--seconds", default=0.3, help="Ours against the peers, which get ten times as much.")
@click.option("--every", default=1, help="Run the peers on every so many files.")
@click.argument("parts", nargs=-1)
def main(parts: tuple[str, ...], seconds: float, every: int) -> None:
    """PARTS are sop, cost, finish, duration, sop-peers, tsptw-peers, samples and large. The default is all."""
    jobs: dict[str, Callable[[], None]] = {
        "sop": lambda: cases.print_quality("SOP", cases.files("sop"), 3),
        "cost": lambda: cases.print_quality("TSPTW, cost", cases.files("tsptw"), 3),
        "finish": lambda: cases.print_quality("TSPTW, finish", cases.files("tsptw", "finish"), 3),
        "duration": lambda: cases.print_quality("TSPTW, duration", cases.files("tsptw", "duration"), 3),
        "sop-peers": lambda: peers("sop", seconds, every),
        "tsptw-peers": lambda: peers("tsptw", seconds, every),
        "samples": samples,
        "large": large,
    }
    print_machine()
    for part in parts or jobs:
        jobs[part]()


if __name__ == "__main__":
    main()
