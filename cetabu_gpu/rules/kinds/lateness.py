"""Soft windows: service may start after a stop's last window, at a price for each unit of time."""

import math
from typing import ClassVar

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import RuleFields
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering, by_stop


class Lateness(Kind):
    keywords: ClassVar = {"late": "prices"}
    conflicts_with = ("duration", "function")

    def counts(self, rules: RuleFields) -> Counts:
        return {("price of lateness", "prices of lateness"): len(rules.late)}

    def way_out(self, rules: RuleFields, route: Route) -> str:
        hard = rules.windows.keys() - rules.late.keys() - {route.first if route.closed else None}
        can_help = any(windows[-1][1] < math.inf for stop in hard if (windows := rules.windows[stop]))
        return f"{option('late', 'PRICE')} to allow lateness" if can_help else ""

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        return {"late": {**one.late, **other.late}}

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        return {"late": by_stop(rules.late, numbers)}

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        """One price covers every stop but the return. A stop's own price goes before it."""
        price = 1 if for_all.late is None and rules.minimise == "lateness" and not rules.late else for_all.late
        if (price is not None or rules.late) and not (rules.windows or rules.times_its_vehicles):
            raise InputError(
                f"late: no stop has a window to be late for. Give windows, or a table with {option('stops')}."
            )
        starts = {vehicle.start for vehicle in rules.vehicles} or {route.first if route.closed else None}
        covered = set() if price is None else rules.windows.keys() - starts
        prices = dict.fromkeys(covered, price or 0) | dict(rules.late)
        return {"late": {node: rate for node, rate in prices.items() if node in rules.windows or node in rules.depots}}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        coding.stops["late_price"] = coding.prices.late[coding.order]
        return {}
