"""A small problem in one compiled call: assignment, descent, branching on cycles, kicks, and branch and cut.

It holds no GIL and leaves nothing behind in its scratch, so a stack's kernel can call it for problem after problem.
"""

import math
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds import cycles
from cetabu_gpu.bounds.assignment import FAR, FREE, Assignment, PathSearch, assign_all, insert_ranked
from cetabu_gpu.bounds.cycles import DEPTH, IS_CUT_OFF, IS_ENTERING, LIMIT, CycleStack, branch, list_within
from cetabu_gpu.bounds.small.simplex import WORK
from cetabu_gpu.bounds.small.tree import (
    BRANCHING,
    BRANCHING_SINCE,
    DONE,
    HAS_TOUR,
    PHASE,
    Workspace,
    grow,
    plant,
    tree_bound,
)
from cetabu_gpu.search.plain.direct import go_to_nearest
from cetabu_gpu.search.plain.graph import Graph, reduced
from cetabu_gpu.search.plain.kicks import kick_and_descend
from cetabu_gpu.search.plain.tabu import TabuSearch, improve
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel

_OUT_ARCS = 7  # of a node. More slow each kick, and with fewer some optima are out of reach.
_ROOT_PIVOTS_A_NODE = 200  # far more than a root takes
# Branching on cycles seeks tours within a limit above the assignment's bound, which doubles. These are shares of it.
_FIRST_LIMIT = 0.04  # over the nodes, since the gap of a random matrix falls with its size
_LAST_LIMIT = 3.0  # likewise. Where near stops pair up, the gap is far wider and the kicks do better.
_BRANCHES_A_NODE = 30
_CYCLES_OVER_RANDOM = 2.0  # a random permutation has about ln n cycles
_HEAT = 5.0  # the kicks' first temperature, over an arc's share of the gap. On roads that is about the mean arc.


class SmallLimits(NamedTuple):
    tenure: int
    steps: int  # of tabu search, before the kicks
    kicks: int
    pivots: int  # after the root. With 0 there is no tree.
    forbidden: int
    tolerance: float  # the share of a total by which a bound may fall short of it
    offset: float  # from a total to the caller's cost, in the codes' units


class SmallScratch(NamedTuple):
    assignment: Assignment
    paths: PathSearch
    graph: Graph
    tabu: TabuSearch
    branched: Assignment  # the copy that branching on cycles changes. Its lists are cut to size.
    stack: CycleStack
    work: Workspace
    barred: Array
    tour: Array  # the best so far

    @classmethod
    def of(cls, costs: Array, has_prior: bool = True) -> "SmallScratch":
        nodes = len(costs)
        assignment = Assignment.empty(nodes)
        flat = np.zeros(nodes, np.int64)
        row, column = (assignment.row, assignment.column) if has_prior else (flat, flat)
        arcs = min(_OUT_ARCS, nodes - 1)
        first = (arcs * np.arange(nodes + 1)).astype(np.uint32)
        lists = first, np.zeros(nodes * arcs, np.uint16), np.zeros(nodes * arcs, np.int64)
        room = np.empty((nodes, nodes), np.uint16), np.empty((nodes, nodes), np.int64)
        return cls(
            assignment=assignment,
            paths=PathSearch.empty(nodes),
            graph=Graph(costs, row, column, *lists, *lists),  # the descent reads no in-lists
            tabu=TabuSearch.empty(nodes),
            branched=Assignment.empty(nodes)._replace(heads=room[0], costs=room[1]),
            stack=CycleStack.empty(nodes, nodes),
            work=Workspace.empty(np.zeros(nodes, np.uint16)),
            barred=np.zeros(nodes, np.int64),
            tour=np.arange(nodes, dtype=np.uint16),
        )


@helper
def _list_arcs(graph: Graph) -> None:
    graph.out_costs[:] = FAR
    for tail in range(len(graph.costs)):
        heads = graph.heads[graph.first_out[tail] : graph.first_out[tail + 1]]
        values = graph.out_costs[graph.first_out[tail] : graph.first_out[tail + 1]]
        for head in range(len(graph.costs)):
            if head != tail and reduced(graph, tail, head) <= values[len(values) - 1]:
                insert_ranked(heads, values, tail, head, reduced(graph, tail, head))


@helper
def total_of(costs: Array, tour: Array) -> Word:
    total = 0
    for place in range(len(tour)):
        total += costs[tour[place - 1], tour[place]]
    return total


@helper
def _keep_better(costs: Array, tour: Array, kept: Array) -> None:
    if total_of(costs, tour) < total_of(costs, kept):
        for place in range(len(tour)):
            kept[place] = tour[place]


@helper
def _cutoff(costs: Array, tour: Array, limits: SmallLimits) -> Word:
    """As `Incumbent.cutoff`."""
    total = total_of(costs, tour)
    if total >= limits.forbidden:
        return limits.forbidden
    return total - int64(limits.tolerance * min(float(total), abs(total + limits.offset)))


@inline
def _count_cycles(successor: Array, seen: Array) -> Word:
    seen[:] = 0
    count = 0
    for first in range(len(seen)):
        count += not seen[first]
        node = first
        while not seen[node]:
            seen[node] = 1
            node = int64(successor[node])
    return count


@helper
def _plant_cycles(scratch: SmallScratch, limit: Word) -> Assignment:
    """The root, with the arcs whose reduced cost is under the limit."""
    costs = scratch.graph.costs
    nodes = len(costs)
    root = scratch.assignment
    own = scratch.branched
    counts = scratch.stack.open_arcs
    counts[:] = 0
    list_within(costs, root, limit, own.heads, own.costs, counts)
    width = 0
    for node in range(nodes):
        width = max(width, counts[node])
        own.successor[node] = root.successor[node]
        own.predecessor[node] = root.predecessor[node]
        own.row[node] = root.row[node]
        own.column[node] = root.column[node]
    heads = own.heads.reshape(-1)[: nodes * width].reshape((nodes, width))
    listed = own.costs.reshape(-1)[: nodes * width].reshape((nodes, width))
    for node in range(nodes):  # the rows move up in place
        for rank in range(width):
            heads[node, rank] = own.heads[node, rank]
            listed[node, rank] = own.costs[node, rank] if rank < counts[node] else FAR
    scratch.stack.counters[:] = 0
    scratch.stack.counters[LIMIT] = limit
    scratch.stack.counters[IS_ENTERING] = 1
    return Assignment(own.successor, own.predecessor, own.row, own.column, heads, listed, own.beyond)


@helper
def _branch_on_cycles(scratch: SmallScratch, limits: SmallLimits, floor: Word) -> Word:
    """Where the assignment is nearly a tour. Returns the bound."""
    costs = scratch.graph.costs
    nodes = len(costs)
    counters = scratch.stack.counters
    branches = _BRANCHES_A_NODE * nodes
    proven = 0
    limit = 1 + int64(_FIRST_LIMIT * floor / nodes)
    while floor + proven < _cutoff(costs, scratch.tour, limits) and proven <= _LAST_LIMIT * floor / nodes:
        limit = min(2 * limit, _cutoff(costs, scratch.tour, limits) - floor)
        state = _plant_cycles(scratch, limit)
        while counters[DEPTH] >= 0 and branches > 0:
            branches -= branch(costs, state, scratch.paths, scratch.stack, branches)
            if counters[cycles.HAS_TOUR]:
                counters[cycles.HAS_TOUR] = 0
                _keep_better(costs, scratch.stack.tour, scratch.tour)
                counters[LIMIT] = min(limit, _cutoff(costs, scratch.tour, limits) - floor)
        if counters[DEPTH] >= 0 or counters[IS_CUT_OFF]:
            break
        proven = counters[LIMIT]
    return floor + proven


@helper
def _branch_and_cut(scratch: SmallScratch, limits: SmallLimits, floor: Word) -> Word:
    """Returns the bound."""
    costs = scratch.graph.costs
    work = scratch.work
    counters = work.tree.counters
    for place in range(len(costs)):
        work.tree.tour[place] = scratch.tour[place]
    cutoff = _cutoff(costs, scratch.tour, limits)
    plant(work, costs, scratch.assignment, cutoff - floor)
    until = _ROOT_PIVOTS_A_NODE * len(costs)
    while counters[PHASE] < DONE and work.lp.counters[WORK] < until:
        cutoff = _cutoff(costs, scratch.tour, limits)
        grow(work, max(1, cutoff - floor), until)
        if counters[HAS_TOUR]:
            _keep_better(costs, work.tree.tour, scratch.tour)
        if counters[PHASE] == BRANCHING:
            until = counters[BRANCHING_SINCE] + limits.pivots
    return tree_bound(work, floor, cutoff)


@inline
def _assign(scratch: SmallScratch) -> Word:
    """Returns its bound."""
    assignment = scratch.assignment
    assignment.successor[:] = FREE
    assignment.predecessor[:] = FREE
    assignment.column[:] = FAR
    assign_all(scratch.graph.costs, assignment, scratch.paths)
    floor = 0
    for node in range(len(assignment.row)):
        floor += assignment.row[node] + assignment.column[node]
    return floor


@kernel
def settle(scratch: SmallScratch, limits: SmallLimits, key: Word) -> Word:
    """Improve the scratch's tour, and return a bound. Each step runs only while those two differ."""
    costs = scratch.graph.costs
    nodes = len(costs)
    trial = scratch.stack.tour
    floor = _assign(scratch)
    _list_arcs(scratch.graph)
    scratch.barred[:] = 0
    trial[0] = 0
    go_to_nearest(costs, scratch.barred, trial)
    _keep_better(costs, trial, scratch.tour)
    improve(scratch.graph, scratch.tabu, scratch.tour, limits.tenure, limits.steps, key)
    bound = floor
    if _count_cycles(scratch.assignment.successor, scratch.stack.seen) <= _CYCLES_OVER_RANDOM * math.log(nodes):
        bound = _branch_on_cycles(scratch, limits, floor)
    if bound < _cutoff(costs, scratch.tour, limits):
        total = improve(scratch.graph, scratch.tabu, scratch.tour, 0, 0, key)
        heat = min(total, _HEAT * (total - floor)) / nodes if total < limits.forbidden else 0.0
        kick_and_descend(scratch.graph, scratch.tabu, scratch.tour, limits.kicks, heat, key)
    if bound < _cutoff(costs, scratch.tour, limits) and limits.pivots:
        bound = max(bound, _branch_and_cut(scratch, limits, floor))
    return min(bound, total_of(costs, scratch.tour))
