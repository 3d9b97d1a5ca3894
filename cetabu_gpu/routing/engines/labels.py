"""One layer of the beam in the making: a hash table of labels, without those that another dominates."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import derive
from cpu_fallback.rules import AMOUNTS, DEPARTURE, HERE, PEAK, PENDING, SLACK, STATE_WIDTH, State
from cpu_fallback.walk import save_state

FAR = 2**62
# A label's fields. NEXT chains those of one hash slot.
BOUND, PRICE, CLOCK, HASH, PARENT, LAST, NEXT = range(7)
LABEL_WIDTH = 7
COUNT, THRESHOLD, DROPPED = range(3)


class Layer(NamedTuple):
    """It has room for twice the width, and is cut down whenever it is full."""

    labels: Array  # [label, field]
    states: Array  # [label, field], whole, with a spare row at the end. No rows where the label says all.
    slots: Array  # the first label of each hash, from 1
    keys: Array  # scratch for the selection
    counters: Array

    @classmethod
    def empty(cls, width: int, keeps_states: bool) -> "Layer":
        room = 2 * width + 1
        return cls(
            labels=np.empty((room, LABEL_WIDTH), np.int64),
            states=np.empty((room + 1 if keeps_states else 0, STATE_WIDTH), np.int64),
            slots=np.zeros(1 << (4 * width - 1).bit_length(), np.uint32),
            keys=np.empty(room, np.int64),
            counters=np.array([0, FAR, FAR]),
        )


class Extension(NamedTuple):
    parent: int
    parent_hash: int
    head: int
    bound: int


@inline
def _slot(layer: Layer, code: Word, head: Word) -> Word:
    return uint64((code + head * 0x9E3779B1) & (len(layer.slots) - 1))


@inline
def _has_more_room(one: Array, other: Array) -> Word:
    """Of two states: whether the first is as good in all but its price and its clock."""
    is_as_good = one[HERE] == other[HERE] and one[PENDING] == other[PENDING]
    is_as_good &= one[DEPARTURE] + one[SLACK] >= other[DEPARTURE] + other[SLACK]
    for kind in range(AMOUNTS):
        is_as_good &= one[PEAK + kind] <= other[PEAK + kind]
    return is_as_good


@inline
def add_label(layer: Layer, sets: Array, child: Extension, state: State) -> None:
    """Unless one with the same set and last entry is as good. One that it beats is struck out."""
    labels = layer.labels
    code = child.parent_hash ^ int64(derive(1, child.head) >> np.uint64(1))
    slot = _slot(layer, code, child.head)
    spare = len(layer.states) - 1
    if spare >= 0:
        save_state(layer.states[spare], state)
    index = int64(layer.slots[slot]) - 1
    free = -1
    while index >= 0:
        label = labels[uint64(index)]
        is_twin = label[HASH] == code and label[LAST] == child.head
        if is_twin:
            for word in range(sets.shape[1]):
                is_twin &= sets[child.parent, word] == sets[label[PARENT], word]
        if is_twin:
            loses = label[BOUND] <= child.bound and label[PRICE] <= state.price and label[CLOCK] <= state.clock
            wins = label[BOUND] >= child.bound and label[PRICE] >= state.price and label[CLOCK] >= state.clock
            if loses and (spare < 0 or _has_more_room(layer.states[index], layer.states[spare])):
                return
            if wins and (spare < 0 or _has_more_room(layer.states[spare], layer.states[index])):
                label[BOUND] = FAR
                free = index
        index = label[NEXT]
    if free < 0:
        free = layer.counters[COUNT]
        layer.counters[COUNT] += 1
        labels[free, NEXT] = int64(layer.slots[slot]) - 1
        layer.slots[slot] = free + 1
    label = labels[uint64(free)]
    label[BOUND] = child.bound
    label[PRICE] = state.price
    label[CLOCK] = state.clock
    label[HASH] = code
    label[PARENT] = child.parent
    label[LAST] = child.head
    if spare >= 0:
        save_state(layer.states[free], state)
    if layer.counters[COUNT] == len(labels):
        keep_best(layer, 0)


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
                keys[left], keys[right] = keys[right], keys[left]
                left += 1
                right -= 1
        low = left if right < rank else low
        high = right if rank < left else high
    return keys[rank]


@helper
def keep_best(layer: Layer, is_done: Word) -> None:
    """Cut the labels down to the width, and chain them anew unless the layer is done."""
    labels = layer.labels
    counters = layer.counters
    width = len(labels) // 2
    count = counters[COUNT]
    for index in range(count):
        layer.keys[index] = labels[index, BOUND]
        layer.slots[_slot(layer, labels[index, HASH], labels[index, LAST])] = 0
    limit = _select(layer.keys, count, width) if count > width else FAR
    ties = 0  # at the limit, that there is room for
    if limit < FAR:
        counters[THRESHOLD] = limit
        counters[DROPPED] = min(counters[DROPPED], limit)
        ties = width
        for index in range(count):
            ties -= labels[index, BOUND] < limit
    kept = 0
    for index in range(count):
        if labels[index, BOUND] < limit or (labels[index, BOUND] == limit and ties > 0):
            ties -= labels[index, BOUND] == limit
            for field in range(NEXT):
                labels[kept, field] = labels[index, field]
            for field in range(STATE_WIDTH if len(layer.states) else 0):
                layer.states[kept, field] = layer.states[index, field]
            if not is_done:
                slot = _slot(layer, labels[kept, HASH], labels[kept, LAST])
                labels[kept, NEXT] = int64(layer.slots[slot]) - 1
                layer.slots[slot] = kept + 1
            kept += 1
    counters[COUNT] = kept
