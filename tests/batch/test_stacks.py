"""`solve_stack`, against brute force and `solve`."""

import itertools
import math
import signal
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.batch.stacks import running, stages
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.sample_days import road_stack
from cetabu_gpu.tour.stacks import breeding
from tests.stacks import KINDS, Foreign, cost_of, random_tours, stack_of


@pytest.mark.parametrize("kind", KINDS[:-1])
@pytest.mark.parametrize("closed", [True, False])
def test_tiny_problems_agree_with_brute_force(kind, closed):
    for nodes in (1, 2, 3, 6):
        stack = stack_of(kind, 6, nodes)
        found = cetabu.solve_stack(stack, closed=closed)
        for costs, tour, cost, bound, is_optimal in zip(stack, *list(vars(found).values())[:4], strict=True):
            best = min(cost_of(costs, own, closed) for own in itertools.permutations(range(nodes)))
            assert cost == pytest.approx(best, rel=1e-9, abs=0) and bound <= best and is_optimal == (best < math.inf)
            assert sorted(tour) == (list(range(nodes)) if is_optimal else [-1] * nodes)
            assert not is_optimal or cost_of(costs, tour, closed) == pytest.approx(cost, rel=1e-12, abs=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prove", [False, True])
def test_bounds_hold_and_proofs_agree_with_the_subsets(monkeypatch, kind, prove):
    stack = stack_of(kind, 60, 14)
    found = cetabu.solve_stack(stack, prove=prove)
    monkeypatch.setattr(breeding, "LARGEST_BY_SUBSETS", 14)
    exact = cetabu.solve_stack(stack).costs
    assert (found.lower_bounds <= exact + 1e-12 * abs(exact)).all() and (np.isinf(found.costs) == np.isinf(exact)).all()
    assert found.costs[found.optimal] == pytest.approx(exact[found.optimal], rel=1e-9, abs=0)
    assert not prove or (found.optimal == np.isfinite(exact)).all()


@pytest.mark.parametrize("closed", [True, False])
def test_picks_of_any_length_keep_their_starts_and_the_matrixs_indices(monkeypatch, closed):
    monkeypatch.setattr(stages, "LARGEST_STACKED", 30)
    costs = generate("road", 80).costs
    generator = np.random.default_rng(0)
    picks = [generator.permutation(80)[:size].tolist() for size in (5, 40, 1, 20, 0, 5, 2, 20)]
    found = cetabu.solve_stack(costs, picks=picks, closed=closed, prove=True)
    assert found.tours.shape == (8, 40) and found.optimal.all()
    for pick, row, cost in zip(picks, found.tours.tolist(), found.costs, strict=True):
        tour = row[: len(pick)]
        assert sorted(tour) == sorted(pick) and tour[:1] == pick[:1] and set(row[len(pick) :]) <= {-1}
        assert cost == cost_of(costs, tour, closed)
        assert not pick or cost == cetabu.solve(costs[np.ix_(pick, pick)], start=0, closed=closed, prove=True).cost


@pytest.mark.parametrize("prove", [False, True])
def test_a_seed_gives_the_same_tours_however_the_work_is_shared(monkeypatch, prove):
    stack = np.rint(10 * stack_of("points", 40, 25))
    first = cetabu.solve_stack(stack, seed=3, threads=1, prove=prove)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        others = [cetabu.solve_stack(stack, seed=3, executor=pool, prove=prove)]
    monkeypatch.setattr(stages, "_SECONDS_IN_A_SLICE", 1e-9)
    others.append(cetabu.solve_stack(stack, seed=3, threads=3, prove=prove))
    assert all(np.array_equal(own.tours, first.tours) for own in others)


def test_arrays_with_dlpack_and_mapped_files_are_read(tmp_path):
    stack = stack_of("floats", 5, 9)

    np.save(tmp_path / "stack.npy", stack)
    for given in (
        Foreign(stack),
        np.load(tmp_path / "stack.npy", mmap_mode="r"),
        stack.tolist(),
        np.asfortranarray(stack),
    ):
        assert np.array_equal(cetabu.solve_stack(given).tours, cetabu.solve_stack(stack).tours)


def test_ctrl_c_and_the_limit_return_what_is_done(monkeypatch):
    stack = stack_of("integers", 9, 8)
    nothing = cetabu.solve_stack(stack, time_limit=0)
    assert nothing.stopped_by == "time_limit" and np.isnan(nothing.costs).all() and (nothing.tours == -1).all()
    monkeypatch.setattr(stages, "_SECONDS_IN_A_SLICE", 1e-9)
    solve = running.StackRun._solve
    monkeypatch.setattr(running.StackRun, "_solve", lambda *given: solve(*given) or signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    found = cetabu.solve_stack(stack, threads=1)
    signal.signal(signal.SIGINT, previous)
    assert (found.stopped_by, found.optimal.tolist()) == ("interrupt", [True] + [False] * 8)


def with_cell(value):
    stack = stack_of("floats", 4, 5)
    stack[2, 1, 3] = stack[0, 0, 0] = value
    return stack


@pytest.mark.parametrize(
    "costs, options, message",
    [
        (with_cell(np.nan), {}, "problem 2: the cost from 1 to 3 is NaN"),
        (with_cell(-np.inf), {}, "problem 2: .* -inf"),
        (with_cell(np.nan)[2], {"picks": [[0, 1], [3, 4, 1]]}, "problem 1: the cost from 1 to 3"),
        (np.ones((3, 3)), {}, r"\(count, n, n\)"),
        (np.ones((2, 3, 3), complex), {}, "integers or floats"),
        ([[[1, 2], [3]]], {}, "one array"),
        (np.ones((3, 3)), {"picks": [[0], [], [1, 3]]}, "problem 2: 3 is no index"),
        (np.ones((3, 3)), {"picks": [[0, 1, 0]]}, "problem 0: it names 0 twice"),
        (np.ones((3, 3)), {"picks": [0, 1]}, "list of lists"),
        (np.ones((3, 3)), {"picks": [[0.5]]}, "whole numbers"),
        (np.ones((1, 3, 3)), {"executor": 3}, "executor must be"),
    ],
)
def test_bad_input_is_named(costs, options, message):
    with pytest.raises(cetabu.InputError, match=message):
        cetabu.solve_stack(costs, **options)


def test_a_tour_does_not_depend_on_its_place_in_the_stack():
    stack = np.rint(10 * stack_of("points", 12, 40))
    forward, backward = (cetabu.solve_stack(given, effort=0.1) for given in (stack, stack[::-1]))
    assert np.array_equal(forward.tours, backward.tours[::-1])


def test_all_problems_get_a_tour_before_any_gets_a_proof(monkeypatch):
    monkeypatch.setattr("cetabu_gpu.runtime.watch._REPORT_EVERY", 0)
    heard = []

    def until_the_proofs(progress):
        heard.append(progress.done)
        return progress.stage != "search"

    found = cetabu.solve_stack(road_stack(30, 40), prove=True, threads=1, on_progress=until_the_proofs)
    assert np.isfinite(found.costs).all() and not found.optimal.all()
    assert found.stopped_by == "callback" and max(heard) > 0


def test_a_list_may_hold_matrices_of_any_size_masks_and_labels():
    costs = stack_of("integers", 1, 6)[0]
    best = cetabu.solve(costs)
    masked = np.ma.array(costs, mask=False)
    masked[best.tour[0], best.tour[1]] = np.ma.masked
    frame = pd.DataFrame(costs, list("abcdef"), list("abcdef"))[list("fbcdea")]
    given = [costs[:3, :3], masked, frame, stack_of("floats", 1, 15)[0]]
    found = cetabu.solve_stack(given, prove=True)
    assert found.costs == pytest.approx([cetabu.solve(matrix).cost for matrix in given])
    assert found.costs[1] > best.cost and (found.tours[0, 3:] == -1).all()
    assert cetabu.solve(Foreign(costs)).tour == best.tour


def test_no_result_is_worse_than_its_initial_tours():
    stack = road_stack(6, 120)
    good = cetabu.solve_stack(stack)
    initial = np.stack([random_tours(6, 120), good.tours], axis=1)
    assert cetabu.solve_stack(stack, effort=0.01).costs.sum() > good.costs.sum()
    assert (cetabu.solve_stack(stack, effort=0.01, initial_tours=initial).costs <= good.costs).all()


def test_a_good_prior_helps_and_a_wrong_one_forbids_nothing():
    stack = road_stack(8, 120)
    good = cetabu.solve_stack(stack)
    heat = np.zeros(stack.shape)
    heat[np.arange(8)[:, None], good.tours, np.roll(good.tours, -1, axis=1)] = 1
    guided, unguided = (cetabu.solve_stack(stack, effort=0.01, prior=prior).costs.sum() for prior in (heat, None))
    assert guided <= good.costs.sum() < unguided
    assert cetabu.solve_stack(stack, prior=1 - heat).costs.sum() < 1.002 * good.costs.sum()
    assert cetabu.solve(stack[0], prior=1 - heat[0]).cost < 1.002 * good.costs[0]
    with pytest.raises(cetabu.InputError, match=r"problem \d: prior must"):
        cetabu.solve_stack(stack, prior=-heat)


def test_the_default_work_ends_near_the_optimum_of_roads_in_whole_minutes():
    stack = road_stack(30, 40, seed=3)
    stack = np.ceil(stack * (15 / stack.mean())).astype(int)
    optimal = cetabu.solve_stack(stack, prove=True).costs
    assert np.mean(cetabu.solve_stack(stack).costs / optimal) < 1.0003
