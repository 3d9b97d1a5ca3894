"""Stops from map files: GPX, KML and KMZ."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from cetabu_gpu.io.binary.arrays import open_archive
from cetabu_gpu.io.geometry import on_the_globe
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import clean_label, decode, told_apart
from cetabu_gpu.io.words import constraints_named
from cetabu_gpu.model.problem import Problem

_OPENING = re.compile(r"(?s)\s*(<[?!].*?>\s*)*<(\w+:)?(gpx|kml)\b")
Point = tuple[str, str | None, str | None]  # a name, a latitude and a longitude


def is_map(text: str) -> bool:
    return (
        text.lstrip()[:1] == "<"
        and (_OPENING.match(text[:300]) or re.search(r"<(\w+:)?(gpx|kml)\b", text[:20_000])) is not None
    )


def kml_in_archive(data: bytes, source: Source) -> str | None:
    """The main document of a KMZ file. None for any other archive."""
    if not data.startswith(b"PK\x03\x04") or not re.search(rb"(?i)\.kml", data):
        return None
    with open_archive(data, "KMZ file", source) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
        contents = archive.read(min(names, key=lambda name: name.count("/"))) if names else None
    return (contents and decode(contents, source, source.options.encoding)) or None


def read_map(text: str, source: Source) -> Problem:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))
    except DefusedXmlException:
        raise source.error("it declares XML entities, which are not expanded. Save it without them.") from None
    except ElementTree.ParseError as error:
        raise source.error(f"it is not valid XML ({error}).") from None
    points = _gpx_points(root, source) if root.tag.endswith("gpx") else _kml_points(root, source)
    if not points:
        raise source.error("it holds no waypoints or placemarks. A recorded track or a line is no list of stops.")
    coordinates = np.empty((len(points), 2))
    for index, (name, *texts) in enumerate(points):
        try:
            coordinates[index] = [float(text or "") for text in texts]
        except ValueError:
            coordinates[index] = np.nan
        if not np.isfinite(coordinates[index]).all():
            raise source.error("its coordinates are not two numbers.", f'stop {index + 1} ("{name}")')
    names = [clean_label(point[0]) for point in points]
    return on_the_globe(coordinates, told_apart(names) if any(names) else [], source)


def _gpx_points(root: Any, source: Source) -> list[Point]:
    """The waypoints, or else the points of its one route."""
    waypoints = root.findall("{*}wpt")
    routes = root.findall("{*}rte")
    if not waypoints and len(routes) > 1:
        raise source.error(f"it holds {len(routes)} routes and no waypoints. Save the one that is meant.")
    found = waypoints or root.findall("{*}rte/{*}rtept")
    points = [(point.findtext("{*}name", ""), point.get("lat"), point.get("lon")) for point in found]
    if (waypoints and routes) or root.findall("{*}trk"):
        source.notes.append(
            f"Took its {'waypoints' if waypoints else 'route'}, and left out its other routes and tracks."
        )
    return points[:-1] if not waypoints and len(points) > 1 and points[0] == points[-1] else points


def _kml_points(root: Any, source: Source) -> list[Point]:
    points: list[Point] = []
    placemarks = root.findall(".//{*}Placemark")
    for placemark in placemarks:
        for point in placemark.findall(".//{*}Point"):
            longitude, _, rest = str(point.findtext("{*}coordinates", "")).partition(",")
            latitude = rest.partition(",")[0]
            points.append((placemark.findtext("{*}name", ""), latitude, longitude))
    if others := sum(placemark.find(".//{*}Point") is None for placemark in placemarks):
        source.notes.append(f"Left out {others} of its placemarks, which are not points.")
    if root.find(".//{*}NetworkLink") is not None:
        raise source.error("it links to other files, whose stops would be lost. Export the map with its data.")
    fields = {field.get("name", "") for tag in ("Data", "SimpleData") for field in root.findall(f".//{{*}}{tag}")}
    source.leave_out(sorted(name for name in fields if constraints_named([name])), "field")
    return points
