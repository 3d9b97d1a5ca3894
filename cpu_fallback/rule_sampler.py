"""The sampler of tours that keep precedences and windows. `rule_kernels.cu` repeats it bit for bit.

A step draws slots of the current node's row until one holds a node that is ready: unvisited, with all its
predecessors visited, on time, and leaving time for the most urgent stops. After `RULE_ATTEMPTS` failures it takes the
cheapest ready node among the most urgent ones. If none is ready it takes the most urgent, and is late.
"""

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import HALF, derive, draw
from cpu_fallback.model import DRAWS_PER_STEP
from cpu_fallback.rulebook import Rulebook, serve

RULE_ATTEMPTS = 6  # a learnt row has few distinct heads, so more draws would only repeat them
SCANNED = 64  # unvisited nodes in the fallback. That bounds a step's work, and later nodes are seldom ready.
LOOK_AHEAD = 3  # urgent stops that must stay in reach
_FAR = 2**62


@inline
def _is_ready(book: Rulebook, ring: Array, here: Word, node: Word, clock: Word) -> Word:
    """`ring[0]` holds each unvisited node's next one, from node 0 on, and `ring[2]` whether a node is unvisited."""
    if book.costs[here, node] >= book.forbidden:
        return False
    for index in range(book.first_before[node], book.first_before[node + 1]):
        if ring[2, book.before[index]]:
            return False
    if book.is_timed:
        clock, late = serve(book, here, node, clock)
        if late or clock > book.deadline[node] + book.setup[node]:
            return False
        urgent = ring[0, 0]
        for _ in range(LOOK_AHEAD):
            if urgent == len(book.costs) - 1:
                break
            if urgent != node and clock + book.times[node, urgent] > book.deadline[urgent]:
                return False
            urgent = ring[0, urgent]
    return True


@kernel
def draw_ruled_tours(book: Rulebook, table: Array, stream: Word, numbers: Array, ring: Array, tours: Array) -> None:
    """Draw the tours of a stream that `numbers` name. `ring` is scratch of shape (3, nodes)."""
    last = len(table) - 1
    slots = table.shape[1]
    for index in range(len(numbers)):
        key = derive(stream, numbers[index])
        here = 0
        clock = 0
        for node in range(last + 1):
            ring[0, node] = node + 1
            ring[1, node] = node - 1
            ring[2, node] = 0 < node < last
        for step in range(1, last):
            chosen = int64(ring[0, 0])
            lowest = _FAR
            other = int64(ring[0, 0])
            for attempt in range(RULE_ATTEMPTS + SCANNED):
                if attempt < RULE_ATTEMPTS:
                    counter = step * DRAWS_PER_STEP + attempt
                    node = int64(table[here, draw(np.uint32(key), np.uint32(key >> HALF), counter, slots)])
                    price = -_FAR if ring[2, node] else _FAR
                elif other == last:
                    break
                else:
                    node = other
                    other = int64(ring[0, other])
                    price = book.costs[here, node] - book.column[node]
                if price < lowest and _is_ready(book, ring, here, node, clock):
                    chosen = node
                    lowest = price
                    if attempt < RULE_ATTEMPTS:
                        break
            if book.is_timed:
                clock, _ = serve(book, here, chosen, clock)
            ring[0, ring[1, chosen]] = ring[0, chosen]
            ring[1, ring[0, chosen]] = ring[1, chosen]
            ring[2, chosen] = 0
            tours[index, step] = chosen
            here = chosen
        tours[index, 0] = 0
        tours[index, last] = last
