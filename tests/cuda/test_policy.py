"""What a default solve gives a GPU. Nothing here is timed."""

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.backends import choice
from cetabu_gpu.backends.self_check import open_device
from cetabu_gpu.cuda import layout
from cetabu_gpu.cuda.device import explain_missing_library
from cetabu_gpu.cuda.stack_layout import search_layout
from cetabu_gpu.model.sample_days import machine_jobs, rush_hour_day
from cetabu_gpu.model.settings import ChainParams
from cetabu_gpu.routing.engines import chain_runs, function_search
from cetabu_gpu.routing.engines.chains import ChainSearch, Exchange, Scored
from cetabu_gpu.routing.engines.pacing import Length, Pacer
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.tour.stacks.breeding import Breeding
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers
from tests.stacks import assert_same, stack_of
from tests.support import encoded, uniform


def chain_launches(cupy):
    return [threads for name, threads in cupy.widths if name.startswith("advance")]


@pytest.mark.parametrize("multiprocessors", [2, 20, 40, 68, 132])
@pytest.mark.parametrize("stops", [20, 60, 200, 1000, 3000])
@pytest.mark.parametrize("shared_kb", [64, 100, 228])
def test_one_wave_of_chains_fills_any_device(multiprocessors, stops, shared_kb):
    limits = layout.Limits(multiprocessors, 1024, 48 * 1024, shared_kb * 1024)
    chains, moves = layout.filling_shape(stops, limits)
    assert 256 * multiprocessors <= chains * moves <= 512 * multiprocessors
    assert chains == layout.chain_layout(stops, moves, limits).wave


@pytest.mark.parametrize("call", [machine_jobs(20), rush_hour_day(20)], ids=["jobs", "rush hours"])
def test_a_timed_solve_fills_the_gpu_at_once_and_keeps_the_cpus_chains(unchecked_devices, monkeypatch, call):
    on_cpu = []
    advance = CpuBackend.advance_chains
    monkeypatch.setattr(CpuBackend, "advance_chains", lambda *given: on_cpu.append(given[3]) or advance(*given))
    monkeypatch.setattr("cetabu_gpu.routing.engines.chains._FIRST_STEPS", 1)

    def both_have_worked(_):
        return len(chain_launches(unchecked_devices)) > 1 and any(steps.temperature for steps in on_cpu)

    result = cetabu.solve(**call, time_limit=200, on_progress=both_have_worked)
    assert chain_launches(unchecked_devices)[0] == 2 * 512
    assert (result.backend, result.stopped_by) == ("cuda", "callback")
    assert result.work["cpu"] and result.work["cuda"] >= 1024 and result.to_dict()["work"] == result.work


def test_a_run_takes_up_a_better_route_from_the_other_side():
    call = machine_jobs(40)
    good = cetabu.solve(**call)
    problem, space = encoded(call.pop("problem"), **call)
    routes = [np.arange(problem.nodes, dtype=np.uint16), problem.route_of(np.array(good.tour))]
    known = [Scored(route, problem.total(route)) for route in routes]
    offers = []
    exchange = Exchange(offers.append, lambda: known[bool(offers)])
    backend = CpuBackend(space.rules.costs, Workers(1), space.rules)
    search = ChainSearch(space, ChainParams(), 0)
    search.cool(backend, chain_runs.Shape(8, 1), Length(40), Budget(Watch(), Workers(1)), exchange)
    assert offers[0].score > known[1].score >= offers[1].score


@pytest.mark.parametrize("seconds_a_step", [1e-6, 3e-5, 2e-3])
def test_the_stages_fit_the_time_at_any_speed(seconds_a_step):
    watch = Watch(100)
    watch.clock = type("Clock", (), {"seconds": 0.0})()
    pacer = Pacer(Length(seconds=5), 10**6, Budget(watch, Workers(1)))
    for stage in range(1, 41):
        for count in pacer.slices(until=stage / 40):
            assert count * seconds_a_step <= 0.021
            watch.clock.seconds += 2e-5 + count * seconds_a_step
        assert watch.seconds == pytest.approx(stage / 8, abs=0.003)


@pytest.mark.parametrize("batch, backend", [(None, "cpu"), (256, "cpu"), (1024, "cpu"), (2048, "cuda")])
def test_auto_takes_fixed_work_to_a_gpu_only_if_that_is_filled(unchecked_devices, monkeypatch, batch, backend):
    monkeypatch.setattr(choice, "STEPS_THAT_REPAY_A_GPU", 1)
    unchecked_devices.attributes["MultiProcessorCount"] = 8
    result = cetabu.solve(**machine_jobs(16), config={"chains": {"batch": batch, "evaluations": 2048}})
    assert result.backend == backend


def test_a_functions_batch_does_not_depend_on_the_backend(unchecked_devices, monkeypatch):
    monkeypatch.setattr(function_search, "_MOST_CELLS", 16 * 13)
    monkeypatch.setattr(function_search, "_STEPS_A_NODE", 1)
    config = {"chains": {"evaluations": 400}}
    on_cpu, on_gpu = (
        cetabu.solve(uniform(12), backend=name, minimise=lambda tours: tours[:, :5].sum(axis=1), config=config)
        for name in ("cpu", "cuda")
    )
    assert (on_gpu.tour, on_gpu.work["cuda"]) == (on_cpu.tour, 401)


def test_cuda_warns_where_the_gpu_did_no_work(unchecked_devices):
    with pytest.warns(RuntimeWarning, match="The GPU did no work") as caught:
        result = cetabu.solve(uniform(8), backend="cuda")
    assert (result.backend, result.work["cuda"], caught[0].filename) == ("cpu", 0, __file__)


def test_a_gpu_that_fails_in_a_timed_solve_leaves_the_cpu_its_time(unchecked_devices):
    open_device(0)
    unchecked_devices.allocations_left = 0
    with pytest.warns(RuntimeWarning, match="out of memory") as caught:
        result = cetabu.solve(**machine_jobs(20), time_limit=100, on_progress=lambda _: len(caught) > 0)
    assert (result.backend, len(caught)) == ("cpu", 1)
    with pytest.raises(cetabu.BackendError, match="out of memory"):
        cetabu.solve(**machine_jobs(20), time_limit=100, backend="cuda")


def test_a_missing_library_is_named():
    with pytest.raises(cetabu.BackendError, match=r"cuda-toolkit\[cublas\]"):
        explain_missing_library(ImportError("libcublas.so.13: cannot open shared object file"))


def test_without_a_gpu_the_report_says_so_first(cupy, cli):
    cupy.devices = 0
    assert cli("gpu-report", "-n", 20, "--samples", 40, "--time-limit", 0.01).out.startswith("No GPU.")


def test_the_gpu_starts_before_the_search_with_hard_windows(unchecked_devices, monkeypatch):
    calls = []
    monkeypatch.setattr(ChainSearch, "measure_heat", lambda *_: calls.append("gpu"))
    monkeypatch.setattr(ChainSearch, "fill_the_time", lambda *_: None)
    monkeypatch.setattr("cetabu_gpu.routing.solving._try_hard_windows", lambda *_: calls.append("hard windows"))
    cetabu.solve(**rush_hour_day(160) | {"traffic": None}, time_limit=100, on_progress=lambda _: len(calls) > 1)
    assert calls[:2] == ["gpu", "hard windows"]


@pytest.mark.parametrize("threads", [1, 16, 128])
def test_the_papers_workload_repays_a_gpu_on_any_machine(threads):
    assert choice.steps_that_repay_a_gpu(threads) <= 600 * 50_000 * 20


@pytest.mark.parametrize("shared_kb", [64, 100, 164, 228])
def test_the_search_for_stacks_keeps_16_warps_on_a_multiprocessor(shared_kb):
    limits = layout.Limits(40, 1024, 48 * 1024, shared_kb * 1024, (shared_kb - 1) * 1024)
    for nodes in range(13, 258):
        chosen = search_layout(nodes, Breeding.of(nodes, 1, 0, None).members, limits)
        assert chosen.shared_bytes <= limits.shared_by_opt_in
        assert chosen.resident_warps >= (12 if shared_kb == 64 and nodes > 216 else 16)  # sixteen such tours do not fit


def test_a_stack_that_is_larger_than_the_memory_goes_through_in_slices(unchecked_devices):
    unchecked_devices.memory = 100_000
    stack = stack_of("integers", 12, 7)
    assert_same(cetabu.solve_stack(stack, backend="cuda"), cetabu.solve_stack(stack, backend="cpu"))
    assert [name for name, _ in unchecked_devices.launches].count("solve_by_subsets") > 1
