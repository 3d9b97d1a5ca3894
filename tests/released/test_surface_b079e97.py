"""A program written against release b079e97. It uses what that release added to the public surface."""

import json
from pathlib import Path

import numpy as np
import pytest

import cetabu_gpu as cetabu
from tests.released.test_surface import COSTS, RESULT, both_ways
from tests.released.test_surface_76daefb import MORE_OF_A_RESULT, files  # noqa: F401

RULES_OF_A_RESULT = {
    "objective": 12,
    "lateness": [0, 3],
    "skipped": [2],
    "skipped_labels": ["c"],
    "loads": [1, 0],
    "breaks": [[4, 5]],
    "traffic": [[3, 1.5]],
}
READING = "--stops stops.csv --time-unit minutes --column latest closes --durations costs.csv"
RULES = "--traffic 5 2 --traffic 9 costs.csv --late 2 --finish-in-window --may-skip --capacity 5,5 --break 0 90 1"


@pytest.mark.parametrize(
    "rules, objective",
    [
        ({"traffic": {0: 2}, "minimise": "finish"}, 20),
        ({"traffic": {0: np.multiply(COSTS, 3)}, "minimise": "finish"}, 30),
        ({"windows": {1: (0, 1)}, "late": 2}, 16),
        ({"windows": {1: (0, 1)}, "late": {1: 3}, "minimise": "lateness"}, 9),
        ({"windows": [None, (0, 5), None, None], "service": [0, 2, 0, 0], "finish_in_window": True, "late": 1}, 11),
        ({"windows": {1: (50, 60)}, "minimise": "duration"}, 10),
        ({"windows": {3: (0, 1)}, "optional": {3: 100}}, 115),
        ({"windows": {3: (0, 1)}, "optional": True}, 15),
        ({"capacity": 2, "deliveries": {2: 2}, "pickups": {1: 2}}, 20),
        ({"capacity": (1, 1), "shipments": [(3, 1, (1, 1))]}, 20),
        ({"breaks": [(0, 5, 7)], "minimise": "finish"}, 17),
        ({"minimise": lambda tours: tours[:, 1], "config": {"chains": {"batch": 8, "evaluations": 80}}}, 1),
    ],
)
def test_solve_takes_the_rules(rules, objective):
    assert cetabu.solve(COSTS, **rules).objective == objective


def test_a_missing_tour_names_its_conflict():
    with pytest.raises(cetabu.NoTourError) as caught:
        cetabu.solve(COSTS, windows={3: (0, 1)})
    assert (caught.value.proven, caught.value.conflict) == (True, [3])


def test_read_takes_its_keywords():
    options = {"stops": "stops.csv", "time_unit": "minutes", "columns": {"latest": "closes"}, "durations": "costs.csv"}
    assert cetabu.solve(cetabu.read("costs.csv", **options)).windows[2] == [[20, 60]]
    assert cetabu.solve(cetabu.read("places.csv", coordinates=("north", "south"), speed=60), minimise="finish").finish


def test_a_result_takes_its_fields():
    fields = RESULT | MORE_OF_A_RESULT | RULES_OF_A_RESULT
    for result in both_ways(cetabu.Result, fields):
        assert all(getattr(result, name) == value for name, value in fields.items())


@pytest.mark.parametrize(
    "command, printed",
    [
        (f"solve costs.csv {READING} {RULES} --minimise lateness", "Objective"),
        (f"batch costs.csv {READING} {RULES} -o all.jsonl", "1 solved"),
        (f"inspect costs.csv {READING}", "window"),
        ("solve places.csv --coordinates north south --speed 30 --minimise duration -o a.gpx -o a.geojson", "Finish"),
        ("benchmark --sizes 20 --samples 40 --iterations 1 --json", '"chains"'),
    ],
)
def test_every_flag(cli, command, printed):
    status, out, _ = cli(*command.split())
    assert status == 0 and printed in out


def test_the_fields_of_json_output(cli):
    cli("solve", "costs.csv", "-o", "result.json")
    assert RULES_OF_A_RESULT.keys() <= json.loads(Path("result.json").read_text()).keys()
