"""Every mix of rules against brute force. Set CETABU_MIXES to try more than the quick default."""

import os

import numpy as np
import pytest

from cetabu_gpu.routing import alongside, portfolio
from cetabu_gpu.routing.engines import beam_search
from tests.rules.mixes import check_mix, magnified

MIXES = int(os.environ.get("CETABU_MIXES", 300))
RARE = (263, 315, 996, 3654)  # three with huge markers among floats, and one without a rule or a tour


@pytest.mark.parametrize("part", range(2))
def test_random_mixes_of_rules_are_proven_and_agree_with_brute_force(part):
    assert 0.3 < np.mean([check_mix(seed) for seed in [*range(part, MIXES, 2), *RARE]]) < 0.9


@pytest.mark.parametrize("prove", [False, True])
def test_the_other_engines_and_the_last_resort_agree_with_brute_force(monkeypatch, prove):
    """With a beam of one label, the work falls to the searches, the ascent, and branch and cut."""
    monkeypatch.setattr(beam_search, "bytes_a_label", lambda rules: beam_search._MOST_BYTES)
    monkeypatch.setattr(portfolio, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(alongside, "_UNTIMED_WORK", 1)
    assert any([check_mix(seed, must_prove=False, prove=prove) for seed in range(10**6, 10**6 + MIXES // 4)])


@pytest.mark.parametrize("part", range(2))
def test_mixes_over_fifteen_orders_of_magnitude_are_proven_too(part):
    assert any([check_mix(seed, make=magnified) for seed in range(part, MIXES, 2)])
