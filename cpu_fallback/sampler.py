"""The exact tour sampler.

From node 0, a step draws slots of the current node's row until one holds an unvisited node. After
`attempts` failures, or in the tail, it scans the unvisited nodes in ascending order with their counts.
Either way the next node follows p_ij given the unvisited set, and is uniform where no p_ij is left.

The cost is branch misses and cache misses. So many tours advance together, one in each lane, in short loops
without branches. And a block of tours passes through one phase at a time (rejection, tail, costing), so
that only one large array competes for the cache.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import HALF, derive, draw
from cpu_fallback.model import DRAWS_PER_STEP, LONGEST_TAIL, Model

LANES = 32  # enough to hide the loads, and few enough that the visits of all stay in the first cache
LAST_DRAW = DRAWS_PER_STEP - 1
UNVISITED = 0xFFFF
# Where each field of the lanes starts. With constant offsets into one array, LLVM sees that they cannot
# overlap. LOW and HIGH are the halves of the tour's key, and CLOCK is its next counter.
LOW, HIGH, CLOCK, HERE, TOUR, CELL, HEAD, SEEN = range(0, 8 * LANES, LANES)


class Scratch(NamedTuple):
    """One worker's memory."""

    lanes: Array  # [field + lane]
    visits: Array  # [lane, node], the step that visited the node, or UNVISITED
    left: Array  # [rank, lane], the tail's unvisited nodes, ascending
    running: Array  # [rank, lane], running sums of their counts
    ticket: Array
    rank: Array
    sums: Array  # running sums along one row

    @classmethod
    def empty(cls, nodes: int) -> "Scratch":
        return cls(
            lanes=np.zeros(8 * LANES, np.uint32),
            visits=np.zeros((LANES, nodes), np.uint16),
            left=np.zeros((LONGEST_TAIL + 1, LANES), np.uint16),
            running=np.zeros((LONGEST_TAIL, LANES), np.uint16),
            ticket=np.zeros(LANES, np.uint16),
            rank=np.zeros(LANES, np.uint16),
            sums=np.zeros(nodes, np.uint16),
        )


@inline
def _set_key(lanes: Array, lane: Word, stream: Word, number: Word) -> None:
    key = derive(stream, number)
    lanes[LOW + lane] = np.uint32(key)
    lanes[HIGH + lane] = np.uint32(key >> HALF)


@helper
def _scan_row(model: Model, scratch: Scratch, lane: Word) -> Word:
    """The next node of a lane whose attempts have all failed."""
    lanes = scratch.lanes
    visits = scratch.visits[lane]
    sums = scratch.sums
    node = lanes[HERE + lane]
    counter = lanes[CLOCK + lane] | LAST_DRAW
    heads = model.heads[node]
    weights = model.weights[node]
    total = 0
    for index in range(model.degree[node]):
        total += weights[index] * (visits[heads[index]] == UNVISITED)
        sums[index] = total
    remaining = len(visits) - counter // DRAWS_PER_STEP
    ticket = int64(draw(lanes[LOW + lane], lanes[HIGH + lane], counter, total if total else remaining))
    rank = 0
    if total:
        for index in range(model.degree[node]):
            rank += sums[index] <= np.uint16(ticket)
        return int64(heads[rank])
    while rank + 64 < len(visits):  # skip ahead in runs that vectorise
        run = visits[rank:]
        count = np.uint16(0)
        for index in range(64):
            count = np.uint16(count + (run[index] == UNVISITED))
        if count > ticket:
            break
        rank = rank + 64
        ticket = ticket - count
    while ticket >= (visits[rank] == UNVISITED):
        ticket = ticket - (visits[rank] == UNVISITED)
        rank = rank + 1
    return rank


@helper
def _draw_until_alarm(model: Model, lanes: Array, visits: Array, end: Word) -> None:
    """Draw in every lane, until one has run out of attempts or has reached the tail."""
    table = model.table[0]
    all_visits = visits[0]  # indexed past their ends, into the following rows
    slots = np.uint32(model.table.shape[1])
    nodes = np.uint32(visits.shape[1])
    attempts = np.uint32(model.attempts)
    alarm = np.uint32(0)
    last = np.uint32(end)
    while not alarm:
        for lane in range(LANES):
            slot = draw(lanes[LOW + lane], lanes[HIGH + lane], lanes[CLOCK + lane], slots)
            lanes[CELL + lane] = lanes[HERE + lane] * slots + slot
        for lane in range(LANES):
            lanes[HEAD + lane] = table[lanes[CELL + lane]]
        for lane in range(LANES):
            cell = np.uint32(np.uint32(lane) * nodes + lanes[HEAD + lane])
            earlier = all_visits[cell]
            all_visits[cell] = min(earlier, np.uint16(lanes[CLOCK + lane] // np.uint32(DRAWS_PER_STEP)))
            lanes[SEEN + lane] = earlier
        for lane in range(LANES):
            seen = lanes[SEEN + lane]
            clock = lanes[CLOCK + lane]
            accepted = np.uint32(0xFFFFFFFF if seen == UNVISITED else 0)
            lanes[HERE + lane] ^= (lanes[HERE + lane] ^ lanes[HEAD + lane]) & accepted
            clock = np.uint32((clock | (accepted & np.uint32(LAST_DRAW))) + np.uint32(1))
            lanes[CLOCK + lane] = clock
            alarm = np.uint32(alarm | np.uint32((np.uint32(clock & LAST_DRAW) == attempts) | (clock == last)))


@helper
def _walk_by_rejection(model: Model, stream: Word, numbers: Array, scratch: Scratch, tours: Array) -> None:
    """Draw each tour up to its tail, and list its unvisited nodes in the places that are left.

    A lane that finishes takes the next tour. When there is none it idles, drawing tours that nobody reads.
    """
    lanes = scratch.lanes
    visits = scratch.visits
    nodes = tours.shape[1]
    end = np.uint32((nodes - model.tail) * DRAWS_PER_STEP)
    idle = len(numbers)
    for lane in range(LANES):
        lanes[TOUR + lane] = idle
        lanes[CLOCK + lane] = end
    started = 0
    finished = 0
    while True:
        for lane in range(LANES):
            clock = lanes[CLOCK + lane]
            tour = lanes[TOUR + lane]
            if clock & LAST_DRAW == model.attempts and tour != idle:
                node = _scan_row(model, scratch, lane)
                visits[lane, node] = clock // DRAWS_PER_STEP
                lanes[HERE + lane] = node
                lanes[CLOCK + lane] = (clock | LAST_DRAW) + 1
            if lanes[CLOCK + lane] != end:
                continue
            if tour != idle:
                finished += 1
                place = nodes - model.tail
                for node in range(nodes):
                    tours[tour, np.uint64(min(place, visits[lane, node]))] = node
                    place += visits[lane, node] == UNVISITED
            for node in range(nodes):
                visits[lane, node] = UNVISITED
            visits[lane, 0] = 0
            lanes[TOUR + lane] = started
            lanes[CLOCK + lane] = DRAWS_PER_STEP
            lanes[HERE + lane] = 0
            if started < idle:
                _set_key(lanes, lane, stream, numbers[started])
                started += 1
        if finished == len(numbers):
            return
        _draw_until_alarm(model, lanes, visits, end)


@helper
def _finish_tails(model: Model, stream: Word, numbers: Array, scratch: Scratch, tours: Array) -> None:
    """Order the last nodes of up to LANES tours."""
    lanes = scratch.lanes
    left = scratch.left
    running = scratch.running
    ticket = scratch.ticket
    rank = scratch.rank
    nodes = tours.shape[1]
    for lane in range(len(numbers)):
        _set_key(lanes, lane, stream, numbers[lane])
        for index in range(model.tail):
            left[index, lane] = tours[lane, nodes - model.tail + index]
    for step in range(nodes - model.tail, nodes):
        remaining = nodes - step
        for lane in range(len(numbers)):
            counts = model.counts[tours[lane, step - 1]]
            total = 0
            for index in range(remaining):
                total += counts[left[index, lane]]
                running[index, lane] = total
            counter = step * DRAWS_PER_STEP + LAST_DRAW
            ticket[lane] = draw(lanes[LOW + lane], lanes[HIGH + lane], counter, total if total else remaining)
            # At a dead end every running sum is 0, so the count below adds `remaining`.
            rank[lane] = 0 if total else ticket[lane] - remaining
        for index in range(remaining):
            for lane in range(LANES):
                rank[lane] += running[index, lane] <= ticket[lane]
        for lane in range(len(numbers)):
            tours[lane, step] = left[rank[lane], lane]
        for index in range(remaining - 1):
            for lane in range(LANES):
                unvisited = left[index, lane]
                following = left[index + 1, lane]
                left[index, lane] = unvisited if np.uint16(index) < rank[lane] else following


@kernel
def draw_tours(model: Model, stream: Word, numbers: Array, scratch: Scratch, tours: Array) -> None:
    """Draw the tours of a stream that `numbers` name."""
    _walk_by_rejection(model, stream, numbers, scratch, tours)
    for first in range(0, len(numbers), LANES):
        _finish_tails(model, stream, numbers[first : first + LANES], scratch, tours[first:])


@kernel
def cost_tours(costs: Array, tours: Array, totals: Array) -> None:
    """Cost the first `len(totals)` tours."""
    for index in range(len(totals)):
        tour = tours[index]
        here = tour[len(tour) - 1]
        total = 0
        for step in range(len(tour)):
            total += int64(costs[here, tour[step]])
            here = tour[step]
        totals[index] = total
