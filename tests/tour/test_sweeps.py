"""Pieces of large tours."""

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.settings import make_settings
from cetabu_gpu.tour import sweeps
from cetabu_gpu.tour.auto import first_elite
from cetabu_gpu.tour.stacks.pieces import PIECE_NODES, apply_pieces, cut_pieces
from cetabu_gpu.tour.task import Task
from cpu_fallback.stacks.backend import CpuStacks
from tests import naive
from tests.stacks import random_tours
from tests.support import check_result, stage_inputs, uniform


def test_pieces_that_overlap_leave_one_cheaper_tour():
    costs = uniform(300)
    tour = random_tours(300).astype(np.uint16)
    pieces = cut_pieces(tour, random_tours(40, 300, seed=1)[:, :PIECE_NODES])
    orders = np.tile(np.arange(PIECE_NODES, dtype=np.uint16), (40, 1))
    for order, cuts in zip(orders, np.sort(random_tours(40, PIECE_NODES, seed=2)[:, :3]), strict=True):
        order[cuts[0] : cuts[2]] = np.roll(order[cuts[0] : cuts[2]], cuts[2] - cuts[1])
    before = naive.cost(costs, tour)
    apply_pieces(costs, tour, pieces, orders)
    assert sorted(tour) == list(range(300)) and naive.cost(costs, tour) < before


def test_two_sweeps_take_a_first_tour_near_the_default_methods():
    problem = generate("road", 400, 2)
    _, budget, best = stage_inputs(problem)
    task = Task(best.objective, make_settings(), Backends("cpu", budget.workers))
    sweeper = sweeps.Sweeper(task, first_elite(task, budget, best)[1].prior, CpuStacks(), 20, print)
    swept = sweeper.sweep(sweeper.sweep(best.tour, budget), budget)
    goal = cetabu.solve(problem).cost
    assert best.value > 1.03 * goal and best.objective.value(swept) < 1.01 * goal


@pytest.mark.parametrize("time_limit, backend", [(200, "cuda"), (None, "cpu")])
def test_a_timed_solve_takes_up_what_a_gpu_finds(unchecked_devices, monkeypatch, time_limit, backend):
    """The twin stands for the device, whose kernels have their own tests."""
    gpu = CpuStacks()
    gpu.name = "cuda"
    gpu.slice_length = lambda *_: 8
    invited = []
    monkeypatch.setattr("cetabu_gpu.backends.choice.CudaStacks", lambda _: gpu)
    monkeypatch.setattr(sweeps, "SMALLEST_SWEPT", 200)
    monkeypatch.setattr(sweeps.Rounds, "invite", lambda _, tour: invited.append(tour))
    costs = generate("drilling", 400).costs
    result = cetabu.solve(costs, time_limit=time_limit, on_progress=lambda _: len(invited) > 1)
    check_result(costs, result)
    assert result.backend == backend and bool(invited) == bool(time_limit)
    assert all(result.cost <= naive.cost(costs, tour) for tour in invited)
