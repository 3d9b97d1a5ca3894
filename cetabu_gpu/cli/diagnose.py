"""`cetabu benchmark` and `cetabu doctor`."""

import json
from pathlib import Path
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import status_line, tell
from cetabu_gpu.model.errors import BackendError, InputError

_ROUTES_A_SAMPLE = 10  # so that the chains' work follows the size that is asked of CE


@click.command()
@click.option("--sizes", default="200,600", show_default=True, metavar="N,N,...", help="The numbers of nodes.")
@click.option("--samples", type=shared.count, default=50_000, show_default=True, help="Tours in each iteration.")
@click.option("--iterations", type=int, default=20, show_default=True, help="CE iterations.")
@click.option("--plot", type=shared.PATH, metavar="FILE", help="Draw the times into a .png, .svg or .pdf file.")
@shared.running
@shared.as_json
def benchmark(sizes: str, samples: int, iterations: int, as_json: bool, plot: Path | None, **options: Any) -> int:
    """Time CE and the chains on each backend, beside a textbook sampler."""
    from cetabu_gpu.backends.timing import time_chains, time_preprocessing
    from cetabu_gpu.cli.machine import describe_machine
    from cetabu_gpu.io.writing import PLOT_SUFFIXES, check_writable
    from cetabu_gpu.model.settings import make_settings
    from cetabu_gpu.tour.paper.timing import time_searches

    if plot:
        check_writable(plot, PLOT_SUFFIXES)
        from cetabu_gpu.plotting.speed_ups import save_speed_ups
    nodes = [int(size) if size.isdecimal() else 0 for size in sizes.replace(",", " ").split()]
    if min(nodes, default=0) < 3:
        raise InputError(f'--sizes needs whole numbers from 3 up, such as 200,600, not "{sizes}".')
    settings = make_settings(method="paper-c", ce={"samples": samples, "iterations": iterations}, **options)
    machine = describe_machine()
    rows = []
    searches = []

    def on_elite(problem: Any, elite: Any) -> None:
        searches.append(time_searches(problem, elite))

    gpus = [f"cuda:{number}" for number in range(len(machine["gpus"]))]
    backends = ["cpu", *{"auto": gpus, "cpu": []}.get(settings.backend, [settings.backend])]
    with status_line() as show:
        for size in nodes:
            show(f"n = {size}")
            rows += time_preprocessing(size, settings.ce, backends, settings.threads, settings.seed, on_elite)
        show("chains")
        chains = time_chains(backends, settings.threads, _ROUTES_A_SAMPLE * samples * iterations)
    threads = settings.threads or machine["cores"]
    title = f"{iterations} iterations of {samples:,} tours, {threads} threads of {machine['cpu']}"
    if as_json:
        report = {
            "version": 1,
            "machine": machine,
            "threads": threads,
            "samples": samples,
            "iterations": iterations,
        }
        click.echo(json.dumps(report | {"results": rows, "chains": chains, "searches": searches}))
    else:
        click.echo(title)
        click.echo(f"{'n':>6}  {'sampler':9}{'tours/s':>11}{'seconds':>10}{'speed-up':>10}  by stage")
        for row in rows:
            stages = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in row["stages"].items())
            stages += f" (scaled up from {row['timed_share']:.1%})" if "timed_share" in row else ""
            figures = f"{row['tours_per_second']:>11,.0f}{row['seconds']:>10.2f}{row['speed_up']:>10.1f}"
            click.echo(f"{row['nodes']:>6}  {row['backend']:9}{figures}  {stages}")
        for row in searches:
            complete, sparse = (1e6 * row[name] for name in ("ts_ci_seconds", "ts_sag_seconds"))
            click.echo(
                f"An iteration at n = {row['nodes']}: TS-CI {complete:,.1f} us, TS-SAG {sparse:,.1f} us, "
                f"on a graph of density {row['density']:.1%}"
            )
        for row in chains:
            click.echo(
                f"Chains on {row['nodes']} jobs, {row['backend']}: {row['routes_per_second']:,.0f} routes a second"
            )
    if plot:
        save_speed_ups(plot, rows, searches, title)
    if not all(row.get("agrees_with_cpu", True) for row in rows + chains):
        tell("error: The GPU's result differs from the CPU's. Please report this, with the output of --json.")
        return 2
    return 0


@click.command()
def doctor() -> int:
    """Show versions and devices, and check each GPU."""
    from cetabu_gpu.backends.choice import steps_that_repay_a_gpu
    from cetabu_gpu.backends.self_check import open_device
    from cetabu_gpu.cli.machine import describe_machine

    machine = describe_machine()
    faults = {}
    click.echo("Versions    " + ", ".join(f"{name} {version}" for name, version in machine["versions"].items()))
    click.echo(f"CPU         {machine['cpu']}, {machine['cores']} threads, {machine['system']}")
    for number, name in enumerate(machine["gpus"]):
        try:
            open_device(number)
        except BackendError as error:
            faults[number] = str(error)
        click.echo(f"cuda:{number:<7}{name}. {faults.get(number, 'The self-check passed.')}")
    if not machine["gpus"]:
        click.echo(f"GPU         none, so the self-check was not run. {machine['no_gpu_because']}")
    if not machine["gpus"] or 0 in faults:
        click.echo("Backend     auto takes the cpu, because no GPU is ready.")
    else:
        steps = steps_that_repay_a_gpu(machine["cores"])
        click.echo("Backend     auto takes cuda for large stacks, for chains and large matrices with a time limit,")
        click.echo(f"            and for CE from {steps:,} sampled steps on.")
    return 2 if faults else 0
