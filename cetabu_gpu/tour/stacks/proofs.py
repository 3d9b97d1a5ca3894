"""Branch and cut for the problems of a block that the search left open. It runs on the CPU."""

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.bounds.assignment import Assignment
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
from cetabu_gpu.tour.stacks.passes import Block
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, kernel
from cpu_fallback.stacks.arrays import BOUND, FLOOR, IS_DONE, Problems
from cpu_fallback.stacks.branching import cutoff_of
from cpu_fallback.stacks.subsets import total_of
from cpu_fallback.stacks.trials import copy_nodes

PROOF_CELLS = 7_000_000  # pivots times the square of the nodes. That proves four in five road problems of 50 stops.
_ROOT_PIVOTS_A_NODE = 200  # far more than a root takes


def branch_and_cut(backend: StackBackend, block: Block, problems: Problems) -> Array:
    """A method for `run_passes`."""
    nodes = block.costs.shape[1]
    backend.assign(problems)
    _prove_each(problems, Workspace.empty(np.zeros(nodes, np.uint16)), Assignment.empty(nodes), PROOF_CELLS // nodes**2)
    return problems.tours[:, None]


@helper
def _prove(codes: Array, facts: Array, tour: Array, assignment: Assignment, work: Workspace, pivots: Word) -> Word:
    """Returns the bound."""
    counters = work.tree.counters
    floor = facts[FLOOR]
    cutoff = cutoff_of(total_of(codes, tour), facts)
    if cutoff <= floor:
        return floor
    copy_nodes(tour, work.tree.tour)
    plant(work, codes, assignment, cutoff - floor)
    until = _ROOT_PIVOTS_A_NODE * len(codes)
    while counters[PHASE] < DONE and work.lp.counters[WORK] < until:
        cutoff = cutoff_of(total_of(codes, tour), facts)
        grow(work, max(1, cutoff - floor), until)
        if counters[HAS_TOUR] and total_of(codes, work.tree.tour) < total_of(codes, tour):
            copy_nodes(work.tree.tour, tour)
        if counters[PHASE] == BRANCHING:
            until = counters[BRANCHING_SINCE] + pivots
    return max(floor, min(tree_bound(work, floor, cutoff), total_of(codes, tour)))


@kernel
def _prove_each(problems: Problems, work: Workspace, assignment: Assignment, pivots: int) -> None:
    """The tree reads only the potentials of the assignment."""
    for problem in range(len(problems.codes)):
        facts = problems.facts[problem]
        if not facts[IS_DONE]:
            for node in range(len(assignment.row)):
                assignment.row[node] = problems.row[problem, node]
                assignment.column[node] = problems.column[problem, node]
            facts[BOUND] = _prove(problems.codes[problem], facts, problems.tours[problem], assignment, work, pivots)
