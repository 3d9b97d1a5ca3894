"""`improve`."""

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.sample_days import road_stack
from tests.stacks import KINDS, cost_of, random_tours, stack_of


@pytest.mark.parametrize("kind", KINDS[:-1])
@pytest.mark.parametrize("closed", [True, False])
def test_no_tour_ends_dearer_and_every_bound_holds(kind, closed):
    for nodes in (1, 2, 3, 4, 9):
        stack = stack_of(kind, 3, nodes)
        given = random_tours(3, 4, nodes)
        found = cetabu.improve(stack, given, kicks=3, closed=closed)
        optimal = cetabu.solve_stack(stack, closed=closed).costs
        for problem, number in np.ndindex(3, 4):
            tour = found.tours[problem, number]
            cost = cost_of(stack[problem], tour, closed)
            assert sorted(tour) == list(range(nodes)) and (tour[0] == given[problem, number, 0] or not closed)
            assert found.costs[problem, number] == pytest.approx(cost, rel=1e-12, abs=0)
            assert cost <= cost_of(stack[problem], given[problem, number], closed)
            assert found.lower_bounds[problem, number] <= optimal[problem] + 1e-12 * abs(optimal[problem])
            assert not found.optimal[problem, number] or cost == pytest.approx(optimal[problem], rel=1e-9, abs=0)


def test_each_tour_is_improved_by_itself_in_any_shape():
    stack = road_stack(3, 30)
    given = random_tours(3, 4, 30)
    whole = cetabu.improve(stack, given, kicks=5)
    assert whole.costs.shape == (3, 4)
    assert np.array_equal(cetabu.improve(stack, given[:, 2], kicks=5, threads=1).tours, whole.tours[:, 2])
    assert np.array_equal(cetabu.improve(stack[1], given[1, ::-1], kicks=5).tours, whole.tours[1, ::-1])


@pytest.mark.parametrize("nodes", [100, 520])
def test_a_descent_gains_most_and_kicks_gain_more(nodes):
    costs = road_stack(1, nodes)[0]
    given = random_tours(4, nodes)
    best = cetabu.solve(costs).cost
    descended, kicked = (cetabu.improve(costs, given, kicks=kicks).costs.mean() / best for kicks in (0, 10 * nodes))
    assert 1 <= kicked < min(descended, 1.1) and descended < 1.4


@pytest.mark.parametrize(
    "tours, options, message",
    [
        ([[0, 1, 2], [0, 1, 1]], {}, r"tours\[1\] is no permutation of 0 to 2: it lacks 2"),
        ([[0, 1, 2], [0, 1, -1]], {}, r"tours\[1\] is no permutation"),
        ([[0, 1], [1, 0]], {}, "must have the shape"),
        ([[0.0, 1, 2]] * 2, {}, "whole numbers"),
        ([[0, 1, 2]] * 2, {"kicks": -1}, "kicks must be"),
    ],
)
def test_bad_input_is_named(tours, options, message):
    with pytest.raises(cetabu.InputError, match=message):
        cetabu.improve(np.ones((2, 3, 3)), tours, **options)
