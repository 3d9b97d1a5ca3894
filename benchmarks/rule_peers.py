"""Other solvers on problems with rules, each in a child process. Our plain code checks and costs their tours."""

import itertools
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

Matrix = list[list[int]]
_ALL_DAY = 10**9
_BARRED = 1_000_000  # an arc against a precedence


def run_rule_peer(name: str, problem: Any, seconds: float) -> float:
    """The cost of the peer's tour, or inf if it has none that keeps the rules."""
    from cetabu_gpu.model.route import Route
    from cetabu_gpu.rules.timetable import timetables

    rules = problem.rules
    scale = 1 if problem.integral else 1000
    # Durations are rounded up, so that the peer's tour is on time in the real problem too.
    costs = np.ceil(np.round(np.minimum(problem.costs, _BARRED) * scale, 6)).astype(int).tolist()
    windows = [[round(time * scale) for time in rules.windows[node][0]] for node in sorted(rules.windows)]
    tour = np.array(_in_child(name, costs, rules.before.tolist(), windows, seconds), int)
    route = Route.of(problem, None, None, True)
    is_kept = sorted(tour) == list(range(len(costs))) and timetables(route, rules, [list(map(int, tour))], exact=False)
    return float(sum(route.legs(tour))) if is_kept else math.inf


def run_pyvrp_on_a_day(costs: Any, rules: dict[str, Any], seconds: float) -> float:
    """The cost of its tour with the penalties of what it skips, or inf if that misses a window."""
    windows = [rules["windows"].get(stop, (0, _ALL_DAY)) for stop in range(len(costs))]
    penalties = [rules.get("optional", {}).get(stop) for stop in range(len(costs))]
    tour = _in_child("pyvrp", costs.tolist(), [], windows, seconds, rules["service"], penalties)
    clock = 0
    total = 0.0
    for here, there in itertools.pairwise([*tour, 0]):
        clock = max(clock + rules["service"][here] + costs[here, there], windows[there][0])
        total += costs[here, there] if clock <= windows[there][1] else math.inf
    skipped = [penalty for stop, penalty in enumerate(penalties) if stop not in tour]
    return math.inf if None in skipped else float(total + sum(skipped))


def _in_child(name: str, *arguments: Any) -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "job.json"
        file.write_text(json.dumps(arguments))
        subprocess.run([sys.executable, "-m", "benchmarks.rule_peers", name, file], check=True, capture_output=True)
        return list(json.loads(file.read_text()))


def _lkh(costs: Matrix, before: Matrix, windows: Matrix, seconds: float) -> list[int]:
    """elkai reads SOP and TSPTW sections from a real file only."""
    from elkai import _elkai

    for first, second in before:
        costs[second][first] = -1
    text = f"TYPE : {'TSPTW' if windows else 'SOP'}\nDIMENSION : {len(costs)}\nEDGE_WEIGHT_TYPE : EXPLICIT\n"
    text += "EDGE_WEIGHT_FORMAT : FULL_MATRIX\nEDGE_WEIGHT_SECTION\n" + f"{len(costs)}\n" * (not windows)
    text += "".join(" ".join(map(str, row)) + "\n" for row in costs)
    if windows:
        text += "TIME_WINDOW_SECTION\n" + "".join(f"{node} {a} {b}\n" for node, (a, b) in enumerate(windows, start=1))
        text += "DEPOT_SECTION\n1\n-1\n"
    (file := Path(sys.argv[2]).with_suffix(".tsp")).write_text(text + "EOF\n")
    settings = f"SPECIAL\nRUNS = 1\nMAX_TRIALS = 1000000000\nTIME_LIMIT = {seconds}\nPROBLEM_FILE = {file}\n"
    return [node - 1 for node in _elkai.solve_problem(settings, text)]


def _ortools(costs: Matrix, before: Matrix, windows: Matrix, seconds: float) -> list[int]:
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    size = len(costs)
    last = 0 if windows else len(costs) - 1
    manager = pywrapcp.RoutingIndexManager(size, 1, [0], [last])
    model = pywrapcp.RoutingModel(manager)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    model.SetArcCostEvaluatorOfAllVehicles(transit := model.RegisterTransitMatrix(costs))
    strategies = routing_enums_pb2.FirstSolutionStrategy
    if windows:
        model.AddDimension(transit, windows[0][1], windows[0][1], False, "time")
        for node, window in enumerate(windows):
            model.GetDimensionOrDie("time").CumulVar(manager.NodeToIndex(node)).SetRange(*window)
    else:
        model.AddConstantDimension(1, size, True, "place")
        place = model.GetDimensionOrDie("place").CumulVar
        follows = np.zeros((size, size), np.float32)
        follows[tuple(np.transpose(before))] = 1
        for a, b in np.argwhere((follows > 0) & (follows @ follows == 0)).tolist():
            if a != 0 and b != last:
                model.solver().Add(place(manager.NodeToIndex(a)) < place(manager.NodeToIndex(b)))
    settings.first_solution_strategy = strategies.LOCAL_CHEAPEST_INSERTION if windows else strategies.PATH_CHEAPEST_ARC
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(round(1000 * seconds))
    if windows:
        solution = model.SolveWithParameters(settings)
    else:  # its own first-solution heuristics seldom keep the precedences, so it is given an order that does
        model.CloseModelWithParameters(settings)
        order = np.argsort(follows.sum(axis=0), kind="stable")[1:-1].tolist()
        first = model.ReadAssignmentFromRoutes([[manager.NodeToIndex(node) for node in order]], True)
        solution = model.SolveFromAssignmentWithParameters(first, settings)
    tour = []
    index = model.Start(0)
    while solution and not model.IsEnd(index):
        tour.append(manager.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return tour + ([last] if last else [])


def _pyvrp(costs: Matrix, _: Matrix, windows: Matrix, seconds: float, *day: list[Any]) -> list[int]:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    locations = [pyvrp.Location(0, 0) for _ in costs]
    matrix = np.array(costs)
    service, penalties = day or ([0] * len(costs), [None] * len(costs))
    clients = [
        pyvrp.Client(
            node,
            tw_early=windows[node][0],
            tw_late=windows[node][1],
            service_duration=service[node],
            prize=penalties[node] or 0,
            required=penalties[node] is None,
        )
        for node in range(1, len(costs))
    ]
    shift = {"tw_early": windows[0][0], "tw_late": windows[0][1]}
    data = pyvrp.ProblemData(
        locations, clients, [pyvrp.Depot(0, **shift)], [pyvrp.VehicleType(1, **shift)], [matrix], [matrix]
    )
    route = pyvrp.solve(data, MaxRuntime(seconds), collect_stats=False).best.routes()[0]
    return [0, *(stop.idx + 1 for stop in route if stop.is_client())]


if __name__ == "__main__":
    job = Path(sys.argv[2])
    solvers: dict[str, Any] = {"lkh": _lkh, "ortools": _ortools, "pyvrp": _pyvrp}
    job.write_text(json.dumps(solvers[sys.argv[1]](*json.loads(job.read_text()))))
