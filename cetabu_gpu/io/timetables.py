"""A result's timetable as columns of text, for the terminal and for CSV."""

from typing import Any

from cetabu_gpu.model.result import Result
from cetabu_gpu.rules.time_style import TimeStyle


def timetable_columns(result: Result, style: TimeStyle) -> dict[str, list[str]]:
    """By column, a text for each stop and for the way home. Times come back in the form that they came in."""
    if result.finish is None or not (result.arrivals and result.waits and result.departures and result.windows):
        return {}
    home = [""] if result.closed else []

    def window(pairs: list[list[float | None]]) -> str:
        dash = " to " if style.midnight else "-"
        return " ".join(dash.join("" if time is None else style.show(time) for time in pair) for pair in pairs)

    columns = {
        "arrival": [*map(style.show, result.arrivals + ([result.finish] if result.closed else []))],
        "wait": [*map(style.show_span, result.waits), *home],
        "departure": [*map(style.show, result.departures), *home],
        "window": [*map(window, result.windows), *home],
    }
    if result.lateness and any(result.lateness):
        lateness = [0, *result.lateness[1:], result.lateness[0]] if result.closed else result.lateness
        columns["late"] = [style.show_span(time) if time else "" for time in lateness]
    if result.loads:
        columns["load"] = [*map(_load, result.loads), *home]
    legs = list(zip(result.departures, [*result.arrivals[1:], result.finish], strict=True))[: len(result.legs)]
    if result.traffic:
        columns["traffic"] = ["", *(_traffic_on(result.traffic, *leg) for leg in legs)]
    if result.breaks:
        begins = [
            *(arrival + wait for arrival, wait in zip(result.arrivals[1:], result.waits[1:], strict=True)),
            result.finish,
        ]
        columns["break"] = [""] * (len(legs) + 1)
        for pause in result.breaks:
            leg = next(
                (leg for leg, begin in enumerate(begins) if pause[1] <= begin + 1e-9 * abs(begin)), len(legs) - 1
            )
            columns["break"][leg + 1] = f"{columns['break'][leg + 1]} {window([[*pause]])}".strip()
    return columns


def _load(load: Any) -> str:
    return " / ".join(f"{amount:.12g}" for amount in (load if isinstance(load, list) else [load]))


def _traffic_on(periods: list[list[Any]], departure: float, arrival: float) -> str:
    """The periods that a leg is driven in, where they are not at the usual pace."""
    ends = [period[0] for period in periods[1:]] + [float("inf")]
    factors = [
        factor for (start, factor), end in zip(periods, ends, strict=True) if start < arrival and end > departure
    ]
    return " ".join(dict.fromkeys("matrix" if own is None else f"x{own:g}" for own in factors if own != 1))
