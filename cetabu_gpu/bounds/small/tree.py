"""The small tree: a depth-first branch and cut that can stop and go on."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.small.branching import StrongBranching, choose_branch
from cetabu_gpu.bounds.small.rows_and_columns import UNUSABLE, Store, add_arc, drop_dear_arcs, forget, price, separate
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
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64
from cpu_fallback.kernel_tools.random_numbers import below

LARGEST_TREE = 200  # nodes. Beyond that, the dense inverse is slower than HiGHS.
_FIRST_ARCS = 5
_ARCS_A_ROUND = 3  # of each node, as in `held_karp`
_PIVOTS_A_ROW = 20  # a solve that takes more is cycling
_MOST_SHIFT = 30  # bits by which the costs are scaled up, so that rounding the duals costs the bound nothing
# Counters. A bound above LIMIT rules a branch out. OPEN is a bound on the tours that are not yet ruled out.
PHASE, DEPTH, TRAILED, LIMIT, ROOT, HAS_TOUR, SHIFT, BRANCHING_SINCE, OPEN = range(9)
STARTING, PRICING, BRANCHING, DONE, FAILED = range(5)
VARIABLE, MARK, BOUND, PENDING = range(4)  # a level's fields


class Tree(NamedTuple):
    counters: Array
    levels: Array  # [depth, field]
    trail: Array  # [change], a variable and the bounds that it had
    tour: Array
    successor: Array


class Workspace(NamedTuple):
    """Its bounds leave out the assignment's, and are scaled by a power of two."""

    lp: Lp
    store: Store
    branching: StrongBranching
    tree: Tree

    @classmethod
    def empty(cls, tour: Array) -> "Workspace":
        nodes = len(tour)
        sets = 2 * nodes + 40
        lp = Lp.empty(nodes, sets)
        variables = lp.floats.shape[1]
        tree = Tree(
            counters=np.zeros(OPEN + 1, np.int64),
            levels=np.empty((variables, 4), np.int64),
            trail=np.empty((2 * variables, 3), np.int64),
            tour=tour.copy(),
            successor=np.empty(nodes, np.uint16),
        )
        return cls(lp, Store.empty(nodes, sets), StrongBranching.empty(lp), tree)


@inline
def _bit_length(number: Word) -> Word:
    length = 0
    while number >> length:
        length += 1
    return length


@inline
def _scaled(number: Word, shift: Word) -> Word:
    return number << shift if shift >= 0 else number >> -shift


@inline
def _clear(work: Workspace) -> None:
    """Of what an earlier problem has left."""
    nodes = len(work.tree.tour)
    work.lp.counters[ROWS] = 2 * nodes
    work.lp.counters[END] = len(work.lp.inverse)
    work.lp.counters[WORK] = 0
    work.tree.counters[:] = 0
    forget(work.store)
    work.branching.rises[:] = 0


@inline
def tree_bound(work: Workspace, floor: Word, cutoff: Word) -> Word:
    """After `grow` with that cutoff. The tours that are no longer open cost at least as much as the cutoff."""
    counters = work.tree.counters
    if counters[OPEN] > counters[LIMIT]:
        return cutoff
    return min(floor - _scaled(-counters[OPEN], -counters[SHIFT]), cutoff)  # totals are whole, so it rounds up


@helper
def plant(work: Workspace, costs: Array, assignment: Assignment, gap: Word) -> None:
    """Set up the root from the tree's tour. Only tours less than `gap` above the assignment's bound are sought."""
    lp = work.lp
    store = work.store
    tour = work.tree.tour
    nodes = len(tour)
    _clear(work)
    shift = min(_MOST_SHIFT, 60 - _bit_length(4 * nodes) - _bit_length(gap))
    work.tree.counters[SHIFT] = shift
    noise = max(1, _scaled(1, shift) // (8 * nodes))  # breaks ties, and takes under 1/8 off a bound
    for tail in range(nodes):
        for head in range(nodes):
            reduced = costs[tail, head] - assignment.row[tail] - assignment.column[head]
            is_usable = reduced < gap and head != tail
            store.costs[tail, head] = _scaled(reduced, shift) - below(tail, head, noise) if is_usable else UNUSABLE
    for row in range(2 * nodes):
        lp.floats[LOWER, row] = lp.floats[UPPER, row] = lp.floats[VALUE, row] = 0
    reset(lp)
    for place in range(nodes):
        if store.costs[tour[place - 1], tour[place]] < UNUSABLE:
            add_arc(lp, store, tour[place - 1], tour[place])
    price(lp, store, UNUSABLE, _FIRST_ARCS)
    work.tree.counters[PHASE] = PRICING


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


@helper
def grow(work: Workspace, gap: Word, until: Word) -> None:
    """Go on until so much work is done, a phase ends or a tour is found. The gap may shrink from call to call."""
    lp, store, branching, tree = work
    counters = tree.counters
    limit = _scaled(gap - 1, counters[SHIFT])
    counters[LIMIT] = limit
    counters[HAS_TOUR] = 0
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
                counters[BRANCHING_SINCE] = lp.counters[WORK]
                break
            if whole > limit or lp.counters[END] == arcs:
                counters[PHASE] = DONE if whole > limit else FAILED
        elif bound > limit:
            _backtrack(lp, store, tree)
        elif is_solved:
            _split(lp, store, branching, tree, exact_bound(lp))
        else:
            counters[PHASE] = FAILED
    lowest = tree.levels[counters[DEPTH] - 1, BOUND] if counters[DEPTH] else counters[ROOT]
    for depth in range(counters[DEPTH]):
        lowest = min(lowest, tree.levels[depth, BOUND]) if tree.levels[depth, PENDING] >= 0 else lowest
    counters[OPEN] = limit + 1 if counters[PHASE] == DONE else max(lowest, counters[ROOT])
