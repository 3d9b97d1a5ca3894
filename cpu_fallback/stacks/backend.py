"""The kernels for stacks behind the interface that they share with a GPU."""

import contextlib
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from cpu_fallback.shared import Array
from cpu_fallback.stacks import assignment, branching, coding, lists, population, subsets
from cpu_fallback.stacks.arrays import Populations, Problems, SearchEffort, SearchGraphs, Submatrices
from cpu_fallback.stacks.descent import Trial
from cpu_fallback.stacks.trials import Member

_NODES_TRIED_IN_A_CALL = 5_000_000  # trials times their nodes: some hundredths of a second


class CpuStacks:
    """It holds nothing, so any thread may use it."""

    name = "cpu"
    arrays: Any = np

    survey_costs = staticmethod(coding.survey_costs)
    encode_costs = staticmethod(coding.encode_costs)
    keep_cheapest = staticmethod(coding.keep_cheapest)
    list_arcs = staticmethod(lists.list_arcs)

    def current(self) -> AbstractContextManager[Any]:
        return contextlib.nullcontext()

    def upload(self, array: Array) -> Array:
        return array

    def numbers(self, array: Any, dtype: str | None = None) -> Array:
        return np.asarray(array if isinstance(array, np.ndarray) else array.get(), dtype)

    def gather_costs(self, source: Any, picks: Submatrices | None, block: Array, is_open: bool) -> None:
        source = self.numbers(source)
        costs = source if picks is None else source[picks.tails[:, :, None], picks.heads[:, None, :]]
        extra = block.shape[1] - costs.shape[1]
        block[:, :extra] = 0
        block[:, extra:, extra:] = costs
        if is_open:
            block[:, :, 0] = 0

    def take(self, array: Array, rows: Array) -> Array:
        return array[rows]

    def put(self, array: Array, rows: Array, values: Array) -> None:
        array[rows] = values

    def load_tours(self, given: Any, tours: Array, is_bad: Array) -> None:
        coding.load_tours(np.array(self.numbers(given), np.int64, order="C"), tours, is_bad)

    def download(self, array: Array) -> Array:
        return array

    def solve_by_subsets(self, problems: Problems) -> None:
        subsets.solve_by_subsets(problems, subsets.subset_table(problems.codes.shape[1]))

    def assign(self, problems: Problems) -> None:
        assignment.assign(problems, assignment.Matching.empty(problems.codes.shape[1]))

    def branch_on_assignments(self, problems: Problems) -> None:
        nodes = problems.codes.shape[1]
        scratch = assignment.Matching.empty(nodes), branching.Levels.empty(nodes)
        branching.branch_on_assignments(problems, *scratch, branching.BranchLimits.of(nodes))

    def trials_in_a_call(self, tours: int, nodes: int) -> int:
        return _NODES_TRIED_IN_A_CALL // (tours * nodes)

    def breed(
        self,
        problems: Problems,
        graphs: SearchGraphs,
        populations: Populations,
        effort: SearchEffort,
        key: np.uint64,
        rounds: int,
    ) -> None:
        population.breed(problems, graphs, populations, _scratch(problems), effort, key, rounds)

    def kick_tours(self, problems: Problems, graphs: SearchGraphs, tours: Array, key: np.uint64, steps: range) -> None:
        population.kick_tours(problems, graphs, tours, _scratch(problems), key, steps.start, steps.stop)


def _scratch(problems: Problems) -> tuple[Trial, Member]:
    nodes = problems.codes.shape[1]
    return Trial.empty(nodes), Member.empty(nodes)
