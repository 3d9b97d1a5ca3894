"""Lay the encoded rules out in the arrays that kernels read. `cpu_fallback/rules.py` explains them."""

import numpy as np

from cetabu_gpu.model.problem import Array, submatrix
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.coding import Coding, PathOrder, Tightened
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.prices import spare_reloads
from cpu_fallback.rules import ARC_BOUND, NO_BOUND, SHIFT_BOUND, EncodedRules, Pace


def kernel_order(path: PathOrder, known: Tightened) -> Array:
    """The nodes by their deadlines, as far as the precedences let them be."""
    numbers = np.arange(len(path.allowed))
    predecessors = known.before.sum(axis=0)
    stage = (numbers != path.first).astype(int) + (numbers == numbers[-1])
    rank = np.argsort(np.lexsort((predecessors, known.latest, stage)))
    last_predecessor = np.broadcast_to(rank[:, None], known.before.shape).max(axis=0, where=known.before, initial=0)
    return np.lexsort((predecessors, np.maximum(rank, last_predecessor)))


def kernel_arrays(rules: Rules, coding: Coding) -> EncodedRules:
    route, path, clock, prices, order, *_ = coding
    fields = {name: value for kind in rules.kinds for name, value in kind.encode(rules, coding).items()}
    costs = submatrix(prices.costs, order)
    np.minimum(costs, prices.forbidden, out=costs)
    costs[~submatrix(path.allowed, order)] = prices.forbidden
    move_bound = ARC_BOUND if shortcuts.ARC_BOUND.covers(rules) else NO_BOUND
    if shortcuts.SHIFT_BOUND.covers(rules) and len(fields["windows"]) == len(order):
        move_bound = SHIFT_BOUND
    return EncodedRules(
        costs=costs,
        stops=coding.stops,
        pace=Pace(*map(fields.pop, Pace._fields)),
        end=len(order) - 1,
        route_length=len(order) + len(rules.breaks) + spare_reloads(route, rules),
        forbidden=prices.forbidden,
        breach=clock.horizon if clock else max(1, int(fields["capacity"].max())),
        time_price=prices.time_price,
        price_shift=prices.shift,
        move_bound=move_bound,
        pays_arcs=int(prices.pays_arcs),
        is_steady=int(shortcuts.STEADY.covers(rules)),
        is_open=int(not route.closed),
        leaves_freely=int(clock is not None and rules.minimise == "duration"),
        **fields,
    )
