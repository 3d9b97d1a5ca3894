"""Edge assembly crossover that ignores direction, for nearly symmetric costs.

To the directed crossover, a stretch of road and its reverse are unrelated. Here the alternating cycles are of edges,
and a child may run through a segment of its parent either way. Prefix sums give each segment's cost both ways.

Each node has two ports: 2 * node faces its predecessor in the parent, and 2 * node + 1 its successor. Cutting an edge
frees two ports, and a new edge mates two free ones.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.search.graph import Graph, reduced
from cetabu_gpu.search.population import Population, entropy_change, merit, refresh
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel, own_integers
from cpu_fallback.kernel_tools.random_numbers import below, derive

_REACH = 10  # places from a cut in which a join is sought
_NEIGHBOURS = 6  # tried for a join at each place. The lists are sorted, so later ones seldom win.
_NONE = 2**62
_JOIN_SLACK = 4  # joins may cost the gain and this fraction more, since the direction may still win it back
INTACT = -1
CUTS, WALKED = range(2)


class Weaver(NamedTuple):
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
    def empty(cls, nodes: int) -> "Weaver":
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
def _partner(parent: Parent, weaver: Weaver, port: Word) -> Word:
    mate = int64(weaver.mate[np.uint64(port)])
    return _natural(parent, port) if mate == INTACT else mate


@inline
def _both_ways(costs: Array, port: Word, other: Word) -> Word:
    a, b = np.uint64(port >> 1), np.uint64(other >> 1)
    return int64(costs[a, b]) + int64(costs[b, a])


@helper
def _mate(parent: Parent, weaver: Weaver, port: Word, other: Word) -> None:
    for own in (port, other):
        if own & 1 and weaver.mate[own] == INTACT:
            index, place = weaver.counters[CUTS], parent.position[own >> 1]
            weaver.counters[CUTS] += 1
            while index and weaver.cuts[index - 1] > place:
                weaver.cuts[index], index = weaver.cuts[index - 1], index - 1
            weaver.cuts[index] = place
    weaver.mate[port], weaver.mate[other] = other, port


@inline
def _segment(parent: Parent, weaver: Weaver, cut: Word) -> tuple[Word, Word]:
    """The places of the segment that ends at a cut. Those of the first wrap round, and begin below 0."""
    before = weaver.cuts[cut - 1] if cut else weaver.cuts[weaver.counters[CUTS] - 1] - len(parent.order)
    return int64(before) + 1, int64(weaver.cuts[cut]) + 1


@helper
def _smallest_subtour(parent: Parent, weaver: Weaver) -> Word:
    """Number the subtours. Returns the smallest, or -1 if there is only one."""
    count, smallest, least = weaver.counters[CUTS], -1, len(parent.order)
    for cut in range(count):
        first, stop = _segment(parent, weaver, cut)
        entry, leave = 2 * int64(parent.order[first]), 2 * int64(parent.order[stop - 1]) + 1
        weaver.other_end[entry], weaver.other_end[leave], weaver.subtour[cut] = leave, entry, -1
        weaver.cut_of[entry] = weaver.cut_of[leave] = cut
    for start in range(count):
        port, size = 2 * int64(parent.order[weaver.cuts[start]]) + 1, 0
        while weaver.subtour[weaver.cut_of[port]] < 0:
            first, stop = _segment(parent, weaver, weaver.cut_of[port])
            weaver.subtour[weaver.cut_of[port]], size = start, size + stop - first
            port = int64(weaver.other_end[weaver.mate[port]])
        if 0 < size < least:
            smallest, least = start, size
    return smallest


@helper
def _paint(parent: Parent, weaver: Weaver, subtour: Word, value: Word) -> None:
    inside = weaver.inside[: len(parent.order)]
    for cut in range(weaver.counters[CUTS]):
        first, stop = _segment(parent, weaver, cut) if weaver.subtour[cut] == subtour else (0, 0)
        for part in (inside[max(first, 0) : stop], inside[len(inside) + min(first, 0) :]):
            for place in range(len(part)):
                part[place] = value


@helper
def _join(graph: Graph, parent: Parent, weaver: Weaver, subtour: Word, most: Word) -> Word:
    """Swap an edge of the subtour and one outside for two between them. Returns the cost, if under `most`."""
    costs, best, best_port, best_other = graph.costs, most, -1, -1
    _paint(parent, weaver, subtour, 1)
    for cut in range(weaver.counters[CUTS]):
        place, stop = _segment(parent, weaver, cut) if weaver.subtour[cut] == subtour else (0, 0)
        skip_at = place + _REACH
        while place < stop:
            a = int64(parent.order[place])
            for arc in range(graph.first_out[a], min(graph.first_out[a + 1], graph.first_out[a] + _NEIGHBOURS)):
                b = int64(graph.heads[arc])
                if weaver.inside[parent.position[b]]:
                    continue
                link = _both_ways(costs, 2 * a, 2 * b)
                for port in range(2 * a, 2 * a + 2):
                    beyond = _partner(parent, weaver, port)
                    opened = link - _both_ways(costs, port, beyond)
                    for other in range(2 * b, 2 * b + 2 if opened < best else 0):
                        far = _partner(parent, weaver, other)
                        cost = opened + _both_ways(costs, beyond, far) - _both_ways(costs, other, far)
                        if cost < best:
                            best, best_port, best_other = cost, port, other
            place = max(place + 1, stop - _REACH) if place + 1 == skip_at else place + 1
    _paint(parent, weaver, subtour, 0)
    if best_port < 0:
        return _NONE
    beyond, far = _partner(parent, weaver, best_port), _partner(parent, weaver, best_other)
    _mate(parent, weaver, best_port, best_other)
    _mate(parent, weaver, beyond, far)
    return best


@helper
def _gains(graph: Graph, parent: Parent, weaver: Weaver) -> tuple[Word, Word]:
    """What a whole child gains if it runs through the first segment forward, and if backward."""
    nodes, forward, backward = len(parent.order), 0, 0
    port = 2 * int64(parent.order[weaver.cuts[0]]) + 1
    for _ in range(weaver.counters[CUTS]):
        entry = int64(weaver.mate[port])
        first, stop = _segment(parent, weaver, weaver.cut_of[entry])
        along = weaver.ahead[stop - 1] - (
            weaver.ahead[first + nodes] - weaver.ahead[nodes] if first < 0 else weaver.ahead[first]
        )
        against = weaver.back[stop - 1] - (
            weaver.back[first + nodes] - weaver.back[nodes] if first < 0 else weaver.back[first]
        )
        forward += reduced(graph, port >> 1, entry >> 1) + (against if entry & 1 else along)
        backward += reduced(graph, entry >> 1, port >> 1) + (along if entry & 1 else against)
        port = int64(weaver.other_end[entry])
    return weaver.ahead[nodes] - forward, weaver.ahead[nodes] - backward


@helper
def _note_child(population: Population, member: Word, parent: Parent, weaver: Weaver, is_forward: Word) -> None:
    port, size = 2 * int64(parent.order[weaver.cuts[0]]) + 1, 0
    port = port if is_forward else int64(weaver.other_end[port])
    for _ in range(weaver.counters[CUTS]):
        entry = int64(weaver.mate[port])
        tail, head, port = port >> 1, entry >> 1, int64(weaver.other_end[entry])
        while True:
            if parent.successor[tail] != head:
                population.edit_tails[member, size], population.edit_heads[member, size] = tail, head
                size += 1
            if not entry & 1 or head == port >> 1:
                break
            tail, head = head, int64(parent.predecessor[head])
    population.edit_size[member] = size


@helper
def _try_cycle(
    graph: Graph, population: Population, member: Word, parent: Parent, weaver: Weaver, first: Word, best: float
) -> float:
    """Make the child of the walk's steps from `first` on, note it if its merit beats `best`, and return the higher."""
    walk, stop, gain = weaver.walk, weaver.counters[WALKED], 0
    for step in range(first, stop, 2):
        following = walk[step + 2 if step + 2 < stop else first]
        gain += _both_ways(graph.costs, walk[step], walk[step + 1]) - _both_ways(graph.costs, walk[step + 1], following)
    if gain < 0:  # joining its subtours would hardly make up for that
        return best
    for step in range(first, stop, 2):
        _mate(parent, weaver, walk[step + 1], walk[step + 2 if step + 2 < stop else first])
    subtour, allowance = _smallest_subtour(parent, weaver), gain + gain // _JOIN_SLACK + 1
    while subtour >= 0 and allowance > 0:
        allowance -= _join(graph, parent, weaver, subtour, allowance)
        subtour = _smallest_subtour(parent, weaver) if allowance > 0 else subtour
    forward, backward = _gains(graph, parent, weaver) if subtour < 0 else (-1, -1)
    loss = 0
    for cut in range(weaver.counters[CUTS] if max(forward, backward) >= 0 else 0):
        port = 2 * int64(parent.order[weaver.cuts[cut]]) + 1
        for own in (port, _natural(parent, port)):
            loss -= entropy_change(population, own >> 1, weaver.mate[own] >> 1, 1) if own < weaver.mate[own] else 0
        loss -= entropy_change(population, port >> 1, parent.successor[port >> 1], -1)
    if max(forward, backward) >= 0 and merit(max(forward, backward), loss) > best:
        best = merit(max(forward, backward), loss)
        _note_child(population, member, parent, weaver, forward >= backward)
    for cut in range(weaver.counters[CUTS]):
        port = 2 * int64(parent.order[weaver.cuts[cut]]) + 1
        weaver.mate[port] = weaver.mate[_natural(parent, port)] = INTACT
    weaver.counters[CUTS] = 0
    return best


@inline
def _take(weaver: Weaver, node: Word, shift: Word, coin: Word) -> Word:
    """Use up one of a node's two spare edges of a kind, and return its side."""
    bits = weaver.spare[node] >> shift & 3
    side = coin & 1 if bits == 3 else bits >> 1
    weaver.spare[node] &= ~(1 << shift + side)
    return side


@kernel
def breed_undirected(
    graph: Graph, population: Population, weaver: Weaver, pairs: Array, children: int, key: Word
) -> Word:
    """As `crossover.breed`."""
    nodes, counters, spare, differences = population.order.shape[1], weaver.counters, weaver.spare, 0
    for index in range(len(pairs)):
        a, b, best, count = pairs[index, 0], pairs[index, 1], 0.0, 0
        refresh(population, a)
        parent = Parent(population.order[a], population.position[a], population.successor[a], population.predecessor[a])
        ahead, behind = population.successor[b], population.predecessor[b]
        for node in range(nodes):
            p, s, q, t = parent.predecessor[node], parent.successor[node], behind[node], ahead[node]
            spare[node] = (
                ((p != q) & (p != t))
                + 2 * ((s != q) & (s != t))
                + 4 * ((q != p) & (q != s))
                + 8 * ((t != p) & (t != s))
            )
        for node in range(nodes):
            weaver.starts[np.uint64(count)] = node
            count += spare[node] != 0
            differences += spare[node] & 1
        for place in range(nodes if count else 0):
            weaver.ahead[place + 1] = weaver.ahead[place] + population.slack[a, parent.order[place]]
            weaver.back[place + 1] = weaver.back[place] + population.back_slack[a, parent.order[place]]
        tried, draws, own_key, node = 0, 0, derive(key, a), 0
        while tried < children and (count or counters[WALKED]):
            coin, draws = below(own_key, draws, 2**30), draws + 1
            if not counters[WALKED]:
                pick = coin * count >> 30
                node = int64(weaver.starts[pick])
                if not spare[node] & 3:
                    count, weaver.starts[pick] = count - 1, weaver.starts[count - 1]
                    continue
            # Over an edge of the parent, and then over one of the donor.
            step, port = counters[WALKED], 2 * node + _take(weaver, node, 0, coin)
            weaver.earlier[step], weaver.reached[node] = weaver.reached[node], step + 1
            weaver.walk[step], weaver.walk[step + 1], counters[WALKED] = port, _natural(parent, port), step + 2
            middle = int64(weaver.walk[step + 1]) >> 1
            spare[middle] &= ~(1 << (weaver.walk[step + 1] & 1))
            node = int64(ahead[middle] if _take(weaver, middle, 2, coin >> 1) else behind[middle])
            spare[node] &= ~(8 if ahead[node] == middle else 4)
            if weaver.reached[node]:
                first = weaver.reached[node] - 1
                best, tried = _try_cycle(graph, population, a, parent, weaver, first, best), tried + 1
                for step in range(counters[WALKED] - 2, (first if tried < children else 0) - 1, -2):
                    weaver.reached[weaver.walk[step] >> 1], counters[WALKED] = weaver.earlier[step], step
    return differences
