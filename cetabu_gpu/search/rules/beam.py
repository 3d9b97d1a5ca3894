"""Dynamic programming over (visited set, last stop, time), with at most so many states in a layer.

A state's bound is the assignment's plus the reduced costs of its arcs, and the states with the lowest are kept.
Every path either ends as a kept state, is dominated by one, or passes a dropped one. So the lowest bound that was
dropped holds for all paths that the pass did not find, and a pass that drops nothing is a proof.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.search.rules.lists import Lists
from cetabu_gpu.search.rules.tightening import Tightened
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import derive
from cpu_fallback.rulebook import Rulebook, serve

FAR = 2**62
_LOOK_AHEAD = 12  # urgent stops that must stay in reach. More seldom rule out a state.
_ARCS_IN_A_SLICE = 1_000_000
BOUND, CLOCK, HASH, PARENT, LAST, NEXT = range(6)  # a state's fields. NEXT chains those of one hash slot.
STATES, CHILDREN, EXPANDED, THRESHOLD, DROPPED = range(5)


class Beam(NamedTuple):
    needs: Array  # [node, word], the bits of all its predecessors
    quickest: Array
    sets: Array  # [layer's parity, state, word]
    states: Array  # [state, field]
    children: Array  # the next layer, with room for twice the width
    slots: Array  # a hash table of the children, from 1
    keys: Array  # scratch for the selection
    parents: Array  # [layer, state]
    lasts: Array
    counters: Array


class Pass(NamedTuple):
    tour: Array | None
    bound: int  # on the reduced cost of any path but that one


def bytes_a_state(nodes: int) -> int:
    return 6 * nodes + nodes // 4 + 220


def search_beam(
    book: Rulebook, lists: Lists, known: Tightened, width: int, cutoff: int, keep_going: Callable[[], bool]
) -> Pass | None:
    """Seek a path whose reduced cost is below the cutoff. None if it was stopped."""
    nodes = len(book.costs)
    words = (len(book.costs) + 63) // 64
    needs = np.packbits(np.pad(known.before.T, ((0, 0), (0, 64 * words - nodes))), axis=1, bitorder="little")
    beam = Beam(
        np.ascontiguousarray(needs).view("<u8"),
        known.quickest,
        np.zeros((2, width, words), np.uint64),
        np.zeros((width, 6), np.int64),
        np.empty((2 * width + 1, 6), np.int64),
        np.zeros(1 << (4 * width - 1).bit_length(), np.uint32),
        np.empty(2 * width + 1, np.int64),
        np.empty((nodes, width), np.uint32),
        np.empty((nodes, width), np.uint16),
        np.array([1, 0, 0, FAR, FAR]),
    )
    beam.sets[0, 0, 0] = 1
    layer = 1
    while (layer := _advance(book, lists, beam, layer, cutoff)) < nodes:
        if not keep_going():
            return None
    count = beam.counters[STATES]
    dropped = min(int(beam.counters[DROPPED]), cutoff)
    if not count:
        return Pass(None, dropped)
    state = int(beam.states[:count, BOUND].argmin())
    tour = np.zeros(nodes, np.uint16)
    bound = min(dropped, int(beam.states[state, BOUND]))
    for layer in range(nodes - 1, 0, -1):
        tour[layer] = beam.lasts[layer, state]
        state = beam.parents[layer, state]
    return Pass(tour, bound)


@inline
def _has(bits: Array, node: Word) -> Word:
    return bits[node >> 6] >> np.uint64(node & 63) & np.uint64(1)


@inline
def _leaves_time(book: Rulebook, beam: Beam, bits: Array, urgent: Word, head: Word, clock: Word) -> Word:
    looked = 0
    while looked < _LOOK_AHEAD and urgent < len(book.costs):
        if not _has(bits, urgent):
            looked += 1
            if urgent != head and clock + beam.quickest[head, urgent] > book.deadline[urgent]:
                return False
        urgent += 1
    return True


@inline
def _add_child(beam: Beam, sets: Array, parent: Word, head: Word, bound: Word, clock: Word) -> None:
    """Unless a child with the same set and last stop is as cheap and as early. One that it beats is struck out."""
    children = beam.children
    code = beam.states[parent, HASH] ^ int64(derive(1, head) >> np.uint64(1))
    slot = (code + head * 0x9E3779B1) & (len(beam.slots) - 1)
    index = int64(beam.slots[slot]) - 1
    free = -1
    while index >= 0:
        is_twin = children[index, HASH] == code and children[index, LAST] == head
        if is_twin:
            for word in range(sets.shape[1]):
                is_twin &= sets[parent, word] == sets[children[index, PARENT], word]
        if is_twin and children[index, BOUND] <= bound and children[index, CLOCK] <= clock:
            return
        if is_twin and children[index, BOUND] >= bound and children[index, CLOCK] >= clock:
            children[index, BOUND] = FAR
            free = index
        index = children[index, NEXT]
    if free < 0:
        free = beam.counters[CHILDREN]
        beam.counters[CHILDREN] += 1
        children[free, NEXT] = int64(beam.slots[slot]) - 1
        beam.slots[slot] = free + 1
    children[free, BOUND] = bound
    children[free, CLOCK] = clock
    children[free, HASH] = code
    children[free, PARENT] = parent
    children[free, LAST] = head


@helper
def _select(keys: Array, count: Word, rank: Word) -> Word:
    """The value of that rank among the first keys, by Hoare's partitions."""
    low = 0
    high = count - 1
    while low < high:
        pivot = keys[rank]
        left = low
        right = high
        while left <= right:
            while keys[left] < pivot:
                left += 1
            while keys[right] > pivot:
                right -= 1
            if left <= right:
                keys[left], keys[right], left, right = keys[right], keys[left], left + 1, right - 1
        low = left if right < rank else low
        high = right if rank < left else high
    return keys[rank]


@helper
def _keep_best(beam: Beam, is_last: Word) -> None:
    """Cut the children down to the width, and chain them anew unless the layer is done."""
    children = beam.children
    counters = beam.counters
    width = len(beam.states)
    count = counters[CHILDREN]
    ties = 0
    for index in range(count):
        beam.keys[index] = children[index, BOUND]
        beam.slots[(children[index, HASH] + children[index, LAST] * 0x9E3779B1) & (len(beam.slots) - 1)] = 0
    limit = _select(beam.keys, count, width) if count > width else FAR
    if limit < FAR:
        counters[THRESHOLD] = limit
        counters[DROPPED] = min(counters[DROPPED], limit)
        ties = width
        for index in range(count):
            ties -= children[index, BOUND] < limit
    kept = 0
    for index in range(count):
        if children[index, BOUND] < limit or (children[index, BOUND] == limit and ties > 0):
            ties -= children[index, BOUND] == limit
            for field in range(NEXT):
                children[kept, field] = children[index, field]
            if not is_last:
                slot = (children[kept, HASH] + children[kept, LAST] * 0x9E3779B1) & (len(beam.slots) - 1)
                children[kept, NEXT] = int64(beam.slots[slot]) - 1
                beam.slots[slot] = kept + 1
            kept += 1
    counters[CHILDREN] = kept


@kernel
def _advance(book: Rulebook, lists: Lists, beam: Beam, layer: int, cutoff: int) -> int:
    """Go on for one slice, and return the layer that is being made."""
    counters = beam.counters
    states = beam.states
    nodes = len(book.costs)
    work = 0
    while layer < nodes and work < _ARCS_IN_A_SLICE:
        sets = beam.sets[(layer - 1) & 1]
        parent = counters[EXPANDED]
        if parent == counters[STATES]:
            _keep_best(beam, 1)
            for index in range(counters[CHILDREN]):
                head = beam.children[index, LAST]
                parent = beam.children[index, PARENT]
                for field in range(NEXT):
                    states[index, field] = beam.children[index, field]
                for word in range(sets.shape[1]):
                    beam.sets[layer & 1, index, word] = sets[parent, word]
                beam.sets[layer & 1, index, head >> 6] |= np.uint64(1) << np.uint64(head & 63)
                beam.parents[layer, index] = parent
                beam.lasts[layer, index] = head
            counters[STATES] = counters[CHILDREN]
            counters[CHILDREN] = 0
            counters[EXPANDED] = 0
            counters[THRESHOLD] = FAR
            layer += 1
            continue
        counters[EXPANDED] += 1
        bits = sets[parent]
        tail = states[parent, LAST]
        urgent = 0
        while book.is_timed and _has(bits, urgent):
            urgent += 64 if urgent & 63 == 0 and not ~bits[urgent >> 6] else 1
        for arc in range(lists.first[tail], lists.first[tail + 1]):
            head = int64(lists.heads[arc])
            bound = states[parent, BOUND] + lists.reduced[arc]
            clock = 0
            if bound >= min(cutoff, counters[THRESHOLD]):
                break
            work += 1
            lacking = _has(bits, head)
            for word in range(0 if lacking else (head >> 6) + 1):
                lacking |= beam.needs[head, word] & ~bits[word]
            if lacking:
                continue
            if book.is_timed:
                clock, late = serve(book, tail, head, states[parent, CLOCK])
                if late or not _leaves_time(book, beam, bits, urgent, head, clock):
                    continue
                bound += clock - states[parent, CLOCK] - book.times[tail, head] if book.scores_finish else 0
            if bound < min(cutoff, counters[THRESHOLD]):
                _add_child(beam, sets, parent, head, bound, clock)
                if counters[CHILDREN] == len(beam.children):
                    _keep_best(beam, 0)
    return layer
