"""Precedences and time windows as arrays, and what a tour scores under them.

A tour is a path from node 0 to the last node. The nodes are numbered by their deadlines, and so that every
predecessor has a lower number. So the lowest unvisited node is both the most urgent one and free to be next.
"""

from typing import NamedTuple

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, kernel


class Rulebook(NamedTuple):
    costs: Array  # [tail, head]. A forbidden arc costs `forbidden`.
    times: Array  # [tail, head], with the service at the tail. One cell if `is_timed` is 0.
    first_window: Array  # node i has the windows first_window[i]:first_window[i + 1], at least one, in order
    opens: Array
    closes: Array
    deadline: Array  # no feasible tour begins a node's service later
    setup: Array  # the time that comes before the service, unless the last stop had the same place
    place: Array
    first_before: Array  # likewise, each node's direct predecessors
    before: Array
    column: Array  # potentials, by which the arcs out of a node are compared
    forbidden: int  # more than any feasible tour scores
    horizon: int  # later than any feasible tour ends
    is_timed: int
    scores_finish: int  # whether the time at the end is minimised, and not the costs


@inline
def setup_time(book: Rulebook, tail: Word, head: Word) -> Word:
    return book.setup[head] if book.place[tail] != book.place[head] else 0


@inline
def serve(book: Rulebook, tail: Word, head: Word, clock: Word) -> tuple[Word, Word]:
    """The clock at the head's service, and how late it is. A late stop turns the clock back, so it counts once."""
    arrival = clock + book.times[tail, head]
    window = book.first_window[head]
    while book.closes[window] < arrival and window + 1 < book.first_window[head + 1]:
        window += 1
    begin = min(max(arrival, book.opens[window]), book.closes[window])
    return begin + setup_time(book, tail, head), max(0, arrival - begin)


@helper
def score(book: Rulebook, tour: Array) -> Word:
    """What is minimised. A tour that is late or has forbidden arcs scores `forbidden` and how far it is off."""
    total = 0
    clock = 0
    faults = 0
    for step in range(1, len(tour)):
        cost = book.costs[tour[step - 1], tour[step]]
        total += cost
        faults += book.horizon if cost >= book.forbidden else 0
        if book.is_timed:
            clock, late = serve(book, tour[step - 1], tour[step], clock)
            faults += late
    if faults:
        return book.forbidden + faults
    return clock if book.scores_finish else total


@kernel
def score_tours(book: Rulebook, tours: Array, scores: Array) -> None:
    """Score the first `len(scores)` tours. They must keep the precedences."""
    for index in range(len(scores)):
        scores[index] = score(book, tours[index])
