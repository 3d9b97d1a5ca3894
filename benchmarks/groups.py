"""Sets and zones, on one thread."""

from collections.abc import Iterator

import click
import numpy as np

import cetabu_gpu as cetabu
from benchmarks.cases import arrays
from benchmarks.common import excess, in_child, load, print_machine, print_table, rows_of, warm_up
from benchmarks.peers import run_lkh_here


def sets(seconds: float) -> Iterator[list[object]]:
    found = []
    for row in rows_of("sets"):
        result = cetabu.solve(load(row["path"]), time_limit=seconds, threads=1)
        found.append(excess(result.cost, row["value"]))
        yield [row["file"], round(found[-1], 3), round(result.history[-1].seconds, 2)]
    yield ["Mean and worst", round(np.mean(found), 3), round(max(found), 3)]


def zones(has_peer: bool) -> Iterator[list[object]]:
    """LKH gets a constant on the arcs between zones."""
    found = []
    for row in rows_of("zones"):
        costs, labels = map(arrays(row).__getitem__, ("costs", "zones"))
        groups = [np.flatnonzero(labels == zone).tolist() for zone in np.unique(labels)]
        result = cetabu.solve(costs, together=groups, threads=1)
        toll = 10 * int(costs.max())
        cost, seconds = run_lkh_here(costs + toll * (labels[:, None] != labels)) if has_peer else (np.nan, np.nan)
        peer = excess(cost - toll * len(groups), row["value"])
        found.append([excess(result.cost, row["value"]), result.seconds, peer, seconds])
        yield [row["file"], *np.round(found[-1], 3)]
    yield ["Mean", *np.mean(found, axis=0).round(3).tolist()]


def large(seconds: float) -> Iterator[list[object]]:
    for keyword, count in (("one_of", 1000), ("together", 100)):
        report = in_child(f"""
import numpy as np
problem = load("road:5000")
groups = np.argsort(problem.costs[0]).reshape({count}, -1).tolist()
report["seconds"] = cetabu.solve(problem, {keyword}=groups, time_limit={seconds}, threads=1).seconds""")
        yield [f"{keyword}, {count} groups", round(report["seconds"], 2), round(report["peak"])]


@click.command()
@click.option("--seconds", default=1.0, help="For each file of sets.")
@click.option("--peer/--no-peer", default=True)
@click.argument("parts", nargs=-1, type=click.Choice(["sets", "zones", "large"]))
def main(parts: tuple[str, ...], seconds: float, peer: bool) -> None:
    print_machine()
    warm_up()
    if "sets" in parts or not parts:
        print_table([f"{seconds:g} s", "% above the best known", "Found after"], sets(seconds))
    if "zones" in parts or not parts:
        print_table(["By default", "% above the best found", "Seconds", "LKH's %", "Its seconds"], zones(peer))
    if "large" in parts or not parts:
        print_table(["5,000 stops, limit 5 s", "Seconds", "Peak MB"], large(5))


if __name__ == "__main__":
    main()
