"""The Python values that a rule keyword may hold, each checked by itself: numbers, amounts, dates and rows."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from cetabu_gpu.io.rules.times import is_time_of_day, parse_date
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.rules.fields import Amount

_ENDLESS = 10**300  # the most that is sure to fit a float


def is_list(value: Any) -> bool:
    is_text_or_mapping = isinstance(value, str | bytes | Mapping)
    return isinstance(value, Iterable) and not is_text_or_mapping and getattr(value, "ndim", 1) > 0


def is_by_node(value: Any) -> bool:
    return hasattr(value, "items") or is_list(value)


def is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64) and value == value


def as_number(value: Any) -> float:
    return max(-_ENDLESS, min(int(value), _ENDLESS)) if isinstance(value, Integral) else float(value)


def as_price(value: Any, place: str) -> float:
    if not is_number(value) or not 0 <= as_number(value) < _ENDLESS:
        raise InputError(f"{place}: it must be a finite number from 0 up, not {value!r}.")
    return as_number(value)


def as_speed(value: Any, place: str) -> float:
    if not (speed := as_price(value, place)):
        raise InputError(f"{place}: it must be above 0.")
    return speed


def as_amount(value: Any, place: str) -> Amount:
    amount = tuple(as_price(number, place) for number in (value if is_list(value) else [value]))
    if not amount:
        raise InputError(f"{place}: an amount is a number, or a list with one for each kind of load.")
    return amount


def as_switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | None):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def matrix_for(as_matrix: Callable[[Any], Problem], given: Any, role: str) -> Problem:
    try:
        return as_matrix(given)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None


def as_date(value: Any) -> datetime.datetime | None:
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    if isinstance(value, datetime.datetime) and value == value:
        return value.to_pydatetime() if hasattr(value, "to_pydatetime") else value
    return parse_date(value) if isinstance(value, str) else None


def dates_in(value: Any, depth: int = 0) -> Iterator[datetime.datetime]:
    if date := as_date(value):
        yield date
    elif isinstance(value, Mapping | list | tuple) and depth < 5:
        for part in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from dates_in(part, depth + 1)


def rows_of(given: Any, role: str, example: str) -> Iterator[list[Any]]:
    """The entries of a list, each of as many parts as the example has."""
    wanted = f"{role} must be a list of {example}"
    if not is_list(given):
        raise InputError(f"{wanted}, not {given!r}.")
    for row in given.itertuples(index=False) if hasattr(given, "columns") else given:
        parts = list(row) if is_list(row) and not isinstance(row, set | frozenset) else []
        if len(parts) != example.rpartition("(")[2].count(",") + 1:
            raise InputError(f"{wanted}, but it holds {row!r}.")
        yield parts


def is_time_without_date(value: Any) -> bool:
    return isinstance(value, datetime.time) or (isinstance(value, str) and is_time_of_day(value) and not as_date(value))
