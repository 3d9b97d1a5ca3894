"""Guided local search for the chains: a run that treats one late stop as dearer than it is.

Where there is too much to do, a good route lets a few cheap stops be very late. Which ones is settled early in a run,
and mostly for those that are easiest to give up. Serving one of them on time takes more changes than cooling makes.
"""

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Records
from cpu_fallback.rules import HARD, EncodedRules
from cpu_fallback.scoring import clocks_along

_RAISE = 4  # times its price, so that another stop is the cheaper one to give up
_MOST_RAISES = 3  # in a series. In its last run no stop is cheaper than the median, so that none is given up.
_LEAST_SHARE = 0.3  # of the objective, that the stop's lateness must make up
_LARGEST_SUM = 2**62  # of all prices


class Guide:
    """Each run raises the price of one more stop, which was late in the run before."""

    def __init__(self, rules: EncodedRules, seed: int) -> None:
        self._rules = rules
        self._generator = np.random.default_rng(seed)
        self._raised: list[int] = []
        self._last: Array | None = None

    def note(self, route: Array) -> None:
        """Where the last run ended."""
        self._last = route

    def has_advice(self, best: Array) -> bool:
        return bool(self._dear_lateness(best).any())

    def next_stops(self, best: Array) -> Records | None:
        """The stops' records for a run, or None. A series of raises begins at the best route."""
        goes_on = self._last is not None and 0 < len(self._raised) < _MOST_RAISES
        self._raised = self._raised if goes_on else []
        paid = self._dear_lateness(self._last if goes_on and self._last is not None else best)
        if not paid.any():
            self._raised = []
            return None
        self._raised.append(int(self._generator.choice(len(paid), p=paid / paid.sum())))
        stops = self._rules.stops.copy()
        prices = stops["late_price"]
        if len(self._raised) < _MOST_RAISES:
            prices[self._raised] *= _RAISE
        else:
            prices[prices > 0] = np.maximum(prices[prices > 0], int(np.median(prices[prices > 0])))
        return stops if prices.sum(dtype=float) < _LARGEST_SUM else None

    def _dear_lateness(self, route: Array) -> Array:
        """What each stop pays on a route, if that is much of its objective, and else 0."""
        rules = self._rules
        clocks = np.zeros(len(rules.stops), np.int64)
        objective = clocks_along(rules, route, clocks)
        prices = np.where(rules.stops["late_price"] == HARD, 0, rules.stops["late_price"]).astype(float)
        lateness = np.maximum(clocks - rules.windows["closes"][rules.stops["last_window"]], 0)
        paid = lateness * prices / 2**rules.price_shift
        return np.where((paid >= _LEAST_SHARE * objective) & (_RAISE * prices < _LARGEST_SUM), paid, 0)
