"""Numbers of very different sizes, and problems at the limits."""

import itertools

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.sample_days import rush_hour_day
from cetabu_gpu.runtime.incumbent import Incumbent
from tests import naive
from tests.naive_rules import Day
from tests.support import uniform

UNIX = 1_700_000_000


def planted_windows(costs, width, seed=0, unit=1):
    generator = np.random.default_rng(seed)
    tour = [0, *generator.permutation(np.arange(1, len(costs))).tolist()]
    times = np.cumsum(costs[tour[:-1], tour[1:]]).tolist()
    sides = generator.integers(width, size=(len(times), 2)).tolist()
    return {
        stop: ((time - a) * unit, (time + b) * unit) for stop, time, (a, b) in zip(tour[1:], times, sides, strict=True)
    }


@pytest.mark.parametrize("unit, late", [(60_000, 1e9), (1, 1e15), (np.pi, 1e15), (1, 1e250)])
@pytest.mark.parametrize("size", [8, 40])
def test_a_huge_price_of_lateness_gives_the_tour_of_hard_windows(unit, late, size):
    costs = uniform(size, 3, 12)
    rules = {"durations": costs * unit, "windows": planted_windows(costs, 30, unit=unit)}
    hard, soft = cetabu.solve(costs, **rules), cetabu.solve(costs, late=late, **rules)
    assert soft.lower_bound <= soft.objective == hard.objective
    assert size > 10 or (soft.status, soft.lower_bound) == ("optimal", pytest.approx(hard.objective, rel=1e-9))


def test_no_tour_is_called_optimal_beside_a_lower_bound(monkeypatch):
    monkeypatch.setattr(Incumbent, "is_proven", True)
    result = cetabu.solve(generate("road", 100), time_limit=0)
    assert result.lower_bound < result.cost and result.status == "feasible"


@pytest.mark.parametrize("size", [7, 14])
def test_a_functions_large_integers_are_kept_exact(size):
    costs = uniform(size, 0, 20)

    def function(tours):
        return 2**60 + costs[tours[:, :-1], tours[:, 1:]].sum(axis=1)

    result = cetabu.solve(costs, minimise=function, config={"chains": {"evaluations": 2000}})
    assert result.objective == function(np.array([result.tour]))[0].item()
    if result.status == "optimal":
        orders = np.array([(0, *order) for order in itertools.permutations(range(1, size))])
        assert result.objective == result.lower_bound == function(orders).min().item()
    assert (result.status == "optimal") == (size == 7)


@pytest.mark.parametrize(
    "rules",
    [
        {"service": {1: 1e301}},
        {"service": [9e299] * 4},
        {"durations": np.full((4, 4), 1e305)},
        {"windows": {1: (1e301, None)}},
        {"breaks": [(0, 1, 1e302)]},
    ],
)
def test_times_that_overflow_are_refused_and_never_called_infeasible(rules):
    with pytest.raises(cetabu.InputError, match="too large"):
        cetabu.solve(uniform(4), minimise="finish", **rules)


@pytest.mark.parametrize(
    "costs, rules",
    [
        ([[0, 12, 2], [12, 0, 1], [5, 1, 0]], {"closed": False, "minimise": "finish", "traffic": {38: 5000}}),
        (
            [[0, 100], [130, 0]],
            {"windows": {0: [(UNIX, UNIX + 900)], 1: [(UNIX, UNIX + 50)]}, "late": 2, "traffic": {UNIX + 20: 1.3}},
        ),
        (
            np.where(uniform(7, 1) < 400, 1e15, uniform(7, 2, 30)).tolist(),
            {"windows": {stop: [(0, 9 * stop)] for stop in range(1, 7)}, "late": 3},
        ),
    ],
)
def test_small_problems_with_extreme_numbers_are_proven(costs, rules):
    result = cetabu.solve(costs, **rules)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(Day(costs, **rules).best()[1])))


def test_markers_beside_lateness_do_not_hide_a_larger_problems_costs():
    costs = uniform(30, 2, 30)
    is_marked = uniform(30, 1) < 400
    rules = {"windows": {stop: (0, 9 * stop) for stop in range(1, 30)}, "late": 3}
    marked, forbidden = (cetabu.solve(np.where(is_marked, own, costs), **rules) for own in (1e15, np.inf))
    assert marked.objective <= 1.05 * forbidden.objective


def test_a_function_only_gets_tours_that_keep_the_rules():
    costs = uniform(60)

    def function(tours):
        places = np.argsort(tours, axis=1)
        assert (tours[:, 0] == 7).all() and (places[:, 40] < places[:, 2]).all()
        assert (places[:, 5] + 1 == places[:, 3]).all()
        return costs[tours[:, :-1], tours[:, 1:]].sum(axis=1)

    rules = {"start": 7, "closed": False, "before": [(40, 2)], "fixed": [(5, 3)]}
    result = cetabu.solve(costs, minimise=function, config={"chains": {"evaluations": 50_000}}, **rules)
    assert result.objective == naive.cost(costs, result.tour, False) < costs.mean() * 20


@pytest.mark.parametrize("looser", [{"late": 2}, {"optional": True}])
def test_a_looser_rule_does_not_lose_the_plan(looser):
    costs = generate("road", 300).costs.astype(np.int64)
    windows = planted_windows(costs, int(3 * costs.mean()))

    hard = cetabu.solve(costs, windows=windows, target=np.inf)
    loose = cetabu.solve(costs, windows=windows, target=hard.objective * 1.02, **looser)
    assert loose.objective <= hard.objective * 1.02 and not loose.skipped


def test_shipments_have_a_plan_at_once():
    shipments = [(stop, stop + 150, 3) for stop in range(1, 151)]
    result = cetabu.solve(uniform(301), shipments=shipments, capacity=10, time_limit=0)
    assert len(result.tour) == 301 and max(result.loads) <= 10


def test_thirty_nested_breaks_are_checked_without_trying_every_subset():
    breaks = [(number, 400 - number, 1) for number in range(30)]
    result = cetabu.solve(uniform(6, 0, 9), breaks=breaks, service=[100] * 6, minimise="finish", time_limit=0)
    assert len(result.breaks) == 30 and result.finish == result.cost + 630


@pytest.mark.parametrize("crowd, width", [([11, 32, 47], 100), ([5, 11, 20, 32, 47, 51], 220)])
def test_stops_whose_work_does_not_fit_are_named(crowd, width):
    windows = {stop: (2000 * (stop % 4), 2000 * (stop % 4 + 1)) for stop in range(1, 60)}
    windows |= dict.fromkeys(crowd, (3000, 3000 + width))
    with pytest.raises(cetabu.NoTourError, match="no tour exists") as caught:
        cetabu.solve(uniform(60, 0, 9), windows=windows, service=[50] * 60)
    assert caught.value.proven and caught.value.conflict == crowd


@pytest.mark.parametrize("stops", [40, 100])
def test_a_days_bound_is_at_least_that_of_its_stops_alone(stops):
    costs = rush_hour_day(stops)["problem"]
    result = cetabu.solve(costs, breaks=[(3000, 9000, 1800)], config={"chains": {"evaluations": 1000}})
    assert result.lower_bound >= cetabu.solve(costs).lower_bound
