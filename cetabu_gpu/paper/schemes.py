"""Schemes A, B and C of the paper's Table 1."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from cetabu_gpu.ce.loop import Plan, sample_elite
from cetabu_gpu.ce.reduction import kept_arcs
from cetabu_gpu.paper import ts_ci, ts_sag
from cetabu_gpu.paper.two_opt import Walk
from cetabu_gpu.problem import Array
from cetabu_gpu.run import Run

_PAIRS_IN_A_SLICE = 20_000_000


def run_scheme(run: Run, initial: list[Array], elite: Array | None = None) -> None:
    """A: random starts and TS-CI. B: elite starts and TS-CI. C: elite starts and TS-SAG on the sparse graph.

    An experiment may hand in the elite, so that several searches share one run of CE.
    """
    nodes, settings = len(run.costs), run.settings
    advance: Callable[[Walk, int], bool] = functools.partial(ts_ci.advance, run.costs)
    if settings.method == "paper-a":
        generator = np.random.default_rng(settings.seed)
        starts: Iterator[Array] = (generator.permutation(nodes) for _ in itertools.count())
    else:
        if elite is None:
            elite = sample_elite(run, Plan.of_paper(nodes, settings.ce))
        run.offer(elite[0])
        starts = iter({tour.tobytes(): tour for tour in elite}.values())
        if not run.keep_going():
            return
        if settings.method == "paper-c":
            with run.watch.stage("graph"):
                kept, _ = kept_arcs(run.route, elite, settings.ce.threshold_factor)
                for tour in initial:
                    kept[tour, np.roll(tour, -1)] = True
                advance = functools.partial(ts_sag.advance, ts_sag.Adjacency.of(run.costs, kept))
    with run.watch.stage("search"):
        _multi_start(run, itertools.chain(initial, itertools.islice(starts, settings.tabu.starts)), advance)


def _multi_start(run: Run, starts: Iterator[Array], advance: Callable[[Walk, int], bool]) -> None:
    tabu = run.settings.tabu
    iterations = 1000 if tabu.iterations is None else tabu.iterations
    moves_in_a_slice = max(1, _PAIRS_IN_A_SLICE // len(run.costs) ** 2)
    walks: list[Walk] = []

    def search(_: int, item: int) -> None:
        for done in range(0, iterations, moves_in_a_slice):
            if not (advance(walks[item], min(moves_in_a_slice, iterations - done)) and run.watch.keep_going()):
                break

    while batch := list(itertools.islice(starts, run.workers.count)):
        walks[:] = [Walk.starting_at(tour, run.costs, tabu.tenure) for tour in batch]
        run.workers.each(len(walks), search)
        for walk in walks:  # in order, so that a target is met by the same start on any thread count
            run.offer(walk.best)
            if run.watch.stopped_by == "target" or run.needs_finer_unit:
                return
        if not run.keep_going():
            return
