"""Two walks over the moves that keep the rules: a descent, and annealing."""

import numpy as np

from cetabu_gpu.search.rules.lists import Lists
from cetabu_gpu.search.rules.moves import (
    CUT_FROM_LEFT,
    REVERSAL,
    Path,
    best_exchange,
    lateness_from,
    load,
    make_move,
    reversal,
)
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import derive
from cpu_fallback.rulebook import Rulebook, score

_DESCENT_ARCS = 8  # of each node. Later arcs are seldom the one that makes a move gain.
_DESCENT_REACH = 30  # places that the third cut moves. In CE, quicker descents beat deeper ones.
_MOVES_A_NODE = 20  # a cap, since lateness is only estimated where a stop has several windows
_ANNEALED_ARCS = 32  # drawn with a strong lean to the first ones
_NEAR = 32  # places. Some moves join near places whatever their arc costs, which mends lateness and walks along ties.
_TIMED_REACH = 3
_PLAIN_REACH = 24  # with windows, a long segment seldom fits anywhere else
# Minus the logarithm of a uniform number, in 1024ths. They are whole, so that no machine's logarithm sways a choice.
THRESHOLDS = np.rint(-1024 * np.log((np.arange(256) + 0.5) / 256)).astype(np.int64)


@inline
def _best_move(
    book: Rulebook,
    lists: Lists,
    path: Path,
    tail: Word,
    head: Word,
    choice: Word,
    reach: Word,
    floor: float,
    price: float,
) -> tuple[float, Word, Word, Word]:
    """Choices 0 and 1 are the two exchanges that join these places, and 2 and 3 the reversals."""
    if head == tail + 1 or head == tail or head == 0 or (choice > 1 and head < tail):
        return floor, -1, 0, 0
    if choice > 1:
        return reversal(book, path, tail - (choice - 2), head - (choice - 2), floor, price)
    return best_exchange(book, lists, path, tail, head, choice + CUT_FROM_LEFT * (head < tail), reach, floor, price)


@inline
def _late_place(path: Path, lateness: float) -> Word:
    """The first place after which at most this much lateness is left. So its stop is late, or the last but one."""
    low = 0
    high = len(path.order) - 2
    while low < high:
        middle = (low + high) // 2
        if lateness_from(path, middle, path.clock[middle]) > lateness:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def descend(
    book: Rulebook,
    lists: Lists,
    path: Path,
    tours: Array,
    scores: Array,
    settled: Array,
    deadline: int,
    price: float,
    queue: Array,
) -> None:
    """Take each tour to a local optimum, in place. `queue` is scratch of shape (2, nodes).

    `settled[node]` lists the node's successors in earlier local optima. The descent begins at the other arcs only.
    """
    order = path.order
    costs = book.costs
    nodes = len(path.order)
    for index in range(len(tours)):
        load(book, path, tours[index], deadline)
        waiting = 0
        moves = 0
        for place in range(nodes - 2, -1, -1):
            queue[0, waiting] = order[place]
            queue[1, order[place]] = 1
            for other in settled[order[place]]:
                queue[1, order[place]] &= other != order[place + 1]
            waiting += queue[1, order[place]]
        while waiting and moves < _MOVES_A_NODE * nodes:
            waiting -= 1
            node = queue[0, waiting]
            queue[1, node] = 0
            tail = int64(path.position[node])
            best = 0.0
            best_h = -1
            best_i = 0
            best_j = 0
            out = costs[node, order[tail + 1]] - lists.row[node] - book.column[order[tail + 1]]
            for arc in range(lists.first[node], min(lists.first[node + 1], lists.first[node] + _DESCENT_ARCS)):
                other = lists.heads[arc]
                head = int64(path.position[other])
                into = costs[order[head - 1], other] - lists.row[order[head - 1]] - book.column[other]
                if lists.reduced[arc] < max(out, into) or lateness_from(path, 0, 0):
                    for choice in range(4):
                        gain, h, i, j = _best_move(book, lists, path, tail, head, choice, _DESCENT_REACH, best, price)
                        if h >= 0:
                            best = gain
                            best_h = h
                            best_i = i
                            best_j = j
            if best_h >= 0:
                for cut in (best_h, best_j, best_h if best_i == REVERSAL else best_i):
                    for woken in (order[cut], order[min(cut + 1, nodes - 2)]):
                        if not queue[1, woken]:
                            queue[0, waiting] = woken
                            queue[1, woken] = 1
                            waiting += 1
                make_move(book, path, best_h, best_i, best_j)
                moves += 1
        for place in range(nodes):
            tours[index, place] = order[place]
        scores[index] = score(book, order)


@kernel
def anneal(
    book: Rulebook,
    lists: Lists,
    path: Path,
    tour: Array,
    best_tour: Array,
    best: int,
    steps: int,
    heat: float,
    price: float,
    key: Word,
) -> tuple[int, int]:
    """Walk on from a tour at one temperature. Returns the best score, and in how many steps the path was on time.

    Where the finish is minimised, a path is late unless it ends before the best one.
    """
    nodes = len(tour)
    on_time = 0
    order = path.order
    cost = load(book, path, tour, min(best, book.forbidden) - 1 if book.scores_finish else book.closes[-1])
    for step in range(steps):
        bits = derive(key, step)
        tail = int64(bits & np.uint64(0xFFFFF)) * (nodes - 1) >> 20
        dice = int64(bits >> np.uint64(20))
        late = lateness_from(path, 0, 0)
        on_time += late == 0
        if late and best >= book.forbidden and dice >> 42 == 0:  # until it has a tour, a quarter of the steps mend
            tail = _late_place(path, float(late) * tail / nodes)
        lean = (dice & 255) * (dice >> 8 & 255)  # out of 2^16, and mostly small
        if dice >> 16 & 3 == 0:
            head = tail + 2 + (lean * _NEAR >> 16) if dice >> 18 & 1 else tail - 1 - (lean * _NEAR >> 16)
            if not 0 < head < nodes:
                continue
        else:
            first = int64(lists.first[order[tail]])
            count = min(int64(lists.first[order[tail] + 1]) - first, _ANNEALED_ARCS)
            head = int64(path.position[lists.heads[first + (lean * count >> 16)]])
        choice = (dice >> 19 & 1) + 2 * (dice >> 20 & 7 == 0)
        reach = 1 + (dice >> 23 & 255) * _TIMED_REACH // 256 if book.is_timed and dice >> 39 & 7 else _PLAIN_REACH
        floor = -heat * THRESHOLDS[dice >> 31 & 255] / 1024
        _, h, i, j = _best_move(book, lists, path, tail, head, choice, reach, floor, price)
        if h < 0:
            continue
        cost += make_move(book, path, h, i, j)
        is_promising = book.scores_finish or cost < best
        found = score(book, order) if is_promising and lateness_from(path, 0, 0) == 0 else best
        if found < best:
            best = found
            for place in range(nodes):
                best_tour[place] = order[place]
            if book.scores_finish:
                load(book, path, best_tour, min(best, book.forbidden) - 1)
    for place in range(nodes):
        tour[place] = order[place]
    return best, on_time
