"""No bound may pass the optimum, and "optimal" must be true."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
from tests import naive
from tests.support import KINDS, awkward, check_result

ROUTES = [{}, {}, {"closed": False}, {"start": 1, "closed": False}, {"end": 2}, {"start": 3, "end": 0}]
# A search this weak leaves the work to the bounds and the proof.
WEAK = {"ce": {"samples": 2, "iterations": 1}, "tabu": {"iterations": 0, "starts": 2}}


def check(costs, route, **options):
    closed = route.get("closed", "end" not in route)
    best = naive.optimum(costs.tolist(), route.get("start"), route.get("end"), closed)
    if best == math.inf:
        with pytest.raises(cetabu.NoTourError) as caught:
            cetabu.solve(costs, **route, **options)
        assert caught.value.proven or not options.get("prove")
        return None
    result = cetabu.solve(costs, **route, **options)
    check_result(costs, result)
    assert result.closed == closed and route.get("start", result.tour[0]) == result.tour[0]
    assert route.get("end", result.tour[-1]) == result.tour[-1]
    assert result.lower_bound <= float(best) + 1e-15 * abs(best)
    assert result.status == "optimal" or not options.get("prove")
    if result.status == "optimal":
        assert Fraction(result.cost) - best <= 1e-10 * abs(best) * isinstance(result.cost, float)
    return best


# Each sends small problems down the path that those of a larger size take.
PATHS = {
    "small tree": {},
    "cycles and the root LP": {"tour.auto.SMALL": 0, "tour.bounding._TIGHT_GAP": math.inf},
    "ascent and HiGHS": {
        "tour.auto.SMALL": 0,
        "tour.bounding._CHEAP_LP": 0,
        "tour.bounding._FEWEST_ASCENT_STEPS": 300,
        "bounds.proof.LARGEST_TREE": 0,
    },
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("path", PATHS)
def test_bounds_and_proofs_agree_with_dynamic_programming(kind, path, monkeypatch):
    for name, value in ({"methods.choice.LARGEST_TINY": 3, "methods.choice.ALWAYS_PROVEN": 3} | PATHS[path]).items():
        monkeypatch.setattr(f"cetabu_gpu.{name}", value)
    for seed in range(240):
        costs, route = awkward(kind, 5 + seed % 5, seed), ROUTES[seed % 6]
        if seed // 30 % 2:
            best = check(costs, route, method="paper-a", prove=True, threads=1, config=WEAK)
        else:
            best = check(costs, route, threads=1, config=WEAK)
        if best is not None and seed % 4 == 0:
            assert cetabu.lower_bound(costs, **route) <= float(best) + 1e-15 * abs(best)


@pytest.mark.parametrize("kind", KINDS)
def test_tiny_problems_are_solved_exactly(kind):
    for seed in range(30):
        check(awkward(kind, 4 + seed % 5, 1000 + seed), ROUTES[seed % 6], prove=True)


@pytest.mark.parametrize("kind", ["drilling", "crane", "road"])
def test_a_proof_improves_a_poor_tour_to_the_same_optimum(kind):
    problem = generate(kind, 35)
    weak, strong = cetabu.solve(problem, "paper-a", prove=True, config=WEAK), cetabu.solve(problem, prove=True)
    assert weak.history[0].cost > weak.cost == strong.cost == strong.lower_bound
    assert weak.status == strong.status == "optimal"


def test_a_proof_that_is_stopped_at_any_point_leaves_a_true_bound(monkeypatch):
    problem = generate("road", 40, 2)
    best, bounds = cetabu.solve(problem, prove=True).cost, set()
    for readings in (2**power for power in range(12)):
        monkeypatch.setattr("cetabu_gpu.runtime.clock.perf_counter", itertools.count().__next__)
        result = cetabu.solve(problem, "paper-a", prove=True, config=WEAK, time_limit=readings, threads=1)
        assert result.status == "feasible" or result.cost == best
        bounds |= {result.lower_bound, cetabu.lower_bound(problem, time_limit=readings)}
    assert max(bounds) <= best and len(bounds) > 3


def petersen(copies):
    """No tour, though every node has three ways in and out. Each node is a chain of copies."""
    costs = np.full((10 * copies, 10 * copies), np.inf)
    for i in range(5):
        for a, b in ((i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5)):
            costs[a * copies + copies - 1, b * copies] = costs[b * copies + copies - 1, a * copies] = 1 + a
    for node in range(10 * copies):
        if node % copies:
            costs[node - 1, node] = 1
    return costs


def test_none_found_is_told_from_none_exists():
    with pytest.raises(cetabu.NoTourError, match="no tour was found in the time given") as caught:
        cetabu.solve(petersen(21), time_limit=0.05)
    assert not caught.value.proven
    with pytest.raises(cetabu.NoTourError, match="no tour was found, but one may exist") as caught:
        cetabu.solve(petersen(21))
    assert not caught.value.proven
    with pytest.raises(cetabu.NoTourError, match="no tour exists") as caught:
        cetabu.solve(petersen(2), prove=True)
    assert caught.value.proven
