import functools
import itertools

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.tour.paper import ts_ci, ts_sag
from cetabu_gpu.tour.paper.two_opt import TOTAL, TabuState
from tests import naive
from tests.support import QUICK_CE, check_result, uniform

METHODS = ["paper-a", "paper-b", "paper-c"]


@pytest.mark.parametrize(
    "density", [None, 1, 0.8, 0.5], ids=lambda density: f"TS-SAG {density}" if density else "TS-CI"
)
@pytest.mark.parametrize("nodes, tenure, highest", [(4, 8, 50), (9, 8, 3), (13, 8, 1000), (12, 0, 9), (11, 2, 2**50)])
def test_every_move_equals_the_naive_search(density, nodes, tenure, highest):
    for seed in range(4):
        generator, costs = np.random.default_rng(seed), uniform(nodes, seed, highest)
        start, kept = generator.permutation(nodes), None
        advance = functools.partial(ts_ci.advance, costs)
        if density:
            kept = generator.random(costs.shape) < density
            kept[start, np.roll(start, -1)] = True
            advance = functools.partial(ts_sag.advance, ts_sag.Adjacency.of(costs, kept))
        moves = list(itertools.islice(naive.tabu_search(costs.tolist(), start.tolist(), tenure, kept), 40))
        walk, at_once = (TabuState.starting_at(start, costs, tenure) for _ in range(2))
        for tour, best in moves:
            assert advance(walk, 1)
            assert (walk.tour[:-1].tolist(), walk.best.tolist()) == (tour, best)
            assert walk.counters[TOTAL] == naive.cost(costs, tour)
        assert advance(at_once, 40) == (len(moves) == 40)
        assert at_once.tour.tolist() == walk.tour.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_same_seed_gives_same_tour_on_any_thread_count(method):
    results = [cetabu.solve(uniform(40), method, seed=3, threads=threads, config=QUICK_CE) for threads in (1, 2, 3)]
    check_result(uniform(40), results[0])
    assert results[0].tour == results[1].tour == results[2].tour
    assert (results[0].stopped_by, results[0].lower_bound) == ("iterations", None)


def test_scheme_c_stays_in_the_sparse_graph_and_improves_on_the_elite():
    costs = uniform(40)
    reduction, result = cetabu.preprocess(costs, 300, iterations=3), cetabu.solve(costs, "paper-c", config=QUICK_CE)
    assert all(reduction.graph[arc] for arc in naive.arcs(result.tour))
    assert result.cost < reduction.elite_costs[0]
    assert list(result.timings) == ["prepare", "ce", "graph", "search"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [0, 0.05])
def test_a_time_limit_leaves_a_tour(method, limit):
    result = cetabu.solve(uniform(300), method, time_limit=limit, config={"tabu": {"iterations": 10**9}})
    check_result(uniform(300), result)
    assert result.stopped_by == "time_limit"


@pytest.mark.parametrize("method", METHODS)
def test_paths_and_proofs_work_with_every_scheme(method):
    costs = uniform(9)
    result = cetabu.solve(costs, method, config=QUICK_CE, start=4, end=2, prove=True)
    assert (result.cost, result.status) == (naive.optimum(costs.tolist(), 4, 2, False), "optimal")
