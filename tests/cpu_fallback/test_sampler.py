import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from cetabu_gpu.ce import textbook
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.model import build_model
from cpu_fallback.sampler import Scratch, draw_tours
from tests import naive

# Node 3 leads only to 0 and 1, and node 4 only to 1, so dead ends are common.
TABLE = [[1, 1, 1, 2, 3, 5], [2, 2, 3, 4, 4, 4], [0, 1, 3, 3, 4, 5], [0, 0, 0, 1, 1, 1], [1] * 6, [0, 1, 2, 2, 3, 4]]
TOURS = [[0, *rest] for rest in itertools.permutations(range(1, 6))]


def check_frequencies(counts, chances):
    total, possible = sum(counts.values()), [key for key, chance in chances.items() if chance]
    assert counts.keys() <= set(possible)
    assert chisquare([counts[key] for key in possible], [float(chances[key] * total) for key in possible]).pvalue > 1e-3


@pytest.mark.parametrize("attempts, tail", [(2, 0), (1, 0), (96, 0), (2, 2), (2, 4)])
def test_tour_frequencies_match_the_enumerated_probabilities(attempts, tail):
    counts = np.array([np.bincount(row, minlength=6) for row in TABLE], np.uint16)
    model = build_model(np.array(TABLE, np.uint16))._replace(attempts=attempts, tail=tail, counts=counts)
    tours = np.empty((200_000, 6), np.uint16)
    draw_tours(model, stream(attempts, tail), np.arange(len(tours)), Scratch.empty(6), tours)
    chances = {tuple(tour): naive.tour_probability(TABLE, tour) for tour in TOURS}
    assert sum(chances.values()) == 1
    check_frequencies(Counter(map(tuple, tours.tolist())), chances)


def test_the_textbook_sampler_draws_from_the_same_distribution():
    costs = 2 ** np.arange(36).reshape(6, 6)  # a total names its tour
    counts = np.array([np.bincount(row, minlength=6) for row in TABLE])
    with Workers(2) as workers:
        totals = textbook.sample_costs(costs, counts, 100_000, stream(0), workers)
    chances = {naive.cost(costs, tour): naive.tour_probability(TABLE, tour) for tour in TOURS}
    check_frequencies(Counter(totals.tolist()), chances)
