"""Stop lists as people keep them, and the times in them."""

import datetime
import random
import zoneinfo
from pathlib import Path

import pandas as pd
import pytest

import cetabu_gpu as cetabu
from tests.io.formats import lines
from tests.support import uniform

NAMES = ["Depot", "Mill", "Quay", "Forge", "Kiln"]
MINUTES = uniform(5, 3, 40) + 5
TOWN = cetabu.Problem(MINUTES, NAMES, unit="minutes")
DAY = {
    "Depot": (480, 965, 0),
    "Mill": (520, 585, 25),
    "Quay": (660, 735, 10),
    "Forge": (495, 700, 15),
    "Kiln": (600, 800, 20),
}
MIDNIGHT = datetime.datetime(2026, 3, 17, tzinfo=datetime.UTC)
HEADINGS = [
    ("opens", "closes", "service"),
    ("tw_start", "tw_end", "Service Time"),
    ("Time window start", "TIME WINDOW END", "unloading time"),
    ("ready time", "due date", "duration"),
    ("earliestArrival", "latestArrival", "dwell time"),
    ("von", "bis", "Dauer"),
    ("not before", "not after", "time on site"),
]
MOMENTS = [
    ("", lambda time: f"{time // 60}:{time % 60:02}"),
    ("", lambda time: f"{(time // 60 - 1) % 12 + 1}:{time % 60:02} {'AP'[time >= 720]}M"),
    ("", lambda time: f"{time // 60}{time % 60:02}"),
    ("", lambda time: f"{time // 60}.{time % 60:02}"),
    ("", lambda time: time),
    (" (s)", lambda time: time * 60),
    (" [hhmm]", lambda time: f"{time // 60:02}{time % 60:02}"),
    ("", lambda time: (MIDNIGHT + datetime.timedelta(minutes=time)).isoformat()),
    ("", lambda time: (MIDNIGHT + datetime.timedelta(minutes=time)).strftime("%d.%m.%Y %H:%M")),
    ("", lambda time: int(MIDNIGHT.timestamp()) + 60 * time),
]
SPANS = [
    ("", str),
    (" (min)", str),
    ("_seconds", lambda time: time * 60),
    ("", "{} min".format),
    ("", "0:{:02}".format),
]
EXTRAS = {
    "id": lambda row: 100 + row,
    "Address": "{} High Street".format,
    "phone": "555-010{}".format,
    "amount due": lambda row: 90 + row,
}


def read(text, problem=TOWN, **options):
    Path("stops.csv").write_text(text)
    return cetabu.read(problem, stops="stops.csv", **options)


def written_some_way(dice):
    opens, closes, service = dice.choice(HEADINGS)
    unit, moment = dice.choice(MOMENTS)
    span_unit, span = dice.choice(SPANS)
    columns = {
        dice.choice(["name", "Customer", "stop_id"]): NAMES,
        service + span_unit: [span(own[2]) for own in DAY.values()],
    }
    if dice.random() < 0.2:
        columns["time window" + unit] = [f"{moment(a)} - {moment(b)}" for a, b, _ in DAY.values()]
    else:
        columns |= {
            heading + unit: [moment(own[side]) for own in DAY.values()] for side, heading in enumerate((opens, closes))
        }
    columns |= {name: list(map(cell, range(5))) for name, cell in EXTRAS.items() if dice.random() < 0.2}
    order = dice.sample(list(columns), len(columns))
    rows = dice.sample(list(zip(*(columns[name] for name in order), strict=True)), 5)
    return lines([order, *rows], dice.choice(",;\t"))


def test_one_day_in_many_forms_gives_the_same_result_or_a_refusal(cli):
    expected = cetabu.solve(
        TOWN, windows={name: own[:2] for name, own in DAY.items()}, service={name: own[2] for name, own in DAY.items()}
    )
    read_rightly = 0
    for seed in range(400):
        text = written_some_way(random.Random(seed))
        try:
            result = cetabu.solve(read(text))
        except cetabu.InputError as error:
            assert "columns=" in str(error), text
        else:
            assert (result.tour, result.departures) == (expected.tour, expected.departures), text
            read_rightly += 1
    assert read_rightly > 150


@pytest.mark.parametrize(
    "text, windows",
    [
        ('name,hours\nMill,"8:00-12:00, 14:00-18:00"\nQuay,any', {1: ((480, 720), (840, 1080))}),
        ("name;window\nMill;8am to 1 pm\nQuay;-", {1: ((480, 780),)}),
        ("name,open 1,close 1,open 2,close 2\nMill,8:00,9:00,10:00,11:00", {1: ((480, 540), (600, 660))}),
        ("name,opens,closes\n,h,h\nMill,8,9.5\nTotal,,", {1: ((480, 570),)}),
        ("name,opens,closes\n,,-\nMill,8:00,9:30", {1: ((480, 570),)}),
        ("name,opens,closes\nMill,17/03/2026 23:00,18/03/2026 1:00", {1: ((1380, 1500),)}),
        ("name,opens,closes\nMill,3/17/2026 11:00 PM,3/18/2026 1:00 AM", {1: ((1380, 1500),)}),
        ('name,opens,closes\nMill,31 Mar 2026 23:00,"April 1, 2026 1:00"', {1: ((1380, 1500),)}),
        ("name,opens,closes\nDepot,22:00,6:00\nMill,1:00,2:00", {0: ((1320, 1800),), 1: ((1500, 1560),)}),
    ],
)
def test_windows_are_read_in_their_usual_forms(cli, text, windows):
    assert read(text).rules.windows == windows


@pytest.mark.parametrize(
    "text, words",
    [
        ("name,opens,closes\nMill,8,17\nQuay,9,12", "hour of the day"),
        ("name,opens,closes\nMill,8,12:30", "hour of the day"),
        ("name,opens,closes\nMill,0.3,0.5\nQuay,0.4,0.7", "share of a day"),
        ("name,closes\nMill,46098.9792\nQuay,46099.1042", "spreadsheet's date"),
        ("name,opens,closes\nMill,12/03/2026 23:00,13/03/2026 1:00", "either way"),
        ("name,closes\nMill,03/04/2026 10:00", "either way"),
        ("name,closes\nMill,2026-03-17 10:00\nQuay,2026-03-17 10:00Z", "zone"),
        ("name,closes,address\nMill,10:00,High Street\nMill,12:00,Low Road", "different places"),
        ("name,closes,waiting time\nMill,10:00,5", '"ignore": "waiting time"'),
        ("name,delivery\nMill,yes", '"ignore": "delivery"'),
    ],
)
def test_a_doubt_is_refused(cli, text, words):
    with pytest.raises(cetabu.InputError, match=words):
        read(text)


def test_only_the_starts_window_may_run_past_midnight(cli):
    with pytest.raises(cetabu.InputError, match="30:00"):
        cetabu.solve(read("name,opens,closes\nDepot,8:00,23:00\nMill,22:00,6:00"))


def test_columns_settle_roles_and_the_summary_names_them(cli):
    problem = read("Kunde,von,gedruckt\nMill,830,6:40", columns={"earliest:hhmm": "von", "ignore": ["gedruckt"]})
    assert problem.rules.windows[1][0][0] == 510 and '"Kunde" as name, "von" as earliest (hhmm)' in problem.read_as
    for columns in ({"soonest": "von"}, {"service:unix": "von"}, {"latest": "bis"}, "von"):
        with pytest.raises(cetabu.InputError, match="column"):
            read("Kunde,von\nMill,830", columns=columns)


def test_a_solomon_table_is_a_whole_day_without_its_marker(cli):
    header = "R1\n\nVEHICLE\nNUMBER CAPACITY\n 1 200\n\nCUSTOMER\n"
    header += "CUST NO.  XCOORD.  YCOORD.  DEMAND  READY TIME  DUE DATE  SERVICE TIME\n\n"
    rows = [[0, 0, 0, 0, 0, 230, 0], [1, 3, 4, 10, 50, 60, 10], [2, 6, 8, 7, 0, 20, 10], [999, 0, 0, 0, 0, 0, 0]]
    result = cetabu.solve(read(header + lines(rows, "    "), "stops.csv"), capacity=17)
    assert (result.labels, result.departures, result.loads) == (["0", "2", "1"], [0, 20, 60], [17, 10, 0])


def test_two_customers_of_one_name_keep_their_own_windows(cli):
    text = "name,lat,lon,closes\nDepot,50,4,18:00\nSmith,50.1,4,12:00\nSmith,50,4.1,0:20\n"
    assert cetabu.solve(read(text, "stops.csv", speed=30)).labels == ["Depot", "Smith #2", "Smith #1"]


def test_a_frame_and_keywords_take_dates_across_a_change_of_the_clocks(cli):
    zone = zoneinfo.ZoneInfo("Europe/Brussels")
    night = [pd.Timestamp("2026-03-28 23:00", tz=zone), pd.Timestamp("2026-03-29 06:00", tz=zone)]
    frame = pd.DataFrame({"opens": [night[0], pd.NaT], "closes": [night[1]] * 2}, pd.Index(NAMES[:2], name="stop"))
    for result in (cetabu.solve(cetabu.read(TOWN, stops=frame)), cetabu.solve(TOWN, windows={"Depot": night})):
        assert result.windows[0] == [[23 * 60, 29 * 60]]
    result = cetabu.solve(TOWN, windows={0: (datetime.time(22), datetime.time(6)), 1: (datetime.time(1), None)})
    assert result.windows[result.tour.index(1)] == [[25 * 60, None]]


@pytest.mark.parametrize(
    "opens, options, shown",
    [
        ("2026-03-17T23:50+01:00", [], "2026-03-18 00:00+01:00"),
        ("2350", ["--column", "earliest:hhmm", "opens"], "2400"),
        ("1773734400", ["--column", "earliest:unix", "opens"], "1773735000"),
    ],
)
def test_times_come_back_in_their_own_form(cli, opens, options, shown):
    Path("costs.csv").write_text(",a,b\na,0,10\nb,10,0")
    Path("stops.csv").write_text(f"name,opens\na,{opens}")
    assert shown in cli("solve", "costs.csv", "--stops", "stops.csv", "--time-unit", "min", *options).out


def test_distance_drives_no_clock_without_a_speed_or_durations(cli):
    km = cetabu.Problem(MINUTES, NAMES, unit="km")
    with pytest.raises(cetabu.InputError, match="speed="):
        cetabu.solve(km, windows={1: (0, 99)})
    by_speed = cetabu.solve(cetabu.read(km, speed=30), minimise="finish")
    in_seconds = cetabu.Problem(MINUTES * 120, NAMES, unit="seconds")
    by_matrix = cetabu.solve(cetabu.read(km, durations=in_seconds, time_unit="minutes"), minimise="finish")
    assert by_speed.finish == by_matrix.finish == 2 * cetabu.solve(km).cost
