"""The single plots. Each draws on the axes that it is given, or on a new pyplot figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cetabu_gpu.ce.reduction import Reduction
from cetabu_gpu.io.geometry import hull
from cetabu_gpu.io.writing import printable
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.result import Progress, Result, VehicleRoute
from cetabu_gpu.rules.time_style import CLOCK, TimeStyle

_MOST_LABELS = 30
_MOST_IN_A_LEGEND = 12
BLUE = "#1f5fa8"
RED = "#c8442c"
_GREEN = "#3a9a5c"
_AMBER = "#e0a030"


def new_axes(count: int = 1) -> Any:
    from matplotlib import pyplot

    return pyplot.subplots(1, count, layout="constrained", figsize=(6.4, 4.8) if count == 1 else (3 * count, 3.4))[1]


def plot_history(result: Result | Reduction, ax: Axes | None = None) -> Axes:
    """The best cost over time, with the lower bound. Of a reduction, the best that CE had sampled."""
    ax = ax or new_axes()
    if isinstance(result, Reduction):
        minimised = "cost"
        cheapest = np.minimum.accumulate([row.best for row in result.history]).tolist()
        history = [Progress("ce", row.seconds, cost) for row, cost in zip(result.history, cheapest, strict=True)]
        ends = []
    else:
        minimised = result.minimised
        history = result.history
        ends = [(result.seconds, result.objective)]
    seconds, costs = np.array([*(moment[1:] for moment in history), *ends], float).reshape(-1, 2).T
    ax.step(seconds, costs, where="post", color="0.55", linewidth=1)
    stages = np.array([moment.stage for moment in history])
    for stage in dict.fromkeys(stages):
        moments = np.flatnonzero(stages == stage)
        ax.plot(seconds[moments], costs[moments], "o", markersize=4, label=stage)
    if result.lower_bound is not None:
        ax.axhline(result.lower_bound, color="0.2", linestyle="--", linewidth=1, label="lower bound")
    ax.set(xlabel="seconds", ylabel=minimised, title=f"Best {minimised} over time", xlim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    if history or result.lower_bound is not None:
        ax.legend(frameon=False)
    return ax


def plot_route(problem: Problem, result: Result | Reduction, ax: Axes | None = None) -> Axes:
    """The route, for a problem with coordinates. Of a reduction, the kept arcs and the cheapest tour."""
    if getattr(problem, "coordinates", None) is None:
        raise InputError("The route cannot be drawn, because the problem has no coordinates.")
    ax = ax or new_axes()
    if isinstance(result, Reduction):
        _draw_graph(ax, np.asarray(problem.coordinates), result)
    elif result.places:
        _draw_plan(ax, np.asarray((problem.details.matrix or problem).coordinates)[result.places], result)
    else:
        _draw_plan(ax, np.asarray(problem.coordinates), result)
    ax.set(xticks=[], yticks=[])
    ax.set_aspect("equal", "datalim")
    ax.spines[:].set_visible(False)
    return ax


def _draw_graph(ax: Axes, coordinates: Array, reduction: Reduction) -> None:
    arcs = reduction.graph.tocoo()
    ax.add_collection(LineCollection(list(coordinates[np.c_[arcs.row, arcs.col]]), color="0.85", linewidth=0.4))
    tour = reduction.elite_tours[0]
    ax.plot(*coordinates[np.append(tour, tour[0])].T, "-o", color=BLUE, linewidth=1, markersize=2)
    ax.set_title("Kept arcs, and the cheapest tour")


def _draw_plan(ax: Axes, coordinates: Array, result: Result) -> None:
    for number, zone in enumerate(result.zones):
        ax.fill(
            *coordinates[zone][hull(coordinates[zone])].T,
            color=f"C{number % 10}",
            alpha=0.18,
            linewidth=9,
            joinstyle="round",
        )
    for route in result.routes:
        _draw_route(ax, coordinates[route.tour + route.tour[: route.closed]], route, result)
    for stops, marker, label in ((result.skipped, "x", "skipped"), (result.not_chosen, ".", "not chosen")):
        if stops:
            ax.plot(*coordinates[stops].T, marker, color="0.55", label=label)
    if 0 < len(entries := ax.get_legend_handles_labels()[1]) <= _MOST_IN_A_LEGEND:
        for text in ax.legend(frameon=False, fontsize=8, ncols=1 + len(entries) // 7).get_texts():
            text.set_parse_math(False)
    ax.set_title("Route")


def _draw_route(ax: Axes, points: Array, route: VehicleRoute, result: Result) -> None:
    colour = f"C{route.vehicle % 10}" if result.has_fleet else BLUE
    name = printable(route.name) if result.has_fleet else None
    ax.plot(*points.T, "-o", color=colour, linewidth=1, markersize=3 if len(result.tour) < 1000 else 0, label=name)
    for leg in range(0, len(points) - 1, 1 + len(result.tour) // 25):
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", points[leg : leg + 2].mean(axis=0), points[leg], arrowprops=arrow)
    ax.plot(*points[0], "s", color=RED)
    for label, point in zip(route.labels if len(result.tour) < _MOST_LABELS else (), points, strict=False):
        ax.annotate(printable(label), point, xytext=(4, 4), textcoords="offset points", fontsize=8, parse_math=False)


def plot_timeline(result: Result | Reduction, ax: Axes | None = None) -> Axes:
    """Each stop's windows, wait, service, lateness and load, with the breaks and the rush hours."""
    if isinstance(result, Reduction):
        raise InputError("The timeline cannot be drawn, because a reduction has no times.")
    if result.finish is None or not (result.arrivals and result.waits and result.departures and result.windows):
        raise InputError("The timeline cannot be drawn, because the result has no times.")
    ax = ax or new_axes()
    rows = np.arange(len(result.tour))
    arrivals, waits, departures = np.array([result.arrivals, result.waits, result.departures], float)
    first = arrivals.min()
    margin = 0.04 * (result.finish - first) or 1
    spans = [
        (row, first - margin if a is None else a, result.finish + margin if b is None else b)
        for row, windows in enumerate(result.windows)
        for a, b in windows
    ]
    if spans:
        at, opens, closes = np.array(spans, float).T
        ax.barh(at, closes - opens, 0.8, opens, color="0.87", label="window")
    ax.barh(rows, waits, 0.45, arrivals, color=_AMBER, label="wait")
    ax.barh(rows, departures - arrivals - waits, 0.45, arrivals + waits, color=BLUE, label="service")
    _add_rules(ax, result, result.finish + margin)
    for route, line_colour in zip(
        result.routes, np.split(rows, np.cumsum([len(route.tour) for route in result.routes])), strict=False
    ):
        _add_route(ax, route, line_colour, result.has_fleet)
    is_short = len(rows) <= _MOST_LABELS
    ax.set_yticks(
        rows if is_short else [], list(map(printable, result.labels)) if is_short else [], fontsize=8, parse_math=False
    )
    skipped = (
        ", ".join(map(printable, result.skipped_labels)) if len(result.skipped) < 6 else f"{len(result.skipped)} stops"
    )
    ax.set_title(f"Timeline, without {skipped}" if skipped else "Timeline", parse_math=False)
    ax.set(xlabel="time", xlim=(first - margin, result.finish + margin), ylim=(len(rows) - 0.4, -0.6))
    if result.time_unit in ("seconds", "minutes"):
        ax.set_xticks(TimeStyle(result.time_unit, CLOCK).ticks(*ax.get_xlim()))
    ax.spines[["top", "right"]].set_visible(False)
    handles = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    ax.legend(handles.values(), handles.keys(), frameon=False, loc="lower left", fontsize=8)
    return ax


def _add_route(ax: Axes, route: VehicleRoute, rows: Array, is_named: bool) -> None:
    """Its way through the rows that are its own, with its breaks and its lateness."""
    times = np.append(
        np.column_stack([route.arrivals or [], route.departures or []]), [route.finish or 0] * route.closed
    )
    ax.plot(times, np.append(rows.repeat(2), [rows[0]] * route.closed), color="0.25", linewidth=0.8)
    for start, until in route.breaks or ():
        ax.barh(rows.mean(), until - start, len(rows), start, color=_GREEN, alpha=0.25, label="break")
    begins = np.add(route.arrivals or [], route.waits or [])
    begins[0] = route.finish if route.closed else begins[0]
    if late := [row for row, time in enumerate(route.lateness or ()) if time]:
        lateness = np.array(route.lateness)[late]
        ax.barh(rows[late], lateness, 0.45, begins[late] - lateness, color=RED, label="late")
    if is_named:
        ax.axhline(rows[0] - 0.5, color="0.6", linewidth=0.5)
        place = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "top"}
        ax.annotate(printable(route.name), (0.9, rows[0] - 0.4), fontsize=8, parse_math=False, **place)  # type: ignore[arg-type]


def _add_rules(ax: Axes, result: Result, end: float) -> None:
    periods: list[Any] = result.traffic or []
    for (start, factor), until in zip(periods, [*(period[0] for period in periods[1:]), end], strict=False):
        if factor is None:
            ax.axvline(start, color=RED, alpha=0.25, linewidth=0.6)
        elif factor > 1:
            ax.axvspan(start, max(start, until), color=RED, alpha=0.08, linewidth=0, label="rush hour")
    for row, load in enumerate(result.loads or () if len(result.tour) <= _MOST_LABELS else ()):
        ax.annotate(f"load {load}", (1, row), xycoords=("axes fraction", "data"), ha="right", va="center", fontsize=7)
