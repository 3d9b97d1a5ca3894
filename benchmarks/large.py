"""The default method from 500 to 10,000 nodes."""

import click

import cetabu_gpu as cetabu
from benchmarks.common import in_child, load, print_machine, print_table
from benchmarks.peers import run_peer

_SOLVE = """
problem = load("{kind}:10000")
result = cetabu.solve(problem, time_limit={limit}, threads={threads}, seed={seed})
report |= dict(cost=result.cost, seconds=result.seconds, gap=result.gap, matrix=problem.costs.nbytes / 1e6)
"""


def against_lkh(kind: str, threads: int | None) -> None:
    """One thread each. LKH's limit leaves out its preprocessing, so it takes longer than it is given."""
    problem = load(f"{kind}:3000")
    given = 100.0
    peer = run_peer("lkh", problem.costs, seconds=given)
    rows = [["LKH", f"{peer.seconds:.0f}", f"{peer.cost:.0f}", ""]]
    for seconds in (given, peer.seconds):
        result = cetabu.solve(problem, time_limit=seconds / 10, threads=1)
        rows.append(["cetabu", f"{result.seconds:.1f}", str(result.cost), f"{result.cost / peer.cost - 1:+.2%}"])
    print_table([f"{kind}, n = 3,000", "s", "cost", "difference"], rows)


def growth(kind: str, threads: int | None) -> None:
    small, large = (cetabu.solve(load(f"{kind}:{nodes}"), threads=threads).seconds for nodes in (500, 5000))
    print_table(
        ["Default time", "n = 500", "n = 5,000", "ratio"],
        [[kind, f"{small:.2f}", f"{large:.1f}", f"{large / small:.0f}"]],
    )


def limit(kind: str, threads: int | None, seconds: int = 120, seed: int = 0) -> None:
    run = in_child(_SOLVE.format(kind=kind, limit=seconds, threads=threads, seed=seed))
    row = [
        kind,
        run["cost"],
        f"{run['seconds']:.1f}",
        f"{run['gap']:.2%}",
        f"{run['peak']:.0f}",
        f"{run['matrix']:.0f}",
    ]
    print_table([f"n = 10,000, limit {seconds} s", "cost", "s", "gap", "peak MB", "matrix MB"], [row])


def reference(kind: str, threads: int | None) -> None:
    limit(kind, threads, seconds=600, seed=1)


PARTS = {"lkh": against_lkh, "growth": growth, "limit": limit, "reference": reference}


@click.command()
@click.option("--part", "parts", type=click.Choice(list(PARTS)), multiple=True, default=list(PARTS))
@click.option("--kind", "kinds", multiple=True, default=["uniform", "crane", "road"])
@click.option("--threads", type=int)
def main(parts: tuple[str, ...], kinds: tuple[str, ...], threads: int | None) -> None:
    print_machine()
    cetabu.solve(load("road:2500"), config={"tabu": {"starts": 4}})  # large matrices have kernels of their own
    for part in parts:
        for kind in kinds:
            if (part, kind) != ("reference", "uniform"):  # its own bound is the yardstick
                PARTS[part](kind, threads)


if __name__ == "__main__":
    main()
