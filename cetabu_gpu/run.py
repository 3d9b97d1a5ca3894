"""The state that the stages of one solve share: the costs, the threads, the best tour and the best bound."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from cetabu_gpu.adapters import as_problem
from cetabu_gpu.ce.choice import Backends
from cetabu_gpu.encoding import LARGEST_TOTAL, Encoding, encode
from cetabu_gpu.errors import InputError, NoTourError
from cetabu_gpu.params import Settings
from cetabu_gpu.problem import Array
from cetabu_gpu.result import Progress, Result
from cetabu_gpu.route import Route
from cetabu_gpu.stop import OnProgress, Watch
from cpu_fallback.workers import Workers


class Run:
    """Totals and bounds here are in the encoding's codes. Only `cost` and the history are the caller's."""

    def __init__(self, route: Route, settings: Settings, watch: Watch, workers: Workers) -> None:
        self.route, self.settings, self.watch, self.workers = route, settings, watch, workers
        self.backends = Backends(settings.backend, workers)
        self.tour: Array = np.arange(route.nodes, dtype=np.uint16)
        self.cost: float = math.inf
        self.history: list[Progress] = []
        self.total = 2 * LARGEST_TOTAL
        self.bound: Fraction | int = 0
        with watch.stage("prepare"):
            self.encoding: Encoding = encode(route)

    @property
    def costs(self) -> Array:
        return self.encoding.costs

    @property
    def cutoff(self) -> int:
        """A bound this high settles the problem: the best tour is optimal, or there is no tour."""
        if self.total >= self.encoding.forbidden:
            return self.encoding.forbidden
        return self.total - self.encoding.tolerance(self.total)

    @property
    def settled(self) -> bool:
        return self.bound > self.cutoff - 1  # totals are whole, so a bound rounds up

    @property
    def needs_finer_unit(self) -> bool:
        return self.encoding.is_coarse(self.total)

    def keep_going(self) -> bool:
        return not (self.settled or self.needs_finer_unit) and self.watch.keep_going()

    def offer(self, tour: Array) -> None:
        """Keep a tour if it is the best so far."""
        total = self.encoding.total(tour)
        if total >= self.total + (0 if self.encoding.exact else len(tour)):
            return
        cost = self.route.cost(tour)
        if cost < self.cost or (self.cost == math.inf and total < self.total):
            self.tour, self.total, self.cost = tour.astype(np.uint16), total, cost
            if cost < math.inf:
                self._record(cost)
                if self.settings.target is not None and cost <= self.settings.target:
                    self.watch.stop("target")
                self.watch.report()

    def note(self, total: int) -> None:
        """Record the total of a tour that is still on a device, and will be offered later."""
        if self.encoding.exact and total < min(self.total, self.encoding.forbidden):
            self._record(self.encoding.bound(total))

    def _record(self, cost: float) -> None:
        while self.history and (self.history[-1].cost or 0) <= cost:
            self.history.pop()
        self.history.append(Progress(self.watch.stage_name, self.watch.seconds, cost))
        self.watch.best_cost = cost

    def raise_bound(self, bound: Fraction | int) -> None:
        self.bound = max(self.bound, bound)

    def refine_unit(self) -> None:
        """Encode the costs again, capped at the best tour."""
        with self.watch.stage("prepare"):
            self.backends.release()
            del self.encoding  # frees the matrix first
            self.encoding = encode(self.route, self.tour)
            self.total, self.bound = self.encoding.total(self.tour), 0

    def require_tour(self) -> None:
        if self.cost < math.inf:
            return
        name, kind = self.route.problem.name, "tour" if self.route.closed else "path"
        if self.bound > self.encoding.forbidden - 1:
            raise NoTourError(f"{name}: no {kind} exists, because every order of the nodes needs a forbidden move.")
        raise NoTourError(
            f"{name}: no {kind} was found in the time given, but one may exist. "
            "Give a longer time limit, or ask for a proof (--prove).",
            proven=False,
        )

    def result(self) -> Result:
        self.require_tour()
        self.encoding.check_exact(self.tour)
        settings, stops = self.settings, self.route.stops(self.tour)
        bound = gap = None
        if self.settled and self.encoding.exact:
            bound, gap = self.cost, 0.0
        elif settings.method == "auto" or settings.prove or self.settled:
            bound = min(self.cost, self.encoding.bound(math.ceil(self.bound)))
            gap = (self.cost - bound) / abs(bound) if bound else None
        finished = "optimal" if self.settled else "converged" if settings.method == "auto" else "iterations"
        return Result(
            name=self.route.problem.name,
            tour=stops.tolist(),
            labels=[self.route.problem.labels[stop] for stop in stops],
            cost=self.cost,
            legs=self.route.legs(stops),
            closed=self.route.closed,
            status="optimal" if self.settled else "feasible",
            lower_bound=bound,
            gap=gap if gap != math.inf else None,
            stopped_by=self.watch.stopped_by or finished,
            method=settings.method,
            backend=self.backends.used,
            seed=settings.seed,
            seconds=self.watch.seconds,
            timings=self.watch.timings,
            history=self.history,
        )


@contextmanager
def running(
    problem: Any, settings: Settings, on_progress: OnProgress, start: Hashable = None, end: Hashable = None,
    closed: bool = True,
) -> Iterator[Run]:  # fmt: skip
    """Begin a solve: its clock, its hold on Ctrl-C, and its threads."""
    if on_progress is not None and not callable(on_progress):
        raise InputError(f"on_progress must be a function, not {on_progress!r}.")
    watch = Watch(settings.time_limit, on_progress)
    route = Route.of(as_problem(problem), start, end, closed)
    with watch, Workers(settings.threads) as workers:
        yield Run(route, settings, watch, workers)
