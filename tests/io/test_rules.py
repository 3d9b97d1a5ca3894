"""Rules in files."""

import datetime
import itertools
import json
from pathlib import Path

import pytest
from openpyxl import Workbook

import cetabu_gpu as cetabu
from tests import naive
from tests.io.formats import labelled, lines, parse, tsplib, workbook
from tests.support import uniform

ROWS = [[0, 31, 12, 75], [18, 0, 52, 39], [47, 58, 0, 14], [69, 41, 33, 0]]
SOP = tsplib([[4], [0, 1, 5, 99], [-1, 0, -1, 7], [-1, 2, 0, 1], [-1, -1, -1, 0]], size=4).replace("ATSP", "SOP")
TSPTW = f"# a comment\n4\n{lines(ROWS, ' ')}0 500\n0 40\n0 500\n0 500\n# Sum of service times: 0\n"
LKH_TSPTW = tsplib(ROWS).replace("ATSP", "TSPTW").replace("EOF", "TIME_WINDOW_SECTION\n2 0 40\nDEPOT_SECTION\n1\n-1")


def vroom(vehicle=None, **parts):
    vehicles = [{"id": 1} | (vehicle or {"start_index": 0, "end_index": 0})]
    return json.dumps({"vehicles": vehicles, "matrices": {"car": {"durations": ROWS}}} | parts)


def job(number, place, **fields):
    return {"id": number, "location_index": place} | fields


@pytest.mark.parametrize(
    "text, tour",
    [
        (SOP, [0, 2, 1, 3]),
        (SOP.replace("SECTION\n4\n", "SECTION\n"), [0, 2, 1, 3]),
        (TSPTW, [0, 1, 3, 2]),
        (LKH_TSPTW, [0, 1, 3, 2]),
        (tsplib(ROWS).replace("EOF", "FIXED_EDGES_SECTION\n1 4\n-1"), [0, 3, 2, 1]),
        (
            json.dumps({"time_matrix": ROWS, "time_windows": [[0, 500], [0, 40], [0, 500], [0, 500]], "depot": 0}),
            [0, 1, 3, 2],
        ),
        (
            json.dumps({"distance_matrix": ROWS, "pickups_deliveries": [[0, 3]], "depot": 2, "num_vehicles": 1}),
            [2, 0, 1, 3],
        ),
        (json.dumps({"distance_matrix": ROWS, "pickups_deliveries": [[0.0, 3.0]], "depot": 2.0}), [2, 0, 1, 3]),
    ],
)
def test_a_files_rules_are_honoured(text, tour):
    result = cetabu.solve(parse(text))
    assert (result.tour, result.status) == (tour, "optimal") and parse(text).notes == ()


@pytest.mark.parametrize("nodes", [7, 40])
def test_a_symmetric_files_fixed_edges_may_be_taken_either_way(nodes):
    costs, edges = (uniform(nodes) + uniform(nodes).T).tolist(), [{0, 3}, {3, 5}, {1, 2}]
    result = cetabu.solve(
        parse(tsplib(costs).replace("ATSP", "TSP").replace("EOF", "FIXED_EDGES_SECTION\n1 4\n6 4\n2 3\n-1")), prove=True
    )
    choices = itertools.product([[(0, 3), (3, 5)], [(5, 3), (3, 0)]], [[(1, 2)], [(2, 1)]])
    assert (
        result.cost == result.lower_bound == min(cetabu.solve(costs, fixed=a + b, prove=True).cost for a, b in choices)
    )
    assert all(edge in map(set, naive.arcs(result.tour)) for edge in edges)


def test_keywords_add_to_a_files_rules_and_nothing_drops_them():
    problem = parse(TSPTW)
    assert cetabu.solve(problem, before=[(2, 3)]).tour == [0, 1, 2, 3]
    with pytest.raises(cetabu.NoTourError):
        cetabu.solve(problem, windows={1: (50, 60)})
    for call in (
        cetabu.preprocess,
        cetabu.lower_bound,
        lambda p: cetabu.solve(p, "paper-a"),
        lambda p: cetabu.solve(p, start=1),
    ):
        with pytest.raises(cetabu.InputError, match="rules"):
            call(problem)


def test_a_vroom_setup_follows_the_wait_and_is_skipped_at_the_same_place():
    jobs = [job(7, 1, setup=5, service=1, time_windows=[[40, 40]]), job(8, 1, setup=5, time_windows=[[41, 46]])]
    result = cetabu.solve(parse(vroom({"start_index": 0, "end_index": 3}, jobs=jobs)), minimise="finish")
    assert (result.labels, result.departures, result.finish) == (["start", "7", "8", "end"], [0, 46, 46, 85], 85)


def test_a_vroom_shift_binds_an_open_route_and_costs_are_minimised():
    shipment = {"pickup": job(1, 3), "delivery": job(2, 2, service=10), "amount": [1]}
    request = json.loads(vroom({"start_index": 0, "time_window": [100, 218]}, shipments=[shipment]))
    request["matrices"]["car"]["costs"] = [[1] * 4] * 4
    result = cetabu.solve(parse(json.dumps(request)))
    assert (result.cost, result.finish, result.closed) == (2, 218, False)
    with pytest.raises(cetabu.NoTourError):
        cetabu.solve(parse(json.dumps(request).replace("218", "217")))


def test_a_fleets_rules_are_left_with_a_warning():
    problem = parse(json.dumps({"time_matrix": ROWS, "time_windows": [[0, 1]] * 4, "num_vehicles": 2}))
    assert problem.rules is None and "Ignored the time windows, 2 vehicles" in problem.notes[-1]


@pytest.mark.parametrize(
    "text, cause",
    [
        (vroom(jobs=[job(1, 9, time_windows=[[0, 5]])]), "9 is not a location"),
        (vroom(jobs=[job(1, 1, time_windows=[0, 5])]), "a time window must be a pair"),
        (vroom({"start_index": 0, "time_window": [0, 9], "breaks": [{"service": 10}]}, jobs=[job(1, 1)]), "breaks"),
        (json.dumps({"time_matrix": ROWS, "time_windows": [[0, 1]]}), "one pair for each"),
        (TSPTW.replace("0 40", "50 40"), "node 1: a window must not close"),
        (tsplib(ROWS).replace("EOF", "FIXED_EDGES_SECTION\n1 9\n-1"), "line 11: a fixed edge"),
    ],
)
def test_a_bad_rule_in_a_file_is_named(text, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        parse(text)


@pytest.fixture
def town(cli):
    Path("town.csv").write_text(lines(labelled(ROWS), ","))
    return lambda *options: cli("solve", "town.csv", "--stops", "stops", *options)


@pytest.mark.parametrize(
    "stops",
    [
        "Name;Opens;Closes;Service;After\nDepot;08:00;;;\nGate 7;9:30;5 pm;10;Café Süd, Mill\n",
        "Monday\nafter\tService (h)\tlatest\tearliest\tstop\n\t\t\t480\tdepot\n"
        "Café Süd, Mill\t10 min\t1020\t570\tGate 7",
        workbook(
            day=[
                ["id", "opens", "closes", "service", "after"],
                ["Depot", datetime.time(8)],
                ["Gate 7", datetime.time(9, 30), datetime.time(17), 10, "Mill;Café Süd"],
            ]
        ),
    ],
    ids=["csv", "tsv", "xlsx"],
)
def test_a_table_of_stops_gives_a_timetable(town, stops):
    Path("stops").write_bytes(stops.encode() if isinstance(stops, str) else stops)
    out = town("--time-unit", "min", "-o", "day.csv", "--plot", "day.svg").out
    is_clock = "Monday" not in str(stops)
    assert ("Finish   10:40" if is_clock else "Finish   640") in out and "Timeline" in Path("day.svg").read_text()
    row = "2,Gate 7,33,103,09:43,00:00,09:53,09:30-17:00" if is_clock else "2,Gate 7,33,103,583,0,593,570-1020"
    assert row in Path("day.csv").read_text() and town("--time-unit", "min", "--initial", "day.csv").status == 0


@pytest.mark.parametrize(
    "stops, cause",
    [
        ("name,opens\nMill,8:00", "--time-unit"),
        ("name,opens\nPier,5", 'row 2: town.csv has no node "Pier"'),
        ("name,opens\nMill,soon", 'row 2, column "opens": "soon"'),
        ("name,opens,closes\nMill,9,5", "row 2: a window must not close"),
        ("name,service\nMill,1\nMill,2", "one service time"),
        ("name,opens,fixed\nMill,1,Depot", '"fixed" looks like a rule'),
        ("name,opens 1,opens 2\nMill,1,5", "a row of its own"),
        ("name,colour\nMill,red", "needs a header"),
        ("name,opens\n", "lists no stops"),
    ],
)
def test_a_bad_table_of_stops_is_named(town, stops, cause):
    Path("stops").write_text(stops)
    status, _, err = town()
    assert status == 2 and cause in err


def test_a_batch_keeps_the_rules_and_solves_anew_when_they_change(town, cli):
    command = ["batch", "town.csv", "-o", "out.jsonl", "--stops", "stops", "--before", "Mill", "Gate 7"]
    for closes, said in ((900, "1 solved"), (900, "1 done before"), (31, "1 solved")):
        Path("stops").write_text(f"name,closes\nCafé Süd,{closes}", encoding="utf-8")
        assert said in cli(*command).out
    assert json.loads(Path("out.jsonl").read_text().splitlines()[-1])["labels"] == [
        "Depot",
        "Café Süd",
        "Mill",
        "Gate 7",
    ]


def with_stops(tmp_path, text, matrix=None, **options):
    (tmp_path / "stops.txt").write_text(text)
    (tmp_path / "costs.txt").write_text(matrix or ",a,b,c\na,0,4,7\nb,5,0,2\nc,9,3,0")
    return cetabu.read(tmp_path / "costs.txt", stops=tmp_path / "stops.txt", **options)


@pytest.mark.parametrize(
    "text", ["name,latest (h)\nb,0.5", "name,due [s]\nb,1.8e3", "name,closes_m\nb,30", "Stop ID Due Time\nb 30"]
)
def test_a_heading_gives_its_numbers_their_unit(tmp_path, text):
    assert with_stops(tmp_path, text, time_unit="minutes").rules.windows[1][0][1] == 30


def test_a_stops_file_lists_those_before_and_those_after(tmp_path):
    rules = with_stops(tmp_path, "name,before,after\nb,c,a").rules
    assert sorted(map(list, rules.before)) == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    "text, unit, words",
    [
        ("name,opens,closes\nb,0800,1700", "minutes", "time of day"),
        ("name;opens;closes\nb;8.00;17.30", "minutes", "time of day"),
        ("name,opens,closes\nb,22:00,6:00", "minutes", "30:00"),
        ("name,latest,comes behind\nb,30,c", "minutes", "looks like a rule"),
        ("name,latest,lunch\nb,30,12:00-13:00", "minutes", "looks like a rule"),
        ("name earliest latest\nb 30", "minutes", "spaces do not show"),
        ("name,latest (h),service (min)\nb,3,5", None, "time_unit="),
    ],
)
def test_a_stops_file_that_could_mean_something_else_is_refused(tmp_path, text, unit, words):
    with pytest.raises(cetabu.InputError, match=words):
        with_stops(tmp_path, text, time_unit=unit)


@pytest.mark.parametrize(
    "text", ["name,x,y,closes\na,0,0,\nb,3,4,\nc,6,0,7", ",a,b,c,closes\na,0,1,5,\nb,5,0,9,\nc,1,5,0,7"]
)
def test_a_file_may_be_its_own_table_of_stops(tmp_path, text):
    problem = with_stops(tmp_path, text, text)
    assert cetabu.solve(problem).labels == ["a", "c", "b"]
    assert not [note for note in problem.notes if note.startswith(("Ignored", "Left out", "Read no rule"))]
    assert any("--stops" in note for note in parse(text).notes)


def test_a_wrapped_request_keeps_its_rules():
    request = {"time_matrix": ROWS, "time_windows": [[0, 500], [0, 40], [0, 500], [0, 500]]}
    assert cetabu.solve(parse(json.dumps({"data": request}))).tour == [0, 1, 3, 2]


@pytest.mark.parametrize(
    "document, words",
    [
        ({"name": "day", "data": {"matrix": ROWS, "time_windows": [[0, 9]] * 4}}, "time windows"),
        ({"matrix": ROWS, "fixed": [[0, 3]]}, "fixed arcs"),
        ({"distance_matrix": ROWS, "starts": [1], "ends": [3], "num_vehicles": 1}, "--start 1 --end 3"),
    ],
)
def test_what_stands_beside_a_matrix_and_is_not_kept_earns_a_warning(document, words):
    assert any(note.startswith("Ignored") and words in note for note in parse(json.dumps(document)).notes)


def test_a_marker_cannot_take_the_precedences_out_of_an_sop_file():
    with pytest.raises(cetabu.InputError, match="precedence"):
        parse(SOP, missing=-1)


def test_a_tsptw_file_that_lacks_a_window_is_refused():
    with pytest.raises(cetabu.InputError, match="needs 4 rows"):
        parse(TSPTW.replace("0 40\n", ""))


def test_a_window_that_is_merged_over_two_stops_is_not_lost(tmp_path):
    book = Workbook()
    for row in (["name", "closes"], [1, 40], [2]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "stops.xlsx")
    with pytest.raises(cetabu.InputError, match="merged"):
        cetabu.read(ROWS, stops=tmp_path / "stops.xlsx")
