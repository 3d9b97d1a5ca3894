"""The rounds of the default method. A round samples starts by CE, improves them by TS-SAG, and recombines them."""

import itertools
import math
from dataclasses import replace

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.ce.loop import Sampling, uniform_table
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.elite import sample_elite
from cetabu_gpu.tour.plain.graph import learnt_table, prior_table, runs_both_ways
from cetabu_gpu.tour.plain.guides import Guides
from cetabu_gpu.tour.plain.prior import Prior, patch_assignment, rank_by, with_arcs_between
from cetabu_gpu.tour.plain.recombination import FEWEST_MEMBERS, recombine
from cetabu_gpu.tour.plain.stages import improve_tours, mend_tours, rejoin_dead_ends
from cetabu_gpu.tour.task import Task

_ALWAYS_SEARCHED = 1000  # up to this size, even a time limit of zero leaves room for one descent
_LARGEST_ELITE = 8  # enough to teach CE varied arcs, and few enough that all are good
# Dives come in batches that end at these numbers. The next batch is made if the gap, times its end, is under a tenth:
# the closer the assignment's bound, the likelier a dive is to meet it.
_DIVE_BATCHES = (1, 3, 8)
_GAP_WORTH_A_DIVE = 0.1
# The first population. Tours stop improving at about 150 members, and small problems need fewer.
_BASE_MEMBERS = 50
_MEMBERS_A_NODE = 0.25
_MOST_FIRST_MEMBERS = 150
_FIRST_CELLS = 200_000  # members times nodes, so that the default time of large problems grows slowly
_FEWEST_FIRST_MEMBERS = 50  # below this, the tours of large problems get markedly worse
# Roads converge easily. Fewer members and less patience cost them 0.002%, and would cost other classes up to 0.2%.
_ROAD_MEMBERS = 0.75
_ROAD_PATIENCE = 0.5
_LARGEST_EASY_ROADS = 600  # nodes. Beyond, a population goes longer between gains.
_GROWTH = 2  # of the population from round to round, so that the last round has most of a time limit
_MOST_MEMBERS = 1000
_MOST_CELLS = 4_000_000  # these bound the memory
_STARTS_SHARE = 0.2  # of the time left. What has not been improved by then would be culled anyway.
_GUIDED_SHARE = 0.25  # more starts, drawn from the caller's prior alone, so that a poor one spoils none of the others
_SAMPLES_A_START = 2  # selection among more costs time and adds nothing that TS-SAG does not
_TIED_SHARE = 0.25  # of the nodes, whose whole lists have a reduced cost of 0. Roads in whole minutes stay under it.
_TIED_ARCS = 32  # a list then, and 16 are too few
_TIED_CELLS = 70_000  # members times nodes: about a second
_MOST_TIED_MEMBERS = 600  # with half as many, four runs in ten end a unit short
_PROBING_MEMBERS = 80  # as many as a first round has at such sizes
_MEMBERS_A_SHARED_ARC = 60  # an arc joins the graph if one member in this many has it


def find_prior(task: Task, assignment: Assignment, budget: Budget, best: Incumbent) -> Prior | None:
    """None if there is no time for it."""
    if len(task.costs) > _ALWAYS_SEARCHED and not budget.keep_going():
        return None
    flat = np.zeros(len(task.costs), np.int64)
    row, column = (assignment.row, assignment.column) if task.settings.ce.prior else (flat, flat)
    prior = rank_by(task.costs, row, column, best.tour, budget)
    zones = task.encoding.route.zones
    return with_arcs_between(zones, prior, best.tour, budget) if zones and prior else prior


def _is_like_roads(costs: Array, tour: Array) -> bool:
    return len(costs) <= _LARGEST_EASY_ROADS and runs_both_ways(costs, tour)


def first_population(task: Task, tour: Array) -> int:
    nodes = len(task.costs)
    affordable = max(_FEWEST_FIRST_MEMBERS, _FIRST_CELLS // nodes)
    share = _ROAD_MEMBERS if _is_like_roads(task.costs, tour) else 1
    wanted = share * (_BASE_MEMBERS + _MEMBERS_A_NODE * nodes)
    return task.settings.tabu.starts or int(min(wanted, _MOST_FIRST_MEMBERS, affordable))


def next_population(task: Task, members: int) -> int:
    settings = task.settings
    if settings.tabu.starts or settings.time_limit is None or not settings.recombination.enabled:
        return members
    return max(FEWEST_MEMBERS, min(_GROWTH * members, _MOST_MEMBERS, _MOST_CELLS // len(task.costs)))


class Rounds:
    """Keeps the elite: the best few tours of the rounds so far, best first."""

    def __init__(self, task: Task, prior: Prior, best: Incumbent) -> None:
        weights = task.encoding.route.prior
        self._guides = None if weights is None else Guides.of(weights, prior.ranking)
        if self._guides:
            prior = prior._replace(ranking=self._guides.widen(prior.ranking))
            prior = prior._replace(graph=prior.with_arcs_of(best.tour[None], 1))
        self._task = task
        self.prior = prior
        self._graph = prior.graph
        self._best = best
        self._seeds = (task.seed_of("step", step) for step in itertools.count())
        self._table = prior_table(prior.ranking) if task.settings.ce.prior else uniform_table(len(task.costs))
        self.elite = np.array([best.tour, *task.initial])
        self._guests = self.elite[:0]
        self.crossings = 0
        self.ranked_heads = prior.ranking.heads
        self.starts = self.elite[:0]  # of the first round: varied local optima

    def start_from_dives(self, assignment: Assignment, budget: Budget) -> None:
        """The first elite: the given tours and dives from the assignment, improved."""
        task = self._task
        given = self._improve(self.elite, budget)
        self.elite = given
        is_affordable = len(task.costs) <= _ALWAYS_SEARCHED or budget.keep_going()
        if not (task.settings.ce.prior and assignment.complete and is_affordable):
            return
        self.elite = given[:0]
        for first, stop in itertools.pairwise((0, *_DIVE_BATCHES)):
            if first and not (budget.keep_going() and self._is_worth_diving(assignment, stop)):
                break
            dives = patch_assignment(self._graph, assignment, range(first, stop), task.settings.seed, budget)
            self._update_elite(self._improve(dives, budget))
        self.elite = np.vstack([self.elite, given[: len(task.initial)]])

    def close_gaps(self, budget: Budget) -> None:
        """Where no tour is known yet, seek a few by rotations."""
        if not self._best.has_tour and budget.keep_going():
            tours = np.repeat(self._best.tour[None], _LARGEST_ELITE, axis=0)
            tours = mend_tours(self._graph, tours, self._task.encoding.forbidden, next(self._seeds), budget)
            self._update_elite(self._improve(tours, budget))

    def breed_with_elite(self, members: int, budget: Budget) -> None:
        """The first round. The elite join its population, and only the best of them outlasts it."""
        if budget.keep_going():
            self._update_elite(self._best.tour[None])
            self.starts = self._starts(self._table, self._task.settings.ce.iterations, members, budget)
            if self._guides:
                guided = self._starts(self._guides.table(), 1, int(_GUIDED_SHARE * members), budget)
                self.starts = np.vstack([self.starts, guided])
            winners = self._breed(np.vstack([self.starts, self.elite]), budget)
            self.elite = self.elite[:1]
            self._update_elite(winners)

    def breed_afresh(self, members: int, budget: Budget) -> int | None:
        """A round that knows nothing of the others, so that its winner has other arcs to offer. Returns its total."""
        if not budget.keep_going():
            return None
        winners = self._breed(self._starts(self._table, self._task.settings.ce.iterations, members, budget), budget)
        self._update_elite(winners)
        return self._task.encoding.total(winners[0]) if len(winners) else None

    def breed_among_ties(self, is_doubtful: bool, budget: Budget) -> None:
        """Where many arcs are equally good, short lists miss some of the optimum, and a small population drifts.

        A large one is bred only where there is doubt, or where a small one on long lists ends at another total.
        """
        graph = self.prior.graph
        members = _TIED_CELLS // len(graph.costs)
        has_ties = np.mean(self.prior.ranking.head_costs[:, -1] == 0) > _TIED_SHARE
        if not has_ties or members <= _MOST_FIRST_MEMBERS or self._task.settings.tabu.starts or not budget.keep_going():
            return
        with budget.stage("prior"):
            wider = rank_by(graph.costs, graph.row, graph.column, self._best.tour, budget, _TIED_ARCS)
        self.prior = wider or self.prior
        self._graph = self.prior.graph
        total = self._best.total
        if is_doubtful or self.breed_afresh(_PROBING_MEMBERS, budget) != total:
            self.breed_afresh(min(members, _MOST_TIED_MEMBERS), budget)

    def invite(self, tour: Array) -> None:
        """A tour from elsewhere. The best few of those join the elite when it is next renewed."""
        self._guests = self._best_of([*self._guests, tour])

    def renew(self, members: int, budget: Budget) -> None:
        """A round whose starts come from a model of the elite, and which they join."""
        if budget.keep_going():
            if len(self._guests):
                self._update_elite(self._guests[: _LARGEST_ELITE // 2])
            table = learnt_table(self._table, self.elite) if self._task.settings.ce.learn else self._table
            self._update_elite(self._breed(np.vstack([self._starts(table, 1, members, budget), self.elite]), budget))

    def _is_worth_diving(self, assignment: Assignment, dives: int) -> bool:
        total = self._task.encoding.total(self.elite[0])
        return dives * (total - assignment.bound) < _GAP_WORTH_A_DIVE * abs(self._task.encoding.uncoded(total))

    def _starts(self, table: Array, iterations: int, members: int, budget: Budget) -> Array:
        task = self._task
        ce = self._task.settings.ce
        members = max(2, members)
        samples = ce.samples or ce.samples_for(members) or _SAMPLES_A_START * int(ce.elite or members)
        sampling = Sampling(table, samples, ce.elite_among(samples) or min(members, samples), iterations, ce.smoothing)
        tours = sample_elite(task.costs, sampling, next(self._seeds), task.backends, budget, self._best)[:members]
        if not budget.in_time():
            return tours[:0]
        tours = rejoin_dead_ends(self._graph, tours, budget)
        return self._improve(tours, budget.share(_STARTS_SHARE) if task.settings.recombination.enabled else budget)

    def _improve(self, tours: Array, budget: Budget) -> Array:
        return improve_tours(self._graph, tours, self._task.settings.tabu, next(self._seeds), budget, self._best)

    def _breed(self, tours: Array, budget: Budget) -> Array:
        params = self._task.settings.recombination
        if not (params.enabled and len(tours) > 1 and budget.keep_going()):
            return tours[:_LARGEST_ELITE]
        if _is_like_roads(self._task.costs, self._best.tour):
            params = replace(params, patience=math.ceil(_ROAD_PATIENCE * params.patience))
        with budget.stage("graph"):
            self._graph = self.prior.with_arcs_of(tours, max(2, len(tours) // _MEMBERS_A_SHARED_ARC))
        offspring = recombine(self._graph, tours, params, next(self._seeds), budget, self._best)
        self.crossings += offspring.crossings
        budget.count_routes(offspring.crossings * params.children)
        return offspring.tour[None]

    def _update_elite(self, tours: Array) -> None:
        self.elite = self._best_of([*self.elite, *tours[:_LARGEST_ELITE]])

    def _best_of(self, tours: list[Array]) -> Array:
        by_total = {self._task.encoding.total(tour): tour for tour in tours}
        return np.array([by_total[total] for total in sorted(by_total)[:_LARGEST_ELITE]])
