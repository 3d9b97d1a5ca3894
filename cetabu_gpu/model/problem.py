"""A validated cost matrix with its labels."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size

Array: TypeAlias = NDArray[Any]
EXACT_FLOATS = 2**53
_LARGEST_COST = 1e300


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem as `read` returns it.

    Attributes
    ----------
    costs
        costs[i, j] is the cost from i to j. `inf` forbids an arc, and the diagonal is ignored.
    labels
        One name for each node. Without names, the indices.
    name
        The instance's name.
    coordinates
        An x and a y for each node, where the file has them.
    notes
        What the reader assumed or ignored.
    integral
        Whether totals are integers. Whole costs are stored as floats where some arcs are `inf`.
    """

    costs: Array = field(repr=False)
    labels: Sequence[Hashable] = field(default=(), repr=False)
    name: str = "matrix"
    coordinates: Array | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    integral: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "costs", np.asarray(self.costs))
        shape = self.costs.shape
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
            raise InputError(
                f"{self.name}: the costs must be a square matrix of one row or more, not of shape {shape}."
            )
        check_size(shape[0], self.name)
        object.__setattr__(self, "labels", list(self.labels) or list(range(shape[0])))
        if len(self.labels) != shape[0]:
            raise InputError(f"{self.name}: there are {len(self.labels)} labels for {shape[0]} nodes.")
        check_distinct(self.labels, self.name)
        if self.costs.dtype.kind not in "iubf":
            raise InputError(f"{self.name}: the costs must be real numbers, not {self.costs.dtype}.")
        if self.costs.dtype.kind == "f":
            self._check_floats()
        else:
            object.__setattr__(self, "integral", True)

    def _check_floats(self) -> None:
        for first, rows in row_blocks(self.costs) if len(self.costs) > 1 else ():
            for row, column in np.argwhere(~(rows >= -_LARGEST_COST))[:2]:
                if first + row != column:
                    raise InputError(
                        f"{self.name}, {self.cell(first + row, column)}: {rows[row, column]} is not a cost. "
                        "Use inf to forbid that move."
                    )

    def cell(self, row: int, column: int) -> str:
        """Name a cell for a message."""
        names = [f"{i}" if self.labels[i] == i else f'{i} ("{self.labels[i]}")' for i in (row, column)]
        return f"row {names[0]}, column {names[1]}"

    def index_of(self, node: Hashable, role: str) -> int:
        """Find a node by its label or, failing that, by its index."""
        if not isinstance(node, bool | float):
            if node in self.labels:
                return self.labels.index(node)
            texts = [str(label) for label in self.labels]
            if isinstance(node, str) and node in texts:
                return texts.index(node)
            if isinstance(node, str) and node.isdecimal() and len(node) < 10:
                node = int(node)
            if isinstance(node, Integral) and 0 <= int(node) < len(texts):
                return int(node)
        examples = ", ".join(f'"{label}"' for label in self.labels[:4])
        raise InputError(
            f'{role}: {self.name} has no node "{node}". '
            f"Give a label, such as {examples}, or an index from 0 to {len(self.labels) - 1}."
        )


def check_distinct(labels: Sequence[Hashable], place: str) -> None:
    """Refuse labels that do not tell the nodes apart."""
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            raise InputError(f'{place}: the label "{label}" stands {count} times. Give each node its own.')


def column_order(rows: Sequence[Hashable], columns: Sequence[Hashable], place: str) -> list[int]:
    """For each row label, the column of the same name."""
    check_distinct(rows, f"{place}, row labels")
    check_distinct(columns, f"{place}, column labels")
    where = {label: index for index, label in enumerate(columns)}
    for label in rows:
        if label not in where:
            stray = next(column for column in columns if column not in rows)
            raise InputError(
                f'{place}: the row "{label}" has no column of that name, and the column "{stray}" has no row. '
                "Rows and columns must name the same nodes."
            )
    return [where[label] for label in rows]


def row_blocks(costs: Array) -> Iterator[tuple[int, Array]]:
    """Yield (first row, a 64-bit copy of a few rows), so that a pass over a large matrix needs little memory.

    Each diagonal cell is replaced by its right-hand neighbour, which hides it from minima and maxima.
    """
    nodes = len(costs)
    step = max(1, 2**17 // nodes)
    for first in range(0, nodes, step):
        with np.errstate(over="ignore"):
            rows = costs[first : first + step].astype(np.float64 if costs.dtype.kind == "f" else np.int64)
        own = np.arange(len(rows))
        rows[own, first + own] = rows[own, (first + own + 1) % nodes]
        yield first, rows
