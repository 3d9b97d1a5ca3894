"""Branch and bound on the assignment, for costs on which it is nearly a tour (Carpaneto, Dell'Amico and Toth, 1995).

A tour lacks some arc of each cycle. Child k of a cycle keeps its first k - 1 free arcs and bars the next, and one
augmenting path repairs the assignment. Only arcs whose reduced cost is within the gap are listed.
"""

import math
from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.assignment import FAR, FREE, Assignment, PathSearch, augment, find_path
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, int64, kernel

_MOST_ARCS_A_NODE = 150  # within the limit, on average. With more, the tree is far too large.
_MOST_LISTED = 2_000_000  # nodes times the longest list, which bounds the memory
_CYCLES_OVER_RANDOM = 2.5  # a random permutation has about ln n cycles, and seldom this many times as many
_DEEPEST = 100  # it bounds the memory. A search that goes deeper would not end anyway.
_STEPS = 6  # in which the limit rises to the gap. A low limit finds a cheap tour before a deep search gets lost.
_NODES_IN_A_SLICE = 400_000  # branches times their size
DEPTH, TRAILED, LIMIT, IS_ENTERING, HAS_TOUR, IS_CUT_OFF = range(6)
SPENT, CURSOR, LEFT, MARK, CHILD_MARK = range(5)  # a level's fields


class CycleStack(NamedTuple):
    counters: Array
    levels: Array  # [depth, field]
    saved: Array  # [depth, the assignment's first four arrays, node]
    trail: Array  # the barred arcs: their tail, rank and cost
    open_arcs: Array  # by tail
    seen: Array
    tour: Array

    @classmethod
    def empty(cls, nodes: int, width: int) -> "CycleStack":
        """For lists of that length."""
        return cls(
            counters=np.zeros(IS_CUT_OFF + 1, np.int64),
            levels=np.zeros((_DEEPEST + 1, CHILD_MARK + 1), np.int64),
            saved=np.empty((_DEEPEST, 4, nodes), np.int64),
            trail=np.empty((nodes * width, 3), np.int64),
            open_arcs=np.zeros(nodes, np.int64),
            seen=np.empty(nodes, np.uint8),
            tour=np.empty(nodes, np.uint16),
        )


def has_few_cycles(assignment: Assignment) -> bool:
    """Whether the assignment is like a random permutation. Where near stops pair up, it has about n / 3 cycles."""
    unseen = dict(enumerate(assignment.successor.tolist()))
    cycles = 0
    while unseen:
        node = unseen.popitem()[1]
        cycles = cycles + 1
        while node in unseen:
            node = unseen.pop(node)
    return cycles <= _CYCLES_OVER_RANDOM * math.log(len(assignment.successor))


def branch_on_cycles(costs: Array, assignment: Assignment, branches: int, budget: Budget, best: Incumbent) -> None:
    """Improve the tour and the bound, in at most so many branches."""
    nodes = len(costs)
    floor = assignment.bound
    search = PathSearch.empty(len(costs))
    step = -(-(best.cutoff - floor) // _STEPS)
    limit = 0
    room = min(nodes, _MOST_LISTED // nodes)
    while branches > 0 and budget.keep_going():
        limit = min(limit + step, best.cutoff - floor)
        heads = np.zeros((nodes, room), np.uint16)
        listed = np.full((nodes, room), FAR)
        counts = np.zeros(nodes, np.int64)
        list_within(costs, assignment, limit, heads, listed, counts)
        if (width := counts.max()) > room or counts.mean() > _MOST_ARCS_A_NODE:
            return
        lists = np.ascontiguousarray(heads[:, :width]), np.ascontiguousarray(listed[:, :width])
        state = Assignment(*(part.copy() for part in assignment[:4]), *lists, assignment.beyond)  # type: ignore[call-arg]
        stack = CycleStack.empty(nodes, width)._replace(open_arcs=counts)
        stack.counters[[LIMIT, IS_ENTERING]] = limit, 1
        while stack.counters[DEPTH] >= 0:
            if branches <= 0 or not budget.keep_going():
                return
            branches -= branch(costs, state, search, stack, min(branches, 1 + _NODES_IN_A_SLICE // nodes))
            if stack.counters[HAS_TOUR]:
                stack.counters[HAS_TOUR] = 0
                best.offer(stack.tour)
                stack.counters[LIMIT] = min(limit, best.cutoff - floor)
        if stack.counters[IS_CUT_OFF]:
            return
        best.raise_bound(min(floor + limit, best.cutoff))


@kernel
def list_within(costs: Array, assignment: Assignment, limit: int, heads: Array, listed: Array, counts: Array) -> None:
    for tail in range(len(costs)):
        row = costs[tail]
        highest = limit + assignment.row[tail]
        for head in range(len(costs)):
            if row[head] - assignment.column[head] < highest and head != tail:
                if counts[tail] < heads.shape[1]:
                    heads[tail, counts[tail]] = head
                    listed[tail, counts[tail]] = row[head]
                counts[tail] += 1


@helper
def _bar(state: Assignment, stack: CycleStack, tail: Word, head: Word, is_kept: Word) -> None:
    """Bar one arc, or else all other arcs out of its tail."""
    for rank in range(state.heads.shape[1]):
        if state.costs[tail, rank] != FAR and (state.heads[tail, rank] == head) != bool(is_kept):
            entry = stack.trail[stack.counters[TRAILED]]
            entry[0] = tail
            entry[1] = rank
            entry[2] = state.costs[tail, rank]
            state.costs[tail, rank] = FAR
            stack.counters[TRAILED] += 1
            stack.open_arcs[tail] -= 1


@helper
def _undo(state: Assignment, stack: CycleStack, mark: Word) -> None:
    while stack.counters[TRAILED] > mark:
        stack.counters[TRAILED] -= 1
        tail, rank, cost = stack.trail[stack.counters[TRAILED]]
        state.costs[tail, rank] = cost
        stack.open_arcs[tail] += 1


@helper
def _enter(state: Assignment, stack: CycleStack) -> Word:
    """Choose the cycle with the fewest free arcs, and save the state. Returns whether there is one to branch on."""
    nodes = len(stack.seen)
    depth = stack.counters[DEPTH]
    fewest = FAR
    level = stack.levels[depth]
    for node in range(nodes):
        stack.seen[node] = 0
    for start in range(nodes):
        node = start
        size = 0
        free = 0
        while not stack.seen[node]:
            stack.seen[node] = 1
            stack.tour[size] = node
            size = size + 1
            free = free + int64(stack.open_arcs[node] > 1)
            node = int64(state.successor[node])
        if size and free < fewest:
            fewest = free
            level[CURSOR] = start
            level[LEFT] = size
    if level[LEFT] == nodes or depth == len(stack.saved):
        stack.counters[HAS_TOUR if level[LEFT] == nodes else IS_CUT_OFF] = 1
        return False
    level[MARK] = stack.counters[TRAILED]
    level[CHILD_MARK] = -1
    saved = stack.saved[depth]
    for node in range(nodes):
        saved[0, node] = state.successor[node]
        saved[1, node] = state.predecessor[node]
        saved[2, node] = state.row[node]
        saved[3, node] = state.column[node]
    return True


@kernel
def branch(costs: Array, state: Assignment, search: PathSearch, stack: CycleStack, most: int) -> int:
    """Returns how many branches it made. The depth is -1 once all are done."""
    counters = stack.counters
    done = 0
    while counters[DEPTH] >= 0 and done < most and not counters[HAS_TOUR]:
        if counters[IS_ENTERING]:
            counters[IS_ENTERING] = 0
            counters[DEPTH] -= not _enter(state, stack)
            continue
        level = stack.levels[counters[DEPTH]]
        saved = stack.saved[counters[DEPTH]]
        tail = level[CURSOR]
        head = saved[0, level[CURSOR]]
        if level[CHILD_MARK] >= 0 or stack.open_arcs[tail] == 1:  # this arc has had its turn
            _undo(state, stack, level[CHILD_MARK] if level[CHILD_MARK] >= 0 else counters[TRAILED])
            _bar(state, stack, tail, head, 1)
            level[CURSOR] = head
            level[LEFT] = level[LEFT] - 1
            level[CHILD_MARK] = -1
            if not level[LEFT]:
                _undo(state, stack, level[MARK])
                counters[DEPTH] -= 1
            continue
        for node in range(len(costs)):
            state.successor[node] = saved[0, node]
            state.predecessor[node] = saved[1, node]
            state.row[node] = saved[2, node]
            state.column[node] = saved[3, node]
        level[CHILD_MARK] = counters[TRAILED]
        done = done + 1
        _bar(state, stack, tail, head, 0)
        state.successor[tail] = FREE
        state.predecessor[head] = FREE
        find_path(costs, state, search, tail, counters[LIMIT] - level[SPENT], 0)
        if search.goal[0] != FREE:
            augment(state, search, tail)
            counters[DEPTH] = counters[DEPTH] + 1
            counters[IS_ENTERING] = 1
            stack.levels[counters[DEPTH], SPENT] = level[SPENT] + search.goal[1]
    return done
