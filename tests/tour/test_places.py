"""Orders at places are routed by their places, with the same optimum."""

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.methods import choice
from tests import naive

pytestmark = pytest.mark.filterwarnings("ignore")


def orders(seed, stops):
    generator = np.random.default_rng(seed)
    count = int(generator.integers(2, 6))
    costs = generator.integers(5, 60, (count, count)).astype(float)
    costs[generator.random(costs.shape) < generator.choice([0, 0.2])] = np.inf
    np.fill_diagonal(costs, generator.integers(generator.choice([1, 6, 12]), size=count))
    costs *= generator.choice([1, 0.1, np.pi])
    route = [{}, {"closed": False}, {"start": 1, "end": 2}, {"start": 0, "end": [3, 4]}, {"fixed": [(2, 1)]}][seed % 5]
    return costs, generator.integers(count, size=stops).tolist(), route


def outcome(costs, **options):
    try:
        return cetabu.solve(costs, threads=1, **options)
    except cetabu.NoTourError:
        return None


@pytest.mark.parametrize("prove", [False, True])
def test_the_bound_holds_and_a_proof_agrees_with_that_over_all_stops(monkeypatch, prove):
    cases = [orders(seed, 6 + seed % 7) for seed in range(200)]
    proven = [outcome(costs, places=places, **route) for costs, places, route in cases]
    monkeypatch.setattr(choice, "ALWAYS_PROVEN", 0)
    shortcuts = 0
    for seed, ((costs, places, route), best) in enumerate(zip(cases, proven, strict=True)):
        found = outcome(costs, places=places, prove=prove, **route)
        assert (found is None) == (best is None), seed
        if found:
            assert best.status == "optimal" and "places" not in best.timings
            assert found.lower_bound <= best.cost * (1 + 1e-9) and found.cost == pytest.approx(best.cost), seed
            shortcuts += found.timings.keys() == {"prepare", "places"}
    assert shortcuts > 50


def test_two_thousand_jobs_cost_what_their_families_do():
    generator = np.random.default_rng(0)
    points = generator.integers(100, size=(20, 2))
    changeovers = np.maximum(points[:, None] - points, 0).sum(axis=2)
    result = cetabu.solve(changeovers, places=generator.integers(20, size=2000).tolist(), closed=False)
    assert sorted(result.tour) == list(range(2000))
    assert (result.cost, result.status) == (cetabu.solve(changeovers, closed=False).cost, "optimal")


def test_a_family_is_split_where_it_is_the_cheap_way_between_others():
    changeovers = np.full((5, 5), 100) * ~np.eye(5, dtype=bool)
    changeovers[0, 1:] = changeovers[1:, 0] = 1
    places = [0] * 4 + [1, 2, 3, 4] * 10
    result = cetabu.solve(changeovers, places=places)
    assert (result.cost, result.status) == (8, "optimal")
    assert naive.cost(changeovers[np.ix_(places, places)], result.tour, True) == 8
    assert cetabu.solve(changeovers, places=places[1:]).cost == 106
