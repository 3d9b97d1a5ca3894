"""Each part of a search must earn its place at fixed work. A broken one still returns valid plans."""

import math
from dataclasses import replace

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.methods.runs import run_request
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.settings import Engines
from cetabu_gpu.request import make_request
from cetabu_gpu.routing.ruin import search
from cetabu_gpu.runtime.cooling import Cooling
from tests.support import planted_rules, uniform

ENGINES = ("beam", "ce", "anneal", "ruin", "chains")
WITHOUT_COOLING = {"always hot": lambda cooling, _: cooling.first, "always cold": lambda *_: 0.0}


def objective(costs, rules, engines=None):
    request = make_request(costs, threads=1, **rules)
    try:
        return run_request(request._replace(settings=replace(request.settings, engines=engines or Engines()))).objective
    except cetabu.NoTourError:
        return math.inf


def total(problems):
    return sum(objective(*problem) for problem in problems)


def fleet(stops, vehicles, room, seed):
    """Random costs, and vehicles that hold so many times the whole load."""
    loads = [0, *np.random.default_rng(seed).integers(10, 40, stops - 1).tolist()]
    rules = {"vehicles": vehicles, "capacity": math.ceil(sum(loads) / vehicles * room), "deliveries": loads}
    return uniform(stops, seed), rules


def sets(seed):
    return uniform(150, seed), {"one_of": np.random.default_rng(seed).permutation(150).reshape(-1, 3).tolist()}


@pytest.mark.parametrize(
    ("problems", "ceiling"),
    [([fleet(40, 2, 1.1, seed) for seed in range(4)], 8200), ([sets(seed) for seed in range(4)], 3750)],
    ids=["fleets", "sets"],
)
def test_cooling_beats_any_one_temperature(monkeypatch, problems, ceiling):
    cooled = total(problems)
    assert cooled < ceiling
    for name, temperature in WITHOUT_COOLING.items():
        monkeypatch.setattr(Cooling, "temperature", temperature)
        assert cooled < 0.98 * total(problems), name


def test_prices_that_adapt_find_plans_for_full_vehicles(monkeypatch):
    problems = [fleet(100, 20, 1.002, seed) for seed in range(2)]
    monkeypatch.setattr(search, "_UNTIMED_STEPS", 60)
    assert total(problems) < math.inf
    monkeypatch.setattr(search, "_PRICE_STEP", 1.0)
    assert total(problems) == math.inf


def test_threads_that_exchange_their_plans_all_end_near_the_best(monkeypatch):
    def mean_cost_of_the_threads():
        walkers.clear()
        total(fleet(80, 4, 1.1, seed) for seed in range(3))
        return np.mean([walker.plan.routes.summaries["arcs"].sum() for walker in walkers])

    walkers = []
    make_walker = search.Walker
    monkeypatch.setattr(search, "Walker", lambda plan: walkers.append(make_walker(plan)) or walkers[-1])
    monkeypatch.setattr(search, "_WALKERS", 8)
    monkeypatch.setattr(search, "_UNTIMED_STEPS", 20)
    together = mean_cost_of_the_threads()
    monkeypatch.setattr(search.RuinAndRecreate, "_meet", lambda _: None)
    assert together < 0.95 * mean_cost_of_the_threads()


def test_recombined_routes_beat_the_search_alone_on_many_short_routes(monkeypatch):
    monkeypatch.setattr(search, "_UNTIMED_STEPS", 100)
    monkeypatch.setattr(search, "_FEWEST_SLICES", 400)  # each adds to the pool
    problems = [fleet(80, 24, 1.04, seed) for seed in range(3)]
    recombined = sum(objective(*problem, Engines(forced=("recombination",))) for problem in problems)
    assert recombined < 0.99 * total(problems)


def test_a_fleets_bound_is_near_its_plan():
    costs, rules = fleet(40, 4, 1.2, 0)
    result = cetabu.solve(costs, **rules)
    assert 0.8 * result.objective < result.lower_bound <= result.objective


@pytest.mark.parametrize("engine", ENGINES)
def test_each_engine_alone_comes_near_the_optimum(engine):
    costs, rules = planted_rules("windows", 70)
    optimum = cetabu.solve(costs, prove=True, **rules).objective
    others = tuple(name for name in ENGINES if name != engine)
    assert (
        objective(costs, rules, Engines(others, (engine,))) < 1.06 * optimum < objective(costs, rules, Engines(ENGINES))
    )


@pytest.mark.parametrize(
    ("rules", "stages"),
    [
        (planted_rules("before", 60)[1], {"beam", "ce", "anneal"}),
        ({"windows": {1: (0, 2000), 2: (1000, 3000)}}, {"beam", "anneal", "ruin"}),
        (
            {"traffic": {100: 2}, "minimise": "finish", "config": {"chains": {"evaluations": 9999}}},
            {"beam", "ruin", "chains"},
        ),
        ({"vehicles": 2, "minimise": "finish"}, {"ruin"}),
    ],
)
def test_a_default_solve_runs_the_engines_that_suit_its_rules(rules, stages):
    costs = generate("road", 60).costs // 1000
    assert cetabu.solve(costs, **rules).timings.keys() & set(ENGINES) == stages


def test_ruin_and_recreate_chooses_the_stops_that_pay_most():
    costs = generate("road", 60).costs // 100
    prizes = np.random.default_rng(0).integers(1, 100, 60) * 10_000
    rules = {"windows": {0: (0, int(cetabu.solve(costs).cost // 2))}, "optional": prizes.tolist()}
    assert objective(costs, rules) < 0.9 * objective(costs, rules, Engines(("ruin",)))
