"""The chains on one thread: machine jobs, a caller's own function, and rush hours."""

from collections.abc import Callable

import click
import numba
import numpy as np

import cetabu_gpu as cetabu
from benchmarks import cases
from benchmarks.common import in_child, print_machine, print_table
from cetabu_gpu.model.problem import Array

_GPU_BATCH = 16_384
_MANY_MATRICES = """
import time, numpy as np
costs = load("road:1000").costs
traffic = {hour * 3600: np.rint(costs * (1 + 0.4 * np.sin(hour / 3 + costs / 900) ** 2)) for hour in range(24)}
cetabu.solve(costs[:30, :30], traffic={0: 1.5, 900: 1}, minimise="finish", time_limit=1)
started = time.perf_counter()
cetabu.solve(costs, traffic=traffic, minimise="finish", time_limit=5, threads=1)
report["seconds"] = time.perf_counter() - started
"""


@numba.njit  # type: ignore[untyped-decorator]
def _weighted_lateness(tours: Array, setups: Array, processing: Array, due: Array, weights: Array) -> Array:
    """What a user would write for the jobs."""
    values = np.zeros(len(tours))
    for row in range(len(tours)):
        clock = 0
        total = 0
        for place in range(1, tours.shape[1]):
            job = np.uint32(tours[row, place])
            clock += setups[np.uint32(tours[row, place - 1]), job] + processing[job]
            total += weights[job] * max(0, clock - due[job])
        values[row] = total
    return values


def through_a_function(case: cases.Case, evaluations: int) -> float:
    rules = case.rules
    due = np.array([0, *(latest for _, latest in rules["windows"].values())])
    data = case.problem.astype(np.int64), np.array(rules["service"]), due, np.array(rules["late"])
    result = cetabu.solve(
        case.problem,
        threads=1,
        config={"chains": {"batch": _GPU_BATCH, "evaluations": evaluations}},
        start=0,
        closed=False,
        minimise=lambda tours: _weighted_lateness(tours, *data),
    )
    return case.measure(result)


def function(jobs: list[cases.Case]) -> None:
    table = []
    for evaluations in (4_000_000, 40_000_000):
        found = [through_a_function(case, evaluations) for case in jobs]
        table.append([f"{evaluations:,}", f"{np.mean(found):.2f}", f"{np.median(found):.2f}"])
    print_table([f"A function on {len(jobs)} files, routes costed", "Mean %", "Median"], table)


def memory() -> None:
    run = in_child(_MANY_MATRICES)
    print_table(["1,000 stops, 24 matrices, limit 5 s", "Peak MB"], [[f"{run['seconds']:.2f}", f"{run['peak']:.0f}"]])


@click.command()
@click.option("--every", default=1, help="Use every so many files of the jobs.")
@click.argument("parts", nargs=-1)
def main(parts: tuple[str, ...], every: int) -> None:
    """PARTS are jobs, function, ari, lyon and memory. The default is all."""
    jobs = cases.jobs()[every - 1 :: every]
    known: dict[str, Callable[[], None]] = {
        "jobs": lambda: cases.print_quality("Machine jobs", jobs, 5),
        "function": lambda: function(jobs),
        "ari": lambda: cases.print_quality("Arigliano", cases.traffic("ari"), 3),
        "lyon": lambda: cases.print_quality("Lyon", cases.traffic("lyon"), 3),
        "memory": memory,
    }
    print_machine()
    for part in parts or known:
        known[part]()


if __name__ == "__main__":
    main()
