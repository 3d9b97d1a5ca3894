"""Smoothing against the textbook's mixture."""

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.ce.smoothing import mix_tables
from cetabu_gpu.ce.statistics import picture
from tests.support import uniform

NODES = 30


@pytest.mark.parametrize("smoothing", [0.004, 0.04, 0.3, 0.95, 0.999])
def test_one_iteration_is_the_textbooks_mixture(smoothing):
    reduction = cetabu.preprocess(uniform(NODES), 200, 10, 1, smoothing=smoothing)
    frequencies = np.zeros((NODES, NODES))
    np.add.at(frequencies, (reduction.elite_tours, np.roll(reduction.elite_tours, -1, axis=1)), 1 / 10)
    expected = smoothing * (1 - np.eye(NODES)) / (NODES - 1) + (1 - smoothing) * frequencies
    assert reduction.probabilities.nnz == NODES * (NODES - 1)
    assert reduction.probabilities.toarray() == pytest.approx(expected, abs=0.02)
    assert reduction.probabilities.toarray()[frequencies == 0].sum() == pytest.approx(
        expected[frequencies == 0].sum(), rel=0.05
    )


@pytest.mark.parametrize("smoothing", [0.04, 0.5, 0.97])
def test_a_narrow_table_is_right_in_expectation(smoothing):
    generator = np.random.default_rng(0)
    old = generator.integers(5, size=(5, 11))
    learnt = generator.integers(5, size=(5, 3))
    nodes = np.arange(5)
    mean = np.mean([picture(mix_tables(old, learnt, smoothing, 4, generator), nodes) for _ in range(3000)], axis=0)
    assert mean == pytest.approx(smoothing * picture(old, nodes) + (1 - smoothing) * picture(learnt, nodes), abs=0.012)
