"""From the caller's costs to each problem's integer codes, and from a bound in codes back to a proof."""

from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.model.encoding import FLOAT_TOLERANCE, LARGEST_TOTAL, PROOF_TOLERANCE
from cetabu_gpu.model.problem import EXACT_FLOATS, Array
from cpu_fallback.stacks import arrays
from cpu_fallback.stacks.arrays import Problems

_CODE_BITS = 42  # of the dearest arc. That leaves room for a forbidden arc on each node.
_ROUNDING = 2.0**-50  # of the numbers that a bound is made from
_LARGEST_EXPONENT = 1000  # of a scale, so that it stays finite
_TOLERANCE_SHIFT = int(np.ceil(-np.log2(FLOAT_TOLERANCE / 2)))
assert arrays.LARGEST_SEARCHED**2 * 2**_CODE_BITS <= LARGEST_TOTAL


class BadCostError(Exception):
    """The problem at that index of a block has a cost that is no number."""

    def __init__(self, index: int) -> None:
        self.index = index


def new_facts(forbidden: Array, is_exact: Array, offsets: Array) -> Array:
    facts = np.zeros((len(forbidden), arrays.FACTS_WIDTH), np.int64)
    facts[:, arrays.FORBIDDEN] = forbidden
    facts[:, arrays.USABLE] = forbidden
    facts[:, arrays.OFFSET] = np.clip(offsets, -2.0 * LARGEST_TOTAL, 2.0 * LARGEST_TOTAL)
    facts[:, arrays.TOLERANCE_SHIFT] = np.where(is_exact, arrays.NO_TOLERANCE, _TOLERANCE_SHIFT)
    return facts


def new_problems(backend: StackBackend, codes: Any, facts: Array, tours: Any) -> Problems:
    shape = codes.shape[:2]
    zeros = backend.arrays.zeros
    potentials = zeros(shape, np.int64), zeros(shape, np.int64)
    return Problems(codes, backend.upload(facts), *potentials, zeros(shape, np.int32), tours)


def survey_of(backend: StackBackend, costs: Any, caps: Array) -> Array:
    survey = backend.arrays.empty((len(costs), arrays.SURVEY_WIDTH), np.float64)
    backend.survey_costs(costs, backend.upload(caps), survey)
    return backend.download(survey)


class BlockCoding(NamedTuple):
    """By problem. An arc's code is (cost - lowest) * scale, rounded down. An arc above `highest` is forbidden."""

    survey: Array
    scales: Array
    is_exact: Array
    forbidden: Array
    nodes: int

    @classmethod
    def of(cls, backend: StackBackend, costs: Any, caps: Array) -> "BlockCoding":
        nodes = costs.shape[1]
        survey = survey_of(backend, costs, caps)
        for index in np.flatnonzero(survey[:, arrays.IS_BAD])[:1]:
            raise BadCostError(int(index))
        lowest = survey[:, arrays.LOWEST]
        highest = survey[:, arrays.HIGHEST]
        survey[lowest > highest, : arrays.IS_WHOLE] = 0  # every arc is forbidden
        span = highest - lowest
        has_exact_sums = np.maximum(highest, -lowest) * nodes < EXACT_FLOATS
        is_exact = (survey[:, arrays.IS_WHOLE] > 0) & (span < 2.0**_CODE_BITS) & has_exact_sums
        exponents = np.minimum(_LARGEST_EXPONENT, _CODE_BITS - np.frexp(span)[1])
        scales = np.where(is_exact | (span == 0), 1.0, np.ldexp(1.0, exponents))
        return cls(survey, scales, is_exact, ((span * scales).astype(np.int64) + 1) * nodes, nodes)

    @property
    def base(self) -> Array:
        """What a tour costs if its total is 0."""
        return self.survey[:, arrays.LOWEST] * self.nodes

    @property
    def span(self) -> Array:
        return self.survey[:, arrays.HIGHEST] - self.survey[:, arrays.LOWEST]

    def encode(self, backend: StackBackend, costs: Any, tours: Any) -> Problems:
        codes = backend.arrays.empty(costs.shape, np.int64)
        facts = new_facts(self.forbidden, self.is_exact, self.base * self.scales)
        problems = new_problems(backend, codes, facts, tours)
        backend.encode_costs(costs, backend.upload(self.survey), backend.upload(self.scales), problems)
        return problems

    def lower_bounds(self, coded: Array) -> Array:
        """In the caller's numbers. It is inf where there is no tour."""
        above = coded / self.scales
        rounding = np.where(self.is_exact, 0, (np.abs(self.base) + above) * _ROUNDING)
        return np.where(coded >= self.forbidden, np.inf, self.base + above - rounding)

    def proves(self, bounds: Array, costs: Array, are_integers: bool) -> Array:
        """By problem and tour. Between integers, a proof that was rounded is none."""
        is_exact = self.is_exact[:, None]
        is_finite = np.isfinite(costs)
        finite = np.where(is_finite, costs, 0)
        room = np.where(is_exact, 0, PROOF_TOLERANCE * np.abs(finite))
        return is_finite & (finite - bounds <= room) & (is_exact | (not are_integers))

    def caps_for(self, costs: Array) -> Array:
        """By problem and tour, a cost that no arc of a better tour reaches."""
        base = self.base[:, None]
        return self.survey[:, arrays.LOWEST, None] + 2 * (costs - base) + np.abs(base) * self.nodes * _ROUNDING
