"""Several vehicles, beside PyVRP in the same run. Each solver has one thread, unless a row says otherwise."""

import contextlib
import itertools
import math
import multiprocessing
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import Row, data_folder, excess, in_child, load, print_machine, print_table, rows_of
from cetabu_gpu.methods.runs import run_request
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import Engines
from cetabu_gpu.request import make_request

_PARTS = ("ortec", "acvrp", "unlike", "recombination", "longest", "reloads", "large")
_SEEDS = 5
_RELOAD_STOPS = 120
_ROAD_FILES = ("atsp/poa1001.atsp", "real/valencia273.csv")


def pyvrp_cost(costs: Array, loads: list[int], vehicles: dict[str, Any], seconds: float, rules: Any = None) -> float:
    """Of its best plan, or inf. With a file's rules, their depot, windows and service times count."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    def window(node: int) -> dict[str, int]:
        sides = rules.windows[node][0] if rules and rules.windows else ()
        return dict(zip(("tw_early", "tw_late"), map(int, sides), strict=False))

    depot = rules.start if rules else 0
    clients = [
        pyvrp.Client(node, [load], service_duration=int(rules.service.get(node, 0)) if rules else 0, **window(node))
        for node, load in enumerate(loads)
        if node != depot
    ]
    fleet = [pyvrp.VehicleType(**vehicles, **window(depot))]
    locations = [pyvrp.Location(0, 0) for _ in costs]
    data = pyvrp.ProblemData(locations, clients, [pyvrp.Depot(depot, **window(depot))], fleet, [costs], [costs])
    found = pyvrp.solve(data, MaxRuntime(seconds), collect_stats=False).best
    return found.distance() if found.is_feasible() else math.inf


def ours(problem: Any, seconds: float, threads: int = 1, **options: Any) -> float:
    try:
        return cetabu.solve(problem, time_limit=seconds, threads=threads, **options).objective
    except cetabu.NoTourError:
        return math.inf


def files(rows: list[Row], seconds: float, peer_seconds: float, threads: int) -> Iterator[list[object]]:
    found = []
    for row in rows:
        problem = cetabu.read(data_folder() / row["path"], fleet=True)
        rules: Any = problem.rules
        loads = [int(rules.deliveries[node][0]) for node in range(len(problem.costs))]
        vehicles = {"num_available": len(rules.vehicles), "capacity": [int(rules.capacity[0])]}
        peer = pyvrp_cost(problem.costs, loads, vehicles, peer_seconds, rules) if peer_seconds else math.nan
        found.append([excess(cost, row["value"]) for cost in (ours(problem, seconds, threads), peer)])
        yield [row["file"], *np.round(found[-1], 2)]
    yield ["Mean", *np.mean(found, axis=0).round(2).tolist()]


def _solve_file(path: Path, seconds: float, seed: int) -> float:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    thousandths = pyvrp.read(path, round_func="exact")
    return pyvrp.solve(thousandths, MaxRuntime(seconds), seed, collect_stats=False).cost() / 1000


def pyvrp_on_file(path: Path, seconds: float) -> float:
    """Its local search can cycle without end, so it runs apart, and gets another seed if it overruns."""
    for seed in range(3):
        with multiprocessing.get_context("spawn").Pool(1) as pool, contextlib.suppress(multiprocessing.TimeoutError):
            return pool.apply_async(_solve_file, (path, seconds, seed)).get(seconds + 10)
    return math.inf


def unlike(rows: list[Row], seconds: float, peer_seconds: float, threads: int) -> Iterator[list[object]]:
    found = []
    for row in rows:
        path = data_folder() / row["path"]
        peer = pyvrp_on_file(path, peer_seconds) if peer_seconds else math.nan
        our_cost = ours(cetabu.read(path, fleet=True, rounding="exact"), seconds, threads)
        found.append([excess(cost, row["value"]) for cost in (our_cost, peer)])
        yield [row["file"], *np.round(found[-1], 2)]
    yield ["Mean", *np.mean(found, axis=0).round(2).tolist()]


def recombination(rows: list[Row], seconds: float) -> Iterator[list[object]]:
    """Here the last column is ours too, without the recombination of routes. A cell is the mean of some seeds."""
    for row in rows:
        rounding = "exact" if row["kind"] == "unlike" else None
        problem = cetabu.read(data_folder() / row["path"], fleet=True, rounding=rounding)
        means = []
        for engines in (Engines(), Engines(left_out=("recombination",))):
            costs = []
            for seed in range(_SEEDS):
                request = make_request(problem, time_limit=seconds, threads=1, seed=seed)
                request = request._replace(settings=replace(request.settings, engines=engines))
                costs.append(run_request(request).objective)
            means.append(round(excess(float(np.mean(costs)), row["value"]), 2))
        yield [row["file"], *means]


def longest_routes(seconds: float) -> Iterator[list[object]]:
    for row in rows_of("fleets", "lin"):
        points = np.asarray(load(row["path"]).coordinates)
        costs = np.linalg.norm(points[:, None] - points, axis=2)
        finish = ours(costs, seconds, vehicles=int(row["vehicles"]), minimise="finish")
        yield [f"{row['file']}, {row['vehicles']} vehicles", round(excess(finish, row["value"]), 2), ""]


def reloads(seconds: float, peer_seconds: float) -> Iterator[list[object]]:
    """Two vans, whose load takes about eight trips. Here a cell is a cost."""
    for name, seed in itertools.product(_ROAD_FILES, range(2)):
        generator = np.random.default_rng(seed)
        whole = np.rint(load(name).costs).astype(np.int64)
        stops = generator.choice(len(whole), _RELOAD_STOPS + 1, replace=False)
        costs = whole[np.ix_(stops, stops)] * ~np.eye(len(stops), dtype=bool)
        loads = [0, *generator.integers(1, 10, _RELOAD_STOPS).tolist()]
        capacity = sum(loads) * 2 // 15
        our_cost = ours(costs, seconds, vehicles=2, reload=0, capacity=capacity, deliveries=loads)
        vehicles = {"num_available": 2, "capacity": [capacity], "reload_depots": [0]}
        yield [f"{name}, {seed}", our_cost, pyvrp_cost(costs, loads, vehicles, peer_seconds) if peer_seconds else ""]


def large(seconds: float) -> Iterator[list[object]]:
    """The second is as large as a fleet may be. Its stops have windows, and its vehicles reload."""
    for stops, vehicles, rules in ((3000, 100, ""), (4999, 200, "reload=5, windows=[(0, 10**7)] * 5000, ")):
        report = in_child(f"""
loads = [0, *(1 + stop % 9 for stop in range({stops}))]
problem = load("road:{stops + 1}")
fleet = dict(vehicles={vehicles}, capacity=160, deliveries=loads)
result = cetabu.solve(problem, **fleet, {rules}time_limit={seconds}, threads=1)
report = dict(first=result.history[0].seconds, seconds=result.seconds)""")
        yield [f"{stops:,} stops, {vehicles} vehicles", {name: round(value, 1) for name, value in report.items()}, ""]


@click.command()
@click.option("--seconds", type=float, help="Ours, in the place of each part's own.")
@click.option("--peer", default=5.0, help="PyVRP's time over ours, or 0 to leave it out.")
@click.option("--threads", default=1)
@click.option("--every", default=1, help="Use every so many files.")
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS))
def main(parts: tuple[str, ...], seconds: float | None, peer: float, threads: int, every: int) -> None:
    unlike_rows = [row for row in rows_of("fleets") if row["kind"] == "unlike"]
    known: dict[str, tuple[float, Callable[[float], Iterator[list[object]]]]] = {
        "ortec": (5, lambda limit: files(rows_of("fleets", "ortec")[::every], limit, peer * limit, threads)),
        "acvrp": (2, lambda limit: files(rows_of("fleets", "A0")[::every], limit, peer * limit, threads)),
        "unlike": (5, lambda limit: unlike(unlike_rows[::every], limit, peer * limit, threads)),
        "recombination": (5, lambda limit: recombination(unlike_rows[::every], limit)),
        "longest": (5, longest_routes),
        "reloads": (1, lambda limit: reloads(limit, peer * limit)),
        "large": (15, large),
    }
    print_machine()
    for part in parts or known:
        usual, rows = known[part]
        other = "Without recombination" if part == "recombination" else "PyVRP"
        print_table([f"{seconds or usual:g} s", "Ours, % above the best known", other], rows(seconds or usual))


if __name__ == "__main__":
    main()
