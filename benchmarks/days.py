"""Working days on one thread: booked slots on real roads, too much work, large days, and orienteering."""

import math
import time

import click
import numpy as np

from benchmarks import cases
from benchmarks.common import print_machine, print_table
from benchmarks.rule_peers import run_pyvrp_on_a_day

_SEED = 7  # of the days. The engines were tuned on seeds 0 to 4.
_OVERFULL = 0.7  # of the time that the planted tour takes


def against_pyvrp(days: list[cases.Case]) -> None:
    table = []
    differences = []
    gaps = []
    for day in days:
        theirs = run_pyvrp_on_a_day(day.problem, day.rules, 10)
        result = day.solve(1)
        ours = result.objective if result else math.inf
        gaps.append(result.gap if result and result.gap is not None else math.inf)
        if theirs < math.inf:
            differences.append(100 * (ours / theirs - 1))
        difference = f"{differences[-1]:+.2f}" if theirs < math.inf else ""
        table.append([day.name, f"{ours:.0f}", f"{theirs:.0f}", difference, f"{gaps[-1]:.0%}"])
    print_table(["Day", "Ours in 1 s", "PyVRP in 10 s", "Difference %", "Gap"], table)
    print(f"Mean {np.mean(differences):+.2f}%, worst {max(differences):+.2f}%. Median gap {np.median(gaps):.0%}.\n")


def slots() -> None:
    against_pyvrp(cases.slot_days((50, 100, 200, 400), _SEED))


def overfull() -> None:
    against_pyvrp(cases.slot_days((50, 100, 200), _SEED, _OVERFULL))


def large() -> None:
    table = []
    for roads, stops, booked, limit in (
        ("atsp/poa1001.atsp", 400, 0.3, None),
        ("atsp/poa1001.atsp", 800, 0.1, 5),
        ("atsp/poa1001.atsp", 800, 0.3, 5),
        ("road:3000", 3000, 0.3, 15),
    ):
        day = cases.slot_day(roads, stops, booked, _SEED)
        started = time.perf_counter()
        found = day.excess(limit)
        table.append([day.name, limit or "none", f"{time.perf_counter() - started:.2f}", f"{found:+.1f}"])
    print_table(["Day", "Limit", "Seconds", "% against the planted tour"], table)


def prizes() -> None:
    cases.print_quality("Orienteering", cases.prizes(), 3)


PARTS = {"slots": slots, "overfull": overfull, "large": large, "prizes": prizes}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    print_machine()
    cases.slot_day("atsp/poa1001.atsp", 60, 1.0, 0).solve(1)  # loads the kernels
    for part in parts or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
