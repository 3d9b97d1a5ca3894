"""The rules as a kernel's first arguments, in the order of `RULE_PARAMETERS` in walk.cu."""

from typing import Any

import numpy as np

from cetabu_gpu.model.problem import Array
from cpu_fallback.rules import EncodedRules


def upload_rules(cupy: Any, rules: EncodedRules) -> list[Any]:
    """CuPy checks no argument of a raw kernel, so every scalar is a numpy value of the kernel's own type."""
    arrays = [rules.costs, rules.times, rules.stops, rules.windows, rules.predecessors, rules.pairs]
    arrays += [rules.cargo, rules.capacity, *rules.pace]
    sizes = [rules.end, len(rules.pairs), len(rules.pace.breaks), rules.price_shift]
    switches = [rules.pays_arcs, rules.is_timed, rules.is_paced, rules.has_loads, rules.is_open, rules.leaves_freely]
    return [
        *(cupy.asarray(_as_words(array)) for array in arrays),
        *map(np.int64, (rules.forbidden, rules.breach, rules.time_price)),
        *map(np.uint32, (*sizes, *switches, len(rules.windows) > len(rules.stops))),
    ]


def _as_words(array: Array) -> Array:
    """Records become their fields. An empty array gets an entry, or CuPy would give it no address."""
    array = np.ascontiguousarray(array if array.size else np.zeros(1, array.dtype))
    return array.view(np.int64) if array.dtype.names else array
