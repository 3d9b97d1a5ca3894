"""A result's timetable as columns of text, and the user's own columns beside it."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result, VehicleRoute, visits_of
from cetabu_gpu.rules.time_style import TimeStyle


def timetable_columns(route: VehicleRoute, traffic: list[list[Any]] | None, style: TimeStyle) -> dict[str, list[str]]:
    """By column, a text for each stop and for the way home. Times come back in the form that they came in."""
    if route.finish is None or not (route.arrivals and route.waits and route.departures):
        return {}

    def window(pairs: list[list[float | None]]) -> str:
        dash = " to " if style.midnight else "-"
        return " ".join(dash.join("" if time is None else style.show(time) for time in pair) for pair in pairs)

    shown: dict[str, Callable[[Any], str]] = {"arrival": style.show, "wait": style.show_span, "departure": style.show}
    shown |= {"window": window, "late": lambda time: style.show_span(time) if time else "", "load": _load}
    visits = visits_of(route)
    columns = {
        name: ["" if value is None else show(value) for value in visits[name]]
        for name, show in shown.items()
        if name in visits and (name != "late" or any(visits[name]))
    }
    legs = list(zip(route.departures, [*route.arrivals[1:], route.finish], strict=True))[: len(route.legs)]
    if traffic:
        columns["traffic"] = ["", *(_traffic_on(traffic, *leg) for leg in legs)]
    if route.breaks:
        begins = [
            *(arrival + wait for arrival, wait in zip(route.arrivals[1:], route.waits[1:], strict=True)),
            route.finish,
        ]
        columns["break"] = [""] * (len(legs) + 1)
        for pause in route.breaks:
            leg = next(
                (leg for leg, begin in enumerate(begins) if pause[1] <= begin + 1e-9 * abs(begin)), len(legs) - 1
            )
            columns["break"][leg + 1] = f"{columns['break'][leg + 1]} {window([[*pause]])}".strip()
    return columns


def columns_for_people(result: Result, route: VehicleRoute, problem: Problem, style: TimeStyle) -> dict[str, list[str]]:
    """With the zones, and without times that only add up the costs."""
    columns = timetable_columns(route, result.traffic, style)
    is_timed = route.departures != route.arrivals or any(route.windows or ()) or route.breaks or result.traffic
    if style.is_distance or not is_timed:
        columns = {name: cells for name, cells in columns.items() if name == "load"}
    return columns | _zone_column(result, route, problem)


def _zone_column(result: Result, route: VehicleRoute, problem: Problem) -> dict[str, list[str]]:
    """Each visit's zones, from the outermost on."""
    names = defaultdict(list)
    for number, zone in sorted(enumerate(result.zones, start=1), key=lambda entry: -len(entry[1])):
        name = _zone_name(zone, problem) or str(number)
        for stop in zone:
            names[stop].append(name)
    return {"zone": [" > ".join(names[stop]) for stop in visits_of(route)["index"]]} if names else {}


def _zone_name(zone: list[int], problem: Problem) -> str:
    """The value that its stops share in a column of zones. Of nested ones, that is the column's smallest group."""
    details = problem.details
    columns = (details.columns[heading] for heading in details.zone_headings if heading in details.columns)
    shared = [cells for cells in columns if cells[zone[0]] and all(cells[stop] == cells[zone[0]] for stop in zone)]
    return min(shared, key=lambda cells: cells.count(cells[zone[0]]))[zone[0]] if shared else ""


def _load(load: Any) -> str:
    return " / ".join(f"{amount:.12g}" for amount in (load if isinstance(load, list) else [load]))


def _traffic_on(periods: list[list[Any]], departure: float, arrival: float) -> str:
    """The periods that a leg is driven in, where they are not at the usual pace."""
    ends = [period[0] for period in periods[1:]] + [float("inf")]
    factors = [
        factor for (start, factor), end in zip(periods, ends, strict=True) if start < arrival and end > departure
    ]
    return " ".join(dict.fromkeys("matrix" if factor is None else f"x{factor:g}" for factor in factors if factor != 1))


def own_columns(problem: Problem, stops: list[int], taken: Collection[str] = ()) -> dict[str, list[str]]:
    """The stop list's cells for those stops. A heading that one of ours has taken gets a mark."""
    folded = {name.casefold() for name in taken}
    return {
        heading + " (given)" * (heading.casefold() in folded): [cells[stop] for stop in stops]
        for heading, cells in problem.details.columns.items()
    }
