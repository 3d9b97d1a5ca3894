"""Rush hours: from some times on, legs take longer or shorter."""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import ClassVar

import numpy as np

from cetabu_gpu.model.problem import Array, submatrix
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import Period, RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, Kind, Numbering
from cetabu_gpu.rules.kinds.timing import usual_durations
from cetabu_gpu.rules.numbers import Exact, as_exact
from cpu_fallback.rules import FACTOR_SHIFT, NEVER, PERIOD

LONGEST_LEG = 2**61  # in codes, at any pace
_DIGITS = 40  # that a leg's time keeps. In the last ones, a third of a leg times three is not yet whole.


class Traffic(Kind):
    keywords: ClassVar = {"traffic": "periods"}
    conflicts_with = ("duration",)

    def counts(self, rules: RuleFields) -> Counts:
        return {("period of traffic", "periods of traffic"): len(rules.traffic)}

    def binds(self, rules: RuleFields) -> bool:
        return bool(rules.traffic) and rules.has_clock

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        return {"traffic": one.traffic + other.traffic}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        def kept(period: Period) -> Period:
            return (
                period
                if period.durations is None
                else period._replace(durations=submatrix(period.durations, list(numbers)))
            )

        return {"traffic": tuple(map(kept, rules.traffic))}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        """The layers of durations serve the breaks too."""
        if coding.clock is None or not (rules.traffic or rules.breaks):
            return {"periods": np.zeros(2, PERIOD), "durations": np.zeros((1, 1, 1), np.int64), "is_paced": 0}
        scale = coding.clock.scale
        route = coding.route
        size = len(route.problem.costs)
        matrices = [usual_durations(route, rules)]
        periods = [(-LONGEST_LEG, 0, 2**FACTOR_SHIFT)]
        for period, start in zip(rules.traffic, scale.moments([period.start for period in rules.traffic]), strict=True):
            if period.durations is not None:
                matrices.append(period.durations)
            layer = 0 if period.durations is None else len(matrices) - 1
            periods.append((start, layer, int(Fraction(period.factor) * 2**FACTOR_SHIFT)))
        periods.append((NEVER, 0, 0))
        longest = int(LONGEST_LEG / max([1, *(period.factor for period in rules.traffic)]))
        stop_of = np.where(coding.order < size, coding.order, route.start or 0)
        layers = np.empty((len(matrices), len(stop_of), len(stop_of)), np.int64)
        for codes, matrix in zip(layers, matrices, strict=True):
            codes[:] = submatrix(scale.legs(matrix, longest), stop_of)
            if not route.closed:
                codes[:, coding.order >= size] = 0
        return {"periods": np.array(periods, PERIOD), "durations": layers, "is_paced": 1}


def drive(
    rules: RuleFields, leg: Callable[[Array | None], Exact], clock: Exact, share: Exact, until: Exact
) -> tuple[Exact, Exact]:
    """Drive a share of a leg, at each period's pace in turn. Returns the clock, and the share that is left."""
    traffic = rules.traffic
    following = sum(as_exact(period.start) <= clock for period in traffic)
    while True:
        period = traffic[following - 1] if following else Period(-math.inf)
        whole = leg(period.durations) * as_exact(period.factor)
        change = min(until, as_exact(traffic[following].start)) if following < len(traffic) else until
        needed = whole if share == 1 else _rounded(share * whole)
        if clock + needed <= change:
            return clock + needed, 0
        share -= Decimal(change - clock) / whole
        clock = change
        if clock == until:
            return clock, share
        following += 1


def _rounded(time: Exact) -> Exact:
    with localcontext(prec=_DIGITS):
        time = +time
    return int(time) if time == int(time) else time
