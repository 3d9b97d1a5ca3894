"""A binary min-heap for kernels, over the items 0..capacity - 1, whose keys can be lowered."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, int64


class Heap(NamedTuple):
    items: Array  # from place 1 on. Place 0 holds their number.
    keys: Array  # by place
    places: Array  # by item, and 0 for one that is absent

    @classmethod
    def empty(cls, capacity: int) -> "Heap":
        return cls(np.zeros(capacity + 1, np.uint32), np.zeros(capacity + 1, np.int64), np.zeros(capacity, np.uint32))


@helper
def clear(heap: Heap) -> None:
    for place in range(1, heap.items[0] + 1):
        heap.places[heap.items[place]] = 0
    heap.items[0] = 0


@helper
def push(heap: Heap, item: Word, key: Word) -> None:
    """Add an item, or lower its key."""
    items, keys, places = heap
    if not places[item]:
        items[0] += 1
        places[item] = items[0]
    place = int64(places[item])
    while place > 1 and keys[place >> 1] > key:
        items[place] = items[place >> 1]
        keys[place] = keys[place >> 1]
        places[items[place]] = place
        place >>= 1
    items[place] = item
    keys[place] = key
    places[item] = place


@helper
def pop(heap: Heap) -> tuple[Word, Word]:
    """Remove the item with the lowest key, and return both. The item is -1 if the heap is empty."""
    items, keys, places = heap
    size = int64(items[0])
    if size == 0:
        return -1, 0
    top = int64(items[1])
    top_key = keys[1]
    item = items[size]
    key = keys[size]
    items[0] = size - 1
    place = 1
    while 2 * place < size:
        child = 2 * place + (keys[2 * place + 1] < keys[2 * place])
        if keys[child] >= key:
            break
        items[place] = items[child]
        keys[place] = keys[child]
        places[items[place]] = place
        place = child
    items[place] = item
    keys[place] = key
    places[item] = place
    places[top] = 0
    return top, top_key
