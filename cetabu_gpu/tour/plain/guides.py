"""What a caller's prior says of the arcs of a larger problem: each node's heaviest few."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.problem import Array, row_blocks
from cetabu_gpu.tour.plain.graph import Ranking

_GUIDES = 4  # of a node. A random prior's slow each move, and a good one has its weight on the first two.
_SLOTS = 32  # of CE's model, as many as the assignment's has


class Guides(NamedTuple):
    """By [node, rank]. An arc without weight gives its place to the node's best arc by reduced cost."""

    heads: Array
    shares: Array

    @classmethod
    def of(cls, weights: Array, ranking: Ranking) -> "Guides":
        """An open path's extra node has no weights."""
        heads = np.repeat(ranking.heads[:, :1], _GUIDES, axis=1)
        shares = np.zeros(heads.shape)
        for first, rows in row_blocks(weights):
            rows = np.nan_to_num(rows.astype(float), posinf=np.finfo(float).max / _GUIDES)
            np.fill_diagonal(rows[:, first:], 0)
            for rank in range(_GUIDES):
                cells = np.arange(len(rows)), rows.argmax(axis=1)
                shares[first + cells[0], rank] = rows[cells]
                heads[first + cells[0], rank] = np.where(rows[cells] > 0, cells[1], heads[first + cells[0], rank])
                rows[cells] = 0
        shares[shares[:, 0] == 0, 0] = 1
        shares /= shares[:, :1]
        return cls(heads, shares / shares.sum(axis=1, keepdims=True))

    def widen(self, ranking: Ranking) -> Ranking:
        """The graph works out their costs itself, so each list only repeats its last."""
        last_costs = np.repeat(ranking.head_costs[:, -1:], _GUIDES, axis=1)
        heads = np.hstack([ranking.heads, self.heads])
        return ranking._replace(heads=heads, head_costs=np.hstack([ranking.head_costs, last_costs]))

    def table(self) -> Array:
        """A first model for CE, in which each arc has its share of the slots."""
        middles = (np.arange(_SLOTS) + 0.5) / _SLOTS
        ranks = (self.shares.cumsum(axis=1)[:, None, :-1] < middles[:, None]).sum(axis=2)
        return np.take_along_axis(self.heads, ranks, axis=1)
