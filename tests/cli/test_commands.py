import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.io.writing import atomic
from tests.support import python

TIMES = ",Depot,Mill,Yard\nDepot,0,4.1,7\nMill,5,0,2.2\nYard,9,30,0\n"


@pytest.fixture(autouse=True)
def times(cli):
    Path("times.csv").write_text(TIMES)


def test_the_summary_lists_the_stops_by_name(cli):
    status, out, err = cli("solve", "times.csv", "--start", "Mill")
    assert (status, err) == (0, "")
    assert "Cost     15.3\nStatus   optimal\n" in out and "Mill -> Yard -> Depot -> Mill" in out


def test_json_is_one_object_with_the_results_fields(cli):
    values = json.loads(cli("solve", "times.csv", "--json", "--end", "Mill", "--seed", 4).out)
    result = cetabu.Result.from_dict(values)
    assert (result.labels, result.tour, result.closed, result.seed) == (["Yard", "Depot", "Mill"], [2, 0, 1], False, 4)
    assert values == result.to_dict() | {"notes": []} and values["version"] == 1


def test_a_label_wins_over_an_index(cli):
    Path("ids.csv").write_text("id,2,0,7\n2,0,4,7\n0,5,0,2\n7,9,3,0\n")
    firsts = [json.loads(cli("solve", "ids.csv", "--json", "--start", node).out)["tour"][0] for node in (2, 0, 1)]
    assert firsts == [0, 1, 1]


def test_standard_input_is_read(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(TIMES.encode("utf-16")))))
    assert "Cost     6.3\n" in cli("solve", "-", "--open").out


def test_each_output_format_holds_the_tour(cli):
    assert cli("solve", "times.csv", "-o", "a.tour", "-o", "a.json", "-o", "a.csv").status == 0
    assert Path("a.tour").read_text().endswith("DIMENSION: 3\nTOUR_SECTION\n1\n2\n3\n-1\nEOF\n")
    assert json.loads(Path("a.json").read_text())["legs"] == [4.1, 2.2, 9]
    assert Path("a.csv").read_text().splitlines() == [
        "index,label,leg_cost,running_total", "0,Depot,0,0", "1,Mill,4.1,4.1", "2,Yard,2.2,6.3", "0,Depot,9.0,15.3",
    ]  # fmt: skip


@pytest.mark.parametrize("name", ["best.tour", "best.json", "best.csv", "labels.txt"])
def test_a_written_tour_warm_starts_a_solve(cli, name):
    cli("generate", "road", "-n", 80, "-o", "road.atsp")
    best = json.loads(cli("solve", "road.atsp", "--json", "-o", name.replace(".txt", ".json")).out)
    Path("labels.txt").write_text("\n".join(best["labels"]))
    again = cli("solve", "road.atsp", "--json", "--method", "paper-a", "--time-limit", 0, "--initial", name)
    assert json.loads(again.out)["cost"] == best["cost"]


def test_labels_stay_text(cli):
    Path("odd.csv").write_text(TIMES.replace("Mill", "=1+1").replace("Yard", "[red]\x1b[2J"))
    out = cli("solve", "odd.csv", "-o", "legs.csv").out
    assert "\x1b" not in out and r"=1+1 -> [red]\x1b[2J" in out
    assert "1,'=1+1," in Path("legs.csv").read_text()


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("solve absent.csv", "absent.csv: it cannot be read"),
        ("solve absent.csv -o no/such/folder.csv", "folder.csv: it cannot be written"),
        ("solve absent.csv --plot no/such.png", "such.png: it cannot be written"),
        ("solve times.csv -o best.xyz", "must end in one of .tour"),
        ("solve times.csv -o times.csv", "would overwrite the input"),
        ("solve times.csv --start Dpot", 'no node "Dpot"'),
        ("solve times.csv --threads many", "--threads"),
        ("solve times.csv --time-limit -1", "time_limit must be"),
        ("solve times.csv --config absent.yaml", "absent.yaml"),
        ("solve times.csv --initial times.csv", "initial tour 1"),
        ("solve times.csv --value km", "single matrix"),
        ("solve times.csv --sheet 1", "not an xlsx"),
        ("solve times.csv --colour", "--colour"),
        ("reduce times.csv -o g.csv --samples 0", "samples must be"),
        ("generate maze", "uniform, drilling"),
        ("generate -n 1000000", "past the limit"),
        ("benchmark --sizes 2", "--sizes"),
        ("batch times.csv -o times.csv", "line 1"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, cause):
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert os.listdir() == ["times.csv"] and Path("times.csv").read_text() == TIMES  # noqa: PTH208


def test_no_tour_gets_status_3(cli):
    Path("cut.csv").write_text(TIMES.replace("7", "").replace("2.2", ""))
    for command in ("solve", "bound"):
        status, _, err = cli(command, "cut.csv")
        assert status == 3 and "Read 2 " in err and 'nothing leads to "Yard"' in err


def test_bound_prints_a_number(cli):
    cli("generate", "drilling", "-n", 40, "-o", "holes.npy")
    assert float(cli("bound", "holes.npy").out) == cetabu.lower_bound("holes.npy")
    assert json.loads(cli("bound", "holes.npy", "--json", "--time-limit", 0).out)["stopped_by"] == "time_limit"


def test_reduce_writes_the_graph(cli):
    cli("generate", "-n", 30, "-o", "u.npy")
    assert cli("reduce", "u.npy", "-o", "graph.csv", "--samples", 500, "--iterations", 5).status == 0
    graph = cetabu.preprocess("u.npy", 500, iterations=5).graph.tocoo()
    rows = list(csv.reader(Path("graph.csv").read_text().splitlines()))
    assert rows[0] == ["from", "to", "cost"]
    assert np.array_equal(np.array(rows[1:], int).T, [graph.row, graph.col, graph.data])


def test_benchmark_prints_each_sampler_at_each_size(cli):
    out = cli("benchmark", "--sizes", "10,20", "--samples", 200, "--iterations", 2, "--backend", "cpu").out
    assert [line.split()[:2] for line in out.splitlines()[2:6]] == [
        [size, sampler] for size in ("10", "20") for sampler in ("textbook", "cpu")
    ]
    assert out.splitlines()[-1].startswith("Chains on 60 jobs, cpu")


def test_a_failed_write_leaves_the_old_file(cli):
    with pytest.raises(cetabu.InputError, match="No space"), atomic(Path("times.csv")) as file:
        file.write("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in Path().iterdir()] == [TIMES]


def test_help_imports_nothing_heavy():
    code = "import sys; from cetabu_gpu.cli.main import run; run(['solve', '--help']); print(*sys.modules)"
    assert not {"numpy", "numba", "rich"} & set(python(code).split())
