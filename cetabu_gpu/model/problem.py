"""A validated cost matrix with its labels."""

import contextlib
import functools
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.notes import warn

Array: TypeAlias = NDArray[Any]
EXACT_FLOATS = 2**53
_LARGEST_COST = 1e300


class FileRules(Protocol):
    """What a route needs to know of the rules that a file holds. `cetabu_gpu.rules` has the rest."""

    @property
    def start(self) -> int | None: ...

    @property
    def end(self) -> int | None: ...

    @property
    def closed(self) -> bool: ...

    def describe(self) -> str: ...


@dataclass(frozen=True, eq=False)
class Provenance:
    """What else is known of a problem's stops."""

    diagonal: Array | None = None  # as the file has it
    columns: dict[str, list[str]] = field(default_factory=dict)  # the user's own, with a cell for each stop
    zone_headings: tuple[str, ...] = ()  # of those that name zones
    matrix: "Problem | None" = None  # where the stops are orders: the problem whose nodes they stand at
    nodes: tuple[int, ...] = ()  # of that matrix, by stop
    name_heading: str = ""  # of the column that gave the labels
    spare_headings: tuple[str, ...] = ()  # of the columns that no rule was read from
    jobs: frozenset[int] = frozenset()  # the stops that a table lists as work, and that are therefore never depots
    decimal: str | None = None  # the mark, where the caller gave it
    vehicle_sheet: str | None = None  # of the same workbook
    is_from_points: bool = False  # whether the costs are the distances between the coordinates
    speed: float | None = None  # at which those give the durations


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
    unit
        The costs' unit, such as "seconds" or "km", where the input tells it.
    read_as
        How the input was understood, in one line.
    rules
        The precedences, windows and route that a file asks for, or None. Its contents are private.
    is_geographic
        Whether the coordinates are a longitude and a latitude.
    details
        The file's diagonal, a stop list's own columns, and the orders' places. Its contents are private.
    """

    costs: Array = field(repr=False)
    labels: Sequence[Hashable] = field(default=(), repr=False)
    name: str = "matrix"
    coordinates: Array | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    integral: bool = False
    unit: str | None = None
    read_as: str = field(default="", repr=False)
    rules: FileRules | None = field(default=None, repr=False)
    is_geographic: bool = field(default=False, repr=False)
    details: Provenance = field(default_factory=Provenance, repr=False)

    def __post_init__(self) -> None:
        costs, is_whole = unmasked(self.costs)
        object.__setattr__(self, "costs", np.asarray(costs))
        object.__setattr__(self, "integral", self.integral or is_whole)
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
        if len(self.costs) > 1:
            for first, rows in row_blocks(self.costs):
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

    @functools.cached_property
    def _places(self) -> tuple[dict[Hashable, int], dict[str, int]]:
        return {label: i for i, label in enumerate(self.labels)}, {str(label): i for i, label in enumerate(self.labels)}

    def has_label(self, node: Any) -> bool:
        try:
            return node in self._places[0]
        except TypeError:  # it cannot be hashed
            return False

    def label_index(self, node: Any) -> int | None:
        """The node with that label, or with a label that is written the same."""
        by_label, by_text = self._places
        return by_label[node] if self.has_label(node) else by_text.get(str(node))

    def index_of(self, node: Any, role: str, warned: set[str] | None = None) -> int:
        """Find a node by its label or, failing that, by its index. Warn where an integer could mean either.

        `warned` collects the roles that have had their warning, so that a list of nodes gives one.
        """
        size = len(self.labels)
        labelled = self.label_index(node)
        if isinstance(node, Integral) and not isinstance(node, bool) and 0 <= int(node) < size:
            index = labelled if labelled is not None and self.has_label(node) else int(node)
            warned = set() if warned is None else warned
            if labelled not in (None, int(node)) and role not in warned:
                warned.add(role)
                taken, other = ("label", "an index") if index == labelled else ("index", "a label")
                warn(
                    f'{role}: {node} was taken as the {taken} of "{self.labels[index]}", but as {other} it names '
                    f'another node. Give a label as text, such as "{self.labels[index]}", to leave no doubt.'
                )
            return index
        is_float_label = isinstance(node, float) and labelled is not None and isinstance(self.labels[labelled], float)
        if labelled is not None and (is_float_label or not isinstance(node, bool | float)):
            return labelled
        if isinstance(node, str) and node.isdecimal() and len(node) < 10 and int(node) < size:
            return int(node)
        examples = ", ".join(f'"{label}"' for label in self.labels[:4])
        raise InputError(
            f'{role}: {self.name} has no node "{node}". '
            f"Give a label, such as {examples}, or an index from 0 to {len(self.labels) - 1}."
        )


def unmasked(costs: Any) -> tuple[Any, bool]:
    """Masked cells as inf, in an array or in a list of rows, and whether that has made floats of integers."""
    if isinstance(costs, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in costs):
        with contextlib.suppress(ValueError):  # rows of several lengths are refused later
            costs = np.ma.stack(costs)
    if not isinstance(costs, np.ma.MaskedArray):
        return costs, False
    if not np.ma.is_masked(costs):
        return costs.data, False
    return np.where(np.ma.getmaskarray(costs), np.inf, costs.data), costs.dtype.kind in "iub"


def check_distinct(labels: Sequence[Hashable], place: str) -> None:
    """Refuse labels that do not tell the nodes apart."""
    if len(set(labels)) < len(labels):
        label, count = Counter(labels).most_common(1)[0]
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


def submatrix(matrix: Array, nodes: Any) -> Array:
    """Of those rows and columns. It is filled a few rows at a time, which takes a third of the time of indexing."""
    matrix = np.ascontiguousarray(matrix)
    part = np.empty((len(nodes), len(nodes)), matrix.dtype)
    for rows in row_slices(len(nodes)):
        part[rows] = matrix.take(nodes[rows], 0).take(nodes, 1)
    return part


def row_slices(nodes: int) -> Iterator[slice]:
    """Of so few rows that they stay in the cache."""
    step = max(1, 2**16 // max(1, nodes))
    return (slice(first, min(first + step, nodes)) for first in range(0, nodes, step))


def row_blocks(costs: Array) -> Iterator[tuple[int, Array]]:
    """Yield (first row, a 64-bit copy of a few rows), so that a pass over a large matrix needs little memory.

    Each diagonal cell is replaced by its right-hand neighbour, which hides it from minima and maxima.
    """
    nodes = len(costs)
    step = max(1, 2**17 // nodes)
    for first in range(0, nodes, step):
        if costs.dtype.kind == "f":
            with np.errstate(over="ignore"):
                rows = costs[first : first + step].astype(np.float64, order="C")
        else:
            rows = costs[first : first + step].astype(np.int64, order="C")
        cells = rows.ravel()
        neighbours = cells[first + 1 :: nodes + 1]
        cells[first :: nodes + 1][: len(neighbours)] = neighbours
        if first + len(rows) == nodes:
            rows[-1, -1] = rows[-1, 0]
        yield first, rows


def lowest_columns(values: Array, count: int, generator: np.random.Generator | None = None) -> Array:
    """Of each row, lowest first. With a generator, ties fall differently in each row."""
    columns = np.sort(np.argpartition(values, count - 1, axis=1)[:, :count], axis=1)
    columns = generator.permuted(columns, axis=1) if generator else columns
    return np.take_along_axis(columns, np.argsort(np.take_along_axis(values, columns, 1), axis=1, kind="stable"), 1)
