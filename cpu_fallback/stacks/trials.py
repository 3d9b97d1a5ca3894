"""The ways to a new tour: CE's start, a crossing and a kick. Each ends in a descent."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, uint64
from cpu_fallback.kernel_tools.random_numbers import below
from cpu_fallback.stacks.arrays import GUIDES, HEAD_BITS
from cpu_fallback.stacks.descent import SearchGraph, Trial, descend, lay_out, wake
from cpu_fallback.stacks.lists import NO_KEY, head_of, value_of

LONGEST_KICKED = 10  # nodes in a kick's segment. Longer ones take more moves to mend, and end no better.
SHORTEST_CROSSED = 20  # a crossing takes from the nodes over this to half of the nodes
UNVISITED = 0xFFFF


class Member(NamedTuple):
    """The tour that a trial must match to be kept, and the mate that it is crossed with."""

    order: Array
    position: Array
    mate_position: Array

    @classmethod
    def empty(cls, nodes: int) -> "Member":
        return cls(*np.zeros((3, nodes), np.uint16))


@inline
def copy_nodes(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def _weight(entry: Word, rank: Word, is_guided: Word, trial: Trial) -> Word:
    """In CE's first model. Without a prior's guides, each arc of a list weighs half of the one before."""
    if trial.position[head_of(entry)] != UNVISITED:
        return 0
    return value_of(entry) if is_guided else 1 << GUIDES - 1 - rank


@helper
def sample_start(graph: SearchGraph, model: Array, is_guided: Word, trial: Trial, key: Word) -> None:
    """Write an order. The model is the guides or the lists. At a dead end, the cheapest open arc is taken."""
    nodes = len(trial.order)
    trial.position[:] = UNVISITED
    node = below(key, 0, nodes)
    for place in range(nodes):
        trial.order[place] = node
        trial.position[node] = place
        entries = model[node]
        total = 0
        for rank in range(GUIDES):
            total += _weight(entries[rank], rank, is_guided, trial)
        if total:
            left = below(key, place + 1, total)
            rank = 0
            while (left := left - _weight(entries[rank], rank, is_guided, trial)) >= 0:
                rank += 1
            node = head_of(entries[rank])
        else:
            cheapest = NO_KEY
            for head in range(nodes):
                entry = int64(graph.costs[node, head]) << HEAD_BITS | head
                cheapest = min(cheapest, entry if trial.position[head] == UNVISITED else NO_KEY)
            node = head_of(cheapest)


@helper
def descend_from_all(graph: SearchGraph, trial: Trial) -> Word:
    lay_out(graph, trial)
    for node in range(len(trial.order)):
        wake(trial, node)
    return descend(graph, trial)


@inline
def _has_arc(position: Array, tail: Word, head: Word) -> Word:
    steps = int64(position[uint64(head)]) - int64(position[uint64(tail)])
    return (steps == 1) | (steps == 1 - len(position))


@inline
def _wake_new_arc(member: Member, mate_position: Array, trial: Trial, tail: Word, head: Word) -> None:
    if not (_has_arc(member.position, tail, head) or _has_arc(mate_position, tail, head)):
        wake(trial, tail)
        wake(trial, head)


@helper
def _cross(member: Member, trial: Trial, key: Word) -> None:
    """Order crossover (Davis, 1985): a path of the mate, and then the other nodes as the member goes on from there."""
    nodes = len(trial.order)
    start = below(key, 0, nodes)
    shortest = max(2, nodes // SHORTEST_CROSSED)
    length = shortest + below(key, 1, nodes // 2 - shortest + 1)
    for node in range(nodes):
        steps = member.mate_position[node] - start
        trial.order[uint64(steps + nodes if steps < 0 else steps)] = node
    last = int64(trial.order[length - 1])
    place = int64(member.position[last])
    filled = length
    while filled < nodes:
        place = place + 1 if place + 1 < nodes else 0
        node = int64(member.order[uint64(place)])
        steps = member.mate_position[node] - start
        trial.order[uint64(filled)] = node
        filled += (steps + nodes if steps < 0 else steps) >= length
    for place in range(length - 1, nodes):
        head = trial.order[uint64(place + 1 if place + 1 < nodes else 0)]
        _wake_new_arc(member, member.mate_position, trial, trial.order[uint64(place)], head)


@helper
def _kick(member: Member, trial: Trial, key: Word) -> None:
    """Three short segments A B C become C B A, which no single move undoes."""
    nodes = len(trial.order)
    longest = min(LONGEST_KICKED, (nodes - 1) // 3)
    start = below(key, 0, nodes)
    first = 1 + below(key, 1, longest)
    second = 1 + below(key, 2, longest)
    third = 1 + below(key, 3, longest)
    for place in range(nodes):
        source = place
        if place < third:
            source += first + second
        elif place < third + second:
            source += first - third
        elif place < third + second + first:
            source -= second + third
        source += start
        trial.order[place] = member.order[uint64(source if source < nodes else source - nodes)]
    for place in (0, third, third + second, third + second + first):
        _wake_new_arc(member, member.position, trial, trial.order[place - 1], trial.order[place])


@inline
def keep_trial(trial: Trial, member: Member) -> None:
    copy_nodes(trial.order, member.order)
    copy_nodes(trial.position, member.position)


@helper
def try_change(graph: SearchGraph, member: Member, total: Word, trial: Trial, is_crossing: Word, key: Word) -> Word:
    """A trial that is no dearer replaces the member, so that it drifts among equal tours. Returns its total."""
    if is_crossing:
        _cross(member, trial, key)
    else:
        _kick(member, trial, key)
    lay_out(graph, trial)
    reached = descend(graph, trial)
    if reached > total:
        return total
    keep_trial(trial, member)
    return reached
