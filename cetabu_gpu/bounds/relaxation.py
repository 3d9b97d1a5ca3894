"""The subtour LP on a subset of the arcs, held in HiGHS."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cetabu_gpu.bounds.cuts import Sets, violated_sets
from cetabu_gpu.bounds.pricing import Duals
from cetabu_gpu.model.errors import BackendError
from cpu_fallback.kernel_tools.compiling import Array, kernel

_ITERATIONS_IN_A_SLICE = 1000
_LARGEST_COST = 1e12


class Relaxation:
    """Rows: one arc out of each node, one arc into each, and at least one arc out of each set.

    Costs are reduced by the assignment's potentials, and HiGHS sees them divided by `scale`.
    """

    def __init__(self, costs: Array, row: Array, column: Array, scale: float) -> None:
        try:
            import highspy
        except ImportError as error:
            raise BackendError(
                f"highspy cannot be loaded ({error}). If this program also uses OR-Tools, which brings a HiGHS "
                "of its own, run bounds and proofs in a process without it."
            ) from None
        self._status = highspy.HighsModelStatus
        self._failed = highspy.HighsStatus.kError
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in (
            ("output_flag", False),
            ("presolve", "off"),
            ("simplex_scale_strategy", 0),
            ("simplex_dual_edge_weight_strategy", 1),
        ):
            self._highs.setOptionValue(option, value)
        self.nodes = len(costs)
        self.scale = scale
        self._matrix = costs
        self._row = row
        self._column = column
        self.tails = self.heads = self._entry_sets = self._entry_arcs = np.zeros(0, np.int64)
        self.costs = self.values = np.zeros(0)
        self.sets: list[Array] = []
        self._row_duals = self._row_values = np.zeros(0)
        ones = np.ones(2 * self.nodes)
        self._highs.addRows(len(ones), ones, ones, 0, np.zeros(len(ones), np.int32), np.zeros(0, np.int32), [])

    def add_arcs(self, arcs: Array, upper: float = np.inf) -> int:
        """Add those of the arcs, given as tail * n + head, that are new. Returns how many were."""
        tails, heads = np.divmod(np.setdiff1d(arcs, self.tails * self.nodes + self.heads), self.nodes)
        costs = (self._matrix[tails, heads] - self._row[tails] - self._column[heads]).astype(float)
        sets, crossing = _crossings(self.sets, tails, heads, self.nodes)
        arc_columns = np.arange(len(tails))
        columns = np.concatenate([arc_columns, arc_columns, crossing])
        order = np.argsort(columns, kind="stable")
        rows = np.concatenate([tails, self.nodes + heads, 2 * self.nodes + sets])[order]
        self._highs.addCols(
            len(arc_columns),
            np.minimum(costs / self.scale, _LARGEST_COST),
            np.zeros(len(arc_columns)),
            np.full(len(arc_columns), upper),
            len(rows),
            np.searchsorted(columns[order], arc_columns).astype(np.int32),
            rows.astype(np.int32),
            np.ones(len(rows)),
        )
        self._note_entries(sets, crossing + len(self.tails))
        self.tails = np.append(self.tails, tails)
        self.heads = np.append(self.heads, heads)
        self.costs = np.append(self.costs, costs)
        return len(arc_columns)

    def add_sets(self, sets: list[Array]) -> None:
        which, arcs = _crossings(sets, self.tails, self.heads, self.nodes)
        starts = np.searchsorted(which, np.arange(len(sets))).astype(np.int32)
        lower = np.ones(len(sets))
        upper = np.full(len(sets), np.inf)
        self._highs.addRows(len(sets), lower, upper, len(arcs), starts, arcs.astype(np.int32), np.ones(len(arcs)))
        self._note_entries(which + len(self.sets), arcs)
        self.sets += sets

    def _note_entries(self, sets: Array, arcs: Array) -> None:
        self._entry_sets = np.append(self._entry_sets, sets)
        self._entry_arcs = np.append(self._entry_arcs, arcs)

    def drop_slack_sets(self) -> None:
        """Drop the sets that the last solution leaves with room to spare. Solve again before reading duals."""
        slack = np.zeros(len(self.sets), bool)
        slack[: len(self._row_values) - 2 * self.nodes] = self._row_values[2 * self.nodes :] > 1.01
        self._highs.deleteRows(int(slack.sum()), (2 * self.nodes + np.flatnonzero(slack)).astype(np.int32))
        self.sets = [members for members, dropped in zip(self.sets, slack, strict=True) if not dropped]
        kept = ~slack[self._entry_sets]
        self._entry_sets = (np.cumsum(~slack) - 1)[self._entry_sets[kept]]
        self._entry_arcs = self._entry_arcs[kept]

    def set_bounds(self, arcs: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(arcs), arcs.astype(np.int32), lower.astype(float), upper.astype(float))

    def solve(self, keep_going: Callable[[], bool]) -> str:
        """Returns "optimal", "infeasible" or "stopped". The last also stands for a failure of HiGHS."""
        outcome = self._run(_ITERATIONS_IN_A_SLICE)
        while outcome == self._status.kIterationLimit and keep_going():
            outcome = self._run(_ITERATIONS_IN_A_SLICE)
        if outcome not in (self._status.kOptimal, self._status.kInfeasible, self._status.kIterationLimit):
            self._highs.clearSolver()  # a fresh basis mends most numerical trouble
            while (outcome := self._run(_ITERATIONS_IN_A_SLICE)) == self._status.kIterationLimit and keep_going():
                pass
        solution = self._highs.getSolution()
        self.values = np.array(solution.col_value)
        self._row_values = np.array(solution.row_value)
        self._row_duals = np.nan_to_num(np.array(solution.row_dual) * self.scale)
        if len(self._row_duals) != 2 * self.nodes + len(self.sets):
            self._row_duals = np.zeros(2 * self.nodes + len(self.sets))
        return {self._status.kOptimal: "optimal", self._status.kInfeasible: "infeasible"}.get(outcome, "stopped")

    def estimate(self, iterations: int) -> float:
        """The objective after a few iterations. It guides the branching, and is no bound."""
        if self._run(iterations) == self._status.kInfeasible:
            return np.inf
        return float(self._highs.getObjectiveValue()) * self.scale

    def _run(self, iterations: int) -> Any:
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        # A thread's first run starts a scheduler, which fixes the thread count of all its later models.
        self._highs.setOptionValue("threads", 1)
        if self._highs.run() == self._failed:  # the caller's scheduler is there, with another count: use it
            self._highs.setOptionValue("threads", 0)
            self._highs.run()
        else:  # ours, or one of one thread that the caller's next model starts again
            self._highs.resetGlobalScheduler(False)
        return self._highs.getModelStatus()

    def separate(self) -> int:
        """Add the sets that the last solution violates. Returns how many there were."""
        sets = violated_sets(self.nodes, self.tails, self.heads, self.values)
        if sets:
            self.add_sets(sets)
        return len(sets)

    def duals(self) -> Duals:
        row, column, weights = np.split(self._row_duals, [self.nodes, 2 * self.nodes])
        active = np.flatnonzero(weights > 0)
        return Duals(row, column, Sets.of([self.sets[index] for index in active]), weights[active])

    def bound(self, lower: Array, upper: Array) -> tuple[float, Array]:
        """A bound on the tours within the arcs' limits that holds for any duals, and the reduced costs."""
        duals = self.duals()
        weights = np.maximum(self._row_duals[2 * self.nodes :], 0)
        crossed = np.bincount(self._entry_arcs, weights[self._entry_sets], len(self.costs))
        reduced = self.costs - duals.row[self.tails] - duals.column[self.heads] - crossed
        total, margin = duals.objective()
        terms = reduced * np.where(reduced < 0, upper, lower)
        return total + float(terms.sum()) - margin - float(np.abs(terms).sum()) * 2.0**-46, reduced


def _crossings(sets: list[Array], tails: Array, heads: Array, nodes: int) -> tuple[Array, Array]:
    """The pairs (set, arc) in which the arc leaves the set, in the order of the sets."""
    order = np.argsort(tails, kind="stable")
    first_arc = np.searchsorted(tails[order], np.arange(nodes + 1))
    packed = Sets.of(sets)
    pairs = np.empty((2, np.diff(first_arc)[packed.members].sum() + 1), np.int64)
    count = _list_crossings(packed, first_arc, heads[order], np.full(nodes, -1), pairs)
    return pairs[0, :count], order[pairs[1, :count]]


@kernel
def _list_crossings(sets: Sets, first_arc: Array, heads: Array, holder: Array, pairs: Array) -> int:
    count = 0
    for index in range(len(sets.first) - 1):
        for member in range(sets.first[index], sets.first[index + 1]):
            holder[sets.members[member]] = index
        for member in range(sets.first[index], sets.first[index + 1]):
            for arc in range(first_arc[sets.members[member]], first_arc[sets.members[member] + 1]):
                pairs[0, count] = index
                pairs[1, count] = arc
                count += holder[heads[arc]] != index
    return count
