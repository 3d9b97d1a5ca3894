"""What is left of a day once some stops are done."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.problem import Provenance, submatrix
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Amount
from cetabu_gpu.rules.numbers import as_exact, as_plain


def without_done(route: Route, rules: Rules | None, done: set[int]) -> tuple[Route, Rules | None, list[int]]:
    """The route and the rules on the stops that are left, and those stops. The start is always one of them."""
    problem = route.problem
    vehicles = rules.vehicles if rules else ()
    for stop in done.intersection(
        {vehicle.end for vehicle in vehicles if not vehicle.is_closed} if vehicles else route.ends
    ):
        raise InputError(f'done: "{problem.labels[stop]}" is the end, which cannot have been served.')
    others = {
        stop
        for choice in (rules.one_of if rules else ())
        if done.intersection(choice.members)
        for stop in choice.members
    }
    ends = rules.ends_of(route) if rules else {route.first}
    gone = (done | others) - ends
    kept = [stop for stop in range(len(problem.costs)) if stop not in gone]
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
    start = None if route.start is None or route.start in gone else kept.index(route.start)
    left = Route(smaller, start, tuple(kept.index(end) for end in route.ends if end not in gone), route.closed)
    return left, rules and _after(route, rules, done).restricted(kept), kept


def _after(route: Route, rules: Rules, done: set[int]) -> Rules:
    """What was picked up stays aboard: for good, or until its drop."""
    deliveries = {stop: amount for stop, amount in rules.deliveries.items() if stop not in done}
    optional = dict(rules.optional)
    allowed = dict(rules.allowed)
    for pickup, drop, amount in rules.shipments:
        if drop in done and pickup not in done:
            names = [route.problem.labels[stop] for stop in (drop, pickup)]
            raise InputError('done: "{}" is the drop of a shipment whose pickup, "{}", is not done.'.format(*names))
        if pickup in done and drop not in done:
            deliveries[drop] = _sum([amount, deliveries.get(drop, ())])
            optional.pop(drop, None)
            allowed |= {drop: (_carrier(route, rules, pickup),)} if rules.vehicles else {}
            if rules.reload is not None:
                raise InputError(
                    f'done: the shipment from "{route.problem.labels[pickup]}" is aboard, which reload cannot honour.'
                )

    if rules.vehicles:
        _check_reloads(route, rules, done)
        _keep_on_their_vehicles(route, rules, done, allowed)

    def left(name: str) -> dict[int, object]:
        return {stop: value for stop, value in getattr(rules, name).items() if stop not in done}

    picked = {stop: amount for stop, amount in rules.pickups.items() if stop in done and any(amount)}
    vehicles = tuple(
        vehicle._replace(aboard=_sum([picked[stop] for stop in picked if _carrier(route, rules, stop) == number]))
        for number, vehicle in enumerate(rules.vehicles)
    )
    return replace(
        rules,
        vehicles=vehicles,
        allowed=allowed,
        together=tuple(tuple(sorted(set(zone) - (done & rules.depots))) for zone in rules.together),
        before=rules.before[~np.isin(rules.before, list(done)).any(axis=1)],
        fixed=rules.fixed[~np.isin(rules.fixed[:, 1], list(done - {route.first if route.closed else -1}))],
        deliveries=deliveries,
        shipments=tuple(shipment for shipment in rules.shipments if shipment.pickup not in done),
        aboard=() if vehicles else _sum(list(picked.values())),
        optional=optional,
        importance={stop: points for stop, points in rules.importance.items() if stop in optional},
        **{name: left(name) for name in ("windows", "late", "service", "setup", "pickups")},  # type: ignore[arg-type]
    )


def _check_reloads(route: Route, rules: Rules, done: set[int]) -> None:
    for vehicle in rules.vehicles if rules.reload is not None else ():
        is_a_customer = not vehicle.is_closed or any(rules.deliveries.get(vehicle.start or 0, ()))
        if vehicle.start in done and is_a_customer and vehicle.start in (vehicle.reload_at or ()):
            raise InputError(
                f'reload: "{vehicle.name}" starts at "{route.problem.labels[vehicle.start or 0]}", '
                "which is done and so "
                "is no depot. Give it reload_at, or use replan."
            )


def _keep_on_their_vehicles(route: Route, rules: Rules, done: set[int], allowed: dict[int, Any]) -> None:
    """A stop that a pair or a zone binds to one that is done stays on that one's vehicle."""
    for group in [*rules.before.tolist(), *rules.fixed.tolist(), *rules.together]:
        for served, stop in itertools.product(done.intersection(group), set(group) - done):
            possible = _possible_vehicles(rules, served)
            if len({rules.vehicles[number]._replace(name="") for number in possible}) > 1:
                label = route.problem.labels[served]
                warn(f'done: it is not known which vehicle served "{label}". Allow that stop only one.')
            allowed[stop] = tuple(number for number in possible if number in allowed.get(stop, possible))


def _possible_vehicles(rules: Rules, stop: int) -> list[Any]:
    """Those that may have served a stop."""
    starting = [number for number, vehicle in enumerate(rules.vehicles) if vehicle.start == stop]
    return starting or list(rules.allowed.get(stop, range(len(rules.vehicles))))


def _carrier(route: Route, rules: Rules, stop: int) -> int:
    """The vehicle that has what was picked up at a stop."""
    possible = _possible_vehicles(rules, stop)
    if len(possible) != 1:
        label = route.problem.labels[stop]
        raise InputError(f'done: it is not known which vehicle has the load from "{label}". Allow that stop only one.')
    return int(possible[0])


def _sum(amounts: list[Amount]) -> Amount:
    return tuple(as_plain(sum(map(as_exact, kind))) for kind in zip(*filter(None, amounts), strict=True))
