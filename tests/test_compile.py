"""After `cetabu compile`, no method, rule, number type or size needs a kernel that it did not make."""

import contextlib
import gc
import importlib
import json
import os
import pkgutil
import sys
import warnings

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import cetabu_gpu as cetabu
import cpu_fallback
from cetabu_gpu.cli.main import run
from cetabu_gpu.model import encoding
from cetabu_gpu.model.generators import generate
from tests.support import python

pytestmark = pytest.mark.slow

BRIEF = {"ce": {"samples": 300, "iterations": 2}, "tabu": {"iterations": 10}}


def signatures():
    for package in (cetabu, cpu_fallback):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "__main__" not in module.name:
                importlib.import_module(module.name)
    kernels = [own for own in gc.get_objects() if type(own).__name__ == "CPUDispatcher" and isinstance(own, Dispatcher)]
    kernels = [own for own in kernels if own.py_func.__module__.startswith(("cetabu_gpu", "cpu_fallback"))]
    kernels = [own for own in kernels if "no_cpython_wrapper" not in own.targetoptions]
    return {f"{own.py_func.__module__}.{own.__name__}": list(map(str, own.signatures)) for own in kernels}


def forms(costs):
    frozen = costs.copy()
    frozen.flags.writeable = False
    yield from (costs, costs.T, frozen, costs / 7, costs.astype(np.float32), costs.astype(np.uint16), costs * 2**24)
    yield np.where(np.tri(len(costs), k=-len(costs) * 4 // 5 - 1), np.inf, costs)


def solve_plain_problems(nodes):
    for number, costs in enumerate(forms(generate("road", nodes).costs)):
        cetabu.solve(costs, closed=bool(number % 2), prove=number < 2, time_limit=0.2)
        cetabu.solve(costs, method=f"paper-{'abc'[number % 3]}", config=BRIEF)
    for kind in ("uniform", "flowshop"):
        cetabu.solve(generate(kind, nodes))
    for stack in forms(generate("road", nodes).costs):
        cetabu.solve_stack(stack[None], effort=0.1, prior=np.ones(stack[None].shape), closed=stack.flags.writeable)
        cetabu.improve(stack, np.arange(nodes)[::-1], kicks=1)
    cetabu.solve(costs, prior=np.ones(costs.shape))
    cetabu.lower_bound(costs)
    cetabu.preprocess(costs, samples=300, iterations=2)
    cetabu.preprocess(costs, method="auto")
    cetabu.preprocess(costs, certify=True, time_limit=0.3)


def solve_with_rules(nodes):
    for costs in list(forms(generate("road", nodes).costs))[1:4]:
        day = float(costs.mean() * nodes)
        windows = {stop: (day * (stop % 2) / 4, day * (1 + stop % 2) / 2) for stop in range(1, nodes)}
        for rules in (
            {"before": [(2, 1)], "prove": True},
            {"windows": windows, "prove": True},
            {"windows": windows, "durations": costs.T, "minimise": "duration"},
            {"windows": {1: (0, 1)}},
            {"windows": windows, "late": 2.5, "breaks": [(0, day, 5)], "closed": False},
            {"traffic": {day / 9: costs.T, day / 5: 2}, "minimise": "finish"},
            {"optional": True, "capacity": [2, 3], "deliveries": {stop: [1, 0.5] for stop in range(1, nodes)}},
            {"shipments": [(1, 2, 3)], "capacity": 4, "fixed": [(2, 3)]},
            {"vehicles": [{"max_cost": day}, {"window": (0, day)}], "reload": 1, "windows": windows, "late": 1},
            {"vehicles": 3, "minimise": "finish", "closed": False},
            {"one_of": [[0, 1], [2, 3]], "prove": True},
            {"one_of": [[1, 2]], "together": [[1, 3]], "windows": windows},
            {"together": [[1, 3]]},
            {"minimise": lambda tours: tours[:, 1] * 0.5, "before": [(2, 1)]},
        ):
            with contextlib.suppress(cetabu.NoTourError):
                cetabu.solve(costs, time_limit=0.06, **rules)


def main():
    warnings.simplefilter("ignore")
    assert run(["compile"]) == 0
    compiled = signatures()
    for nodes in (2, 4, 11, 14, 50, 90, 220):
        solve_plain_problems(nodes)
    for nodes in (4, 15, 40, 170):
        solve_with_rules(nodes)
    encoding._NARROW_FROM = 220  # which stands for the largest problems
    solve_plain_problems(220)
    added = {name: own[len(compiled[name]) :] for name, own in signatures().items() if own != compiled[name]}
    print(json.dumps({"unused": [name for name, own in compiled.items() if not own], "added": added}))


def test_nothing_is_compiled_after_compile():
    """In a process of its own, where no other test has loaded a kernel."""
    printed = python("from tests.test_compile import main; main()", timeout=800)
    assert json.loads(printed.splitlines()[-1]) == {"unused": [], "added": {}}


def test_compiling_needs_no_highs(cli, monkeypatch):
    """`make gpu-check` compiles on machines that lack it."""
    monkeypatch.setitem(sys.modules, "highspy", None)
    outcome = cli("compile")
    assert (outcome.status, outcome.err) == (0, "") and "are ready" in outcome.out


@pytest.mark.parametrize("rules", ["{}", "{'windows': dict.fromkeys(range(1, 80), (0, 10**5)), 'late': 1}"])
def test_a_callback_stops_a_solve_between_two_compilations(tmp_path, rules):
    code = f"""
import cetabu_gpu as cetabu, pathlib, sys
from cetabu_gpu.model.generators import generate
def compiled():
    return len(list(pathlib.Path(sys.argv[1]).rglob("*.nbi")))
seen = []
def stop(progress):
    seen.append(compiled())
    return progress.stage == "prior"
result = cetabu.solve(generate("road", 80), threads=1, on_progress=stop, **{rules})
print(result.stopped_by, len(result.tour), compiled() - seen[-1])
"""
    assert python(code, tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) == "callback 80 0"
