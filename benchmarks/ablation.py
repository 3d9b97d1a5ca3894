"""What each stage of the default method is worth, at equal time on one thread."""

import functools
from typing import Any

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import load, print_machine, print_table, references, warm_up

# Seconds, about what the whole method needs to converge once.
INSTANCES = {
    "paper/ftv170.atsp": 0.1,
    "paper/dc176.atsp": 0.2,
    "atsp/crane316_10.atsp": 0.3,
    "atsp/stilt316_10.atsp": 1.0,
    "real/belgium500.tsp": 1.0,
    "atsp/poa1001.atsp": 3.0,
    "uniform:1000": 0.3,
}
VARIANTS: dict[str, dict[str, Any]] = {
    "whole method": {},
    "no prior": {"ce": {"prior": False}},
    "no CE updates": {"ce": {"iterations": 1, "learn": False}},
    "no tabu steps": {"tabu": {"iterations": 0}},
    "no recombination": {"recombination": {"enabled": False}},
    "no recombination, no CE updates": {
        "recombination": {"enabled": False},
        "ce": {"iterations": 1, "learn": False},
    },
    "no recombination, no tabu steps": {"recombination": {"enabled": False}, "tabu": {"iterations": 0}},
}
SEEDS = 4


def main() -> None:
    print_machine()
    warm_up()
    columns = []
    for name, seconds in INSTANCES.items():
        problem = load(name)
        solve = functools.partial(cetabu.solve, problem, threads=1, time_limit=seconds)
        costs = np.array([[solve(seed=seed, config=way).cost for way in VARIANTS.values()] for seed in range(SEEDS)])
        best = costs.min() if ":" in name else float(references()[name]["cost"])
        columns.append(100 * (costs.mean(axis=0) / best - 1) + 1e-9)
    header = [f"{name.rpartition('/')[2].partition('.')[0]}, {seconds:g} s" for name, seconds in INSTANCES.items()]
    rows = zip(VARIANTS, np.transpose(columns), strict=True)
    print_table(
        ["% above the best known", *header, "mean"],
        ([name, *(f"{x:.3f}" for x in (*row, row.mean()))] for name, row in rows),
    )


if __name__ == "__main__":
    main()
