"""The assignment relaxation, by shortest augmenting paths on short lists with lazy pricing.

Each row lists its cheapest columns and remembers `beyond`, a floor under cost - column potential for the
rest. Column potentials only fall, so the floor stays true. A search prices a whole row only when it gets as
far as that floor. The potentials are feasible at every moment, so their sum is always a lower bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.heap import Heap, clear, pop, push
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, own_integers
from cpu_fallback.kernel_tools.random_numbers import derive

FAR = 2**62 - 1
FREE = -1
LISTED = 12
_CELLS_IN_A_SLICE = 5_000_000


class Assignment(NamedTuple):
    successor: Array
    predecessor: Array
    row: Array  # potentials: cost - row[tail] - column[head] is never negative, and is 0 on assigned arcs
    column: Array
    heads: Array  # [node, rank]
    costs: Array  # of the listed arcs
    beyond: Array

    @classmethod
    def empty(cls, nodes: int) -> "Assignment":
        shape = (nodes, min(LISTED, nodes - 1))
        return cls(
            successor=np.full(nodes, FREE, np.int32),
            predecessor=np.full(nodes, FREE, np.int32),
            row=np.zeros(nodes, np.int64),
            column=np.full(nodes, FAR, np.int64),
            heads=np.zeros(shape, np.uint16),
            costs=np.zeros(shape, np.int64),
            beyond=np.zeros(nodes, np.int64),
        )

    @property
    def bound(self) -> int:
        return sum(self.row.tolist()) + sum(self.column.tolist())

    @property
    def complete(self) -> bool:
        return bool(self.successor.min() != FREE)


class PathSearch(NamedTuple):
    heap: Heap  # item j < n is a column, and item n + i is the pricing of row i
    distance: Array
    via: Array  # the row from which a column was reached
    reached: Array  # the columns with a distance. The last entry is their number.
    goal: Array  # the nearest free column and its distance

    @classmethod
    def empty(cls, nodes: int) -> "PathSearch":
        distance = np.full(nodes, FAR, np.int64)
        via = np.zeros(nodes, np.int32)
        return cls(Heap.empty(2 * nodes), distance, via, np.zeros(nodes + 1, np.int32), own_integers(2))


def solve_assignment(costs: Array, keep_going: Callable[[], bool]) -> Assignment:
    """Solve the relaxation, or as much of it as there is time for."""
    nodes = len(costs)
    state = Assignment.empty(nodes)
    search = PathSearch.empty(nodes)
    step = max(1, _CELLS_IN_A_SLICE // nodes)
    for first in range(0, nodes, step):
        _reduce(costs, state, first, min(nodes, first + step))
        if first + step < nodes and not keep_going():
            state.column[:] = 0
            return state
    for listing in (True, False):
        node = 0
        while (node := _advance(costs, state, search, node, listing)) < nodes:
            if not keep_going():
                return state
    return state


@kernel
def _reduce(costs: Array, state: Assignment, first: int, last: int) -> None:
    for tail in range(first, last):
        row = costs[tail]
        lowest = FAR
        for head in range(len(row)):
            lowest = min(lowest, FAR if head == tail else row[head])
        state.row[tail] = lowest
        for head in range(len(row)):
            state.column[head] = min(state.column[head], FAR if head == tail else row[head] - lowest)


@inline
def _precedes(value: Word, node: Word, other_value: Word, other: Word, owner: Word) -> Word:
    # Ties fall differently for each owner. Otherwise all of a set of twins would list the same few.
    if value != other_value:
        return value < other_value
    return derive(owner << 16, node) < derive(owner << 16, other)


@helper
def insert_ranked(nodes: Array, values: Array, owner: Word, node: Word, value: Word) -> None:
    """Put a node into its owner's ascending list, if it beats the last entry."""
    rank = len(nodes) - 1
    if _precedes(value, node, values[rank], nodes[rank], owner):
        while rank > 0 and _precedes(value, node, values[rank - 1], nodes[rank - 1], owner):
            nodes[rank] = nodes[rank - 1]
            values[rank] = values[rank - 1]
            rank -= 1
        nodes[rank] = node
        values[rank] = value


@helper
def _list_row(costs: Array, state: Assignment, tail: Word) -> None:
    row = costs[tail]
    heads = state.heads[tail]
    values = state.costs[tail]
    for rank in range(len(heads)):
        values[rank] = FAR
    worst = FAR
    for head in range(len(row)):
        if row[head] - state.column[head] <= worst and head != tail:
            insert_ranked(heads, values, tail, head, row[head] - state.column[head])
            worst = values[len(heads) - 1]
    state.beyond[tail] = worst
    for rank in range(len(heads)):
        values[rank] = row[heads[rank]]


@inline
def _relax(state: Assignment, search: PathSearch, tail: Word, head: Word, distance: Word) -> None:
    if distance < search.distance[head] and distance < search.goal[1]:
        if search.distance[head] == FAR:
            search.reached[search.reached[-1]] = head
            search.reached[-1] += 1
        search.distance[head] = distance
        search.via[head] = tail
        if state.predecessor[head] == FREE:
            search.goal[0] = head
            search.goal[1] = distance
        else:
            push(search.heap, head, 2 * distance)


@helper
def find_path(costs: Array, state: Assignment, search: PathSearch, root: Word, limit: Word, exact: Word) -> Word:
    """Seek a path shorter than `limit` from a free row to a free column, and return the cells looked at.

    The outcome is in `search.goal`. Unless `exact`, only listed arcs that cost less than FAR are used.
    """
    nodes = len(costs)
    cells = 0
    for index in range(search.reached[-1]):
        search.distance[search.reached[index]] = FAR
    clear(search.heap)
    search.reached[-1] = 0
    search.goal[0] = FREE
    search.goal[1] = limit
    item = -1
    distance = 0
    while distance < search.goal[1]:
        if item >= nodes:
            tail = item - nodes
            base = distance - state.beyond[tail]
            _list_row(costs, state, tail)
            for head in range(nodes):
                if head != tail:
                    _relax(state, search, tail, head, base + costs[tail, head] - state.column[head])
            cells += 2 * nodes
        else:
            tail = int64(root if item < 0 else state.predecessor[item])
            base = distance - state.row[tail]
            for rank in range(state.heads.shape[1]):
                listed = state.heads[tail, rank]
                if state.costs[tail, rank] != FAR:
                    _relax(state, search, tail, listed, base + state.costs[tail, rank] - state.column[listed])
            if exact and base + state.beyond[tail] < search.goal[1]:
                push(search.heap, nodes + tail, 2 * (base + state.beyond[tail]) + 1)
            cells += 100
        item, key = pop(search.heap)
        if item < 0:
            break
        distance = key >> 1
    return cells


@helper
def augment(state: Assignment, search: PathSearch, root: Word) -> None:
    """Assign along the path that was found, and move the potentials."""
    head = search.goal[0]
    length = search.goal[1]
    for index in range(search.reached[-1]):
        node = search.reached[index]
        if search.distance[node] < length:
            state.column[node] -= length - search.distance[node]
            state.row[state.predecessor[node]] += length - search.distance[node]
    state.row[root] += length
    while head != FREE:
        tail = search.via[head]
        displaced = state.successor[tail]
        state.predecessor[head] = tail
        state.successor[tail] = head
        head = displaced


@kernel
def _advance(costs: Array, state: Assignment, search: PathSearch, node: int, listing: bool) -> int:
    """List or assign the rows from `node` on, for one slice. Returns the next row."""
    cells = 0
    while node < len(costs) and cells < _CELLS_IN_A_SLICE:
        if listing:
            _list_row(costs, state, node)
            cells += len(costs)
        if state.successor[node] == FREE:
            # While listing, take only the free columns that cost nothing to reach.
            if listing:
                for rank in range(state.heads.shape[1]):
                    head = state.heads[node, rank]
                    if state.predecessor[head] == FREE and costs[node, head] == state.row[node] + state.column[head]:
                        state.successor[node] = head
                        state.predecessor[head] = node
                        break
            else:
                cells += find_path(costs, state, search, node, FAR, 1)
                augment(state, search, node)
        node += 1
    return node
