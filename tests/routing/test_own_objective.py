import itertools
import time

import numpy as np
import pytest

import cetabu_gpu as cetabu
from tests import naive
from tests.support import uniform

QUICK = {"chains": {"evaluations": 40_000}}


def total_wait(costs):
    return lambda tours: costs[tours[:, :-1], tours[:, 1:]].cumsum(axis=1).sum(axis=1)


@pytest.mark.parametrize("size", [1, 2, 3, 7])
@pytest.mark.parametrize("route", [{}, {"closed": False}, {"closed": False, "start": 0}])
def test_a_tiny_problem_is_enumerated(size, route):
    costs = uniform(size)
    orders = [order for order in itertools.permutations(range(size)) if order[0] == 0 or route == {"closed": False}]
    result = cetabu.solve(costs, minimise=total_wait(costs), **route)
    assert (result.objective, result.status) == (total_wait(costs)(np.array(orders)).min(), "optimal")
    assert result.lower_bound == result.objective and result.cost == naive.cost(costs, result.tour, result.closed)


def test_the_rules_hold_and_inf_rejects_and_writing_does_no_harm():
    costs = uniform(30)

    def function(tours):
        values = np.where(tours[:, 1] % 2 == 1, np.inf, total_wait(costs)(tours))
        tours[:] = 0
        return values

    rules = {"start": 4, "end": 9, "before": [(20, 3)], "fixed": [(5, 17)], "config": QUICK}
    one, other = (cetabu.solve(costs, minimise=function, threads=threads, **rules) for threads in (1, 2))
    tour = one.tour
    assert (tour[0], tour[-1], tour[1] % 2) == (4, 9, 0) and tour.index(20) < tour.index(3)
    assert tour[tour.index(5) + 1] == 17 and tour == other.tour and sorted(tour) == list(range(30))
    assert (one.objective, one.status, one.lower_bound) == (function(np.array([tour]))[0], "feasible", None)


def test_it_beats_the_cheapest_tour_at_its_own_objective():
    costs = cetabu.read(np.rint(np.abs(np.subtract.outer(*[np.random.default_rng(0).normal(size=25) * 100] * 2)))).costs
    cheapest = total_wait(costs)(np.array([cetabu.solve(costs).tour]))[0]
    assert cetabu.solve(costs, minimise=total_wait(costs)).objective < cheapest


def test_a_slow_function_gets_small_batches_under_a_time_limit():
    sizes = []

    def slow(tours):
        sizes.append(len(tours))
        time.sleep(0.002 * len(tours))
        return tours[:, 3]

    assert cetabu.solve(uniform(30), minimise=slow, time_limit=0.5).objective < 30 and max(sizes) <= 64


@pytest.mark.parametrize("size", [5, 20])
@pytest.mark.parametrize(
    "function, error, words",
    [
        (lambda tours: np.full(len(tours), np.nan), cetabu.InputError, "NaN"),
        (lambda tours: tours, cetabu.InputError, "one value for each tour"),
        (lambda tours: ["a"] * len(tours), cetabu.InputError, "numbers"),
        (lambda tours: np.full(len(tours), np.inf), cetabu.NoTourError, "function"),
        (lambda tours: 1 // 0, ZeroDivisionError, "zero"),
        (lambda tours: np.empty(10**17), MemoryError, "allocate"),
    ],
)
def test_a_function_that_fails_is_heard(size, function, error, words):
    with pytest.raises(error, match=words):
        cetabu.solve(uniform(size), minimise=function, config=QUICK)
