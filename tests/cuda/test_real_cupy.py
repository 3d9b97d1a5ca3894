"""Whole solves through real CuPy, each in a process of its own, with the driver replaced."""

import importlib.util
import json
import os

import pytest

from tests.support import python, require

pytestmark = pytest.mark.slow

PRELUDE = """
import json, sys, warnings
from tests.cuda import driverless
seen = driverless.install(json.loads(sys.argv[1]))
import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.sample_days import machine_jobs, road_stack, rush_hour_day
from tests.stacks import assert_same, random_tours
"""
SOLVES = """
from cetabu_gpu.backends.choice import ANY_GPU, Backends
from cetabu_gpu.routing.engines import chain_runs
assert Backends("auto", None).has_gpu(ANY_GPU)  # as `cetabu compile` does
compiled = len(seen.compilations)
chain_runs._STAGES = 3
calls = [
    machine_jobs(20) | {"config": {"chains": {"batch": 200, "evaluations": 1200}}},
    rush_hour_day(20) | {"config": {"chains": {"batch": 24, "evaluations": 240}}},
    {"problem": generate("road", 30), "method": "paper-c", "config": {"ce": {"samples": 3000, "iterations": 2}}},
]
for call in calls:
    on_gpu, on_cpu = (cetabu.solve(**call, backend=backend) for backend in ("cuda", "cpu"))
    assert (on_gpu.tour, on_gpu.backend) == (on_cpu.tour, "cuda") and on_gpu.work["cuda"]
timed = cetabu.solve(**machine_jobs(20), time_limit=3)
assert timed.work["cuda"] and timed.work["cpu"]
stack = road_stack(2, 14)
assert_same(*(cetabu.solve_stack(stack, effort=0.2, backend=backend) for backend in ("cuda", "cpu")))
import cupy
tours = random_tours(2, 3, 14)
assert_same(cetabu.improve(cupy.asarray(stack), cupy.asarray(tours), kicks=1), cetabu.improve(stack, tours, kicks=1))
print(compiled > 0, len(seen.compilations) - compiled)

try:
    cetabu.solve(generate("road", 6), backend="cuda", minimise=lambda tours: cupy.ones((len(tours), 6)) @ cupy.ones(6))
except cetabu.BackendError as error:
    print(error)
driverless.leave()
"""
FALLING_BACK = """
with warnings.catch_warnings(record=True) as caught:
    result = cetabu.solve(**machine_jobs(20), time_limit=2.7, on_progress=lambda progress: progress.stage == "chains")
print(result.backend, *(warning.message for warning in caught))
driverless.leave()
"""


@pytest.fixture
def run(host_driver):
    require(importlib.util.find_spec("cupy"), "CuPy")
    driver = json.dumps(list(map(str, host_driver)))
    return lambda code, cache: python(code, driver, env=os.environ | {"CUPY_CACHE_DIR": str(cache)})


def test_solves_equal_the_cpus_and_compile_nothing_after_the_device_is_opened(run, tmp_path):
    counts, *advice = run(PRELUDE + SOLVES, tmp_path).splitlines()
    assert counts == "True 0"
    assert all('pip install "cuda-toolkit[cublas]' in line for line in advice)  # there is none if cuBLAS is installed


def test_auto_falls_back_where_the_cache_cannot_be_written(run):
    printed = run(PRELUDE + FALLING_BACK, "/proc")
    assert printed.startswith("cpu CuPy cannot use its cache") and "CUPY_CACHE_DIR" in printed


def test_a_cache_that_cannot_be_created_is_not_blamed_on_the_wheel(run):
    code = "from cetabu_gpu.cli.machine import describe_machine; print(describe_machine()['no_gpu_because'])"
    printed = run(code, "/proc/cache")
    assert "CUPY_CACHE_DIR" in printed and "wheel" not in printed
