"""Breaks, in the order given. One is not needed if the route is done by its latest time."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, Kind, Numbering
from cetabu_gpu.rules.numbers import Exact, as_exact
from cpu_fallback.rules import BREAK

MOST_BREAKS = 30  # the walk keeps a bit for each


class Breaks(Kind):
    keywords: ClassVar = {"breaks": "pauses"}
    conflicts_with = ("duration", "function")

    def counts(self, rules: RuleFields) -> Counts:
        return {("break", "breaks"): len(rules.breaks)}

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        if len(breaks := one.breaks + other.breaks) > MOST_BREAKS:
            raise InputError(f"breaks: {len(breaks)} is past the limit of {MOST_BREAKS}.")
        return {"breaks": breaks}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        return {}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        breaks = np.zeros(len(rules.breaks), BREAK)
        if coding.clock and rules.breaks:
            scale = coding.clock.scale
            breaks["earliest"] = scale.moments([pause.earliest for pause in rules.breaks])
            breaks["latest"] = scale.closings([pause.latest for pause in rules.breaks])
            breaks["length"] = scale.spans([pause.length for pause in rules.breaks])
        return {"breaks": breaks}


def sets_of_breaks(rules: RuleFields) -> Iterator[tuple[list[int], Exact]]:
    """The sets that a route may need, from none to all, each with the time by which it must then be done."""
    for limit in sorted({pause.latest for pause in rules.breaks} | {math.inf}):
        yield [number for number, pause in enumerate(rules.breaks) if pause.latest < limit], as_exact(limit)
