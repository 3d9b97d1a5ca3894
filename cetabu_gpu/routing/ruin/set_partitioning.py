"""Set partitioning in HiGHS, as a heuristic. After Subramanian, Penna, Uchoa and Ochi (2012)."""

from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.runtime.budget import Budget
from cpu_fallback.kernel_tools.compiling import Array

# A small program is solved at once, and a large one seldom in time. So they grow, each from the last one's answer.
_FIRST_COLUMNS = 200
_GROWTH = 1.5
_MOST_ENTRIES = 15_000  # of a program's matrix. With more, HiGHS' presolve can run a second past its limit.
_LONGEST_CALL = 0.5  # seconds, for which Ctrl-C must wait
_TOTAL = 1e4  # to which the given partition's cost is scaled, for HiGHS' tolerances
_LEAST_GAIN = 1e-3  # on that scale


class PartitionProblem(NamedTuple):
    matrix: Any  # of zeros and ones, in scipy's compressed columns
    costs: Array
    lower: Array  # by row
    upper: Array


def cheaper_partition(columns: PartitionProblem, is_given: Array, budget: Budget) -> Array | None:
    """The columns of a partition that costs less than the given one, if one is found in time."""
    try:
        import highspy
    except ImportError:  # beside OR-Tools. The search does without.
        return None
    costs = columns.costs * (_TOTAL / max(1.0, np.abs(columns.costs[is_given]).sum()))
    columns = columns._replace(costs=costs)
    chosen = given = np.flatnonzero(is_given)
    relaxed = _program(highspy, columns, np.arange(len(costs)), budget)
    relaxed.run()
    if relaxed.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    ranked = np.argsort(relaxed.getSolution().col_dual, kind="stable")  # by reduced cost
    ranked = ranked[np.cumsum(np.diff(columns.matrix.indptr)[ranked]) <= _MOST_ENTRIES]
    count = _FIRST_COLUMNS
    while budget.in_time():
        found = _solve(highspy, columns, np.union1d(ranked[:count], chosen), chosen, budget)
        if costs[found].sum() < costs[chosen].sum() - _LEAST_GAIN:
            chosen = found
        if count >= len(ranked):
            break
        count = int(_GROWTH * count)
    return None if chosen is given else chosen


def _program(highspy: Any, columns: PartitionProblem, kept: Array, budget: Budget) -> Any:
    """The LP of the kept columns."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if budget.is_timed:
        highs.setOptionValue("time_limit", min(max(budget.seconds_left, 0.0), _LONGEST_CALL))
    highs.addRows(len(columns.lower), columns.lower, columns.upper, 0, [], [], [])
    matrix = columns.matrix[:, kept]
    bounds = np.zeros(len(kept)), np.full(len(kept), np.inf)
    highs.addCols(len(kept), columns.costs[kept], *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs


def _solve(highspy: Any, columns: PartitionProblem, kept: Array, start: Array, budget: Budget) -> Array:
    """The best partition that HiGHS finds among the kept columns, which include those that it starts from."""
    highs = _program(highspy, columns, kept, budget)
    highs.changeColsIntegrality(len(kept), np.arange(len(kept)), np.ones(len(kept), np.uint8))
    solution = highspy.HighsSolution()
    solution.col_value = np.isin(kept, start).astype(float)
    highs.setSolution(solution)
    highs.run()
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return start
    return kept[np.array(highs.getSolution().col_value) > 0.5]
