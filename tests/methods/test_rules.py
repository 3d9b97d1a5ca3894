"""Precedences, fixed arcs and windows. Set CETABU_MIXES to try more random mixes than the quick default."""

import itertools
import json
import math
import os
import random

import numpy as np
import pandas as pd
import pytest
from cetabu_gpu.search.rules import widening

import cetabu_gpu as cetabu
from cetabu_gpu.methods import rules as method
from tests import naive
from tests.support import check_result, planted_rules, uniform

MIXES = int(os.environ.get("CETABU_MIXES", 400))
COSTS = [[0, 31, 12, 75], [18, 0, 52, 39], [47, 58, 0, 14], [69, 41, 33, 0]]
TOWN = cetabu.Problem(COSTS, ["Depot", "Mill", "Quay", "Barn"])


def random_mix(seed):
    dice = random.Random(seed)
    size, scale = dice.choice([1, 2, 3, 4, 5, 5, 6, 6, 7]), dice.choice([1, 1, 10, math.pi])

    def number(low, high):
        return dice.randint(low, high) if scale == 1 else dice.randint(low, high) / scale

    def matrix(low):
        odd, share = dice.choice([math.inf, math.inf, 10**12]), dice.choice([0, 0, 0.2])
        return [
            [0 if i == j else odd if dice.random() < share else number(low, 20) for j in range(size)]
            for i in range(size)
        ]

    def pairs(most):
        return [tuple(dice.sample(range(size), 2)) for _ in range(dice.randint(0, most) * (size > 1))]

    def some():
        return dice.sample(range(size), dice.randint(0, size))

    def window(origin):
        return (opens := origin + dice.randint(0, 40)), opens + dice.choice([0, 10, 30, 80, 200, math.inf])

    rules, origin = {"before": pairs(2), "fixed": pairs(dice.choice([0, 2]))}, dice.choice([0, 0, 0, -30])
    if dice.random() < 0.7:
        own = {node: [window(origin) for _ in range(dice.choice([1, 1, 2]))] for node in some()}
        unit = math.e if scale == math.pi else scale  # so that no float arrives just as a window closes
        rules["windows"] = {
            node: [(a, b) if scale == 1 else (a / unit, b / unit) for a, b in own[node]] for node in own
        }
    if dice.random() < 0.5:
        rules["service"] = {node: number(0, 8) for node in some()}
    if dice.random() < 0.3:
        rules["durations"] = matrix(0)
    ends = dice.sample(range(size), min(size, 3))
    routes = [{}, {}, {"start": ends[0]}, {"closed": False}, {"start": ends[0], "closed": False}, {"end": ends[0]}]
    route = dice.choice(routes + [{"start": ends[0], "end": ends[1:]}] * (size > 1))
    return matrix(-5 if "durations" in rules else 0), rules | route | {
        "minimise": dice.choice(["cost", "cost", "finish"])
    }


def check_mix(seed, **options):
    costs, asked = random_mix(seed)
    closed, ends = asked.pop("closed", "end" not in asked), np.ravel(asked.get("end", range(len(costs))))
    first = asked.get("start", 0 if closed else None)
    tours = (list(t) for t in itertools.permutations(range(len(costs))) if first in (None, t[0]) and t[-1] in ends)
    values = [found[asked["minimise"]] for tour in tours if (found := naive.under_rules(costs, tour, closed, **asked))]
    try:
        result = cetabu.solve(costs, closed=closed, threads=1, **asked, **options)
    except cetabu.NoTourError as error:
        assert not values and (error.proven or options.get("prove") is False), seed
        return False
    check_result(
        np.array(costs), result if result.minimised == "cost" else cetabu.Result(**vars(result) | {"lower_bound": None})
    )
    own, best = naive.under_rules(costs, result.tour, closed, **asked), float(min(values, default=math.inf))
    assert result.finish is None or result.departures == pytest.approx(own["departures"], rel=1e-14), seed
    assert result.finish is None or result.finish == pytest.approx(own["finish"], rel=1e-14), seed
    assert (
        result.lower_bound <= best + 1e-14 * (1 + abs(best))
        and first in (None, result.tour[0])
        and result.tour[-1] in ends
    ), seed
    assert result.status == "optimal" or options.get("prove") is False, seed
    assert result.status != "optimal" or getattr(result, result.minimised) == pytest.approx(best, rel=1e-9, abs=1e-9), (
        seed
    )
    return True


@pytest.mark.parametrize("part", range(2))
def test_random_mixes_of_rules_agree_with_brute_force(part):
    assert 0.2 < np.mean([check_mix(seed) for seed in range(part, MIXES, 2)]) < 0.8


@pytest.mark.parametrize("prove", [False, True])
def test_the_other_engines_and_the_last_resort_agree_with_brute_force(monkeypatch, prove):
    """With a beam of one state, the work falls to CE, annealing, the ascent, and branch and cut."""
    monkeypatch.setattr(widening, "bytes_a_state", lambda nodes: widening._MOST_BYTES)
    monkeypatch.setattr(method, "_MOST_ROUNDS", 1)
    assert any([check_mix(seed, prove=prove) for seed in range(10**6, 10**6 + MIXES // 3)])


@pytest.mark.parametrize("kind", ["before", "windows", "finish"])
def test_fifteen_stops_are_proven_and_many_keep_their_rules_on_any_thread_count(kind):
    costs, rules = planted_rules(kind, 15)
    assert cetabu.solve(costs, **rules).status == "optimal"
    costs, rules = planted_rules(kind, 45)
    one, three = (cetabu.solve(costs, threads=threads, **rules) for threads in (1, 3))
    assert naive.under_rules(costs.tolist(), one.tour, **rules)["finish"] == one.finish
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
        assert result.stopped_by == "callback" and naive.under_rules(costs.tolist(), result.tour, **rules)
    with pytest.warns(UserWarning, match="initial tour 1 breaks a rule"):
        result = cetabu.solve(costs, time_limit=0, initial_tours=[best.tour[:1] + best.tour[:0:-1]], **rules)
    assert naive.under_rules(costs.tolist(), result.tour, **rules)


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
