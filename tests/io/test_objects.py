import json
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import cetabu_gpu as cetabu
from tests.support import uniform

ROWS = [[0, 4, 7], [5, 0, 2], [9, 3, 0]]
MASKED = np.ma.masked_equal(ROWS, 4)


@pytest.mark.parametrize("problem", [cetabu.Problem(MASKED, list("abc")), list(MASKED), cetabu.Problem(list(MASKED))])
def test_a_mask_forbids_its_arcs(problem):
    assert repr(cetabu.solve(problem).cost) == "15" and cetabu.solve(problem).tour == [0, 2, 1]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(ROWS, columns=[0.0, 1.0, 2.0])[[2.0, 0.0, 1.0]],
        pd.DataFrame(ROWS, [7, 8, 9], ["7.0", "8.0", "9.0"]).iloc[:, ::-1],
        pd.DataFrame(np.array(ROWS, "m8[s]")),
        pd.DataFrame(ROWS).T.rename_axis(index="to", columns="from"),
        pd.DataFrame([(j, i, ROWS[i][j]) for i in range(3) for j in range(3)], columns=["to", "from", "km"]),
    ],
)
def test_a_frame_is_read_by_its_names(frame):
    assert cetabu.read(frame).costs.tolist() == ROWS


def test_a_square_frame_of_arcs_or_stops_is_no_matrix():
    assert cetabu.solve(pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 1], "km": [5, 6, 7]})).cost == 18
    assert cetabu.solve(pd.DataFrame({"id": [1, 2, 3], "x": [0, 3, 3], "y": [0, 0, 4]})).cost == 12


def test_reading_options_apply_to_objects():
    assert cetabu.read(ROWS, missing=[4, 9], transpose=True).costs.tolist() == [
        [0, 5, math.inf],
        [math.inf, 0, 3],
        [7, 2, 0],
    ]


def test_the_value_chooses_a_graphs_attribute():
    graph = nx.MultiDiGraph([(0, 1, {"length": 5, "weight": 1}), (0, 1, {"length": 3}), (1, 0, {"length": 4})])
    assert cetabu.read(graph, value="length").costs.tolist() == [[0, 3], [4, 0]]
    with pytest.raises(cetabu.InputError, match=r"length with read\(graph, value"):
        cetabu.solve(graph)


@pytest.mark.parametrize("labels", [np.array([7, 8, 9]), np.array([0.5, 1.5, 2.5], np.float32)])
@pytest.mark.parametrize("closed, expected", [(np.False_, False), (None, True)])
def test_numpy_scalars_reach_json_as_themselves(labels, closed, expected):
    values = json.loads(json.dumps(cetabu.solve(cetabu.Problem(ROWS, labels), closed=closed).to_dict()))
    assert sorted(values["labels"]) == labels.tolist() and values["closed"] is expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("labels", [range(100, 120), range(1, 21)])
def test_integers_that_cannot_be_indices_are_labels(labels):
    problem = cetabu.Problem(uniform(20), labels)
    best = cetabu.solve(problem, start=labels[-1])
    assert best.labels[0] == labels[-1]
    for tour in (best.labels, best.tour):
        assert cetabu.solve(problem, "paper-a", time_limit=0, initial_tours=[tour]).cost == best.cost


def test_an_integer_with_two_readings_keeps_its_meaning_and_warns():
    for labels, first in (([1, 2, 3], 0), (["1", "2", "3"], 1)):
        with pytest.warns(UserWarning, match="names another node"):
            assert cetabu.solve(cetabu.Problem(ROWS, labels), start=1).tour[0] == first
    with pytest.warns(UserWarning, match="taken as indices"):
        cetabu.solve(cetabu.Problem(ROWS, [1, 0, 2]), initial_tours=[[0, 1, 2]])
