"""Whole processes, with and without compilation, and the readers at 2,000 nodes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import load, print_machine, print_table
from cetabu_gpu.io.writing import tsplib_lines, write_instance


def process_seconds(folder: Path, *arguments: object, runs: int = 7) -> str:
    """The median. Python and numba cache in the folder, so the first run in it is as after installing."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    seconds = []
    for _ in range(runs):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "cetabu_gpu", *map(str, arguments)], env=environment, capture_output=True)
        seconds.append(time.perf_counter() - started)
    return f"{np.median(seconds):.2f}"


def large_texts() -> Iterator[tuple[str, str]]:
    problem = load("uniform:2000")
    rows = (problem.costs / 10).tolist()
    names = [f"stop {node}" for node in range(2000)]
    lines = [",".join(["", *names]), *(",".join([name, *map(str, row)]) for name, row in zip(names, rows, strict=True))]
    yield "TSPLIB", "".join(tsplib_lines(problem))
    yield "CSV with labels", "\n".join(lines)
    yield "CSV with decimal commas", "\n".join(lines).replace(",", ";").replace(".", ",")
    yield "plain text", "\n".join(" ".join(map(str, row)) for row in rows)
    yield "JSON list", json.dumps(rows)
    by_name = {name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)}
    yield "JSON by name", json.dumps(by_name)
    arcs = (f"{tail},{head},{cost}\n" for tail, row in by_name.items() for head, cost in row.items())
    yield "long table", "from,to,cost\n" + "".join(arcs)


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_instance(small := folder / "small.atsp", load("crane:50"))
        (huge := folder / "huge.atsp").write_text("DIMENSION: 900000000\nEDGE_WEIGHT_SECTION\n1 2\n")
        figures = {
            "first solve, with compilation": process_seconds(folder, "solve", small, runs=1),
            "a solve of 50 nodes": process_seconds(folder, "solve", small),
            "--help": process_seconds(folder, "--help"),
            "refusing a huge DIMENSION": process_seconds(folder, "solve", huge),
        }
        for kind, text in large_texts():
            huge.write_text(text)
            started = time.perf_counter()
            assert len(cetabu.read(huge).costs) == 2000
            figures[f"reading 2,000 nodes: {kind}"] = f"{time.perf_counter() - started:.2f}"
    print_table(["What", "Seconds"], figures.items())


if __name__ == "__main__":
    main()
