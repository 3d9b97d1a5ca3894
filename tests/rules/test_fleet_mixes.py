"""Seeded mixes of all rules with vehicles, sets and zones. CETABU_MIXES sets how many."""

import math
import os

import pytest

import cetabu_gpu as cetabu
from tests.naive_fleets import Plans, fleet_mix, unlike_mix

MIXES = int(os.environ.get("CETABU_MIXES", "90"))
pytestmark = pytest.mark.filterwarnings("ignore")


def solved(costs, asked, **options):
    try:
        return cetabu.solve(costs, threads=1, **asked, **options)
    except cetabu.NoTourError as error:
        return error


def check_small(seed, stops, is_alone, are_unlike=False):
    costs, asked = unlike_mix(seed, stops) if are_unlike else fleet_mix(seed, stops, is_alone)
    plans = Plans(costs, **asked)
    if len(plans.stops) > stops + 1:
        return False
    best = plans.best()
    result = solved(costs, asked)
    if best == math.inf:
        assert isinstance(result, cetabu.NoTourError) and result.proven, seed
        return False
    assert isinstance(result, cetabu.Result), (seed, result)
    assert result.objective == pytest.approx(float(best)) == float(plans.value(result)), seed
    assert result.status == "optimal", seed
    return True


@pytest.mark.parametrize("is_alone", [False, True])
def test_small_mixes_are_proven_and_agree_with_brute_force(is_alone):
    solvable = sum(check_small(seed, 3 + seed % 2, is_alone) for seed in range(MIXES))
    assert solvable > MIXES / 3


@pytest.mark.parametrize("seed", [709, 2400])
def test_plans_with_a_negative_total_agree_with_brute_force(seed):
    assert check_small(seed, 3 + seed % 2, False)


@pytest.mark.parametrize("is_alone", [False, True])
def test_larger_mixes_keep_every_rule(is_alone):
    plans = 0
    for seed in range(MIXES // 8):
        costs, asked = fleet_mix(seed, 14, is_alone)
        if asked["minimise"] != "duration" and isinstance(result := solved(costs, asked), cetabu.Result):
            plans += 1
            assert result.lower_bound <= result.objective == pytest.approx(float(Plans(costs, **asked).value(result)))
    assert plans > MIXES / 40


def test_eight_stops_and_three_vehicles_are_proven():
    for seed in range(MIXES // 6):
        costs, asked = fleet_mix(seed, 8)
        result = solved(costs, asked)
        assert len(costs) > 10 or (result.proven if isinstance(result, Exception) else result.status == "optimal"), seed


def test_the_search_alone_finds_nearly_all_plans_that_the_proof_finds(monkeypatch):
    mixes = [fleet_mix(seed, 6) for seed in range(MIXES // 2)]
    proven = [solved(*mix) for mix in mixes]
    monkeypatch.setattr("cetabu_gpu.routing.selection.is_provable", lambda *_: False)
    pairs = {seed: (best, solved(*mixes[seed])) for seed, best in enumerate(proven) if isinstance(best, cetabu.Result)}
    lost = [seed for seed, (_, found) in pairs.items() if not isinstance(found, cetabu.Result)]
    worse = [
        seed for seed, (best, found) in pairs.items() if seed not in lost and found.objective > best.objective + 1e-6
    ]
    assert len(lost) <= len(pairs) // 50 and len(worse) <= len(pairs) // 8, (lost, worse, len(pairs))


@pytest.mark.parametrize("seed", [164, 364, 469])
def test_the_search_gives_up_optional_stops_that_block_a_plan(monkeypatch, seed):
    costs, asked = fleet_mix(seed, 6)
    best = solved(costs, asked)
    monkeypatch.setattr("cetabu_gpu.routing.selection.is_provable", lambda *_: False)
    assert cetabu.solve(costs, **asked).objective == pytest.approx(best.objective, rel=0.25)


@pytest.mark.slow
def test_vehicles_that_differ_are_proven_and_agree_with_brute_force():
    assert sum(check_small(seed, 3, False, are_unlike=True) for seed in range(MIXES)) > MIXES / 4


def test_the_search_alone_finds_nearly_all_plans_for_vehicles_that_differ(monkeypatch):
    mixes = [unlike_mix(seed, 5) for seed in range(MIXES // 2)]
    proven = [(mix, best) for mix in mixes if isinstance(best := solved(*mix), cetabu.Result)]
    monkeypatch.setattr("cetabu_gpu.routing.selection.is_provable", lambda *_: False)
    found = [getattr(solved(*mix), "objective", math.inf) - best.objective for mix, best in proven]
    assert min(found) > -1e-6 and sum(excess > 1e-6 for excess in found) <= len(found) // 6, found
