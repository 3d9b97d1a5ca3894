"""Other solvers, each in a child process: LKH aborts on overflow, and OR-Tools brings a HiGHS of its own.

Times leave out the start of the process, and the conversion of the matrix to the peer's form.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]
_LKH_LARGEST = 10_000_000  # with PRECISION = 100, LKH needs costs and penalties to fit 32 bits


class Answer(NamedTuple):
    cost: float  # inf without a tour
    seconds: float
    proven: bool


def run_peer(name: str, costs: Matrix, **options: Any) -> Answer:
    """Floats go to the peer in thousandths. The cost is worked out from the real matrix."""
    scale = 1 if costs.dtype.kind == "i" else 1000 if costs.max() < 10_000 else 100
    with tempfile.TemporaryDirectory() as folder:
        whole = np.rint(costs * scale).astype(np.int64)
        np.fill_diagonal(whole, 0)
        np.save(Path(folder) / "costs.npy", whole)
        (Path(folder) / "options.json").write_text(json.dumps(options))
        subprocess.run([sys.executable, "-m", "benchmarks.peers", name, folder], check=True)
        tour, seconds, proven = json.loads((Path(folder) / "answer.json").read_text())
    is_tour = sorted(tour) == list(range(len(costs)))
    return Answer(float(costs[tour, np.roll(tour, -1)].sum()) if is_tour else np.inf, seconds, proven)


def run_lkh_here(costs: Matrix) -> tuple[float, float]:
    """LKH's cost and seconds in this process, for whole costs so small that a child's cold start would count."""
    tour, seconds, _ = _lkh(costs * ~np.eye(len(costs), dtype=bool))
    return float(costs[tour, np.roll(tour, -1)].sum()), seconds


def _lkh(costs: Matrix, optimum: int | None = None, seconds: float | None = None) -> tuple[list[int], float, bool]:
    from elkai import _elkai

    rows = "\n".join(" ".join(map(str, row.tolist())) for row in np.minimum(costs, _LKH_LARGEST))
    problem = f"TYPE : ATSP\nDIMENSION : {len(costs)}\nEDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT : FULL_MATRIX\n"
    settings = "RUNS = 1\nPROBLEM_FILE = :stdin:\n"
    settings += f"OPTIMUM = {optimum}\nSTOP_AT_OPTIMUM = YES\n" if optimum is not None else ""
    settings += f"TIME_LIMIT = {seconds}\n" if seconds is not None else ""
    problem += f"EDGE_WEIGHT_SECTION\n{rows}\n"
    started = time.perf_counter()
    tour = _elkai.solve_problem(settings, problem)
    return [node - 1 for node in tour], time.perf_counter() - started, False


def _ortools(costs: Matrix, seconds: float) -> tuple[list[int], float, bool]:
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    manager = pywrapcp.RoutingIndexManager(len(costs), 1, 0)
    model = pywrapcp.RoutingModel(manager)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(costs.tolist()))
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(max(10, round(1000 * seconds)))
    started = time.perf_counter()
    solution = model.SolveWithParameters(settings)
    tour = []
    index = model.Start(0)
    while solution and not model.IsEnd(index):
        tour.append(manager.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return tour, time.perf_counter() - started, False


def _pyvrp(costs: Matrix, seconds: float) -> tuple[list[int], float, bool]:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    locations = [pyvrp.Location(0, 0) for _ in costs]
    clients = [pyvrp.Client(location) for location in range(1, len(costs))]
    data = pyvrp.ProblemData(locations, clients, [pyvrp.Depot(0)], [pyvrp.VehicleType(1)], [costs], [0 * costs])
    started = time.perf_counter()
    route = pyvrp.solve(data, MaxRuntime(seconds), collect_stats=False).best.routes()[0]
    return [0, *(stop.idx + 1 for stop in route if stop.is_client())], time.perf_counter() - started, False


def _cp_sat(
    costs: Matrix, seconds: float, threads: int, kept: list[list[int]] | None = None, target: int | None = None
) -> tuple[list[int], float, bool]:
    """On the kept arcs or on all, until a tour meets the target or is proven the best of those arcs."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    solver = cp_model.CpSolver()
    nodes = range(len(costs))
    pairs = kept or [[tail, head] for tail in nodes for head in nodes if tail != head]
    arcs = [(tail, head, model.new_bool_var("")) for tail, head in pairs]
    model.add_circuit(arcs)
    model.minimize(cp_model.LinearExpr.weighted_sum([arc[2] for arc in arcs], [int(costs[arc[:2]]) for arc in arcs]))
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = threads

    class StopAtTarget(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
        def on_solution_callback(self) -> None:
            if target is not None and self.objective_value <= target:
                self.stop_search()

    started = time.perf_counter()
    status = solver.solve(model, StopAtTarget())
    tour = [0]
    elapsed = time.perf_counter() - started
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        successor = {tail: head for tail, head, used in arcs if solver.value(used)}
        while len(tour) < len(costs):
            tour.append(successor[tour[-1]])
    return tour, elapsed, status == cp_model.OPTIMAL


if __name__ == "__main__":
    solvers: dict[str, Any] = {"lkh": _lkh, "ortools": _ortools, "pyvrp": _pyvrp, "cp-sat": _cp_sat}
    job = Path(sys.argv[2])
    answer = solvers[sys.argv[1]](np.load(job / "costs.npy"), **json.loads((job / "options.json").read_text()))
    (job / "answer.json").write_text(json.dumps(answer))
