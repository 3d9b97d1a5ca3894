"""Prove a small fleet's plan: each vehicle's best routes through every subset, and then the best partition."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.proofs.subsets import FINAL_PRICE, FINAL_TIME, SUBSET, SubsetLabels, Subsets, route_subsets
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.rules import REQUIRED

_MOST_STOPS = 10
_MOST_PROVEN_STOPS = 13  # where a proof is asked for
_MOST_PARTS = 1_000_000  # pairs of a subset and a part of it, over all vehicles: about a second
_MOST_LABELS = 500_000  # of one vehicle: 130 MB
_SUBSETS_AT_ONCE = 8


class _Part(NamedTuple):
    """Some vehicles' routes."""

    price: int
    latest: int  # where the latest finish is minimised. Other times are in the price.
    labels: tuple[tuple[int, int], ...]  # each vehicle that is used, with the label that ends its route


def is_provable(problem: EncodedProblem, is_asked: bool) -> bool:
    stops = len(problem.asked_route.problem.costs) - len(problem.asked.depots)
    vehicles = sum(min(count, stops) for count in Counter(problem.fleet.vehicles["twin"].tolist()).values())
    return stops <= _MOST_PROVEN_STOPS if is_asked else stops <= _MOST_STOPS and 3**stops * vehicles <= _MOST_PARTS


def prove_plan(problem: EncodedProblem, budget: Budget, best: Incumbent) -> None:
    cutoff = min(best.total + 1, problem.forbidden)
    subsets, partners = _describe(problem, cutoff)
    twins = problem.fleet.vehicles["twin"].tolist()
    labels = {}
    plans = {0: [_Part(0, 0, ())]}
    for number, twin in enumerate(twins):
        if twin == number:
            if (found := _route_all_subsets(problem, number, subsets, budget)) is None:
                return
            labels[twin] = found
        if twins[:number].count(twin) < len(subsets.stops):
            may_idle = not problem.fleet.vehicles[number]["least_stops"]
            plans = _with_one_more(plans, _routes(problem, number, labels[twin]), may_idle, partners, budget)
    needed = sum(1 << bit for bit, stop in enumerate(subsets.stops) if problem.rules.stops["penalty"][stop] == REQUIRED)
    lowest = cutoff
    for part in (part for subset, parts in plans.items() if subset & needed == needed for part in parts):
        ends = dict(part.labels)
        entries = [labels[twin].entries(ends[number]) if number in ends else [] for number, twin in enumerate(twins)]
        if (total := problem.total(route := problem.route_with(entries))) < cutoff:
            lowest = min(lowest, total)
            best.offer(route)
    if budget.in_time():
        best.raise_bound(min(lowest, best.total))


def _describe(problem: EncodedProblem, cutoff: int) -> tuple[Subsets, list[int]]:
    """The stops' masks, and a list that is indexed by a subset: the stops that must share a vehicle with it."""
    rules = problem.declared
    count = len(problem.asked_route.problem.costs) - len(problem.asked.depots)
    masks = np.zeros((3, count), np.int64)
    later, leaders, bound = masks
    for a, b in np.vstack([rules.precedences, rules.fixed]).tolist():
        later[a] |= 1 << b
        bound[a] |= 1 << b
        bound[b] |= 1 << a
    for a, b in rules.fixed.tolist():
        leaders[b] |= 1 << a
    zones = np.array([sum(1 << stop for stop in group) for group in rules.together], np.int64)
    for group, zone in zip(rules.together, zones, strict=True):
        bound[list(group)] |= zone
    partners = [0]
    for mask in bound.tolist():
        partners += [earlier | mask for earlier in partners]
    return Subsets(np.argsort(problem.original)[:count].copy(), later, leaders, zones, cutoff), partners


def _route_all_subsets(problem: EncodedProblem, number: int, subsets: Subsets, budget: Budget) -> SubsetLabels | None:
    labels = SubsetLabels.empty(len(subsets.stops), _MOST_LABELS)
    for first in range(0, len(labels.first), _SUBSETS_AT_ONCE):
        last = min(first + _SUBSETS_AT_ONCE, len(labels.first))
        route_subsets(problem.rules, problem.fleet, number, subsets, labels, first, last)
        if labels.used[0] == _MOST_LABELS or not budget.in_time():
            return None
    return labels._replace(states=labels.states[:0].copy(), tallies=labels.tallies[:0].copy())


def _routes(problem: EncodedProblem, number: int, labels: SubsetLabels) -> dict[int, list[_Part]]:
    """By subset. The prices are in fixed point, and are what a route adds to an unused vehicle's."""
    rules = problem.rules
    vehicle = problem.fleet.vehicles[number]
    idle = int(rules.costs[vehicle["start"], vehicle["end"]]) * rules.pays_arcs
    routes = defaultdict(list)
    for label in labels.ended().tolist():
        subset, price, time = labels.notes[label, [SUBSET, FINAL_PRICE, FINAL_TIME]].tolist()
        latest = time * problem.fleet.takes_latest
        price = (price - idle << rules.price_shift) + (time - latest) * rules.time_price
        routes[subset].append(_Part(price, latest, ((number, label),)))
    return {subset: list(_unbeaten(parts)) for subset, parts in routes.items()}


def _with_one_more(
    plans: dict[int, list[_Part]], routes: dict[int, list[_Part]], may_idle: bool, partners: list[int], budget: Budget
) -> dict[int, list[_Part]]:
    longer = defaultdict(list, {subset: list(parts) for subset, parts in plans.items() if may_idle})
    for served, parts in itertools.takewhile(lambda _: budget.in_time(), plans.items()):
        free = len(partners) - 1 & ~(served | partners[served])
        subset = free
        while subset:
            for route, part in itertools.product(routes.get(subset, ()), parts):
                joined = _Part(part.price + route.price, max(part.latest, route.latest), part.labels + route.labels)
                longer[served | subset].append(joined)
            subset = subset - 1 & free
    return {subset: list(_unbeaten(parts)) for subset, parts in longer.items()}


def _unbeaten(parts: list[_Part]) -> Iterator[_Part]:
    soonest = None
    for part in sorted(parts):
        if soonest is None or part.latest < soonest:
            soonest = part.latest
            yield part
