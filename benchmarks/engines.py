"""What each engine for problems with rules is worth: each set once more without it, at equal time on one thread."""

from collections.abc import Callable, Iterator
from typing import Any

import click
import numpy as np

from benchmarks import cases
from benchmarks.common import print_machine, print_table
from cetabu_gpu.model.settings import Engines

SETS: dict[str, Callable[[], list[cases.Case]]] = {
    "sop": lambda: cases.files("sop"),
    "tsptw": lambda: cases.files("tsptw"),
    "slots": lambda: cases.slot_days((50, 100, 200, 400), 7),
    "jobs": cases.jobs,
    "ari": lambda: cases.traffic("ari"),
    "lyon": lambda: cases.traffic("lyon"),
}
_RUNNING = {
    "sop": ("beam", "ce", "anneal"),
    "tsptw": ("beam", "anneal", "ruin"),
    "slots": ("beam", "anneal", "ruin"),
    "jobs": (),
    "ari": ("beam", "ruin", "chains"),
    "lyon": ("beam", "ruin", "chains"),
}


def _variants(name: str) -> dict[str, dict[str, Any]]:
    """The options of each trial. Leaving out an engine that never runs on a set would only measure noise."""
    variants: dict[str, dict[str, Any]] = {"all": {}}
    variants |= {f"no {engine}": {"engines": Engines(left_out=(engine,))} for engine in _RUNNING[name]}
    if "anneal" in _RUNNING[name]:
        variants["chains for anneal"] = {"engines": Engines(left_out=("anneal",), forced=("chains",))}
    if "ce" in _RUNNING[name]:
        variants["ce without learning"] = {"config": {"ce": {"learn": False}}}
    if name == "jobs":
        variants["with ruin"] = {"engines": Engines(forced=("ruin",))}
    return variants


def rows(name: str, every: int, seconds: float, seeds: int) -> Iterator[list[object]]:
    """A variant is set against the whole on the same files and seeds. Files that are always proven are left out."""
    chosen = SETS[name]()[every - 1 :: every]
    chosen = [case for case in chosen if not (result := case.solve(seconds / 2)) or result.status != "optimal"]
    whole = None
    for variant, options in _variants(name).items():
        found = np.array([[case.excess(seconds, seed=seed, **options) for case in chosen] for seed in range(seeds)])
        whole = found if whole is None else whole
        has_tours = np.isfinite(found) & np.isfinite(whole)
        changes = found[has_tours] - whole[has_tours]
        change = f"{changes.mean():+.3f} ± {changes.std() / np.sqrt(changes.size):.3f}" if variant != "all" else ""
        signs = f"{(changes > 0).sum()} : {(changes < 0).sum()}" if variant != "all" else ""
        mean = f"{found[has_tours].mean():.3f}"
        yield [f"{name}, {len(chosen)}", variant, mean, change, signs, np.isinf(found).sum()]


@click.command()
@click.option("--seconds", default=0.3)
@click.option("--seeds", default=4)
@click.option("--every", default=1, help="Use every so many problems of a set.")
@click.argument("sets", nargs=-1, type=click.Choice(list(SETS)))
def main(sets: tuple[str, ...], seconds: float, seeds: int, every: int) -> None:
    print_machine()
    header = [
        f"Set and files, {seconds:g} s",
        "Variant",
        "Mean %",
        "Change, with its standard error",
        "Runs worse : better",
        "Runs without a tour",
    ]
    print_table(header, (row for name in sets or SETS for row in rows(name, every, seconds, seeds)))


if __name__ == "__main__":
    main()
