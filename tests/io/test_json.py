import json

import pandas as pd
import pytest

import cetabu_gpu as cetabu
from tests.io.formats import osrm, parse

ROWS = [[0, 4, 7], [5, 0, 2], [9, 3, 0]]


def test_a_routing_reply_gives_durations_unless_told_otherwise():
    problem = parse(osrm(ROWS))
    assert problem.costs.tolist() == ROWS and "Took durations" in problem.notes[0]
    assert problem.coordinates.shape == (3, 2)
    assert parse(osrm(ROWS), value="distances").costs.max() == 1


def test_streets_that_share_a_name_stay_apart():
    assert parse(osrm(ROWS).replace("Gate 7", "Depot").replace("Café Süd", "")).labels == ["Depot #0", "1", "Depot #2"]


def test_a_vroom_request_says_how_to_get_its_vehicles_route():
    request = {"vehicles": [{"start_index": 0, "end_index": 2}], "jobs": [], "matrices": {"car": {"durations": ROWS}}}
    problem = parse(json.dumps(request))
    assert problem.costs.tolist() == ROWS and "--start 0 --end 2" in problem.notes[-1]


def test_objects_are_matched_by_name_and_absent_keys_are_forbidden():
    problem = parse('{"a": {"c": 7, "b": 4}, "b": {"c": 2}, "c": {"b": 3, "a": 9}}')
    assert problem.costs.tolist() == [[0, 4, 7], [float("inf"), 0, 2], [9, 3, 0]]


@pytest.mark.parametrize("orient", ["split", "index", "values"])
def test_what_pandas_writes_by_rows_reads(orient):
    assert parse(pd.DataFrame(ROWS, list("abc"), list("abc")).to_json(orient=orient)).costs.tolist() == ROWS


@pytest.mark.parametrize("wrapper", ["```json\n{}\n```\n", "// exported\n{}"])
def test_pasted_json_reads(wrapper):
    assert parse(wrapper.format(json.dumps(ROWS, indent=1))).costs.tolist() == ROWS


def test_a_list_of_arcs_reads():
    arcs = [{"from": "ab"[i], "to": "ab"[1 - i], "km": 5 + i} for i in range(2)]
    assert parse(json.dumps(arcs)).costs.tolist() == [[0, 5], [6, 0]]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("[[0, 1],\n [2, 0]", "line 2.*not valid JSON"),
        ("[]", "neither a list of rows"),
        ("[[0, 1, 5], [2, 0, 7]]", "2 rows and 3 columns"),
        ('[[0, 1], ["far", 0]]', 'row 1, column 0: "far"'),
        ("[[0, 1], [true, 0]]", "row 1, column 0"),
        ("[[0, 1], [NaN, 0]]", "row 1, column 0"),
        ("[[0, 1], [1e999, 0]]", "too large"),
        ('{"a": {"b": 1, "b": 2}, "b": {"a": 1}}', '"b" stands twice'),
        ('{"km": [[0, 1], [2, 0]], "fuel": [[0, 1], [2, 0]]}', "several costs: km, fuel"),
        ('{"code": "TooBig", "message": "Too many table coordinates"}', "answered TooBig"),
        ('{"sources": [0, 1], "destinations": [2, 3], "durations": [[1, 2], [3, 4]]}', "sources and destinations"),
        ('{"shipments": [{}], "matrix": [[0, 1], [2, 0]]}', "pickups before deliveries"),
        ('{"names": ["a"], "matrix": [[0, 1], [2, 0]]}', "1 labels for 2 nodes"),
    ],
)
def test_bad_json_is_refused_with_its_cause(text, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        parse(text)
