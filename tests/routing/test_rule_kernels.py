import itertools

import numpy as np
import pytest

from cetabu_gpu.routing.engines.beam import search_beam
from cetabu_gpu.routing.engines.descent import Descent, descend
from cetabu_gpu.routing.engines.moves import apply_move, least_lateness
from cetabu_gpu.routing.engines.path import Path, load
from cpu_fallback.kernel_tools.compiling import kernel
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.moves import exchange
from tests import naive
from tests.support import planted_space

KINDS = ["before", "windows", "finish"]


def is_in_order(rules, route):
    route = list(route)
    is_path = sorted(route) == list(range(len(route))) and (route[0], route[-1]) == (0, len(route) - 1)
    return is_path and all(naive.predecessors(rules, node) <= set(route[:place]) for place, node in enumerate(route))


@pytest.mark.parametrize("kind", KINDS)
def test_a_descent_keeps_the_order_and_gains(kind):
    rules, graph, *_ = planted_space(kind, 50)
    starts = [naive.draw_ruled_tour(rules, [list(range(51))] * 51, stream(0), number) for number in range(8)]
    routes = np.array(starts, np.uint16)
    plan = Descent(np.zeros((51, 0), np.uint16), int(rules.windows[-1]["closes"]), 50.0, *np.zeros((2, 51), np.uint16))
    descend(rules, graph, Path.empty(51), routes, plan)
    assert all(is_in_order(rules, route) for route in routes)
    assert sum(naive.score(rules, route) for route in routes) < sum(naive.score(rules, route) for route in starts)


@pytest.mark.parametrize("kind", KINDS)
def test_a_beam_of_any_width_gives_a_true_bound_and_a_wide_one_the_optimum(kind):
    space = planted_space(kind, 8)
    rules = space.rules
    routes = ([0, *middle, 8] for middle in itertools.permutations(range(1, 8)))
    best = min(naive.score(rules, route) for route in routes if is_in_order(rules, route))
    for width in (1, 2, 3, 5, 10, 1000):
        found = search_beam(space, width, rules.forbidden - space.floor, lambda: True)
        assert space.floor + found.bound <= best
        assert found.route is None or naive.score(rules, found.route) < rules.forbidden
    assert space.floor + found.bound == naive.score(rules, found.route) == best


@kernel
def make_exchange(rules, path, route, before, cut, last):
    load(rules, path, route, rules.windows[-1].closes)
    least = least_lateness(rules, path, before, cut, last)
    apply_move(rules, path, exchange(before + 1, cut, last))
    return least


def test_the_quick_check_never_turns_down_an_exchange_that_is_on_time():
    space = planted_space("windows", 30)
    rules = space.rules
    route = search_beam(space, 500, rules.forbidden - space.floor, lambda: True).route
    path = Path.empty(31)
    verdicts = set()
    for cuts in itertools.combinations(range(30), 3):
        least, clock, late = make_exchange(rules, path, route, *cuts), 0, 0
        arcs = naive.arcs(path.order, False)
        assert path.driven.tolist() == [0, *itertools.accumulate(rules.times[arc] for arc in arcs)]
        for arc in arcs:
            clock, more = naive.serve(rules, *arc, clock)
            late += more
        verdicts.add((least > 0, late > 0))
    assert {(True, True), (False, False)} <= verdicts and (True, False) not in verdicts
