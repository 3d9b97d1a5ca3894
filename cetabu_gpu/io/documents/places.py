"""The stops that a document lists: their names and coordinates."""

from typing import Any

import numpy as np

from cetabu_gpu.io.documents.replies import not_all_to_all
from cetabu_gpu.io.geometry import on_the_globe
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.stop_lists import NAME_WORDS
from cetabu_gpu.io.text import clean_label, told_apart
from cetabu_gpu.io.words import constraints_named
from cetabu_gpu.model.problem import Array, Problem

LABEL_KEYS = ("labels", "names", "nodes", "locations", "cities", "stops", "ids", "index", "columns")
_SIDES = (
    ("sources", "destinations"),
    ("sources", "targets"),
    ("origins", "destinations"),
    ("origin_addresses", "destination_addresses"),
)
SIDE_KEYS = {key for pair in _SIDES for key in pair}


def names_in(entries: Any) -> list[str]:
    if not isinstance(entries, list):
        return []
    names = [entry.get("name", entry.get("id")) if isinstance(entry, dict) else entry for entry in entries]
    return [clean_label(str(name)) for name in names] if all(isinstance(name, str | int) for name in names) else []


def find_labels(scopes: list[dict[str, Any]], size: int) -> list[str]:
    """Under a usual key, or else the one list of as many names or named objects."""
    usual = (names_in(scope.get(key)) for scope in scopes for key in LABEL_KEYS)
    if labels := next(filter(None, usual), []):
        return labels
    lists = [value for key, value in scopes[-1].items() if isinstance(value, list) and key not in ("jobs", "vehicles")]
    found = [names_in(value) for value in lists if len(value) == size and isinstance(value[0], str | dict)]
    found = [names for names in found if len(set(names)) == size]
    return found[0] if len(found) == 1 else []


def waypoints(scopes: list[dict[str, Any]], source: Source) -> tuple[list[str], Array | None] | None:
    """The stops of a reply, if it lists them. Its origins must be its destinations."""
    for scope in scopes:
        if scope.get("numOrigins") != scope.get("numDestinations"):
            raise not_all_to_all(source)
    pairs = ([scope[key] for key in keys if isinstance(scope.get(key), list)] for scope in scopes for keys in _SIDES)
    sides = max(pairs, key=len, default=[])
    if not sides:
        return None
    # Some versions of Valhalla wrap each side in one more list.
    sides = [side[0] if len(side) == 1 and isinstance(side[0], list) else side for side in sides]
    places = [[_place(point) for point in side] for side in sides]
    if places[0] != places[-1]:
        raise not_all_to_all(source)
    labels = told_apart(names_in(sides[0]))  # OSRM names a waypoint after its street
    try:
        points = np.array(places[0], float).reshape(len(places[0]), 2)
        source.is_geographic = True
        return labels, points
    except (ValueError, TypeError, OverflowError):
        return labels, None


def _place(point: Any) -> Any:
    if not isinstance(point, dict):
        return point
    latitude = point.get("lat", point.get("latitude"))
    longitude = point.get("lon", point.get("longitude"))
    return point.get("location", point.get("name")) if latitude is None else [longitude, latitude]


def read_geojson(document: dict[str, Any], source: Source) -> Problem:
    features = document.get("features", [document if "geometry" in document else {"geometry": document}])
    points = []
    properties = list[dict[str, Any]]()
    for number, feature in enumerate(features if isinstance(features, list) else [], start=1):
        geometry = feature.get("geometry") if isinstance(feature, dict) else None
        is_a_line = isinstance(geometry, dict) and geometry.get("type") in ("LineString", "MultiLineString")
        if is_a_line and isinstance(feature.get("properties"), dict) and feature["properties"].get("role") == "route":
            continue  # the line that `-o route.geojson` draws through the stops
        if not isinstance(geometry, dict) or geometry.get("type") not in ("Point", "MultiPoint"):
            raise source.error("it is not a point. Only points can be stops.", f"feature {number}")
        position = geometry.get("coordinates")
        for point in position if geometry["type"] == "MultiPoint" and isinstance(position, list) else [position]:
            if not (
                isinstance(point, list)
                and len(point) > 1
                and all(type(x) in (int, float) and abs(x) < 1e100 for x in point)
            ):
                raise source.error("its coordinates are not two numbers.", f"feature {number}")
            given = feature.get("properties")
            points.append([point[1], point[0]])  # GeoJSON has the longitude first
            properties.append(
                {"id": feature.get("id")}
                | {k.casefold(): v for k, v in (given if isinstance(given, dict) else {}).items()}
            )
    system = str(document.get("crs") or "CRS84")
    if not points or not ("CRS84" in system or "4326" in system):
        raise source.error(
            "its points are not in longitude and latitude (WGS 84)." if points else "it holds no points."
        )
    key = next((key for key in (*NAME_WORDS, "id") if any(tags.get(key) is not None for tags in properties)), None)
    labels = (
        told_apart([clean_label(str(tags.get(key, "") if tags.get(key) is not None else "")) for tags in properties])
        if key
        else []
    )
    others = dict.fromkeys(name for tags in properties for name in tags if name != key)
    source.leave_out([name for name in others if constraints_named([name])], "field")
    return on_the_globe(np.array(points, float), labels, source)
