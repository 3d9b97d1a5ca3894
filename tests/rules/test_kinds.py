"""A kind of rule that no engine has heard of must turn every shortcut off."""

import itertools
from dataclasses import fields

import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.request import make_request
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.declared import KINDS, Rules, Support
from cetabu_gpu.rules.encoder import Effort, encode_problem
from cetabu_gpu.rules.kinds.base import Kind
from cpu_fallback.rules import ENDLESS, NO_BOUND
from tests import naive
from tests.rules.mixes import Mix
from tests.support import uniform


class EvenSecond(Kind):
    """The second stop of each route has an even number."""

    def counts(self, rules):
        return {("even second stop", ""): 1}

    def join(self, one, other):
        return {}

    def restrict(self, rules, numbers):
        return {}

    def is_kept(self, rules, route, tour):
        return tour[1] % 2 == 0


def problem(size):
    return cetabu.Problem(uniform(size, 0), rules=Rules(kinds=(*KINDS, EvenSecond())))


def test_no_shortcut_covers_it():
    supports = [own for own in vars(shortcuts).values() if isinstance(own, Support)]
    assert len(supports) > 10 and all(own.covers(Rules()) for own in supports)
    assert not any(own.covers(problem(5).rules) for own in supports)


def test_its_walk_is_whole_and_its_windows_are_not_tightened():
    request = make_request(problem(20), windows={3: (0, 5000)})
    rules = encode_problem(request.route, request.rules, Effort()).rules
    assert (rules.is_steady, rules.move_bound) == (0, NO_BOUND) and (rules.stops["deadline"] == ENDLESS).all()


def test_only_the_chains_run_and_no_bound_is_drawn_from_the_arcs():
    result = cetabu.solve(
        problem(30), config={"chains": {"evaluations": 50_000}}, initial_tours=[[0, 2, 1, *range(3, 30)]]
    )
    assert result.timings.keys() == {"prepare", "prior", "chains"} and result.tour[1] % 2 == 0
    assert result.lower_bound <= 30 * uniform(30)[uniform(30) > 0].min()


def test_a_small_problem_is_proven_by_the_plain_check():
    costs = uniform(7, 0)
    tours = ([0, *order] for order in itertools.permutations(range(1, 7)) if order[0] % 2 == 0)
    result = cetabu.solve(problem(7))
    assert (result.cost, result.status) == (min(naive.cost(costs, tour, True) for tour in tours), "optimal")
    assert result.cost > cetabu.solve(costs).cost
    with pytest.raises(cetabu.InputError, match="1 even second stop"):
        cetabu.lower_bound(problem(7))


@pytest.mark.filterwarnings("ignore")
def test_restricting_to_all_stops_changes_no_field():
    for seed in range(50):
        costs, asked = Mix(seed, 5).rules()
        if rules := make_request(costs, **asked).rules:
            twice = rules.restricted([4, 3, 2, 1, 0]).restricted([4, 3, 2, 1, 0])
            assert all(str(getattr(twice, own.name)) == str(getattr(rules, own.name)) for own in fields(rules))


@pytest.mark.parametrize("size", [7, 30])
def test_a_fleet_gets_a_plan_that_the_plain_check_accepts_and_no_false_proof(size):
    result = cetabu.solve(problem(size), vehicles=[{"max_stops": size * 2 // 3}] * 2)
    assert [route.tour[1] % 2 for route in result.routes] == [0, 0] and result.status == "feasible"
