"""Edge assembly crossover that ignores direction, for nearly symmetric costs.

To the directed crossover, a stretch of road and its reverse are unrelated. Here the alternating cycles are of edges,
and a child may run through a segment of its parent either way. Prefix sums give each segment's cost both ways.

Each node has two ports: 2 * node faces its predecessor in the parent, and 2 * node + 1 its successor. Cutting an edge
frees two ports, and a new edge mates two free ones.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.tour.plain.graph import Graph, reduced
from cetabu_gpu.tour.plain.population import Population, entropy_change, merit, refresh
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, own_integers
from cpu_fallback.kernel_tools.random_numbers import below, derive

_REACH = 10  # places from a cut in which a join is sought
_NEIGHBOURS = 6  # tried for a join at each place. The lists are sorted, so later ones seldom win.
_NONE = 2**62
_JOIN_SLACK = 4  # joins may cost the gain and this fraction more, since the direction may still win it back
INTACT = -1
CUTS, WALKED = range(2)


class UndirectedScratch(NamedTuple):
    """One worker's memory."""

    mate: Array  # by port, and INTACT between children
    other_end: Array  # by free port, the one at the far end of its segment
    cuts: Array  # the places after which the parent is cut, ascending
    subtour: Array  # by cut, that of the segment which ends there
    cut_of: Array  # by free port, the cut at which its segment ends
    inside: Array  # by place, whether it is in the subtour that is being joined
    ahead: Array  # by place, the reduced cost of the parent up to there
    back: Array  # the same, backward
    spare: Array  # by node, bits for its edges that only the parent has (0, 1) and only the donor has (2, 3)
    walk: Array  # the ports by which the alternating walk leaves and enters over the parent's edges
    reached: Array  # by node, 1 + the last step at which the walk stood there before a parent's edge
    earlier: Array  # by step, what `reached` held before
    starts: Array
    counters: Array

    @classmethod
    def empty(cls, nodes: int) -> "UndirectedScratch":
        def room(kind: type, value: int = 0) -> Array:
            return np.full(2 * nodes + 2, value, kind)

        wide = {"ahead": np.int64, "back": np.int64, "inside": np.uint8, "spare": np.uint8}
        arrays = (room(wide.get(name, np.int32), INTACT if name == "mate" else 0) for name in cls._fields[:-1])
        return cls(*arrays, own_integers(2))  # type: ignore[call-arg]


class Parent(NamedTuple):
    order: Array
    position: Array
    successor: Array
    predecessor: Array


@inline
def _natural(parent: Parent, port: Word) -> Word:
    node = np.uint64(port >> 1)
    return 2 * int64(parent.successor[node]) if port & 1 else 2 * int64(parent.predecessor[node]) + 1


@inline
def _partner(parent: Parent, scratch: UndirectedScratch, port: Word) -> Word:
    mate = int64(scratch.mate[np.uint64(port)])
    return _natural(parent, port) if mate == INTACT else mate


@inline
def _both_ways(costs: Array, port: Word, other: Word) -> Word:
    a = np.uint64(port >> 1)
    b = np.uint64(other >> 1)
    return int64(costs[a, b]) + int64(costs[b, a])


@helper
def _mate(parent: Parent, scratch: UndirectedScratch, port: Word, other: Word) -> None:
    for end in (port, other):
        if end & 1 and scratch.mate[end] == INTACT:
            index = scratch.counters[CUTS]
            place = parent.position[end >> 1]
            scratch.counters[CUTS] += 1
            while index and scratch.cuts[index - 1] > place:
                scratch.cuts[index] = scratch.cuts[index - 1]
                index = index - 1
            scratch.cuts[index] = place
    scratch.mate[port] = other
    scratch.mate[other] = port


@inline
def _segment(parent: Parent, scratch: UndirectedScratch, cut: Word) -> tuple[Word, Word]:
    """The places of the segment that ends at a cut. Those of the first wrap round, and begin below 0."""
    before = scratch.cuts[cut - 1] if cut else scratch.cuts[scratch.counters[CUTS] - 1] - len(parent.order)
    return int64(before) + 1, int64(scratch.cuts[cut]) + 1


@helper
def _smallest_subtour(parent: Parent, scratch: UndirectedScratch) -> Word:
    """Number the subtours. Returns the smallest, or -1 if there is only one."""
    count = scratch.counters[CUTS]
    smallest = -1
    least = len(parent.order)
    for cut in range(count):
        first, stop = _segment(parent, scratch, cut)
        entry = 2 * int64(parent.order[first])
        leave = 2 * int64(parent.order[stop - 1]) + 1
        scratch.other_end[entry] = leave
        scratch.other_end[leave] = entry
        scratch.subtour[cut] = -1
        scratch.cut_of[entry] = scratch.cut_of[leave] = cut
    for start in range(count):
        port = 2 * int64(parent.order[scratch.cuts[start]]) + 1
        size = 0
        while scratch.subtour[scratch.cut_of[port]] < 0:
            first, stop = _segment(parent, scratch, scratch.cut_of[port])
            scratch.subtour[scratch.cut_of[port]] = start
            size = size + stop - first
            port = int64(scratch.other_end[scratch.mate[port]])
        if 0 < size < least:
            smallest = start
            least = size
    return smallest


@helper
def _paint(parent: Parent, scratch: UndirectedScratch, subtour: Word, value: Word) -> None:
    inside = scratch.inside[: len(parent.order)]
    for cut in range(scratch.counters[CUTS]):
        first, stop = _segment(parent, scratch, cut) if scratch.subtour[cut] == subtour else (0, 0)
        for part in (inside[max(first, 0) : stop], inside[len(inside) + min(first, 0) :]):
            for place in range(len(part)):
                part[place] = value


@helper
def _join(graph: Graph, parent: Parent, scratch: UndirectedScratch, subtour: Word, most: Word) -> Word:
    """Swap an edge of the subtour and one outside for two between them. Returns the cost, if under `most`."""
    costs = graph.costs
    best = most
    best_port = -1
    best_other = -1
    _paint(parent, scratch, subtour, 1)
    for cut in range(scratch.counters[CUTS]):
        place, stop = _segment(parent, scratch, cut) if scratch.subtour[cut] == subtour else (0, 0)
        skip_at = place + _REACH
        while place < stop:
            a = int64(parent.order[place])
            for arc in range(graph.first_out[a], min(graph.first_out[a + 1], graph.first_out[a] + _NEIGHBOURS)):
                b = int64(graph.heads[arc])
                if scratch.inside[parent.position[b]]:
                    continue
                link = _both_ways(costs, 2 * a, 2 * b)
                for port in range(2 * a, 2 * a + 2):
                    beyond = _partner(parent, scratch, port)
                    opened = link - _both_ways(costs, port, beyond)
                    if opened < best:
                        for other in range(2 * b, 2 * b + 2):
                            far = _partner(parent, scratch, other)
                            cost = opened + _both_ways(costs, beyond, far) - _both_ways(costs, other, far)
                            if cost < best:
                                best = cost
                                best_port = port
                                best_other = other
            place = max(place + 1, stop - _REACH) if place + 1 == skip_at else place + 1
    _paint(parent, scratch, subtour, 0)
    if best_port < 0:
        return _NONE
    beyond = _partner(parent, scratch, best_port)
    far = _partner(parent, scratch, best_other)
    _mate(parent, scratch, best_port, best_other)
    _mate(parent, scratch, beyond, far)
    return best


@helper
def _gains(graph: Graph, parent: Parent, scratch: UndirectedScratch) -> tuple[Word, Word]:
    """What a whole child gains if it runs through the first segment forward, and if backward."""
    nodes = len(parent.order)
    forward = 0
    backward = 0
    port = 2 * int64(parent.order[scratch.cuts[0]]) + 1
    for _ in range(scratch.counters[CUTS]):
        entry = int64(scratch.mate[port])
        first, stop = _segment(parent, scratch, scratch.cut_of[entry])
        along = scratch.ahead[stop - 1] - (
            scratch.ahead[first + nodes] - scratch.ahead[nodes] if first < 0 else scratch.ahead[first]
        )
        against = scratch.back[stop - 1] - (
            scratch.back[first + nodes] - scratch.back[nodes] if first < 0 else scratch.back[first]
        )
        forward += reduced(graph, port >> 1, entry >> 1) + (against if entry & 1 else along)
        backward += reduced(graph, entry >> 1, port >> 1) + (along if entry & 1 else against)
        port = int64(scratch.other_end[entry])
    return scratch.ahead[nodes] - forward, scratch.ahead[nodes] - backward


@helper
def _note_child(
    population: Population, member: Word, parent: Parent, scratch: UndirectedScratch, is_forward: Word
) -> None:
    port = 2 * int64(parent.order[scratch.cuts[0]]) + 1
    size = 0
    port = port if is_forward else int64(scratch.other_end[port])
    for _ in range(scratch.counters[CUTS]):
        entry = int64(scratch.mate[port])
        tail = port >> 1
        head = entry >> 1
        port = int64(scratch.other_end[entry])
        while True:
            if parent.successor[tail] != head:
                population.edit_tails[member, size] = tail
                population.edit_heads[member, size] = head
                size += 1
            if not entry & 1 or head == port >> 1:
                break
            tail = head
            head = int64(parent.predecessor[head])
    population.edit_size[member] = size


@helper
def _try_cycle(
    graph: Graph,
    population: Population,
    member: Word,
    parent: Parent,
    scratch: UndirectedScratch,
    first: Word,
    best: float,
) -> float:
    """Make the child of the walk's steps from `first` on, note it if its merit beats `best`, and return the higher."""
    walk = scratch.walk
    stop = scratch.counters[WALKED]
    gain = 0
    for step in range(first, stop, 2):
        following = walk[step + 2 if step + 2 < stop else first]
        gain += _both_ways(graph.costs, walk[step], walk[step + 1]) - _both_ways(graph.costs, walk[step + 1], following)
    if gain < 0:  # joining its subtours would hardly make up for that
        return best
    for step in range(first, stop, 2):
        _mate(parent, scratch, walk[step + 1], walk[step + 2 if step + 2 < stop else first])
    subtour = _smallest_subtour(parent, scratch)
    allowance = gain + gain // _JOIN_SLACK + 1
    while subtour >= 0 and allowance > 0:
        allowance -= _join(graph, parent, scratch, subtour, allowance)
        subtour = _smallest_subtour(parent, scratch) if allowance > 0 else subtour
    forward, backward = _gains(graph, parent, scratch) if subtour < 0 else (-1, -1)
    loss = 0
    if max(forward, backward) >= 0:
        for cut in range(scratch.counters[CUTS]):
            port = 2 * int64(parent.order[scratch.cuts[cut]]) + 1
            for end in (port, _natural(parent, port)):
                loss -= (
                    entropy_change(population, end >> 1, scratch.mate[end] >> 1, 1) if end < scratch.mate[end] else 0
                )
            loss -= entropy_change(population, port >> 1, parent.successor[port >> 1], -1)
    if max(forward, backward) >= 0 and merit(max(forward, backward), loss) > best:
        best = merit(max(forward, backward), loss)
        _note_child(population, member, parent, scratch, forward >= backward)
    for cut in range(scratch.counters[CUTS]):
        port = 2 * int64(parent.order[scratch.cuts[cut]]) + 1
        scratch.mate[port] = scratch.mate[_natural(parent, port)] = INTACT
    scratch.counters[CUTS] = 0
    return best


@inline
def _take(scratch: UndirectedScratch, node: Word, shift: Word, coin: Word) -> Word:
    """Use up one of a node's two spare edges of a kind, and return its side."""
    bits = scratch.spare[node] >> shift & 3
    side = coin & 1 if bits == 3 else bits >> 1
    scratch.spare[node] &= ~(1 << shift + side)
    return side


@kernel
def breed_undirected(
    graph: Graph, population: Population, scratch: UndirectedScratch, pairs: Array, children: int, key: Word
) -> Word:
    """As `crossover.breed`."""
    nodes = population.order.shape[1]
    counters = scratch.counters
    spare = scratch.spare
    differences = 0
    for index in range(len(pairs)):
        a = pairs[index, 0]
        b = pairs[index, 1]
        best = 0.0
        count = 0
        refresh(population, a)
        parent = Parent(population.order[a], population.position[a], population.successor[a], population.predecessor[a])
        ahead = population.successor[b]
        behind = population.predecessor[b]
        for node in range(nodes):
            p = parent.predecessor[node]
            s = parent.successor[node]
            q = behind[node]
            t = ahead[node]
            spare[node] = (
                ((p != q) & (p != t))
                + 2 * ((s != q) & (s != t))
                + 4 * ((q != p) & (q != s))
                + 8 * ((t != p) & (t != s))
            )
        for node in range(nodes):
            scratch.starts[np.uint64(count)] = node
            count += spare[node] != 0
            differences += spare[node] & 1
        if count:
            for place in range(nodes):
                scratch.ahead[place + 1] = scratch.ahead[place] + population.slack[a, parent.order[place]]
                scratch.back[place + 1] = scratch.back[place] + population.back_slack[a, parent.order[place]]
        tried = 0
        draws = 0
        own_key = derive(key, a)
        node = 0
        while tried < children and (count or counters[WALKED]):
            coin = below(own_key, draws, 2**30)
            draws = draws + 1
            if not counters[WALKED]:
                pick = coin * count >> 30
                node = int64(scratch.starts[pick])
                if not spare[node] & 3:
                    scratch.starts[pick] = scratch.starts[count - 1]
                    count = count - 1
                    continue
            # Over an edge of the parent, and then over one of the donor.
            step = counters[WALKED]
            port = 2 * node + _take(scratch, node, 0, coin)
            scratch.earlier[step] = scratch.reached[node]
            scratch.reached[node] = step + 1
            scratch.walk[step] = port
            scratch.walk[step + 1] = _natural(parent, port)
            counters[WALKED] = step + 2
            middle = int64(scratch.walk[step + 1]) >> 1
            spare[middle] &= ~(1 << (scratch.walk[step + 1] & 1))
            node = int64(ahead[middle] if _take(scratch, middle, 2, coin >> 1) else behind[middle])
            spare[node] &= ~(8 if ahead[node] == middle else 4)
            if scratch.reached[node]:
                first = scratch.reached[node] - 1
                best = _try_cycle(graph, population, a, parent, scratch, first, best)
                tried = tried + 1
                for step in range(counters[WALKED] - 2, (first if tried < children else 0) - 1, -2):
                    scratch.reached[scratch.walk[step] >> 1] = scratch.earlier[step]
                    counters[WALKED] = step
    return differences
