"""Instances and checks that many tests share."""

import csv
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cetabu_gpu.model.encoding import encode
from cetabu_gpu.model.route import Route
from cetabu_gpu.request import make_request
from cetabu_gpu.routing.engines.preparation import prepare_space
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoder import Effort, encode_problem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch
from cpu_fallback.kernel_tools.threads import Workers
from tests import naive

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ["CETABU_DATA"]).resolve() if os.environ.get("CETABU_DATA") else None
COMMAND = [sys.executable, "-m", "cetabu_gpu"]
QUICK_CE = {"ce": {"samples": 300, "iterations": 3}, "tabu": {"iterations": 30}}
KINDS = ("uniform", "ties", "negative", "tiny", "huge", "decimal", "marker", "float marker", "forbidden", "clusters")


def public_rows(table):
    """The rows of a table of public instances, as test parameters."""
    if DATA is None:
        return [pytest.param(None, marks=pytest.mark.skip(reason="CETABU_DATA does not name the public instances"))]
    with (DATA / table).open() as file:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(file)]


def require(is_there, what):
    if not is_there:
        (pytest.fail if os.environ.get("CETABU_REQUIRE_TOOLS") else pytest.skip)(f"{what} is not installed")


def uniform(nodes, seed=0, highest=1000):
    return np.random.default_rng(seed).integers(1, highest, (nodes, nodes), endpoint=True) * ~np.eye(nodes, dtype=bool)


def awkward(kind, nodes, seed):
    """A matrix of a kind that trips solvers."""
    generator, shape = np.random.default_rng(seed), (nodes, nodes)
    whole, real, chosen = uniform(nodes, seed + 1), generator.random(shape), generator.random(shape)
    points = generator.integers(4, size=(nodes, 2)) * 1000 + generator.integers(30, size=(nodes, 2))
    return {
        "uniform": whole,
        "ties": whole % 3,
        "negative": whole - 700,
        "tiny": real * 1e-9,
        "huge": 1e12 + real * 1e6,
        "decimal": (whole - 100) / 100,
        "marker": np.where(chosen < 0.3, 10**15, whole),
        "float marker": np.where(chosen < 0.3, 1e30, real),
        "forbidden": np.where(chosen < generator.uniform(0.3, 0.75), np.inf, whole),
        "clusters": np.abs(points[:, None] - points).sum(axis=2) + whole % 4 * (seed % 2),
    }[kind]


def stage_inputs(problem):
    """The integer costs of a closed tour, a budget without a limit, and an empty incumbent."""
    encoding, watch = encode(Route(problem)), Watch()
    best = Incumbent(encoding, watch)
    return encoding.costs, Budget(watch, Workers(1), best.ends_the_search), best


def planted_rules(kind, nodes, seed=0):
    """Costs, and keywords of `solve` that one hidden tour from node 0 keeps."""
    generator, costs = np.random.default_rng(seed), uniform(nodes, seed, 50)
    tour = [0, *generator.permutation(np.arange(1, nodes)).tolist()]
    places = np.sort(generator.integers(nodes, size=(nodes // (1 if kind == "before" else 4), 2)))
    rules = {
        "before": [(tour[a], tour[b]) for a, b in places if a < b],
        "minimise": "finish" if kind == "finish" else "cost",
    }
    if kind != "before":
        times = np.cumsum([0, *(costs[arc] + 2 for arc in naive.arcs(tour, False))]).tolist()
        spans = generator.integers(1, 200, (nodes, 2)).tolist()
        rules["windows"] = {
            stop: [(max(0, t - a), t + b)] for stop, t, (a, b) in zip(tour, times, spans, strict=True) if stop
        }
        rules["service"] = dict.fromkeys(tour, 2)
        for stop in tour[1::5]:
            rules["windows"][stop].append((rules["windows"][stop][0][1] + 30, rules["windows"][stop][0][1] + 60))
    return costs, rules


def encoded(costs, **keywords):
    """The encoded problem for some keywords of `solve`, and what its engines search."""
    request = make_request(np.array(costs), **keywords)
    problem = encode_problem(request.route, request.rules or Rules(), Effort())
    return problem, prepare_space(problem, True, 0, Budget(Watch(), Workers(1)))[0]


def planted_space(kind, nodes):
    costs, given = planted_rules(kind, nodes)
    return encoded(costs, **given)[1]


def check_result(costs, result):
    """A valid tour, honestly costed."""
    assert sorted(result.tour) == list(range(len(costs)))
    legs = [np.asarray(costs)[arc].item() for arc in naive.arcs(result.tour, result.closed)]
    assert result.legs == legs
    assert result.cost == (sum(legs) if isinstance(result.cost, int) else math.fsum(legs)) < math.inf
    assert result.lower_bound is None or result.lower_bound <= result.cost


def python(code, *arguments, **options):
    """Run code in a fresh process, and return what it prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **{"cwd": ROOT, "timeout": 300} | options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
