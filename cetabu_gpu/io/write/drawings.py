"""Where things lie on the page's map and on its charts."""

import itertools
import math
from typing import Any

import numpy as np

from cetabu_gpu.io.geometry import EARTH_RADIUS_KM, hull
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.result import Result, VehicleRoute, visits_of
from cetabu_gpu.model.units import rounded
from cetabu_gpu.rules.time_style import TimeStyle

# After Okabe and Ito, so that they stay apart for the colour-blind too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#6b6b00", "#8c564b", "#444444")
WIDTH = 720  # of the map, in its own units
_MARGIN = 50
_HEIGHTS = (320, 720)
_TILE = 256
_DEEPEST_ZOOM = 18
_MOST_NAMED = 60  # stops. With more, names would hide the map.
_LETTER = 8  # the width of one, and half of its height
_LONGEST_NAME = 22


def colour(number: int) -> str:
    return COLOURS[number] if number < len(COLOURS) else f"hsl({number * 137 % 360} 55% {35 + number % 3 * 10}%)"


def _projected(points: Array) -> Array:
    """Web Mercator, in which the world is a square of 1. Longitudes are taken round the first."""
    longitudes = (points[:, 0] - points[0, 0] + 180) % 360 - 180 + points[0, 0]
    latitudes = np.radians(np.clip(points[:, 1], -85, 85))
    return np.column_stack([longitudes / 360 + 0.5, 0.5 - np.arcsinh(np.tan(latitudes)) / (2 * np.pi)])


def draw_map(
    problem: Problem, routes: list[VehicleRoute], left_out: list[int], zones: list[list[int]], depots: set[int]
) -> dict[str, Any] | None:
    stops = list(dict.fromkeys([*(stop for route in routes for stop in route.tour), *left_out]))
    if problem.coordinates is None or not stops:
        return None
    given = np.asarray(problem.coordinates, float)[stops]
    points = _projected(given) if problem.is_geographic else given * (1, -1)
    extent = np.ptp(points, axis=0)
    zoom = (WIDTH - 2 * _MARGIN) / max(*extent, 1e-6 if problem.is_geographic else 1e-12)
    height = float(np.clip(extent[1] * zoom + 2 * _MARGIN, *_HEIGHTS))
    corner = points.min(axis=0) + extent / 2 - np.array([WIDTH, height]) / 2 / zoom
    at = dict(zip(stops, map(tuple, np.round((points - corner) * zoom, 1).tolist()), strict=True))
    marks: dict[Any, dict[str, Any]] = {}
    for route in routes:
        numbers = itertools.count(1)
        for stop in route.tour:
            number = 0 if stop in depots else next(numbers)
            fresh = {
                "numbers": [],
                "name": str(problem.labels[stop]),
                "colour": colour(route.vehicle),
                "is_start": not number,
            }
            mark = marks.setdefault(at[stop], fresh)
            mark["numbers"] += [] if mark["is_start"] and mark["numbers"] else [number]
    for stop in left_out:
        marks.setdefault(at[stop], {"numbers": [], "name": str(problem.labels[stop])})
    _place_names({at: mark for at, mark in marks.items() if len(routes) == 1 or mark.get("is_start", True)}, height)
    kilometres = 2 * np.pi * EARTH_RADIUS_KM * np.cos(np.radians(given[:, 1].mean())) if problem.is_geographic else 1
    return {
        "height": round(height),
        "radius": 12 if len(marks) <= _MOST_NAMED else 7,
        "lines": [
            (colour(route.vehicle), [at[stop] for stop in route.tour + route.tour[: route.closed]]) for route in routes
        ],
        "zones": [
            (colour(number + 1), _outline([at[stop] for stop in zone if stop in at]))
            for number, zone in enumerate(zones)
        ],
        "marks": marks,
        "scale": _scale(float(kilometres / zoom), problem.is_geographic),
        "tiles": _tiles(corner, zoom, height) if problem.is_geographic else [],
    }


def _outline(points: list[Any]) -> list[Any]:
    return [points[index] for index in hull(np.array(points))] if points else []


def _place_names(marks: dict[Any, dict[str, Any]], height: float) -> None:
    """Each on the side of its stop where it hides least."""
    taken = [(x - 12, y - 12, x + 12, y + 12) for x, y in marks]
    for (x, y), mark in marks.items() if len(marks) <= _MOST_NAMED else ():
        text = mark["name"] if len(mark["name"]) <= _LONGEST_NAME else mark["name"][: _LONGEST_NAME - 1] + "\u2026"
        text += f" +{len(mark['numbers']) - 1}" if mark["numbers"][1:] else ""
        width = _LETTER * len(text)
        corners = [(x + 15, y - 8), (x - 15 - width, y - 8), (x - width / 2, y - 30), (x - width / 2, y + 14)]

        def hidden(box: tuple[float, float, float, float]) -> float:
            overlaps = (
                max(0, min(box[2], c) - max(box[0], a)) * max(0, min(box[3], d) - max(box[1], b))
                for a, b, c, d in taken
            )
            return sum(overlaps) + 1e6 * (box[0] < 0 or box[2] > WIDTH or box[1] < 0 or box[3] > height)

        taken.append(box := min(((a, b, a + width, b + 2 * _LETTER) for a, b in corners), key=hidden))
        side = 0 if box[0] > x else 2 if box[2] < x else 1
        mark["text"] = text, round(box[0] + side * width / 2), round(box[3] - 3), ("start", "middle", "end")[side]


def _scale(length_a_unit: float, is_in_km: bool) -> tuple[float, str]:
    """The bar's width, and its text."""
    most = length_a_unit * WIDTH / 4
    length = max(
        candidate for factor in (1, 2, 5) if (candidate := factor * 10.0 ** math.floor(math.log10(most))) <= most
    )
    text = (
        rounded(length) if not is_in_km else f"{rounded(length)} km" if length >= 1 else f"{rounded(1000 * length)} m"
    )
    return round(length / length_a_unit, 1), text


def _tiles(corner: Array, zoom: float, height: float) -> list[tuple[str, float, float, float]]:
    """OpenStreetMap's, each with its path, its corner and its size."""
    level = int(np.clip(round(math.log2(zoom / _TILE)), 0, _DEEPEST_ZOOM))
    count = 2**level
    first = np.floor(corner * count).astype(int).tolist()
    last = np.floor((corner + np.array([WIDTH, height]) / zoom) * count).astype(int).tolist()
    cells = itertools.product(range(first[0], last[0] + 1), range(max(0, first[1]), min(count, last[1] + 1)))
    corners = {cell: np.round((np.array(cell) / count - corner) * zoom, 2).tolist() for cell in cells}
    return [(f"{level}/{x % count}/{y}", left, top, round(zoom / count, 2)) for (x, y), (left, top) in corners.items()]


def draw_gantt(result: Result, route: VehicleRoute, problem: Problem, style: TimeStyle) -> dict[str, Any] | None:
    """A row for each job, with its bars in per cent of the plan's time. None unless it looks like a machine's."""
    if problem.coordinates is not None or not (route.arrivals and route.waits and route.departures and route.lateness):
        return None
    first = min(route.arrivals[0] for route in result.routes if route.arrivals)
    span = (result.finish or 0) - first
    if span <= 0:
        return None

    def bar(begin: float, end: float) -> str:
        return f"left:{100 * (begin - first) / span:.2f}%;width:{100 * (end - begin) / span:.2f}%"

    matrix = problem.details.matrix
    nodes = problem.details.nodes if matrix else [0] * len(problem.costs)
    families = {node: colour(number) for number, node in enumerate(dict.fromkeys(nodes[stop] for stop in result.tour))}
    rows = []
    for place, stop in enumerate(route.tour):
        arrival = route.arrivals[place]
        is_late = route.lateness[place] and (place or not route.closed)
        rows.append(
            {
                "name": route.labels[place],
                "colour": families[nodes[stop]],
                "changeover": bar(route.departures[place - 1] if place else arrival, arrival),
                "work": bar(arrival + route.waits[place], route.departures[place]),
                "late": style.show_span(route.lateness[place]) if is_late else "",
            }
        )
    return {
        "rows": rows,
        "ticks": [
            (f"{100 * (time - first) / span:.2f}", style.show(time)) for time in style.ticks(first, first + span, 6)
        ],
        "families": [(matrix.labels[node], family) for node, family in families.items()] if matrix else [],
    }


def draw_days(result: Result, style: TimeStyle, depots: set[int]) -> dict[str, Any] | None:
    """A lane for each vehicle, with what it does and when its stops are due, in per cent of the plan's time."""
    first = min((route.arrivals[0] for route in result.routes if route.arrivals), default=0)
    span = (result.finish or 0) - first
    if span <= 0 or style.is_distance:
        return None

    def share(time: float) -> str:
        return f"{100 * time / span:.2f}"

    lanes = []
    for route in result.routes:
        visits = visits_of(route)
        spans = []
        due = []
        for place, (stop, label, arrival) in enumerate(
            zip(visits["index"], visits["label"], visits["arrival"], strict=True)
        ):
            spans += [("drive", visits["departure"][place - 1], arrival, "")] if place else []
            if place < len(route.tour):
                begin = arrival + visits["wait"][place]
                spans.append(("reload" if stop in depots else "work", begin, visits["departure"][place], label))
                closes = (visits["window"][place] or [[None, None]])[-1][1]
                if stop not in depots and closes is not None and first <= closes <= first + span:
                    due.append((share(closes - first), f"{label} is due at {style.show(closes)}"))
        spans += [("break", start, end, "Break") for start, end in route.breaks or ()]
        bars = [
            (kind, share(begin - first), share(end - begin), text) for kind, begin, end, text in spans if end > begin
        ]
        lanes.append({"name": route.name, "colour": colour(route.vehicle), "bars": bars, "due": due})
    kinds = {bar[0] for lane in lanes for bar in lane["bars"]}  # type: ignore[attr-defined]
    ticks = [(share(time - first), style.show(time)) for time in style.ticks(first, first + span, 6)]
    return {"lanes": lanes, "ticks": ticks, "kinds": kinds}
