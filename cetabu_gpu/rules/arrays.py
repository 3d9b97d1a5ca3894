"""Lay the encoded rules out in the arrays that kernels read. `cpu_fallback/rules.py` explains them."""

from typing import Any

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.loads import encode_loads
from cetabu_gpu.rules.order import PathOrder
from cetabu_gpu.rules.prices import Prices
from cetabu_gpu.rules.tightening import Tightened
from cetabu_gpu.rules.times import Times, encode_pace, steady_pace
from cpu_fallback.rules import ARC_BOUND, BEFORE, ENDLESS, NO_BOUND, PAIR, SHIFT_BOUND, STOP, WINDOW, EncodedRules

_NO_WINDOW = [(0, -1)]  # which every arrival misses


def kernel_order(path: PathOrder, known: Tightened) -> Array:
    """The nodes by their deadlines, as far as the precedences let them be."""
    numbers = np.arange(len(path.allowed))
    predecessors = known.before.sum(axis=0)
    stage = (numbers != path.first).astype(int) + (numbers == numbers[-1])
    rank = np.argsort(np.lexsort((predecessors, known.latest, stage)))
    last_predecessor = np.broadcast_to(rank[:, None], known.before.shape).max(axis=0, where=known.before, initial=0)
    return np.lexsort((predecessors, np.maximum(rank, last_predecessor)))


def kernel_arrays(
    route: Route, rules: Rules, path: PathOrder, times: Times | None, prices: Prices, order: Array, known: Tightened
) -> EncodedRules:
    """`known` is in the kernels' numbers already, and the others are brought into them by `order`."""
    nodes = len(order)
    costs = prices.costs.take(order, 0).take(order, 1)
    np.minimum(costs, prices.forbidden, out=costs)
    costs[~path.allowed.take(order, 0).take(order, 1)] = prices.forbidden
    is_a_sum = prices.pays_arcs and rules.minimises_time
    clock = None if is_a_sum else times
    violation = clock.horizon if clock else 1

    windows = [(clock.windows[node] or _NO_WINDOW) if clock else [(0, ENDLESS)] for node in order]
    direct = known.given.T.copy()
    direct[:, 0] = False  # the two ends never move
    direct[-1] = False
    heads, predecessors = np.nonzero(direct)
    stops = np.zeros(nodes, STOP)
    stops["opens"], stops["closes"] = np.transpose([own[0] for own in windows])
    stops["last_window"] = np.cumsum(list(map(len, windows))) - 1
    stops["first_window"][1:] = stops["last_window"][:-1] + 1
    stops["late_price"] = prices.late[order]
    stops["penalty"] = prices.penalty[order]
    stops["place"] = np.array([*rules.places, *range(-nodes, -len(rules.places))])[order]
    stops["deadline"] = np.where(path.required[order] & bool(clock), known.latest, ENDLESS)
    stops["end_predecessor"] = np.cumsum(direct.sum(axis=1))
    stops["first_predecessor"][1:] = stops["end_predecessor"][:-1]
    if clock:
        stops["setup"] = clock.setup[order]
        stops["service"] = clock.service[order]

    number = np.argsort(order)
    loose = np.column_stack([number[path.loose[:, :2]], path.loose[:, 2]])
    binding = np.column_stack([predecessors, heads, np.full(len(heads), BEFORE)])
    # A stop that is fixed next to an end precedes or follows all others. The forbidden arcs see to that.
    second = number[path.fixed[path.fixed[:, 0] == path.first, 1]]
    last_but_one = number[path.fixed[path.fixed[:, 1] == nodes - 1, 0]]
    binding = binding[~np.isin(predecessors, second) & ~np.isin(heads, last_but_one)]
    loads = encode_loads(rules, nodes, violation)
    is_paced = bool(rules.traffic or rules.breaks)
    return EncodedRules(
        costs=costs,
        times=clock.travel.take(order, 0).take(order, 1) if clock else np.zeros((1, 1), np.int64),
        stops=stops,
        windows=np.array([window for own in windows for window in own], WINDOW),
        predecessors=predecessors.astype(np.uint16),
        pairs=_records(np.vstack([loose, binding]), PAIR),
        cargo=loads.cargo[order],
        capacity=loads.capacity,
        pace=encode_pace(route, rules, clock.scale, order) if clock and is_paced else steady_pace(),
        end=nodes - 1,
        route_length=nodes + len(rules.breaks),
        move_bound=_move_bound(rules),
        forbidden=prices.forbidden,
        violation=violation if clock else max(1, int(loads.capacity.max())),
        time_price=prices.time_price,
        price_shift=prices.shift,
        pays_arcs=int(prices.pays_arcs),
        is_timed=int(clock is not None),
        is_paced=int(clock is not None and is_paced),
        has_loads=int(loads.kinds > 0),
        is_open=int(not route.closed),
        leaves_freely=int(clock is not None and rules.minimise == "duration"),
    )


def _move_bound(rules: Rules) -> int:
    if rules.minimise == "duration":
        return NO_BOUND
    has_one_window_each = all(len(own) == 1 for own in rules.windows.values())
    is_steady = not (rules.traffic or rules.breaks or rules.optional or (rules.capacity and rules.amounts))
    return SHIFT_BOUND if is_steady and has_one_window_each else ARC_BOUND


def _records(rows: Array, kind: Any) -> Array:
    return np.ascontiguousarray(rows, np.int64).view(kind).reshape(-1)
