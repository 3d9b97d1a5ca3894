"""A route's rules of order on the nodes of a path, and their contradictions in the caller's words."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.rules import Rules, pairs_of
from cetabu_gpu.search.rules.tightening import ContradictionError, check_circles
from cetabu_gpu.search.rules.times import Times


def check_order(route: Route, rules: Rules) -> None:
    """Raise `NoTourError` where fixed arcs contradict each other or the route."""
    with explaining(route, rules, None):
        check_circles(*as_a_path(route, rules)[1:])


@contextmanager
def explaining(route: Route, rules: Rules, times: Times | None) -> Iterator[None]:
    try:
        yield
    except ContradictionError as error:
        kind = "tour" if route.closed else "path"
        raise NoTourError(
            f"{route.problem.name}: no {kind} exists, because {_explained(error, route, rules, times)}."
        ) from None


def as_a_path(route: Route, rules: Rules) -> tuple[Array, Array, Array]:
    """The allowed arcs, the precedences and the fixed arcs, with the way home leading to a node of its own."""
    size = len(route.problem.costs)
    nodes = route.nodes + 1
    first = route.start or 0
    allowed, before = np.zeros((2, nodes, nodes), bool)
    allowed[:size, :size] = np.isfinite(route.problem.costs) & (rules.durations is None or np.isfinite(rules.durations))
    before[rules.before[:, 0], rules.before[:, 1]] = True
    fixed = np.unique(rules.fixed, axis=0)
    if route.closed:
        allowed[:, -1] = allowed[:, first]
        allowed[:, first] = False
        allowed[first, -1] = size == 1
        fixed[:, 1] = np.where(fixed[:, 1] == first, nodes - 1, fixed[:, 1])
    else:
        allowed[size, :size] = True
        allowed[list(route.ends) or slice(size), -1] = True
        ends = ([(size, route.start)] if route.start is not None else []) + [
            (end, nodes - 1) for end in route.ends if len(route.ends) == 1
        ]
        fixed = np.vstack([fixed, pairs_of(ends)])
    start = first if route.closed else route.start
    for a, b in (*rules.before.tolist(), *(rules.fixed.tolist() if not route.closed else ())):
        if b == start or (a,) == route.ends:
            raise ContradictionError(
                f"{{}} must come before {{}}, but {{}} is the {'start' if b == start else 'end'}",
                [a, b, b if b == start else a],
            )
    for side, relation in ((0, "after"), (1, "before")):
        for node in np.flatnonzero(np.bincount(fixed[:, side], minlength=1) > 1)[:1]:
            others = fixed[fixed[:, side] == node, 1 - side][:2].tolist()
            raise ContradictionError(f"both {{}} and {{}} must come right {relation} {{}}", [*others, int(node)])
    kept = allowed[fixed[:, 0], fixed[:, 1]]
    for a, b in fixed[~kept][:1].tolist():
        raise ContradictionError("the move from {} to {} is both fixed and forbidden", [a, b])
    allowed[fixed[:, 0]] = allowed[:, fixed[:, 1]] = False
    allowed[fixed[:, 0], fixed[:, 1]] = True
    np.fill_diagonal(allowed, False)
    return allowed, before, fixed


def _explained(error: ContradictionError, route: Route, rules: Rules, times: Times | None) -> str:
    labels = [f'"{label}"' for label in route.problem.labels]
    labels += [f"the return to {labels[route.start or 0]}"] if route.closed else ["the start", "the end"]
    shown = [rules.show(float(f"{times.caller_time(code):.12g}")) for code in error.times if times]
    return str(error).format(*(labels[node] for node in error.nodes), *shown)
