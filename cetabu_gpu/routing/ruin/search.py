"""Ruin and recreate on a plan, as a search: a first plan at once, and then coolings on all threads."""

import math

import numpy as np

from cetabu_gpu.routing.ruin.inserting import InsertionScratch, Weights
from cetabu_gpu.routing.ruin.items import NONE, describe_items
from cetabu_gpu.routing.ruin.routes import SUMMARY, Routes
from cetabu_gpu.routing.ruin.state import (
    IN_CAPACITY,
    IS_OUT,
    IS_SERVED,
    MISSING,
    ON_TIME,
    PENALTIES,
    PlanSlice,
    PlanState,
)
from cetabu_gpu.routing.ruin.steps import run_slice
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array, own_integers
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.rules import AMOUNTS

_REMOVED = 16  # stops in a ruin, in the mean. More repair too slowly.
_STRING = 15  # stops, at most
_SHORT_LEGS = 10  # of a stop, to its nearest
_HEAT = 1.3  # the first temperature, over the mean arc of the plan that a run starts from
_COOLING = 30.0  # the first temperature over the last, by when nearly every accepted step gains
_SKIPPING_HEAT = 1.0  # over the mean penalty, where stops are skipped
_GUIDE = 0.2  # where time is minimised, the weight of the time on the road, which waits would hide
_LATEST_GUIDE = 0.05  # for the latest finish. With more, the shortest plan wins over the evenest.
_MARGIN = 0.005  # for the latest finish, a route's time is priced from so far below halfway between it and the mean
# A plan may be late or overloaded at a price, which lets the search cross between tight plans. It follows its success.
_FEASIBLE = 0.1  # the share of steps that it aims at. With 0.4, tight days end a third of a per cent dearer.
_PRICE_STEP = 1.15
_FIRST_PRICE = 10.0  # over the fair one
_PRICE_RANGE = (0.1, 1e6)  # likewise
_STRICT_PRICE = 1e6  # for the first plan, which should break a rule only where it must
_WORK_IN_A_SLICE = 100_000  # steps times stops: a few milliseconds
_FEWEST_SLICES = 100  # in a run, so that the prices can settle
_MEETINGS = 12  # in a run, at which all threads go on from the best one's plan
_NOBODY = np.zeros(0, np.int64)


class Walker:
    """One thread's plan, and its prices of lateness and of overload."""

    def __init__(self, plan: PlanState) -> None:
        self.plan = plan
        self.prices = np.full(2, _FIRST_PRICE)
        self.slices = 0

    def orders(self) -> list[Array]:
        routes = self.plan.routes
        return [order[:size].copy() for order, size in zip(routes.orders, routes.summaries["size"], strict=True)]


class AnnealedPlans:
    def __init__(self, problem: EncodedProblem, seed: int, walkers: int) -> None:
        self._problem = problem
        self._rules = rules = problem.rules
        self._fleet = problem.fleet
        self._items, self._skeletons = describe_items(rules, self._fleet, problem.fixed_pairs)
        self._all_items = np.unique(self._items.nodes["item"][self._items.movable])
        self._seed = seed
        self._walkers = [Walker(self._empty_plan()) for _ in range(walkers)]
        self._time_price = rules.time_price / 2**rules.price_shift
        self.short_leg, self._fair_prices = self._scales()
        self._offered = math.inf
        self._own_total = 0  # of the incumbent, when this search last knew of it
        self.size = len(self._all_items)

    def _empty_plan(self) -> PlanState:
        routes = Routes.empty(self._rules, self._fleet)
        count, longest = routes.orders.shape
        return PlanState(
            routes=routes,
            scratch=InsertionScratch(
                chain=np.zeros(longest + 2, np.int64),
                cargo=np.zeros((2, AMOUNTS), np.int64),
                tried=np.zeros(count, np.int64),
                near=np.zeros(count, np.int64),
                calls=own_integers(2),
            ),
            status=np.zeros(longest, np.int64),
            pending=np.zeros(longest, np.int64),
            keys=np.zeros(longest),
            counts=own_integers(6),
            touched=np.zeros(count, np.int64),
            is_touched=np.zeros(count, bool),
            is_cut=np.zeros(count, bool),
            kept_orders=np.zeros_like(routes.orders),
            kept_summaries=np.zeros(count, SUMMARY),
            kept_due=routes.due.copy(),
            best_entries=np.zeros_like(routes.orders),
            best_sizes=np.zeros(count, np.int64),
            best_value=np.full(2, np.inf),
        )

    def _scales(self) -> tuple[float, Array]:
        """What a short leg is worth, and so a unit of the time that it takes, and of a stop's load."""
        rules = self._rules
        tails = self._items.movable[:, None]
        heads = self._items.neighbours[self._items.movable, 1:_SHORT_LEGS]
        is_arc = rules.costs[tails, heads] < rules.forbidden
        if not is_arc.any():
            return 1.0, np.ones(2)
        time = max(float(rules.times[tails, heads][is_arc].mean()), 1.0) if rules.is_timed else float(rules.violation)
        late_price = float(np.maximum(rules.stops["late_price"], 0).mean()) / 2**rules.price_shift
        worth = float(rules.costs[tails, heads][is_arc].mean()) if rules.pays_arcs or rules.time_price else 0.0
        worth = max(worth + late_price * time * rules.is_timed, 1e-3)
        value = max(worth, float(self._penalties().mean()))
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
        parts = zip(self._skeletons, self._problem.entries_of(tour), strict=True)
        return [np.array([skeleton[0], *entries, skeleton[-1]]) for skeleton, entries in parts]

    def build_first_plan(self, budget: Budget, best: Incumbent, guide: Array | None = None) -> None:
        """By insertions, into a plan that keeps the pairs if there is one. The hardest items go in first."""
        walker = self._walkers[0]
        missing = self._load(walker, list(map(np.array, self._skeletons)) if guide is None else self._orders_of(guide))
        nodes = self._items.nodes
        leaders = nodes["leader"][missing]
        depot = self._rules.costs[self._fleet.vehicles["start"][0]]
        missing = missing[np.lexsort((leaders, -depot[leaders], nodes["width"][leaders], -nodes["is_needed"][missing]))]
        weights = self._weights(np.full(2, _STRICT_PRICE), self._even_finish())
        for part in np.array_split(missing, 1 + len(missing) * self.size // (50 * _WORK_IN_A_SLICE)):
            own = PlanSlice(0, 0.0, weights, _REMOVED, _STRING, stream(self._seed, "first plan"))
            run_slice(self._rules, self._fleet, self._items, walker.plan, part, own)
            if not budget.in_time():
                break
        self._offer(best)
        for other in self._walkers[1:]:
            self._load(other, walker.orders())

    def _even_finish(self) -> float:
        """A guess at the latest finish, if the work were shared evenly."""
        return self.short_leg * self.size / len(self._skeletons) / self._time_price if self._fleet.takes_latest else 0.0

    def _weights(self, prices: Array, cap: float) -> Weights:
        fault, overload = (prices * self._fair_prices).tolist()
        guide = _LATEST_GUIDE if self._fleet.takes_latest else _GUIDE
        guide = 0.0 if self._rules.pays_arcs else guide if self._time_price else 1e-9
        return Weights(fault, overload, self._time_price, cap, guide)

    def _offer(self, best: Incumbent) -> None:
        plan = min((walker.plan for walker in self._walkers), key=lambda own: float(own.best_value[0]))
        if plan.best_value[0] < self._offered:
            self._offered = float(plan.best_value[0])
            entries = [own[:size].tolist() for own, size in zip(plan.best_entries, plan.best_sizes, strict=True)]
            best.offer(self._problem.route_with(entries))
            self._own_total = best.total

    def _first_temperature(self) -> float:
        plan = self._walkers[0].plan
        is_out = plan.status[self._all_items] == IS_OUT
        skipping = _SKIPPING_HEAT * float(self._penalties().mean()) if is_out.any() else 0.0
        summaries = plan.routes.summaries
        arc = self.short_leg
        if self._rules.pays_arcs and summaries["arcs"].max() < self._rules.forbidden:
            legs = (summaries["size"] - 1)[summaries["size"] > 2].sum()
            arc = float(summaries["arcs"].sum(dtype=float) / max(1, legs))
        return max(_HEAT * max(arc, self.short_leg / 2), skipping)

    def cool(self, steps: float, seconds: float, budget: Budget, best: Incumbent) -> float:
        """One run, which cools over so many steps or so many seconds, whichever come first. Returns its steps."""
        if best.has_tour and best.total < self._own_total:  # a GPU has found it
            self._own_total = best.total
            self._load(self._walkers[0], self._orders_of(best.tour))
        first = self._first_temperature()
        began = budget.seconds
        each = int(max(1, min(_WORK_IN_A_SLICE / (self.size + 100), steps / _FEWEST_SLICES)))
        done = [0] * len(self._walkers)

        def advance(number: int, until: float) -> None:
            while (part := max(done[number] / steps, (budget.seconds - began) / seconds)) < until and budget.in_time():
                self._take_steps(number, each, first / _COOLING**part)
                budget.count_routes(each)
                done[number] += each

        for meeting in range(1, _MEETINGS + 1):
            budget.workers.each(len(done), lambda _, number: advance(number, meeting / _MEETINGS))  # noqa: B023
            self._offer(best)
            if not budget.keep_going():
                break
            self._meet()
        return max(done)

    def _take_steps(self, number: int, steps: int, temperature: float) -> None:
        walker = self._walkers[number]
        walker.slices += 1
        times = walker.plan.routes.summaries["time"]
        cap = (1 - _MARGIN) * float(times.max() + times.mean()) / 2 if self._fleet.takes_latest else 0.0
        key = stream(self._seed, "plans", number, walker.slices)
        own = PlanSlice(steps, temperature, self._weights(walker.prices, cap), _REMOVED, _STRING, key)
        run_slice(self._rules, self._fleet, self._items, walker.plan, _NOBODY, own)
        is_feasible = walker.plan.counts[[ON_TIME, IN_CAPACITY]] >= _FEASIBLE * steps
        walker.prices = np.clip(walker.prices * np.where(is_feasible, 1 / _PRICE_STEP, _PRICE_STEP), *_PRICE_RANGE)

    def _meet(self) -> None:
        """The threads of the worse half go on from the best one's plan."""
        prices = np.max([walker.prices for walker in self._walkers], axis=0) * self._fair_prices

        def energy(walker: Walker) -> tuple[int, float]:
            summaries = walker.plan.routes.summaries
            time = summaries["time"].max() if self._fleet.takes_latest else summaries["time"].sum()
            overload = summaries["overload"].sum()
            faults = float(prices @ [max(0, summaries["faults"].sum() - overload), overload])
            value = summaries["price"].sum() + walker.plan.counts[PENALTIES] + self._time_price * time
            return walker.plan.counts[MISSING], value + faults

        leader, *others = sorted(self._walkers, key=energy)
        for walker in others[len(others) // 2 :]:
            self._load(walker, leader.orders())
