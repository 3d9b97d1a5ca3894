"""Where the small tree splits.

On nearly symmetric costs most tours have a twin that runs the other way. So it splits on whether two stops are
neighbours, in either direction, and on a single arc only where no pair is in doubt. The set of the two is left once
if they are neighbours and twice if not, so the branch is a bound on that row's slack.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.bounds.small.rows_and_columns import Store, add_set
from cetabu_gpu.bounds.small.simplex import (
    BASIC,
    END,
    LOWER,
    NODES,
    PLACE,
    REDUCED,
    ROWS,
    UPPER,
    VALUE,
    WEIGHT,
    Lp,
    iterate,
)
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline

_TRIALS = 4  # candidates whose two branches are tried
_TRIAL_PIVOTS = 12  # for each side of a trial branch. The first few tell most of the gain.
_DOUBT = 1e-5


class StrongBranching(NamedTuple):
    flow: Array  # [node, node], zero between uses
    rises: Array  # [node, node], the merit of the last trial of that pair
    candidates: Array  # [rank], as tail * n + head
    merits: Array
    inverse: Array  # a copy of the LP's state
    floats: Array
    integers: Array

    @classmethod
    def empty(cls, lp: Lp) -> "StrongBranching":
        flow, rises = np.zeros((2, lp.counters[NODES], lp.counters[NODES]))
        variables = lp.floats.shape[1]
        return cls(
            flow,
            rises,
            np.empty(_TRIALS, np.int64),
            np.empty(_TRIALS),
            np.empty_like(lp.inverse),
            np.empty((3, variables)),
            np.empty((2, variables), np.int64),
        )


@inline
def _copy(live: Array, kept: Array, count: Word, is_restoring: Word) -> None:
    source, target = (kept, live) if is_restoring else (live, kept)
    for index in range(count):
        target[index] = source[index]


@helper
def _keep_state(lp: Lp, branching: StrongBranching, is_restoring: Word) -> None:
    rows = lp.counters[ROWS]
    end = lp.counters[END]
    for place in range(rows):
        _copy(lp.inverse[place], branching.inverse[place], rows, is_restoring)
    for index, field in enumerate((VALUE, REDUCED, WEIGHT)):
        _copy(lp.floats[field], branching.floats[index], end, is_restoring)
    for index, field in enumerate((PLACE, BASIC)):
        _copy(lp.integers[field], branching.integers[index], end, is_restoring)


@helper
def _list_pairs(lp: Lp, store: Store, branching: StrongBranching) -> Word:
    """The pairs most in doubt, with a lean to the dear ones and to those that split well before."""
    flow = branching.flow
    nodes = lp.counters[NODES]
    count = 0
    for arc in range(len(lp.inverse), lp.counters[END]):
        flow[min(lp.ends[0, arc], lp.ends[1, arc]), max(lp.ends[0, arc], lp.ends[1, arc])] += lp.floats[VALUE, arc]
    for arc in range(len(lp.inverse), lp.counters[END]):
        low = min(lp.ends[0, arc], lp.ends[1, arc])
        high = max(lp.ends[0, arc], lp.ends[1, arc])
        doubt = min(flow[low, high], 1 - flow[low, high])
        flow[low, high] = 0
        if doubt < _DOUBT:
            continue
        untried = 1.0 + min(store.costs[low, high], store.costs[high, low])
        merit = doubt * (branching.rises[low, high] or untried)
        rank = min(count, _TRIALS)
        while rank and branching.merits[rank - 1] < merit:
            if rank < _TRIALS:
                branching.candidates[rank] = branching.candidates[rank - 1]
                branching.merits[rank] = branching.merits[rank - 1]
            rank -= 1
        if rank < _TRIALS:
            branching.candidates[rank] = low * nodes + high
            branching.merits[rank] = merit
        count += 1
    return min(count, _TRIALS)


@helper
def choose_branch(lp: Lp, store: Store, branching: StrongBranching, room: float) -> Word:
    """A variable to bound by 0 from above or by 1 from below. -1 if the solution is whole."""
    nodes = lp.counters[NODES]
    floats = lp.floats
    inside = store.members[-1]
    best = -1
    best_merit = -1.0
    for rank in range(_list_pairs(lp, store, branching)):
        low, high = divmod(branching.candidates[rank], nodes)
        for node in range(nodes):
            inside[node] = (node == low) | (node == high)
        row = add_set(lp, store)
        if row < 0:
            break
        _keep_state(lp, branching, 0)
        merit = 1.0
        for field, bound in ((UPPER, 0.0), (LOWER, 1.0)):
            old = floats[field, row]
            floats[field, row] = bound
            merit *= max(min(iterate(lp, _TRIAL_PIVOTS, room)[1], room), 1e-4 * room)
            floats[field, row] = old
            _keep_state(lp, branching, 1)
        branching.rises[low, high] = np.sqrt(merit)
        if merit > best_merit:
            if best >= 0:
                store.pins[best - 2 * nodes] -= 1
            best = row
            best_merit = merit
            store.pins[best - 2 * nodes] += 1
    if best >= 0:
        return best
    for arc in range(len(lp.inverse), lp.counters[END]):
        doubt = min(floats[VALUE, arc], 1 - floats[VALUE, arc])
        if doubt > max(best_merit, _DOUBT):
            best = arc
            best_merit = doubt
    return best
