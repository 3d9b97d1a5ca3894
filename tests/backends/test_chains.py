"""The chains' part of the backend contract, on seeded mixes of all rules."""

import itertools
import os
import warnings
from collections import Counter

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.backends.trial_days import any_moves
from cetabu_gpu.request import make_request
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoder import Effort, encode_problem
from cpu_fallback.backend import CpuBackend
from cpu_fallback.chain_moves import movable_places
from cpu_fallback.chains import VIOLATION_SHIFT, Steps
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.rules import ARC_BOUND, NO_BOUND, SHIFT_BOUND
from tests.backends.test_sampling import open_backend  # noqa: F401
from tests.naive_fleets import fleet_mix
from tests.naive_rules import Day
from tests.rules.mixes import Mix
from tests.support import encoded


def mixes(seeds, size=14):
    for seed in seeds:
        costs, asked = Mix(seed, size).rules()
        try:
            with warnings.catch_warnings(action="ignore"):
                problem, space = encoded(costs, **asked)
        except cetabu.NoTourError:
            continue
        routes = np.tile(np.arange(problem.nodes, dtype=np.uint16), (4, 1))
        heat = int(np.median(space.rules.costs[space.best_arcs()])) + 1
        steps = Steps(stream(seed), 8, 3 + seed % 3 * 20, min(heat, 2**48), 2**VIOLATION_SHIFT, 2**60)
        yield problem, routes, any_moves(space.rules.costs, movable_places(space.rules)), steps, Day(costs, **asked)


def run(backend, routes, near, steps, takes_a_function):
    chains, near = backend.load_chains(routes, near)
    backend.advance_chains(chains, near, steps)
    backend.replace_worst(chains, chains.energies, 1)
    candidates = ()
    if takes_a_function:
        candidates = backend.propose(chains, near, stream(1), 6, backend.upload(routes[:2]))
        backend.choose(chains, near, stream(1), 0.01, candidates.violations, backend.as_floats(np.arange(24) % 5 / 7))
    backend.set_route(chains, 2, routes[0])
    return [backend.download(part).tolist() for part in (*chains, *candidates)]


@pytest.mark.parametrize("open_backend", ["host", pytest.param("gpu", marks=pytest.mark.gpu)], indirect=True)
def test_every_backend_takes_the_same_steps(open_backend):  # noqa: F811
    steady = (case for case in mixes(range(1000), 90) if case[0].rules.move_bound == SHIFT_BOUND)
    steady = (case for case in steady if not len(case[0].rules.pairs))
    cases = [*mixes(range(16)), *mixes(range(25, 29), 70), *itertools.islice(steady, 4)]
    for problem, routes, near, steps, _ in cases:
        rules = problem.rules
        job = routes, near, steps, not (problem.declared.optional or problem.declared.breaks)
        with Workers(1) as workers:
            expected = run(CpuBackend(rules.costs, workers, rules), *job)
        assert run(open_backend(rules.costs, rules, turns=150), *job) == expected
    assert cases


def test_a_chains_best_score_is_the_oracles_objective():
    checked = 0
    for problem, routes, near, steps, day in mixes(range(200), 6):
        with Workers(1) as workers:
            backend = CpuBackend(problem.rules.costs, workers, problem.rules)
            chains, near = backend.load_chains(routes, near)
            backend.advance_chains(chains, near, steps._replace(number=40))
        for route, score in zip(chains.best_orders, chains.best_scores.tolist(), strict=True):
            assert sorted(route) == list(range(problem.nodes)) and problem.total(route) in (score, 2**61)
            if score < problem.forbidden and problem.exact and not day.rules.breaks:
                checked += 1
                own = problem.bound_among_equals(score, score)[0]
                assert own == pytest.approx(float(day.rank(problem.stops(route).tolist())[1]), rel=1e-12)
    assert checked > 100


def test_the_bounds_turn_down_no_move_that_a_walk_would_take():
    bounds = Counter()
    for problem, routes, near, steps, _ in mixes(range(int(os.environ.get("CETABU_MIXES", 1200))), 9):
        ends = []
        for rules in (problem.rules, problem.rules._replace(move_bound=NO_BOUND)):
            backend = CpuBackend(rules.costs, Workers(1), rules)
            chains, _ = backend.load_chains(routes, near)
            backend.advance_chains(chains, near, steps._replace(number=60))
            ends.append([part.tolist() for part in chains])
        bounds[problem.rules.move_bound] += 1
        assert ends[0] == ends[1]
    assert min(bounds[ARC_BOUND], bounds[SHIFT_BOUND]) > 40


@pytest.mark.parametrize("open_backend", ["host", pytest.param("gpu", marks=pytest.mark.gpu)], indirect=True)
def test_every_backend_walks_sets_and_zones_alike(open_backend):  # noqa: F811
    moved = 0
    for seed in range(int(os.environ.get("CETABU_MIXES", 20))):
        costs, asked = fleet_mix(seed, 9, True)
        try:
            with warnings.catch_warnings(action="ignore"):
                request = make_request(np.array(costs), **asked)
                problem = encode_problem(request.route, request.rules or Rules(), Effort())
        except cetabu.NoTourError:
            continue
        rules = problem.rules
        route = np.arange(problem.nodes, dtype=np.uint16)
        backends = [CpuBackend(rules.costs, Workers(1), rules), open_backend(rules.costs, rules, turns=2000)]
        near = any_moves(rules.costs, movable_places(rules))
        steps = Steps(stream(seed), 25, 30, 5, 2**VIOLATION_SHIFT, 2**60)
        on_cpu, on_device = (run(backend, np.tile(route, (3, 1)), near, steps, False) for backend in backends)
        assert on_cpu == on_device, seed
        moved += on_cpu[0][0] != route.tolist()
    assert moved > 6
