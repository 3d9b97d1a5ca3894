import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import CLASSES, generate


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("suffix", ["atsp", "csv", "npy"])
def test_instances_are_seeded_asymmetric_and_read_back(cli, kind, suffix):
    assert cli("generate", kind, "-n", 70, "--seed", 3, "-o", f"made.{suffix}").status == 0
    costs = cetabu.read(f"made.{suffix}").costs
    assert np.array_equal(costs, generate(kind, 70, 3).costs) and not np.array_equal(costs, generate(kind, 70).costs)
    assert (costs != costs.T).mean() > 0.4 and costs.min() == 0


@pytest.mark.parametrize("kind", CLASSES)
def test_every_class_has_tiny_instances(kind):
    assert [len(generate(kind, nodes).costs) for nodes in (1, 2, 3)] == [1, 2, 3]


def test_the_uniform_class_is_the_papers():
    assert np.unique(generate("uniform", 200).costs).tolist() == list(range(1001))


@pytest.mark.parametrize("kind", ["road", "drilling", "flowshop"])
def test_no_detour_beats_a_direct_move(kind):
    costs = generate(kind, 40).costs
    assert (costs <= (costs[:, :, None] + costs).min(axis=1) + 1).all()
