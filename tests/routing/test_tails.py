"""Two vehicles exchange the tails of their routes."""

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.routing.ruin import search
from tests.naive_fleets import Plans

STOPS = 80


def crossing_roads():
    """Two long one-way roads from the depot and back. A route that changes from one to the other pays for it."""
    costs = np.full((STOPS + 1, STOPS + 1), 1000)
    roads = np.arange(1, STOPS + 1).reshape(2, -1)
    for road in roads.tolist():
        costs[[0, *road], [*road, 0]] = 1
    middle = STOPS // 4
    costs[roads[:, middle - 1], roads[::-1, middle]] = 50
    crossed = [[0, *roads[side, :middle], *roads[1 - side, middle:]] for side in range(2)]
    return costs, [int(stop) for route in crossed for stop in route]


@pytest.fixture(autouse=True)
def cold_search(monkeypatch):
    monkeypatch.setattr(search, "_MANY_ROUTES", search._MANY_ROUTES._replace(heat=0.01))


def test_routes_that_cross_are_parted():
    costs, crossed = crossing_roads()
    result = cetabu.solve(costs, vehicles=2, initial_tours=[crossed], target=STOPS + 2)
    assert [own.cost for own in result.history[:1] + result.history[-1:]] == [STOPS + 100, STOPS + 2]


@pytest.mark.parametrize(
    "binding", [{"before": [(1, STOPS)]}, {"allowed": {1: [0], STOPS: [0]}}, {"fixed": [(20, 61)]}]
)
def test_stops_that_a_rule_binds_to_a_vehicle_stay_on_it(binding):
    costs, crossed = crossing_roads()
    result = cetabu.solve(costs, vehicles=2, initial_tours=[crossed], time_limit=0.1, **binding)
    assert result.objective == Plans(costs.tolist(), vehicles=2, minimise="cost", **binding).value(result)
