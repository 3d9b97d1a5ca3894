"""Why each skipped stop is left out: what goes wrong where it would fit best."""

import math
from collections.abc import Iterator

import numpy as np

from cetabu_gpu.model.result import Violation
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.units import rounded
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.timetable import routes_in_use
from cetabu_gpu.rules.violations import RouteReview

_MOST_VISITS = 6000  # that are walked in all, which takes about a tenth of a second
_SETUP = 10  # visits, as what a walk costs besides
_MOST_QUOTED = 3  # vehicles
_UNKNOWN = "No place was found where it fits and pays"


def skipped_reasons(route: Route, rules: Rules, tours: list[list[int]], skipped: list[int]) -> list[str]:
    if not skipped:
        return []
    lone = [vehicle.tour([]) for vehicle in rules.vehicles] or [
        [end for end in (route.first, route.last) if end is not None]
    ]
    parts = routes_in_use(route, rules, [[0]] * len(lone))
    reasons = list[str]()
    left = _MOST_VISITS
    for stop in skipped:
        stops = next((list(shipment[:2]) for shipment in rules.shipments if stop in shipment[:2]), [stop])
        share = max(left // (len(skipped) - len(reasons)), min(left, len(lone) * (_SETUP + 3)))
        search = _Search(route, parts, stops, share)
        reasons.append(
            search.alone(lone) or search.among_others([tour or empty for tour, empty in zip(tours, lone, strict=True)])
        )
        left -= share - search.visits_left
    return reasons


class _Search:
    def __init__(self, whole: Route, parts: dict[int, tuple[Route, Rules]], stops: list[int], visits: int) -> None:
        self._whole = whole
        self._parts = parts
        self._stops = stops
        self.visits_left = visits

    def _places(self, number: int, tour: list[int]) -> list[int]:
        """Between its ends, from the shortest detour on."""
        route = self._parts[number][0]
        places = np.arange(route.first is not None, len(tour) + 1 - bool(route.ends))
        if len(places) < 2:
            return list(places.tolist())
        tails = np.take(tour, places - 1)
        heads = np.take(tour, places, mode="wrap")
        costs = route.problem.costs
        with np.errstate(invalid="ignore"):
            detours = costs[tails, self._stops[0]] + costs[self._stops[-1], heads].astype(float) - costs[tails, heads]
        return list(places[np.argsort(detours, kind="stable")].tolist())

    def _tries(self, number: int, tour: list[int], most: float) -> Iterator[list[Violation]]:
        for count, place in enumerate(self._places(number, tour) if self.visits_left > len(tour) else ()):
            if self.visits_left < len(tour) or count * (len(tour) + _SETUP) > most:
                return
            self.visits_left -= len(tour) + _SETUP
            reviewed = RouteReview(self._whole, *self._parts[number], number, tour[:place] + self._stops + tour[place:])
            yield reviewed.forbidden_arcs() or reviewed.walk()[1]

    def alone(self, tours: list[list[int]]) -> str:
        """Empty if some vehicle can serve it alone."""
        faults = []
        for number, tour in enumerate(tours):
            if not (found := next(self._tries(number, tour, math.inf), [])):
                return ""
            faults.append(found[0])
        return f"Even with no other stop, {_joined(faults)}"

    def among_others(self, tours: list[list[int]]) -> str:
        faults = []
        most = self.visits_left / len(tours)
        for number, tour in enumerate(tours):
            tries = list(self._tries(number, tour, most))
            rules = self._parts[number][1]
            if [] in tries and not rules.importance:
                return (
                    f"It was not found to be worth more than its penalty of {rounded(rules.optional[self._stops[0]])}"
                )
            if [] in tries or not tries:
                return _UNKNOWN
            faults.append(min(tries, key=lambda found: (len(found), found[0].amount))[0])
        return f"With it, {_joined(faults)}"


def _joined(faults: list[Violation]) -> str:
    """Those that only say whose stop it is not come last."""
    quoted = sorted(faults, key=lambda fault: fault.rule == "allowed")[:_MOST_QUOTED]
    return "; ".join(fault.message for fault in quoted) + "; and so on" * (len(faults) > _MOST_QUOTED)
