"""A small problem as the first stage of a solve: a brief search as a stack of one, and then branch and cut."""

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.small.search import search_tree
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.plain.direct import nearest_neighbour
from cetabu_gpu.tour.stacks.breeding import Breeding
from cetabu_gpu.tour.stacks.coding import new_facts, new_problems
from cetabu_gpu.tour.stacks.proofs import PROOF_CELLS
from cetabu_gpu.tour.task import Task
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.stacks.arrays import BOUND, FLOOR, USABLE, Problems
from cpu_fallback.stacks.backend import CpuStacks

SMALL = 64  # nodes. Up to here a proof mostly comes sooner than a population converges.
_EFFORT = 0.25  # the tree finds the last per cent quicker than more members would


def solve_small(task: Task, budget: Budget, best: Incumbent) -> Assignment:
    """It mostly ends with a proof. The assignment serves the rounds that follow if it does not."""
    nodes = len(task.costs)
    backend = CpuStacks()
    with budget.stage("search"):
        best.offer(nearest_neighbour(task.costs))
        problems = _as_a_stack(task, best)
        backend.assign(problems)
        backend.branch_on_assignments(problems)
        best.offer(problems.tours[0])
        breeding = Breeding.of(nodes, _EFFORT, stream(task.settings.seed, "small"), budget.keep_going)
        breeding.breed(backend, problems, _priors(task), np.zeros((1, 0, nodes), np.uint16))
        best.offer(problems.tours[0])
        best.raise_bound(min(int(problems.facts[0, BOUND]), best.total))
        assignment = Assignment.empty(nodes)
        assignment.row[:] = problems.row[0]
        assignment.column[:] = problems.column[0]
        if problems.facts[0, FLOOR] < task.encoding.forbidden:
            assignment.predecessor[:] = problems.predecessor[0]
            assignment.successor[assignment.predecessor] = np.arange(nodes)
            search_tree(task.costs, assignment, PROOF_CELLS // nodes**2, budget, best)
    return assignment


def _as_a_stack(task: Task, best: Incumbent) -> Problems:
    encoding = task.encoding
    codes = np.array(task.costs[None], np.int64)
    np.fill_diagonal(codes[0], encoding.forbidden)
    offset = 0.0 if encoding.exact else float(encoding.uncoded(0))
    # The tolerance is a share of the caller's cost, which a surcharge is no part of.
    is_exact = encoding.exact or encoding.surcharge > 0
    facts = new_facts(np.array([encoding.forbidden]), np.array([is_exact]), np.array([offset]))
    facts[0, USABLE] = min(encoding.forbidden, best.total + 1)
    return new_problems(CpuStacks(), codes, facts, best.tour[None].copy())


def _priors(task: Task) -> Array:
    weights = task.encoding.route.prior
    priors = np.zeros((0 if weights is None else 1, *task.costs.shape))
    if weights is not None:
        priors[0, : len(weights), : len(weights)] = weights
    return priors
