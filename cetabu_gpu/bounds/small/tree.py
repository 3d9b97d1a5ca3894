"""The small tree: a depth-first branch and cut that can stop and go on."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.small.branching import StrongBranching, choose_branch
from cetabu_gpu.bounds.small.rows_and_columns import UNUSABLE, Store, add_arc, drop_dear_arcs, price, separate
from cetabu_gpu.bounds.small.simplex import (
    END,
    EXACT,
    INFEASIBLE,
    LOWER,
    NO_BOUND,
    NODES,
    OPTIMAL,
    ROWS,
    UPPER,
    VALUE,
    WORK,
    Lp,
    bound_along_ray,
    exact_bound,
    iterate,
    refresh,
    reset,
)
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import below

LARGEST_TREE = 200  # nodes. Beyond that, the dense inverse is slower than HiGHS.
_FIRST_ARCS = 5
_ARCS_A_ROUND = 3  # of each node, as in `held_karp`
_PIVOTS_A_ROW = 20  # a solve that takes more is cycling
_MOST_SHIFT = 30  # bits by which the costs are scaled up, so that rounding the duals costs the bound nothing
_CELLS_IN_A_SLICE = 300_000_000  # pivots times the square of the nodes
# Counters. A bound above LIMIT rules a branch out.
PHASE, DEPTH, TRAILED, LIMIT, ROOT, HAS_TOUR = range(6)
STARTING, PRICING, BRANCHING, DONE, FAILED = range(5)
VARIABLE, MARK, BOUND, PENDING = range(4)  # a level's fields


class Tree(NamedTuple):
    counters: Array
    levels: Array  # [depth, field]
    trail: Array  # [change], a variable and the bounds that it had
    tour: Array
    successor: Array


class SmallTree:
    """Its bounds leave out the assignment's, and are scaled by a power of two."""

    def __init__(self, costs: Array, assignment: Assignment, best: Incumbent) -> None:
        nodes = len(costs)
        gap = max(1, best.cutoff - assignment.bound)
        self._floor = assignment.bound
        self._best = best
        self._shift = min(_MOST_SHIFT, 60 - (4 * nodes * gap).bit_length())
        reduced = costs - assignment.row[:, None] - assignment.column
        scaled = np.minimum(reduced, gap) << self._shift if self._shift >= 0 else reduced >> -self._shift
        scaled[reduced >= gap] = UNUSABLE
        np.fill_diagonal(scaled, UNUSABLE)
        sets = 2 * nodes + 40
        self._lp = Lp.empty(nodes, sets)
        self._store = Store.of(scaled, sets)
        self._branching = StrongBranching.empty(self._lp)
        variables = self._lp.floats.shape[1]
        self._tree = Tree(
            np.array([STARTING, 0, 0, 0, 0, 0]),
            np.empty((variables, 4), np.int64),
            np.empty((2 * variables, 3), np.int64),
            best.tour.copy(),
            np.empty(nodes, np.uint16),
        )

    def search(self, pivots: float, budget: Budget) -> None:
        """Solve the root, and then branch for so many pivots' worth of work."""
        counters = self._tree.counters
        work = self._lp.counters
        best = self._best
        end = None
        noise = max(1, 2**self._shift // (8 * len(best.tour)))  # breaks ties, and takes under 1/8 off a bound
        while counters[PHASE] < DONE and budget.keep_going():
            end = work[WORK] + pivots if end is None and counters[PHASE] == BRANCHING else end
            if end is not None and work[WORK] >= end:
                break
            last_total = best.cutoff - 1 - self._floor
            counters[LIMIT] = last_total << self._shift if self._shift >= 0 else last_total >> -self._shift
            until = int(
                min(work[WORK] + _CELLS_IN_A_SLICE // len(best.tour) ** 2 // 10, np.inf if end is None else end)
            )
            bound = _search(self._lp, self._store, self._branching, self._tree, until, noise)
            if counters[HAS_TOUR]:
                counters[HAS_TOUR] = 0
                best.offer(self._tree.tour)
            # It holds for the tours that are still open. The others are no better than the best one.
            scaled: Fraction = self._floor + bound / Fraction(2) ** self._shift
            best.raise_bound(best.cutoff if bound > counters[LIMIT] else min(scaled, Fraction(best.cutoff)))


@helper
def _start(lp: Lp, store: Store, tour: Array, noise: Word) -> None:
    nodes = len(tour)
    for tail in range(nodes):
        for head in range(nodes):
            store.costs[tail, head] -= below(tail, head, noise) if store.costs[tail, head] < UNUSABLE else 0
    for row in range(2 * nodes):
        lp.floats[LOWER, row] = lp.floats[UPPER, row] = lp.floats[VALUE, row] = 0
    reset(lp)
    for place in range(nodes):
        if store.costs[tour[place - 1], tour[place]] < UNUSABLE:
            add_arc(lp, store, tour[place - 1], tour[place])
    price(lp, store, UNUSABLE, _FIRST_ARCS)


@helper
def _solve(lp: Lp, store: Store, limit: Word) -> tuple[Word, Word]:
    """Solve with all violated sets. Returns whether that went well, and the bound, which is exact either way."""
    bound = refresh(lp)
    resets = 0
    while bound <= limit and resets < 2:
        outcome = OPTIMAL
        risen = 0.0
        added = 1
        while outcome == OPTIMAL and added > 0:
            outcome, rise = iterate(lp, _PIVOTS_A_ROW * lp.counters[ROWS], 1.001 * (float(limit) - bound) + 100 - risen)
            risen += rise
            added = separate(lp, store) if outcome == OPTIMAL else 0
        if added < 0:
            return False, bound
        last = bound
        bound = refresh(lp)
        if outcome == INFEASIBLE:
            beyond = bound_along_ray(lp, 2 * (float(limit) - max(bound, last)) + 2.0**20)
            if beyond > limit:
                return True, beyond
        if outcome == OPTIMAL and iterate(lp, 1, np.inf)[0] == OPTIMAL:
            return True, bound
        if bound <= last or outcome == INFEASIBLE:
            resets += 1
            reset(lp)
            bound = refresh(lp)
    return bound > limit, bound


@inline
def _bound_variable(lp: Lp, tree: Tree, variable: Word, side: Word) -> None:
    """At most 0 for side 0, and at least 1 for side 1."""
    entry = tree.trail[tree.counters[TRAILED]]
    tree.counters[TRAILED] += 1
    entry[0] = variable
    entry[1] = int64(lp.floats[LOWER, variable])
    entry[2] = int64(lp.floats[UPPER, variable])
    lp.floats[LOWER if side else UPPER, variable] = side


@helper
def _backtrack(lp: Lp, store: Store, tree: Tree) -> None:
    counters = tree.counters
    while counters[DEPTH]:
        level = tree.levels[counters[DEPTH] - 1]
        while counters[TRAILED] > level[MARK]:
            counters[TRAILED] -= 1
            variable, lower, upper = tree.trail[counters[TRAILED]]
            lp.floats[LOWER, variable] = lower
            lp.floats[UPPER, variable] = upper
        if level[PENDING] >= 0 and level[BOUND] <= counters[LIMIT]:
            _bound_variable(lp, tree, level[VARIABLE], level[PENDING])
            level[PENDING] = -1
            return
        if level[VARIABLE] < len(lp.inverse):
            store.pins[level[VARIABLE] - 2 * lp.counters[NODES]] -= 1
        counters[DEPTH] -= 1
    counters[PHASE] = DONE


@helper
def _take_tour(lp: Lp, tree: Tree) -> Word:
    """Note a whole solution. Returns one of its arcs that is not yet fixed, or -1."""
    free = -1
    for arc in range(len(lp.inverse), lp.counters[END]):
        if lp.floats[VALUE, arc] > 0.5:
            tree.successor[lp.ends[0, arc]] = lp.ends[1, arc]
            free = arc if lp.floats[LOWER, arc] < 1 else free
    tree.tour[0] = 0
    tree.counters[HAS_TOUR] = 1
    for place in range(1, len(tree.tour)):
        tree.tour[place] = tree.successor[tree.tour[place - 1]]
        if tree.tour[place] == 0 or tree.tour[place] >= len(tree.tour):
            tree.counters[HAS_TOUR] = 0
            tree.counters[PHASE] = FAILED
            break
    return free


@helper
def _split(lp: Lp, store: Store, branching: StrongBranching, tree: Tree, bound: Word) -> None:
    counters = tree.counters
    room = tree.counters[LIMIT] - bound
    if bound > NO_BOUND:
        for arc in range(len(lp.inverse), lp.counters[END]):
            if abs(lp.integers[EXACT, arc]) > room and lp.floats[LOWER, arc] < lp.floats[UPPER, arc]:
                _bound_variable(lp, tree, arc, lp.integers[EXACT, arc] < 0)
    variable = choose_branch(lp, store, branching, float(room))
    # A tour's bound may fall short of its total, by rounding or because it breaks a rule. Then its arcs are fixed.
    variable = _take_tour(lp, tree) if variable < 0 else variable
    if counters[PHASE] == FAILED:
        return
    if variable < 0:
        _backtrack(lp, store, tree)
        return
    level = tree.levels[counters[DEPTH]]
    side = int64(variable >= len(lp.inverse))  # neighbours first
    level[VARIABLE] = variable
    level[MARK] = counters[TRAILED]
    level[BOUND] = bound
    level[PENDING] = 1 - side
    counters[DEPTH] += 1
    _bound_variable(lp, tree, variable, side)


@kernel
def _search(lp: Lp, store: Store, branching: StrongBranching, tree: Tree, until: int, noise: int) -> int:
    """Go on until so much work is done, a phase ends or a tour is found. Returns a bound on what is still open."""
    counters = tree.counters
    limit = tree.counters[LIMIT]
    if counters[PHASE] == STARTING:
        _start(lp, store, tree.tour, noise)
        counters[PHASE] = PRICING
    while counters[PHASE] < DONE and lp.counters[WORK] < until and not counters[HAS_TOUR]:
        is_solved, bound = _solve(lp, store, limit)
        if counters[PHASE] == PRICING:
            arcs = lp.counters[END]
            bound = exact_bound(lp)
            whole = bound + price(lp, store, -64, _ARCS_A_ROUND) if bound > NO_BOUND else NO_BOUND
            counters[ROOT] = max(counters[ROOT], whole)
            if lp.counters[END] == arcs and whole <= limit and is_solved and whole > NO_BOUND:
                # No tour through any other arc is within the limit.
                price(lp, store, limit - whole + 1, len(tree.tour))
                exact_bound(lp)
                drop_dear_arcs(lp, limit - whole)
                counters[PHASE] = BRANCHING
                break
            if whole > limit or lp.counters[END] == arcs:
                counters[PHASE] = DONE if whole > limit else FAILED
        elif bound > limit:
            _backtrack(lp, store, tree)
        elif is_solved:
            _split(lp, store, branching, tree, exact_bound(lp))
        else:
            counters[PHASE] = FAILED
    if counters[PHASE] == DONE:
        return limit + 1
    lowest = tree.levels[counters[DEPTH] - 1, BOUND] if counters[DEPTH] else counters[ROOT]
    for depth in range(counters[DEPTH]):
        lowest = min(lowest, tree.levels[depth, BOUND]) if tree.levels[depth, PENDING] >= 0 else lowest
    return max(lowest, counters[ROOT])
