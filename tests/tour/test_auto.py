import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import CLASSES, generate
from tests import naive
from tests.support import KINDS, awkward, check_result, python, uniform

ROAD = generate("road", 140)


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_costs_are_solved_to_the_optimum(kind, monkeypatch):
    monkeypatch.setattr("cetabu_gpu.methods.choice.LARGEST_TINY", 3)
    monkeypatch.setattr("cetabu_gpu.methods.choice.ALWAYS_PROVEN", 3)
    costs = awkward(kind, 14, 3)
    result = cetabu.solve(costs)
    check_result(costs, result)
    assert result.cost == float(naive.optimum(costs.tolist()))


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_costs_come_close_to_their_bound(kind):
    costs = awkward(kind, 90, 0)
    result, bound = cetabu.solve(costs), cetabu.lower_bound(costs)
    check_result(costs, result)
    assert bound <= result.cost <= bound + 0.03 * abs(bound)


@pytest.mark.parametrize("kind", CLASSES)
def test_same_seed_gives_same_result_on_any_thread_count(kind):
    results = [cetabu.solve(generate(kind, 110, 1), seed=4, threads=threads) for threads in (1, 2, 5)]
    assert len({(tuple(r.tour), r.lower_bound, r.stopped_by) for r in results}) == 1
    assert results[0].gap < 0.06


def test_a_hidden_ring_is_found_among_few_allowed_arcs():
    generator = np.random.default_rng(0)
    costs, ring = np.where(generator.random((150, 150)) < 0.012, uniform(150), np.inf), generator.permutation(150)
    costs[ring, np.roll(ring, -1)] = 1000
    check_result(costs, cetabu.solve(costs))


def test_a_large_problem_works_in_narrow_integers():
    problem = generate("crane", 2600)
    result = cetabu.solve(problem, config={"tabu": {"starts": 8}})
    check_result(problem.costs, result)
    assert result.gap < 0.03


def test_a_time_limit_is_used_up_unless_the_optimum_is_proven():
    result = cetabu.solve(generate("road", 300), time_limit=0.6)
    assert result.stopped_by == "time_limit" and result.seconds >= 0.6
    assert cetabu.solve(np.ones((50, 50), int), time_limit=1000).stopped_by == "optimal"


def test_no_time_at_all_still_gives_a_decent_tour():
    result = cetabu.solve(ROAD, time_limit=0)
    check_result(ROAD.costs, result)
    assert result.cost < 1.25 * cetabu.lower_bound(ROAD)


def test_a_target_ends_the_search():
    best = cetabu.solve(ROAD).cost
    result = cetabu.solve(ROAD, target=1.01 * best, time_limit=1000)
    assert result.stopped_by == "target" and result.cost <= 1.01 * best


@pytest.mark.parametrize("method", ["auto", "paper-a", "paper-c"])
def test_the_result_is_never_worse_than_an_initial_tour(method):
    best = cetabu.solve(ROAD)
    tours = [list(range(140)), best.tour[7:] + best.tour[:7]]
    assert cetabu.solve(ROAD, method, time_limit=0, initial_tours=tours).cost == best.cost


@pytest.mark.parametrize("tour, cause", [([0, 1, 2], '"3" 0 times'), ([0, 1, 1, 3], '"1" 2 times'), ([0, 9], '"9"')])
def test_a_bad_initial_tour_is_named(tour, cause):
    with pytest.raises(cetabu.InputError, match=f"initial tour 1.*{cause}"):
        cetabu.solve(uniform(4), initial_tours=[tour])


def test_progress_and_history_follow_the_best_cost():
    seen = []
    result = cetabu.solve(ROAD, on_progress=seen.append)
    assert {moment.stage for moment in seen} == {"prepare", "prior", "ce", "search", "graph", "recombine", "bound"}
    assert all(a.cost > b.cost and a.seconds <= b.seconds for a, b in itertools.pairwise(result.history))
    assert result.history[-1].cost == seen[-1].cost == result.cost


@pytest.mark.parametrize("stage", ["prepare", "prior", "ce", "search", "recombine", "bound", "proof"])
def test_the_callback_stops_any_stage(stage):
    result = cetabu.solve(ROAD, prove=stage == "proof", on_progress=lambda moment: moment.stage == stage)
    check_result(ROAD.costs, result)
    assert result.stopped_by == "callback"


@pytest.mark.parametrize(
    "config",
    [
        {"ce": {"prior": False}},
        {"ce": {"learn": False, "iterations": 1}},
        {"ce": {"samples": 1}},
        {"ce": {"samples": 500, "elite": 7, "smoothing": 0}},
        {"tabu": {"iterations": 0, "starts": 2, "tenure": 0}},
        {"recombination": {"enabled": False}},
    ],
    ids=str,
)
def test_each_stage_can_be_changed_or_left_out(config):
    result = cetabu.solve(ROAD, config=config)
    check_result(ROAD.costs, result)
    assert result.cost < 1.1 * cetabu.lower_bound(ROAD)


def test_the_helper_process_compiles_the_signatures_that_a_solve_needs():
    code = (
        "import cetabu_gpu.methods.warmup as w; from cetabu_gpu import solve;"
        "from cetabu_gpu.model import generators; w._compile_later_stages();"
        "solve(generators.generate('road', 90)); print(len(w.breed.signatures), len(w.apply_edits.signatures))"
    )
    assert python(code) == "1 1"


def tour_of(seed):
    return cetabu.solve(generate("drilling", 50, seed), prove=True).tour


@pytest.mark.filterwarnings("ignore:.*fork")
def test_solves_may_run_in_threads_and_in_processes():
    expected = [tour_of(seed) for seed in range(6)]
    pools = [ThreadPoolExecutor(4)]
    for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        pools.append(ProcessPoolExecutor(2, multiprocessing.get_context(method)))
    for pool in pools:
        with pool:
            assert list(pool.map(tour_of, range(6), timeout=200)) == expected
