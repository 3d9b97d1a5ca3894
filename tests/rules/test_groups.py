"""Sets and zones where each stands alone, and as files give them."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate


def split(nodes, count, seed):
    return [own.tolist() for own in np.array_split(np.random.default_rng(seed).permutation(nodes), count)]


def cost_of(costs, tour, closed=True):
    return sum(costs[leg] for leg in itertools.pairwise([*tour, *tour[:closed]]))


def cheapest_through(costs, sets, closed):
    orders = itertools.permutations(sets)
    return min(cost_of(costs, tour, closed) for order in orders for tour in itertools.product(*order))


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_sets_alone_are_proven_and_agree_with_brute_force(seed, closed):
    costs = np.random.default_rng(seed).integers(-5, 60, (20, 20)) * (1, 1 / 7)[seed % 2] + seed % 2 / 99
    sets = split(20, 4, seed)
    best = cheapest_through(costs, sets, closed)
    result = cetabu.solve(costs, one_of=sets, closed=closed, prove=True)
    assert (result.cost, result.status, result.skipped) == (pytest.approx(best), "optimal", [])
    assert sorted(result.tour + result.not_chosen) == list(range(20))
    assert not closed or any({0, result.tour[0]} <= set(own) for own in sets)
    assert cetabu.solve(costs, one_of=sets, closed=closed).lower_bound <= best + 1e-9


@pytest.mark.parametrize("nodes", [30, 90])
@pytest.mark.parametrize("closed", [True, False])
def test_zones_alone_agree_with_a_constant_on_the_arcs_between_them(nodes, closed):
    costs = generate("crane", nodes).costs.astype(np.int64)
    zones = [own.tolist() for own in np.array_split(np.argsort(costs[0]), nodes // 6)]
    zone_of = np.argsort(np.concatenate(zones)) // 6
    best = cetabu.solve(costs + 10**9 * (zone_of[:, None] != zone_of), closed=closed, time_limit=2, prove=True)
    result = cetabu.solve(costs, together=zones, closed=closed)
    assert np.count_nonzero(np.diff(zone_of[result.tour + result.tour[:closed]])) == len(zones) - (not closed)
    assert 0 < result.lower_bound <= best.cost % 10**9 and result.cost == cost_of(costs, result.tour, closed)
    assert result.cost <= 1.02 * (best.cost % 10**9)


def test_a_gtsp_file_is_read_and_its_tour_written_and_taken_back(cli):
    costs = np.random.default_rng(0).integers(1, 60, (6, 6))
    rows = "\n".join(" ".join(map(str, row)) for row in costs)
    Path("six.gtsp").write_text(
        "NAME: six\nTYPE: AGTSP\nDIMENSION: 6\nGTSP_SETS: 3\n"
        "EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
        f"EDGE_WEIGHT_SECTION\n{rows}\nGTSP_SET_SECTION:\n1 1 4 -1\n2 2 5 -1\n3 3 6 -1\nEOF\n"
    )
    best = cheapest_through(costs, [[0, 3], [1, 4], [2, 5]], True)
    assert json.loads(cli("solve", "six.gtsp", "-o", "six.tour", "--json").out)["cost"] == best
    again = json.loads(cli("solve", "six.gtsp", "--initial", "six.tour", "--json").out)
    assert (again["history"][0]["cost"], len(again["tour"])) == (best, 3)


def test_columns_form_sets_and_zones(cli):
    rows = ["Dock,0,0,,", "A1,1,0,bolts,A", "B1,9,9,bolts,B", "A2,5,0,,A", "B2,3,0,,B", "B3,0,1,,B"]
    Path("picks.csv").write_text("\n".join(["name,x,y,item,aisle", *rows]))
    command = "solve", "--stops", "picks.csv", "--one-of", "item", "--together", "aisle"
    result = json.loads(cli(*command, "--json", "-o", "plan.html").out)
    assert (result["cost"], result["not_chosen"], result["skipped"]) == (pytest.approx(8 + math.hypot(3, 1)), [2], [])
    assert "B1" in cli(*command).out and "B1" in Path("plan.html").read_text()


@pytest.mark.parametrize("rules", [{"one_of": [[1, 2], [2, 3]]}, {"together": [[1, 2], [2, 3]]}])
def test_overlaps_are_refused(rules):
    with pytest.raises(cetabu.InputError, match='"2"'):
        cetabu.solve(np.ones((5, 5)), **rules)


def test_zones_are_named_by_their_own_column(cli):
    Path("picks.csv").write_text(
        "shelf,x,y,aisle\nDesk,0,0,\nA2,4,6,Left\nA7,4,21,Left\nB1,10,3,Right\nB5,10,9,Right\n"
    )
    rows = [line.split() for line in cli("solve", "--stops", "picks.csv", "--together", "aisle").out.splitlines()]
    assert ["A2", "Left"] in rows and ["B5", "Right"] in rows


@pytest.mark.parametrize("twin", ["glue", "Glue.", "\uff27lue"])
def test_values_that_nearly_agree_earn_a_warning(cli, twin):
    Path("picks.csv").write_text(f"shelf,x,y,item\nDesk,0,0,\nA,4,6,Glue\nB,4,21,{twin}\n", "utf-8")
    assert f'"Glue" and "{twin}" are two groups' in cli("solve", "--stops", "picks.csv", "--one-of", "item").err
