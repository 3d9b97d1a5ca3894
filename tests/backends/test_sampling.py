"""The contract that every backend meets. "host" is the CUDA source, run on the host under the sanitizers."""

import numpy as np
import pytest

from cetabu_gpu.backends.self_check import open_device
from cetabu_gpu.ce.loop import Sampling, cross_entropy, uniform_table
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import NoDeviceError
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers
from tests import naive
from tests.support import planted_space, uniform

SPILLED = "host, bits in global memory"


@pytest.fixture(params=["cpu", "host", SPILLED, pytest.param("gpu", marks=pytest.mark.gpu)])
def open_backend(request):
    if request.param == "cpu":
        with Workers(3) as workers:
            yield lambda costs, rules=None, **_: CpuBackend(costs, workers, rules)
        return
    if request.param != "gpu":
        request.getfixturevalue("unchecked_devices").attributes["MaxSharedMemoryPerBlock"] *= request.param != SPILLED
    try:
        device = open_device(0)
    except NoDeviceError as error:
        pytest.skip(f"needs a real GPU: {error}")
    yield lambda costs, rules=None, **limits: CudaBackend(
        costs, device._replace(limits=device.limits._replace(**limits)), rules
    )


def on_host(values):
    return (values.get() if hasattr(values, "get") else values).tolist()


@pytest.mark.parametrize("nodes", [2, 3, 31, 32, 33, 257, 600])
@pytest.mark.parametrize("highest", [2, 2**31, 2**50], ids=["ties", "sums past 2^31", "wide costs"])
def test_each_step_equals_the_oracle(open_backend, nodes, highest):
    costs, samples = uniform(nodes, nodes, highest), 131 if nodes < 100 else 7
    backend, table = open_backend(costs), uniform_table(nodes).tolist()
    model = backend.load_model(np.array(table))
    # A wide table has a tail, and a narrow one has many dead ends.
    for iteration, size in enumerate([min(samples, nodes * 2 // 3), 4, 3]):
        draws = stream(1, iteration)
        tours = [naive.draw_tour(table, draws, number) for number in range(samples)]
        totals = backend.sample_costs(model, samples, draws, lambda: True)
        assert on_host(totals) == [naive.cost(costs, tour) for tour in tours]
        best = sorted(tours, key=lambda tour: naive.cost(costs, tour))[:size]
        elite = backend.select_elite(model, totals, size, draws)
        assert [part.tolist() for part in backend.to_host(elite)] == [best, [naive.cost(costs, t) for t in best]]
        model, table = backend.count_arcs(elite), naive.next_table(best)
        assert on_host(model.table) == [sorted(row) for row in table]


@pytest.mark.slow
@pytest.mark.parametrize("nodes, slots, elite", [(70, 70, 105), (600, 600, 320), (4200, 3, 4)])
def test_a_whole_run_equals_one_cpu_thread(open_backend, nodes, slots, elite):
    costs = uniform(nodes, highest=50).astype(np.int32)
    table = (np.arange(nodes)[:, None] + np.arange(slots) + 1) % nodes
    sampling = Sampling(table, samples=2 * elite + 1, elite=elite, iterations=3 if nodes < 1000 else 2, smoothing=0.3)
    with Workers(1) as workers:
        expected, found = (
            backend.to_host(cross_entropy(backend, sampling, 5, lambda: True, len))
            for backend in (CpuBackend(costs, workers), open_backend(costs))
        )
    assert all(map(np.array_equal, expected, found))


def test_a_stopped_batch_is_the_start_of_the_whole_one(open_backend):
    costs = uniform(600)
    backend, table = open_backend(costs), uniform_table(600)
    totals = on_host(backend.sample_costs(backend.load_model(table), 1_000_000, stream(0), lambda: False))
    assert 0 < len(totals) < 1_000_000
    assert totals[-1] == naive.cost(costs, naive.draw_tour(table.tolist(), stream(0), len(totals) - 1))


def test_tours_that_take_several_launches_are_the_same(open_backend):
    costs, table = uniform(70), (np.arange(70)[:, None] * np.arange(40) % 70 // 3).tolist()
    backend = open_backend(costs, turns=3000)
    totals = backend.sample_costs(backend.load_model(np.array(table)), 40, stream(0), lambda: True)
    assert on_host(totals) == [naive.cost(costs, naive.draw_tour(table, stream(0), number)) for number in range(40)]


@pytest.mark.parametrize("nodes, turns", [(2, 10**9), (31, 10**9), (32, 10**9), (100, 3000)])
@pytest.mark.parametrize("kind", ["before", "windows", "finish"])
def test_ruled_tours_and_their_scores_equal_the_oracle(open_backend, kind, nodes, turns):
    rules = planted_space(kind, nodes).rules
    table = np.random.default_rng(0).integers(nodes + 1, size=(nodes + 1, 9))
    backend, draws = open_backend(rules.costs, rules, turns=turns), stream(nodes)
    tours = [naive.draw_ruled_tour(rules, table.tolist(), draws, number) for number in range(35)]
    scores = backend.sample_costs(model := backend.load_model(table), 35, draws, lambda: True)
    assert on_host(scores) == [naive.score(rules, tour) for tour in tours]
    best = sorted(tours, key=lambda tour: naive.score(rules, tour))[:4]
    assert backend.to_host(backend.select_elite(model, scores, 4, draws))[0].tolist() == best
