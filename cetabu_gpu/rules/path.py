"""The route as a path between two fixed nodes, with the arcs and the precedences that the rules give it."""

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Pairs, Route, pairs_of
from cetabu_gpu.rules.coding import PathOrder
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.base import ContradictionError
from cpu_fallback.rules import ADJACENT, BEFORE, TOGETHER


def as_a_path(route: Route, rules: Rules) -> PathOrder:
    size = len(route.problem.costs)
    nodes = route.nodes + 1
    end = nodes - 1
    required = np.ones(nodes, bool)
    required[list(rules.optional)] = False
    precedences = rules.precedences
    fixed = np.unique(rules.fixed, axis=0)
    binding = precedences[required[precedences].all(axis=1)]
    _check_ends(route, binding if route.closed else np.vstack([binding, fixed[required[fixed].all(axis=1)]]))

    allowed = np.zeros((nodes, nodes), bool)
    allowed[:size, :size] = np.isfinite(route.problem.costs)
    if rules.durations is not None:
        allowed[:size, :size] &= np.isfinite(rules.durations)
    if route.closed:
        first = route.start or 0
        allowed[:, end] = allowed[:, first]
        allowed[:, first] = False
        allowed[first, end] = required[:size].sum() == 1
        fixed[:, 1] = np.where(fixed[:, 1] == first, end, fixed[:, 1])
    else:
        first = size
        allowed[first, :size] = True
        allowed[list(route.ends) or slice(size), end] = True
        ends = [(first, route.start), (route.last, end)]
        fixed = np.vstack([fixed, pairs_of([pair for pair in ends if None not in pair])])

    is_binding = required[fixed].all(axis=1)
    loose = [(a, b, ADJACENT) for a, b in fixed[~is_binding].tolist()]
    loose += [(a, b, BEFORE) for a, b in precedences[~required[precedences].all(axis=1)].tolist()]
    loose += [
        (shipment.pickup, shipment.drop, TOGETHER)
        for shipment in rules.shipments
        if not required[list(shipment[:2])].all()
    ]
    _fix_arcs(allowed, fixed[is_binding])
    np.fill_diagonal(allowed, False)
    before = np.zeros((nodes, nodes), bool)
    before[binding[:, 0], binding[:, 1]] = True
    return PathOrder(first, required, allowed, before, fixed[is_binding], np.array(loose, np.int64).reshape(-1, 3))


def _check_ends(route: Route, pairs: Pairs) -> None:
    for a, b in pairs[(pairs[:, 1] == route.first) | (pairs[:, 0] == route.last)][:1].tolist():
        if b == route.first:
            raise ContradictionError("{} must come before {}, but {} is the start", [a, b, b])
        raise ContradictionError("{} must come before {}, but {} is the end", [a, b, a])


def _fix_arcs(allowed: Array, fixed: Pairs) -> None:
    for side, relation in ((0, "after"), (1, "before")):
        for node in np.flatnonzero(np.bincount(fixed[:, side], minlength=1) > 1)[:1]:
            others = fixed[fixed[:, side] == node, 1 - side][:2].tolist()
            raise ContradictionError(f"both {{}} and {{}} must come right {relation} {{}}", [*others, int(node)])
    for a, b in fixed[~allowed[fixed[:, 0], fixed[:, 1]]][:1].tolist():
        raise ContradictionError("the move from {} to {} is both fixed and forbidden", [a, b])
    allowed[fixed[:, 0]] = False
    allowed[:, fixed[:, 1]] = False
    allowed[fixed[:, 0], fixed[:, 1]] = True
