"""Dynamic programming over (visited set, last stop, state), with at most so many labels in a layer.

A label's bound is the potentials' plus what its route has lost against them, and the labels with the lowest are kept.
Every route either ends as a kept label, is dominated by one, or passes a dropped one. So the lowest bound that was
dropped holds for all routes that the pass did not find, and a pass that drops nothing is a proof.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.engines.engine import SearchSpace
from cetabu_gpu.routing.engines.graph import RankedArcs
from cetabu_gpu.routing.engines.labels import (
    BOUND,
    CLOCK,
    COUNT,
    DROPPED,
    FAR,
    HASH,
    LABEL_WIDTH,
    LAST,
    NEXT,
    PARENT,
    PRICE,
    THRESHOLD,
    Extension,
    Layer,
    add_label,
    keep_best,
)
from cetabu_gpu.rules.closure import as_bits
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, uint64
from cpu_fallback.rules import ADJACENT, REQUIRED, STATE_WIDTH, TOGETHER, EncodedRules, State
from cpu_fallback.walk import as_steady, objective, saved_state, start, state_at, step_not_before

_LOOK_AHEAD = 12  # urgent stops that must stay in reach. More seldom rule out a label.
_ARCS_IN_A_SLICE = 1_000_000
# The pass so far. The last two say where the best route's last label is.
DEPTH, PARENTS, EXPANDED, CUTOFF, BEST_DEPTH, BEST_LABEL = range(6)


class Beam(NamedTuple):
    needs: Array  # [node, word], the bits of all its predecessors
    quickest: Array
    loose_pairs: Array
    weight: int  # 1 if the arcs' costs are a floor under the objective, and else 0
    sets: Array  # [depth's parity, label, word]
    labels: Array  # of the layer that is being expanded
    states: Array
    children: Layer
    parents: Array  # [depth, label]
    lasts: Array
    progress: Array


class Pass(NamedTuple):
    route: Array | None
    bound: int  # above the floor, for any route but that one


def bytes_a_label(rules: EncodedRules) -> int:
    return 6 * rules.route_length + rules.route_length // 4 + 240 + 24 * STATE_WIDTH * (not rules.is_steady)


def search_beam(space: SearchSpace, width: int, cutoff: int, keep_going: Callable[[], bool]) -> Pass | None:
    """Seek a route that scores less than the cutoff above the floor. None if it was stopped."""
    rules = space.rules
    length = rules.route_length
    needs = as_bits(space.known.before.T, length)
    beam = Beam(
        needs=needs,
        quickest=space.known.quickest,
        loose_pairs=space.loose_pairs,
        weight=int(space.costs_are_a_floor),
        sets=np.zeros((2, width, needs.shape[1]), np.uint64),
        labels=np.zeros((width, LABEL_WIDTH), np.int64),
        states=np.zeros((width * (not rules.is_steady), STATE_WIDTH), np.int64),
        children=Layer.empty(width, not rules.is_steady),
        parents=np.empty((length, width), np.uint32),
        lasts=np.empty((length, width), np.uint16),
        progress=np.array([0, 0, 0, cutoff, -1, 0]),
    )
    while _advance(rules, space.graph, beam):
        if not keep_going():
            return None
    bound = int(min(beam.children.counters[DROPPED], beam.progress[CUTOFF]))
    if beam.progress[BEST_DEPTH] < 0:
        return Pass(None, bound)
    served = [rules.end]
    label = beam.progress[BEST_LABEL]
    for depth in range(beam.progress[BEST_DEPTH], -1, -1):
        served.append(beam.lasts[depth, label])
        label = beam.parents[depth, label]
    return Pass(np.append(served[::-1], np.setdiff1d(np.arange(length), served)).astype(np.uint16), bound)


@inline
def _has(bits: Array, node: Word) -> Word:
    return bits[uint64(node >> 6)] >> uint64(node & 63) & uint64(1)


@inline
def _leaves_time(rules: EncodedRules, beam: Beam, bits: Array, urgent: Word, state: State) -> Word:
    looked = 0
    while looked < _LOOK_AHEAD and urgent <= rules.end:
        if not _has(bits, urgent):
            looked += 1
            arrival = state.clock + beam.quickest[uint64(state.here), uint64(urgent)]
            if urgent != state.here and arrival > rules.stops[uint64(urgent)].deadline:
                return False
        urgent += 1
    return True


@helper
def _breaks_a_pair(pairs: Array, bits: Array, tail: Word, head: Word, end: Word) -> Word:
    for pair in pairs:
        has_first = _has(bits, pair.first) != 0
        has_second = _has(bits, pair.second) != 0
        if pair.kind == TOGETHER:
            is_broken = (head == pair.second and not has_first) or (head == end and has_first != has_second)
        else:
            is_parted = pair.kind == ADJACENT and head == pair.second and has_first and tail != pair.first
            is_broken = is_parted or (head == pair.first and has_second)
        if is_broken:
            return True
    return False


@inline
def _limit(beam: Beam) -> Word:
    return min(beam.progress[CUTOFF], beam.children.counters[THRESHOLD])


@inline
def _next_opening(rules: EncodedRules, node: Word, time: Word) -> Word:
    """Of the windows after the one in which a service begins at this time. 0 if there is none."""
    stop = rules.stops[uint64(node)]
    for window in range(stop.first_window + 1, stop.last_window + 1):
        if rules.windows[window].opens > time:
            return rules.windows[window].opens
    return 0


@helper
def _end_route(rules: EncodedRules, beam: Beam, bits: Array, parent: Word, bound: Word) -> None:
    """All required stops are served, and the others are paid for."""
    for node in range(rules.end):
        if not _has(bits, node):
            stop = rules.stops[node]
            bound = FAR if stop.penalty == REQUIRED else min(FAR, bound + stop.penalty - beam.weight * stop.column)
    if bound < beam.progress[CUTOFF]:
        beam.progress[CUTOFF] = bound
        beam.progress[BEST_DEPTH] = beam.progress[DEPTH] - 1
        beam.progress[BEST_LABEL] = parent


@inline
def _expand(rules: EncodedRules, graph: RankedArcs, beam: Beam, parent: Word, state: State) -> Word:
    """Add a label's children, and return the work done."""
    sets = beam.sets[(beam.progress[DEPTH] - 1) & 1]
    bits = sets[parent]
    label = beam.labels[parent]
    looks_ahead = len(beam.quickest) > 1
    urgent = 0
    while looks_ahead and _has(bits, urgent):
        urgent += 64 if urgent & 63 == 0 and not ~bits[urgent >> 6] else 1
    work = 1
    for arc in range(graph.first[state.here], graph.first[state.here + 1]):
        head = int64(graph.heads[arc])
        least = label[BOUND] + beam.weight * graph.reduced[arc]
        if least >= _limit(beam):
            break
        work += 1
        lacking = _has(bits, head)
        for word in range(0 if lacking else (head >> 6) + 1):
            lacking |= beam.needs[head, word] & ~bits[word]
        if lacking or (len(beam.loose_pairs) and _breaks_a_pair(beam.loose_pairs, bits, state.here, head, rules.end)):
            continue
        work += len(beam.loose_pairs)
        unpaid = least - objective(rules, state) - beam.weight * rules.costs[uint64(state.here), uint64(head)]
        not_before = 0
        while True:  # a route that leaves freely may do better to pass a window over
            child = step_not_before(rules, state, head, not_before)
            bound = unpaid + objective(rules, child)
            if child.violations or (looks_ahead and not _leaves_time(rules, beam, bits, urgent, child)):
                break
            if head == rules.end:
                _end_route(rules, beam, bits, parent, bound)
            elif bound < _limit(beam):
                add_label(beam.children, sets, Extension(parent, label[HASH], head, bound), child)
            not_before = _next_opening(rules, head, not_before) if rules.leaves_freely else 0
            if not not_before:
                break
    for token in range(rules.end + 1, rules.end + 1 + len(rules.pace.breaks)):
        child = step_not_before(rules, state, token, 0)
        if not child.violations and label[BOUND] < _limit(beam):
            add_label(beam.children, sets, Extension(parent, label[HASH], token, label[BOUND]), child)
    return work


@helper
def _add_starts(rules: EncodedRules, beam: Beam) -> None:
    not_before = 0
    while True:
        state = start(rules, not_before)
        if not state.violations:
            zero = int64(0)
            add_label(beam.children, beam.sets[1], Extension(zero, zero, zero, objective(rules, state)), state)
        not_before = _next_opening(rules, 0, not_before) if rules.leaves_freely else 0
        if not not_before:
            return


@helper
def _next_layer(beam: Beam) -> None:
    """The children become the labels to expand."""
    children = beam.children
    depth = beam.progress[DEPTH]
    old_sets = beam.sets[(depth - 1) & 1]
    sets = beam.sets[depth & 1]
    keep_best(children, 1)
    for index in range(children.counters[COUNT]):
        head = children.labels[index, LAST]
        parent = children.labels[index, PARENT]
        for field in range(NEXT):
            beam.labels[index, field] = children.labels[index, field]
        for field in range(STATE_WIDTH if len(beam.states) else 0):
            beam.states[index, field] = children.states[index, field]
        for word in range(sets.shape[1]):
            sets[index, word] = old_sets[parent, word]
        sets[index, head >> 6] |= np.uint64(1) << np.uint64(head & 63)
        beam.parents[depth, index] = parent
        beam.lasts[depth, index] = head
    beam.progress[DEPTH] += 1
    beam.progress[PARENTS] = children.counters[COUNT]
    beam.progress[EXPANDED] = 0
    children.counters[COUNT] = 0
    children.counters[THRESHOLD] = FAR


@kernel
def _advance(rules: EncodedRules, graph: RankedArcs, beam: Beam) -> bool:
    """Go on for one slice, and return whether there is more to do."""
    progress = beam.progress
    if progress[DEPTH] == 0:
        _add_starts(rules, beam)
    work = 0
    while work < _ARCS_IN_A_SLICE:
        parent = progress[EXPANDED]
        if parent == progress[PARENTS]:
            if not beam.children.counters[COUNT]:
                return False
            _next_layer(beam)
            continue
        progress[EXPANDED] += 1
        label = beam.labels[parent]
        if len(beam.states):
            work += _expand(rules, graph, beam, parent, saved_state(beam.states[parent]))
        else:
            work += _expand(as_steady(rules), graph, beam, parent, state_at(label[LAST], label[CLOCK], label[PRICE], 0))
    return True
