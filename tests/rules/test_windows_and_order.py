"""Precedences, fixed arcs and windows."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import cetabu_gpu as cetabu
from tests import naive
from tests.naive_rules import Day
from tests.support import planted_rules, uniform

COSTS = [[0, 31, 12, 75], [18, 0, 52, 39], [47, 58, 0, 14], [69, 41, 33, 0]]
TOWN = cetabu.Problem(COSTS, ["Depot", "Mill", "Quay", "Barn"])


@pytest.mark.parametrize("kind", ["before", "windows", "finish"])
def test_fifteen_stops_are_proven_and_many_keep_their_rules_on_any_thread_count(kind):
    costs, rules = planted_rules(kind, 15)
    assert cetabu.solve(costs, **rules).status == "optimal"
    costs, rules = planted_rules(kind, 45)
    one, three = (cetabu.solve(costs, threads=threads, **rules) for threads in (1, 3))
    assert Day(costs.tolist(), **rules).rank(one.tour) == (0, one.objective)
    assert (one.tour, one.lower_bound) == (three.tour, three.lower_bound)


def test_a_large_problem_with_few_precedences_comes_close_to_the_plain_one():
    costs = uniform(200)
    plain = cetabu.solve(costs)
    result = cetabu.solve(costs, before=[(plain.tour[9], plain.tour[5])], time_limit=1)
    assert result.tour.index(plain.tour[9]) < result.tour.index(plain.tour[5])
    assert result.lower_bound <= result.cost < 1.2 * plain.cost


def test_fixed_arcs_leave_a_plain_problem():
    costs, fixed = uniform(60), [(node, node + 1) for node in range(0, 50, 3)]
    result = cetabu.solve(costs, fixed=fixed, prove=True)
    assert set(fixed) <= set(naive.arcs(result.tour)) and result.status == "optimal" and "beam" not in result.timings


def test_limits_targets_warm_starts_and_callbacks_hold():
    costs, rules = planted_rules("before", 80)
    best = cetabu.solve(costs, time_limit=0.3, **rules)
    assert best.stopped_by == "time_limit"
    assert cetabu.solve(costs, time_limit=0, initial_tours=[best.tour], **rules).cost <= best.cost
    assert cetabu.solve(costs, target=1.5 * best.cost, time_limit=1000, **rules).stopped_by == "target"
    for stage in ("prior", "beam", "ce", "anneal", "bound"):
        result = cetabu.solve(costs, on_progress=lambda moment, stage=stage: moment.stage == stage, **rules)
        assert result.stopped_by == "callback" and Day(costs.tolist(), **rules).rank(result.tour)
    with pytest.warns(UserWarning, match="initial tour 1 breaks a rule"):
        result = cetabu.solve(costs, time_limit=0, initial_tours=[best.tour[:1] + best.tour[:0:-1]], **rules)
    assert Day(costs.tolist(), **rules).rank(result.tour)


def test_the_timetable_follows_the_clock_and_survives_json():
    result = cetabu.solve(
        TOWN,
        windows={"Depot": (100, 400), "Quay": [(0, 5), (150, None)]},
        service={"Quay": 10},
        fixed=[("Depot", "Quay")],
    )
    assert (result.labels, result.cost, result.finish) == (["Depot", "Quay", "Barn", "Mill"], 85, 233)
    assert (result.arrivals, result.waits, result.departures) == (
        [100, 112, 174, 215],
        [0, 38, 0, 0],
        [100, 160, 174, 215],
    )
    assert cetabu.Result.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False))) == result


def test_decimals_meet_a_window_exactly_and_timestamps_lose_no_precision():
    assert cetabu.solve([[0, 0.1, 9], [9, 0, 0.2], [1, 9, 0]], windows={2: (0, 0.3)}).arrivals == [0, 0.1, 0.3]
    late = {0: (1.7e9, 1.8e9), 2: (0, 1.7e9 + math.pi + 0.99)}
    with pytest.raises(cetabu.NoTourError):
        cetabu.solve([[0, math.pi, 9], [9, 0, 1], [1, 9, 0]], windows=late)


def test_durations_with_labels_are_matched_by_name():
    durations = pd.DataFrame(COSTS, TOWN.labels, TOWN.labels).iloc[::-1]
    assert cetabu.solve(TOWN, durations=durations, minimise="finish").finish == 85


def test_many_problems_all_get_the_rules():
    results = cetabu.solve_many([TOWN] * 3, seeds=2, before=iter([("Mill", "Quay")]), minimise="finish")
    assert [result.labels[1] for result in results] == ["Mill"] * 3


@pytest.mark.parametrize(
    "rules, cause",
    [
        ({"before": [(1, 2), (2, 3), (3, 1)]}, '"Mill" before "Quay" before "Barn" before "Mill"'),
        ({"fixed": [(1, 2), (2, 1)]}, "circle"),
        ({"fixed": [(1, 2), (1, 3)]}, 'both "Quay" and "Barn" must come right after "Mill"'),
        ({"before": [(1, 0)]}, '"Depot" is the start'),
        ({"fixed": [(1, 2)], "before": [(1, 3), (3, 2)]}, "between two stops"),
        ({"windows": {"Barn": (0, 20)}}, '"Barn" closes at 20 and cannot be reached before 26'),
        ({"windows": {1: (40, 41), 3: (40, 41)}}, '"Mill" and "Barn" cannot both'),
        ({"windows": {0: (0, 30)}}, 'the return to "Depot" closes at 30'),
    ],
)
def test_no_tour_comes_with_its_cause(rules, cause):
    with pytest.raises(cetabu.NoTourError, match=f"no tour exists, because .*{cause}") as caught:
        cetabu.solve(TOWN, **rules)
    assert caught.value.proven


def test_none_found_is_not_called_none_exists():
    with pytest.raises(cetabu.NoTourError, match="was found") as caught:
        cetabu.solve(uniform(60), windows={0: (0, 2000)}, time_limit=0)
    assert not caught.value.proven


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"before": (1, 2)}, "list of pairs"),
        ({"before": [("Mill", "Mill")]}, "twice"),
        ({"fixed": [("Mill", "Pier")]}, 'no node "Pier"'),
        ({"windows": {1: (5, 3)}}, "must not close"),
        ({"windows": {1: 5}}, "a window is a pair"),
        ({"windows": {1: (0, math.nan)}}, "not a time"),
        ({"windows": {1: ("8:00", "9:00")}}, "time_unit"),
        ({"service": {1: -1}}, "from 0 up"),
        ({"durations": [[0, 1], [1, 0]]}, "it has 2 nodes"),
        ({"durations": -np.ones((4, 4)), "minimise": "finish"}, "negative"),
        ({"minimise": "time"}, "cost or finish"),
        ({"before": [(1, 2)], "method": "paper-c"}, "cannot honour"),
        ({"windows": {1: (0, 90)}, "revisit": True}, "cannot honour"),
    ],
)
def test_a_bad_rule_is_named(options, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        cetabu.solve(TOWN, **options)
