"""The instances, and the reporting, that the benchmarks share."""

import csv
import functools
import itertools
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import cetabu_gpu as cetabu
from cetabu_gpu.cli.machine import describe_machine
from cetabu_gpu.model.generators import generate

RESULTS = Path("results")


def data_folder() -> Path:
    folder = Path(os.environ.get("CETABU_DATA", ""))
    if not (folder / "best_known.csv").exists():
        sys.exit("Set CETABU_DATA to the folder of public instances, which holds best_known.csv.")
    return folder


@functools.cache
def references() -> dict[str, dict[str, str]]:
    with (data_folder() / "best_known.csv").open() as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def files_in(*folders: str) -> list[str]:
    return [name for name in references() if name.partition("/")[0] in folders]


Row = dict[str, str]
_ROUNDING = 0.0051  # the best known values have two decimals


def rows_of(folder: str, *prefixes: str) -> list[Row]:
    """Of a folder's own table of best known values."""
    with (data_folder() / folder / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(prefixes or "")]
    return [row | {"path": f"{folder}/{row['file']}"} for row in rows]


def excess(value: float, best: float | str) -> float:
    """In per cent. Where the best is 0, any excess counts as 100."""
    if abs(value - float(best)) < _ROUNDING:
        return 0.0
    return 100 * (value / float(best) - 1) if float(best) else 100.0


def load(name: str) -> cetabu.Problem:
    """A public file such as paper/ftv170.atsp, or a generated instance such as road:300 or road:300:7."""
    if ":" in name:
        kind, *numbers = name.split(":")
        return generate(kind, *map(int, numbers))
    with warnings.catch_warnings(action="ignore"):
        try:
            # A request's reference is the closed tour over its bare matrix.
            problem = cetabu.read(data_folder() / name)
            is_a_request = problem.rules is not None and name.endswith(".json")
            return cetabu.read(data_folder() / name, form="matrix") if is_a_request else problem
        except cetabu.InputError:  # the references of a file with several costs are for its distances
            return cetabu.read(data_folder() / name, value="distance_m")


def warm_up() -> None:
    """Compile or load the kernels."""
    cetabu.solve(generate("road", 10))
    cetabu.solve(generate("road", 200))
    cetabu.solve(generate("uniform", 200, 1))
    cetabu.solve(generate("road", 60), prove=True)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in itertools.chain((header, ["---"] * len(header)), rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def print_machine() -> None:
    print(json.dumps(describe_machine()), end="\n\n", flush=True)


def in_child(code: str) -> dict[str, Any]:
    """Run code that fills a dict named `report` in a fresh process, and add its peak memory in MB (Linux)."""
    peak = "int(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1]) / 1e3 * 1.024"
    script = f"import json, cetabu_gpu as cetabu\nfrom benchmarks.common import load\nreport = {{}}\n{code}\n"
    output = subprocess.check_output([sys.executable, "-c", f"{script}print(json.dumps(report | {{'peak': {peak}}}))"])
    report: dict[str, Any] = json.loads(output)
    return report
