"""The descent to a local optimum, under precedences and hard windows."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.engines.engine import SearchSpace
from cetabu_gpu.routing.engines.graph import RankedArcs
from cetabu_gpu.routing.engines.moves import WAYS, Gain, Join, apply_move, at_least, best_join
from cetabu_gpu.routing.engines.path import Path, lateness_from, load
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel
from cpu_fallback.moves import NO_MOVE
from cpu_fallback.rules import EncodedRules
from cpu_fallback.scoring import score_routes

_ARCS = 8  # of each node. Later arcs are seldom the one that makes a move gain.
_REACH = 30  # places that the third cut moves. In CE, quicker descents beat deeper ones.
_MOVES_A_NODE = 20  # a cap, since lateness is only estimated where a stop has several windows
_STRICT = 10.0  # the price of lateness, over the fair one, so that a descent nearly always ends on time
_NODES_IN_A_SLICE = 2000  # routes times their size


class Descent(NamedTuple):
    settled: Array  # [node, :], its successors in earlier local optima. The descent begins at the other arcs only.
    deadline: int
    price: float  # of lateness
    waiting: Array  # a stack of the nodes whose arcs are to be tried
    is_waiting: Array


def improve_routes(
    space: SearchSpace, routes: Array, budget: Budget, best: Incumbent, settled: Array | None = None
) -> Array:
    """Descend from each route that there is time for, in place, and offer the best. Returns their scores."""
    rules = space.rules
    nodes = space.nodes
    scores = np.zeros(len(routes), np.int64)
    price = _STRICT * space.fair_price()
    deadline = min(best.total, rules.forbidden) - 1 if rules.time_price else int(rules.windows[-1]["closes"])
    known = np.zeros((nodes, 0), np.uint16) if settled is None else settled
    block = max(1, min(-(-len(routes) // budget.threads), _NODES_IN_A_SLICE // nodes))

    def task(_: int, item: int) -> None:
        part = slice(item * block, (item + 1) * block)
        descent = Descent(known, deadline, price, np.zeros(nodes, np.uint16), np.zeros(nodes, np.uint16))
        descend(rules, space.graph, Path.empty(nodes), routes[part], descent)
        score_routes(rules, routes[part], np.zeros(0, np.uint16), scores[part])

    scores = scores[: block * budget.each(-(-len(routes) // block), task)]
    if scores.min() < best.total:
        best.offer(routes[scores.argmin()])
    return scores


@inline
def _reduced_cost(rules: EncodedRules, graph: RankedArcs, tail: Word, head: Word) -> Word:
    return rules.costs[tail, head] - graph.row[tail] - rules.stops[head].column


@inline
def _best_move_at(rules: EncodedRules, graph: RankedArcs, path: Path, node: Word, price: float) -> Gain:
    order = path.order
    tail = int64(path.position[node])
    best = at_least(0.0)
    out = _reduced_cost(rules, graph, node, order[tail + 1])
    for arc in range(graph.first[node], min(graph.first[node + 1], graph.first[node] + _ARCS)):
        head = int64(path.position[graph.heads[arc]])
        into = _reduced_cost(rules, graph, order[head - 1], graph.heads[arc])
        if graph.reduced[arc] < max(out, into) or lateness_from(path, 0, 0):
            for way in range(WAYS):
                best = best_join(rules, graph, path, Join(tail, head, way, int64(_REACH)), best, price)
    return best


@kernel
def descend(rules: EncodedRules, graph: RankedArcs, path: Path, routes: Array, descent: Descent) -> None:
    """Take each route to a local optimum, in place."""
    order = path.order
    nodes = len(order)
    for route in routes:
        load(rules, path, route, descent.deadline)
        count = 0
        for place in range(nodes - 2, -1, -1):
            is_new = True
            for successor in descent.settled[order[place]]:
                is_new &= successor != order[place + 1]
            descent.waiting[count] = order[place]
            descent.is_waiting[order[place]] = is_new
            count += is_new
        moves = 0
        while count and moves < _MOVES_A_NODE * nodes:
            count -= 1
            node = descent.waiting[count]
            descent.is_waiting[node] = 0
            move = _best_move_at(rules, graph, path, node, descent.price).move
            if move.kind == NO_MOVE:
                continue
            for cut in (move.first - 1, move.last, move.left_end):
                for woken in (order[cut], order[min(cut + 1, nodes - 2)]):
                    if not descent.is_waiting[woken]:
                        descent.waiting[count] = woken
                        descent.is_waiting[woken] = 1
                        count += 1
            apply_move(rules, path, move)
            moves += 1
        for place in range(nodes):
            route[place] = order[place]
