"""The small LP's sets and arcs: which to add, and which to drop."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.cuts import ONE, Groups, Sets, shrink
from cetabu_gpu.bounds.heap import Heap
from cetabu_gpu.bounds.small.simplex import (
    BASIC,
    COST,
    DUAL,
    END,
    EXACT,
    LOWER,
    NO_BOUND,
    NODES,
    PLACE,
    ROWS,
    UPPER,
    VALUE,
    WORK,
    Lp,
    put_set,
)
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64

UNUSABLE = 2**62  # the cost of an arc that no better tour can have
_USED = 1e-7


class Store(NamedTuple):
    costs: Array  # [tail, head], in the LP's units
    is_listed: Array  # [tail, head]
    members: Array  # [set, node]
    pins: Array  # [set], how many open branches bound its slack
    reduced: Array  # scratch, by node
    support: Sets
    weights: Array
    groups: Groups
    heap: Heap
    found: Sets

    @classmethod
    def empty(cls, nodes: int, sets: int) -> "Store":
        edges = 2 * (3 * nodes + sets)
        return cls(
            np.empty((nodes, nodes), np.int64),
            np.zeros((nodes, nodes), np.uint8),
            np.empty((sets + 1, nodes), np.uint8),
            np.zeros(sets, np.int64),
            np.empty(nodes + 1, np.int64),
            Sets(np.empty(nodes + 1, np.int64), np.empty(edges, np.uint16)),
            np.empty(edges, np.int64),
            Groups(*np.empty((6, nodes), np.int64)),
            Heap.empty(nodes),
            Sets(np.zeros(nodes + 1, np.int64), np.empty(20 * nodes, np.uint16)),
        )


@inline
def forget(store: Store) -> None:
    """The arcs and the open branches of an earlier problem."""
    store.is_listed[:] = 0
    store.pins[:] = 0


@helper
def add_set(lp: Lp, store: Store) -> Word:
    """Add the set in the last row of `members`, in the place of one with slack if there is one. -1 if it is full."""
    nodes = lp.counters[NODES]
    row = lp.counters[ROWS]
    inside = store.members[-1]
    most = 0.01
    for old in range(2 * nodes, lp.counters[ROWS]):
        if lp.integers[PLACE, old] >= 0 and not store.pins[old - 2 * nodes]:
            is_full = row == len(lp.inverse) and lp.floats[VALUE, old] > -_USED
            if lp.floats[VALUE, old] > most or is_full:
                row = old
                most = max(most, lp.floats[VALUE, old])
    if row == len(lp.inverse):
        return -1
    for node in range(nodes):
        store.members[row - 2 * nodes, node] = inside[node]
    put_set(lp, row, inside)
    return row


@inline
def _list_support(lp: Lp, store: Store) -> None:
    first = store.support.first
    filled = store.reduced
    nodes = lp.counters[NODES]
    for node in range(nodes + 1):
        filled[node] = 0
    for is_filling in (False, True):
        for arc in range(len(lp.inverse), lp.counters[END]):
            if lp.floats[VALUE, arc] > _USED:
                for side in range(2):
                    node = lp.ends[side, arc]
                    if is_filling:
                        store.support.members[filled[node]] = lp.ends[1 - side, arc]
                        store.weights[filled[node]] = int64(lp.floats[VALUE, arc] * ONE + 0.5)
                    filled[node] += 1
        for node in range(0 if is_filling else nodes):
            first[0] = 0
            first[node + 1] = first[node] + filled[node]
            filled[node] = first[node]


@helper
def separate(lp: Lp, store: Store) -> Word:
    """Add the sets that an optimal solution violates. Returns how many there are, or -1 if none of them fits."""
    nodes = lp.counters[NODES]
    groups = store.groups
    inside = store.members[-1]
    added = 0
    violated = 0
    _list_support(lp, store)
    for node in range(nodes):
        groups.leader[node] = node
        groups.next_member[node] = node
        groups.pair_weight[node] = 0
        groups.reported[node] = 0
    for index in range(shrink(store.support, store.weights, groups, store.heap, store.found)):
        first = store.found.first[index]
        stop = store.found.first[index + 1]
        for node in range(nodes):
            inside[node] = 0
        for member in range(first, stop):
            inside[store.found.members[member]] = 1
        is_new = 0 < stop - first < nodes
        for row in range(2 * nodes, lp.counters[ROWS] if added else 0):  # a set and the rest are one cut
            same = 0
            if lp.floats[VALUE, row] < -_USED:
                for node in range(nodes):
                    same += store.members[row - 2 * nodes, node] == inside[node]
            is_new &= not (lp.floats[VALUE, row] < -_USED and same % nodes == 0)
        violated += is_new
        added += is_new and add_set(lp, store) >= 0
    lp.counters[WORK] += 5
    return added if added or not violated else -1


@helper
def add_arc(lp: Lp, store: Store, tail: Word, head: Word) -> None:
    arc = lp.counters[END]
    nodes = lp.counters[NODES]
    lp.counters[END] += 1
    store.is_listed[tail, head] = 1
    lp.ends[0, arc] = tail
    lp.ends[1, arc] = head
    lp.integers[COST, arc] = store.costs[tail, head]
    lp.integers[PLACE, arc] = -1
    lp.floats[LOWER, arc] = 0
    lp.floats[UPPER, arc] = 1
    lp.floats[VALUE, arc] = 0
    for index in range(lp.counters[ROWS] - 2 * nodes):
        lp.crosses[index, arc] = store.members[index, tail] > store.members[index, head]


@helper
def price(lp: Lp, store: Store, below: Word, each: Word) -> Word:
    """Add each node's cheapest arcs with a reduced cost under `below`.

    Returns what the arcs that were not in the LP take off its bound.
    """
    nodes = lp.counters[NODES]
    dual = lp.integers[DUAL]
    reduced = store.reduced
    loss = 0
    for tail in range(nodes):
        for head in range(nodes):
            reduced[head] = store.costs[tail, head] - dual[tail] - dual[nodes + head]
        for row in range(2 * nodes, lp.counters[ROWS]):
            inside = store.members[row - 2 * nodes]
            if dual[row] and inside[tail]:
                for head in range(nodes):
                    reduced[head] -= dual[row] * (1 - int64(inside[head]))
        for taken in range(max(each, 1)):
            best = -1
            lowest = UNUSABLE
            for head in range(nodes):
                if reduced[head] < lowest and not store.is_listed[tail, head] and store.costs[tail, head] < UNUSABLE:
                    best = head
                    lowest = reduced[head]
            loss = max(loss + min(lowest, 0), NO_BOUND // 2) if taken == 0 else loss  # a tour has one arc out of it
            if lowest >= below:
                break
            add_arc(lp, store, tail, best)
    lp.counters[WORK] += nodes // 8
    return loss


@helper
def drop_dear_arcs(lp: Lp, room: Word) -> None:
    """Drop the nonbasic arcs whose exact reduced cost is more than the room, for good."""
    end = len(lp.inverse)
    for arc in range(len(lp.inverse), lp.counters[END]):
        place = lp.integers[PLACE, arc]
        if place >= 0 or lp.integers[EXACT, arc] <= room:
            lp.ends[0, end] = lp.ends[0, arc]
            lp.ends[1, end] = lp.ends[1, arc]
            lp.integers[COST, end] = lp.integers[COST, arc]
            lp.integers[PLACE, end] = place
            for field in (LOWER, UPPER, VALUE):
                lp.floats[field, end] = lp.floats[field, arc]
            for index in range(lp.counters[ROWS] - 2 * lp.counters[NODES]):
                lp.crosses[index, end] = lp.crosses[index, arc]
            if place >= 0:
                lp.integers[BASIC, place] = end
            end += 1
    lp.counters[END] = end
