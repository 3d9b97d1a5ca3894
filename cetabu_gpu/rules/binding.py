"""Bind the rules to the route that is asked for: say which stops each one covers, and refuse what does not fit."""

import warnings
from dataclasses import replace
from typing import NamedTuple

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules

_CALLER = 4  # frames up to the call of `solve`


class Blanket(NamedTuple):
    """What the caller asks of all stops at once."""

    late: float | None = None
    finish_in_window: bool = False
    may_skip: bool = False


def bind(rules: Rules, route: Route, blanket: Blanket) -> Rules:
    """With a warning for what the problem holds and the route takes no account of."""
    if not (blanket.may_skip or rules.optional) and (rules.penalties or any(rules.priorities.values())):
        message = "Every stop is served, whatever its penalty or priority. To weigh them, give --may-skip."
        warnings.warn(message, stacklevel=_CALLER)
    if rules.capacity is None and any(map(any, rules.amounts)):
        message = "The loads bind nothing without a capacity. Give it with --capacity (capacity= in Python)."
        warnings.warn(message, stacklevel=_CALLER)
    return bind_quietly(rules, route, blanket)


def bind_quietly(rules: Rules, route: Route, blanket: Blanket) -> Rules:
    if blanket.finish_in_window:
        rules = replace(rules, finishing=frozenset(rules.windows))
    rules = _with_late_prices(rules, route, blanket.late)
    rules = _with_optional_stops(rules, route, blanket.may_skip)
    rules = _with_even_amounts(rules)
    _refuse_conflicting_rules(rules, route)
    return rules


def _with_late_prices(rules: Rules, route: Route, price: float | None) -> Rules:
    """One price covers every stop but the return. A stop's own price goes before it."""
    if price is None and rules.minimise == "lateness" and not rules.late:
        price = 1
    if (price is not None or rules.late) and not rules.windows:
        raise InputError("late: no stop has a window to be late for. Give windows, or a table with --stops.")
    covered = set() if price is None else rules.windows.keys() - {route.first if route.closed else None}
    prices = dict.fromkeys(covered, price or 0) | dict(rules.late)
    return replace(rules, late={node: own for node, own in prices.items() if node in rules.windows})


def _with_optional_stops(rules: Rules, route: Route, may_skip: bool) -> Rules:
    size = len(route.problem.costs)
    optional = dict(rules.optional)
    counts_stops = may_skip and rules.penalties is None
    if may_skip:
        optional = dict.fromkeys(range(size), 0) if rules.penalties is None else dict(rules.penalties)
    optional.pop(route.first, None)  # type: ignore[arg-type]
    optional.pop(route.last, None)  # type: ignore[arg-type]
    # Both stops of a shipment are served, or neither.
    while lone := [own for own in rules.shipments if (own.pickup in optional) != (own.drop in optional)]:
        for shipment in lone:
            optional.pop(shipment.pickup, None)
            optional.pop(shipment.drop, None)
    # A point of priority outweighs any number of stops.
    importance = {node: 1 + size * rules.priorities.get(node, 0) for node in optional if counts_stops}
    return replace(rules, optional=optional, importance=importance)


def _with_even_amounts(rules: Rules) -> Rules:
    lengths = {len(amount) for amount in [*rules.amounts, rules.capacity] if amount}
    if len(lengths) > 1:
        raise InputError(
            f"The capacity and the amounts must have one length, but have {' and '.join(map(str, sorted(lengths)))} "
            "numbers. Give a number for each kind of load."
        )
    nothing = (0,) * max(lengths, default=0)
    return replace(rules, shipments=tuple(own._replace(amount=own.amount or nothing) for own in rules.shipments))


def _refuse_conflicting_rules(rules: Rules, route: Route) -> None:
    name = route.problem.name
    if rules.minimise == "duration":
        for rule in ("traffic", "late", "breaks"):
            if getattr(rules, rule):
                raise InputError(f'{name}: minimise="duration" cannot be combined with {rule}. Minimise the finish.')
    if rules.minimise == "function":
        for rule in ("late", "optional", "breaks"):
            if getattr(rules, rule):
                raise InputError(
                    f"{name}: your own objective cannot be combined with {rule}. Price it in the function."
                )
    if rules.night_shift not in (None, route.first):
        raise InputError(
            f'{name}: the window of "{route.problem.labels[rules.night_shift or 0]}" closes before it opens, and only '
            "the start's may run past midnight. Name it with --start, or write 6:00 of the next day as 30:00."
        )
    if rules.finishing & rules.setup.keys():
        raise InputError(f"{name}: finish_in_window cannot be combined with setup times. Add them to the service.")
    if (rules.has_clock or rules.traffic) and rules.style.is_distance:
        raise InputError(
            f"{name}: its costs are in {rules.style.unit}, and distance cannot drive a clock. "
            "Give --speed KMH, or travel times with --durations FILE."
        )
