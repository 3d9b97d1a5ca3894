"""The chains on one thread: machine jobs, a caller's own function, rush hours, and what more routes costed buy."""

import time
from collections.abc import Callable
from typing import Any

import click
import numba
import numpy as np

import cetabu_gpu as cetabu
from benchmarks import cases
from benchmarks.common import RESULTS, in_child, print_machine, print_table
from cetabu_gpu.model.problem import Array
from cpu_fallback.backend import CpuBackend

_GPU_BATCH = 16_384
_CURVE = {400_000: 8, 4_000_000: 64, 40_000_000: 512, 400_000_000: _GPU_BATCH}  # routes costed, and their batch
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


def measure_steps(case: cases.Case, seconds: float) -> tuple[float, int]:
    """The share of a solve's time in the backend's steps, and the routes that those costed."""
    spent = []
    costed = []
    plain = CpuBackend.advance_chains

    def timed(backend: CpuBackend, chains: Any, near: Any, steps: Any) -> None:
        started = time.perf_counter()
        plain(backend, chains, near, steps)
        spent.append(time.perf_counter() - started)
        costed.append(len(chains.orders) * steps.moves * steps.number)

    CpuBackend.advance_chains = timed  # type: ignore[method-assign,assignment]
    try:
        result = case.solve(seconds)
    finally:
        CpuBackend.advance_chains = plain  # type: ignore[method-assign]
    assert result is not None
    return sum(spent) / result.seconds, sum(costed)


def share(jobs: list[cases.Case]) -> None:
    shares = [measure_steps(case, 20)[0] for case in jobs[1::6]]
    print_table(["Share of 20 s in the chains' steps"], [[f"{own:.1%}"] for own in shares])


def curve(jobs: list[cases.Case]) -> None:
    """The chains alone, at a fixed number of routes."""
    means = []
    table = []
    for evaluations, batch in _CURVE.items():
        config = {"chains": {"batch": batch, "evaluations": evaluations}}
        with cases.only_engines("chains"):
            found = [case.excess(None, config=config) for case in jobs]
        means.append(np.mean(found))
        table.append([f"{evaluations:,}", f"{batch:,}", f"{means[-1]:.2f}", f"{np.median(found):.2f}"])
    one_core = float(np.mean([measure_steps(case, 5)[1] for case in jobs[:3]]))
    print_table([f"Routes costed, on {len(jobs)} files", "Batch", "Mean %", "Median"], table)
    print(f"One core costs {one_core:,.0f} in 5 s.\n")
    plot_curve(means, one_core)


def plot_curve(means: list[Any], one_core: float) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(list(_CURVE), means, "o-")
    axes.axvline(one_core, color="grey", linestyle="--", label="one CPU core in 5 s")
    axes.set(xlabel="Routes costed", ylabel="Above the optimum, mean %", title="Machine jobs, computed on a CPU")
    axes.set_xticks(list(_CURVE), [f"{count:,}" for count in _CURVE])
    axes.set_yticks(means, [f"{mean:.2f}" for mean in means])
    axes.minorticks_off()
    axes.legend()
    RESULTS.mkdir(exist_ok=True)
    figure.savefig(RESULTS / "chains.png", dpi=110)


def memory() -> None:
    run = in_child(_MANY_MATRICES)
    print_table(["1,000 stops, 24 matrices, limit 5 s", "Peak MB"], [[f"{run['seconds']:.2f}", f"{run['peak']:.0f}"]])


@click.command()
@click.option("--every", default=1, help="Use every so many files of the jobs.")
@click.argument("parts", nargs=-1)
def main(parts: tuple[str, ...], every: int) -> None:
    """PARTS are jobs, function, share, curve, ari, lyon and memory. The default is all."""
    jobs = cases.jobs()[every - 1 :: every]
    known: dict[str, Callable[[], None]] = {
        "jobs": lambda: cases.print_quality("Machine jobs", jobs, 5),
        "function": lambda: function(jobs),
        "share": lambda: share(jobs),
        "curve": lambda: curve(jobs),
        "ari": lambda: cases.print_quality("Arigliano", cases.traffic("ari"), 3),
        "lyon": lambda: cases.print_quality("Lyon", cases.traffic("lyon"), 3),
        "memory": memory,
    }
    print_machine()
    for part in parts or known:
        known[part]()


if __name__ == "__main__":
    main()
