"""The cheapest way to give each node one outgoing arc so that all paths lead to node 0 (Edmonds' algorithm).

Groups 0..n - 1 are the nodes. Each cycle of cheapest arcs becomes a further group, and a group's dual is what
its cheapest way out costs beyond the duals inside it. A group keeps its nodes in a skew heap, by that cost.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64

NIL = -1


class Arcs(NamedTuple):
    first: Array  # node i's arcs are first[i]:first[i + 1]
    heads: Array
    costs: Array  # floats


class Forest(NamedTuple):
    links: Array  # [field, group]
    values: Array

    @classmethod
    def empty(cls, nodes: int) -> "Forest":
        return cls(np.zeros((11, 2 * nodes), np.int32), np.zeros((4, 2 * nodes)))


# PARENT is the next larger group, and TOP a shortcut toward the largest. A group leaves by TAIL -> HEAD.
# WALK says which walk has reached it. BEST is a node's cheapest head outside its group.
PARENT, TOP, HEAP, TAIL, HEAD, WALK, LEFT, RIGHT, BEST, REPLACED, DEGREE = range(11)
DUAL, KEY, PENDING, COST = range(4)


@inline
def _top(links: Array, group: Word) -> Word:
    while links[TOP, group] != group:
        links[TOP, group] = links[TOP, links[TOP, group]]
        group = int64(links[TOP, group])
    return group


@inline
def _pass_down(links: Array, values: Array, node: Word) -> None:
    for child in (links[LEFT, node], links[RIGHT, node]):
        if child != NIL:
            values[KEY, child] += values[PENDING, node]
            values[PENDING, child] += values[PENDING, node]
    values[PENDING, node] = 0


@helper
def _meld(links: Array, values: Array, one: Word, other: Word) -> Word:
    root = last = NIL
    while one != NIL or other != NIL:
        if one == NIL or (other != NIL and values[KEY, other] < values[KEY, one]):
            one, other = other, one
        if last == NIL:
            root = one
        else:
            links[LEFT, last] = one
        if other == NIL:
            break
        _pass_down(links, values, one)
        last = one
        one = int64(links[RIGHT, one])
        links[RIGHT, last] = links[LEFT, last]
    return root


@helper
def _find_exit(arcs: Arcs, potential: Array, links: Array, values: Array, node: Word, group: Word) -> Word:
    """Set a node's cheapest arc out of its group. Returns whether it has one."""
    best = NIL
    lowest = np.inf
    for arc in range(arcs.first[node], arcs.first[node + 1]):
        cost = arcs.costs[arc] - potential[arcs.heads[arc]]
        if cost < lowest and _top(links, arcs.heads[arc]) != group:
            best = int64(arcs.heads[arc])
            lowest = cost
    values[KEY, node] += lowest - values[COST, node]
    links[BEST, node] = best
    values[COST, node] = lowest
    return best != NIL


@helper
def solve_forest(arcs: Arcs, potential: Array, forest: Forest) -> Word:
    """Solve for the costs less each head's potential, on strongly connected arcs. Returns the group count."""
    links, values = forest
    nodes = groups = len(potential)
    for group in range(2 * nodes):
        links[PARENT, group] = NIL
        links[TOP, group] = group
        links[HEAP, group] = group
        links[WALK, group] = NIL
        links[LEFT, group] = NIL
        links[RIGHT, group] = NIL
        links[REPLACED, group] = 0
        links[DEGREE, group] = 0
        values[KEY, group] = 0
        values[PENDING, group] = 0
        values[COST, group] = 0
    for node in range(nodes):
        _find_exit(arcs, potential, links, values, node, node)
    for start in range(nodes):
        group = _top(links, start)
        while links[WALK, group] == NIL:
            links[WALK, group] = start
            node = int64(links[HEAP, group])
            while _top(links, links[BEST, node]) == group:
                _pass_down(links, values, node)
                rest = _meld(links, values, links[LEFT, node], links[RIGHT, node])
                links[LEFT, node] = NIL
                links[RIGHT, node] = NIL
                has_exit = _find_exit(arcs, potential, links, values, node, group)
                node = _meld(links, values, rest, node if has_exit else NIL)
            links[HEAP, group] = node
            links[TAIL, group] = node
            links[HEAD, group] = links[BEST, node]
            values[DUAL, group] = values[KEY, node]
            values[PENDING, node] -= values[KEY, node]
            values[KEY, node] = 0
            if group == 0:  # paths end at the root, whose own arc goes anywhere
                break
            group = _top(links, links[BEST, node])
            if links[WALK, group] == start:
                heap = NIL
                while group != groups:
                    heap = _meld(links, values, heap, links[HEAP, group])
                    links[PARENT, group] = groups
                    links[TOP, group] = groups
                    group = _top(links, links[HEAD, group])
                links[HEAP, group] = heap
                groups += 1
    # A group's arc replaces the arcs of the smaller groups that hold its tail.
    for group in range(groups - 1, -1, -1):
        if not links[REPLACED, group]:
            links[DEGREE, links[HEAD, group]] += 1
            inner = int64(links[TAIL, group])
            while inner != group:
                links[REPLACED, inner] = 1
                inner = int64(links[PARENT, inner])
    return groups
