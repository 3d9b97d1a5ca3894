"""Each kernel for stacks against an oracle, on every backend."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from cetabu_gpu.backends.self_check import open_device
from cetabu_gpu.cuda.device import NoDeviceError
from cetabu_gpu.cuda.stacks import CudaStacks
from cetabu_gpu.tour.stacks.breeding import sparse_graphs
from cetabu_gpu.tour.stacks.coding import BlockCoding
from cetabu_gpu.tour.stacks.pieces import PIECE_NODES, cut_pieces
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.stacks import arrays
from cpu_fallback.stacks.backend import CpuStacks
from tests import naive, naive_stacks
from tests.stacks import random_tours, stack_of
from tests.support import awkward


@pytest.fixture(params=["cpu", "host", pytest.param("gpu", marks=pytest.mark.gpu)])
def backend(request):
    if request.param == "host":
        request.getfixturevalue("unchecked_devices")
    try:
        backend = CpuStacks() if request.param == "cpu" else CudaStacks(open_device(0))
    except NoDeviceError as error:
        pytest.skip(f"needs a real GPU: {error}")
    with backend.current():
        yield backend


def encoded(backend, stack):
    count, nodes, _ = stack.shape
    block = backend.arrays.empty(stack.shape, np.float64)
    backend.gather_costs(stack, None, block, False)
    coding = BlockCoding.of(backend, block, np.full(count, arrays.LARGEST_COST))
    return coding.encode(backend, block, backend.upload(np.tile(np.arange(nodes, dtype=np.uint16), (count, 1))))


def listed(backend, costs):
    problems = encoded(backend, costs[None])
    backend.assign(problems)
    graphs = sparse_graphs(backend, problems, backend.arrays.empty((0, *costs.shape), np.float64))
    return problems, graphs, backend.download(graphs.costs)[0].tolist()


@pytest.mark.parametrize("nodes", [3, 8])
def test_subsets_give_the_optimum(backend, nodes):
    stack = stack_of("integers", 3, nodes)
    problems = encoded(backend, stack)
    backend.solve_by_subsets(problems)
    for costs, tour in zip(stack.tolist(), backend.download(problems.tours), strict=True):
        assert naive.cost(costs, tour) == naive.optimum(costs)


@pytest.mark.parametrize("kind, nodes", [("integers", 33), ("ties", 65)])
def test_the_assignment_is_optimal_and_its_potentials_prove_it(backend, kind, nodes):
    problems = encoded(backend, stack_of(kind, 1, nodes))
    backend.assign(problems)
    codes, facts, row, column, _, _ = (backend.download(array)[0] for array in problems)
    assert facts[arrays.FLOOR] == codes[linear_sum_assignment(codes)].sum() == row.sum() + column.sum()
    assert (codes - row[:, None] - column >= 0).all()


def test_branching_proves_the_optimum_of_uniform_costs(backend):
    problems = encoded(backend, stack_of("integers", 3, 11))
    backend.assign(problems)
    backend.branch_on_assignments(problems)
    codes, facts, *_, tours = map(backend.download, problems)
    for costs, bound, tour in zip(codes.tolist(), facts[:, arrays.BOUND], tours, strict=True):
        assert bound == naive.cost(costs, tour) == naive.optimum(costs)


@pytest.mark.parametrize("kind, nodes", [("clusters", 14), ("clusters", 35), ("ties", 33)])
def test_lists_and_kicks_equal_the_oracle(backend, kind, nodes):
    problems, graphs, costs = listed(backend, awkward(kind, nodes, 1))
    assert (backend.download(graphs.lists)[0] % 2**arrays.HEAD_BITS).tolist() == naive_stacks.candidate_lists(costs)
    given = random_tours(1, 2, nodes).astype(np.uint16)
    expected = [naive_stacks.kick_tour(costs, tour, stream(1), 4) for tour in given[0].tolist()]
    backend.kick_tours(problems, graphs, tours := backend.upload(given), stream(1), range(5))
    assert backend.download(tours)[0].tolist() == expected


@pytest.mark.parametrize("nodes", [14, 41])
def test_rounds_equal_the_oracle(backend, nodes):
    problems, graphs, costs = listed(backend, awkward("clusters", nodes, 1))
    shapes = {(1, 0, nodes): np.uint16, (1, 2, 3, nodes): np.uint16, (1, 2, 3): np.int32}
    populations = arrays.Populations(*map(backend.arrays.zeros, shapes, shapes.values()))
    backend.breed(problems, graphs, populations, arrays.SearchEffort(2, 1, 9, 9, 9), stream(2), 3)
    expected = naive_stacks.breed(costs, list(range(nodes)), 3, 2, 1, stream(2), 3)
    assert backend.download(populations.members)[0, 0].tolist() == expected


def test_a_piece_costs_what_its_cut_arcs_do(backend):
    costs = stack_of("integers", 1, 200)[0]
    tour, district = random_tours(2, 200)
    district = district[:PIECE_NODES]
    block = backend.arrays.empty((1, PIECE_NODES, PIECE_NODES), np.float64)
    backend.gather_costs(costs, cut_pieces(tour, district[None]), block, False)
    cut = sum(costs[arc] for arc in naive.arcs(tour) if arc[0] in district)
    assert naive.cost(backend.download(block)[0], range(PIECE_NODES)) == cut
