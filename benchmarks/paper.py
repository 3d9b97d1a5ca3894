"""Section 4 of the paper, as a YAML file in configs/ describes it. Each instance is saved as it ends."""

import hashlib
import json
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import RESULTS, load
from benchmarks.paper_report import plot_preprocessing, print_report
from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.backends.timing import time_preprocessing
from cetabu_gpu.batch.journal import Journal
from cetabu_gpu.io.configs import load_config
from cetabu_gpu.methods.outcome import build_result
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings, make_settings
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.tour.paper import schemes as paper
from cetabu_gpu.tour.task import Method, Task, apply_method

Record = dict[str, Any]
_KEYS = {"version", "instances", "settings", "calibration", "uniform", "files"}


def finished(result: cetabu.Result | cetabu.Reduction) -> None:
    """A run that Ctrl-C cut short must not be saved."""
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt


def search(problem: cetabu.Problem, settings: Settings, elite: Array | None) -> cetabu.Result:
    """A scheme's search alone. B and C start from an elite that has been sampled already."""
    method: Method = paper.scheme_a
    starts = [] if elite is None or settings.method == "paper-a" else [elite[0]]
    if starts and elite is not None:
        method = partial(
            paper.search_sparse_graph if settings.method == "paper-c" else paper.search_complete_graph, elite
        )

    def from_the_elite(task: Task, budget: Budget, best: Incumbent) -> None:
        for tour in starts:
            best.offer(tour)
        method(task, budget, best)

    with session(watch := Watch(settings.time_limit), settings.threads) as budget:
        best = apply_method(from_the_elite, Route(problem), settings, Backends("cpu", budget.workers), (), budget)
        finished(result := build_result(Route(problem), settings, best, watch))
        return result


def calibrate(config: Mapping[str, Any]) -> Record:
    settings = make_settings(config["settings"], method="paper-a", threads=1, tabu={"starts": 1})
    problem = load(f"uniform:{config['calibration']['nodes']}")
    seconds = np.median([search(problem, settings, None).timings["search"] for _ in range(5)])
    return {"scale": seconds / config["calibration"]["paper_seconds"]}


def measure(name: str, config: Mapping[str, Any], seconds: float) -> Record:
    """Both parts on one instance. B and C share one run of CE. Searches have one thread, as in the paper."""
    problem = load(name)
    settings = partial(make_settings, config["settings"], threads=1)
    ce = settings(method="paper-c").ce
    progress = list[cetabu.Progress]()
    reduction = cetabu.preprocess(problem, ce.samples or 50_000, ce.elite, ce.iterations, on_progress=progress.append)
    finished(reduction)
    record: Record = {
        "ce_seconds": progress[-1].seconds,
        "limit": seconds,
        "best_elite": reduction.elite_costs[0].item(),
    }
    record["density"] = reduction.graph.nnz / problem.costs.size
    for scheme in "ABC":
        method = f"paper-{scheme.lower()}"
        elite = reduction.elite_tours
        counted = search(problem, settings(method=method), elite)
        timed = search(problem, settings(method=method, time_limit=seconds, tabu={"starts": None}), elite)
        record[scheme] = {"cost": counted.cost, "seconds": counted.seconds, "timed_cost": timed.cost}
    finished(counted := cetabu.solve(problem, threads=1))
    finished(timed := cetabu.solve(problem, threads=1, time_limit=seconds))
    record["auto"] = {"cost": counted.cost, "seconds": counted.seconds, "timed_cost": timed.cost}
    return record | ({} if ":" in name else {"held_karp": cetabu.lower_bound(problem)})


def time_samplers(nodes: int, config: Mapping[str, Any]) -> Record:
    rows = time_preprocessing(nodes, make_settings(config["settings"], method="paper-c").ce, ["cpu"], None)
    return {row["backend"]: row["seconds"] for row in rows}


def run_experiment(config: Mapping[str, Any], journal: Journal) -> dict[str, Record]:
    """Records are keyed by the settings too, so that a changed file reuses nothing stale."""
    digest = hashlib.sha256(json.dumps(config, sort_keys=True).encode()).hexdigest()[:8]
    limits = {f"uniform:{n}:{seed}": t for n, t in config["uniform"].items() for seed in range(config["instances"])}
    limits |= {f"paper/{name}": seconds for name, seconds in config["files"].items()}
    records: dict[str, Record] = {}

    def obtain(name: str, job: Callable[[], Record]) -> None:
        is_saved = f"{digest}/{name}" in journal.records
        count = f"{len(records) + 1}/{1 + len(limits) + len(config['uniform'])}"
        click.echo(f"{count} {name}{' (saved)' * is_saved}", err=True)
        if not is_saved:
            journal.save(f"{digest}/{name}", job())
        records[name] = journal.records[f"{digest}/{name}"]

    obtain("calibration", partial(calibrate, config))
    for name, seconds in limits.items():
        obtain(name, partial(measure, name, config, seconds * records["calibration"]["scale"]))
    for nodes in config["uniform"]:
        obtain(f"samplers:{nodes}", partial(time_samplers, nodes, config))
    return records


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--results", type=click.Path(path_type=Path), default=RESULTS, help="The folder to save in.")
def main(file: Path, results: Path) -> None:
    try:
        config = load_config(file)
        if config.keys() != _KEYS or config["version"] != 1:
            raise cetabu.InputError(f"{file}: it needs version 1 and just the keys {', '.join(sorted(_KEYS))}.")
        results.mkdir(parents=True, exist_ok=True)
        with Journal(results / f"{file.stem}.jsonl") as journal:
            records = run_experiment(config, journal)
    except cetabu.CetabuError as error:
        sys.exit(str(error))
    print_report(records, list(config["uniform"]))
    plot_preprocessing(records, list(config["uniform"]), results / f"{file.stem}.png")


if __name__ == "__main__":
    main()
