"""The rule keywords of `solve`, checked and turned into `Rules`."""

import datetime
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from cetabu_gpu.io.cells.numbers import cell_text
from cetabu_gpu.io.rules.times import TimeReader
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.rules import SECONDS, Pairs, Rules, Windows, merged, pairs_of

_ENDLESS = 10**300  # the most that is sure to fit a float


def with_keywords(
    problem: Problem, before: Any, fixed: Any, windows: Any, service: Any, durations: Problem | None
) -> Rules | None:
    """The problem's own rules, and those of the keywords. None if there are none."""
    if all(keyword is None for keyword in (before, fixed, windows, service, durations)):
        return problem.rules
    own = problem.rules or Rules()
    unit = (durations.unit if durations else own.time_unit or problem.unit) or ""
    times = TimeReader(unit if unit in SECONDS else None, "read(..., time_unit=...), or give plain numbers")
    listed = _by_node(problem, windows, "windows")
    given = Rules(
        before=_pairs(problem, before, "before"),
        fixed=_pairs(problem, fixed, "fixed"),
        windows={node: _windows(value, times, f'windows, "{problem.labels[node]}"') for node, value in listed.items()},
        service={
            node: _service(value, times, f'service, "{problem.labels[node]}"')
            for node, value in _by_node(problem, service, "service").items()
        },
        durations=None if durations is None else _aligned(durations, problem),
        time_unit=times.unit,
        shows_clock=times.saw_clock,
    )
    return own.joined(given)


def _is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def _pairs(problem: Problem, given: Any, role: str) -> Pairs:
    if given is not None and not _is_list(given):
        raise InputError(f"{role} must be a list of pairs of nodes, such as [(a, b)], not {given!r}.")
    pairs = []
    for pair in () if given is None else getattr(given, "values", given) if hasattr(given, "columns") else given:
        if not _is_list(pair) or isinstance(pair, set | frozenset) or len(pair := list(pair)) != 2:
            raise InputError(f"{role} must be a list of pairs of nodes, such as [(a, b)], but it holds {pair!r}.")
        pairs.append([problem.index_of(node, role) for node in pair])
        if pairs[-1][0] == pairs[-1][1]:
            raise InputError(f'{role}: a pair names "{problem.labels[pairs[-1][0]]}" twice.')
    return pairs_of(pairs)


def _by_node(problem: Problem, given: Any, role: str) -> dict[int, Any]:
    """From a mapping, or from a list with an entry for each node."""
    if given is None:
        return {}
    if hasattr(given, "items") and not hasattr(given, "columns"):
        entries = [(problem.index_of(node, role), value) for node, value in given.items()]
    elif _is_list(given) and not hasattr(given, "columns") and len(given := list(given)) == len(problem.costs):
        entries = list(enumerate(given))
    else:
        raise InputError(
            f"{role} must map nodes to times, or be a list with an entry for each of the {len(problem.costs)} nodes."
        )
    if len({node for node, _ in entries}) < len(entries):
        raise InputError(f"{role} names a node twice, by its label and by its index.")
    return {node: value for node, value in entries if value is not None}


def _time(value: Any, times: TimeReader, place: str) -> float:
    if isinstance(value, np.timedelta64):
        value = datetime.timedelta(seconds=value / np.timedelta64(1, "s"))
    if isinstance(value, str | datetime.time | datetime.timedelta):
        return times.read(cell_text(value), place)
    if not isinstance(value, Real | Decimal) or isinstance(value, bool) or value != value:
        raise InputError(f"{place}: {value!r} is not a time.")
    return max(-_ENDLESS, min(int(value), _ENDLESS)) if isinstance(value, Integral) else float(value)


def _windows(value: Any, times: TimeReader, place: str) -> Windows:
    listed = list(value) if _is_list(value) else []
    pairs = [list(pair) if _is_list(pair) else [] for pair in listed] if any(map(_is_list, listed)) else [listed]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{place}: a window is a pair (earliest, latest), not {value!r}.")
    sides = (
        (-math.inf if a is None else _time(a, times, place), math.inf if b is None else _time(b, times, place))
        for a, b in pairs
    )
    return merged(list(sides), place)


def _service(value: Any, times: TimeReader, place: str) -> float:
    if not 0 <= (time := _time(value, times, place)) < math.inf:
        raise InputError(f"{place}: the time must be a number from 0 up, not {value!r}.")
    return time


def _aligned(durations: Problem, problem: Problem) -> Array:
    """Where both have labels, they are matched by name."""
    size = len(problem.costs)
    plain = list(range(len(problem.costs)))
    if len(durations.costs) != size:
        raise InputError(f"durations: it has {len(durations.costs)} nodes, but {problem.name} has {size}.")
    if plain in (list(durations.labels), list(problem.labels)) and set(durations.labels) != set(problem.labels):
        return durations.costs
    order = [durations.label_index(label) for label in problem.labels]
    if None in order:
        raise InputError(f'durations: it has no node "{problem.labels[order.index(None)]}".')
    return (
        durations.costs
        if order == plain or list(durations.labels) == plain
        else durations.costs[np.ix_(np.array(order), np.array(order))]
    )
