"""One compiled loop over a block of problems of one size: encode, solve, and decode."""

import math
from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.encoding import FLOAT_TOLERANCE, LARGEST_TOTAL, PROOF_TOLERANCE
from cetabu_gpu.search.plain.direct import over_subsets
from cetabu_gpu.search.small import SmallLimits, SmallScratch, settle, total_of
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import derive

_CODE_BITS = 44  # of the dearest arc. That leaves room for a forbidden arc on each of 128 nodes.
_EXACT_SUM = 2.0**53
_COARSE = 16  # the dearest arc over the best total, from which on the codes are made again, capped at that total
_ROUNDING = 2.0**-50  # of the numbers that a bound is made from
assert 128**2 * 2**_CODE_BITS < LARGEST_TOTAL


class StackEffort(NamedTuple):
    kicks: int
    pivots: int  # for a problem that has a tour
    rescue_pivots: int  # for one in which the kicks found none
    needs_exact_sums: bool  # the costs were integers, so a rounded proof is none


class Answers(NamedTuple):
    """By problem. Where there is no tour, the row of `tours` means nothing."""

    tours: Array
    costs: Array
    lower_bounds: Array
    optimal: Array


class ArcCoding(NamedTuple):
    """An arc's code is (cost - lowest) * scale, rounded down. An arc above `highest` is forbidden."""

    lowest: float
    highest: float
    scale: float
    is_exact: bool
    forbidden: int


@inline
def _survey(costs: Array, cap: float) -> ArcCoding:
    lowest = math.inf
    highest = -math.inf
    is_whole = True
    for tail in range(len(costs)):
        for head in range(len(costs)):
            cost = costs[tail, head]
            if head != tail and cost <= cap:
                lowest = min(lowest, cost)
                highest = max(highest, cost)
                is_whole &= cost == np.floor(cost)
    lowest, highest = (0.0, 0.0) if lowest > highest else (lowest, highest)
    span = highest - lowest
    is_exact = is_whole and span < 2.0**_CODE_BITS and max(highest, -lowest) * len(costs) < _EXACT_SUM
    scale = 1.0 if is_exact or span == 0 else 2.0 ** min(1000.0, _CODE_BITS - 1 - np.floor(np.log2(span)))
    return ArcCoding(lowest, highest, scale, is_exact, int64((int64(span * scale) + 1) * len(costs)))


@inline
def _encode(costs: Array, coding: ArcCoding, codes: Array) -> None:
    for tail in range(len(costs)):
        for head in range(len(costs)):
            cost = costs[tail, head]
            is_allowed = coding.lowest <= cost <= coding.highest
            codes[tail, head] = int64((cost - coding.lowest) * coding.scale) if is_allowed else coding.forbidden
        codes[tail, tail] = 0


@inline
def _search(scratch: SmallScratch, subsets: Array, coding: ArcCoding, effort: StackEffort, key: Word) -> Word:
    """Returns the bound, in codes."""
    codes = scratch.graph.costs
    if len(subsets):
        over_subsets(codes, subsets, scratch.tour)
        return total_of(codes, scratch.tour)
    tolerance = 0.0 if coding.is_exact else FLOAT_TOLERANCE
    offset = coding.lowest * coding.scale * len(codes)
    pivots = effort.pivots
    while True:
        limits = SmallLimits(int64(0), int64(0), effort.kicks, pivots, coding.forbidden, tolerance, offset)
        bound = settle(scratch, limits, key)
        if pivots == effort.rescue_pivots or not bound < coding.forbidden <= total_of(codes, scratch.tour):
            return bound
        pivots = effort.rescue_pivots


@helper
def _solve(
    costs: Array, scratch: SmallScratch, subsets: Array, effort: StackEffort, key: Word
) -> tuple[float, float, bool]:
    """The cost of the scratch's tour, a bound, and whether that proves it."""
    nodes = len(costs)
    codes = scratch.graph.costs
    tour = scratch.tour
    for place in range(nodes):
        tour[place] = place
    coding = _survey(costs, np.finfo(np.float64).max)
    while True:
        _encode(costs, coding, codes)
        coded_bound = _search(scratch, subsets, coding, effort, key)
        total = total_of(codes, tour)
        if coded_bound >= coding.forbidden:
            return math.inf, math.inf, False
        cost = 0.0
        above = 0.0
        for place in range(nodes):
            cost += costs[tour[place - 1], tour[place]]
            above += costs[tour[place - 1], tour[place]] - coding.lowest
        if coding.is_exact or total >= coding.forbidden or (total + nodes) * _COARSE >= 2**_CODE_BITS or not above:
            break
        finer = _survey(costs, coding.lowest + 2 * above + abs(coding.lowest) * _ROUNDING)
        if finer.highest == coding.highest:
            break
        coding = finer
    base = coding.lowest * nodes
    bound = base + coded_bound / coding.scale
    if not coding.is_exact:
        bound = cost if not above else min(cost, bound - (abs(base) + coded_bound / coding.scale) * _ROUNDING)
    is_exact = coding.is_exact or not effort.needs_exact_sums
    room = 0.0 if coding.is_exact else PROOF_TOLERANCE * abs(cost)
    return cost, bound, total < coding.forbidden and is_exact and cost - bound <= room


@kernel
def solve_block(
    block: Array,
    numbers: Array,
    scratch: SmallScratch,
    subsets: Array,
    effort: StackEffort,
    key: Word,
    answers: Answers,
) -> None:
    """A problem's number decides its random draws. `subsets` is empty unless they are tiny. Tours begin at node 0."""
    nodes = block.shape[1]
    for index in range(len(block)):
        cost, bound, is_optimal = _solve(block[index], scratch, subsets, effort, derive(key, numbers[index]))
        answers.costs[index] = cost
        answers.lower_bounds[index] = bound
        answers.optimal[index] = is_optimal
        first = 0
        while scratch.tour[first]:
            first += 1
        for place in range(nodes):
            answers.tours[index, place] = scratch.tour[first + place - nodes]
