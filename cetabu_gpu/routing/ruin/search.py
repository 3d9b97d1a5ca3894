"""Ruin and recreate as an engine: a first plan at once, and then coolings of the best one on all threads."""

import copy
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.engines.engine import Elite, Report
from cetabu_gpu.routing.ruin.inserting import Weights
from cetabu_gpu.routing.ruin.items import NONE, describe_items
from cetabu_gpu.routing.ruin.pool import RoutePool
from cetabu_gpu.routing.ruin.state import (
    IN_CAPACITY,
    IS_OUT,
    IS_SERVED,
    MISSING,
    ON_TIME,
    PENALTIES,
    PlanState,
    RuinSlice,
)
from cetabu_gpu.routing.ruin.steps import run_slice
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.cooling import Cooling, Run, runs_until_the_limit
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.rules import HARD


class Tuning(NamedTuple):
    heat: float  # the first temperature, over the mean arc of the plan that a run starts from
    cooling: float  # the first temperature over the last, by when nearly every accepted step gains
    removed: int  # stops in a ruin, in the mean. More repair too slowly.
    string: int  # stops in a row, at most
    feasible: float  # the share of steps without a violation that the prices aim at


# From `benchmarks.fleets`. With a feasible share of 0.4, tight days end a third of a per cent dearer.
_MANY_ROUTES = Tuning(1.3, 30.0, 16, 15, 0.1)
# From `benchmarks.days slots`. With less heat, a day's slots keep their first order.
_ONE_ROUTE = Tuning(3.0, 100.0, 16, 15, 0.3)
# From `benchmarks.days prizes`. Where stops are skipped, the heat is over their mean penalty.
_MANY_SKIPPING = Tuning(1.0, 30.0, 16, 15, 0.1)
_ONE_SKIPPING = Tuning(20.0, 250.0, 12, 25, 0.1)  # with less heat, a route stays in the first cluster that it finds

_FEWEST_REMOVED = 7  # a ruin is otherwise no larger than a mean route: many short, full ones are seldom mended
_SHORT_LEGS = 10  # of a stop, to its nearest
_GUIDE = 0.2  # where time is minimised, the weight of the time on the road, which waits would hide
_LATEST_GUIDE = 0.05  # for the latest finish. With more, the shortest plan wins over the evenest.
_MARGIN = 0.005  # for the latest finish, a route's time is priced from so far below halfway between it and the mean

# A plan may have time warp or excess load at a price, which lets the search cross between tight plans.
# After each slice, a price rises by this factor if too few steps were free of its violation, and else falls by it.
_PRICE_STEP = 1.15
_FIRST_PRICE = 10.0  # over the fair one
_PRICE_RANGE = (0.1, 1e6)  # likewise
_STRICT_PRICE = 1e6  # for the first plan, which should break a rule only where it must

_WALKERS = 2  # without a time limit, where their number must not depend on the threads
_WORK_IN_A_SLICE = 100_000  # steps times stops: a few milliseconds
_FEWEST_SLICES = 100  # in a run, so that the prices can settle
_SHORTEST_SLICE = 12  # steps. The call itself takes as long as those.
_MEETINGS = 12  # in a run, at which all threads go on from the best one's plan
_FIRST_POOLED = 4  # meeting. Routes from before it add no better plans.
_RECOMBINED = 9  # meeting. The pool is rich by then, and the run can still polish the result. Twice gains no more.
_RECOMBINING_SHARE = 0.12  # of the time that the run has taken
_FIRST_STEPS = 3.0  # for each item, as one engine among others
_MOST_FIRST_WORK = 1_000_000  # steps times items
_UNTIMED_STEPS = 400  # for each item, as the only engine
_MOST_UNTIMED_WORK = 200_000_000  # steps times items: some ten seconds
_UNTIMED_RUNS = 3  # at most, for as long as there is no plan
_UNTIMED_TRIALS = 2000  # about a second
_STEPS_A_PAIR = 6  # of items, in one run. A longer run ends no better than the best of several.
_NOBODY = np.zeros(0, np.int64)


class Walker:
    """One thread's plan, and its prices of time warp and of excess load."""

    def __init__(self, plan: PlanState) -> None:
        self.plan = plan
        self.prices = np.full(2, _FIRST_PRICE)
        self.slices = 0
        self.steps = 0  # of this run

    def orders(self) -> list[Array]:
        routes = self.plan.routes
        return [order[:size].copy() for order, size in zip(routes.orders, routes.summaries["size"], strict=True)]


class RuinAndRecreate:
    """An effort is a step: one ruin, and its repair."""

    growth = 2.0

    def __init__(self, problem: EncodedProblem, elite: Elite, seed: int, budget: Budget, recombines: bool) -> None:
        self._problem = problem
        self._rules = rules = problem.rules
        self._fleet = problem.fleet
        self._elite = elite
        self._seed = seed
        self._items, self._skeletons = describe_items(rules, self._fleet, problem.fixed_pairs)
        self._all_items = np.unique(self._items.nodes["item"][self._items.movable])
        self._size = len(self._all_items)
        count = budget.threads if budget.is_timed else _WALKERS
        self._walkers = [Walker(PlanState.empty(rules, self._fleet)) for _ in range(count)]
        self._time_price = rules.time_price / 2**rules.price_shift
        self._short_leg, self._fair_prices = self._scales()
        self._pool = RoutePool(self._fleet, self._time_price) if recombines else None
        self.first_effort = min(_FIRST_STEPS * self._size, _MOST_FIRST_WORK / max(1, self._size))

    def with_hard_windows(self) -> "RuinAndRecreate":
        """A twin for which no window is soft. Its steps are several times as quick, and its plans hold here too."""
        stops = self._rules.stops.copy()
        stops["late_price"] = HARD
        twin = copy.copy(self)
        twin._rules = self._rules._replace(stops=stops)
        twin._walkers = [Walker(PlanState.empty(twin._rules, self._fleet)) for _ in self._walkers]
        twin._pool = RoutePool(self._fleet, self._time_price) if self._pool else None
        twin._short_leg, twin._fair_prices = twin._scales()
        return twin

    def _scales(self) -> tuple[float, Array]:
        """What a short leg is worth, and so a unit of the time that it takes, and of a stop's load."""
        rules = self._rules
        tails = self._items.movable[:, None]
        heads = self._items.neighbours[self._items.movable, 1:_SHORT_LEGS]
        is_arc = rules.costs[tails, heads] < rules.forbidden
        if not is_arc.any():
            return 1.0, np.ones(2)
        time = max(float(rules.times[tails, heads][is_arc].mean()), 1.0) if rules.is_timed else float(rules.breach)
        late_price = float(np.maximum(rules.stops["late_price"], 0).mean()) / 2**rules.price_shift
        arc = float(rules.costs[tails, heads][is_arc].mean()) if rules.pays_arcs or rules.time_price else 0.0
        lateness = late_price * time * rules.is_timed
        worth = max(arc or lateness, 1e-3)
        value = max(worth, arc + lateness, float(self._penalties().mean()))
        return worth, value / np.array([time, max(float(self._items.nodes["weight"][tails].mean()), 1.0)])

    def _penalties(self) -> Array:
        """By item, and 0 for one that is needed."""
        return np.maximum(self._rules.stops["penalty"][self._all_items], 0) * ~self._is_needed()

    def _is_needed(self) -> Array:
        return np.asarray(self._items.nodes["is_needed"][self._all_items] != 0)

    def _load(self, walker: Walker, orders: list[Array]) -> Array:
        """Returns the items that those routes lack."""
        plan = walker.plan
        plan.status[:] = IS_OUT
        plan.routes.vehicle_of[:] = NONE
        for number, order in enumerate(orders):
            plan.routes.orders[number, : len(order)] = order
            plan.routes.summaries["size"][number] = len(order)
            items = self._items.nodes["item"][order]
            plan.status[items[items != NONE]] = IS_SERVED
        is_out = plan.status[self._all_items] == IS_OUT
        plan.counts[MISSING] = self._is_needed()[is_out].sum()
        plan.counts[PENALTIES] = np.maximum(self._rules.stops["penalty"][self._all_items[is_out]], 0).sum()
        return self._all_items[is_out]

    def _orders_of(self, tour: Array) -> list[Array]:
        return self._with_ends(self._problem.entries_of(tour))

    def _with_ends(self, entries_by_vehicle: list[Array]) -> list[Array]:
        parts = zip(self._skeletons, entries_by_vehicle, strict=True)
        return [np.array([skeleton[0], *entries, skeleton[-1]]) for skeleton, entries in parts]

    def build_first_plan(self, budget: Budget, best: Incumbent, guide: Array | None = None) -> None:
        """By insertions, into the routes of a tour that may lack stops. The hardest items go in first."""
        walker = self._walkers[0]
        missing = self._load(walker, list(map(np.array, self._skeletons)) if guide is None else self._orders_of(guide))
        nodes = self._items.nodes
        leaders = nodes["leader"][missing]
        depot = self._rules.costs[self._fleet.vehicles["start"][0]]
        penalties = self._rules.stops["penalty"][leaders]
        ranks = leaders, -depot[leaders], nodes["width"][leaders], -penalties, -nodes["is_needed"][missing]
        weights = self._weights(np.full(2, _STRICT_PRICE), self._even_finish())
        work = RuinSlice(0, 0.0, weights, 0, 0, stream(self._seed, "first plan"))
        for part in np.array_split(
            missing[np.lexsort(ranks)], 1 + len(missing) * self._size // (50 * _WORK_IN_A_SLICE)
        ):
            run_slice(self._rules, self._fleet, self._items, walker.plan, part, work)
            if not budget.in_time():
                break
        self._offer(best)
        for other in self._walkers[1:]:
            self._load(other, walker.orders())

    def _even_finish(self) -> float:
        """A guess at the latest finish, if the work were shared evenly."""
        return (
            self._short_leg * self._size / len(self._skeletons) / self._time_price if self._fleet.takes_latest else 0.0
        )

    def _weights(self, prices: Array, cap: float) -> Weights:
        time_warp, excess_load = (prices * self._fair_prices).tolist()
        guide = _LATEST_GUIDE if self._fleet.takes_latest else _GUIDE
        guide = 0.0 if self._rules.pays_arcs else guide if self._time_price else 1e-9
        return Weights(time_warp, excess_load, self._time_price, cap, guide)

    def _offer(self, best: Incumbent) -> int | None:
        """The walkers' best plan, whose total it returns. While they have none, the first one's nearest miss."""
        plan = min((walker.plan for walker in self._walkers), key=lambda plan: float(plan.best_value[0]))
        if plan.best_value[0] == math.inf:
            best.offer(self._present_route())
            return None
        entries = [row[:size].tolist() for row, size in zip(plan.best_entries, plan.best_sizes, strict=True)]
        best.offer(route := self._problem.route_with(entries))
        self._elite.add(route, total := self._problem.total(route))
        return total

    def _present_route(self) -> Array:
        return self._problem.route_with([order[1:-1].tolist() for order in self._walkers[0].orders()])

    def search_by_trial(self, budget: Budget, best: Incumbent) -> None:
        """For a rule that only the plain check knows. It judges each step, and the same with some stops shuffled."""
        generator = np.random.default_rng(self._seed)
        trials = itertools.count() if budget.is_timed else range(_UNTIMED_TRIALS)
        with budget.stage("ruin"):
            for _ in itertools.takewhile(lambda _: self._size and budget.keep_going(), trials):
                if best.has_tour:
                    self._load(self._walkers[0], self._orders_of(best.tour))
                self._take_steps(self._walkers[0], 1, 0.0, _MANY_ROUTES)
                best.offer(route := self._present_route())
                places = np.flatnonzero(np.isin(route, self._items.movable))
                places = generator.permutation(places)[: generator.integers(2, len(places) + 2)]
                route[places] = route[np.roll(places, 1)]
                best.offer(route)

    def _forget_the_best(self) -> None:
        for walker in self._walkers:
            walker.plan.best_value[0] = math.inf

    def _schedule(self) -> tuple[Tuning, Cooling]:
        plan = self._walkers[0].plan
        summaries = plan.routes.summaries
        arc = self._short_leg
        if self._rules.pays_arcs and summaries["arcs"].max() < self._rules.forbidden:
            legs = (summaries["size"] - 1)[summaries["size"] > 2].sum()
            arc = max(float(summaries["arcs"].sum(dtype=float) / max(1, legs)), arc / 2)
        serving, skipping = (_ONE_ROUTE, _ONE_SKIPPING) if len(summaries) == 1 else (_MANY_ROUTES, _MANY_SKIPPING)
        penalty = float(self._penalties().mean()) if (plan.status[self._all_items] == IS_OUT).any() else 0.0
        tuning, scale = (skipping, penalty) if skipping.heat * penalty > serving.heat * arc else (serving, arc)
        if len(summaries) > 1:
            mean_stops = self._size // max(1, int((summaries["size"] > 2).sum()))
            tuning = tuning._replace(removed=min(tuning.removed, max(_FEWEST_REMOVED, mean_stops)))
        return tuning, Cooling(tuning.heat * scale, tuning.cooling)

    def search_alone(self, budget: Budget, best: Incumbent) -> None:
        """As the only engine: until the limit, or else for one run that gives a plan."""
        if budget.is_timed and self._size:
            for steps in runs_until_the_limit(_STEPS_A_PAIR * (self._size + 10) ** 2, budget):
                self.run(steps, budget, best)
        for run in range(_UNTIMED_RUNS if self._size else 0):
            if budget.keep_going() and not (run and best.has_tour):
                self.run(min(_UNTIMED_STEPS * self._size, _MOST_UNTIMED_WORK / self._size), budget, best)

    def run(self, effort: float, budget: Budget, best: Incumbent) -> Report:
        """One cooling from the best plan. Its score is the best of its second half, and so its own."""
        if not self._size:
            return Report(0, None)
        length = Run(effort, budget)
        began = budget.seconds
        for walker in self._walkers:
            walker.steps = 0
            if best.has_tour:
                self._load(walker, self._orders_of(best.tour))
        self._sum_up(self._walkers[0])
        tuning, cooling = self._schedule()
        each = int(max(_SHORTEST_SLICE, min(_WORK_IN_A_SLICE / (self._size + 100), effort / _FEWEST_SLICES)))

        def advance(meeting: int, _: int, number: int) -> None:
            walker = self._walkers[number]
            until = (meeting + 1) / _MEETINGS
            while (progress := length.progress(walker.steps)) < until and budget.in_time():
                self._take_steps(walker, each, cooling.temperature(progress), tuning)
                budget.count_routes(each)
                if self._pool and meeting >= _FIRST_POOLED:
                    self._pool.add(walker.plan.routes)

        score = None
        with budget.stage("ruin"):
            for meeting in range(_MEETINGS):
                if meeting == _MEETINGS // 2:
                    self._forget_the_best()
                budget.workers.each(len(self._walkers), functools.partial(advance, meeting))
                score = self._offer(best)
                if not budget.keep_going():
                    break
                self._meet()
                if self._pool and meeting == _RECOMBINED and best.has_tour:
                    self._recombine(self._pool, budget.lasting(_RECOMBINING_SHARE * (budget.seconds - began)), best)
        return Report(max(walker.steps for walker in self._walkers), score)

    def _recombine(self, pool: RoutePool, budget: Budget, best: Incumbent) -> None:
        """If the pooled routes make a better plan than the best, all threads go on from it."""
        first = self._walkers[0]
        own_orders = first.orders()
        to_beat = best.total
        self._load(first, self._orders_of(best.tour))
        self._sum_up(first)
        if entries := pool.recombine(first.plan.routes, budget):
            self._load(first, self._with_ends(entries))
            self._sum_up(first)
            self._offer(best)
        self._load(first, own_orders)
        if best.total < to_beat:
            for walker in self._walkers:
                self._load(walker, self._orders_of(best.tour))

    def _sum_up(self, walker: Walker) -> None:
        """Cost its routes, and note its plan if that is its best."""
        self._take_steps(walker, 0, 0.0, _ONE_ROUTE)

    def _take_steps(self, walker: Walker, steps: int, temperature: float, tuning: Tuning) -> None:
        walker.slices += 1
        walker.steps += steps
        times = walker.plan.routes.summaries["time"]
        is_a_race = self._fleet.takes_latest and len(times) > 1
        cap = (1 - _MARGIN) * float(times.max() + times.mean()) / 2 if is_a_race else 0.0
        key = stream(self._seed, "plans", self._walkers.index(walker), walker.slices)
        work = RuinSlice(steps, temperature, self._weights(walker.prices, cap), tuning.removed, tuning.string, key)
        run_slice(self._rules, self._fleet, self._items, walker.plan, _NOBODY, work)
        is_feasible = walker.plan.counts[[ON_TIME, IN_CAPACITY]] >= tuning.feasible * steps
        walker.prices = np.clip(walker.prices * np.where(is_feasible, 1 / _PRICE_STEP, _PRICE_STEP), *_PRICE_RANGE)

    def _meet(self) -> None:
        """The threads of the worse half go on from the best one's plan."""
        prices = np.max([walker.prices for walker in self._walkers], axis=0) * self._fair_prices

        def energy(walker: Walker) -> tuple[int, float]:
            summaries = walker.plan.routes.summaries
            time = summaries["time"].max() if self._fleet.takes_latest else summaries["time"].sum()
            excess_load = summaries["excess_load"].sum()
            violations = float(prices @ [max(0, summaries["violations"].sum() - excess_load), excess_load])
            value = summaries["price"].sum() + walker.plan.counts[PENALTIES] + self._time_price * time
            return walker.plan.counts[MISSING], value + violations

        leader, *others = sorted(self._walkers, key=energy)
        for walker in others[len(others) // 2 :]:
            self._load(walker, leader.orders())
