"""The cheap proof: branch and bound on the assignment's cycles (Carpaneto, Dell'Amico and Toth, 1995).

A tour lacks some arc of each cycle. Child k of a cycle keeps its first k - 1 free arcs and bars the next, and one
augmenting path repairs the assignment. Tours are sought within a limit above the assignment's bound, which doubles.
"""

import math
from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, kernel
from cpu_fallback.stacks.arrays import BOUND, FLOOR, FORBIDDEN, IS_DONE, OFFSET, TOLERANCE_SHIFT, Problems
from cpu_fallback.stacks.assignment import FREE, NO_PATH, Matching, augment
from cpu_fallback.stacks.subsets import total_of

DEEPEST = 40  # it bounds the memory. A search that goes deeper would not end anyway.
# The limits are in mean arcs of the assignment, since the gap of a random matrix falls with its size.
FIRST_LIMIT_DIVISOR = 12
LAST_LIMIT = 3  # where near stops pair up, the gap is far wider and the population does better
_CYCLES_OVER_RANDOM = 2.0  # a random permutation has about ln n cycles
_SCANS_A_CELL = 3  # which keeps a failed proof under a fifth of the search that follows
_MOST_SCANS = 100_000
# A level's fields: its bound over the floor, the head of the arc in turn, the arcs to go, and a barred arc's code.
SPENT, CURSOR, LEFT, BARRED, LEVEL_WIDTH = range(5)
NOT_BARRED = -1


class BranchLimits(NamedTuple):
    cycles: int  # an assignment with more is not branched on
    scans: int

    @classmethod
    def of(cls, nodes: int) -> "BranchLimits":
        return cls(int(_CYCLES_OVER_RANDOM * math.log(nodes)), min(_SCANS_A_CELL * nodes**2, _MOST_SCANS))


class Levels(NamedTuple):
    """By depth."""

    fields: Array
    predecessor: Array
    column: Array

    @classmethod
    def empty(cls, nodes: int) -> "Levels":
        return cls(np.empty((DEEPEST + 1, LEVEL_WIDTH), np.int64), *np.empty((2, DEEPEST, nodes), np.int64))


@inline
def cutoff_of(total: Word, facts: Array) -> Word:
    """A bound this high settles a problem whose best tour has that total."""
    if total >= facts[FORBIDDEN]:
        return facts[FORBIDDEN]
    return total - (min(total, abs(total + facts[OFFSET])) >> facts[TOLERANCE_SHIFT])


@helper
def _tightest_cycle(matching: Matching) -> tuple[Word, Word, Word]:
    """A node of the cycle with the fewest free arcs, that cycle's size, and the number of cycles."""
    seen = matching.via
    seen[:] = 0
    fewest = len(seen) + 1
    chosen = 0
    chosen_size = 0
    cycles = 0
    for start in range(len(seen)):
        node = start
        size = 0
        free = 0
        while not seen[node]:
            seen[node] = 1
            size += 1
            free += not matching.locked[node]
            node = matching.predecessor[node]
        cycles += size > 0
        if size and free < fewest:
            fewest = free
            chosen = start
            chosen_size = size
    return chosen, chosen_size, cycles


@inline
def _copy(predecessor: Array, column: Array, to_predecessor: Array, to_column: Array) -> None:
    for head in range(len(column)):
        to_predecessor[head] = predecessor[head]
        to_column[head] = column[head]


@inline
def _write_tour(predecessor: Array, tour: Array) -> None:
    node = 0
    for place in range(len(tour) - 1, -1, -1):
        tour[place] = node
        node = predecessor[node]


@helper
def _explore(
    codes: Array, facts: Array, tour: Array, matching: Matching, levels: Levels, limit: Word, scans: Word
) -> tuple[Word, Word]:
    """Seek tours less than `limit` above the floor. Returns the limit, which each tour lowers, and the scans left.

    With none left, the search was not complete.
    """
    predecessor = matching.predecessor
    locked = matching.locked
    depth = 0
    levels.fields[0, SPENT] = 0
    is_entering = True
    while depth >= 0:
        level = levels.fields[depth]
        if is_entering:
            is_entering = False
            level[CURSOR], level[LEFT], cycles = _tightest_cycle(matching)
            level[BARRED] = NOT_BARRED
            if cycles == 1:
                _write_tour(predecessor, tour)
                limit = cutoff_of(facts[FLOOR] + level[SPENT], facts) - facts[FLOOR]
            elif depth == DEEPEST:
                scans = 0
            else:
                _copy(predecessor, matching.column, levels.predecessor[depth], levels.column[depth])
                continue
            depth -= 1
            continue
        head = level[CURSOR]
        tail = levels.predecessor[depth, head]
        if level[BARRED] != NOT_BARRED:
            codes[tail, head] = level[BARRED]
            level[BARRED] = NOT_BARRED
            locked[head] = depth + 1
        if not level[LEFT] or scans <= 0 or level[SPENT] >= limit:
            for node in range(len(codes)):
                locked[node] = 0 if locked[node] > depth else locked[node]
            depth -= 1
        elif locked[head]:
            level[CURSOR] = tail
            level[LEFT] -= 1
        else:
            _copy(levels.predecessor[depth], levels.column[depth], predecessor, matching.column)
            level[BARRED] = codes[tail, head]
            codes[tail, head] = facts[FORBIDDEN]
            predecessor[head] = FREE
            base = matching.column[head] - level[BARRED]
            length, scanned = augment(codes, facts[FORBIDDEN], matching, tail, base, limit - level[SPENT])
            scans -= scanned
            if length != NO_PATH:
                depth += 1
                levels.fields[depth, SPENT] = level[SPENT] + length
                is_entering = True
    return limit, scans


@kernel
def branch_on_assignments(problems: Problems, matching: Matching, levels: Levels, limits: BranchLimits) -> None:
    """Improve each tour and bound where the assignment is nearly a tour. A problem is done once they meet."""
    nodes = problems.codes.shape[1]
    for problem in range(len(problems.codes)):
        codes = problems.codes[problem]
        facts = problems.facts[problem]
        tour = problems.tours[problem]
        if facts[IS_DONE]:
            continue
        floor = facts[FLOOR]
        matching.locked[:] = 0
        _copy(problems.predecessor[problem], problems.column[problem], matching.predecessor, matching.column)
        scans = limits.scans if _tightest_cycle(matching)[2] <= limits.cycles else 0
        gap = cutoff_of(total_of(codes, tour), facts) - floor
        limit = 1 + floor // nodes // FIRST_LIMIT_DIVISOR
        proven = 0
        while scans > 0 and proven < gap and proven <= floor // nodes * LAST_LIMIT:
            _copy(problems.predecessor[problem], problems.column[problem], matching.predecessor, matching.column)
            reached, scans = _explore(codes, facts, tour, matching, levels, min(limit, gap), scans)
            proven = max(proven, reached) if scans > 0 else proven
            gap = cutoff_of(total_of(codes, tour), facts) - floor
            limit *= 2
        facts[BOUND] = floor + proven
        facts[IS_DONE] = proven >= gap
