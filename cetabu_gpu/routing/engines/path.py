"""A route that serves every stop, with the times that let a move's lateness be judged at once."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline
from cpu_fallback.rules import EncodedRules
from cpu_fallback.walk import latest_clock, serve


class Path(NamedTuple):
    """One worker's memory. The times are by place."""

    order: Array
    position: Array
    clock: Array
    latest: Array  # the latest clock at which the rest of the path adds no lateness of its own accord
    owed: Array  # the lateness that the rest has even then
    driven: Array  # the time on the road so far, without waits and setups

    @classmethod
    def empty(cls, nodes: int) -> "Path":
        return cls(*np.zeros((2, nodes), np.uint16), *np.zeros((4, nodes), np.int64))


@inline
def lateness_from(path: Path, place: Word, clock: Word) -> Word:
    return path.owed[place] + max(0, clock - path.latest[place])


@helper
def retime(rules: EncodedRules, path: Path, first: Word, last: Word) -> None:
    """Update the times after the places first..last have changed. Each pass ends where it meets the old values."""
    order = path.order
    stop = min(last + 2, len(order))
    shift = -path.driven[stop - 1]
    later = path.driven[stop:]
    for place in range(first, stop):
        path.driven[place] = path.driven[place - 1] + rules.times[order[place - 1], order[place]]
    shift += path.driven[stop - 1]
    for place in range(len(later)):
        later[place] += shift
    for place in range(first, len(order)):
        clock, _ = serve(rules, order[place - 1], order[place], path.clock[place - 1])
        if place > last and clock == path.clock[place]:
            break
        path.clock[place] = clock
    for place in range(min(last + 1, len(order) - 2), -1, -1):
        latest, missed = latest_clock(rules, order[place], order[place + 1], path.latest[place + 1])
        owed = path.owed[place + 1] + missed
        if place < first and latest == path.latest[place] and owed == path.owed[place]:
            break
        path.latest[place] = latest
        path.owed[place] = owed


@helper
def load(rules: EncodedRules, path: Path, route: Array, deadline: Word) -> Word:
    """Take up a route that should end by the deadline, and return the sum of its arcs."""
    cost = 0
    for place in range(len(route)):
        path.order[place] = route[place]
        path.position[route[place]] = place
        cost += rules.costs[route[place - 1], route[place]] if place else 0
    if rules.is_timed:
        path.latest[len(route) - 1] = deadline
        retime(rules, path, 1, len(route))
    return cost
