"""Schemes A, B and C of the paper's Table 1."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from cetabu_gpu.ce.loop import Sampling
from cetabu_gpu.ce.reduction import kept_arcs
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import following
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.elite import sample_elite
from cetabu_gpu.tour.paper import ts_ci, ts_sag
from cetabu_gpu.tour.paper.multi_start import Advance, multi_start
from cetabu_gpu.tour.task import Task


def scheme_a(task: Task, budget: Budget, best: Incumbent) -> None:
    """Random starts, and TS-CI."""
    generator = np.random.default_rng(task.settings.seed)
    starts = (generator.permutation(len(task.costs)) for _ in itertools.count())
    _search(task, starts, functools.partial(ts_ci.advance, task.costs), budget, best)


def scheme_b(task: Task, budget: Budget, best: Incumbent) -> None:
    """Elite starts, and TS-CI."""
    search_complete_graph(find_elite(task, budget, best), task, budget, best)


def scheme_c(task: Task, budget: Budget, best: Incumbent) -> None:
    """Elite starts, and TS-SAG on the sparse graph."""
    search_sparse_graph(find_elite(task, budget, best), task, budget, best)


def find_elite(task: Task, budget: Budget, best: Incumbent) -> Array:
    sampling = Sampling.of_paper(len(task.costs), task.settings.ce)
    if len(task.costs) == 1:
        return np.zeros((sampling.elite, 1), np.uint16)
    return sample_elite(task.costs, sampling, task.settings.seed, task.backends, budget, best)


def search_complete_graph(elite: Array, task: Task, budget: Budget, best: Incumbent) -> None:
    if budget.keep_going():
        _search(task, _distinct(elite), functools.partial(ts_ci.advance, task.costs), budget, best)


def search_sparse_graph(elite: Array, task: Task, budget: Budget, best: Incumbent) -> None:
    if budget.keep_going():
        with budget.stage("graph"):
            kept, _ = kept_arcs(task.encoding.route, elite, task.settings.ce.threshold_factor)
            for tour in task.initial:
                kept[tour, following(tour)] = True
            graph = ts_sag.Adjacency.of(task.costs, kept)
        _search(task, _distinct(elite), functools.partial(ts_sag.advance, graph), budget, best)


def _distinct(tours: Array) -> Iterator[Array]:
    return iter({tour.tobytes(): tour for tour in tours}.values())


def _search(task: Task, starts: Iterator[Array], advance: Advance, budget: Budget, best: Incumbent) -> None:
    tabu = task.settings.tabu
    starts = itertools.chain(task.initial, itertools.islice(starts, tabu.starts))
    multi_start(task.costs, starts, advance, tabu, budget, best)
