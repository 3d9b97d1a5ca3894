"""Between the caller's costs, as float64, and the integer codes."""

import math

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, inline, int64, kernel
from cpu_fallback.stacks.arrays import FORBIDDEN, HIGHEST, IS_BAD, IS_WHOLE, LARGEST_COST, LOWEST, Problems


@kernel
def survey_costs(block: Array, caps: Array, survey: Array) -> None:
    """A cost is bad if it is NaN, or too large to add up. An infinite one only forbids its arc."""
    nodes = block.shape[1]
    for problem in range(len(block)):
        costs = block[problem]
        cap = caps[problem]
        lowest = math.inf
        highest = -math.inf
        is_whole = True
        is_bad = False
        for tail in range(nodes):
            for head in range(nodes):
                cost = costs[tail, head]
                if head != tail and -LARGEST_COST <= cost <= cap:
                    lowest = min(lowest, cost)
                    highest = max(highest, cost)
                    is_whole &= cost == np.floor(cost)
                elif head != tail:
                    is_bad |= not (abs(cost) <= LARGEST_COST or cost == math.inf)
        survey[problem, LOWEST] = lowest
        survey[problem, HIGHEST] = highest
        survey[problem, IS_WHOLE] = is_whole
        survey[problem, IS_BAD] = is_bad


@kernel
def encode_costs(block: Array, survey: Array, scales: Array, problems: Problems) -> None:
    """A code is (cost - lowest) * scale, rounded down."""
    nodes = block.shape[1]
    for problem in range(len(block)):
        costs = block[problem]
        codes = problems.codes[problem]
        lowest = survey[problem, LOWEST]
        highest = survey[problem, HIGHEST]
        scale = scales[problem]
        forbidden = problems.facts[problem, FORBIDDEN]
        for tail in range(nodes):
            for head in range(nodes):
                cost = costs[tail, head]
                codes[tail, head] = int64((cost - lowest) * scale) if lowest <= cost <= highest else forbidden
            codes[tail, tail] = forbidden


@inline
def _cost_from(costs: Array, tour: Array, first: int) -> float:
    """The arcs are added in order from that place, since a sum of floats depends on its order."""
    cost = 0.0
    for place in range(first - len(tour), first):
        cost += costs[tour[place], tour[place + 1 if place + 1 < len(tour) else 0]]
    return cost


@kernel
def keep_cheapest(block: Array, offered: Array, kept: Array, kept_costs: Array) -> None:
    """Each kept tour meets an equal share of its problem's offers. One that is no dearer takes its place.

    It keeps its first node. Both arrays of tours are by [problem, tour, place].
    """
    nodes = block.shape[1]
    each = offered.shape[1] // kept.shape[1]
    for problem in range(len(block)):
        for slot in range(kept.shape[1]):
            tour = kept[problem, slot]
            cheapest = _cost_from(block[problem], tour, 0)
            for offer in offered[problem, slot * each : (slot + 1) * each]:
                first = 0
                while offer[first] != tour[0]:
                    first += 1
                cost = _cost_from(block[problem], offer, first)
                if cost <= cheapest:
                    cheapest = cost
                    for place in range(nodes):
                        tour[place] = offer[first + place - nodes]
            kept_costs[problem, slot] = cheapest


@kernel
def load_tours(given: Array, tours: Array, is_bad: Array) -> None:
    """Rows of the caller's int64, each of which must be a permutation. Longer tours begin with an extra node 0."""
    size = given.shape[1]
    extra = tours.shape[1] - size
    for index in range(len(given)):
        tour = tours[index]
        tour[:] = 0
        distinct = 0
        for node in given[index]:
            if 0 <= node < size and not tour[node]:
                tour[node] = 1
                distinct += 1
        is_bad[index] = distinct < size
        tour[0] = 0
        for place in range(size):
            tour[extra + place] = extra + given[index, place]
