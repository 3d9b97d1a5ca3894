"""What a model's table of successors says of its probabilities."""

from typing import Any

import numpy as np

from cetabu_gpu.model.problem import Array

PICTURED_STOPS = 50


def entropy(share_counts: Array, nodes: int) -> float:
    """In nats, as a mean over the nodes."""
    shares = np.arange(1, len(share_counts)) / (len(share_counts) - 1)
    return max(0.0, float(-(share_counts[1:] * shares * np.log(shares)).sum()) / nodes)


def probabilities(table: Array) -> Any:
    """As a CSR array. A node's own slots are never drawn, so they are left out."""
    from scipy.sparse import csr_array

    is_arc = table != np.arange(len(table))[:, None]
    slots = is_arc.sum(axis=1)
    first = np.append(0, np.cumsum(slots))
    counts = csr_array((np.ones(first[-1]), table[is_arc], first), shape=(len(table),) * 2)
    counts.sum_duplicates()
    counts.data /= np.repeat(slots, np.diff(counts.indptr))
    return counts


def picture(table: Array, stops: Any) -> Array:
    """The probabilities among some stops, in their order."""
    count = len(stops)
    places = np.full(len(table), count)
    places[stops] = np.arange(count)
    cells = np.arange(count)[:, None] * (count + 1) + places[table[stops]]
    counts = np.bincount(cells.ravel(), minlength=count * (count + 1)).reshape(count, count + 1)
    return (counts[:, :count] / table.shape[1]).astype(np.float32)
