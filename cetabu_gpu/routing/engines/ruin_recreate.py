"""Ruin and recreate as an engine: a first route at once, and then coolings of the best one."""

import itertools
from dataclasses import replace

import numpy as np

from cetabu_gpu.model.problem import lowest_columns, row_slices
from cetabu_gpu.routing.engines.draft import Details, Draft
from cetabu_gpu.routing.engines.engine import Elite, Report
from cetabu_gpu.routing.engines.ruin import RuinSlice, run_slice
from cetabu_gpu.routing.engines.ruin_state import NO_PARTNER, Search, Stops
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.coding import Tightened
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.rules import HARD, LOADED, REQUIRED, TOGETHER, EncodedRules

_NEIGHBOURS = 48  # enough to find twenty stops to cut, even where most are out
_STRING = 10  # stops. Longer strings repair more slowly, and gain nothing where all are served.
_HEAT = 3.0  # the first temperature, over the mean arc. With less, a day's slots keep their first order.
_COOLING = 100.0  # the first temperature over the last, by when nearly every accepted step gains
# Where stops are skipped, what counts is their penalties. Routes then differ in whole stretches.
_SKIPPING_HEAT = 3.0  # over the mean penalty
_SKIPPING_COOLING = 25.0  # colder than that, no stop is traded for another
_SKIPPING_STRING = 15
_GUIDE = 0.2  # where time is minimised, the weight of the time on the road, which waits would hide
# A route may run late at a price, which lets the search cross between tours. The price follows its success.
_ON_TIME = 0.5  # the share of steps that it aims at
_PRICE_STEP = 1.2  # a slice, so that it crosses its range within a short run
_FIRST_PRICE = 5.0  # over the fair one
_PRICE_RANGE = (0.5, 6.0)  # likewise. A higher price freezes the route.
_LAST_PART = 0.15  # of a run, in which the price may pass that range, so that the run ends on time
_LAST_PRICE = 600.0
_STRICT_PRICE = 1000.0  # for the first route, which should be late only where it must
_WALKS = 2  # without a time limit, where their number must not depend on the threads
_FIRST_STEPS = 3.0  # for each stop
_MOST_FIRST_WORK = 1_000_000  # steps times stops
_WORK_IN_A_SLICE = 100_000  # likewise: some 10 ms
_FEWEST_SLICES = 20
_WALKED_WORK = 8  # how many times longer a step takes where the rules need the whole walk
_NOBODY = np.zeros(0, np.uint16)


def nearest_nodes(costs: Array, transposed: Array) -> Array:
    nearest = np.empty((len(costs), min(_NEIGHBOURS, len(costs))), np.uint16)
    for rows in row_slices(len(costs)):
        distance = np.minimum(costs[rows], transposed[rows])
        np.fill_diagonal(distance[:, rows], -1)
        nearest[rows] = lowest_columns(distance, nearest.shape[1])
    return nearest


def _describe_stops(rules: EncodedRules, known: Tightened, loose_pairs: Array, shipments: Array) -> Stops:
    nodes = rules.end + 1
    is_pinned = np.zeros(nodes, bool)
    is_pinned[[0, rules.end]] = True
    is_required = rules.stops["penalty"] == REQUIRED
    for arcs in (known.allowed[0], known.allowed[:, -1]):  # an open path's named start and end
        if rules.is_open and arcs.sum() == 1:
            is_pinned |= arcs & is_required
    ordering = np.zeros((0, 0), np.int8)
    if len(rules.pairs):
        ordering = known.before.view(np.int8) - known.before.T.view(np.int8)
        ordered = loose_pairs[loose_pairs["kind"] != TOGETHER]
        ordering[ordered["first"], ordered["second"]] = 1
        ordering[ordered["second"], ordered["first"]] = -1
    partner = np.full(nodes, NO_PARTNER, np.int64)
    for pickup, drop in shipments.tolist():
        is_free = (partner[[pickup, drop]] == NO_PARTNER).all() and not is_pinned[[pickup, drop]].any()
        if is_free and len(ordering) and (rules.cargo[pickup, LOADED].any() or not is_required[pickup]):
            partner[[pickup, drop]] = drop, pickup
            ordering[pickup, drop] = 1
            ordering[drop, pickup] = -1
    into = np.ascontiguousarray(rules.costs.T)
    closes = rules.windows["closes"][rules.stops["last_window"]]
    return Stops(
        neighbours=nearest_nodes(rules.costs, into),
        into=into,
        ordering=np.ascontiguousarray(ordering),
        partner=partner,
        is_pinned=is_pinned,
        width=(np.minimum(closes, rules.violation) - rules.stops["opens"]).astype(float),
        guide=_GUIDE if rules.time_price else 1e-9,
        has_loose_pairs=len(loose_pairs) > 0,
    )


def _fair_price(rules: EncodedRules, stops: Stops) -> float:
    """Of a unit of time: what short legs cost, or the stops' penalties, for the time that they take."""
    if not rules.is_timed:
        return float(rules.forbidden)
    tails = np.arange(rules.end + 1)[:, None]
    heads = stops.neighbours[:, 1:_STRING]
    costs = rules.costs[tails, heads]
    is_allowed = costs < rules.forbidden
    if not is_allowed.any():
        return 1.0
    time = max(float(rules.times[tails, heads][is_allowed].mean()), 1.0)
    value = float(costs[is_allowed].mean()) if rules.pays_arcs or rules.time_price else 0.0
    late_price = float(np.maximum(rules.stops["late_price"], 0).mean()) / 2**rules.price_shift
    return max(value, float(rules.stops["penalty"].mean()), 1.0) / time + late_price


class RuinAndRecreate:
    """An effort is a step: one ruin, and its repair."""

    growth = 2.0

    def __init__(self, rules: EncodedRules, stops: Stops, is_walked: bool, elite: Elite, seed: int) -> None:
        self._rules = rules
        self._stops = stops
        self._elite = elite
        self._seed = seed
        self._runs = itertools.count()
        self._nodes = rules.end + 1
        self._is_walked = is_walked
        self._work = self._nodes * (_WALKED_WORK if self._is_walked else 1)
        self._fair_price = _fair_price(rules, self._stops)
        self._price = _FIRST_PRICE * self._fair_price
        self._nearest_miss: Search | None = None  # the last search, for as long as there is no tour
        self.first_effort = min(_FIRST_STEPS * self._nodes, _MOST_FIRST_WORK / self._work)

    @classmethod
    def of(cls, problem: EncodedProblem, elite: Elite, seed: int) -> "RuinAndRecreate":
        stops = _describe_stops(problem.rules, problem.known, problem.loose_pairs, problem.shipments)
        return cls(problem.rules, stops, not shortcuts.QUICK_INSERTION.covers(problem.declared), elite, seed)

    def strict(self, problem: EncodedProblem) -> "RuinAndRecreate | None":
        """One for which no window is soft, if lateness is dear and that makes it quick. Its routes hold here too."""
        stops = self._rules.stops.copy()
        prices = stops["late_price"][stops["late_price"] != HARD] / 2**self._rules.price_shift
        if not (len(prices) and shortcuts.QUICK_INSERTION.covers(replace(problem.declared, late={}))):
            return None
        stops["late_price"] = HARD
        strict = RuinAndRecreate(self._rules._replace(stops=stops), self._stops, False, self._elite, self._seed)
        return strict if np.median(prices) >= strict._fair_price / 2 else None

    def _search_from(self, order: Array) -> Search:
        rules = self._rules
        length = rules.route_length
        search = Search(
            current=Draft.empty(rules),
            trial=Draft.empty(rules),
            details=Details.empty(self._nodes if self._is_walked else 0),
            position=np.zeros(self._nodes, np.uint16),
            pending=np.zeros(self._nodes, np.uint16),
            keys=np.zeros(self._nodes),
            route=np.zeros(length, np.uint16),
            route_position=np.zeros(length, np.uint16),
            best_route=np.arange(length, dtype=np.uint16),
            best_score=np.array([2**62]),
        )
        search.current.order[: len(order)] = order
        search.current.size[0] = len(order)
        return search

    def build_first_route(self, budget: Budget, best: Incumbent, skeleton: Array | None = None) -> None:
        """Into a route of some stops, if there is one. Required stops go in first, the narrowest windows ahead."""
        stops = self._stops
        skeleton = np.flatnonzero(stops.is_pinned) if skeleton is None else skeleton
        search = self._search_from(skeleton)
        penalties = self._rules.stops["penalty"]
        order = np.lexsort((stops.width, -penalties, penalties != REQUIRED))
        newcomers = order[~np.isin(order, skeleton)].astype(np.uint16)
        may_skip = self._rules.stops["penalty"].max() >= 0
        strict = float(self._rules.forbidden) if may_skip else self._fair_price * _STRICT_PRICE
        for part in np.array_split(newcomers, 1 + len(newcomers) * self._work // (20 * _WORK_IN_A_SLICE)):
            run_slice(
                self._rules, stops, search, part, RuinSlice(0, 0.0, strict, _STRING, stream(self._seed, "first route"))
            )
            if not budget.in_time():
                break
        self._nearest_miss = search
        best.offer(search.best_route)

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        if self._rules.end < 2:
            return Report(0, None)
        if best.has_tour or self._nearest_miss is None:
            order = best.tour[: int(np.argmax(best.tour == self._rules.end)) + 1]
            order = order[order < self._nodes]
        else:
            order = self._nearest_miss.current.order[: self._nearest_miss.current.size[0]]
        runs = [next(self._runs) for _ in range(budget.threads if budget.is_timed else _WALKS)]
        searches = [self._search_from(order) for _ in runs]
        scores = [0] * len(runs)

        def task(worker: int, item: int) -> None:
            scores[item] = self._cool(searches[item], effort, runs[item], budget, best if worker == 0 else None)

        with budget.stage("ruin"):
            budget.workers.each(len(runs), task)
            for search in searches:
                best.offer(search.best_route)
                if search.best_score[0] < self._rules.forbidden:
                    self._elite.add(search.best_route, int(search.best_score[0]))
        self._nearest_miss = max(searches, key=lambda search: int(search.current.size[0]))
        return Report(effort, min(scores))

    def _schedule(self, search: Search, run: int) -> tuple[float, float, int]:
        """The first and the last temperature, and the longest string."""
        rules = self._rules
        order = search.current.order[: search.current.size[0]]
        legs = rules.costs[order[:-1], order[1:]]
        legs = legs[legs < rules.forbidden]
        heat = _HEAT * max(float(legs.mean()) if len(legs) else 0, 0.1)
        if not rules.pays_arcs and not rules.time_price:  # lateness alone: that of a typical stop, for a typical leg
            prices = np.maximum(rules.stops["late_price"], 0) / 2**rules.price_shift
            heat = _HEAT * float(prices.mean() * np.median(rules.times[order[:-1], order[1:]]))
        penalties = rules.stops["penalty"][rules.stops["penalty"] != REQUIRED]
        if len(order) < self._nodes and len(penalties) and _SKIPPING_HEAT * penalties.mean() > heat:
            hot = _SKIPPING_HEAT * float(penalties.mean())
            return hot, hot / _SKIPPING_COOLING, _SKIPPING_STRING
        return heat, heat / _COOLING, _STRING

    def _cool(self, search: Search, steps: float, run: int, budget: Budget, best: Incumbent | None) -> int:
        """Returns the best score of the last half, which is this run's own. The calling thread offers as it goes."""
        first, last, string = self._schedule(search, run)
        slices = int(max(_FEWEST_SLICES, steps * self._work // _WORK_IN_A_SLICE))
        price = self._price
        early_score = 2**62
        early_route = search.best_route.copy()
        for number, temperature in enumerate(np.geomspace(first or 1, last or 1, slices).tolist()):
            if number == slices // 2:
                early_score = int(search.best_score[0])
                early_route = search.best_route.copy()
                search.best_score[0] = 2**62
            plan = RuinSlice(
                max(1, int(steps / slices)), temperature, price, string, stream(self._seed, "ruin", run, number)
            )
            on_time = run_slice(self._rules, self._stops, search, _NOBODY, plan)
            budget.count_routes(plan.steps)
            price *= 1 / _PRICE_STEP if on_time >= _ON_TIME * plan.steps else _PRICE_STEP if on_time else _PRICE_STEP**3
            highest = _PRICE_RANGE[1] if number < (1 - _LAST_PART) * slices else _LAST_PRICE
            price = min(max(price, self._fair_price * _PRICE_RANGE[0]), self._fair_price * highest)
            if best and budget.is_timed and search.best_score[0] < best.total and number % _FEWEST_SLICES == 0:
                best.offer(search.best_route)
            if not budget.in_time():
                break
        own_score = int(search.best_score[0])
        if early_score < own_score:
            search.best_score[0] = early_score
            search.best_route[:] = early_route
        return own_score
