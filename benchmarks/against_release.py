"""Time and cost against an earlier commit, in one run. Each version is a process of its own, and they take turns."""

import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks import cases
from benchmarks.common import data_folder, print_machine, print_table

ROOT = Path(__file__).parents[1]
FILES = (
    "paper/ftv170.atsp",
    "atsp/crane316_10.atsp",
    "real/belgium500.tsp",
    "sop/ft70.2.sop",
    "sop/kro124p.3.sop",
    "sop/rbg323a.sop",
    "tsptw/rc_204.1.txt",
    "tsptw/rbg132.2.tw",
    "tsptw/n150w120.001.txt",
)
SETS = ("sop", "tsptw", "duration", "slots", "overfull", "prizes", "jobs", "ari", "lyon", "ortec", "sets")
# These are made once for both versions, since the solver itself plants their tours.
_PLANTED = {
    "slots": lambda: cases.slot_days((50, 100, 200, 400), 7),
    "overfull": lambda: cases.slot_days((50, 100, 200), 7, 0.7),
}
# Each version reads any other set by its own benchmarks' code. Releases from e4a5247 on have that.
_SET_SERVER = """
import json, pickle, sys, warnings
import cetabu_gpu as cetabu
from benchmarks import cases, common
warnings.simplefilter("ignore")
def files(folder, prefix, **options):
    read = lambda row: cetabu.read(common.data_folder() / row["path"], **options)
    return [cases.Case("", read(row), {}, cases.above(row["value"])) for row in common.rows_of(folder, prefix)]
def planted_days():
    with open(sys.argv[4], "rb") as file:
        return [cases.Case("", costs, rules, cases.above(planted)) for costs, rules, planted in pickle.load(file)]
chosen = {
    "sop": lambda: cases.files("sop")[::4],
    "tsptw": lambda: cases.files("tsptw")[::5],
    "duration": lambda: cases.files("tsptw", "duration")[::4],
    "prizes": lambda: cases.prizes()[1::2],
    "jobs": lambda: cases.jobs()[7::3],
    "ari": lambda: cases.traffic("ari")[1::2],
    "lyon": lambda: cases.traffic("lyon"),
    "ortec": lambda: files("fleets", "ortec", fleet=True)[1::2],
    "sets": lambda: files("sets", "")[::3],
}.get(sys.argv[1], planted_days)()
chosen[0].solve(0.1)
seeds, seconds = int(sys.argv[2]), float(sys.argv[3])
print(json.dumps([case.excess(seconds, seed=seed) for seed in range(seeds) for case in chosen]))
"""
# It uses only the public surface, which every release has.
_SERVER = """
import json, sys, time, warnings
import numpy as np
import cetabu_gpu as cetabu
warnings.simplefilter("ignore")
for line in sys.stdin:
    path, seed = json.loads(line)
    problem = cetabu.read(path or np.random.default_rng(0).integers(1, 1001, (600, 600)))
    started = time.perf_counter()
    if path:
        cost = cetabu.solve(problem, threads=1, seed=seed).cost
    else:
        cost = float(cetabu.preprocess(problem, threads=1, seed=seed, backend="cpu").elite_costs.mean())
    print(json.dumps([time.perf_counter() - started, cost]), flush=True)
"""


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(archive.stderr.decode())
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def start(source: Path) -> "subprocess.Popen[str]":
    """With -c, Python imports from the working folder first."""
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", _SERVER], cwd=source, stdin=pipe, stdout=pipe, text=True)


def ask(server: Any, path: str, seed: int) -> list[float]:
    print(json.dumps([path, seed]), file=server.stdin, flush=True)
    return list(json.loads(server.stdout.readline()))


def set_row(name: str, source: Path, seeds: int, seconds: float) -> list[str]:
    """With equal time limits, so the two versions run side by side."""
    days = source / "days.pickle"
    if name in _PLANTED:
        days.write_bytes(pickle.dumps([(day.problem, day.rules, day.planted) for day in _PLANTED[name]()]))
    command = [sys.executable, "-c", _SET_SERVER, name, str(seeds), str(seconds), str(days)]
    runs = [subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) for folder in (source, ROOT)]
    old, new = (np.array(json.loads(run.communicate()[0])) for run in runs)
    has_tours = np.isfinite(old) & np.isfinite(new)
    changes = new[has_tours] - old[has_tours]
    change = f"{changes.mean():+.3f} ± {changes.std() / np.sqrt(changes.size):.3f}"
    lost = f"{np.isinf(old).sum()} : {np.isinf(new).sum()}"
    return [name, f"{old[has_tours].mean():.3f}", f"{new[has_tours].mean():.3f}", change, lost]


@click.command()
@click.argument("commit")
@click.argument("files", nargs=-1)
@click.option("--seeds", default=5)
@click.option("--seconds", default=0.5, help="For each problem of a set.")
def main(commit: str, files: tuple[str, ...], seeds: int, seconds: float) -> None:
    """FILES are files under CETABU_DATA, names of sets, or "ce" for the paper's CE at n = 600. The default is all."""
    files = files or (*FILES, "ce", *SETS)
    print_machine()
    with checked_out(commit) as source, start(source) as old, start(ROOT) as new:

        def row(name: str) -> list[str]:
            path = "" if name == "ce" else str((data_folder() / name).resolve())
            rounds = 1 + (seeds if path else 2)  # the first compiles
            runs = [[ask(server, path, seed) for server in (old, new)] for seed in range(rounds)]
            (old_seconds, old_cost), (new_seconds, new_cost) = np.mean(runs[1:], axis=0)
            times = f"{old_seconds:.3f}", f"{new_seconds:.3f}", f"{old_seconds / new_seconds:.2f}"
            return [name, *times, f"{old_cost:.1f}", f"{new_cost:.1f}", f"{new_cost / old_cost - 1:+.3%}"]

        header = ["Mean of the seeds", f"{commit}, s", "Now, s", "Speed-up", f"{commit}, cost", "Now, cost", "Change"]
        print_table(header, (row(name) for name in files if name not in SETS))
        header = [f"Set, {seconds:g} s", f"{commit}, mean %", "Now", "Change, with its standard error", "No tour"]
        print_table(header, (set_row(name, source, seeds, seconds) for name in files if name in SETS))


if __name__ == "__main__":
    main()
