"""`cetabu bound`, `cetabu reduce` and `cetabu generate`."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import INTERRUPTED, number, status_line, tell

_FOR_THE_PAPER = ("samples", "elite", "iterations", "threshold_factor", "smoothing")


@click.command()
@click.argument("file")
@shared.time_limit
@shared.route
@shared.reading
@shared.as_json
def bound(file: str, as_json: bool, **options: Any) -> int:
    """Print the Held-Karp bound: no tour costs less."""
    problem = shared.load_problem(file, options)
    from cetabu_gpu.methods.runs import bound_and_cause
    from cetabu_gpu.model.route import Route
    from cetabu_gpu.request import without_rules

    with status_line() as show:
        show("bound")
        time_limit = options.pop("time_limit")
        value, cause = bound_and_cause(Route.of(without_rules(problem, "the Held-Karp bound"), **options), time_limit)
    if cause != "converged":
        tell("note: Stopped early, so this bound may be weaker than Held-Karp's. It still holds.")
    click.echo(
        json.dumps({"version": 1, "name": problem.name, "lower_bound": value, "stopped_by": cause})
        if as_json
        else value
    )
    return INTERRUPTED if cause == "interrupt" else 0


@click.command()
@click.argument("file")
@click.option("-o", "--output", type=shared.PATH, required=True, metavar="FILE", help="A .csv, .npz or LKH .cand file.")
@click.option("--method", metavar="NAME", help="auto for a tight graph, or paper.  [default: paper]")
@click.option("--certify", is_flag=True, help="Keep all that an optimal tour may have. It implies auto.")
@shared.time_limit
@click.option("--samples", type=shared.count, help="Tours in each iteration.  [default: 50000]")
@click.option("--elite", type=float, help="Tours to learn from, or their share.  [default: 1.5 n]")
@click.option("--iterations", type=int, help="CE iterations.  [default: 20]")
@click.option("--threshold-factor", type=float, help="Keep arcs under this many mean elite arcs.  [default: 1.5]")
@click.option("--smoothing", type=float, help="The share of the old model that an iteration keeps.  [default: 0]")
@click.option("--config", type=shared.PATH, metavar="FILE", help="A YAML file of settings.")
@shared.running
@shared.reading
def reduce(file: str, output: Path, **options: Any) -> int:
    """Write a sparse graph for other solvers."""
    from cetabu_gpu.io.graphs import GRAPH_SUFFIXES, write_graph
    from cetabu_gpu.io.writing import check_writable

    check_writable(output, GRAPH_SUFFIXES, source=Path(file))
    problem = shared.load_problem(file, options)
    from cetabu_gpu.api import preprocess

    given = {name: value for name, value in options.items() if value is not None}
    ignored = [f"--{name.replace('_', '-')}" for name in _FOR_THE_PAPER if name in given]
    if ignored and (options["method"] == "auto" or options["certify"]):
        tell(f"warning: The method auto ignores {', '.join(ignored)}, which only the method paper takes.")
        given = {name: value for name, value in given.items() if name not in _FOR_THE_PAPER}
    with status_line() as show:
        reduction = preprocess(problem, on_progress=shared.shown_on(show), **given)
    write_graph(output, problem, reduction.graph)
    arcs = len(problem.costs) * (len(problem.costs) - 1)
    if reduction.lower_bound is None:
        which = f"the elite's, and those under {reduction.threshold:.6g}."
    else:
        which = "they hold every optimal tour." if reduction.certified else "they may lack the optimal tour."
        cost = number(reduction.elite_costs[0].item())
        bound = number(reduction.lower_bound)
        which += f" The best tour found costs {cost}, and none less than {bound}."
    click.echo(f"Kept {reduction.graph.nnz:,} of {arcs:,} arcs: {which}")
    return INTERRUPTED if reduction.stopped_by == "interrupt" else 0


@click.command()
@click.argument("kind", default="uniform")
@click.option("-n", "--nodes", type=int, default=200, show_default=True, help="How many nodes.")
@click.option("--seed", type=int, default=0, show_default=True, help="The random seed.")
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    metavar="FILE",
    help="A .atsp, .csv or .npy file.  [default: print TSPLIB]",
)
def generate(kind: str, nodes: int, seed: int, output: Path | None) -> None:
    """Make a seeded instance.

    KIND is uniform (the paper's costs from 1 to 1000, and the default), drilling, crane, flowshop or road.
    """
    from cetabu_gpu.io.writing import INSTANCE_SUFFIXES, check_writable, tsplib_lines, write_instance
    from cetabu_gpu.model import generators

    if output:
        check_writable(output, INSTANCE_SUFFIXES)
        write_instance(output, generators.generate(kind, nodes, seed))
    else:
        sys.stdout.writelines(tsplib_lines(generators.generate(kind, nodes, seed)))
