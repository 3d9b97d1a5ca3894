"""Encode a problem with rules: reduce a fleet to one path, tighten the rules, and fill the kernels' arrays."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.limits import check_memory
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.arrays import kernel_arrays, kernel_order
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.rules.explanations import check_possible, explaining
from cetabu_gpu.rules.fleet_arrays import fleet_arrays, fleet_of_one
from cetabu_gpu.rules.path import as_a_path
from cetabu_gpu.rules.prices import encode_prices
from cetabu_gpu.rules.reduction import OnePath
from cetabu_gpu.rules.tightening import tighten
from cetabu_gpu.rules.times import LONGEST_DAY, encode_times
from cpu_fallback.rules import STOP

MOST_RULED_NODES = 5000  # the precedences are closed as a matrix, in n^3 / 64 steps at worst
_BYTES_AN_ARC = 80


class Effort(NamedTuple):
    """How much tightening there is time for."""

    is_thorough: bool = True
    keep_going: Callable[[], bool] = lambda: True


def encode_problem(
    asked_route: Route, asked: Rules, effort: Effort, known_tour: tuple[Array, float] | None = None
) -> EncodedProblem:
    """With the stops and the value of a tour, the codes are made as fine as what can beat it allows."""
    _check_size(asked_route, asked)
    check_possible(asked_route, asked)
    reduction = OnePath(asked_route, asked) if asked.vehicles else None
    route, rules = (reduction.route(), reduction.rules()) if reduction else (asked_route, asked)
    try:
        coding = _coding(route, rules, effort, known_tour)
    except NoTourError as error:
        if reduction:
            error.conflict = [reduction.stops[node] for node in error.conflict if node < len(reduction.stops)]
        raise
    is_a_sum = coding.prices.pays_arcs and rules.minimises_time  # the arcs then hold the times, and no clock is needed
    arrays = kernel_arrays(rules, coding._replace(clock=None) if is_a_sum else coding)
    return EncodedProblem(
        asked_route=asked_route,
        asked=asked,
        route=route,
        declared=rules,
        rules=arrays,
        fleet=fleet_arrays(asked, rules, coding, arrays, len(reduction.stops)) if reduction else fleet_of_one(arrays),
        prices=coding.prices._replace(costs=arrays.costs, by_profile=()),
        scale=coding.clock.scale if coding.clock else None,
        original=coding.order,
        callers=np.array([*reduction.nodes, -1, -1])[coding.order] if reduction else coding.order,
        known=coding.known,
        loose_pairs=arrays.pairs[: len(coding.path.loose)],
        fixed_pairs=np.argsort(coding.order)[coding.path.fixed],
        fitted_to=known_tour,
    )


def _coding(route: Route, rules: Rules, effort: Effort, known_tour: tuple[Array, float] | None) -> Coding:
    times = encode_times(route, rules, _time_of_interest(route, rules, known_tour)) if rules.has_clock else None
    if times and known_tour and times.scale.unit * times.horizon >= LONGEST_DAY:
        raise InputError(f"{route.problem.name}: its times add up to more than {LONGEST_DAY:g}, which is too large.")
    with explaining(route, rules, times.scale if times else None):
        path = as_a_path(route, rules)
        prices = encode_prices(route, rules, times, known_tour)
        one_clock = times if shortcuts.ONE_CLOCK.covers(rules) else None
        known = tighten(path, one_clock, effort.is_thorough, effort.keep_going)
    order = kernel_order(path, known)
    groups = [group for kind in rules.kinds for group in kind.groups(rules, route)]
    return Coding(route, path, times, prices, order, known.renumbered(order), np.zeros(len(order), STOP), groups)


def _check_size(route: Route, rules: Rules) -> None:
    size = len(route.problem.costs)
    name = route.problem.name
    if size > MOST_RULED_NODES:
        raise InputError(f"{name}: {size:,} stops is past the limit of {MOST_RULED_NODES:,} for problems with rules.")
    layers = sum(period.durations is not None for period in rules.traffic)
    check_memory((_BYTES_AN_ARC + 8 * layers) * size * size, f"{name}: a problem of {size:,} stops with rules")


def _time_of_interest(route: Route, rules: Rules, known_tour: tuple[Array, float] | None) -> float | None:
    """How far past the times that the rules name a route can be and still beat the known one."""
    rates = [rate for rate in rules.late.values() if rate] + [1] * rules.minimises_time
    if not rates:
        return None
    if known_tour is None:
        return math.inf
    lowest_arcs = min(0, float(route.problem.costs.min())) * 2 * route.nodes if rules.minimise == "cost" else 0
    earliest = min(
        [0, *(window[0] for windows in rules.windows.values() for window in windows if math.isfinite(window[0]))]
    )
    return 2 * (known_tour[1] - lowest_arcs - earliest * rules.minimises_time) / min(rates) + 1
