import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import cetabu_gpu as cetabu
from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.bounds.cuts import Sets, violated_sets
from cetabu_gpu.bounds.pricing import Duals, price
from cetabu_gpu.model.generators import generate
from tests import naive
from tests.support import awkward, stage_inputs, uniform


@pytest.mark.parametrize("kind", ["uniform", "ties", "clusters", "marker"])
@pytest.mark.parametrize("nodes", [2, 5, 13, 150])
def test_the_assignment_equals_scipys_and_its_duals_are_feasible(kind, nodes):
    costs = awkward(kind, nodes, nodes)
    assignment, barred = solve_assignment(costs, lambda: True), np.where(np.eye(nodes), np.inf, costs)
    assert assignment.bound == costs[linear_sum_assignment(barred)].sum()
    assert assignment.bound == costs[np.arange(nodes), assignment.successor].sum()
    assert (barred >= assignment.row[:, None] + assignment.column).all()


@pytest.mark.parametrize("kind", ["uniform", "ties", "negative", "decimal", "clusters", "marker", "float marker"])
def test_held_karp_equals_the_lp_with_every_subset(kind):
    for seed in range(8):
        costs = awkward(kind, 10, seed)
        expected = naive.subtour_lp(np.where(costs > 1e14, np.inf, costs).tolist())
        assert cetabu.lower_bound(costs) == pytest.approx(expected, rel=1e-7, abs=1e-7)


def test_a_violated_set_is_found_exactly_where_there_is_one():
    generator, outcomes = np.random.default_rng(0), set()
    sets = [list(chosen) for size in range(1, 5) for chosen in itertools.combinations(range(9), size)]
    for _ in range(300):
        flow = np.zeros((9, 9))
        for share in generator.dirichlet(np.ones(generator.integers(1, 4))):
            for cycle in np.split(generator.permutation(9), [[], [4], [2], [3, 6]][generator.integers(4)]):
                flow[cycle, np.roll(cycle, -1)] += share
        found = violated_sets(9, *np.nonzero(flow), flow[flow > 0])
        outflows = [flow[inside].sum() - flow[np.ix_(inside, inside)].sum() for inside in found + sets]
        assert all(value < 1 for value in outflows[: len(found)])
        assert bool(found) == (min(outflows) < 1 - 1e-5)
        outcomes.add(bool(found))
    assert outcomes == {True, False}


def test_pricing_equals_the_plain_formula():
    generator, costs, flat = np.random.default_rng(0), uniform(12), np.zeros(12, np.int64)
    sets = [np.sort(generator.choice(12, size, replace=False)).astype(np.uint16) for size in (2, 5, 6)]
    duals = Duals(*generator.normal(0, 100, (2, 12)), Sets.of(sets), generator.uniform(0, 50, 3))

    def reduced(i, j):
        crossed = sum(y for inside, y in zip(sets, duals.weights, strict=True) if i in inside and j not in inside)
        return costs[i, j] - duals.row[i] - duals.column[j] - crossed

    priced = price(costs, flat, flat, duals, np.inf, 12, lambda: True)
    assert priced.reduced == pytest.approx([reduced(i, j) for i, j in itertools.permutations(range(12), 2)])
    least = sum(min(reduced(i, j) for j in range(12) if j != i) for i in range(12))
    assert priced.bound == pytest.approx(duals.row.sum() + duals.column.sum() + duals.weights.sum() + least)


@pytest.mark.parametrize("kind", ["road", "drilling", "crane"])
def test_the_ascent_nears_held_karp_from_below(kind):
    problem = generate(kind, 100)
    costs, budget, best = stage_inputs(problem)
    best.offer(np.array(cetabu.solve(problem).tour))
    ascend(costs, solve_assignment(costs, lambda: True), 3000, budget, best)
    assert 0.99 <= best.objective.bound(best.bound) / cetabu.lower_bound(problem) <= 1 + 1e-9
