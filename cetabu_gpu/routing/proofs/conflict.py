"""Find a few stops that cannot all be served, by taking stops out for as long as there is provably no tour.

A stop that is taken out may still serve as a detour, which can be quicker than the direct arc. So a small problem is
tried with those stops optional, and a large one on the quickest paths through them.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.routing.engines.beam import search_beam
from cetabu_gpu.routing.engines.preparation import prepare_space
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoder import Effort, encode_problem
from cetabu_gpu.rules.fields import Period
from cetabu_gpu.rules.kinds.optional import without_lone_halves
from cetabu_gpu.rules.kinds.windows import start_time
from cetabu_gpu.rules.times import fastest_and_longest
from cetabu_gpu.runtime.budget import Budget

_LARGEST_EXACT = 12  # stops
_LARGEST_TRIED = 400  # stops in one try
_LABELS = 300_000  # the beam's width times the stops, in one try
_MOST_WORK = 3_000_000  # the sum of the tries' squared sizes, which takes a second or two
_LEAST_WORK = 10_000  # that a try counts as


def find_conflict(route: Route, rules: Rules, suspects: list[int], budget: Budget) -> list[int]:
    """For a problem that is proven to have no tour. It is all the required stops if no fewer can be shown to do."""
    if rules.function or len(rules.edges) or not shortcuts.CONFLICTS.covers(rules):
        return []
    trials = _Trials(route, rules, budget)
    suspects = [stop for stop in suspects if stop in trials.removable]
    if (rules.one_of or rules.together) and not (trials.has_no_tour(suspects) or trials.has_no_tour(trials.removable)):
        return []
    conflict = suspects if suspects and trials.has_no_tour(suspects) else trials.removable
    # Neighbours in time are taken out together: first by halves, and at last one by one.
    chunk = max(1, len(conflict) // 2)
    while chunk and trials.may_go_on():
        for part in _parts(list(conflict), chunk):
            rest = [stop for stop in conflict if stop not in part]
            if trials.has_no_tour(rest):
                conflict = rest
        chunk = min(chunk // 2, max(1, len(conflict) // 2))
    return sorted(conflict) or sorted({stop for stop in (route.first, route.last) if stop is not None})


def _parts(stops: list[int], size: int) -> Iterator[set[int]]:
    return (set(stops[first : first + size]) for first in range(0, len(stops), size))


class _Trials:
    def __init__(self, route: Route, rules: Rules, budget: Budget) -> None:
        self._route = route
        self._rules = replace(rules, minimise="cost", one_of=(), together=())  # without these it is only easier
        self._budget = budget
        self._size = len(route.problem.costs)
        self._ends = [stop for stop in (route.first, route.last) if stop is not None]
        self._work = 0
        self._arcs: Any = None
        self._quickest: dict[int, Array] = {}
        required = set(range(self._size)) - rules.optional.keys() - set(self._ends)
        self.removable = sorted(required, key=lambda stop: (rules.windows.get(stop) or ((0, math.inf),))[-1][::-1])

    def may_go_on(self) -> bool:
        return self._work < _MOST_WORK and self._budget.in_time()

    def has_no_tour(self, kept: list[int]) -> bool:
        """True only where that is proven."""
        if len(kept) > _LARGEST_TRIED or not self.may_go_on() or not (kept or self._ends):
            return False
        self._work += max(len(kept) ** 2, _LEAST_WORK)
        try:
            easier = self._with_optional(kept) if self._size <= _LARGEST_EXACT else self._on_quickest_paths(kept)
            if easier is None:
                return False
            problem = encode_problem(*easier, Effort(keep_going=self._budget.in_time))
        except NoTourError:
            return True
        except InputError:
            return False
        space, _ = prepare_space(problem, True, 0, self._budget)
        cutoff = problem.forbidden - space.floor
        for width in (8, _LABELS // max(space.nodes, len(kept) ** 2 // 50)):
            found = search_beam(space, width, cutoff, self._budget.in_time)
            if found is None or found.route is not None or found.bound >= cutoff:
                return found is not None and found.route is None
        return False

    def _with_optional(self, kept: list[int]) -> tuple[Route, Rules]:
        others = dict.fromkeys(set(range(self._size)) - {*kept, *self._ends}, 0.0)
        return self._route, replace(self._rules, optional=without_lone_halves(self._rules, others), importance={})

    def _on_quickest_paths(self, kept: list[int]) -> tuple[Route, Rules] | None:
        route = self._route
        rules = self._rules
        if route.first is None and any(start_time(rules, stop) < 0 for stop in rules.windows):
            return None  # another first stop would start the clock sooner
        stops = list(dict.fromkeys([*self._ends, *kept]))
        times = self._quickest_between(stops)
        counts = Counter(rules.places)  # a stop that is taken out may have spared another its setup
        setup = {stop: time for stop, time in rules.setup.items() if counts[rules.places[stop]] == 1}
        easier = replace(rules, durations=None, traffic=self._factors(), setup=setup, optional={}, importance={})
        first = None if route.first is None else 0
        ends = () if route.last is None else (stops.index(route.last),)
        smaller = Route(Problem(np.where(times < np.inf, 0.0, np.inf)), first, ends, route.closed)
        return smaller, replace(easier.restricted(stops), durations=times)

    def _factors(self) -> tuple[Period, ...]:
        """Traffic that slows all legs alike leaves the quickest paths as they are. Other traffic is left out."""
        traffic = self._rules.traffic
        return traffic if all(period.durations is None for period in traffic) else ()

    def _quickest_between(self, stops: list[int]) -> Array:
        from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

        rules = replace(self._rules, traffic=()) if self._factors() else self._rules
        service = np.array([0 if self._factors() else rules.service.get(stop, 0) for stop in range(self._size)], float)
        if self._arcs is None:
            legs = fastest_and_longest(self._route, rules)[0] if rules.has_clock else np.zeros((self._size,) * 2)
            legs = np.where(np.isfinite(self._route.problem.costs), legs + service[:, None], np.inf)
            np.fill_diagonal(legs, np.inf)
            self._arcs = csgraph_from_dense(legs, null_value=np.inf)
        for stop in stops:
            if stop not in self._quickest:
                self._work += self._size**2 // 1000
                self._quickest[stop] = np.maximum(dijkstra(self._arcs, indices=stop) - service[stop], 0)
        times = np.array([self._quickest[stop][stops] for stop in stops])
        return np.where(times == np.rint(times), times, times * (1 - 1e-12))  # sums of floats may have rounded up
