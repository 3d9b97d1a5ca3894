"""Numbers and options at the edges of a fleet, where a wrong plan could pass for optimal."""

import numpy as np
import pytest

import cetabu_gpu as cetabu

M = [[0, 4, 7, 9], [5, 0, 2, 8], [9, 6, 0, 1], [3, 7, 8, 0]]


def test_a_break_that_closes_before_the_clock_starts_is_dropped():
    with pytest.warns(UserWarning, match="break that closes at 20 is dropped"):
        result = cetabu.solve(M, start=1, end=0, done=[1], start_at=30, breaks=[(10, 20, 5)])
    assert (result.cost, result.breaks) == (6, [])


def test_a_late_shift_is_used_beside_an_early_break():
    vehicles = [{"window": (0, 100), "fixed_cost": 50}, {"window": (30, 100)}]
    with pytest.warns(UserWarning, match='"vehicle 2" starts later'):
        result = cetabu.solve(M, vehicles=vehicles, breaks=[(10, 20, 5)])
    assert (result.objective, result.routes[0].vehicle) == (10, 1)


def test_no_vehicle_reloads_at_a_customer():
    with pytest.raises(cetabu.InputError, match="is done and so is no depot"):
        cetabu.solve(M, start=1, end=0, done=[1], reload=5, capacity=5, deliveries={2: 4, 3: 4})


@pytest.mark.parametrize("bond", [{"before": [(1, 2)]}, {"together": [[1, 2]]}])
def test_a_stop_stays_on_the_vehicle_of_the_one_that_is_done(bond):
    vehicles = [{"start": 1, "end": 0, "fixed_cost": 100}, {"start": 0}]
    result = cetabu.solve(M, vehicles=vehicles, done=[1], **bond)
    assert [route.vehicle for route in result.routes if 2 in route.tour] == [0]


@pytest.mark.parametrize(
    ("rules", "error", "cause"),
    [
        ({"vehicles": [{"fixed_cost": np.inf}, {}]}, cetabu.InputError, "fixed_cost"),
        ({"one_of": [[0, 1]], "start": 0, "end": 1}, cetabu.NoTourError, "are of one set"),
        ({"vehicles": 2, "minimise": "finish", "start_at": 10**17}, cetabu.InputError, "too large"),
    ],
)
def test_what_cannot_be_planned_is_refused(rules, error, cause):
    with pytest.raises(error, match=cause):
        cetabu.solve(M, **rules)


@pytest.mark.parametrize("start", [10**9, 10**15])
def test_a_far_start_changes_no_finish(start):
    near, far = (cetabu.solve(M, vehicles=2, minimise="finish", start_at=time) for time in (0, start))
    assert (far.finish - start, far.status) == (near.finish, "optimal")


@pytest.mark.parametrize("size", [2, 3, 20])
@pytest.mark.parametrize(
    "rules", [{}, {"vehicles": 2}, {"capacity": 12, "deliveries": {1: 12}}, {"windows": {1: (0, 99)}}]
)
def test_equal_costs_are_proven_and_have_no_negative_bound(size, rules):
    result = cetabu.solve(np.full((size, size), 1 / 3), **rules)
    assert result.status == "optimal" and result.lower_bound == pytest.approx(size / 3)
