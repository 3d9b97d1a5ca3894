"""A program written against release 7fdd772. It uses every public name, by position and by keyword."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import cetabu_gpu as cetabu
from cetabu_gpu import plotting
from tests.io.formats import workbook

COSTS = [[0, 4, 7, 9], [5, 0, 2, 8], [9, 6, 0, 1], [3, 7, 8, 0]]
RESULT = {
    "name": "n", "tour": [0, 1], "labels": ["a", "b"], "cost": 3, "legs": [1, 2], "closed": True, "status": "optimal",
    "lower_bound": 3, "gap": 0.0, "stopped_by": "optimal", "method": "auto", "backend": "cpu", "seed": 0,
    "seconds": 0.1, "timings": {}, "history": [],
}  # fmt: skip
READING = "--value km --sheet day --encoding utf-8 --decimal ."
RUNNING = "--backend cpu --seed 1 --threads 1"
ROUTE = "--start b --end a --open"
SOLVING = f"--method auto {RUNNING} --time-limit 50 --target 0 --prove --config my.yaml {ROUTE}"


def both_ways(function, by_position, **by_keyword):
    return function(*by_position.values(), **by_keyword), function(**by_position, **by_keyword)


@pytest.fixture(autouse=True)
def files(cli):
    arcs = [["abcd"[i], "abcd"[j], COSTS[i][j], 1] for i in range(4) for j in range(4) if i != j]
    Path("arcs.xlsx").write_bytes(workbook(day=[["from", "to", "km", "toll"], *arcs]))
    Path("my.yaml").write_text("tabu: {tenure: 3}")
    Path("first.txt").write_text("b\nd\nc\na\n")


def test_solve():
    given = {"problem": COSTS, "method": "paper-a", "backend": "cpu", "seed": 3, "threads": 1, "time_limit": 50}
    seen, route = [], {"start": 1, "end": 0, "closed": False, "initial_tours": [[1, 3, 2, 0]]}
    given["config"] = {"tabu": {"iterations": 5}}
    for result in both_ways(cetabu.solve, given, target=0, prove=True, on_progress=seen.append, **route):
        assert (result.tour, result.cost, result.method, result.seed) == ([1, 2, 3, 0], 6, "paper-a", 3)
        assert RESULT.keys() | {"version"} <= result.to_dict().keys()
    stage, seconds, cost = seen[-1]
    assert seen[-1] == cetabu.Progress(stage, seconds, cost) == cetabu.Progress(stage=stage, seconds=seconds, cost=cost)


def test_solve_many():
    with ThreadPoolExecutor(1) as pool:
        lists = both_ways(cetabu.solve_many, {"problems": [COSTS], "executor": pool}, seeds=2, start=2)
    assert [result.tour for (result,) in lists] == [[2, 3, 0, 1]] * 2


def test_lower_bound():
    assert both_ways(cetabu.lower_bound, {"problem": COSTS, "time_limit": 50}, start=1, end=0, closed=False) == (6, 6)


def test_preprocess():
    given = {"problem": COSTS, "samples": 50, "elite": 5, "iterations": 2, "backend": "cpu", "seed": 1, "threads": 1}
    for reduction in both_ways(cetabu.preprocess, given, threshold_factor=2, on_progress=lambda _: None):
        assert (reduction.elite_tours.shape, reduction.elite_costs[0], reduction.threshold) == ((5, 4), 10, 5)
        assert (reduction.graph.nnz, reduction.backend, reduction.stopped_by) == (4, "cpu", "iterations")


def test_read():
    options = {"value": "km", "sheet": "day", "encoding": "utf-8", "decimal": "."}
    assert [p.costs.tolist() for p in both_ways(cetabu.read, {"path": "arcs.xlsx"}, **options)] == [COSTS] * 2


PROBLEM = {
    "costs": np.ones((1, 1)),
    "labels": ["a"],
    "name": "n",
    "coordinates": None,
    "notes": ("x",),
    "integral": True,
}
REDUCTION = {
    "elite_tours": 1,
    "elite_costs": 2,
    "threshold": 3,
    "graph": 4,
    "backend": "cpu",
    "stopped_by": "interrupt",
}


@pytest.mark.parametrize("kind, fields", [("Problem", PROBLEM), ("Result", RESULT), ("Reduction", REDUCTION)])
def test_the_types_take_their_fields(kind, fields):
    for value in both_ways(getattr(cetabu, kind), fields):
        assert {name: getattr(value, name) for name in fields} == fields


def test_results_and_errors():
    assert both_ways(cetabu.Result.from_dict, {"values": RESULT}) == (cetabu.Result(**RESULT),) * 2
    assert [error.proven for error in both_ways(cetabu.NoTourError, {"message": "m", "proven": False})] == [False] * 2
    for error, base in (
        (cetabu.InputError, ValueError),
        (cetabu.NoTourError, ValueError),
        (cetabu.BackendError, RuntimeError),
    ):
        assert issubclass(error, base) and issubclass(error, cetabu.CetabuError)


def test_plots():
    problem = cetabu.Problem(np.array(COSTS), coordinates=np.eye(4, 2))
    result, axes = cetabu.solve(problem), list(Figure().subplots(4))
    given = {"problem": problem, "result": result}
    assert both_ways(plotting.plot_history, {"result": result, "ax": axes[0]}) == (axes[0],) * 2
    assert both_ways(plotting.plot_route, given | {"ax": axes[1]}) == (axes[1],) * 2
    assert both_ways(plotting.plot_probabilities, given | {"axes": axes}) == (axes,) * 2
    both_ways(plotting.save_plot, {"path": "all.svg"} | given)
    assert "<svg" in Path("all.svg").read_text()


@pytest.mark.parametrize(
    "command, printed",
    [
        (
            f"solve arcs.xlsx {READING} {SOLVING} --initial first.txt -o a.tour --output a.csv --plot a.png",
            "Cost     6",
        ),
        (f"bound arcs.xlsx {READING} {ROUTE} --time-limit 50 --json", '"lower_bound": 6'),
        (f"batch arcs.xlsx {READING} {SOLVING} --seeds 2 --output all.jsonl", "arcs.xlsx: 6, optimal"),
        (f"reduce arcs.xlsx {READING} {RUNNING} --output g.csv --samples 50 --elite 5 --iterations 2", "Kept 4 of 12"),
        (f"reduce arcs.xlsx {READING} -o g.csv --samples 50 --threshold-factor 100", "Kept 12 of 12"),
        ("generate crane --nodes 5 --seed 2", "NAME: crane5_2"),
        ("generate -n 5 --output u.npy", ""),
        (f"benchmark --sizes 9 --samples 50 --iterations 1 {RUNNING} --json", '"speed_up"'),
        ("doctor", "Versions"),
        ("--version", cetabu.__version__),
        ("batch -h", "--scheduler ADDRESS"),
    ],
)
def test_every_flag(cli, command, printed):
    status, out, _ = cli(*command.split())
    assert status == 0 and printed in out


def test_the_fields_of_json_output(cli):
    values = json.loads(cli("solve", "arcs.xlsx", *READING.split(), "--json").out)
    assert RESULT.keys() | {"version", "notes"} <= values.keys() and values["version"] == 1
