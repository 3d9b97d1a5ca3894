"""The real launch code, against the stand-in."""

import json
import re
import sys

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.backends import choice
from cetabu_gpu.backends.self_check import CHAINS, SAMPLER, STACKS, open_device
from cetabu_gpu.cuda import layout
from cetabu_gpu.cuda.backend import CudaBackend
from cetabu_gpu.cuda.device import compile_for, kernel_source
from cetabu_gpu.model.generators import generate
from cetabu_gpu.routing.engines.graph import ranked_prior
from cpu_fallback.kernel_tools.random_numbers import stream
from tests.cuda.stand_in import KernelFault, build_driver
from tests.support import QUICK_CE, planted_rules, planted_space, python, uniform

pytestmark = pytest.mark.slow

COSTS = uniform(35)
FAULTS = {
    "self-check failed": {"corrupt": True},
    "did not compile.*cuda12": {"compile_error": "NVRTC_ERROR_INVALID_OPTION"},
    "out of memory": {"memory": 1000},
    "driver is too old": {"start_error": "cudaErrorInsufficientDriver"},
    "wrong wheel": {"start_error": "libcudart.so.13: cannot open shared object file"},
}


def solve(backend):
    return cetabu.solve(COSTS, "paper-c", backend, config=QUICK_CE)


@pytest.fixture
def any_job_repays_a_gpu(monkeypatch):
    monkeypatch.setattr(choice, "STEPS_THAT_REPAY_A_GPU", 1)


@pytest.mark.parametrize("method, backend", [("paper-c", "cuda"), ("paper-b", "cuda:1"), ("auto", "cuda")])
def test_a_whole_solve_equals_the_cpus(cupy, method, backend):
    on_cpu, on_gpu = (cetabu.solve(generate("road", 70), method, name, config=QUICK_CE) for name in ("cpu", backend))
    assert (on_gpu.tour, on_gpu.lower_bound, on_gpu.backend) == (on_cpu.tour, on_cpu.lower_bound, backend)


@pytest.mark.parametrize("kind", ["before", "windows"])
def test_a_whole_solve_with_rules_equals_the_cpus(unchecked_devices, monkeypatch, kind):
    monkeypatch.setattr("cetabu_gpu.routing.portfolio._MOST_ROUNDS", 1)
    monkeypatch.setattr("cetabu_gpu.routing.engines.beam_search._FIRST_WIDTH", 1)
    costs, rules = planted_rules(kind, 40)
    rules["config"] = {"ce": {"samples": 100}}
    on_cpu, on_gpu = (cetabu.solve(costs, backend=name, **rules) for name in ("cpu", "cuda"))
    assert (on_gpu.tour, on_gpu.lower_bound, on_gpu.backend) == (on_cpu.tour, on_cpu.lower_bound, "cuda")


def test_warps_keep_their_lanes_at_work_and_their_launches_short(unchecked_devices, counting_driver):
    unchecked_devices.driver = counting_driver
    reduction = cetabu.preprocess(uniform(600), 64, 32, 2, "cuda")
    steps, turns, longest, _ = np.array([row[1:] for row in unchecked_devices.turns if row[0] == "draw_tours"]).T
    assert reduction.backend == "cuda" and turns.sum() > 16 * steps.sum() and longest.max() < 250_000


@pytest.mark.parametrize("kind", ["before", "windows"])
def test_half_the_lanes_are_at_work_with_rules_too(unchecked_devices, counting_driver, kind):
    unchecked_devices.driver, space = counting_driver, planted_space(kind, 600)
    backend = CudaBackend(space.rules.costs, compile_for(0), space.rules)
    backend.sample_costs(backend.load_model(ranked_prior(space.graph)), 32, stream(0), lambda: True)
    steps, turns, *_ = np.array([row[1:] for row in unchecked_devices.turns]).T
    assert turns.sum() > 16 * steps.sum() > 0


def test_costs_go_up_once_and_only_counts_come_back_in_each_iteration(cupy):
    open_device(0)
    cupy.uploads.clear()
    cupy.downloads.clear()
    on_gpu, on_cpu = (cetabu.preprocess(COSTS, 200, 10, 6, backend) for backend in ("cuda", "cpu"))
    assert cupy.uploads == [(35, 35), (35, 34)]  # the costs, and the first model
    assert sum(size > 11 for size in cupy.downloads) == 6  # two elites, and the models after four iterations
    assert [row[:-1] for row in on_gpu.history] == [row[:-1] for row in on_cpu.history]
    assert (on_gpu.probabilities != on_cpu.probabilities).nnz == 0
    assert np.array_equal(on_gpu.elite_tours, on_cpu.elite_tours) and (on_gpu.graph != on_cpu.graph).nnz == 0


def test_batches_are_split_without_changing_the_result(cupy, monkeypatch):
    open_device(0)
    cupy.launches.clear()
    monkeypatch.setattr(layout, "_STEPS_IN_A_LAUNCH", 35 * 40)
    assert solve("cuda").tour == solve("cpu").tour
    assert [name for name, _ in cupy.launches].count("draw_tours") == 3 * (4 + 1)


@pytest.mark.parametrize("nodes", [3, 600, 3072, 3073, 5000, 20_000])
@pytest.mark.parametrize("free", [10**5, 10**10])
def test_the_layout_keeps_to_the_devices_limits(nodes, free):
    chosen = layout.choose_layout(nodes, layout.Limits(68, 1024, 48 * 1024, 64 * 1024), free)
    assert chosen.block % 32 == 0 and 1 <= chosen.batch <= 68 * max(32, 600_000 / nodes)
    assert chosen.block * nodes / 8 <= chosen.shared_bytes <= 48 * 1024 or chosen.batch * nodes / 8 <= free


def test_real_threads_find_no_race(cupy, tmp_path):
    cupy.driver, cupy.workers = build_driver(tmp_path, "thread"), 4
    assert solve("cuda").tour == solve("cpu").tour
    open_device(0, [STACKS])  # whose self-check compares each kernel with its twin
    assert {"breed_in_shared", "kick_tours"} <= {name for name, _ in cupy.launches}


def test_auto_takes_the_gpu_only_for_a_large_job(cupy, request):
    assert solve("auto").backend == "cpu" and not cupy.launches
    request.getfixturevalue("any_job_repays_a_gpu")
    assert solve("auto").backend == "cuda"


@pytest.mark.parametrize("cause", FAULTS)
def test_auto_warns_once_and_cuda_fails_with_the_cause(cupy, any_job_repays_a_gpu, cause, cli):
    vars(cupy).update(FAULTS[cause])
    road = generate("road", 70)
    with pytest.warns(RuntimeWarning, match=cause) as caught:
        result = cetabu.solve(road)
    assert (len(caught), result.backend, result.tour) == (1, "cpu", cetabu.solve(road, backend="cpu").tour)
    with pytest.raises(cetabu.BackendError, match=cause):
        solve("cuda")
    np.save("costs.npy", COSTS)
    status, out, err = cli("solve", "costs.npy", "--backend", "cuda")
    assert (status, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("allocations", [0, 4, 9, 15])
def test_memory_that_runs_out_in_mid_run_does_not_change_the_result(cupy, any_job_repays_a_gpu, allocations):
    open_device(0)
    cupy.allocations_left = allocations
    with pytest.warns(RuntimeWarning, match="out of memory"):
        assert solve("auto").tour == solve("cpu").tour


@pytest.mark.filterwarnings("error")
def test_a_machine_without_a_gpu_is_no_cause_for_warning(cupy, any_job_repays_a_gpu, monkeypatch, cli):
    with pytest.raises(cetabu.BackendError, match="no cuda:2"):
        solve("cuda:2")
    cupy.start_error, cupy.driver_version = "cudaErrorInsufficientDriver", 0
    for cause in ("No NVIDIA driver", "CuPy is not installed.*pip install"):
        assert solve("auto").backend == "cpu"
        with pytest.raises(cetabu.BackendError, match=cause):
            solve("cuda")
        status, out, _ = cli("doctor")
        assert status == 0 and "auto takes the cpu" in out and cause[:12] in out
        monkeypatch.setitem(sys.modules, "cupy", None)


@pytest.mark.parametrize("corrupt, verdict", [(False, "self-check passed"), (True, "self-check failed")])
def test_the_doctor_checks_each_device(cupy, cli, corrupt, verdict):
    cupy.corrupt = corrupt
    status, out, _ = cli("doctor")
    assert (status, out.count(verdict)) == (2 * corrupt, 2)


def test_the_benchmark_times_each_gpu_and_checks_its_elite(cupy, cli):
    report = json.loads(cli("benchmark", "--sizes", 20, "--samples", 100, "--iterations", 2, "--json").out)
    assert report["machine"]["gpus"] == ["Stand-in 0", "Stand-in 1"]
    assert [row["backend"] for row in report["results"]] == ["textbook", "cpu", "cuda:0", "cuda:1"]
    assert all(row["agrees_with_cpu"] and row["stages"]["transfer"] > 0 for row in report["results"][1:])


def test_a_device_array_is_a_problem(cupy):
    with cupy.cuda.Device(0):
        assert cetabu.solve(cupy.asarray(COSTS)).tour == cetabu.solve(COSTS).tour


def test_a_small_solve_imports_no_optional_package():
    code = "import sys, cetabu_gpu; cetabu_gpu.solve([[0, 1], [2, 0]]); print(*sys.modules)"
    assert not {"cupy", "pandas", "networkx", "matplotlib", "distributed"} & set(python(code).split())


@pytest.mark.parametrize("corrupt", [False, True])
def test_the_report_holds_the_checks_and_the_timings(cupy, cli, tmp_path, monkeypatch, corrupt):
    cupy.corrupt, cupy.devices = corrupt, 1
    monkeypatch.setattr("cetabu_gpu.routing.portfolio._MOST_ROUNDS", 1)
    status, out, _ = cli("gpu-report", "-n", 20, "--samples", 40, "--time-limit", 0.01)
    report = json.loads((tmp_path / "cetabu-gpu-report.json").read_text())
    assert (status, report["self_check"]) == (2 * corrupt, {"cuda:0": not corrupt})
    assert (
        re.search(r"self-check failed.*CE on small costs.*\] is", out)
        if corrupt
        else "agree" in out and len(report["rules"]) == 2
    )
    if not corrupt:
        assert [row["backend"] for row in report["solves"]] == ["cpu", "cuda:0"] * 3
        assert [row["agrees_with_cpu"] for row in report["stacks"]] == [True] * 6 and len(report["large"]) == 3
        assert report["solves"][-1]["work"]["cuda"] == 20 * 40 and report["solves"][-1]["threads"] >= 40


@pytest.fixture(scope="module")
def driver_with_stray_lanes(tmp_path_factory):
    source = kernel_source()
    for place in ("present = winner->score;", "lowest = warp_min(lowest);", "__syncwarp();"):
        source = source.replace(place, f"if (threadIdx.x == 3) return; {place}", 1)
    return build_driver(tmp_path_factory.mktemp("stray"), source_code=source)


@pytest.mark.parametrize(
    "family, kernel", [(SAMPLER, "draw_tours"), (CHAINS, "advance_chains"), (STACKS, "survey_costs")]
)
def test_the_host_build_catches_a_lane_that_misses_a_barrier_or_a_shuffle(
    cupy, driver_with_stray_lanes, family, kernel
):
    cupy.driver = driver_with_stray_lanes
    with pytest.raises(KernelFault, match="same barrier, shuffle or vote"):
        open_device(0, [family])
    assert cupy.launches[-1][0] == kernel


def test_chains_on_a_gpu_give_the_cpus_tour_and_send_back_only_their_best(unchecked_devices, monkeypatch):
    monkeypatch.setattr("cetabu_gpu.routing.portfolio._MOST_ROUNDS", 1)
    monkeypatch.setattr("cetabu_gpu.routing.engines.chain_runs._STAGES", 3)
    costs, rules = planted_rules("windows", 30)
    rules |= {"late": 1, "traffic": {100: 2}, "config": {"chains": {"batch": 8, "evaluations": 400}}}
    on_cpu, on_gpu = (cetabu.solve(costs, backend=name, **rules) for name in ("cpu", "cuda"))
    assert (on_gpu.tour, on_gpu.objective, on_gpu.backend) == (on_cpu.tour, on_cpu.objective, "cuda")
    assert "advance_chains" in dict(unchecked_devices.launches) and sorted(unchecked_devices.downloads)[-2] == 31


def test_the_cpus_engines_work_while_the_gpu_does(unchecked_devices):
    costs, rules = planted_rules("windows", 60)
    launches = unchecked_devices.launches
    seen = set()

    def watch(progress):
        seen.add((progress.stage, len(launches)))
        return len({count for stage, count in seen if stage == "ruin"}) > 3

    result = cetabu.solve(costs, backend="cuda", late=1, time_limit=100, on_progress=watch, **rules)
    assert result.stopped_by == "callback"


def test_the_callers_function_gets_its_tours_on_the_device(unchecked_devices):
    def total_wait(costs):
        return lambda tours: costs[tours[:, :-1], tours[:, 1:]].cumsum(axis=1).sum(axis=1)

    with unchecked_devices.cuda.Device(0):
        on_device = unchecked_devices.asarray(COSTS)
    config = {"chains": {"batch": 256, "evaluations": 256 * 14}}
    on_gpu = cetabu.solve(COSTS, backend="cuda", minimise=total_wait(on_device), config=config)
    on_cpu = cetabu.solve(COSTS, minimise=total_wait(COSTS), config=config)
    assert (on_gpu.tour, on_gpu.objective, on_gpu.backend) == (on_cpu.tour, on_cpu.objective, "cuda")
    assert 256 * len(COSTS) not in unchecked_devices.downloads
