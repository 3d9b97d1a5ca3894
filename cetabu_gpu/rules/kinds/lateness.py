"""Soft windows: service may start after a stop's last window, at a price for each unit of time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering, by_stop

if TYPE_CHECKING:
    from cetabu_gpu.rules.arrays import Coding
    from cetabu_gpu.rules.declared import Rules


@dataclass(frozen=True, eq=False)
class Lateness(Kind):
    keywords: ClassVar = {"late": "prices"}
    conflicts_with: ClassVar[tuple[str, ...]] = ("duration", "function")

    late: Mapping[int, float] = field(default_factory=dict)

    @staticmethod
    def counts(rules: Rules) -> Counts:
        return {("price of lateness", "prices of lateness"): len(rules.late)}

    @staticmethod
    def way_out(rules: Rules, route: Route) -> str:
        hard = rules.windows.keys() - rules.late.keys() - {route.first if route.closed else None}
        can_help = any(own[-1][1] < math.inf for stop in hard if (own := rules.windows[stop]))
        return "--late PRICE to allow lateness" if can_help else ""

    @staticmethod
    def join(one: Rules, other: Rules) -> Changes:
        return {"late": {**one.late, **other.late}}

    @staticmethod
    def restrict(rules: Rules, numbers: Numbering) -> Changes:
        return {"late": by_stop(rules.late, numbers)}

    @staticmethod
    def bind(rules: Rules, route: Route, for_all: ForAll) -> Changes:
        """One price covers every stop but the return. A stop's own price goes before it."""
        price = 1 if for_all.late is None and rules.minimise == "lateness" and not rules.late else for_all.late
        if (price is not None or rules.late) and not (rules.windows or rules.times_its_vehicles):
            raise InputError("late: no stop has a window to be late for. Give windows, or a table with --stops.")
        starts = {own.start for own in rules.vehicles} or {route.first if route.closed else None}
        covered = set() if price is None else rules.windows.keys() - starts
        prices = dict.fromkeys(covered, price or 0) | dict(rules.late)
        return {"late": {node: own for node, own in prices.items() if node in rules.windows or node in rules.depots}}

    @staticmethod
    def encode(rules: Rules, coding: Coding) -> Changes:
        coding.stops["late_price"] = coding.prices.late[coding.order]
        return {}
