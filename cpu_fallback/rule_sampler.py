"""The sampler of tours that keep precedences and windows. `rule_kernels.cu` repeats it bit for bit.

A step draws slots of the current node's row until one holds a node that is ready: unvisited, with all its
predecessors visited, on time, and leaving time for the most urgent stops. After `RULE_ATTEMPTS` failures it takes the
cheapest ready node among the most urgent ones. If none is ready it takes the most urgent, and is late.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import HALF, derive, draw
from cpu_fallback.model import DRAWS_PER_STEP
from cpu_fallback.rules import EncodedRules, State
from cpu_fallback.scoring import score_of
from cpu_fallback.walk import as_steady, objective, serve, start, step

RULE_ATTEMPTS = 6  # a learnt row has few distinct heads, so more draws would only repeat them
SCANNED = 64  # unvisited nodes in the fallback. That bounds a step's work, and later nodes are seldom ready.
LOOK_AHEAD = 3  # urgent stops that must stay in reach
_FAR = 2**62


class Unvisited(NamedTuple):
    """A list of the unvisited nodes in ascending order. It is linked from node 0 to the end, which it does not hold."""

    following: Array
    preceding: Array
    holds: Array

    @classmethod
    def empty(cls, nodes: int) -> "Unvisited":
        return cls(*np.zeros((3, nodes), np.uint16))


@inline
def _is_ready(rules: EncodedRules, unvisited: Unvisited, state: State, node: Word) -> Word:
    stop = rules.stops[node]
    if rules.costs[state.here, node] >= rules.forbidden:
        return False
    for index in range(stop.first_predecessor, stop.end_predecessor):
        if unvisited.holds[rules.predecessors[index]]:
            return False
    if rules.is_timed:
        clock, missed = serve(rules, state.here, node, state.clock)
        if missed or clock > stop.deadline + stop.setup:
            return False
        urgent = unvisited.following[0]
        for _ in range(LOOK_AHEAD):
            if urgent == rules.end:
                break
            if urgent != node and clock + rules.times[node, urgent] > rules.stops[urgent].deadline:
                return False
            urgent = unvisited.following[urgent]
    return True


@inline
def _next_node(rules: EncodedRules, table: Array, unvisited: Unvisited, state: State, key: Word, place: Word) -> Word:
    for attempt in range(RULE_ATTEMPTS):
        slot = draw(np.uint32(key), np.uint32(key >> HALF), place * DRAWS_PER_STEP + attempt, table.shape[1])
        node = int64(table[state.here, slot])
        if unvisited.holds[node] and _is_ready(rules, unvisited, state, node):
            return node
    node = chosen = int64(unvisited.following[0])
    lowest = _FAR
    for _ in range(SCANNED):
        if node == rules.end:
            break
        cost = rules.costs[state.here, node] - rules.stops[node].column
        if cost < lowest and _is_ready(rules, unvisited, state, node):
            chosen = node
            lowest = cost
        node = int64(unvisited.following[node])
    return chosen


@kernel
def draw_ruled_tours(
    rules: EncodedRules, table: Array, stream: Word, numbers: Array, unvisited: Unvisited, tours: Array, scores: Array
) -> None:
    """Draw and score the tours of a stream that `numbers` name. They visit every node, and hold no breaks."""
    rules = as_steady(rules)  # the other rules would take more registers than a GPU's thread has
    following, preceding, holds = unvisited
    for index in range(len(numbers)):
        key = derive(stream, numbers[index])
        for node in range(rules.end + 1):
            following[node] = node + 1
            preceding[node] = node - 1
            holds[node] = 0 < node < rules.end
        state = start(rules, 0)
        tours[index, 0] = 0
        for place in range(1, rules.end + 1):
            node = rules.end
            if place < rules.end:
                node = _next_node(rules, table, unvisited, state, key, place)
                following[preceding[node]] = following[node]
                preceding[following[node]] = preceding[node]
                holds[node] = 0
            tours[index, place] = node
            state = step(rules, state, node)
        scores[index] = score_of(rules, objective(rules, state), state.violations)
