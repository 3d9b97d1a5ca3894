"""One thread's plan, and what it keeps to take a step back."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.ruin.inserting import InsertionScratch, Weights
from cetabu_gpu.routing.ruin.items import NONE, Items
from cetabu_gpu.routing.ruin.routes import OUT, SUMMARY, Routes, refresh
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.kernel_tools.compiling import Array, Records, Word, helper, inline, own_integers
from cpu_fallback.rules import AMOUNTS, EncodedRules

IS_OUT, IS_SERVED, IS_LISTED = range(3)  # an item
PENDING, TOUCHED, MISSING, PENALTIES, ON_TIME, IN_CAPACITY = range(6)  # the counts


class RuinSlice(NamedTuple):
    steps: int
    temperature: float
    weights: Weights
    removed: int  # stops in a ruin, in the mean
    longest_string: int
    key: np.uint64


class PlanState(NamedTuple):
    """One worker's memory."""

    routes: Routes
    scratch: InsertionScratch
    status: Array  # by item
    pending: Array
    keys: Array  # by which those are sorted
    counts: Array
    touched: Array  # the vehicles that this step has changed
    is_touched: Array
    kept_orders: Array  # of those, from before the step
    kept_summaries: Records
    kept_due: Array
    is_cut: Array  # by vehicle, whether this step's ruin has taken a string from it
    best_entries: Array  # by vehicle, with the breaks
    best_sizes: Array
    best_value: Array  # one number

    @classmethod
    def empty(cls, rules: EncodedRules, fleet: EncodedFleet) -> "PlanState":
        routes = Routes.empty(rules, fleet)
        count, longest = routes.orders.shape
        return cls(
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
            best_value=np.full(1, np.inf),
        )


@inline
def touch(plan: PlanState, number: Word) -> None:
    if not plan.is_touched[number]:
        plan.is_touched[number] = True
        plan.touched[plan.counts[TOUCHED]] = number
        plan.counts[TOUCHED] += 1
        plan.kept_summaries[number] = plan.routes.summaries[number]
        for place in range(plan.routes.summaries[number].size):
            plan.kept_orders[number, place] = plan.routes.orders[number, place]
        for pause in range(plan.kept_due.shape[1]):
            plan.kept_due[number, pause] = plan.routes.due[number, pause]


@inline
def count_out(rules: EncodedRules, items: Items, plan: PlanState, item: Word, sign: Word) -> None:
    """For an item that goes out, or with a sign of -1 comes in."""
    plan.counts[MISSING] += sign * items.nodes[item].is_needed
    plan.counts[PENALTIES] += sign * max(0, rules.stops[item].penalty)


@helper
def undo(rules: EncodedRules, fleet: EncodedFleet, items: Items, plan: PlanState) -> None:
    routes = plan.routes
    for index in range(plan.counts[PENDING]):
        member = plan.pending[index]
        plan.status[member] = IS_OUT
        while member != NONE:
            routes.vehicle_of[member] = OUT
            member = max(items.nodes[member].follower, items.nodes[member].next_member)
    for index in range(plan.counts[TOUCHED]):
        number = plan.touched[index]
        routes.summaries[number].size = plan.kept_summaries[number].size
        for place in range(routes.summaries[number].size):
            node = plan.kept_orders[number, place]
            routes.orders[number, place] = node
            if items.nodes[node].item != NONE:
                plan.status[items.nodes[node].item] = IS_SERVED
        for pause in range(plan.kept_due.shape[1]):
            routes.due[number, pause] = plan.kept_due[number, pause]
        refresh(rules, fleet, routes, number)
        routes.summaries[number] = plan.kept_summaries[number]


@inline
def end_step(plan: PlanState) -> None:
    for index in range(plan.counts[TOUCHED]):
        plan.is_touched[plan.touched[index]] = False
    plan.counts[TOUCHED] = 0
    plan.counts[PENDING] = 0
