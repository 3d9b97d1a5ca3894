import numpy as np
import pytest

import cetabu_gpu as cetabu
from tests import naive
from tests.support import awkward, uniform


def stored_arcs(graph):
    arcs = graph.tocoo()
    return dict(zip(zip(arcs.row.tolist(), arcs.col.tolist(), strict=True), arcs.data.tolist(), strict=True))


@pytest.mark.parametrize("kind", ["uniform", "ties", "tiny", "negative", "float marker"])
def test_the_graph_holds_the_elite_arcs_and_the_cheap_ones(kind):
    costs = awkward(kind, 20, 0)
    reduction = cetabu.preprocess(costs, samples=2000, iterations=8)
    assert reduction.elite_tours.shape == (30, 20)
    assert reduction.elite_costs.tolist() == pytest.approx([naive.cost(costs, t) for t in reduction.elite_tours])
    assert (np.diff(reduction.elite_costs) >= 0).all()
    assert reduction.threshold == pytest.approx(1.5 * reduction.elite_costs.mean() / 20)
    cheap = {arc for arc in np.ndindex(20, 20) if arc[0] != arc[1] and costs[arc] < reduction.threshold}
    expected = cheap | naive.arc_counts(reduction.elite_tours).keys()
    assert stored_arcs(reduction.graph) == {arc: costs[arc] for arc in expected}


def test_forbidden_arcs_are_never_kept():
    costs = np.where(uniform(15) % 5 == 0, np.inf, uniform(15, 1))
    assert np.isfinite(cetabu.preprocess(costs, samples=100, iterations=1).graph.data).all()


def test_same_seed_gives_same_elite_on_any_thread_count():
    def elite(seed, threads):
        return cetabu.preprocess(uniform(50), 3000, iterations=4, seed=seed, threads=threads).elite_tours.tolist()

    assert elite(1, 1) == elite(1, 2) == elite(1, 5) != elite(2, 1)


def test_the_elite_gets_cheaper_as_ce_learns():
    first, later = (cetabu.preprocess(uniform(40), 5000, iterations=count).elite_costs.mean() for count in (1, 15))
    assert later < first / 3


@pytest.mark.parametrize("nodes", [1, 2, 3])
def test_tiny_problems_can_be_reduced(nodes):
    reduction = cetabu.preprocess(uniform(nodes), samples=50, iterations=2)
    assert reduction.elite_costs[0] == naive.brute_force(uniform(nodes))
    assert reduction.graph.shape == (nodes, nodes)
