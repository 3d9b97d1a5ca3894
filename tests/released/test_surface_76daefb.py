"""A program written against release 76daefb. It uses what that release added to the public surface."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import cetabu_gpu as cetabu
from cetabu_gpu import plotting
from tests.released.test_surface import COSTS, PROBLEM, REDUCTION, RESULT, both_ways

MORE_OF_A_RESULT = {
    "unit": "km",
    "walk": [0, 1, 0],
    "walk_labels": ["a", "b", "a"],
    "minimised": "finish",
    "finish": 9,
    "arrivals": [0, 1],
    "waits": [0, 2],
    "departures": [0, 7],
    "windows": [[], [[3, None]]],
}
READING = "--transpose --missing -1 --undirected --form matrix --time-unit minutes"
RULES = "--stops stops.csv --before b c --fixed a b --minimise finish --minimize finish"


@pytest.fixture(autouse=True)
def files(cli):
    Path("costs.csv").write_text(
        ",a,b,c,d\n" + "".join(f"{'abcd'[i]},{str(row)[1:-1]}\n" for i, row in enumerate(COSTS))
    )
    Path("stops.csv").write_text("name,opens,closes,service,after\nc,0:20,1:00,5,b\n")
    Path("places.csv").write_text("name,north,south\na,50,4\nb,50.1,4\nc,50,4.2\n")


def test_solve_takes_the_rules():
    rules = {"before": [(3, 1)], "fixed": [(2, 3)], "windows": {2: (10, 12)}, "service": {2: 5}}
    result = cetabu.solve(
        COSTS, durations=COSTS, minimise="finish", start=0, end=[0], closed=True, revisit=False, **rules
    )
    assert (result.tour, result.cost, result.waits, result.finish) == ([0, 2, 3, 1], 20, [0, 3, 0, 0], 28)
    assert (result.minimised, result.lower_bound, result.history[-1].cost) == ("finish", 28, 28)
    assert plotting.plot_timeline(result, axes := Figure().subplots()) is plotting.plot_timeline(result=result, ax=axes)
    assert cetabu.solve(COSTS, revisit=True).walk == [0, 1, 2, 3, 0]
    assert cetabu.solve_many([COSTS], **rules)[0].tour == result.tour


def test_read_takes_its_keywords():
    options = {"transpose": True, "missing": -1, "undirected": False, "form": "matrix", "time_unit": "minutes"}
    problem = cetabu.read("costs.csv", stops="stops.csv", **options)
    assert (problem.costs.T.tolist(), problem.unit) == (COSTS, "minutes") and problem.rules and problem.read_as
    assert cetabu.read("places.csv", coordinates=("north", "south")).unit == "km"


def test_preprocess_takes_its_keywords():
    reduction = cetabu.preprocess(COSTS, method="auto", certify=True, time_limit=50)
    assert (reduction.certified, reduction.lower_bound) == (True, 10)


@pytest.mark.parametrize(
    "kind, fields",
    [
        ("Problem", PROBLEM | {"unit": "km", "read_as": "a table", "rules": None}),
        ("Result", RESULT | MORE_OF_A_RESULT),
        ("Reduction", REDUCTION | {"certified": True, "lower_bound": 3}),
    ],
)
def test_the_types_take_their_fields(kind, fields):
    for value in both_ways(getattr(cetabu, kind), fields):
        assert all(
            np.array_equal(getattr(value, name), own) if name == "costs" else getattr(value, name) == own
            for name, own in fields.items()
        )


@pytest.mark.parametrize(
    "command, printed",
    [
        (f"solve costs.csv {READING} {RULES} --end c --end d -o day.csv --plot day.svg", "Finish"),
        ("solve costs.csv --revisit", "Walk"),
        ("solve places.csv --coordinates north south", "km"),
        (f"inspect costs.csv {READING} --stops stops.csv", "Read as"),
        (f"batch costs.csv {READING} {RULES} -o all.jsonl", "1 solved"),
        (f"bound costs.csv {READING} --end c --end d", "7"),
        (f"reduce costs.csv {READING} -o g.cand --method auto --certify --time-limit 50", "Kept"),
        ("gpu-report --output r.json --nodes 20 --samples 40 --time-limit 0.01", "Wrote r.json"),
    ],
)
def test_every_flag(cli, command, printed):
    status, out, _ = cli(*command.split())
    assert status == 0 and printed.lower() in out.lower()


def test_the_fields_of_json_output(cli):
    assert (RESULT | MORE_OF_A_RESULT).keys() <= json.loads(cli("solve", "costs.csv", "--json").out).keys()
