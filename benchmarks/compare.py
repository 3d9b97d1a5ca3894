"""The default method against LKH, OR-Tools routing and PyVRP, on one thread each.

Each instance is saved as it ends. Delete results/compare-*.jsonl to start afresh.
"""

import time
from typing import Any

import click
import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import (
    RESULTS,
    files_in,
    geometric_mean,
    load,
    print_machine,
    print_table,
    references,
    warm_up,
)
from benchmarks.peers import run_peer
from cetabu_gpu.batch.journal import Journal
from cetabu_gpu.model.generators import CLASSES

Record = dict[str, Any]


def measure(name: str) -> Record:
    problem = load(name)
    in_paper = name.startswith("paper/")
    seeds = 10 if in_paper else 5 if len(problem.costs) < 1000 else 3
    results = [cetabu.solve(problem, seed=seed, threads=1) for seed in range(seeds)]
    seconds, bounding = np.mean([(result.seconds, result.timings.get("bound", 0)) for result in results], axis=0)
    record: Record = {
        "nodes": len(problem.costs),
        "costs": [result.cost for result in results],
        "seconds": seconds,
        "gap": np.inf if results[0].gap is None else results[0].gap,
        "bound_share": bounding / (seconds - bounding),
    }
    if not name.startswith("tsp/"):
        record["lkh"] = run_peer("lkh", problem.costs)
    if in_paper:
        optimum = int(references()[name]["cost"])
        told = [cetabu.solve(problem, seed=seed, threads=1, target=optimum, time_limit=20) for seed in range(3)]
        record["told_seconds"] = float(np.mean([result.seconds for result in told]))
        # A run that never met the optimum would be the same run again.
        reached = record["lkh"].cost == optimum
        record["lkh_told"] = run_peer("lkh", problem.costs, optimum=optimum) if reached else record["lkh"]
        started = time.perf_counter()
        cetabu.lower_bound(problem)
        record["held_karp_seconds"] = time.perf_counter() - started
    return record


def scored(name: str, record: Record, others: dict[str, dict[str, Record]]) -> Record:
    """Add the best known cost, and each solver's excess over it in per cent."""
    costs = {"cetabu": np.mean(record["costs"]), "lkh": record.get("lkh", [np.inf])[0]}
    costs |= {peer: saved.get(name, {}).get("cost", np.nan) for peer, saved in others.items()}
    best = np.nanmin([*record["costs"], *costs.values()]) if ":" in name else float(references()[name]["cost"])
    return record | {"name": name, "best": best} | {f"{who} %": 100 * (costs[who] / best - 1) + 1e-9 for who in costs}


def print_sets(rows: list[Record], columns: list[str]) -> None:
    def by_instance(row: Record) -> list[object]:
        figures = row["seconds"], row["lkh"][1], 100 * row["gap"]
        return [row["name"], row["nodes"], *(f"{row[key]:.3f}" for key in columns), *(f"{x:.2f}" for x in figures)]

    def by_set(mark: str) -> list[object]:
        group = [row for row in rows if mark in row["name"]]
        ratio = geometric_mean(row["lkh"][1] / row["seconds"] for row in group if row["nodes"] >= 100)
        means = (f"{np.mean([row[key] for row in group]):.3f}" for key in columns)
        return [{":": "generated", "": "all"}.get(mark, mark), len(group), *means, f"{ratio:.1f}"]

    print_table(["Instance", "n", *columns, "cetabu s", "LKH s", "gap %"], map(by_instance, rows))
    header = ["Set", "Instances", *columns, "LKH's time over ours, n >= 100"]
    print_table(header, map(by_set, ("paper/", "atsp/", "real/", ":", "")))


def report(records: dict[str, Record], others: dict[str, dict[str, Record]]) -> None:
    rows = [scored(name, record, others) for name, record in records.items()]
    against = [row for row in rows if "lkh" in row]
    paper = [row for row in rows if "lkh_told" in row]
    print_sets(against, [f"{who} %" for who in ("cetabu", "lkh", *others)])
    misses = np.array([np.array(row["costs"]) / row["best"] - 1 for row in paper])
    behind, worst = max((row["cetabu %"] - row["lkh %"], row["name"]) for row in against)
    told = {row["lkh_told"][1] / row["told_seconds"]: row["lkh_told"][0] == row["best"] for row in paper}
    held_karp = geometric_mean(row["lkh"][1] / row["held_karp_seconds"] for row in paper)
    shares = [row["bound_share"] for row in rows]
    figures = {
        "paper: runs at the optimum": f"{np.sum(misses == 0)} of {misses.size}",
        "paper: instances with the optimum": f"{np.sum(misses.min(axis=1) == 0)} of {len(paper)}",
        "paper: worst run": f"{misses.max():.3%}",
        "most behind LKH": f"{worst}, {behind:.3f}%",
        "told the optimum, LKH's time over ours": f"{geometric_mean(told):.1f}",
        "the same, where LKH reaches it": f"{geometric_mean(filter(told.get, told)):.1f}",
        "LKH's time over Held-Karp's": f"{held_karp:.1f}",
        "symmetric: mean excess": f"{np.mean([row['cetabu %'] for row in rows if 'lkh' not in row]):.3f}%",
        "time added by the bound: median, most": f"{np.median(shares):.0%}, {max(shares):.0%}",
        "reported gap: median": f"{np.median([row['gap'] for row in against]):.2%}",
    }
    print_table(["Figure", "Measured"], figures.items())


@click.command()
@click.option("--only", type=click.Choice(["lkh", "ortools", "pyvrp"]), help="Run one peer's part. LKH's comes first.")
def main(only: str | None) -> None:
    generated = [f"{kind}:{nodes}" for nodes in (300, 1000) for kind in CLASSES]
    names = [*files_in("paper", "atsp", "real", "tsp"), *generated]
    RESULTS.mkdir(exist_ok=True)
    print_machine()
    records: dict[str, dict[str, Record]] = {}
    for peer in ("lkh", "ortools", "pyvrp"):
        journal = Journal(RESULTS / f"compare-{peer}.jsonl")
        if only in (None, peer):
            with journal:
                warm_up()
                for name in names:
                    if name not in journal.records:
                        if peer == "lkh":
                            journal.save(name, measure(name))
                        elif "lkh" in records["lkh"][name]:
                            answer = run_peer(peer, load(name).costs, seconds=records["lkh"][name]["lkh"][1])
                            journal.save(name, answer._asdict())
                        click.echo(f"{peer}: {name}", err=True)
        records[peer] = journal.load()
    report(records.pop("lkh"), records)


if __name__ == "__main__":
    main()
