"""What is left of a day once some stops are done."""

from dataclasses import replace

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Provenance, submatrix
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.loads import Amount
from cetabu_gpu.rules.numbers import as_exact, as_plain


def without_done(route: Route, rules: Rules | None, done: set[int]) -> tuple[Route, Rules | None, list[int]]:
    """The route and the rules on the stops that are left, and those stops. The start is always one of them."""
    problem = route.problem
    for stop in done.intersection(route.ends):
        raise InputError(f'done: "{problem.labels[stop]}" is the end, which cannot have been served.')
    kept = [stop for stop in range(len(problem.costs)) if stop not in done or stop == route.first]
    if not kept:
        raise InputError("done: it names every stop, so nothing is left to plan.")
    smaller = replace(
        problem,
        costs=submatrix(problem.costs, kept),
        labels=[problem.labels[stop] for stop in kept],
        coordinates=None,
        rules=None,
        details=Provenance(),
    )
    start = None if route.start is None else kept.index(route.start)
    left = Route(smaller, start, tuple(map(kept.index, route.ends)), route.closed)
    return left, rules and _after(route, rules, done).restricted(kept), kept


def _after(route: Route, rules: Rules, done: set[int]) -> Rules:
    """What was picked up stays aboard: for good, or until its drop."""
    deliveries = {stop: amount for stop, amount in rules.deliveries.items() if stop not in done}
    optional = dict(rules.optional)
    for pickup, drop, amount in rules.shipments:
        if drop in done and pickup not in done:
            names = [route.problem.labels[stop] for stop in (drop, pickup)]
            raise InputError('done: "{}" is the drop of a shipment whose pickup, "{}", is not done.'.format(*names))
        if pickup in done and drop not in done:
            deliveries[drop] = _sum([amount, deliveries.get(drop, ())])
            optional.pop(drop, None)

    def left(name: str) -> dict[int, object]:
        return {stop: value for stop, value in getattr(rules, name).items() if stop not in done}

    return replace(
        rules,
        before=rules.before[~np.isin(rules.before, list(done)).any(axis=1)],
        fixed=rules.fixed[~np.isin(rules.fixed[:, 1], list(done - {route.first if route.closed else -1}))],
        deliveries=deliveries,
        shipments=tuple(own for own in rules.shipments if own.pickup not in done),
        aboard=_sum([amount for stop, amount in rules.pickups.items() if stop in done]),
        optional=optional,
        importance={stop: points for stop, points in rules.importance.items() if stop in optional},
        **{name: left(name) for name in ("windows", "late", "service", "setup", "pickups")},  # type: ignore[arg-type]
    )


def _sum(amounts: list[Amount]) -> Amount:
    return tuple(as_plain(sum(map(as_exact, kind))) for kind in zip(*filter(None, amounts), strict=True))
