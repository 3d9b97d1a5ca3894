"""Seeded instances with integer costs. Each class is built a few rows at a time, to save memory."""

from collections.abc import Callable

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem

_SIDE = 100_000
Rows = Callable[[slice], Array]


def _uniform(nodes: int, generator: np.random.Generator) -> tuple[Rows, Array | None]:
    """The paper's class: independent costs from 1 to 1000."""
    return lambda rows: generator.integers(1, 1001, (rows.stop - rows.start, nodes)), None


def _drilling(nodes: int, generator: np.random.Generator) -> tuple[Rows, Array | None]:
    """A tilted table with a motor for each axis. Uphill takes twice as long as level, downhill half."""
    holes = generator.uniform(0, _SIDE, (nodes, 2))

    def costs(rows: slice) -> Array:
        across, up = (holes[:, axis] - holes[rows, axis, None] for axis in (0, 1))
        return np.maximum(np.abs(across), np.maximum(2 * up, -0.5 * up))

    return costs, holes


def _crane(nodes: int, generator: np.random.Generator) -> tuple[Rows, Array | None]:
    """A stacker crane: the empty run from where one load is set down to where the next is picked up."""
    pickups = generator.uniform(0, _SIDE, (nodes, 2))
    drops = pickups + generator.uniform(-1, 1, (nodes, 2)) * 2 * _SIDE / np.sqrt(nodes)
    return lambda rows: np.hypot(*(pickups[:, axis] - drops[rows, axis, None] for axis in (0, 1))), pickups


def _flowshop(nodes: int, generator: np.random.Generator) -> tuple[Rows, Array | None]:
    """A no-wait flow shop of 20 machines: the least delay between the starts of two jobs."""
    times = generator.integers(1, 100, (20, nodes)).astype(np.int32)
    leaves = times.cumsum(axis=0, dtype=np.int32)
    return lambda rows: (leaves[:, rows, None] - (leaves - times)[:, None, :]).max(axis=0), None


def _road(nodes: int, generator: np.random.Generator) -> tuple[Rows, Array | None]:
    """Shortest travel times between stops in towns, over streets of which about a fifth are one-way."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
    from scipy.spatial import Delaunay

    junctions = nodes + nodes // 2 + 4
    towns = generator.uniform(0, _SIDE, (junctions // 60 + 2, 2))
    spread = _SIDE / np.sqrt(len(towns)) * generator.choice([0.12, 0.5], (junctions, 1), p=[0.7, 0.3])
    points = towns[generator.integers(len(towns), size=junctions)] + generator.normal(size=(junctions, 2)) * spread
    first, heads = Delaunay(points).vertex_neighbor_vertices
    tails = np.repeat(np.arange(junctions), np.diff(first))
    is_upward = tails < heads
    tails = tails[is_upward]
    heads = heads[is_upward]
    times = (1 + np.hypot(*(points[tails] - points[heads]).T)) * generator.uniform(1, 1.5, len(tails))
    # The streets of a spanning tree stay two-way, so that every stop can be reached.
    two_way = csr_array((times, (tails.astype(np.int32), heads.astype(np.int32))), (junctions, junctions))
    tree = minimum_spanning_tree(two_way).tocoo()
    in_tree = np.isin(tails * junctions + heads, tree.row.astype(np.int64) * junctions + tree.col)
    kind = np.where(in_tree, 0, generator.choice(3, len(tails), p=[0.7, 0.15, 0.15]))
    is_open = np.concatenate([kind != 1, kind != 2])
    both_ways = np.tile(times, 2) * generator.uniform(0.9, 1.1, len(is_open))
    ends = np.concatenate([tails, heads])[is_open], np.concatenate([heads, tails])[is_open]
    streets = csr_array((both_ways[is_open], tuple(end.astype(np.int32) for end in ends)), (junctions, junctions))
    return lambda rows: dijkstra(streets, indices=np.arange(rows.start, rows.stop))[:, :nodes], points[:nodes]


CLASSES = {"uniform": _uniform, "drilling": _drilling, "crane": _crane, "flowshop": _flowshop, "road": _road}


def generate(kind: str, nodes: int, seed: int = 0) -> Problem:
    if kind not in CLASSES or nodes < 1 or seed < 0:
        raise InputError(f"Give one of {', '.join(CLASSES)}, a size of 1 or more, and a seed of 0 or more.")
    check_size(nodes, kind)
    rows_of, coordinates = CLASSES[kind](nodes, np.random.default_rng(seed))
    costs = np.empty((nodes, nodes), np.int32)
    for first in range(0, nodes, 64):
        rows = slice(first, min(nodes, first + 64))
        costs[rows] = np.rint(rows_of(rows))
    np.fill_diagonal(costs, 0)
    return Problem(costs, name=f"{kind}{nodes}_{seed}", coordinates=coordinates)
