"""A driver's sheet: what to do, when and where, in words."""

import itertools
from collections import Counter
from typing import Any

from cetabu_gpu.io.vehicle_words import NO, YES
from cetabu_gpu.io.words import GEOGRAPHIC, PLANAR, words
from cetabu_gpu.io.write.addresses import address_headings, address_of, is_a_phone, map_link, phone_link
from cetabu_gpu.io.write.timetables import columns_for_people
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result, VehicleRoute, visits_of
from cetabu_gpu.model.units import amount_in_words, rounded
from cetabu_gpu.rules.declared import Rules, rules_of
from cetabu_gpu.rules.fields import Amount
from cetabu_gpu.rules.time_style import TimeStyle

Row = dict[str, Any]

_AXES = frozenset().union(*GEOGRAPHIC, *PLANAR)
_CUSTOMER_WORDS = {"customer", "client", "name", "company", "recipient", "kunde"}
_NOTE_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "instructions"}


class Sheets:
    def __init__(self, result: Result, problem: Problem, style: TimeStyle) -> None:
        self._result = result
        self._problem = problem
        self._style = style
        self._rules = rules_of(problem) or Rules()
        self._address = address_headings(problem)
        details = problem.details
        shown = [heading for heading in details.columns if heading in details.spare_headings]
        hidden = {*self._address, *self._rules.load_names}
        shown = [heading for heading in shown if heading not in hidden and _AXES.isdisjoint(words(heading))]
        self._phones = list(filter(is_a_phone, shown))
        shown = [heading for heading in shown if heading not in self._phones]
        self._customers = [heading for heading in shown if _CUSTOMER_WORDS.intersection(words(heading)[-1:])][:1]
        self._others = [heading for heading in shown if heading not in self._customers]
        starts = (route.tour[0] for route in result.routes if route.closed or result.vehicles)
        visits = (stop for stop, count in Counter(result.tour).items() if count > 1 and not result.violations)
        self.depots = {*starts, *visits, *self._rules.marked_depots, *self._rules.depots} - details.jobs
        self.depots -= {stop for stop in self.depots if self._goods(stop)}

    def _amount(self, amount: Amount) -> str:
        names = self._rules.load_names or [""] * len(amount)
        return ", ".join(
            amount_in_words(*pair).replace(" ", "\u00a0") for pair in zip(amount, names, strict=True) if pair[0]
        )

    def _goods(self, stop: int) -> list[str]:
        """What to hand over, and what to collect."""
        rules = self._rules
        handed = [rules.deliveries.get(stop, ()), *(amount for _, drop, amount in rules.shipments if drop == stop)]
        taken = [rules.pickups.get(stop, ()), *(amount for pickup, _, amount in rules.shipments if pickup == stop)]
        return [
            *map(self._amount, filter(any, handed)),
            *(f"collect {self._amount(amount)}" for amount in taken if any(amount)),
        ]

    def _window(self, pairs: list[list[float | None]]) -> str:
        parts = []
        for opens, closes in ([None if time is None else self._style.show(time) for time in pair] for pair in pairs):
            parts.append(
                f"{opens} to {closes}" if opens and closes else f"by {closes}" if closes else opens and f"from {opens}"
            )
        return " or ".join(part.replace(" ", "\u00a0") if len(part) < 16 else part for part in parts if part)

    def _tags_and_notes(self, stop: int) -> tuple[list[str], list[str]]:
        """A yes shows as its heading, and a no not at all."""
        details = self._problem.details
        tags = [str(details.matrix.labels[details.nodes[stop]])] if details.matrix else []
        notes = []
        for heading in self._others:
            cell = details.columns[heading][stop]
            if {cell.casefold() for cell in details.columns[heading]} - {"0", "1"} <= YES | NO and not cell.isdecimal():
                tags += [heading] * (cell.casefold() in YES)
            elif cell and _NOTE_WORDS.intersection(words(heading)):
                notes.append(cell)
            elif cell:
                tags.append(f"{heading} {cell}")
        label = str(self._problem.labels[stop])
        return [tag for tag in tags if tag != label and not label.startswith(f"{tag} ")], notes

    def _title(self, stop: int) -> str:
        """The customer, and the stop's label if that is something else."""
        label = str(self._problem.labels[stop])
        customer = "".join(self._problem.details.columns[heading][stop] for heading in self._customers)
        if not customer or label.startswith(customer):
            return label
        return customer if customer.startswith(label) else f"{customer} ({label})"

    def stop_row(self, stop: int) -> Row:
        problem = self._problem
        address = address_of(problem, stop, self._address)
        tags, notes = self._tags_and_notes(stop)
        phones = [cell for heading in self._phones if (cell := problem.details.columns[heading][stop])]
        return {
            "kind": "stop",
            "name": problem.labels[stop],
            "title": self._title(stop),
            "link": map_link(problem, stop, address),
            "address": address if address != problem.labels[stop] else "",
            "tags": tags,
            "goods": self._goods(stop),
            "phones": [(phone, phone_link(phone)) for phone in phones],
            "notes": notes,
        }

    def _loading_list(self, trip: list[int]) -> Row:
        """The last stop's goods go in first."""
        loads = [(stop, amount) for stop in reversed(trip) if any(amount := self._rules.deliveries.get(stop, ()))]
        total = tuple(round(sum(kind), 9) for kind in zip(*(amount for _, amount in loads), strict=True))
        goods = [(self._title(stop), self._amount(amount)) for stop, amount in loads]
        return {"kind": "loading", "total": self._amount(total) if loads else "", "goods": goods}

    def rows(self, route: VehicleRoute) -> list[Row]:
        """For its visits, its breaks and the loading list of each trip, in order."""
        visits = visits_of(route)
        stops = visits["index"]
        shown = columns_for_people(self._result, route, self._problem, self._style)
        breaks = list(route.breaks or ())
        numbers = itertools.count(1)
        trips = itertools.count(1)
        rows: list[Row] = []
        for place, stop in enumerate(stops):
            row = self.stop_row(stop)
            is_last = place == len(stops) - 1
            if stop in self.depots or (is_last and route.closed):
                action = "Start" if not place else "End" if is_last else "Reload"
                row |= {"kind": "depot", "action": action, "tags": [], "goods": []}
            else:
                row["number"] = next(numbers)
            if "arrival" in shown:
                begin = visits["arrival"][place] + (visits["wait"][place] or 0)
                while breaks and (breaks[0][1] <= begin + 1e-9 * abs(begin) or is_last):
                    start, end = map(self._style.show, breaks.pop(0))
                    rows.append({"kind": "break", "time": start, "until": end})
                leaves = visits["departure"][place]
                row["time"] = self._style.show(begin)
                is_long = row["kind"] == "depot" or self._problem.coordinates is None
                row["until"] = self._style.show(leaves) if is_long and leaves not in (None, begin) else ""
                row["window"] = self._window(visits["window"][place] or []) if row["kind"] == "stop" else ""
            else:
                row["leg"] = rounded(visits["leg_cost"][place]) if place else ""
            rows.append(row | {name: shown[name][place] for name in ("late", "zone", "traffic") if name in shown})
            ahead = itertools.takewhile(
                lambda other: other not in self.depots, itertools.islice(route.tour, place + 1, None)
            )
            if stop in self.depots and (loading := self._loading_list(list(ahead)))["goods"]:
                rows.append(loading | {"number": next(trips)})
        return rows
