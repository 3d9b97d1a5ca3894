"""A call beside its simpler twin, on one thread. It should end as cheap, in under twice the time."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.cases import slot_day
from benchmarks.common import load, print_machine, print_table
from benchmarks.limits import planted_windows
from cetabu_gpu.rehearsal import rehearsals

_SEEDS = 3
Twins = tuple[str, Any, dict[str, Any], dict[str, Any]]  # a name, the costs, the twin's keywords, and the further ones


def twins() -> Iterator[Twins]:
    roads = load("atsp/poa1001.atsp").costs[:200, :200]
    yield "200 road stops, and a van", roads, {}, {"vehicles": [{"name": "van"}]}
    yield "A zone, and a fixed arc in it", roads, {"together": [[1, 2]]}, {"fixed": [(1, 2)]}
    for stops, limit in ((100, 1), (400, 1), (400, None)):
        day = slot_day("atsp/poa1001.atsp", stops, 0.3, 7)
        yield f"{day.name}, limit {limit}, and late", day.problem, day.rules | {"time_limit": limit}, {"late": 2}
    for stops, limit in ((1000, 3), (2000, 6)):
        costs = load(f"road:{stops}").costs
        rules = {"windows": planted_windows(costs), "time_limit": limit}
        yield f"{stops:,} narrow windows, limit {limit}, and late", costs, rules, {"late": 2}


def measure(costs: Any, rules: dict[str, Any]) -> tuple[float, float]:
    """The mean objective and seconds."""
    started = time.perf_counter()
    objectives = [cetabu.solve(costs, threads=1, seed=seed, **rules).objective for seed in range(_SEEDS)]
    return float(np.mean(objectives)), (time.perf_counter() - started) / _SEEDS


def row(name: str, costs: Any, rules: dict[str, Any], further: dict[str, Any]) -> list[str]:
    simple, simple_seconds = measure(costs, rules)
    objective, seconds = measure(costs, rules | further)
    return [name, f"{objective / simple - 1:+.2%}", f"{seconds / simple_seconds:.2f}"]


def main() -> None:
    print_machine()
    for _, rehearse in rehearsals():
        rehearse()
    print_table(["Call", "Objective against the twin's", "Time over the twin's"], (row(*pair) for pair in twins()))


if __name__ == "__main__":
    main()
