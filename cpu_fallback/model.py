"""The sampling model: arc probabilities as a table of successors, and as the counts of that table."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, kernel

# A step's draws use the counters step * DRAWS_PER_STEP and up. The scan takes the last of them.
DRAWS_PER_STEP = 128
LONGEST_TAIL = 28
LARGEST_DENSE_COUNTS = 4096


class Schedule(NamedTuple):
    """When a step gives up rejection and scans. It decides the tours, so all backends share it."""

    attempts: int
    tail: int  # with this many nodes left, or fewer, scan at once

    @classmethod
    def of(cls, nodes: int, slots: int) -> "Schedule":
        wide = slots >= nodes // 2 and nodes <= LARGEST_DENSE_COUNTS
        return cls(attempts=min(96, 2 + slots // 8), tail=min(LONGEST_TAIL, nodes // 8) if wide else 0)


class Model(NamedTuple):
    """p_ij is the share of row i's slots that hold j."""

    table: Array  # [node, slot], with each row sorted
    degree: Array  # distinct successors of each node
    heads: Array  # [node, :degree], ascending
    weights: Array  # [node, :degree], the slots that each head holds
    counts: Array  # [node, node], the same weights; empty where the schedule has no tail
    attempts: int
    tail: int


def build_model(successors: Array) -> Model:
    """Count the arcs of a successor table."""
    nodes, slots = successors.shape
    schedule = Schedule.of(nodes, slots)
    dense = nodes if schedule.tail else 0
    model = Model(
        table=np.sort(successors, axis=1, kind="stable"),  # which is a radix sort
        degree=np.zeros(nodes, np.uint16),
        heads=np.zeros((nodes, min(nodes, slots)), np.uint16),
        weights=np.zeros((nodes, min(nodes, slots)), np.uint16),
        counts=np.zeros((dense, dense), np.uint16),
        attempts=schedule.attempts,
        tail=schedule.tail,
    )
    _count_arcs(model)
    return model


def successor_table(tours: Array) -> Array:
    """Turn tours, one a row, into the table whose column t holds each node's successor in tour t."""
    by_tour = np.empty(tours.size, np.uint16)  # filled a tour at a time, which stays in the cache
    by_tour[tours + np.arange(len(tours))[:, None] * tours.shape[1]] = np.roll(tours, -1, axis=1)
    return np.ascontiguousarray(by_tour.reshape(tours.shape).T)


@kernel
def _count_arcs(model: Model) -> None:
    nodes, slots = model.table.shape
    for node in range(nodes):
        last = -1
        for slot in range(slots):
            head = model.table[node, slot]
            if slot == 0 or head != model.heads[node, last]:
                last += 1
                model.heads[node, last] = head
            model.weights[node, last] += 1
            if model.tail:
                model.counts[node, head] += 1
        model.degree[node] = last + 1


def count_shares(table: Array) -> Array:
    """For each k from 0 up, how many arcs hold k of their tail's slots. The first count is 0."""
    share_counts = np.zeros(table.shape[1] + 1, np.int64)
    _count_shares(np.ascontiguousarray(table, np.uint16), np.zeros(len(table), np.uint16), share_counts)
    return share_counts


@kernel
def _count_shares(table: Array, held: Array, share_counts: Array) -> None:
    nodes, slots = table.shape
    for node in range(nodes):
        for slot in range(slots):
            held[table[node, slot]] += 1
        for slot in range(slots):
            share_counts[held[table[node, slot]]] += 1
            held[table[node, slot]] = 0
    share_counts[0] = 0
