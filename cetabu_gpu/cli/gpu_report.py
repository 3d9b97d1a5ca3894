"""`cetabu gpu-report`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import aligned, number, status_line
from cetabu_gpu.model.errors import BackendError

_ROUTES_A_SAMPLE = 400
_RULED_SAMPLES = 5000  # in an iteration, where both backends must do the same work


@click.command("gpu-report")
@click.option("-o", "--output", type=shared.PATH, default="cetabu-gpu-report.json", show_default=True, metavar="FILE")
@click.option(
    "-n",
    "--nodes",
    type=click.IntRange(20, 5000),
    default=600,
    show_default=True,
    help="For the paper's CE. The solves with rules have a sixth as many, and at least 20.",
)
@click.option(
    "--samples", type=shared.count, default=50_000, show_default=True, help="Tours in each iteration of the paper's CE."
)
@click.option(
    "--time-limit", type=float, default=5.0, show_default=True, metavar="SECONDS", help="For each timed solve."
)
def gpu_report(output: Path, nodes: int, samples: int, time_limit: float) -> int:
    """Check and time each GPU beside the CPU, and write a report to send us."""
    from cetabu_gpu.backends.self_check import open_device
    from cetabu_gpu.backends.timing import time_chains, time_preprocessing
    from cetabu_gpu.cli.machine import describe_machine
    from cetabu_gpu.io.writing import atomic, check_writable
    from cetabu_gpu.model.settings import make_settings

    check_writable(output, (".json",))
    params = make_settings(method="paper-c", ce={"samples": samples}, time_limit=time_limit).ce
    report: dict[str, Any] = {"version": 1, "machine": describe_machine(), "self_check": {}, "failure": None}
    if not report["machine"]["gpus"]:
        click.echo(f"No GPU. {report['machine']['no_gpu_because']} The CPU alone is timed.")
    with status_line() as show:
        try:
            for device in range(len(report["machine"]["gpus"])):
                show(f"checking cuda:{device}")
                report["self_check"][f"cuda:{device}"] = False
                open_device(device)
                report["self_check"][f"cuda:{device}"] = True
            backends = ["cpu", *report["self_check"]]
            show("comparing whole solves")
            report["solves"] = list(_compare_solves(nodes, samples, time_limit, backends))
            show("timing the paper's CE")
            report["paper_ce"] = time_preprocessing(nodes, params, backends, None)
            show("timing the chains")
            report["chains"] = time_chains(backends, None, _ROUTES_A_SAMPLE * samples)
            show("timing solves with rules")
            report["rules"] = [
                _time_rules(max(20, nodes // 6), name, min(samples, _RULED_SAMPLES), time_limit) for name in backends
            ]
        except BackendError as error:
            report["failure"] = str(error)
        finally:  # what there is so far is worth having, also after Ctrl-C
            with atomic(output) as file:
                json.dump(report, file, indent=1)
    return _summarise(report, output)


def _compare_solves(nodes: int, samples: int, time_limit: float, backends: list[str]) -> Iterator[dict[str, Any]]:
    """As a user would call them. On a GPU, `threads` are those of the widest launch."""
    from cetabu_gpu.api import solve
    from cetabu_gpu.backends.timing import noting_launches
    from cetabu_gpu.model.generators import generate
    from cetabu_gpu.model.sample_days import machine_jobs, rush_hour_day
    from cpu_fallback.kernel_tools.threads import available_cores

    stops = max(20, nodes // 6)
    calls: dict[str, dict[str, Any]] = {
        "jobs": machine_jobs(stops) | {"time_limit": time_limit},
        "rush hours": rush_hour_day(stops) | {"time_limit": time_limit},
        "paper-c": {"problem": generate("uniform", nodes), "method": "paper-c", "config": {"ce": {"samples": samples}}},
    }
    for name, call in calls.items():
        for backend in backends:
            with noting_launches(backend) as widths:
                result = solve(**call, backend=backend)
            yield {
                "problem": name,
                "nodes": len(result.tour),
                "backend": backend,
                "objective": result.objective,
                "seconds": result.seconds,
                "threads": available_cores() if backend == "cpu" else max(widths, default=0),
                "work": result.work,
            }


def _time_rules(nodes: int, backend: str, samples: int, time_limit: float) -> dict[str, Any]:
    """A solve of counted work, which must be the same on every backend, and one that uses a time limit."""
    from cetabu_gpu.api import solve
    from cetabu_gpu.model.generators import generate

    problem = generate("drilling", nodes)
    before = [(node // 2, node) for node in range(2, nodes, 3)]
    counted = solve(problem, backend=backend, before=before, config={"ce": {"samples": max(samples, 100)}})
    timed = solve(problem, backend=backend, before=before, time_limit=time_limit)
    return {
        "backend": backend,
        "nodes": nodes,
        "seconds": counted.seconds,
        "sampling_seconds": counted.timings.get("ce", 0),
        "cost": counted.cost,
        "tour": counted.tour,
        "time_limit": time_limit,
        "cost_in_the_limit": timed.cost,
    }


def _summarise(report: dict[str, Any], output: Path) -> int:
    rules = report.get("rules", [])
    paper = report.get("paper_ce", [])[1:]
    chains = report.get("chains", [])
    agrees = all(row["agrees_with_cpu"] for row in paper + chains) and all(
        row["tour"] == rules[0]["tour"] for row in rules
    )
    table = [["Solve", "Backend", "Objective", "Seconds", "Threads", "Routes on the CPU", "On the GPU"]]
    for row in report.get("solves", []):
        counts = (f"{count:,}" for count in (row["threads"], *row["work"].values()))
        table.append([row["problem"], row["backend"], number(row["objective"]), f"{row['seconds']:.2f}", *counts])
    click.echo("\n".join(aligned(table)))
    for ce, ruled in zip(paper, rules, strict=False):
        click.echo(
            f"{ce['backend']:8} the paper's CE {ce['seconds']:.2f} s, a solve with rules {ruled['seconds']:.2f} s"
        )
    for row in chains:
        click.echo(f"{row['backend']:8} {row['routes_per_second']:,.0f} routes a second, in batches of one size")
    verdict = "The backends agree." if agrees else "The backends DISAGREE."
    if report["self_check"]:
        click.echo(report["failure"] or verdict)
    click.echo(f"Wrote {output}. It names your CPU, GPUs and package versions, and nothing else of yours.")
    return 2 if report["failure"] or not agrees else 0
