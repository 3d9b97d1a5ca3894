import io
import json
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import cetabu_gpu as cetabu
from tests.io.formats import parse

STOPS = [("007", 50.0, 4.0), ("A &amp; &lt;B&gt;", 50.1, 4.3), ("Café", 50.3, 4.1)]
GPX = "<gpx xmlns='http://www.topografix.com/GPX/1/1'>{}</gpx>".format(
    "".join(f"<wpt lat='{lat}' lon='{lon}'><name>{name}</name></wpt>" for name, lat, lon in STOPS)
)
KML = "<kml><Folder>{}</Folder></kml>".format(
    "".join(
        f"<Placemark><name>{n}</name><Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for n, y, x in STOPS
    )
)


def kmz(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", text)
    return data.getvalue()


@pytest.mark.parametrize(
    "data",
    [GPX, KML, kmz(KML), f"<?xml version='1.0' encoding='ISO-8859-1'?>{GPX}".encode("latin-1"), KML.encode("utf-16")],
)
def test_stops_are_read_with_their_names(data):
    problem = parse(data)
    assert problem.labels == ["007", "A & <B>", "Café"] and problem.coordinates[1].tolist() == [4.3, 50.1]


@pytest.mark.parametrize(
    "data, words",
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]>' + GPX.replace("007", "&a;"), "entities"),
        (kmz(KML + " " * 10**8), "unpack|expand"),
        (GPX[:-9], "not valid XML"),
        (GPX.replace("50.1", "north"), "stop 2"),
        ("<gpx><trk><trkseg><trkpt lat='1' lon='2'/></trkseg></trk></gpx>", "no waypoints"),
    ],
)
def test_a_bad_map_is_refused(data, words):
    with pytest.raises(cetabu.InputError, match=words):
        parse(data)


def test_the_route_goes_back_on_a_map_with_names_and_times(cli):
    Path("stops.gpx").write_text(GPX, encoding="utf-8")
    Path("hours.csv").write_text("name,opens\n007,2026-03-17T08:00Z\n")
    out = cli(
        "solve", "stops.gpx", "--speed", 30, "--stops", "hours.csv", "-o", "r.gpx", "-o", "r.geojson", "--json"
    ).out
    labels = json.loads(out)["labels"]
    assert cetabu.read("r.gpx").labels == cetabu.read("r.geojson").labels == labels
    assert ElementTree.parse("r.gpx").findtext(".//{*}time") == "2026-03-17T08:00:00Z"
    first = json.loads(Path("r.geojson").read_text())["features"][0]["properties"]
    assert (first["name"], first["departure"]) == ("007", "2026-03-17 08:00+00:00")


def test_a_map_file_needs_degrees(cli):
    Path("plane.csv").write_text("x,y\n0,0\n1,5\n7,2\n9,9\n")
    status, _, err = cli("solve", "plane.csv", "-o", "r.gpx")
    assert status == 2 and "latitude" in err


def test_a_file_that_is_held_open_is_saved_beside_it(cli, monkeypatch):
    replace = Path.replace

    def held_open(draft, target):
        if target.name == "r.csv":
            raise PermissionError(13, "It is in use")
        return replace(draft, target)

    Path("stops.gpx").write_text(GPX, encoding="utf-8")
    monkeypatch.setattr(Path, "replace", held_open)
    status, out, err = cli("solve", "stops.gpx", "-o", "r.csv", "-o", "r.json")
    assert (status, "Stops" in out, "saved as r-1.csv" in err) == (2, True, True)
    assert "007" in Path("r-1.csv").read_text(encoding="utf-8") and Path("r.json").exists()
