"""A rule that binds nothing leaves the simpler problem, and a looser rule ends no worse."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
from cetabu_gpu.routing import solving
from tests.naive_fleets import Plans, fleet_mix
from tests.support import planted_rules, uniform

ROADS = generate("road", 60).costs
CONFLICT = {"windows": {3: (2000, 2000), 4: (2000, 2000)}, "service": [5] * 30}


@pytest.mark.parametrize("rules", [{}, {"start": 3, "end": 5}, {"closed": False}, {"before": [(7, 2)]}])
def test_a_lone_vehicle_gets_the_tour_of_no_vehicle(rules):
    alone = cetabu.solve(ROADS, **rules)
    van = cetabu.solve(ROADS, vehicles=[{"name": "van"}], **rules)
    assert (van.tour, van.lower_bound, van.timings.keys()) == (alone.tour, alone.lower_bound, alone.timings.keys())
    assert [(route.name, route.tour, route.cost) for route in van.routes] == [("van", alone.tour, alone.cost)]


@pytest.mark.filterwarnings("ignore")
def test_lone_vehicles_with_any_rules_agree_with_brute_force():
    limits = ("fixed_cost", "max_stops", "max_cost", "max_driving")
    for seed in range(80):
        costs, asked = fleet_mix(seed, 4)
        vehicle = {} if isinstance(asked["vehicles"], int) else asked["vehicles"][0]
        asked["vehicles"] = [{key: value for key, value in vehicle.items() if key not in limits}]
        asked = {key: value for key, value in asked.items() if key not in ("reload", "allowed")}
        best = Plans(costs, **asked).best()
        try:
            result = cetabu.solve(costs, **asked)
            assert (result.objective, result.status) == (pytest.approx(float(best)), "optimal"), seed
        except cetabu.NoTourError as error:
            assert best == math.inf and error.proven, seed


def test_a_lone_vehicle_starts_from_a_plan_that_lacks_stops():
    result = cetabu.solve(ROADS, vehicles=[{}], initial_tours=[[[0, 2, 1]]], time_limit=0)
    assert sorted(result.tour) == list(range(60))


def test_a_zone_with_a_fixed_arc_is_a_plain_problem():
    result = cetabu.solve(ROADS, together=[[1, 2, 9]], fixed=[(1, 2)], prove=True)
    places = [result.tour.index(stop) for stop in (1, 2, 9)]
    assert places[1] == places[0] + 1 and np.ptp(places) == 2
    assert result.status == "optimal" and "ruin" not in result.timings


@pytest.mark.parametrize("beside", [{"together": [[1, 2]]}, {"vehicles": [{}]}, {"one_of": [[1, 2]]}])
def test_a_conflict_of_two_windows_is_named_beside_other_rules(beside):
    with pytest.raises(cetabu.NoTourError) as caught:
        cetabu.solve(uniform(30), **CONFLICT, **beside)
    assert caught.value.proven and caught.value.conflict == [3, 4]


def test_a_proof_without_the_zones_holds_with_them():
    costs, rules = planted_rules("windows", 25)
    free = cetabu.solve(costs, prove=True, **rules)
    zoned = cetabu.solve(costs, prove=True, together=[free.tour[3:6]], **rules)
    assert (zoned.cost, zoned.status) == (free.cost, "optimal")


def test_a_proof_that_cannot_be_had_is_neither_advised_nor_ignored():
    with pytest.warns(UserWarning, match="no proof for so many stops"):
        cetabu.solve(uniform(30), vehicles=[{"max_stops": 16}] * 2, prove=True)
    with pytest.raises(cetabu.NoTourError, match="one may exist") as caught:
        cetabu.solve(uniform(30), vehicles=[{"max_cost": 200}] * 2)
    assert "prove" not in str(caught.value)


def test_a_price_of_lateness_ends_no_worse_than_hard_windows():
    costs, rules = planted_rules("windows", 200)
    del rules["before"]
    hard = cetabu.solve(costs, **rules).objective
    assert cetabu.solve(costs, late=2, config={"chains": {"evaluations": 1}}, **rules).objective <= 1.02 * hard


@pytest.mark.parametrize(("closing", "variants"), [(10**6, 1), (1, 0)])
def test_only_a_day_that_can_be_on_time_is_also_solved_with_hard_windows(monkeypatch, closing, variants):
    solve_variant = Mock(wraps=solving._solve_variant)
    monkeypatch.setattr(solving, "_solve_variant", solve_variant)
    windows = dict.fromkeys(range(1, 25), (0, closing)) | {1: (0, closing // 100 + 1)}
    cetabu.solve(uniform(25), windows=windows, late=1, config={"chains": {"evaluations": 1}})
    assert solve_variant.call_count == variants
