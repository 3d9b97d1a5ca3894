"""The methods of `preprocess` that give a graph worth feeding to another solver."""

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment, solve_assignment
from cetabu_gpu.bounds.elimination import possible_arcs
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import following
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.auto import first_elite
from cetabu_gpu.tour.exact import LARGEST_TINY, solve_tiny
from cetabu_gpu.tour.rounds import first_population
from cetabu_gpu.tour.task import Task

# Arcs a node, on average. Each one slows the other solver severalfold. They are there to save an optimum that the
# search has missed, which it seldom does on small problems, so their number grows with the size.
_FEWEST_ARCS = 3
_MOST_ARCS = 7
_NODES_AN_ARC = 50
_SEARCH_SHARE = 0.5  # of a time limit, where the rest is for the duals of a certificate


class Thinning:
    """After a method has run, `tours` are the elite and `arcs` the graph, as tail * n + head."""

    def __init__(self) -> None:
        self.tours = np.zeros((0, 0), np.uint16)
        self.arcs = np.zeros(0, np.int64)

    def keep_likely_arcs(self, task: Task, budget: Budget, best: Incumbent) -> None:
        """The elite's arcs, then those that most local optima share, and then those of lowest reduced cost."""
        nodes = len(task.costs)
        _, optima, ranked = self._search(task, budget, best)
        shared, uses = np.unique(_arcs_of(optima), return_counts=True)
        wanted = np.concatenate([_arcs_of(self.tours), shared[np.argsort(-uses, kind="stable")], ranked])
        wanted = wanted[np.sort(np.unique(wanted, return_index=True)[1])]
        each = min(max(nodes // _NODES_AN_ARC, _FEWEST_ARCS), _MOST_ARCS)
        self.arcs = wanted[task.costs.ravel()[wanted] < task.encoding.forbidden][: each * nodes]

    def keep_possible_arcs(self, task: Task, budget: Budget, best: Incumbent) -> None:
        """Every arc of every optimal tour, by reduced costs against the best tour."""
        assignment = self._search(task, budget.share(_SEARCH_SHARE), best)[0]
        if best.has_tour and len(task.costs) > 1 and not (best.needs_finer_unit and budget.in_time()):
            with budget.stage("bound"):
                assignment = assignment or solve_assignment(task.costs, budget.in_time)
                self.arcs = possible_arcs(task.costs, assignment, budget, best)

    def _search(self, task: Task, budget: Budget, best: Incumbent) -> tuple[Assignment | None, Array, Array]:
        """The default method's first round. Returns the assignment, the round's starts, and each node's best arcs."""
        nodes = len(task.costs)
        rounds = None
        assignment = None
        if nodes <= LARGEST_TINY:
            solve_tiny(task, budget, best)
        else:
            assignment, rounds = first_elite(task, budget, best)
        if rounds is None:
            self.tours = best.tour[None]
            return assignment, self.tours, np.zeros(0, np.int64)
        rounds.breed_with_elite(first_population(task, best.tour), budget)
        tours = {task.encoding.total(tour): tour for tour in [*rounds.elite, *rounds.starts[:_FEWEST_ARCS], best.tour]}
        elite = [tours[total] for total in sorted(tours)[:_FEWEST_ARCS] if total < task.encoding.forbidden]
        self.tours = np.array(elite or [best.tour])
        return assignment, rounds.starts, (np.arange(nodes) * nodes + rounds.ranked_heads.T).ravel()


def _arcs_of(tours: Array) -> Array:
    return (tours.astype(np.int64) * tours.shape[1] + following(tours)).ravel()
