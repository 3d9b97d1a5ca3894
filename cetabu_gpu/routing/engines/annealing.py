"""Annealing under precedences and hard windows: heat the best route, and cool it again."""

import itertools
from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.engines.engine import Report, SearchSpace
from cetabu_gpu.routing.engines.graph import RankedArcs
from cetabu_gpu.routing.engines.moves import TURN_AFTER, Join, apply_move, at_least, best_join
from cetabu_gpu.routing.engines.path import Path, lateness_from, load
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.cooling import Cooling
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import NOISE, NOISE_BITS, bits, derive, stream
from cpu_fallback.moves import NO_MOVE, no_move
from cpu_fallback.rules import EncodedRules
from cpu_fallback.scoring import score_of, walk_route

# First temperatures in turn, over the typical loss. Paths melt near 2, and no one value suits all costs.
_HEATS = (2.5, 4.0, 1.8)
_COOLING = 7.0  # the first temperature over the last, by when hardly a move is taken
_ON_TIME = 0.3  # the share of steps that the price of lateness aims at. A path must be late at times to get anywhere.
_PRICE_STEP = 1.3
_PRICE_RANGE = (0.1, 100.0)  # over the fair price
_WALKS = 2  # without a time limit, where their number must not depend on the threads
_FEWEST_SLICES = 21
_STEPS_IN_A_SLICE = 50_000
_ARCS = 32  # drawn with a strong lean to the first ones
_NEAR = 32  # places. Some moves join near places whatever their arc costs, which mends lateness and walks along ties.
_TIMED_REACH = 3  # with windows, a long segment seldom fits anywhere else
_PLAIN_REACH = 24


class AnnealingSlice(NamedTuple):
    """Some steps at one temperature."""

    steps: int
    temperature: float
    price: float  # of lateness
    key: np.uint64


class AnnealedRoute(NamedTuple):
    route: Array
    best_route: Array
    best_score: Array  # one number


class StepDraws(NamedTuple):
    """One random word, cut into the draws of one step."""

    place: int  # in 2**20ths
    lean: int  # in 2**16ths, and mostly small
    joins_near: bool  # one step in four
    goes_ahead: bool
    way: int  # one in eight is a reversal
    short_reach: int
    reaches_far: bool  # one in eight
    mends: bool  # one in four
    noise: int


class Annealing:
    """An effort is a step."""

    growth = 2.0

    def __init__(self, space: SearchSpace, seed: int) -> None:
        self._space = space
        self._seed = seed
        self._runs = itertools.count()
        self.first_effort = 1000.0 * space.nodes

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        count = budget.threads if budget.is_timed else _WALKS
        runs = [next(self._runs) for _ in range(count)]
        walks = [AnnealedRoute(best.tour.copy(), best.tour.copy(), np.array([best.total])) for _ in runs]
        with budget.stage("anneal"):
            budget.workers.each(count, lambda _, item: self._cool(walks[item], effort, runs[item], budget))
            for walk in walks:
                route = walk.best_route if walk.best_score[0] < self._space.rules.forbidden else walk.route
                best.offer(route)
                self._space.elite.add(route, best.objective.total(route))
        return Report(effort, min(int(walk.best_score[0]) for walk in walks))

    def _cool(self, walk: AnnealedRoute, steps: float, run: int, budget: Budget) -> None:
        space = self._space
        rules = space.rules
        path = Path.empty(space.nodes)
        slices = int(max(_FEWEST_SLICES, steps // _STEPS_IN_A_SLICE))
        each = max(1, int(steps / slices))
        cooling = Cooling(_HEATS[run % len(_HEATS)] * space.typical_loss(walk.route), _COOLING)
        fair = space.fair_price()
        price = fair
        to_beat = walk.best_score[0]
        for number in range(slices):
            if number == slices // 3 and walk.best_score[0] == to_beat and not rules.time_price:
                walk.best_score[0] = max(to_beat, rules.forbidden)  # it has melted, so what it finds now is its own
            work = AnnealingSlice(each, cooling.temperature(number / slices), price, stream(self._seed, run, number))
            on_time = anneal(rules, space.graph, path, walk, work)
            budget.count_routes(each)
            price *= _PRICE_STEP if on_time < _ON_TIME * each else 1 / _PRICE_STEP
            price = min(max(price, fair * _PRICE_RANGE[0]), fair * _PRICE_RANGE[1])
            if not budget.in_time():
                break


@inline
def _roll(key: Word, step: Word) -> StepDraws:
    word = derive(key, step)
    return StepDraws(
        place=bits(word, 0, 20),
        lean=bits(word, 20, 8) * bits(word, 28, 8),
        joins_near=bits(word, 36, 2) == 0,
        goes_ahead=bits(word, 38, 1) == 0,
        way=bits(word, 39, 1) + (TURN_AFTER if bits(word, 40, 3) == 0 else 0),
        short_reach=1 + (bits(word, 43, 6) * _TIMED_REACH >> 6),
        reaches_far=bits(word, 49, 3) == 0,
        mends=bits(word, 52, 2) == 0,
        noise=bits(word, 54, 10),
    )


@inline
def _late_place(path: Path, lateness: float) -> Word:
    """The first place after which at most this much lateness is left. So its stop is late, or the last but one."""
    low = 0
    high = len(path.order) - 2
    while low < high:
        middle = (low + high) // 2
        if lateness_from(path, middle, path.clock[middle]) > lateness:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _draw_head(graph: RankedArcs, path: Path, tail: Word, draws: StepDraws) -> Word:
    if draws.joins_near:
        distance = draws.lean * _NEAR >> 16
        return tail + 2 + distance if draws.goes_ahead else tail - 1 - distance
    first = int64(graph.first[path.order[tail]])
    count = min(int64(graph.first[path.order[tail] + 1]) - first, _ARCS)
    return int64(path.position[graph.heads[first + (draws.lean * count >> 16)]])


@inline
def _deadline(rules: EncodedRules, best: Word) -> Word:
    """Where the finish is minimised, a path is late unless it ends before the best one."""
    return min(best, rules.forbidden) - 1 if rules.time_price else rules.windows[len(rules.windows) - 1].closes


@kernel
def anneal(rules: EncodedRules, graph: RankedArcs, path: Path, walk: AnnealedRoute, work: AnnealingSlice) -> int:
    """Returns in how many steps the path was on time."""
    order = path.order
    nodes = len(order)
    best = walk.best_score[0]
    on_time = 0
    cost = load(rules, path, walk.route, _deadline(rules, best))
    for step in range(work.steps):
        draws = _roll(work.key, step)
        tail = draws.place * (nodes - 1) >> 20
        late = lateness_from(path, 0, 0)
        on_time += late == 0
        if late and best >= rules.forbidden and draws.mends:
            tail = _late_place(path, float(late) * tail / nodes)
        head = _draw_head(graph, path, tail, draws)
        if not 0 < head < nodes:
            continue
        reach = draws.short_reach if rules.is_timed and not draws.reaches_far else _PLAIN_REACH
        floor = at_least(-work.temperature * NOISE[draws.noise] / 2**NOISE_BITS)
        move = best_join(rules, graph, path, Join(tail, head, draws.way, reach), floor, work.price).move
        if move.kind == NO_MOVE:
            continue
        cost += apply_move(rules, path, move)
        if lateness_from(path, 0, 0) or (cost >= best and not rules.time_price):
            continue
        value, violations = walk_route(rules, order, no_move())
        if score_of(rules, value, violations) < best:
            best = score_of(rules, value, violations)
            for place in range(nodes):
                walk.best_route[place] = order[place]
            if rules.time_price:
                load(rules, path, walk.best_route, _deadline(rules, best))
    for place in range(nodes):
        walk.route[place] = order[place]
    walk.best_score[0] = best
    return on_time
