"""Traffic, lateness, optional stops, loads, breaks and a free departure."""

import json
import math
import pickle
import warnings

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.routing import portfolio
from cetabu_gpu.routing.relaxations import route_through_slots
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.watch import Watch
from cpu_fallback.kernel_tools.threads import Workers
from tests.naive_rules import Day
from tests.rules.mixes import Mix
from tests.support import encoded, planted_rules, uniform

LINE = [[0, 10, 20], [10, 0, 10], [20, 10, 0]]
TOWN = cetabu.Problem(
    [[0, 31, 12, 75], [18, 0, 52, 39], [47, 58, 0, 14], [69, 41, 33, 0]], ["Depot", "Mill", "Quay", "Barn"]
)
IN_ORDER = {"before": [(1, 2)]}


def test_a_leg_under_way_goes_on_at_the_new_pace():
    result = cetabu.solve(LINE, traffic={5: 2, 25: 1}, **IN_ORDER)
    assert (result.arrivals, result.finish, result.cost, result.objective) == ([0, 15, 30], 50, 40, 40)


def test_lateness_is_priced_and_the_return_is_soft_only_if_the_start_is_named():
    rules = {"windows": {0: (0, 35), 2: (0, 15)}, **IN_ORDER}
    with pytest.raises(cetabu.NoTourError, match="closed=False"):
        cetabu.solve(LINE, late=2, **rules)
    result = cetabu.solve(LINE, late={0: 1, 2: 2}, **rules)
    assert (result.lateness, result.cost, result.objective, result.lower_bound) == ([5, 0, 5], 40, 55, 55)


def test_a_break_pauses_a_leg_and_is_dropped_if_the_route_is_done():
    result = cetabu.solve(LINE, breaks=[(12, 14, 5), (50, 60, 5)], minimise="finish", **IN_ORDER)
    assert (result.breaks, result.arrivals, result.finish) == ([[12, 17]], [0, 10, 25], 45)


def test_a_free_departure_saves_the_wait():
    result = cetabu.solve(LINE, windows={0: (0, 200), 1: (60, 70)}, minimise="duration", **IN_ORDER)
    assert (result.arrivals, result.waits, result.objective) == ([50, 60, 70], [0, 0, 0], 40)


def test_skipped_stops_and_loads_are_reported_and_survive_json():
    result = cetabu.solve(
        TOWN, optional={"Barn": 1, "Mill": 500}, capacity=[9, 9], deliveries={1: [2, 3], 3: [9, 1]}, pickups={2: [1, 1]}
    )
    assert (result.labels, result.skipped_labels, result.objective) == (["Depot", "Quay", "Mill"], ["Barn"], 89)
    assert result.loads == [[2, 3], [3, 4], [1, 1]]
    assert cetabu.Result.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False))) == result
    assert cetabu.solve(TOWN, optional={"Barn": 1}, initial_tours=[result.tour], time_limit=0).objective <= 89


def test_loads_without_a_capacity_name_the_option():
    with pytest.warns(UserWarning, match="capacity="):
        assert cetabu.solve(LINE, deliveries={1: 4}).loads[0] == 4


@pytest.mark.parametrize("seed", range(40))
def test_ten_stops_are_proven_under_any_mix(seed):
    costs, asked = Mix(seed, 10).rules()
    try:
        with warnings.catch_warnings(action="ignore"):
            result = cetabu.solve(costs, threads=1, **asked)
    except cetabu.NoTourError as error:
        assert error.proven
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(float(Day(costs, **asked).rank(result.tour)[1]), rel=1e-9)


@pytest.mark.parametrize(
    "more",
    [
        {"late": 2, "traffic": {200: 1.5}},
        {"optional": True, "traffic": {0: 1.5}},
        {"late": 1, "breaks": [(300, 400, 20)], "minimise": "finish"},
        {"late": 1, "capacity": 6, "shipments": [(n, n + 1, 3) for n in range(1, 20, 2)], "before": []},
        {"minimise": "duration"},
    ],
)
def test_a_larger_day_keeps_its_rules_on_any_thread_count(monkeypatch, more):
    monkeypatch.setattr(portfolio, "_MOST_ROUNDS", 2)
    costs, rules = planted_rules("windows", 40)
    rules |= more
    config = {"chains": {"evaluations": 100_000}}
    one, three = (cetabu.solve(costs, threads=threads, config=config, **rules) for threads in (1, 3))
    assert (one.tour, one.lower_bound) == (three.tour, three.lower_bound)
    assert one.objective == pytest.approx(float(Day(costs.tolist(), **rules).rank(one.tour)[1]))


@pytest.mark.parametrize("ends", [{"start": 0}, {"start": 0, "end": 5}, {"end": 5}])
def test_jobs_on_a_small_machine_are_left_to_the_chains(ends):
    jobs = {"windows": {job: (None, 40 * job) for job in range(1, 30)}, "minimise": "lateness", "closed": False}
    result = cetabu.solve(uniform(30), config={"chains": {"evaluations": 20_000}}, **jobs, **ends)
    assert "chains" in result.timings and "ruin" not in result.timings
    assert (result.tour[0], result.tour[-1]) == (ends.get("start", result.tour[0]), ends.get("end", result.tour[-1]))


def test_a_full_day_of_slots_has_a_tour():
    costs = uniform(120)
    times = np.cumsum(costs[(tour := cetabu.solve(costs).tour), np.roll(tour, -1)]).tolist()
    windows = {stop: (0, times[min(place // 30 * 30 + 29, 119)] + 60) for place, stop in enumerate(tour[1:])}
    assert cetabu.solve(costs, windows=windows, target=math.inf).cost <= times[-1] + 60


def test_a_slots_path_is_timed_up_to_its_last_departure():
    """On a line, the first slot's quickest path ends far from the second slot."""
    places = np.array([0, *range(1, 5), *range(-20, -13), *range(100, 111)])
    windows = {stop: (0, 200) if stop < 12 else (300, 500) for stop in range(1, len(places))}
    problem = encoded(abs(places - places[:, None]), windows=windows)[0]
    route = route_through_slots(problem, Settings(), Budget(Watch(), Workers(1)))
    assert places[problem.stops(route)[11]] == -20


def test_a_conflict_is_a_few_stops_and_allows_for_detours():
    costs = uniform(60, highest=20) + 5
    windows = {7: (30, 31), 9: (30, 32), **dict.fromkeys(range(20, 40), (0, 900))}
    with pytest.raises(
        cetabu.NoTourError, match=r'"7" \(30 to 31\) and "9" \(30 to 32\).*optional=True.*late='
    ) as caught:
        cetabu.solve(costs, windows=windows)
    assert pickle.loads(pickle.dumps(caught.value)).conflict == [7, 9]
    # Alone, stop 2 is out of reach by its direct arc, but not by way of stop 1.
    detour = [[0, 1, 50, 1], [1, 0, 1, 9], [1, 9, 0, 9], [1, 9, 9, 0]]
    with pytest.raises(cetabu.NoTourError) as caught:
        cetabu.solve(detour, windows={2: (0, 2), 3: (0, 2)})
    assert caught.value.conflict == [2, 3]


def test_an_overload_names_the_capacity():
    with pytest.raises(cetabu.NoTourError, match=r'come to 7, more than the capacity of 5, and "Quay" alone') as caught:
        cetabu.solve(TOWN, capacity=5, deliveries={"Quay": 7})
    assert caught.value.conflict == [2]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"traffic": {5: 0}}, "above 0"),
        ({"traffic": {5: math.nan}}, "above 0"),
        ({"traffic": {5: LINE}}, "it has 3 nodes"),
        ({"traffic": {5: cetabu.Problem(TOWN.costs, list("abcd"))}}, 'no node "Depot"'),
        ({"traffic": {5: np.full((4, 4), np.inf)}, "minimise": "finish"}, "has no time"),
        ({"traffic": 2}, "list of pairs"),
        ({"late": -1, "windows": {1: (0, 9)}}, "from 0 up"),
        ({"minimise": "lateness"}, "no stop has a window"),
        ({"finish_in_window": "yes"}, "True or False"),
        ({"optional": {1: -1}}, "from 0 up"),
        ({"optional": 3}, "must map nodes"),
        ({"capacity": 5, "pickups": {1: -1}}, "from 0 up"),
        ({"capacity": [5, 5], "pickups": {1: 1}}, "one length"),
        ({"shipments": [(1, 2)]}, "triples"),
        ({"breaks": [(9, 5, 1)]}, "must not close"),
        ({"breaks": [(1, 5, 1)], "minimise": "duration"}, "cannot be combined with breaks"),
    ],
)
def test_a_bad_rule_is_named(options, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        cetabu.solve(TOWN, **options)
