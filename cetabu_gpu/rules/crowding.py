"""Stops that cannot all be served because too much work falls between two times."""

import numpy as np

from cetabu_gpu.rules.coding import Tightened
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, kernel
from cpu_fallback.rules import REQUIRED, EncodedRules

_MOST_FOR_TRIPLES = 400  # stops. Beyond, the quickest paths are not known.


def crowded_stops(rules: EncodedRules, known: Tightened) -> list[int]:
    """In the kernels' numbers, or none. It goes by the quickest travel times and the hard windows."""
    stops = np.flatnonzero(rules.stops["penalty"][1:-1] == REQUIRED) + 1
    triple = np.zeros(3, np.int64)
    if len(known.quickest) > 1 and len(stops) <= _MOST_FOR_TRIPLES and _find_triple(known, stops, triple):
        return triple.tolist()
    stops = stops[np.argsort(known.latest[stops], kind="stable")]
    work = rules.times.min(axis=1, where=known.allowed, initial=rules.breach)
    for opens in np.unique(known.earliest[stops])[::-1]:
        inside = stops[known.earliest[stops] >= opens]
        needed = np.cumsum(work[inside]) - np.maximum.accumulate(work[inside])  # the last one may end later
        for count in np.flatnonzero(opens + needed > known.latest[inside])[:1]:
            return inside[: count + 1].tolist()
    return []


@inline
def _fits(known: Tightened, first: Word, second: Word, third: Word) -> Word:
    clock = max(known.earliest[second], known.earliest[first] + known.quickest[first, second])
    return clock <= known.latest[second] and clock + known.quickest[second, third] <= known.latest[third]


@kernel
def _find_triple(known: Tightened, stops: Array, triple: Array) -> bool:
    for a in stops:
        for b in stops:
            for c in stops[: len(stops) * (a < b)]:
                if b >= c or _fits(known, a, b, c) or _fits(known, a, c, b) or _fits(known, b, a, c):
                    continue
                if not (_fits(known, b, c, a) or _fits(known, c, a, b) or _fits(known, c, b, a)):
                    triple[0] = a
                    triple[1] = b
                    triple[2] = c
                    return True
    return False
