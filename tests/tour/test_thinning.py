import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import cetabu_gpu as cetabu
from cetabu_gpu.io.writing import tsplib_lines
from cetabu_gpu.model.generators import CLASSES, generate
from tests import naive
from tests.ce.test_reduction import stored_arcs
from tests.support import KINDS, awkward, uniform


def check_graph(costs, reduction):
    arcs = stored_arcs(reduction.graph)
    assert all(cost == costs[arc] < math.inf for arc, cost in arcs.items()) and len(reduction.elite_tours)
    assert all(set(naive.arcs(tour)) <= arcs.keys() for tour in reduction.elite_tours)
    assert reduction.elite_costs.tolist() == pytest.approx([naive.cost(costs, t) for t in reduction.elite_tours])
    assert reduction.lower_bound <= reduction.elite_costs[0] == reduction.elite_costs.min()
    return arcs


@pytest.mark.parametrize("kind", KINDS)
def test_a_certified_graph_holds_every_optimal_tour(kind):
    for seed in range(25):
        costs, nodes = awkward(kind, 2 + seed % 6, seed), 2 + seed % 6
        tours = [[0, *rest] for rest in itertools.permutations(range(1, nodes))]
        totals = [
            sum(map(Fraction, legs)) if math.inf not in (legs := [costs[a].item() for a in naive.arcs(t)]) else math.inf
            for t in tours
        ]
        if min(totals) == math.inf:
            with pytest.raises(cetabu.NoTourError):
                cetabu.preprocess(costs, certify=True)
            continue
        reduction = cetabu.preprocess(costs, certify=True, time_limit=0 if seed % 5 == 0 else None)
        needed = {
            arc for tour, total in zip(tours, totals, strict=True) if total == min(totals) for arc in naive.arcs(tour)
        }
        assert reduction.certified and needed <= check_graph(costs, reduction).keys()


@pytest.mark.parametrize("time_limit", [None, 0])
def test_a_certified_graph_is_small_and_keeps_the_optimum_however_poor_the_tour(time_limit):
    problem = generate("crane", 80)
    reduction = cetabu.preprocess(problem, certify=True, time_limit=time_limit)
    assert set(naive.arcs(cetabu.solve(problem, prove=True).tour)) <= check_graph(problem.costs, reduction).keys()
    assert reduction.graph.nnz < 20 * 80 or time_limit == 0


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("nodes", [1, 9, 40, 120])
def test_the_tight_graph_has_few_arcs_and_holds_good_tours(kind, nodes):
    problem = generate(kind, nodes)
    reduction = cetabu.preprocess(problem, method="auto")
    assert len(check_graph(problem.costs, reduction)) <= 8 * nodes and not reduction.certified
    assert reduction.elite_costs[0] <= 1.01 * cetabu.solve(problem).cost


def test_a_stopped_run_still_gives_a_graph_with_a_tour():
    costs = np.where(uniform(150, 1) < 200, np.inf, uniform(150))
    for options, cause in (({"time_limit": 0}, "time_limit"), ({"on_progress": lambda _: True}, "callback")):
        reduction = cetabu.preprocess(costs, method="auto", **options)
        assert check_graph(costs, reduction) and reduction.stopped_by == cause
    with pytest.raises(cetabu.InputError, match="method must be"):
        cetabu.preprocess(costs, method="paper-c")
    with pytest.raises(cetabu.InputError, match='certify needs the method "auto"'):
        cetabu.preprocess(costs, method="paper", certify=True)


def test_the_graph_is_written_for_scipy_and_reads_back(cli):
    cli("generate", "crane", "-n", 30, "-o", "yard.atsp")
    assert "every optimal tour" in cli("reduce", "yard.atsp", "--certify", "-o", "graph.npz").out
    graph, problem = cetabu.preprocess("yard.atsp", certify=True).graph, cetabu.read("graph.npz")
    assert stored_arcs(sparse.load_npz("graph.npz")) == stored_arcs(graph) and problem.labels[:2] == ["1", "2"]
    assert cetabu.solve(problem, prove=True).cost == cetabu.solve("yard.atsp", prove=True).cost


def test_lkh_keeps_to_the_candidate_file(cli):
    lkh = pytest.importorskip("elkai._elkai", reason="needs the bench extra")
    # The graph of other costs leads LKH away from its own optimum, which shows that it reads the arcs as we mean them.
    ours, ring = generate("uniform", 40), np.roll(np.eye(40, dtype=int), 1, axis=1)
    np.save("own.npy", ours.costs)
    np.save("ring.npy", 1000 - 999 * ring)
    Path("own.atsp").write_text("".join(tsplib_lines(ours)).replace("DISPLAY_DATA_TYPE: NO_DISPLAY\n", ""))
    costs = []
    for name in ("own", "ring"):
        cli("reduce", f"{name}.npy", "--certify", "-o", "arcs.cand")
        settings = (
            "PROBLEM_FILE = own.atsp\nCANDIDATE_FILE = arcs.cand\nMAX_CANDIDATES = 0\nSUBGRADIENT = NO\nRUNS = 1\n"
        )
        costs.append(naive.cost(ours.costs, [node - 1 for node in lkh.solve_problem(settings, "")]))
    assert costs[0] == cetabu.solve(ours, prove=True).cost < costs[1] / 2
