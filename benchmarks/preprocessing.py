"""The speed and memory of the paper's method, how both methods scale to two threads, and the chains' speed."""

import functools
import itertools
import time
from collections.abc import Callable

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import in_child, load, print_machine, print_table, warm_up
from cetabu_gpu.backends.timing import time_chains, time_preprocessing
from cetabu_gpu.ce.reduction import kept_arcs
from cetabu_gpu.cli.machine import describe_machine
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import CrossEntropyParams
from cetabu_gpu.search.paper import ts_ci, ts_sag
from cetabu_gpu.search.paper.two_opt import MOVES, TabuState


def seconds_an_iteration(problem: cetabu.Problem) -> tuple[float, float]:
    """Of TS-CI and of TS-SAG, in turns from the same elite tours."""
    costs = problem.costs.astype(np.int64)
    elite = cetabu.preprocess(problem).elite_tours
    graph = ts_sag.Adjacency.of(costs, kept_arcs(Route(problem), elite, 1.5)[0])
    searches = functools.partial(ts_ci.advance, costs), functools.partial(ts_sag.advance, graph)
    seconds, moves = np.zeros((2, 9, 2))
    for start, tour in enumerate(elite[:9]):
        for which, advance in enumerate(searches):
            walk = TabuState.starting_at(tour, costs, 8)
            started = time.perf_counter()
            advance(walk, 1000)
            seconds[start, which] = time.perf_counter() - started
            moves[start, which] = walk.counters[MOVES]
    complete, sparse = seconds[1:].sum(axis=0) / moves[1:].sum(axis=0)  # the first start loads the kernels
    return complete, sparse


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
    complete, sparse = seconds_an_iteration(problem)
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
