"""Sets of nodes that a fractional solution leaves too weakly, found by shrinking its support graph.

Flow in equals flow out, so directions can be dropped: a set is violated if the edges across weigh under 2.
Each phase scans the groups in maximum-adjacency order, reports the violated ones, and merges pairs that
some violated set, if there is one, does not separate. So if any set is violated, one is found.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.heap import Heap, pop, push
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, kernel

ONE = 2**30
VIOLATED = 2 * ONE - 2**11


class Sets(NamedTuple):
    """Set k is members[first[k]:first[k + 1]]."""

    first: Array
    members: Array

    @classmethod
    def of(cls, sets: list[Array]) -> "Sets":
        first = np.cumsum([0, *map(len, sets)], dtype=np.int64)
        return cls(first, np.concatenate([np.zeros(0, np.uint16), *sets]))


class Groups(NamedTuple):
    """Arrays by node. A group goes by the number of its leader."""

    leader: Array
    next_member: Array  # a ring through each group
    partner: Array  # the group to merge with after this phase
    attachment: Array  # the weight from the groups scanned so far, or -1 once scanned
    pair_weight: Array
    reported: Array


def violated_sets(nodes: int, tails: Array, heads: Array, values: Array) -> list[Array]:
    """Each set is given by its smaller side, in ascending order."""
    used = np.flatnonzero(values > 1e-9)
    ends = np.append(tails[used], heads[used])
    others = np.append(heads[used], tails[used])
    order = np.argsort(ends, kind="stable")
    support = Sets(np.searchsorted(ends[order], np.arange(nodes + 1)), others[order].astype(np.uint16))
    weights = np.rint(np.tile(values[used], 2)[order] * ONE).astype(np.int64)
    groups = Groups(np.arange(nodes), np.arange(nodes), *np.zeros((4, nodes), np.int64))
    found = Sets(np.zeros(nodes + 1, np.int64), np.zeros(20 * nodes, np.uint16))
    sets = {}
    for index in range(shrink(support, weights, groups, Heap.empty(nodes), found)):
        inside = np.zeros(nodes, bool)
        inside[found.members[found.first[index] : found.first[index + 1]]] = True
        members = np.flatnonzero(inside != (2 * inside.sum() + inside[0] > nodes)).astype(np.uint16)
        if len(members):
            sets[members.tobytes()] = members
    return list(sets.values())


@helper
def _scan(support: Sets, weights: Array, groups: Groups, heap: Heap, group: Word) -> Word:
    """Attach a group's neighbours, choose partners, and return the weight across its boundary."""
    degree = 0
    heaviest = 0
    neighbour = group
    for summing in (True, False):
        node = group
        while True:
            for index in range(support.first[node], support.first[node + 1]):
                other = groups.leader[support.members[index]]
                if not summing:
                    groups.pair_weight[other] = 0
                elif other != group:
                    degree += weights[index]
                    groups.pair_weight[other] += weights[index]
                    if groups.pair_weight[other] > heaviest:
                        heaviest = groups.pair_weight[other]
                        neighbour = other
                    if groups.attachment[other] >= 0:
                        groups.attachment[other] += weights[index]
                        push(heap, other, -groups.attachment[other])
            node = groups.next_member[node]
            if node == group:
                break
    # Moving a group to the side of a neighbour that has half its weight never makes a cut heavier.
    groups.partner[group] = neighbour if 2 * heaviest >= degree - 16 else group
    return degree


@kernel
def shrink(support: Sets, weights: Array, groups: Groups, heap: Heap, found: Sets) -> int:
    nodes = len(groups.leader)
    count = 0
    merged = True
    while merged:
        for node in range(nodes):
            groups.attachment[node] = 0
            groups.partner[node] = node
        merged = False
        halves = False
        last = -1
        before_last = -1
        for start in range(nodes):
            group = start if groups.leader[start] == start and groups.attachment[start] >= 0 else -1
            previous = -1
            while group >= 0:
                groups.attachment[group] = -1
                degree = _scan(support, weights, groups, heap, group)
                halves |= groups.partner[group] != group
                is_new = degree < VIOLATED and not groups.reported[group]
                if is_new and count < nodes and found.first[count] + nodes <= len(found.members):
                    groups.reported[group] = 1
                    end = found.first[count]
                    for node in range(nodes):
                        found.members[end] = node
                        end += groups.leader[node] == group
                    count += 1
                    found.first[count] = end
                if previous >= 0:
                    last = group
                    before_last = previous
                previous = group
                group, _ = pop(heap)
        if last >= 0 and not halves:  # the last one's own boundary is the lightest cut between these two
            groups.partner[last] = before_last
        for group in range(nodes):
            leader = groups.leader[group]
            other = groups.leader[groups.partner[group]]
            if leader != other:
                node = leader
                while groups.leader[node] != other:
                    groups.leader[node] = other
                    node = groups.next_member[node]
                ring = groups.next_member
                ring[leader], ring[other] = ring[other], ring[leader]
                groups.reported[other] = 0
                merged = True
    return count
