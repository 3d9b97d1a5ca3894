"""Precedences and fixed arcs. A pair binds where both of its stops are served."""

from typing import ClassVar

import numpy as np

from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Pairs, Route, pairs_of
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, Kind, Numbering
from cpu_fallback.rules import BEFORE, MEMBER, PAIR


class Order(Kind):
    keywords: ClassVar = {"before": "pairs", "fixed": "pairs"}

    def counts(self, rules: RuleFields) -> Counts:
        return {
            ("precedence", "precedences"): len(rules.before),
            ("fixed arc", "fixed arcs"): len(rules.fixed) + len(rules.edges),
        }

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        return {name: np.vstack([getattr(one, name), getattr(other, name)]) for name in _FIELDS}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        def kept(pairs: Pairs) -> Pairs:
            return pairs_of([(numbers[a], numbers[b]) for a, b in pairs.tolist() if a in numbers and b in numbers])

        return {name: kept(getattr(rules, name)) for name in _FIELDS}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        path = coding.path
        direct = coding.known.given.T.copy()
        direct[:, 0] = False  # the two ends never move
        direct[-1] = False
        heads, predecessors = np.nonzero(direct)
        coding.stops["end_predecessor"] = np.cumsum(np.bincount(heads, minlength=len(direct)))
        coding.stops["first_predecessor"][1:] = coding.stops["end_predecessor"][:-1]
        number = np.argsort(coding.order)
        loose = np.column_stack([number[path.loose[:, :2]], path.loose[:, 2]])
        binding = np.column_stack([predecessors, heads, np.full(len(heads), BEFORE)])
        # A stop that is fixed next to an end precedes or follows all others. The forbidden arcs see to that.
        second = number[path.fixed[path.fixed[:, 0] == path.first, 1]]
        last_but_one = number[path.fixed[path.fixed[:, 1] == len(direct) - 1, 0]]
        binding = binding[~np.isin(predecessors, second) & ~np.isin(heads, last_but_one)]
        runs = [[*((number[stop], 0, MEMBER) for stop in stops), (0, 0, kind)] for stops, kind in coding.groups]
        pairs = np.ascontiguousarray(np.vstack([loose, binding, *runs]), np.int64).view(PAIR).reshape(-1)
        return {"predecessors": predecessors.astype(np.uint16), "pairs": pairs}

    def is_kept(self, rules: RuleFields, route: Route, tour: list[int]) -> bool:
        place = np.full(len(route.problem.costs), -1)
        place[tour] = np.arange(len(tour))

        def distances(pairs: Pairs) -> Array:
            places = place[pairs]
            return np.diff(places[(places >= 0).all(axis=1)]).ravel()

        def is_next(distance: Array) -> Array:
            return (distance % len(tour) if route.closed else distance) == 1

        edges = distances(rules.edges)
        is_joined = is_next(distances(rules.fixed)).all() and (is_next(edges) | is_next(-edges)).all()
        return bool(is_joined and (distances(rules.before) > 0).all())


_FIELDS = ("before", "fixed", "edges")
