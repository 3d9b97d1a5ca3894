"""Kinds of problem on which a search or a bound is apt to go wrong."""

import itertools

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
from tests.support import DATA, check_result, uniform


@pytest.mark.parametrize("seed", range(4))
def test_a_ring_hidden_by_a_matching_is_found(seed):
    generator = np.random.default_rng(seed)
    costs, ring, pairs = np.full((300, 300), np.inf), generator.permutation(300), generator.permutation(300)
    for a, b in ((ring, np.roll(ring, -1)), (pairs[::2], pairs[1::2])):
        costs[a, b] = costs[b, a] = generator.integers(1, 100, len(a))
    check_result(costs, cetabu.solve(costs))


@pytest.mark.parametrize("addresses, stops, seed", [(25, 4, 0), (25, 4, 1), (25, 4, 2), (30, 6, 0)])
def test_stops_that_share_an_address_leave_a_small_gap(addresses, stops, seed):
    address = np.random.default_rng(seed).permutation(addresses * stops) % addresses
    costs = generate("road", addresses, seed).costs
    result = cetabu.solve(costs[np.ix_(address, address)])
    assert result.cost == cetabu.solve(costs, prove=True).cost and result.gap < 0.03


@pytest.mark.parametrize("nodes, clusters", [(48, 6), (120, 10), (240, 12)])
def test_clusters_leave_a_small_gap(nodes, clusters):
    cluster = np.arange(nodes) % clusters
    costs = 100 * uniform(clusters)[np.ix_(cluster, cluster)] * (cluster != cluster[:, None]) + uniform(nodes, 1, 30)
    assert cetabu.solve(costs).gap < 0.05


@pytest.mark.parametrize("path", sorted(itertools.chain(DATA.glob("*/atex*"), DATA.glob("*/p43.atsp"))) if DATA else [])
def test_the_public_clustered_instances_leave_a_small_gap(path):
    assert cetabu.solve(path).gap < 0.05


@pytest.mark.parametrize("toll", [10**9, 10**14, 1e14])
@pytest.mark.parametrize("seed", range(3))
def test_a_huge_toll_between_groups_does_not_stall_a_proof(toll, seed):
    group = np.arange(20) % 4
    crosses, costs = group != group[:, None], uniform(20, seed)
    result = cetabu.solve(costs + toll * crosses, prove=True, time_limit=60)
    assert result.status == "optimal"
    if isinstance(toll, int):
        assert result.cost - 4 * toll == cetabu.solve(costs + 10**5 * crosses, prove=True).cost - 4 * 10**5


@pytest.mark.parametrize("kind, nodes", [("uniform", 130), ("uniform", 700), ("flowshop", 260)])
def test_a_tight_assignment_is_proven_by_default(kind, nodes):
    assert cetabu.solve(generate(kind, nodes, 1)).status == "optimal"
