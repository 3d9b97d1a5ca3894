"""The kinds of note that a reader leaves on a problem. A plain string only says what was assumed."""

import sys
import warnings
from typing import Any


class WarningNote(str):
    """What the caller may not expect, such as a rule that is not honoured."""


class ForbiddenArcsNote(str):
    """How many cells were read as forbidden arcs."""


class CauseNote(str):
    """What may be the cause if there is no tour."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """At the caller's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("cetabu_gpu."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
