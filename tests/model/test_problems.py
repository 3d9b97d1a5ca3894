import math
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cetabu_gpu as cetabu
from tests import naive
from tests.support import check_result, uniform

COSTS = uniform(6, highest=100)
BEST = naive.brute_force(COSTS.tolist())
NAMES = list("uvwxyz")


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        sparse.csr_array,
        sparse.coo_matrix,
        pd.DataFrame,
        lambda costs: pd.DataFrame(costs).astype("Int64"),
        lambda costs: [[Decimal(int(cell)) for cell in row] for row in costs],
        lambda costs: nx.from_numpy_array(costs, create_using=nx.DiGraph),
        *(lambda costs, kind=kind: costs.astype(kind) for kind in ("i1", "u8", "f2", "f4", ">i4", object)),
    ],
)
def test_any_container_gives_the_same_cost(convert):
    assert cetabu.solve(convert(COSTS)).cost == BEST


def test_a_frames_columns_are_matched_to_its_rows_by_name():
    frame = pd.DataFrame(COSTS, NAMES, NAMES)[NAMES[::-1]]
    result = cetabu.solve(frame, start="x")
    assert (result.cost, result.labels[0]) == (BEST, "x") and result.labels == [NAMES[node] for node in result.tour]
    with pytest.raises(cetabu.InputError, match=r'row "u" has no column.*"U" has no row'):
        cetabu.solve(frame.rename(columns={"u": "U"}))


def test_absent_arcs_are_forbidden_and_stored_zeros_are_free():
    tails, heads, values = [0, 1, 2, 0], [1, 2, 0, 2], [50, 0, 70, 1]
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(tails, heads, values, strict=True))
    masked = np.ma.masked_equal([[-1, 50, 1], [-1, -1, 0], [70, -1, -1]], -1)
    for problem in (sparse.coo_array((values, (tails, heads))), graph, masked):
        assert repr(cetabu.solve(problem).cost) == "120"


@pytest.mark.parametrize("diagonal", [np.nan, -np.inf, np.inf, -5])
def test_the_diagonal_is_ignored_and_the_callers_data_is_not_changed(diagonal):
    costs = np.where(np.eye(20), diagonal, uniform(20))
    costs.flags.writeable = False
    assert cetabu.solve(costs, end=3).cost == cetabu.solve(uniform(20), end=3).cost


def test_integer_totals_are_exact_past_what_floats_hold():
    assert cetabu.solve(COSTS + 2**62).cost == BEST + 6 * 2**62


def test_a_python_integer_is_exact_or_refused():
    costs = [[0, 2**53 + 1, math.inf], [math.inf, 0, 1], [1, math.inf, 0]]
    with pytest.raises(cetabu.InputError, match="too large to add up exactly"):
        cetabu.solve(costs)


def test_integers_too_large_to_add_up_are_refused():
    with pytest.raises(cetabu.InputError, match="too large to add up exactly"):
        cetabu.solve(uniform(20, highest=2**62))


@pytest.mark.parametrize("marker", [2**63 - 1, 1e18, np.finfo(float).max])
@pytest.mark.parametrize("nodes", [7, 30])
def test_a_marker_costs_the_other_cells_no_precision(marker, nodes):
    costs = uniform(nodes) if isinstance(marker, int) else uniform(nodes) * math.pi * 1e-9
    barred = uniform(nodes, 1) % 6 == 0
    marked, forbidden = (cetabu.solve(np.where(barred, mark, costs), prove=True) for mark in (marker, np.inf))
    assert marked.cost == pytest.approx(forbidden.cost, rel=1e-12) and marked.status == "optimal"


@pytest.mark.parametrize(
    "route, ends",
    [
        ({"start": 2}, (2, None, True)),
        ({"start": 2, "end": 2}, (2, None, True)),
        ({"closed": False}, (None, None, False)),
        ({"start": 2, "closed": False}, (2, None, False)),
        ({"end": 4}, (None, 4, False)),
        ({"start": 5, "end": 0}, (5, 0, False)),
    ],
)
def test_each_kind_of_route_equals_brute_force(route, ends):
    result = cetabu.solve(COSTS - 30, **route)
    check_result(COSTS - 30, result)
    assert (result.cost, result.closed) == (naive.brute_force((COSTS - 30).tolist(), *ends), ends[2])
    assert ends[0] in (None, result.tour[0]) and ends[1] in (None, result.tour[-1])


@pytest.mark.parametrize("method", ["auto", "paper-a", "paper-c"])
@pytest.mark.parametrize("nodes", [1, 2, 3])
@pytest.mark.parametrize("closed", [True, False])
def test_one_two_and_three_nodes_work(method, nodes, closed):
    costs = uniform(nodes) + 7
    result = cetabu.solve(costs, method, closed=closed, config={"ce": {"samples": 100}})
    assert result.cost == naive.brute_force(costs.tolist(), closed=closed) >= cetabu.lower_bound(costs, closed=closed)


@pytest.mark.parametrize(
    "problem, cause",
    [
        ([], r"shape \(0,\)"),
        (np.zeros((0, 0)), r"shape \(0, 0\)"),
        (np.zeros((3, 4)), r"shape \(3, 4\)"),
        (np.zeros((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (None, r"shape \(\)"),
        ([[0, 1], [2]], r"lengths \[1, 2\]"),
        ([[0, 1], [np.nan, 0]], "row 1, column 0: nan"),
        ([[0, -np.inf], [1, 0]], "row 0, column 1: -inf"),
        ([[0, "far"], [1, 0]], "row 0, column 1: 'far'"),
        ([[0, None], [1, 0]], "row 0, column 1: None"),
        (np.ones((2, 2), complex), "not a number"),
        (pd.DataFrame([[0, np.nan], [1, 0]], ["a", "b"], ["a", "b"]), r'row 0 \("a"\), column 1 \("b"\)'),
        (pd.DataFrame(np.ones((2, 2)), ["a", "a"], ["a", "b"]), '"a" stands 2 times'),
        (nx.DiGraph([(0, 1), (1, 0)]), '"weight" must be a number'),
        (sparse.csr_array((30_000, 30_000)), "past the limit of 20,000"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(problem, cause):
    with pytest.raises(cetabu.InputError, match=cause) as caught:
        cetabu.solve(problem)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "barred, cause",
    [
        (np.s_[:, 2], 'nothing leads to "w"'),
        (np.s_[3], 'nothing leads away from "x"'),
        (np.s_[:3, 3:], 'from "u" to "x"'),
    ],
)
def test_no_tour_names_the_node(barred, cause):
    costs = COSTS.astype(float)
    costs[barred] = np.inf
    with pytest.raises(cetabu.NoTourError, match=f"no tour exists, because .*{cause}"):
        cetabu.solve(pd.DataFrame(costs, NAMES, NAMES))
    assert cetabu.solve(costs, closed=False).cost == naive.brute_force(costs.tolist(), closed=False)


@pytest.mark.parametrize("route", [{"start": 6}, {"start": -1}, {"end": "depot"}, {"start": 1.5}])
def test_an_unknown_node_is_named(route):
    with pytest.raises(cetabu.InputError, match="has no node"):
        cetabu.solve(COSTS, **route)


def test_a_tour_of_only_the_cheapest_floats_ends_the_search():
    assert cetabu.solve([[0, math.pi], [math.e * 2, 0]], end=1).cost == math.pi
