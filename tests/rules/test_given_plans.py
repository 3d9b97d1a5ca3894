"""Checking a plan, and replanning one. The stops lie on a line, 10 apart."""

import itertools
import math
import random
from pathlib import Path

import numpy as np
import pandas
import pytest

import cetabu_gpu as cetabu

LINE = 10 * np.abs(np.subtract.outer(range(5), range(5)))
VANS = [{"name": "A"}, {"name": "B"}]
PLAN = {"A": [1, 2], "B": [3, 4]}
GOODS = {"deliveries": [0, 1, 1, 1, 1], "capacity": 9}


def vans(**keys):
    return [VANS[0], VANS[1] | keys]


@pytest.mark.parametrize(
    "rules, violations",
    [
        ({}, []),
        ({"capacity": 10, "deliveries": [0, 1, 1, 5, 7]}, [("capacity", 1, 0, 2)]),
        ({"capacity": 10, "pickups": [0, 1, 1, 5, 7]}, [("capacity", 1, 4, 2)]),
        ({"windows": {3: (0, 25), 4: (0, 42)}, "service": {3: 5}}, [("window", 1, 3, 5), ("window", 1, 4, 3)]),
        ({"windows": {3: (0, 25)}, "late": 1}, []),
        ({"allowed": {1: ["B"]}}, [("allowed", 0, 1, 1)]),
        ({"before": [(2, 1), (2, 3)]}, [("before", 0, 1, 1), ("before", 1, 3, 1)]),
        ({"fixed": [(4, 3)], "shipments": [(1, 3, 0)]}, [("shipment", 1, 3, 1), ("fixed", 1, 3, 1)]),
        ({"together": [[2, 3]], "one_of": [[1, 4]]}, [("one_of", 1, 4, 1), ("together", 1, 3, 1)]),
        ({"vehicles": vans(window=(0, 70))}, [("shift", 1, 0, 10)]),
        ({"vehicles": vans(window=(0, 35), end=0), "closed": False, "start": 0}, [("shift", 1, 0, 45)]),
        ({"vehicles": vans(max_stops=1, max_cost=50)}, [("max_stops", 1, None, 1), ("max_cost", 1, None, 30)]),
        ({"vehicles": vans(min_stops=3, max_driving=79)}, [("min_stops", 1, None, 1), ("max_driving", 1, None, 1)]),
        ({"vehicles": vans(max_duration=75), "windows": {4: (90, 99)}}, [("max_duration", 1, None, 5)]),
        ({"vehicles": vans(breaks=[(10, 11, 9), (12, 13, 9)])}, [("break", 1, None, 1)]),
    ],
)
def test_each_violation_has_its_vehicle_stop_and_amount(rules, violations):
    result = cetabu.check(LINE, PLAN, **{"vehicles": VANS} | rules)
    assert [violation[:4] for violation in result.violations] == violations
    assert result.status == ("infeasible" if violations else "feasible")
    assert cetabu.Result.from_dict(result.to_dict()) == result and len(result.arrivals) == 6


def test_a_plan_is_costed_exactly_as_given():
    result = cetabu.check(LINE, {"A": [3, 1, 0, 3]}, vehicles=VANS)
    assert result.cost == 30 + 20 + 10 + 30 + 30
    assert [violation.rule for violation in result.violations] == ["unserved", "unserved", "repeated", "reload"]
    assert cetabu.check(LINE, [2, 0, 3, 1, 4]).cost == 30 + 20 + 30 + 20 + 20
    assert cetabu.check([[0, math.inf], [1, 0]], [0, 1]).violations[0].rule == "forbidden"
    table = pandas.DataFrame({"Van": ["B", "A", "B", "A"], "Seq": [2, 1, 1, 2], "Stop": [4, 1, 3, 2]})
    assert cetabu.check(LINE, table, vehicles=VANS).tour == [0, 1, 2, 0, 3, 4]
    for plan, cause in (
        (table.assign(Seq=[2, 1, None, 2]), "no number"),
        ({"C": [1]}, '"C" is no vehicle'),
        ({"A": ["x"]}, 'has no stop "x"'),
    ):
        with pytest.raises(cetabu.InputError, match=cause):
            cetabu.check(LINE, plan, vehicles=VANS)


def test_the_command_exits_with_3_and_uses_the_users_words(cli):
    Path("day.csv").write_text("name,x,y,kg\nBase,0,0,0\na,1,0,70\nb,2,0,50\n")
    Path("vans.csv").write_text("van,max kg\nVan 1,100\nVan 2,100\n")
    Path("plan.csv").write_text("vehicle,stop\nVan 1,a\n,b\n")
    day = "--stops", "day.csv", "--vehicles", "vans.csv"
    outcome = cli("check", *day, "--plan", "plan.csv", "-o", "out.csv", "-o", "out.xlsx", "-o", "out.html")
    assert outcome.status == 3
    for text in (outcome.out, Path("out.csv").read_text(), Path("out.html").read_text("utf-8")):
        assert "Van 1 carries 120 of 100 kg" in text
    assert "Van 1 carries 120 of 100 kg" in cli("solve", *day, "--initial", "plan.csv").err


def test_each_skipped_stop_has_its_reason():
    rules = {"windows": {1: (0, 5)}, "capacity": 1, "deliveries": {2: 1, 3: 1}}
    result = cetabu.solve(LINE, optional={1: 99, 2: 999, 3: 99, 4: 1}, **rules)
    assert result.skipped_reasons == [
        'Even with no other stop, vehicle 1 is 5 late for "1", at 10',
        "With it, vehicle 1 carries 2 of 1",
        "It was not found to be worth more than its penalty of 1",
    ]


def random_rules(draw):
    kinds = [
        {"windows": {stop: (opens := draw.randrange(40), opens + 30) for stop in draw.sample(range(1, 6), 2)}},
        {"deliveries": [0, *(draw.randrange(3) for _ in range(5))], "capacity": 4},
        {"pickups": [0, *(draw.randrange(3) for _ in range(5))], "capacity": 4},
        {"service": {stop: draw.randrange(6) for stop in range(6)}},
        {"before": [draw.sample(range(1, 6), 2)]},
        {"shipments": [(*draw.sample(range(1, 6), 2), 1)], "capacity": 4},
        {"together": [draw.sample(range(1, 6), 2)]},
        {"breaks": [(15, 25, 4)]},
        {"reload": 3},
        {"late": 2, "windows": {1: (0, 9), 0: (0, 40)}},
        {"optional": {draw.randrange(1, 6): 15}},
    ]
    limits = [{"max_stops": 3}, {"max_duration": 50}, {"max_driving": 45}, {"window": (5, 80)}, {"cost_factor": 2}, {}]
    rules = {name: value for kind in draw.sample(kinds, 4) for name, value in kind.items()}
    return rules | {"vehicles": [van | draw.choice(limits) | {"fixed_cost": draw.choice([0, 5])} for van in VANS]}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(25))
def test_check_and_replan_agree_with_solve(seed):
    draw = random.Random(seed)
    costs = np.array([[draw.randrange(1, 20) for _ in range(6)] for _ in range(6)])
    rules = random_rules(draw)
    try:
        best = cetabu.solve(costs, **rules)
    except cetabu.NoTourError:
        best = None
    for _ in range(12):
        stops = draw.sample(range(1, 6), 5)
        cut = draw.randrange(6)
        given = cetabu.check(costs, {"A": stops[:cut], "B": stops[cut:]}, **rules)
        assert "rule" not in [violation.rule for violation in given.violations]
        assert given.violations or given.objective >= best.objective
    if best:
        assert cetabu.check(costs, best, **rules).objective == best.objective
        plan = best
        for at in (draw.randrange(20), draw.randrange(20, 50)):  # an optimal day stays one
            plan = cetabu.replan(costs, plan, at, **rules)
            assert (plan.objective, plan.status) == (best.objective, "optimal")
            assert cetabu.check(costs, plan, **rules).status == "feasible"


def tours(result):
    return {route.name: route.tour for route in result.routes}


def test_the_past_stands_and_goods_stay_aboard():
    plan = {"A": [3, 1], "B": [2, 4]}
    assert cetabu.replan(LINE, plan, 5, vehicles=VANS).cost == 80 + 40  # A takes 4, and B goes home
    later = cetabu.replan(LINE, plan, 5, vehicles=VANS, **GOODS)
    assert (tours(later), later.changes, later.status) == ({"A": [0, 3, 1], "B": [0, 2, 4]}, [], "optimal")


def test_a_new_order_lies_at_the_depot():
    plan = {"A": [3, 4, 1]}
    rules = {"vehicles": VANS[:1], **GOODS}
    with pytest.raises(cetabu.NoTourError):
        cetabu.replan(LINE, plan, 5, **rules)
    later = cetabu.replan(LINE, plan, 5, reload=7, **rules)
    assert (later.cost, later.tour[-2:], later.changes[0].added) == (80 + 40, [0, 2], ["2"])
    later = cetabu.replan(LINE, plan, 100, reload=7, **rules)
    assert (later.tour, later.arrivals[-2:], later.departures[-2]) == ([0, 3, 4, 1, 0, 2], [80, 127], 107)


def test_a_vehicle_that_is_out_ends_where_it_is():
    later = cetabu.replan(LINE, {"A": [1, 2, 3, 4]}, 25, out="A", vehicles=VANS, **GOODS)
    assert (later.routes[0].tour, later.routes[0].closed, later.cost) == ([0, 1, 2], False, 20 + 80)
    assert later.routes[1].departures[0] == 25 and "at its depot again" in later.notes[0]
    assert [(change.added and sorted(change.added), change.removed) for change in later.changes] == [
        ([], ["3", "4"]),
        (["3", "4"], []),
    ]
    again = cetabu.replan(LINE, later, 30, vehicles=VANS, **GOODS)
    assert (again.cost, again.out, again.routes[1].departures[0]) == (later.cost, [0], 25)
    assert cetabu.check(LINE, again, vehicles=VANS, **GOODS).cost == later.cost


def test_a_break_that_was_taken_counts():
    later = cetabu.replan(
        LINE, [0, 1, 2, 3, 4], 21, breaks=[(12, 60, 5)], windows={2: (40, 40), 3: (50, 50), 4: (60, 60)}
    )
    assert (later.breaks, later.finish) == ([[12, 17]], 100)


def test_stops_are_matched_by_label():
    def problem(names):
        return cetabu.Problem(np.abs(np.subtract.outer(*[[ord(name) for name in names]] * 2)), list(names))

    later = cetabu.replan(problem("aebf"), {0: ["b", "c", "d", "e"]}, 0.5)
    assert later.labels[:2] == ["a", "b"] and later.cost == 10 and later.changes[0].removed == ["c", "d"]


@pytest.mark.parametrize("seed", range(6))
def test_a_replan_equals_brute_force(seed):
    """Both vans have left for their first stop, with the next one's goods aboard. Stop 5 is new."""
    costs = np.random.default_rng(seed).integers(2, 30, (6, 6))
    later = cetabu.replan(costs, PLAN, 1, vehicles=VANS, reload=0, deliveries=[0, 1, 1, 1, 1, 1], capacity=9)

    def cheapest(first, second, is_taken):
        ways = [[second, 0, 5], [0, second, 5], [0, 5, second], [0, 5, 0, second], [0, second, 0, 5]]
        tours = ([0, first, *way, 0] for way in (ways if is_taken else [[second], [0, second]]))
        return min(sum(costs[arc] for arc in itertools.pairwise(tour)) for tour in tours)

    assert later.cost == min(cheapest(1, 2, by_a) + cheapest(3, 4, not by_a) for by_a in (True, False))
