"""Large and awkward problems with rules, on one thread: whether a plan comes, and whether the limit holds."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import load, print_machine, print_table
from cetabu_gpu.model.problem import Array
from cetabu_gpu.rehearsal import rehearsals

_LARGEST = 5000  # stops
_WINDOW = 3  # mean legs, to each side of a planted visit
_JOBS = 2000
_FAMILIES = 20


def planted_windows(costs: Array) -> dict[int, tuple[int, int]]:
    """Narrow ones, round a random tour."""
    generator = np.random.default_rng(0)
    tour = [0, *generator.permutation(np.arange(1, len(costs))).tolist()]
    times = np.cumsum(costs[tour[:-1], tour[1:]], dtype=np.int64)
    early, late = generator.integers(int(_WINDOW * costs.mean()), size=(2, len(times)))
    return dict(zip(tour[1:], zip((times - early).tolist(), (times + late).tolist(), strict=True), strict=True))


def row(name: str, costs: Any, limit: float | None, **rules: Any) -> list[object]:
    started = time.perf_counter()
    objective: object = "no tour"
    with suppress(cetabu.NoTourError):
        objective = cetabu.solve(costs, time_limit=limit, threads=1, **rules).objective
    return [name, limit or "none", f"{time.perf_counter() - started:.2f}", objective]


def largest() -> Iterator[list[object]]:
    costs = load(f"road:{_LARGEST}").costs
    windows = planted_windows(costs)
    shipments = [(stop, stop + 1, 3) for stop in range(1, _LARGEST - 1, 2)]
    yield row("5,000 stops in shipments", costs, 3, shipments=shipments, capacity=10)
    yield row("5,000 stops with reloads", costs, 5, deliveries=[0] + [3] * (_LARGEST - 1), capacity=12, reload=5)
    for limit in (1, 2):
        yield row("5,000 stops with windows", costs, limit, windows=windows)
        yield row("5,000 stops with a function", costs, limit, minimise=lambda tours: _length(costs, tours))


def _length(costs: Array, tours: Array) -> Array:
    return costs[tours[:, :-1], tours[:, 1:]].sum(axis=1)


def nested_breaks() -> Iterator[list[object]]:
    for count in (13, 30):
        breaks = [(number, 400 - number, 1) for number in range(count)]
        yield row(f"6 stops, {count} nested breaks", load("uniform:6").costs // 10, 0.5, breaks=breaks)


def families() -> Iterator[list[object]]:
    generator = np.random.default_rng(0)
    changeovers = generator.integers(10, 100, (_FAMILIES, _FAMILIES)) * ~np.eye(_FAMILIES, dtype=bool)
    places = generator.integers(_FAMILIES, size=_JOBS).tolist()
    yield row("2,000 jobs in 20 families", changeovers, None, places=places, closed=False)
    for kind in ("uniform", "crane"):
        yield row(f"2,000 plain nodes, {kind}", load(f"{kind}:{_JOBS}").costs, None)


def main() -> None:
    print_machine()
    for _, rehearse in rehearsals():
        rehearse()
    parts = largest, nested_breaks, families
    print_table(["Problem", "Limit", "Seconds", "Objective"], (table_row for part in parts for table_row in part()))


if __name__ == "__main__":
    main()
