"""The speed and memory of the paper's method, how both methods scale to two threads, and the chains' speed."""

import functools
import itertools
import time
from collections.abc import Callable

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import in_child, load, print_machine, print_table, warm_up
from cetabu_gpu.backends.timing import time_chains, time_preprocessing
from cetabu_gpu.cli.machine import describe_machine
from cetabu_gpu.model.settings import CrossEntropyParams
from cetabu_gpu.tour.paper.timing import time_searches


def two_threads_over_one(job: Callable[[int], object]) -> str:
    """The median of five pairs of runs."""
    seconds = np.zeros((5, 2))
    for pair, threads in itertools.product(range(len(seconds)), (1, 2)):
        started = time.perf_counter()
        job(threads)
        seconds[pair, threads - 1] = time.perf_counter() - started
    return f"{np.median(seconds[:, 0] / seconds[:, 1]):.2f}"


def solve(problem: cetabu.Problem, threads: int) -> None:
    cetabu.solve(problem, threads=threads)


def main() -> None:
    print_machine()
    warm_up()
    problem = load("uniform:600")
    textbook, ours = time_preprocessing(600, CrossEntropyParams(), ["cpu"], 2)
    searches = time_searches(problem, cetabu.preprocess(problem).elite_tours)
    complete = searches["ts_ci_seconds"]
    sparse = searches["ts_sag_seconds"]
    peak = in_child("cetabu.solve(load('uniform:600'), method='paper-c')")["peak"]
    ce_scaling = two_threads_over_one(lambda count: cetabu.preprocess(problem, threads=count))
    figures = {
        "CE at n = 600: ours, textbook": f"{ours['seconds']:.1f} s, {textbook['seconds']:.0f} s",
        "their ratio": f"{ours['speed_up']:.1f}",
        "CE, two threads over one": ce_scaling,
        "peak memory of paper-c": f"{peak:.0f} MB",
        "an iteration: TS-CI, TS-SAG": f"{1e6 * complete:.0f} us, {1e6 * sparse:.1f} us: {complete / sparse:.0f} times",
    }
    for name in ("crane:1000", "road:1000"):
        figures[f"auto on {name}, two threads over one"] = two_threads_over_one(functools.partial(solve, load(name)))
    gpus = [f"cuda:{number}" for number in range(len(describe_machine()["gpus"]))]
    for row in time_chains(["cpu", *gpus], 1, 10_000_000):
        figures[f"routes that the chains cost in a second, {row['backend']}"] = f"{row['routes_per_second']:,.0f}"
    print_table(["Figure", "Measured"], figures.items())


if __name__ == "__main__":
    main()
