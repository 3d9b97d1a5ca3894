"""Stops are not places: several orders may stand at one node of a matrix. Their matrix is made by indexing that."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem, Provenance, row_blocks, submatrix
from cetabu_gpu.rules.declared import Rules, rules_of


def is_round(number: float) -> bool:
    """As the numbers are that stand for "no arc"."""
    digits = f"{number:.0f}"
    return len(digits) > 2 and (set(digits) == {"9"} or digits.rstrip("0") == "1" or number >= 2**31 - 1)


def real_diagonal(costs: Array, given: Array | None) -> Array:
    """With 0 for a marker: a cell that is no number, is negative, or outdoes all the costs."""
    diagonal = (costs.diagonal() if given is None else given).astype(float)
    highest = max(rows.max(where=rows < np.inf, initial=0) for _, rows in row_blocks(costs))
    is_real = (diagonal >= 0) & ((diagonal < highest) if is_round(highest) else (diagonal <= highest))
    return np.where(is_real, diagonal, 0)


def between_stops(costs: Array, diagonal: Array | None, nodes: Sequence[int]) -> Array:
    diagonal = real_diagonal(costs, diagonal)
    whole = costs.astype(float) if (diagonal % 1).any() else costs.copy()
    np.fill_diagonal(whole, diagonal)
    part = submatrix(whole, np.array(nodes))
    np.fill_diagonal(part, 0)
    return part


def at_places(matrix: Problem, stops: Sequence[Hashable], nodes: Sequence[int]) -> Problem:
    """The problem of those stops. Of the matrix's rules it keeps the clock, and refuses any other."""
    check_size(len(stops), matrix.name)
    rules = rules_of(matrix) or Rules()
    if matrix.details.matrix or rules.describe() or (rules.start, rules.end) != (None, None):
        raise InputError(f"{matrix.name}: it has stops or rules of its own, so its nodes cannot be places of others.")
    costs = between_stops(matrix.costs, matrix.details.diagonal, nodes)
    if rules.durations is not None:
        rules = replace(rules, durations=between_stops(rules.durations, None, nodes))
    return replace(
        matrix,
        costs=costs,
        labels=stops,
        integral=matrix.integral and (costs.dtype.kind != "f" or np.array_equal(costs, np.rint(costs))),
        coordinates=None if matrix.coordinates is None else matrix.coordinates[list(nodes)],
        rules=rules if matrix.rules else None,
        details=Provenance(matrix=matrix, nodes=tuple(nodes)),
    )


def describe_places(problem: Problem) -> str:
    matrix = problem.details.matrix
    if matrix is None:
        return ""
    nodes, counts = np.unique(problem.details.nodes, return_counts=True)
    account = f"{len(problem.costs):,} stops at {len(nodes):,} places"
    if real_diagonal(matrix.costs, matrix.details.diagonal)[nodes[counts > 1]].any():
        return f"{account}, with the diagonal as the cost between two at one place"
    return f"{account}, with no cost between two at one place, since the diagonal is 0 or a marker"


def read_places(matrix: Problem, places: Any) -> Problem:
    """For the keyword of `solve`."""
    if isinstance(places, str | bytes | set) or not isinstance(places, Iterable) or hasattr(places, "columns"):
        raise InputError(f"places must map stops to nodes, or be a list with a node for each stop, not {places!r}.")
    entries = list(places.items() if hasattr(places, "items") else enumerate(places))
    if not entries:
        raise InputError("places is empty. Give at least one stop.")
    warned = set[str]()
    nodes = [matrix.index_of(node, "places", warned) for _, node in entries]
    return at_places(matrix, [stop for stop, _ in entries], nodes)


def with_nodes_as_stops(problem: Problem, named: Iterable[Any]) -> tuple[Problem, dict[Any, Any]]:
    """A start or an end that names a node, and no stop, becomes a further stop. Returns the labels of those too."""
    matrix = problem.details.matrix
    if matrix is None:
        return problem, {}
    nodes = {name: matrix.label_index(name) for name in named if problem.label_index(name) is None}
    labels = {
        name: _depots_row(problem, node) or matrix.labels[node] for name, node in nodes.items() if node is not None
    }
    added = [label for label in dict.fromkeys(labels.values()) if not problem.has_label(label)]
    if not added:
        return problem, labels
    return with_further_stops(problem, added, list(map(matrix.labels.index, added))), labels


def with_further_stops(problem: Problem, labels: list[Hashable], places: list[int]) -> Problem:
    """They have no rules. Their places are nodes of the problem's matrix, or else its own stops."""
    details = problem.details
    rules = rules_of(problem)
    clock = rules and Rules(durations=rules.durations, style=rules.style)
    matrix = details.matrix or replace(problem, rules=clock)
    nodes = [*(details.nodes or range(len(problem.costs))), *places]
    larger = at_places(matrix, [*problem.labels, *labels], nodes)
    columns = {heading: cells + [""] * len(labels) for heading, cells in details.columns.items()}
    return replace(
        larger,
        notes=problem.notes,
        read_as=problem.read_as,
        rules=rules and replace(rules, durations=(rules_of(larger) or Rules()).durations),
        details=replace(details, diagonal=None, columns=columns, matrix=matrix, nodes=tuple(nodes)),
    )


def _depots_row(problem: Problem, node: int) -> Hashable:
    """The label of a node's only stop, if that has opening hours and no work."""
    rules = rules_of(problem) or Rules()
    stops = [stop for stop, place in enumerate(problem.details.nodes) if place == node]
    if len(stops) != 1 or stops[0] not in rules.windows or rules.service.get(stops[0]):
        return None
    has_work = any([*rules.deliveries.get(stops[0], ()), *rules.pickups.get(stops[0], ())])
    return None if has_work or not np.isfinite(rules.windows[stops[0]][0][0]) else problem.labels[stops[0]]
