"""What each engine for problems with rules is worth: each set once more without it, at equal time on one thread."""

from collections.abc import Callable

import click
import numpy as np

from benchmarks import cases
from benchmarks.common import print_machine, print_table
from cetabu_gpu.methods.routes.engines import ENGINES

SETS: dict[str, Callable[[], list[cases.Case]]] = {
    "sop": lambda: cases.files("sop"),
    "tsptw": lambda: cases.files("tsptw"),
    "slots": lambda: cases.slot_days((50, 100, 200, 400), 7),
    "prizes": cases.prizes,
    "jobs": cases.jobs,
    "ari": lambda: cases.traffic("ari"),
    "lyon": lambda: cases.traffic("lyon"),
}


def quality(chosen: list[cases.Case], seconds: float) -> str:
    """One hard file can sway the mean, so the count of files at the reference or below it stands beside it."""
    found = np.array([case.excess(seconds) for case in chosen])
    missing = int(np.isinf(found).sum())
    mean = f"{found[np.isfinite(found)].mean():.3f}" if missing < len(found) else ""
    return f"{mean} ({(found <= 0).sum()})" + f", no tour: {missing}" * bool(missing)


def stages_used(chosen: list[cases.Case]) -> set[str]:
    """Leaving out an engine that never runs on a set would only measure noise."""
    results = [case.solve(0.5) for case in chosen[:: 1 + len(chosen) // 4]]
    return {stage for result in results if result for stage in result.timings}


def quality_without(engine: str, used: set[str], chosen: list[cases.Case], seconds: float) -> str:
    if engine not in used:
        return ""
    runs_alone = used & set(ENGINES) == {engine}
    with cases.only_engines(*set(ENGINES) - {engine}):
        if runs_alone and engine in stages_used(chosen):  # a problem's last engine is never left out
            return "the only one"
        return quality(chosen, seconds)


@click.command()
@click.option("--seconds", default=1.0)
@click.option("--every", default=1, help="Use every so many problems of a set.")
@click.argument("sets", nargs=-1, type=click.Choice(list(SETS)))
def main(sets: tuple[str, ...], seconds: float, every: int) -> None:
    print_machine()

    def row(name: str) -> list[str]:
        chosen = SETS[name]()[every - 1 :: every]
        used = stages_used(chosen)
        cells = [f"{name}, {len(chosen)}", quality(chosen, seconds)]
        return cells + [quality_without(engine, used, chosen, seconds) for engine in ENGINES]

    print_table([f"Mean %, {seconds:g} s", "All", *(f"No {engine}" for engine in ENGINES)], map(row, sets or SETS))


if __name__ == "__main__":
    main()
