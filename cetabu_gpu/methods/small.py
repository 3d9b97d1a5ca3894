"""A small problem as the first stage of a solve."""

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.methods.task import Task
from cetabu_gpu.model.encoding import FLOAT_TOLERANCE
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.small import SmallLimits, SmallScratch, settle
from cpu_fallback.kernel_tools.random_numbers import stream

SMALL = 64  # nodes. Up to here a proof mostly comes sooner than a population converges.
PROOF_CELLS = 7_000_000  # pivots times the square of the nodes. That proves four in five road problems of 50 stops.
_KICKS_A_NODE = 2  # the tree finds the last per cent quicker than more kicks would
_MOST_WALK_STEPS = 5000  # which keeps the call short, whatever the config asks for
_CELLS_A_SECOND = 100_000_000  # on a slow core, to fit the call into a very short limit


def solve_small(task: Task, budget: Budget, best: Incumbent) -> Assignment:
    """It mostly ends with a proof. The assignment serves the rounds that follow if it does not."""
    with budget.stage("search"):
        scratch = SmallScratch.of(task.costs, task.settings.ce.prior)
        scratch.tour[:] = best.tour
        bound = settle(scratch, _limits(task, budget), stream(task.settings.seed, "small"))
        best.offer(scratch.tour)
        best.raise_bound(bound)
    return scratch.assignment


def _limits(task: Task, budget: Budget) -> SmallLimits:
    nodes = len(task.costs)
    tabu = task.settings.tabu
    encoding = task.encoding
    cells = min(PROOF_CELLS, _CELLS_A_SECOND * budget.seconds_left) if budget.keep_going() else 0
    return SmallLimits(
        tenure=tabu.tenure,
        steps=min(tabu.iterations or 0, _MOST_WALK_STEPS),
        kicks=_KICKS_A_NODE * nodes if tabu.iterations is None else 0,
        pivots=int(cells // nodes**2),
        forbidden=encoding.forbidden,
        tolerance=0.0 if encoding.exact else FLOAT_TOLERANCE / 2,  # so that rounding cannot make it too lax
        offset=0.0 if encoding.exact else float(encoding.uncoded(0)),
    )
