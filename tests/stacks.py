"""Stacks of every kind of costs, for the tests of `solve_stack` and `improve`."""

import itertools
import math

import numpy as np

KINDS = ["integers", "bytes", "ties", "floats", "points", "tiny", "offset", "sparse", "markers", "integer markers"]


def stack_of(kind, count, nodes, seed=0):
    generator = np.random.default_rng([seed, nodes])
    whole = generator.integers(1, 100, (count, nodes, nodes))
    marked = generator.random(whole.shape)
    points = generator.random((count, nodes, 1, 2))
    return {
        "integers": whole,
        "bytes": (whole - 50).astype(np.int8),
        "ties": whole % 3,
        "floats": marked.astype(np.float32) - np.float32(0.02),
        "points": np.linalg.norm(points - points.swapaxes(1, 2), axis=3),
        "tiny": marked * 1e-200,
        "offset": whole + 1e12,
        "sparse": np.where(marked < 1 - 3.5 / max(nodes, 6), np.inf, whole / 8),
        "markers": np.where(marked < 0.2, 1e15, whole / 7),
        "integer markers": np.where(marked < 0.2, np.iinfo(np.int64).max, whole),
    }[kind]


def cost_of(costs, tour, closed):
    legs = list(itertools.pairwise([*tour, *tour[: closed and len(tour) > 1]]))
    return math.fsum(float(costs[leg]) for leg in legs)


def random_tours(*shape, seed=0):
    return np.random.default_rng(seed).random(shape).argsort(axis=-1)


def assert_same(found, expected):
    for name in ("tours", "costs", "lower_bounds", "optimal"):
        values = getattr(found, name)
        np.testing.assert_array_equal(values.get() if hasattr(values, "get") else values, getattr(expected, name), name)


class Foreign:
    """An array of another library, of which we know only DLPack."""

    def __init__(self, array):
        self.__dlpack__ = array.__dlpack__
        self.__dlpack_device__ = array.__dlpack_device__
