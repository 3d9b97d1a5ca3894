import itertools
from collections import Counter

import numpy as np
import pytest

from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.tour.plain.crossover import CrossoverScratch, breed
from cetabu_gpu.tour.plain.direct import exact_tour, nearest_neighbour, rejoin
from cetabu_gpu.tour.plain.graph import build_graph, rank_arcs
from cetabu_gpu.tour.plain.moves import Tour, exchange, price, reverse
from cetabu_gpu.tour.plain.patching import DiveScratch, dive
from cetabu_gpu.tour.plain.population import Population, apply_edits
from cetabu_gpu.tour.plain.rotations import close_gaps
from cetabu_gpu.tour.plain.tabu import TabuSearch, improve
from cetabu_gpu.tour.plain.undirected import UndirectedScratch, breed_undirected
from cpu_fallback.kernel_tools.compiling import kernel
from cpu_fallback.kernel_tools.random_numbers import stream
from tests import naive
from tests.support import awkward, uniform

KINDS = ["uniform", "ties", "clusters"]


def prepare(kind, nodes, members=1):
    costs, generator = awkward(kind, nodes, nodes), np.random.default_rng(nodes)
    tours = np.array([generator.permutation(nodes) for _ in range(members)], np.uint16)
    assignment = solve_assignment(costs, lambda: True)
    ranking = rank_arcs(costs, assignment.row, assignment.column, lambda: True)
    return costs, tours, assignment, ranking, build_graph(costs, assignment.row, assignment.column, ranking, tours[:1])


@kernel
def move(tour, costs, a, b, c):
    for node in range(len(costs)):
        price(tour, costs, node)
    if c < 0:
        reverse(tour, costs, a, b)
    else:
        exchange(tour, costs, a, b, c)


def test_every_move_equals_its_slices():
    costs, order = uniform(7), [3, 0, 5, 1, 6, 2, 4]
    for turn, (i, j) in itertools.product(range(7), itertools.combinations(range(1, 7), 2)):
        nodes = order[turn:] + order[:turn]
        exchanged = nodes[:1] + nodes[i + 1 : j + 1] + nodes[1 : i + 1] + nodes[j + 1 :]
        turned = nodes[:i] + nodes[i : j + 1][::-1] + nodes[j + 1 :]
        for ends, expected in (((nodes[0], nodes[i], nodes[j]), exchanged), ((nodes[i], nodes[j], -1), turned)):
            tour = Tour.empty(7)
            tour.order[:], tour.position[:] = order, np.argsort(order)
            move(tour, costs, *ends)
            assert set(naive.arcs(tour.order)) == set(naive.arcs(expected))
            assert tour.order[tour.position].tolist() == list(range(7))
            assert all(
                (tour.forward[a], tour.backward[a]) == (costs[a, b], costs[b, a]) for a, b in naive.arcs(expected)
            )


@pytest.mark.parametrize("kind", KINDS)
def test_the_lists_hold_the_lowest_reduced_costs(kind):
    costs, _, assignment, ranking, graph = prepare(kind, 30)
    reduced = (costs - assignment.row[:, None] - assignment.column).tolist()
    for node in range(30):
        others = [other for other in range(30) if other != node]
        assert [reduced[node][j] for j in ranking.heads[node]] == sorted(reduced[node][j] for j in others)[:8]
        assert [reduced[i][node] for i in ranking.tails[node]] == sorted(reduced[i][node] for i in others)[:8]
        out = slice(*graph.first_out[node : node + 2])
        assert graph.out_costs[out].tolist() == sorted(reduced[node][head] for head in graph.heads[out])


@pytest.mark.parametrize("kind", KINDS)
def test_tabu_steps_report_the_true_total_and_never_lose_ground(kind):
    costs, tours, _, _, graph = prepare(kind, 60, 10)
    totals = []
    for start, steps in itertools.product(tours, (0, 300)):
        tour = start.copy()
        totals.append(improve(graph, TabuSearch.empty(60), tour, 8, steps, stream(0)))
        assert sorted(tour) == list(range(60)) and totals[-1] == naive.cost(costs, tour) < naive.cost(costs, start)
    descents, searches = np.array(totals[::2]), np.array(totals[1::2])
    assert (searches <= descents).all() and (searches.sum() < descents.sum() or not descents.any())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nodes", [5, 14, 80])
@pytest.mark.parametrize(
    ("cross", "memory"), [(breed, CrossoverScratch), (breed_undirected, UndirectedScratch)], ids=["arcs", "edges"]
)
def test_children_are_tours_and_the_arc_counts_stay_true(kind, nodes, cross, memory):
    costs, tours, _, _, graph = prepare(kind, nodes, 12)
    population, scratch = Population.of(graph, tours), memory.empty(nodes)
    for generation in range(25):
        before = population.totals.copy()
        ring = np.random.default_rng(generation).permutation(12)
        cross(graph, population, scratch, np.stack([ring, np.roll(ring, -1)], axis=1), 5, stream(generation))
        apply_edits(graph, population)
        members = [population.tour(member).tolist() for member in range(12)]
        assert all(sorted(tour) == list(range(nodes)) for tour in members)
        assert population.totals.tolist() == [naive.cost(costs, tour) for tour in members]
        assert (population.totals <= before).all()
        used = [(node, index) for node in range(nodes) for index in range(population.degree[node])]
        edges = Counter(tuple(sorted(arc)) for tour in members for arc in naive.arcs(tour))
        assert {(at[0], population.used_heads[at]): population.uses[at] for at in used} == edges
    assert nodes == 5 or population.totals.sum() < sum(naive.cost(costs, tour) for tour in tours)


@pytest.mark.parametrize("kind", KINDS)
def test_a_dive_is_no_worse_than_patching(kind):
    costs, _, assignment, _, graph = prepare(kind, 70)
    patched, dived = (dive(graph, assignment, DiveScratch.empty(70), depth, stream(0)) for depth in (0, 30))
    assert sorted(patched) == sorted(dived) == list(range(70))
    assert assignment.bound <= naive.cost(costs, dived) <= naive.cost(costs, patched)


@pytest.mark.parametrize("both_ways", [True, False])
def test_rotations_count_their_gaps_and_never_add_one(both_ways):
    generator, forbidden, flat = np.random.default_rng(1), 10**6, np.zeros(60, np.int64)
    costs, tour = np.full((60, 60), forbidden), generator.permutation(60).astype(np.uint16)
    for ring in (generator.permutation(60) for _ in range(3)):
        costs[ring, np.roll(ring, 1)] = 1
    costs = np.minimum(costs, costs.T) if both_ways else costs
    graph = build_graph(costs, flat, flat, rank_arcs(costs, flat, flat, lambda: True), tour[None])
    gaps = [naive.cost(costs, tour) // forbidden]
    for number in range(40):
        gaps.append(close_gaps(graph, Tour.empty(60), tour, forbidden, 200, stream(number)))
        assert sorted(tour) == list(range(60)) and gaps[-1] == naive.cost(costs, tour) // forbidden <= gaps[-2]
    assert gaps[-1] <= (0 if both_ways else gaps[0] / 4)


def test_rejoining_keeps_the_listed_arcs():
    costs, tours, _, _, graph = prepare("uniform", 40, 2)
    tour, listed = tours[1].copy(), lambda a, b: b in graph.heads[graph.first_out[a] : graph.first_out[a + 1]]
    rejoin(graph, tour, np.empty((4, 40), np.uint16))
    assert sorted(tour) == list(range(40)) and naive.cost(costs, tour) < naive.cost(costs, tours[1])
    assert {arc for arc in naive.arcs(tours[1], False) if listed(*arc)} <= set(naive.arcs(tour))


def test_the_nearest_neighbour_tour_equals_the_plain_one():
    costs, tour = uniform(50, highest=20), [0]
    while len(tour) < 50:
        tour.append(min((node for node in range(50) if node not in tour), key=costs[tour[-1]].__getitem__))
    assert nearest_neighbour(costs).tolist() == tour


@pytest.mark.parametrize("nodes", range(1, 8))
def test_both_dynamic_programmes_equal_brute_force(nodes):
    costs = uniform(nodes, nodes)
    assert naive.cost(costs, exact_tour(costs)) == naive.optimum(costs.tolist()) == naive.brute_force(costs.tolist())
