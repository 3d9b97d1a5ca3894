"""Hide another library's warnings, and nobody else's."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def hiding_warnings(module: str = "", message: str = "") -> Iterator[None]:
    """Add one narrow filter, and take just that one out again.

    `warnings.catch_warnings` swaps the whole list. With threads, that hides their warnings and can leave it changed.
    """
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", re.compile(message), Warning, re.compile(module), 0))
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
