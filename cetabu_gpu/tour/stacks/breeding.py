"""The default search of a block: the assignment and its cheap proof, CE's starts, and rounds of crossing and kicks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.tour.stacks.passes import Block
from cpu_fallback.stacks.arrays import GUIDES, IS_DONE, LISTED, Populations, Problems, SearchEffort, SearchGraphs

LARGEST_BY_SUBSETS = 12  # nodes
# By the nodes, the members that keep road tours as cheap as LKH's in the mean. From `benchmarks.stacks`.
_MEMBERS = {13: 5, 20: 6, 50: 22, 100: 42, 200: 58, 256: 72}
_FEWEST_MEMBERS = 2
_MOST_MEMBERS = 512  # so that a round ends soon. More effort makes the search more patient.
_CROSSINGS = 8  # kicks alone end 0.03% dearer at 100 stops, with twice the work
_KICKS = 4  # crossings alone end as much dearer on roads in whole minutes
_PATIENCE = 6
_AGREED_PATIENCE = 2  # with none, 3-SAT reductions stop among the many tours that miss one clause
_MOST_ROUNDS = 20  # later ones gain under 0.01% in all


class Breeding(NamedTuple):
    members: int
    effort: SearchEffort
    key: np.uint64
    keep_going: Callable[[], bool]

    @classmethod
    def of(cls, nodes: int, effort: float, key: np.uint64, keep_going: Callable[[], bool]) -> "Breeding":
        """`effort` is a multiple of the default work."""
        wanted = effort * np.interp(nodes, list(_MEMBERS), list(_MEMBERS.values()))
        members = min(max(_FEWEST_MEMBERS, round(wanted)), _MOST_MEMBERS)
        stretch = wanted / members if not _FEWEST_MEMBERS <= wanted <= _MOST_MEMBERS else 1
        rounds = (math.ceil(stretch * default) for default in (_MOST_ROUNDS, _PATIENCE, _AGREED_PATIENCE))
        return cls(members, SearchEffort(_CROSSINGS, _KICKS, *rounds), key, keep_going)

    def search(self, backend: StackBackend, block: Block, problems: Problems) -> Any:
        """A method for `run_passes`."""
        if block.costs.shape[1] <= LARGEST_BY_SUBSETS:
            backend.solve_by_subsets(problems)
            return problems.tours[:, None]
        backend.assign(problems)
        backend.branch_on_assignments(problems)
        block.keep_cheapest(backend, problems.tours[:, None])  # the rounds compare tours in fewer bits
        self.breed(backend, problems, block.priors, block.starts)
        return problems.tours[:, None]

    def breed(self, backend: StackBackend, problems: Problems, priors: Any, starts: Any) -> None:
        """For the problems that are not done. Each gets its first round, whatever the time."""
        if not (left := _count_open(backend, problems)):
            return
        count, nodes = problems.tours.shape
        graphs = sparse_graphs(backend, problems, priors)
        members = backend.arrays.empty((count, 2, self.members, nodes), np.uint16)
        populations = Populations(starts, members, backend.arrays.empty((count, 2, self.members), np.int32))
        trials = self.effort.crossings + self.effort.kicks
        while left:
            rounds = max(1, backend.trials_in_a_call(left * self.members, nodes) // trials)
            backend.breed(problems, graphs, populations, self.effort, self.key, rounds)
            left = _count_open(backend, problems)
            if left and not self.keep_going():
                return


def _count_open(backend: StackBackend, problems: Problems) -> int:
    return int(np.count_nonzero(backend.download(problems.facts)[:, IS_DONE] == 0))


def sparse_graphs(backend: StackBackend, problems: Problems, priors: Any) -> SearchGraphs:
    count, nodes = problems.tours.shape
    graphs = SearchGraphs(
        costs=backend.arrays.empty((count, nodes, nodes), np.int32),
        lists=backend.arrays.empty((count, nodes, LISTED), np.uint32),
        guides=backend.arrays.empty((len(priors), nodes, GUIDES), np.uint32),
    )
    backend.list_arcs(problems, priors, graphs)
    return graphs
