"""A small problem in one compiled call, which holds no GIL: assignment, sparse graph, tabu search, branch and cut."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import FAR, Assignment, PathSearch, assign_all, insert_ranked
from cetabu_gpu.bounds.small.simplex import WORK
from cetabu_gpu.bounds.small.tree import BRANCHING, BRANCHING_SINCE, DONE, HAS_TOUR, PHASE, Workspace, grow, plant
from cetabu_gpu.methods.task import Task
from cetabu_gpu.model.encoding import FLOAT_TOLERANCE
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.plain.direct import go_to_nearest
from cetabu_gpu.search.plain.graph import Graph, reduced
from cetabu_gpu.search.plain.tabu import TabuSearch, improve
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import stream

SMALL = 64  # nodes. Up to here a proof mostly comes sooner than a population converges.
_OUT_ARCS = 10  # about as many as a node has in the graph of a larger problem
_WALK_STEPS_A_NODE = 4  # the tree finds the last few per cent quicker than more steps would
_MOST_WALK_STEPS = 5000  # which keeps the call short, whatever the config asks for
_PROOF_CELLS = 7_000_000  # pivots times the square of the nodes. That proves four in five road problems of 50 stops.
_CELLS_A_SECOND = 100_000_000  # on a slow core, to fit the call into a very short limit
_ROOT_PIVOTS_A_NODE = 200  # far more than a root takes


class SmallLimits(NamedTuple):
    tenure: int
    steps: int  # of the tabu search
    pivots: int  # after the root. With 0 there is no tree.
    forbidden: int
    tolerance: float  # the share of a total by which a bound may fall short of it
    offset: float  # from a total to the caller's cost, in the codes' units


class SmallScratch(NamedTuple):
    assignment: Assignment
    paths: PathSearch
    graph: Graph
    tabu: TabuSearch
    work: Workspace
    barred: Array
    tour: Array  # the best so far


def solve_small(task: Task, budget: Budget, best: Incumbent) -> Assignment:
    """It mostly ends with a proof. The assignment serves the rounds that follow if it does not."""
    with budget.stage("search"):
        scratch = _make_scratch(task, best.tour)
        key = stream(task.settings.seed, "small")
        cutoff = _settle(scratch, _limits(task, budget), key)
        best.offer(scratch.tour)
        best.raise_bound(scratch.work.bound(scratch.assignment.bound, cutoff))
    return scratch.assignment


def _limits(task: Task, budget: Budget) -> SmallLimits:
    nodes = len(task.costs)
    tabu = task.settings.tabu
    encoding = task.encoding
    cells = min(_PROOF_CELLS, _CELLS_A_SECOND * budget.seconds_left) if budget.keep_going() else 0
    return SmallLimits(
        tenure=tabu.tenure,
        steps=_WALK_STEPS_A_NODE * nodes if tabu.iterations is None else min(tabu.iterations, _MOST_WALK_STEPS),
        pivots=int(cells // nodes**2),
        forbidden=encoding.forbidden,
        tolerance=0.0 if encoding.exact else FLOAT_TOLERANCE / 2,  # so that rounding cannot make it too lax
        offset=0.0 if encoding.exact else float(encoding.uncoded(0)),
    )


def _make_scratch(task: Task, tour: Array) -> SmallScratch:
    nodes = len(task.costs)
    assignment = Assignment.empty(nodes)
    flat = np.zeros(nodes, np.int64)
    row, column = (assignment.row, assignment.column) if task.settings.ce.prior else (flat, flat)
    arcs = min(_OUT_ARCS, nodes - 1)
    first = np.arange(0, nodes * arcs + 1, arcs, dtype=np.uint32)
    lists = first, np.zeros(nodes * arcs, np.uint16), np.full(nodes * arcs, FAR)
    return SmallScratch(
        assignment=assignment,
        paths=PathSearch.empty(nodes),
        graph=Graph(task.costs, row, column, *lists, *lists),  # the tabu search reads no in-lists
        tabu=TabuSearch.empty(nodes),
        work=Workspace.empty(np.zeros(nodes, np.uint16)),
        barred=np.zeros(nodes, np.int64),
        tour=tour.copy(),
    )


@helper
def _list_arcs(graph: Graph) -> None:
    for tail in range(len(graph.costs)):
        heads = graph.heads[graph.first_out[tail] : graph.first_out[tail + 1]]
        values = graph.out_costs[graph.first_out[tail] : graph.first_out[tail + 1]]
        for head in range(len(graph.costs)):
            if head != tail:
                insert_ranked(heads, values, tail, head, reduced(graph, tail, head))


@helper
def _total(costs: Array, tour: Array) -> Word:
    total = 0
    for place in range(len(tour)):
        total += costs[tour[place - 1], tour[place]]
    return total


@helper
def _keep_better(costs: Array, tour: Array, kept: Array) -> None:
    if _total(costs, tour) < _total(costs, kept):
        for place in range(len(tour)):
            kept[place] = tour[place]


@inline
def _cutoff(total: Word, limits: SmallLimits) -> Word:
    """As `Incumbent.cutoff`."""
    if total >= limits.forbidden:
        return limits.forbidden
    return total - int64(limits.tolerance * min(float(total), abs(total + limits.offset)))


@kernel
def _settle(scratch: SmallScratch, limits: SmallLimits, key: Word) -> Word:
    """Returns the cutoff that the tree's bound goes with."""
    costs = scratch.graph.costs
    assignment = scratch.assignment
    work = scratch.work
    counters = work.tree.counters
    assign_all(costs, assignment, scratch.paths)
    _list_arcs(scratch.graph)
    go_to_nearest(costs, scratch.barred, work.tree.tour)
    _keep_better(costs, work.tree.tour, scratch.tour)
    total = improve(scratch.graph, scratch.tabu, scratch.tour, limits.tenure, limits.steps, key)
    _keep_better(costs, scratch.tour, work.tree.tour)

    floor = 0
    for node in range(len(costs)):
        floor += assignment.row[node] + assignment.column[node]
    cutoff = _cutoff(total, limits)
    if cutoff <= floor or not limits.pivots:
        return cutoff
    plant(work, costs, assignment, cutoff - floor)
    until = _ROOT_PIVOTS_A_NODE * len(costs)
    while counters[PHASE] < DONE and work.lp.counters[WORK] < until:
        cutoff = _cutoff(_total(costs, scratch.tour), limits)
        grow(work, max(1, cutoff - floor), until)
        if counters[HAS_TOUR]:
            _keep_better(costs, work.tree.tour, scratch.tour)
        if counters[PHASE] == BRANCHING:
            until = counters[BRANCHING_SINCE] + limits.pivots
    return cutoff
