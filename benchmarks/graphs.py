"""What the graphs of `preprocess` hold, and what they buy CP-SAT's circuit model."""

import math

import click
import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import files_in, load, print_machine, print_table, references, warm_up
from benchmarks.peers import run_peer
from benchmarks.speed import timed
from cetabu_gpu.model.problem import Array

INSTANCES = (
    "paper/kro124p.atsp",
    "atsp/crane100_0.atsp",
    "paper/ftv120.atsp",
    "real/pueblos121.csv",
    "paper/ftv170.atsp",
)
_NEAREST = 8


def holds(problem: cetabu.Problem, arcs: Array, best: float) -> bool:
    """Whether a tour as good as the best known is found among the arcs."""
    costs = np.full(problem.costs.shape, np.inf)
    costs[tuple(arcs.T)] = problem.costs[tuple(arcs.T)]
    try:
        return cetabu.solve(costs, target=best * (1 + 1e-9), time_limit=2).cost <= best * (1 + 1e-9)
    except cetabu.NoTourError:
        return False


def arcs_of(reduction: cetabu.Reduction) -> Array:
    return np.transpose([reduction.graph.tocoo().row, reduction.graph.tocoo().col])


def contents() -> None:
    rows = []
    for name in files_in("paper", "atsp", "real"):
        problem = load(name)
        reduction, seconds = timed(cetabu.preprocess, problem, method="auto")
        solving = timed(cetabu.solve, problem)[1]
        kept = holds(problem, arcs_of(reduction), float(references()[name]["cost"]))
        rows.append((reduction.graph.nnz / len(problem.costs), kept, seconds, solving))
    arcs, survived, ours, solves = np.transpose(rows)
    certified = [cetabu.preprocess(load(f"crane:80:{seed}"), certify=True).graph.nnz / 80 for seed in range(10)]
    figures = {
        "arcs a node: mean, most": f"{arcs.mean():.1f}, {arcs.max():.1f}",
        "holds a tour as good as the best known": f"{survived.sum():.0f} of {len(rows)}",
        "its time over a default solve's: in all, median, most": ", ".join(
            f"{ratio:.2f}" for ratio in (ours.sum() / solves.sum(), np.median(ours / solves), (ours / solves).max())
        ),
        "certified, crane with 80 nodes, arcs a node: mean, most": f"{np.mean(certified):.1f}, {max(certified):.1f}",
    }
    print_table(["Figure", "Measured"], figures.items())


def cp_sat(limit: float) -> None:
    table = []
    ratios = []
    for name in INSTANCES:
        problem = load(name)
        best = int(references()[name]["cost"])
        row = [name]
        times = []
        size = len(problem.costs)
        nearest = np.argsort(np.where(np.eye(size), np.inf, problem.costs), axis=1, kind="stable")[:, :_NEAREST]
        graphs = [
            (np.argwhere(~np.eye(size, dtype=bool)), 0.0),
            (np.transpose([np.arange(size).repeat(_NEAREST), nearest.ravel()]), 0.0),
        ]
        for method in ("paper", "auto"):
            reduction, seconds = timed(cetabu.preprocess, problem, method=method)
            graphs.append((arcs_of(reduction), seconds))
        for arcs, seconds in graphs:
            if len(arcs) < size * (size - 1) and not holds(problem, arcs, best):
                row.append(f"{len(arcs):,} arcs, optimum lost")
                times.append(math.inf)
                continue
            answer = run_peer("cp-sat", problem.costs, seconds=limit, threads=2, kept=arcs.tolist(), target=best)
            times.append(seconds + answer.seconds if answer.cost <= best else math.inf)
            row.append(
                f"{len(arcs):,} arcs, " + (f"{times[-1]:.2f} s" if times[-1] < math.inf else f"over {limit:g} s")
            )
        table.append(row)
        ratios.append(min(times[0], limit) / times[-1])
    print_table(["Seconds to the optimum", "Complete", f"{_NEAREST} nearest", "The paper's", "Ours"], table)
    print(
        f"The complete graph's time over ours, with its time-outs at the limit: {np.median(ratios):.1f} in the median."
    )


@click.command()
@click.option("--limit", default=20.0, help="Seconds for each run of CP-SAT.")
@click.argument("parts", nargs=-1, type=click.Choice(["contents", "cp-sat"]))
def main(parts: tuple[str, ...], limit: float) -> None:
    print_machine()
    warm_up()
    for part in parts or ("contents", "cp-sat"):
        contents() if part == "contents" else cp_sat(limit)


if __name__ == "__main__":
    main()
