"""Pieces of a large tour as small problems.

Cut the arcs that leave some nearby nodes. The paths that remain are the nodes of a small ATSP, in which the cost
from one path to another is that of the arc from the first's last node to the second's first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import following
from cetabu_gpu.tour.stacks.breeding import Breeding
from cetabu_gpu.tour.stacks.passes import Block, run_passes
from cpu_fallback.kernel_tools.compiling import inline, kernel
from cpu_fallback.stacks.arrays import Submatrices

PIECE_NODES = 128  # the costs of 150 would not fit the shared memory of most cards
_NODES_A_CENTRE = 8  # enough districts for each sweep to draw other ones
_CENTRES_AT_ONCE = 64


def find_districts(costs: Array, row: Array, generator: np.random.Generator) -> Array:
    """For some random centres, the nodes whose arcs into the centre are cheapest, less those nodes' potentials."""
    centres = np.sort(generator.choice(len(costs), len(costs) // _NODES_A_CENTRE, replace=False))
    districts = []
    for first in range(0, len(centres), _CENTRES_AT_ONCE):
        reduced = costs[:, centres[first : first + _CENTRES_AT_ONCE]].T - row
        districts.append(np.argpartition(reduced, PIECE_NODES, axis=1)[:, :PIECE_NODES].copy())
    return np.vstack(districts)


def cut_pieces(tour: Array, districts: Array) -> Submatrices:
    """One for each district. Its paths are numbered in the tour's order."""
    position = np.empty(len(tour), np.int32)
    position[tour] = np.arange(len(tour))
    places = np.sort(position[districts], axis=1)
    first_nodes = np.roll(following(tour)[places], 1, axis=1)
    return Submatrices(tails=tour[places].astype(np.int32), heads=first_nodes.astype(np.int32))


def solve_pieces(
    backend: StackBackend, costs: Any, pieces: Submatrices, key: np.uint64, keep_going: Callable[[], bool]
) -> Array:
    """The order of each piece's paths. `costs` is the whole matrix, in the backend's arrays."""
    count, nodes = pieces.tails.shape
    in_order = np.tile(np.arange(nodes, dtype=np.uint16), (count, 1, 1))
    block = Block(
        costs=backend.arrays.empty((count, nodes, nodes), np.float64),
        priors=backend.arrays.empty((0, nodes, nodes), np.float64),
        tours=backend.upload(in_order.copy()),
        starts=backend.upload(in_order),
        are_integers=True,
    )
    backend.gather_costs(costs, pieces, block.costs, False)
    run_passes(backend, block, Breeding.of(nodes, 1, key, keep_going).search)
    return backend.download(block.all_tours)


def apply_pieces(costs: Array, tour: Array, pieces: Submatrices, orders: Array) -> None:
    """Rejoin the tour as its pieces say, those that gain most first.

    A piece is passed over if an earlier one has taken an arc that it replaces, or if it would leave subtours.
    """
    old_heads = np.roll(pieces.heads, -1, axis=1)
    new_heads = np.empty_like(old_heads)
    np.put_along_axis(new_heads, orders, np.take_along_axis(pieces.heads, following(orders), axis=1), axis=1)
    gains = (costs[pieces.tails, old_heads].astype(np.int64) - costs[pieces.tails, new_heads]).sum(axis=1)
    ranked = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
    successor = np.empty(len(tour), np.int32)
    successor[tour] = following(tour)
    _rejoin(successor, pieces.tails[ranked], old_heads[ranked], new_heads[ranked], tour)


@kernel
def _rejoin(successor: Array, tails: Array, old_heads: Array, new_heads: Array, tour: Array) -> None:
    count, size = tails.shape
    for piece in range(count):
        arcs_stand = True
        for cut in range(size):
            if old_heads[piece, cut] != new_heads[piece, cut]:
                arcs_stand &= successor[tails[piece, cut]] == old_heads[piece, cut]
        if not arcs_stand:
            continue
        _replace_arcs(successor, tails[piece], old_heads[piece], new_heads[piece])
        if _cycle_length(successor) < len(successor):
            _replace_arcs(successor, tails[piece], new_heads[piece], old_heads[piece])
    for place in range(1, len(tour)):
        tour[place] = successor[tour[place - 1]]


@inline
def _replace_arcs(successor: Array, tails: Array, old_heads: Array, new_heads: Array) -> None:
    for cut in range(len(tails)):
        if old_heads[cut] != new_heads[cut]:
            successor[tails[cut]] = new_heads[cut]


@inline
def _cycle_length(successor: Array) -> int:
    length = 1
    node = successor[0]
    while node:
        node = successor[node]
        length += 1
    return length
