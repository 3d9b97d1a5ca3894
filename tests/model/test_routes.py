"""Several ends, and routes that may pass a stop again."""

import itertools
import math

import numpy as np
import pytest

import cetabu_gpu as cetabu
from tests import naive
from tests.support import uniform


@pytest.mark.parametrize("nodes", [6, 25])
@pytest.mark.parametrize("start", [None, 0])
def test_a_path_stops_at_the_best_of_its_ends(nodes, start):
    costs, ends = uniform(nodes), [1, 3, 4]
    result = cetabu.solve(costs, start=start, end=ends, prove=True)
    assert result.cost == min(cetabu.solve(costs, start=start, end=end, prove=True).cost for end in ends)
    assert result.tour[-1] in ends and result.cost >= cetabu.lower_bound(costs, start=start, end=ends)


def test_a_tuple_that_is_a_label_is_one_end():
    assert cetabu.solve(cetabu.Problem(uniform(3), [(0, 1), (1, 2), (2, 2)]), end=(1, 2)).labels[-1] == (1, 2)


@pytest.mark.parametrize("route", [{}, {"start": 2}, {"closed": False}, {"start": 1, "end": [0, 4]}, {"end": 3}])
def test_a_walk_is_the_cheapest_and_the_error_says_when_there_is_one(route):
    closed, walks = route.get("closed", "end" not in route), 0
    for seed in range(60):
        costs = np.where(uniform(6, seed + 99) < 380, uniform(6, seed, 9) // (1 + seed % 3), np.inf)
        paths = costs.tolist()
        for via, i, j in itertools.product(range(6), repeat=3):
            paths[i][j] = min(paths[i][j], paths[i][via] + paths[via][j])
        best = min(naive.optimum(paths, route.get("start"), end, closed) for end in np.ravel(route.get("end")))
        try:
            cetabu.solve(costs, **route)
        except cetabu.NoTourError as error:
            assert ("give revisit=True" in str(error)) == (best < math.inf)
        if best < math.inf:
            result, walks = cetabu.solve(costs, revisit=True, **route), walks + 1
            assert result.cost == best == sum(result.legs) == naive.cost(costs, result.walk, False)
            assert "end" in route or result.tour == list(dict.fromkeys(result.walk))
            assert sorted(result.tour) == list(range(6)) and result.walk[-1] == result.tour[0 if closed else -1]
    assert walks > 10


def test_the_command_prints_and_writes_the_walk(cli, tmp_path):
    (tmp_path / "roads.csv").write_text("from,to,km\na,b,1\nb,c,2\n")
    assert "--undirected" in cli("solve", "roads.csv").err
    out = cli("solve", "roads.csv", "--undirected", "--revisit", "-o", "legs.csv").out
    assert "Walk     a -> b -> c -> b -> a" in out and (tmp_path / "legs.csv").read_text().count(",b\n") == 1
    with pytest.raises(cetabu.InputError, match="costs of 0 or more"):
        cetabu.solve([[0, -1], [2, 0]], revisit=True)
