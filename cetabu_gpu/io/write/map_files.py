"""The routes as GPX or GeoJSON."""

import datetime
import itertools
import json
import math
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from cetabu_gpu.io.writing import printable
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.result import Result, VehicleRoute, visits_of
from cetabu_gpu.rules.time_style import TimeStyle

MAP_SUFFIXES = (".gpx", ".geojson")
_GPX = "http://www.topografix.com/GPX/1/1"


def check_has_places(path: object, problem: Problem) -> None:
    if problem.coordinates is None or not problem.is_geographic:
        raise InputError(f"{path}: a map file needs each stop's latitude and longitude, and {problem.name} has none.")


def point_of(problem: Problem, stop: int) -> list[float]:
    """Its longitude, from -180 up to 180, and its latitude."""
    assert problem.coordinates is not None
    longitude, latitude = problem.coordinates[stop].tolist()
    return [longitude if -180 <= longitude < 180 else round((longitude + 180) % 360 - 180, 12), latitude]


def _visits(route: VehicleRoute, problem: Problem, style: TimeStyle) -> list[dict[str, Any]]:
    """Each stop in order, and the way home."""
    columns = visits_of(route)
    visits = []
    for row in (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)):
        times = {key: style.show(row[key]) for key in ("arrival", "departure") if row.get(key) is not None}
        moment = style.moment(row["arrival"]) if times else None
        visits.append(
            {"name": str(row["label"]), "point": point_of(problem, row["index"]), "times": times, "moment": moment}
        )
    return visits


def _line(points: list[list[float]]) -> dict[str, Any]:
    """It is cut where it crosses the antimeridian, as RFC 7946 asks."""
    parts = [points[:1]]
    for (x, y), point in itertools.pairwise(points):
        if abs(point[0] - x) > 180:
            side = math.copysign(180, x)
            latitude = y + (point[1] - y) * (side - x) / (point[0] + 2 * side - x)
            parts[-1].append([side, latitude])
            parts.append([[-side, latitude]])
        parts[-1].append(point)
    return (
        {"type": "MultiLineString", "coordinates": parts}
        if parts[1:]
        else {"type": "LineString", "coordinates": points}
    )


def write_geojson(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    features = []
    for route in result.routes:
        visits = _visits(route, problem, style)
        vehicle = {"vehicle": route.name} if result.has_fleet else {}
        for order, visit in enumerate(visits[: len(route.tour)]):
            properties = {"name": visit["name"], "order": order} | visit["times"] | vehicle
            point = {"type": "Point", "coordinates": visit["point"]}
            features.append({"type": "Feature", "geometry": point, "properties": properties})
        if len(visits) > 1:
            about = {"name": result.name, "cost": route.cost, "role": "route"} | vehicle
            features.append(
                {"type": "Feature", "geometry": _line([visit["point"] for visit in visits]), "properties": about}
            )
    file.write(json.dumps({"type": "FeatureCollection", "features": features}) + "\n")


def write_gpx(file: IO[str], result: Result, problem: Problem, style: TimeStyle) -> None:
    """GPX's own time is in UTC, so it needs a date and a zone. Other times go into the description."""
    root = ElementTree.Element("gpx", version="1.1", creator="cetabu", xmlns=_GPX)
    for route in result.routes:
        element = ElementTree.SubElement(root, "rte")
        ElementTree.SubElement(element, "name").text = printable(route.name if result.has_fleet else result.name)
        for visit in _visits(route, problem, style):
            longitude, latitude = (np.format_float_positional(degrees, trim="0") for degrees in visit["point"])
            point = ElementTree.SubElement(element, "rtept", lat=latitude, lon=longitude)
            if visit["moment"] and visit["moment"].tzinfo:
                ElementTree.SubElement(
                    point, "time"
                ).text = f"{visit['moment'].astimezone(datetime.UTC):%Y-%m-%dT%H:%M:%SZ}"
            ElementTree.SubElement(point, "name").text = printable(visit["name"])
            if visit["times"]:
                ElementTree.SubElement(point, "desc").text = ", ".join(map(" ".join, visit["times"].items()))
    ElementTree.indent(root)
    file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n')
