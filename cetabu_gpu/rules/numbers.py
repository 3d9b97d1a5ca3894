"""The caller's numbers as exact decimals, and back."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from cetabu_gpu.model.encoding import fewest_decimals

Exact: TypeAlias = Any  # an int or a Decimal


def as_exact(value: Any) -> Exact:
    """A float counts as the decimal that it prints as."""
    if not isinstance(value, float):
        return value
    return int(value) if value.is_integer() else Decimal(repr(value))


def as_plain(value: Exact) -> float:
    return value if isinstance(value, int) else float(value)


def decimals_of(values: Iterable[float]) -> int | None:
    """The fewest decimal places that hold all these finite numbers, if there is such a number."""
    row = np.append(values if isinstance(values, np.ndarray) else list(values), [0, 0])
    return fewest_decimals(row[None], row.min(), row.max())


def most_decimals(*counts: int | None) -> int | None:
    return None if None in counts else max(count or 0 for count in counts)
