"""Files as tools and people write them: each gives the right matrix, or an error that names the way out."""

import datetime
import io
import json
import math
import re
import zipfile

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import cetabu_gpu as cetabu
from tests.io.formats import labelled, ods, parse, saved, workbook, xls
from tests.io.triangle import ROWS, arcs

BODY, TURNED = "a,0,4,7\nb,5,0,2\nc,9,3,0", "a,0,5,9\nb,4,0,3\nc,7,2,0"
INF = math.inf


def with_cells(*cells):
    return ",a,b,c\na,0,{},{}\nb,{},0,{}\nc,{},{},0".format(*cells)


@pytest.mark.parametrize(
    "text",
    [
        f"From \\ To,a,b,c\n{BODY}",
        f"To \\ From,a,b,c\n{TURNED}",
        f"nach/von,a,b,c\n{TURNED}",
        f"To → From ↓,a,b,c\n{BODY}",
        f"Destination,a,b,c\n{TURNED}",
        f"Minutes to,a,b,c\n{BODY}",
        f",From,,\n,a,b,c\n{TURNED}",
        f",To,,\nFrom,a,b,c\n{BODY}",
        f"from,a,b,c\nto,,,\n{TURNED}",
        f"Rows are destinations and columns are origins\n,a,b,c\n{TURNED}",
        f"Time to drive\n,a,b,c\n{BODY}",
        ",,From,,\n,,a,b,c\nTo,a,0,5,9\n,b,4,0,3\n,c,7,2,0",
        "a,name,b,c\n0,a,4,7\n5,b,0,2\n9,c,3,0",
        ",a,b,c,Notes,Demand\na,0,4,7,ring first,1\nb,5,0,2,,6\nc,9,3,0,,2",
        "Sum of km,Column Labels\nRow Labels,a,b,c,Grand Total\na,,4,7,11\nb,5,,2,7\nc,9,3,,12\nGrand Total,14,7,9,30",
        f",a,b,c\n{BODY}\nTotal,14,7,9",
        ",a,b,c,a.1\na,0,4,7,0\nb,5,0,2,5\nc,9,3,0,9\na,0,4,7,0",
        arcs("#,DestinationName,OriginName,time", "{n},{1},{0},{2}"),
        arcs("next,previous,time", "{1},{0},{2}"),
        arcs("from,to,time_to_go,order id", "{},{},{},{n}"),
        arcs("from_zone,from_stop,to_zone,to_stop,cost", "z,{},z,{},{}"),
        arcs("from,to,km,leaves", "{},{},{},8:30"),
    ],
)
def test_tables_give_the_costs_in_the_right_direction(text):
    problem = parse(text)
    assert (problem.costs.tolist(), problem.labels) == (ROWS, list("abc"))
    assert parse(text, transpose=True).costs.T.tolist() == ROWS


@pytest.mark.parametrize(
    "text",
    [
        str(np.array(ROWS)),
        repr(np.array(ROWS, np.float32)),
        "costs = [\n  [0, 4, 7],  # depot\n  [5, 0, 2],\n  [9, 3, 0],\n]",
        "((0, 4, 7), (5, 0, 2), (9, 3, 0))",
        "D = [0 4 7; 5 0 2; 9 3 0];",
        str({"distance_matrix": ROWS, "depot": 0}),
        "     [,1] [,2] [,3]\n[1,]    0    4    7\n[2,]    5    0    2\n[3,]    9    3    0",
        "3\n0 4 7\n5 0 2\n9 3 0\n15",
        '"","X11","X12","X13"\n"11",0,4,7\n"12",5,0,2\n"13",9,3,0',
        ",,p,p,q\n,,x,y,x\np,x,0,4,7\np,y,5,0,2\nq,x,9,3,0",
        "x,y,z\n0,4,7\n5,0,2\n9,3,0",
        "[0, 4, 7, 5, 0, 2, 9, 3, 0]",
        json.dumps({"from": list("aabbcc"), "to": list("bcacab"), "cost": [4, 7, 5, 2, 9, 3]}),
        saved(np.savez_compressed, times=ROWS, names=list("abc"), n=3),
        saved(sparse.save_npz, sparse.csc_array(ROWS)),
        saved(savemat, {"D": ROWS, "n": 3}),
        ods(labelled(ROWS)),
        xls(labelled(ROWS)),
    ],
    ids=lambda text: repr(text[:20]) if isinstance(text, str) else None,
)
def test_what_programs_print_and_save_reads(text):
    assert parse(text).costs.tolist() == ROWS


@pytest.mark.parametrize(
    "cells, costs, unit",
    [
        (
            ["1:08:00", "0:00:07", "25:00:00", "1 days 00:00:01", "PT1M", "2s"],
            [4080, 7, 90_000, 86_401, 60, 2],
            "seconds",
        ),
        (["1 hour 6 mins", "2 hours", "5 min", "1h30", "0", "1 min"], [66, 120, 5, 90, 0, 1], "minutes"),
        (["1h 6m", "45m", "2h", "1m", "2m", "3m"], [66, 45, 120, 1, 2, 3], "minutes"),
        (["9.1 km", "500 m", "1.1 km", "1 mi", "2 m", "3 m"], [9100, 500, 1100, 1609.344, 2, 3], "metres"),
        (["$1.50", "$2", "$3", "$4", "$5", "$6"], [1.5, 2, 3, 4, 5, 6], "dollars"),
    ],
)
def test_quantities_take_the_smallest_unit(cells, costs, unit):
    problem = parse(with_cells(*cells))
    assert (problem.costs[~np.eye(3, dtype=bool)].tolist(), problem.unit) == (costs, unit)


@pytest.mark.parametrize("write", [lambda rows: workbook(day=rows), ods, xls])
def test_a_workbooks_time_cells_are_seconds(write):
    problem = parse(write(labelled([[datetime.time(cost, 8) for cost in row] for row in ROWS])))
    assert (problem.costs[0].tolist(), problem.unit) == ([0, 14_880, 25_680], "seconds")


@pytest.mark.parametrize("marker", [-1, 0, 9999, "-", "n/a", "closed"])
def test_a_marker_is_a_cost_or_an_error_until_it_is_named(marker):
    text = with_cells(14, marker, 15, 12, 19, 13)
    assert parse(text, missing=marker).costs[0].tolist() == [0, 14, INF]
    if isinstance(marker, str):
        with pytest.raises(cetabu.InputError, match=f'--missing "{marker}"'):
            parse(text)
    else:
        assert parse(text).costs[0, 2] == marker and f"--missing {marker}" in parse(text).notes[0]


def test_ordinary_negative_costs_and_shared_addresses_earn_no_note():
    assert parse(with_cells(-4, 7, -5, 2, 9, 3)).notes == parse("0,0,7,8\n0,0,7,8\n5,5,0,9\n6,6,4,0").notes == ()


@pytest.mark.parametrize(
    "text, options, distance",
    [
        ("id,x,y\n1,0,0\n2,3,4\n3,1,1", {}, 5),
        ("1 0 0\n2 3 4\n3 1 1\n4 2 2\n5 1 3\n6 4 1", {}, 5),
        ("3\n0.5 0\n3.5 4\n1 1", {}, 5),
        ("name;Longitude;Latitude\na;0,000;0,000\nb;1,000;0,000", {}, 111.1950802),
        ("name,p,q\na,0,60\nb,180,60\nc,1,1", {"coordinates": ("q", "p")}, 6671.704814),
        ("60 0\n60 180\n1 1", {"coordinates": (1, 2)}, 6671.704814),
        ("name,lat,lon\na,60°N,90°W\nb,60°0'N,90°E", {}, 6671.704814),
        ('[{"name": "a", "at": {"lat": 60, "lng": 0}}, {"name": "b", "at": {"lat": 60, "lng": 180}}]', {}, 6671.704814),
        ('{"type": "MultiPoint", "coordinates": [[0, 60], [180, 60]]}', {}, 6671.704814),
    ],
)
def test_lists_of_stops_give_distances_and_say_which(text, options, distance):
    problem = parse(text, **options)
    assert problem.costs[0, 1] == problem.costs[1, 0] == pytest.approx(distance)
    assert ("Euclidean" if distance == 5 else "great-circle") in problem.notes[0]


@pytest.mark.parametrize(
    "text, wish",
    [
        ("name,lat,lon,demand\na,1,1,0\nb,2,2,5", "demands"),
        (",a,b,c,Demand\na,0,4,7,1\nb,5,0,2,6\nc,9,3,0,2", "demands"),
        (arcs("from,to,km,capacity", "{},{},{},full"), "capacities"),
        (json.dumps({"matrix": ROWS, "num_vehicles": 2}), "2 vehicles"),
        (json.dumps({"matrix": ROWS, "stops": [{"name": name, "demand": 2} for name in "abc"]}), "demands"),
        (saved(np.savez, costs=ROWS, demands=[0, 1, 2]), "demands"),
        (workbook(km=labelled(ROWS), stops=[["name", "demand"], ["a", 1]]), "demands"),
    ],
    ids=lambda text: repr(text[:20]) if isinstance(text, str) else None,
)
def test_what_is_not_honoured_gives_a_warning(text, wish, tmp_path):
    (tmp_path / "file").write_bytes(text.encode() if isinstance(text, str) else text)
    with pytest.warns(UserWarning, match=f"Ignored .*{wish}"):
        cetabu.read(tmp_path / "file")


def edited(archive, change):
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return file.getvalue()


FORMULAS = workbook(only=labelled([[0, "=2+2", 7], *ROWS[1:]]))
REPEATED = b'<table:table-row table:number-rows-repeated="9000"><table:table-cell table:number-columns-repeated="9000"'


@pytest.mark.parametrize(
    "text, cause",
    [
        (with_cells("1 km", "2 min", *["3 km"] * 4), "mix units"),
        (with_cells("500 m", "2 h", *["3 h"] * 4), "mix units"),
        (with_cells("1 km", 2, *["3 km"] * 4), "has no unit"),
        (with_cells("1:08", *["1:08:00"] * 5), "h:mm or m:ss"),
        ("1,2,5\n2,3,4\n3,1,7", "--form"),
        ("1,2,5\n2,8,4\n3,1,7", "--form"),
        ("name,demand,service\na,1,2\nb,3,4", "--form"),
        (",a,b,Mill\na,0,4,7\nb,5,0,2", '"Mill" has no row.*--form matrix'),
        ("name,p,q\na,0,60\nb,180,60\nc,1,1", "--coordinates"),
        ("name,lat,lon\na,100,0\nb,1,1", "--coordinates"),
        ("name,lat,lon\na,1,1\nb,,\nc,2,2", "row 3: a stop needs coordinates"),
        ("5\n1 1\n2 5\n3 3\n4 9", "announces 5 stops"),
        (",a,b,c,a\na,0,4,7,0\nb,5,0,2,6\nc,9,3,0,9\na,0,4,7,0", "different costs"),
        (str(np.ones((50, 50))), r"printed with \"\.\.\.\""),
        ('{"numOrigins": 1, "numDestinations": 4, "travelTimes": [0, 1, 2, 3]}', "sources and destinations"),
        ('[{"originIndex": 19999, "destinationIndex": 0, "duration": "5s"}]', "sources and destinations"),
        (edited(FORMULAS, lambda part: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", part)), "formulas"),
        (edited(ods(ROWS), lambda part: part.replace(b"<table:table-row><table:table-cell", REPEATED)), "expands"),
        (saved(np.savez, costs=np.array([[0, None], [1, 0]])), "Pickled"),
        (saved(np.savez_compressed, costs=np.zeros((3000, 3000))), "would unpack"),
        (saved(sparse.save_npz, sparse.eye_array(19_000, k=18_990).tocsr()), "cannot join"),
        (saved(savemat, {"D": np.zeros((3000, 3000))}, do_compression=True), "expands"),
        (saved(savemat, {"D": ROWS})[:-9], "not a readable MAT"),
        (xls(ROWS)[:700], "not a readable xls"),
    ],
    ids=lambda text: repr(text[:20]) if isinstance(text, str) else None,
)
def test_a_doubtful_file_is_refused_with_the_way_out(text, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        parse(text)


def test_the_form_settles_a_doubt():
    matrix, ring, stops = (parse("1,2,5\n2,3,4\n3,1,7", form=form).costs for form in ("matrix", "arcs", "stops"))
    assert (matrix[0, 1], ring[0, 1], stops[0, 1]) == (2, 5, math.sqrt(2))
    assert parse(",a,b,Mill\na,0,4,7\nb,5,0,2", form="matrix").costs.tolist() == [[0, 4], [5, 0]]


def test_undirected_takes_each_arc_both_ways():
    problem = parse("u,v,km\na,b,4\nb,c,2\nc,d,1", undirected=True)
    assert problem.costs[:2].tolist() == [[0, 4, INF, INF], [4, 0, 2, INF]] and problem.notes == ()


def test_a_replys_nulls_are_never_mirrored():
    for holder in ({"code": "Ok"}, {}):
        assert parse(json.dumps(holder | {"durations": [[0, 1], [None, 0]]})).costs[1, 0] == INF


def test_the_command_says_how_a_file_was_understood(cli, tmp_path):
    (tmp_path / "t.csv").write_text("to\\from,a,b,Notes\na,0,1:00:00,x\nb,0:00:30,0,y\n")
    account = 'Read as  a square matrix with labels; columns are from, as "to\\from" says; costs in seconds; left out'
    assert account in cli("solve", "t.csv").out and "Cost     3630 seconds" in cli("solve", "t.csv").out
    shown = cli("inspect", "t.csv").out
    assert account in shown and shown.splitlines()[-1].split() == ["b", "3600", "."]
