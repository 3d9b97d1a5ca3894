"""A slice of a stack as a value that can travel to a worker, and how it is solved."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.api import solve
from cetabu_gpu.batch.stacks.kernel import Answers, StackEffort, solve_block
from cetabu_gpu.methods.small import PROOF_CELLS
from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.search.plain.direct import subset_table
from cetabu_gpu.search.small import SmallScratch
from cpu_fallback.kernel_tools.random_numbers import stream

LARGEST_STACKED = 128  # nodes. Beyond, recombination gives better tours than kicks do in the same time.
_LARGEST_BY_SUBSETS = 12
# By the nodes, the kicks that keep road tours as cheap as LKH's in the mean.
_KICKS = {12: 30, 20: 40, 30: 100, 50: 360, 70: 1200, 100: 4800, LARGEST_STACKED: 9500}
_KICKS_BEFORE_A_PROOF = 10  # for each node, at most
_SECONDS_A_KICK = 6e-6  # these three only size the slices
_SECONDS_A_SUBSET_ARC = 3e-10
_SECONDS_A_PROOF_CELL = 1e-7  # n cubed
_SECONDS_IN_A_SLICE = 0.02  # so that the time limit and Ctrl-C hold
_MOST_CELLS_IN_A_SLICE = 250_000


class StackRequest(NamedTuple):
    closed: bool
    has_starts: bool
    prove: bool
    seed: int

    def nodes(self, size: int) -> int:
        """Of the closed tours that the kernel sees. A path without a start runs through an extra node."""
        return size + (not self.closed and not self.has_starts)

    def slice_length(self, size: int) -> int:
        nodes = self.nodes(size)
        if nodes <= _LARGEST_BY_SUBSETS:
            seconds = _SECONDS_A_SUBSET_ARC * (2**nodes * nodes**2 + 1000)
        else:
            seconds = _SECONDS_A_KICK * self.kicks(nodes) + self.prove * _SECONDS_A_PROOF_CELL * nodes**3
        return max(1, min(int(_SECONDS_IN_A_SLICE / seconds), _MOST_CELLS_IN_A_SLICE // max(1, nodes**2)))

    def kicks(self, nodes: int) -> int:
        kicks = int(np.interp(nodes, list(_KICKS), list(_KICKS.values())))
        return min(kicks, _KICKS_BEFORE_A_PROOF * nodes) if self.prove else kicks


def solve_remotely(request: StackRequest, block: Array, numbers: Array, length: int, seconds: float) -> Answers:
    """Several slices of that length, as far as the time goes."""
    parts = []
    with session(watch := Watch(seconds), 1):
        for first in range(0, len(block), length):
            own = slice(first, first + length)
            parts.append(solve_slice(request, block[own], numbers[own], watch.keep_going))
            if not watch.keep_going():
                break
    return Answers(*map(np.concatenate, zip(*parts, strict=True)))


def solve_slice(request: StackRequest, block: Array, numbers: Array, keep_going: Callable[[], bool]) -> Answers:
    """What the kernel cannot take, or leaves open, goes through `solve`."""
    count, size, _ = block.shape
    if size <= 1:
        return Answers(np.zeros((count, size), np.int32), np.zeros(count), np.zeros(count), np.ones(count, bool))
    nodes = request.nodes(size)
    answers = Answers(
        np.zeros((count, nodes), np.int32), np.full(count, np.nan), np.full(count, -np.inf), np.zeros(count, bool)
    )
    if nodes <= LARGEST_STACKED:
        _run_kernel(request, block, numbers, answers)
    answers = answers._replace(tours=answers.tours[:, nodes - size :] - (nodes - size))
    is_open = ~answers.optimal if request.prove else ~(answers.costs < np.inf)
    for index in np.flatnonzero(is_open & (answers.lower_bounds < np.inf)).tolist():
        if keep_going():
            _solve_alone(request, block[index], int(numbers[index]), keep_going, answers, index)
    return answers


def _run_kernel(request: StackRequest, block: Array, numbers: Array, answers: Answers) -> None:
    size = block.shape[1]
    nodes = request.nodes(size)
    costs = np.zeros((len(block), nodes, nodes))
    costs[:, nodes - size :, nodes - size :] = block
    if not request.closed:
        costs[:, :, 0] = 0
    pivots = PROOF_CELLS // nodes**2
    effort = StackEffort(request.kicks(nodes), pivots * request.prove, pivots, block.dtype.kind != "f")
    subsets = subset_table(nodes) if nodes <= _LARGEST_BY_SUBSETS else np.zeros((0, 0), np.int64)
    scratch = SmallScratch.of(np.empty((nodes, nodes), np.int64))
    solve_block(costs, np.array(numbers, np.int64), scratch, subsets, effort, stream(request.seed, "stack"), answers)


def _solve_alone(
    request: StackRequest, costs: Array, number: int, keep_going: Callable[[], bool], answers: Answers, index: int
) -> None:
    try:
        result = solve(
            costs,
            backend="cpu",
            seed=request.seed,
            threads=1,
            prove=request.prove,
            start=0 if request.has_starts else None,
            closed=request.closed,
            initial_tours=[answers.tours[index].tolist()] if answers.costs[index] < math.inf else None,
            on_progress=lambda _: not keep_going(),
        )
    except NoTourError as error:
        answers.costs[index] = math.inf
        answers.lower_bounds[index] = math.inf if error.proven else answers.lower_bounds[index]
        return
    except InputError as error:
        raise InputError(f"problem {number}: {error}") from None
    answers.tours[index] = result.tour
    answers.costs[index] = result.cost
    if result.lower_bound is not None:
        answers.lower_bounds[index] = min(result.cost, max(result.lower_bound, answers.lower_bounds[index]))
    answers.optimal[index] = result.status == "optimal"
