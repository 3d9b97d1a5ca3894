"""Routes of different plans are put together by set partitioning."""

import itertools
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csc_array

import cetabu_gpu as cetabu
from cetabu_gpu.methods.runs import run_request
from cetabu_gpu.model.settings import Engines
from cetabu_gpu.request import make_request
from cetabu_gpu.routing.ruin import pool, search, set_partitioning
from cetabu_gpu.routing.ruin.set_partitioning import PartitionProblem, cheaper_partition
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch
from tests.naive_fleets import Plans, fleet_mix
from tests.support import uniform


def recombined(costs, **rules):
    request = make_request(costs, threads=1, **rules)
    settings = replace(request.settings, engines=Engines(forced=("recombination",)))
    return run_request(request._replace(settings=settings))


@pytest.mark.parametrize("seed", range(8))
def test_a_small_partition_agrees_with_brute_force(seed):
    generator = np.random.default_rng(seed)
    matrix = np.hstack([np.eye(5), generator.random((5, 7)) < 0.4])
    matrix[0, matrix.sum(axis=0) == 0] = 1
    costs = generator.integers(-5, 30, 12).astype(float)
    choices = np.array(list(itertools.product([0, 1], repeat=12)))
    optimum = (choices @ costs)[(choices @ matrix.T == 1).all(axis=1)].min()
    with session(Watch(), 1) as budget:
        chosen = cheaper_partition(
            PartitionProblem(csc_array(matrix), costs, np.ones(5), np.ones(5)), np.arange(12) < 5, budget
        )
    if optimum == costs[:5].sum():
        assert chosen is None
    else:
        assert costs[chosen].sum() == optimum and (matrix[:, chosen].sum(axis=1) == 1).all()


@pytest.mark.filterwarnings("ignore")
def test_recombined_plans_keep_every_rule(monkeypatch):
    """The pool is small, so that it overflows too, and a partition need not be cheaper."""
    outcomes = []
    recombine = pool.RoutePool.recombine
    monkeypatch.setattr(pool.RoutePool, "recombine", lambda *given: outcomes.append(recombine(*given)) or outcomes[-1])
    monkeypatch.setattr(pool, "_MOST_ROUTES", 40)
    monkeypatch.setattr(set_partitioning, "_LEAST_GAIN", -1)
    monkeypatch.setattr(search, "_UNTIMED_STEPS", 8)
    for seed in range(50):
        costs, asked = fleet_mix(seed, 14)
        if asked["minimise"] in ("cost", "lateness"):
            try:
                result = recombined(costs, **asked)
            except cetabu.NoTourError:
                continue
            assert result.objective == pytest.approx(float(Plans(costs, **asked).value(result))), seed
    assert sum(map(bool, outcomes)) > 10


def test_a_fleet_is_planned_where_highs_cannot_be_loaded(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    result = recombined(uniform(30), vehicles=6, capacity=5, deliveries=[0] + [1] * 29)
    assert len(result.routes) == 6
