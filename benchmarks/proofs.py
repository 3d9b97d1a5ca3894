"""The time to a proof on the paper's instances, beside CP-SAT with a circuit constraint on the same threads."""

import click

import cetabu_gpu as cetabu
from benchmarks.common import files_in, geometric_mean, load, print_machine, print_table, references, warm_up
from benchmarks.peers import run_peer


@click.command()
@click.option("--limit", default=60.0, help="Seconds for our proof.")
@click.option("--peer-limit", default=20.0, help="Seconds for CP-SAT. In the ratio, both sides count at most this.")
@click.option("--threads", default=2)
def main(limit: float, peer_limit: float, threads: int) -> None:
    print_machine()
    warm_up()
    rows = []
    ratios = []
    times = []
    for name in files_in("paper"):
        problem = load(name)
        result = cetabu.solve(problem, prove=True, time_limit=limit, threads=threads)
        peer = run_peer("cp-sat", problem.costs, seconds=peer_limit, threads=threads)
        assert result.lower_bound is not None and result.lower_bound <= int(references()[name]["cost"]) <= result.cost
        times.append(result.seconds if result.status == "optimal" else float("inf"))
        ratios.append((min(peer.seconds, peer_limit) if peer.proven else peer_limit) / min(times[-1], peer_limit))
        ours = f"{result.seconds:.2f}" if result.status == "optimal" else f"gap {result.gap:.3%}"
        rows.append([name, ours, f"{peer.seconds:.2f}" if peer.proven else "not proven"])
        click.echo(rows[-1], err=True)
    print_table(["Instance", "cetabu s", "CP-SAT s"], rows)
    print(f"Proven within 10 s: {sum(t <= 10 for t in times)}. Within {limit:g} s: {sum(t <= limit for t in times)}.")
    print(f"CP-SAT's time over ours, geometric mean: {geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
