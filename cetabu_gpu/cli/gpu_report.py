"""`cetabu gpu-report`."""

import json
from collections.abc import Callable, Iterable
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
    help="For the paper's CE. The solves with rules, the stacks and the large matrix grow with it.",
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
    from cetabu_gpu.cli.gpu_timings import compare_large, compare_solves, compare_stacks, time_rules
    from cetabu_gpu.cli.machine import describe_machine
    from cetabu_gpu.io.writing import atomic, check_writable
    from cetabu_gpu.model.settings import make_settings

    check_writable(output, (".json",))
    params = make_settings(method="paper-c", ce={"samples": samples}, time_limit=time_limit).ce
    report: dict[str, Any] = {"version": 1, "machine": describe_machine(), "self_check": {}, "failure": None}
    if not report["machine"]["gpus"]:
        click.echo(f"No GPU. {report['machine']['no_gpu_because']} The CPU alone is timed.")
    backends = ["cpu", *(f"cuda:{device}" for device in range(len(report["machine"]["gpus"])))]
    sections: dict[str, Callable[[], Iterable[dict[str, Any]]]] = {
        "solves": lambda: compare_solves(nodes, samples, time_limit, backends),
        "stacks": lambda: compare_stacks(nodes, samples, backends),
        "paper_ce": lambda: time_preprocessing(nodes, params, backends, None),
        "chains": lambda: time_chains(backends, None, _ROUTES_A_SAMPLE * samples),
        "large": lambda: compare_large(nodes, backends),
        "rules": lambda: (
            time_rules(max(20, nodes // 6), name, min(samples, _RULED_SAMPLES), time_limit) for name in backends
        ),
    }

    def save() -> None:
        """After each row, since a machine with a card may be taken away at any time."""
        with atomic(output) as file:
            json.dump(report, file, indent=1)

    with status_line() as show:
        try:
            for device, name in enumerate(backends[1:]):
                show(f"checking {name}")
                report["self_check"][name] = False
                save()
                open_device(device)
                report["self_check"][name] = True
            for section, rows in sections.items():
                show(f"timing {section}")
                for row in rows():
                    report.setdefault(section, []).append(row)
                    save()
        except BackendError as error:
            report["failure"] = str(error)
        finally:
            save()
    return _summarise(report, output)


def _summarise(report: dict[str, Any], output: Path) -> int:
    rules = report.get("rules", [])
    paper = report.get("paper_ce", [])[1:]
    chains = report.get("chains", [])
    stacks = report.get("stacks", [])
    agrees = all(row["agrees_with_cpu"] for row in paper + chains + stacks) and all(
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
    for row in stacks:
        click.echo(f"{row['backend']:8} {row['problems']:,} problems of {row['nodes']} stops in {row['seconds']:.2f} s")
    for row in report.get("large", []):
        click.echo(f"{row['backend']:8} {row['nodes']:,} nodes at a cost of {row['cost']:,} in {row['seconds']:.1f} s")
    verdict = "The backends agree." if agrees else "The backends DISAGREE."
    if report["self_check"]:
        click.echo(report["failure"] or verdict)
    click.echo(f"Wrote {output}. It names your CPU, GPUs and package versions, and nothing else of yours.")
    return 2 if report["failure"] or not agrees else 0
