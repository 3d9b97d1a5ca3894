"""Iterated descent for small problems: random exchanges, TS-SAG's descent, and a slightly annealed acceptance."""

from cetabu_gpu.search.plain.graph import Graph
from cetabu_gpu.search.plain.moves import after
from cetabu_gpu.search.plain.tabu import LOGGED, TabuSearch, descend, force_exchange, undo
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64
from cpu_fallback.kernel_tools.random_numbers import NOISE, NOISE_BITS, below, derive

_LONGEST_SEGMENT = 30  # longer ones take more moves to mend, and end no better
_TENURE = 1  # without it, the first move of most descents undoes the kick. More gain nothing.


@inline
def _kick(graph: Graph, search: TabuSearch, key: Word) -> Word:
    """Exchange two adjacent segments. Returns what that adds to the total."""
    tour = search.tour
    nodes = len(tour.order)
    longest = min(_LONGEST_SEGMENT, (nodes - 1) // 2)
    place = below(key, 0, nodes) - nodes  # a negative index counts from the end, which wraps the places round
    a = int64(tour.order[place])
    place += 1 + below(key, 1, longest)
    b = int64(tour.order[place])
    c = int64(tour.order[place + 1 + below(key, 2, longest)])
    added = graph.costs[a, after(tour, b)] + graph.costs[b, after(tour, c)] + graph.costs[c, after(tour, a)]
    added -= tour.forward[a] + tour.forward[b] + tour.forward[c]
    force_exchange(graph, search, a, b, c, _TENURE)
    return added


@helper
def kick_and_descend(graph: Graph, search: TabuSearch, best: Array, kicks: Word, heat: float, key: Word) -> None:
    """From the search's own tour, which `best` holds too. The temperature falls evenly from `heat` to 0."""
    excess = 0  # of the present tour over the first
    lowest = 0
    for kick in range(kicks):
        own = derive(key, kick)
        search.counters[LOGGED] = 0
        change = descend(graph, search, _kick(graph, search, own), len(search.log))
        temperature = heat * (1 - kick / kicks)
        if change > temperature * NOISE[below(own, 3, len(NOISE))] / 2**NOISE_BITS:
            undo(graph, search)
            continue
        excess += change
        for place in range(len(best) if excess < lowest else 0):
            best[place] = search.tour.order[place]
        lowest = min(lowest, excess)
