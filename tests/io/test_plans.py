"""What people get: the page in a real browser, the workbook, and the other files of a plan."""

import csv
import datetime
import html
import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest

import cetabu_gpu as cetabu
from tests.support import require

HOSTILE = ["=1+1", "</script><script>document.title='hit'</script>", "bell\x07here"]
PROBE = """<script>addEventListener("load", () => { document.body.dataset.probe = JSON.stringify({
    title: document.title,
    overflow: document.documentElement.scrollWidth - innerWidth,
    loaded: performance.getEntriesByType("resource").length + document.querySelectorAll("image[href]").length,
    stops: document.querySelectorAll(".stop").length,
    bars: [...document.querySelectorAll(".work")].filter(bar => bar.offsetWidth).length,
    late: document.querySelectorAll(".job.late").length,
    text: document.body.innerText})})</script></body>"""


@pytest.fixture
def solve_day(cli):
    with Path("day.csv").open("w", newline="") as file:
        rows = [
            ["name", "lat", "lon", "window", "service (min)", "notes"],
            ["Depot", 50.85, 4.35, "8:00-17:00", "", ""],
        ]
        rows += [[text, 50.86 + n / 99, 4.36 + n * n / 99, "9:00-12:00", 10, text] for n, text in enumerate(HOSTILE)]
        csv.writer(file).writerows(rows)

    def solve(*options):
        outcome = cli("solve", "--stops", "day.csv", "--speed", 30, *options)
        assert outcome.status == 0, outcome.err
        return outcome.out

    return solve


def in_a_browser(page, width):
    require(shutil.which("chromium"), "chromium")
    Path("probed.html").write_text(Path(page).read_text("utf-8").replace("</body>", PROBE), "utf-8")
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command += ["--user-data-dir=profile", f"--window-size={width},900", "--dump-dom"]
    done = subprocess.run([*command, Path("probed.html").resolve().as_uri()], capture_output=True, timeout=120)
    return json.loads(html.unescape(re.search('data-probe="([^"]*)"', done.stdout.decode())[1]))


@pytest.mark.parametrize("width", [500, 1280])
def test_the_page_fits_loads_nothing_and_keeps_text_as_text(solve_day, width):
    solve_day("-o", "plan.html")
    seen = in_a_browser("plan.html", width)
    assert seen["title"] != "hit" and seen["overflow"] <= 0 and (seen["loaded"], seen["stops"]) == (0, 4)
    assert HOSTILE[1] in seen["text"] and "=1+1" in seen["text"]
    assert "destination=50.850000%2C4.350000" in Path("plan.html").read_text("utf-8")


def test_a_machine_gets_a_gantt_chart(cli):
    Path("setups.csv").write_text(",A,B\nA,2,10\nB,20,3\n")
    Path("jobs.csv").write_text("job,family,run time,due\nJ1,A,10,10\nJ2,A,10,100\nJ3,B,10,15\n")
    cli(*["solve", "setups.csv", "--stops", "jobs.csv", "--open", "--minimise", "lateness", "-o", "plan.html"])
    seen = in_a_browser("plan.html", 1280)
    assert (seen["bars"], seen["late"]) == (3, 1)


def test_the_workbook_has_real_times_and_no_formula(solve_day):
    solve_day("-o", "plan.xlsx")
    header, *rows = openpyxl.load_workbook("plan.xlsx").worksheets[0].iter_rows()
    first = {heading.value: cell.value for heading, cell in zip(header, rows[0], strict=True)}
    assert first["arrival"] in (datetime.time(8), datetime.timedelta(hours=8)) and first["leg_cost"] == 0
    assert {cell.data_type for row in rows for cell in row if cell.value == "=1+1"} == {"s"}


def test_the_csv_ends_with_the_users_columns_and_only_the_terminal_rounds(solve_day):
    out = solve_day("-o", "plan.csv")
    with Path("plan.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[-1] == "notes" and "'=1+1" in [row["notes"] for row in rows]
    assert f"Cost     {float(rows[-1]['running_total']):.2f} km" in out and len(rows[-1]["running_total"]) > 10


@pytest.mark.parametrize("option, name", [("--plot", "plan.svg"), ("-o", "plan.gpx")])
def test_a_control_character_leaves_xml_well_formed(solve_day, option, name):
    solve_day(option, name)
    assert len(ElementTree.parse(name).getroot())


def test_a_line_is_cut_at_the_antimeridian(cli):
    Path("isles.csv").write_text("name,lat,lon\nA,-17,179\nB,-17,181\nC,-18,179.5\n")
    cli("solve", "isles.csv", "-o", "plan.geojson")
    line = json.loads(Path("plan.geojson").read_text())["features"][-1]["geometry"]
    assert len(line["coordinates"]) == 3 and all(abs(x) <= 180 for part in line["coordinates"] for x, _ in part)


def test_gpx_times_are_in_utc(cli):
    Path("day.csv").write_text("name,lat,lon,opens\nA,50,4,2026-03-17T08:00:00+02:00\nB,50.1,4,\n")
    cli("solve", "--stops", "day.csv", "--speed", 30, "-o", "plan.gpx")
    assert "<time>2026-03-17T06:00:00Z</time>" in Path("plan.gpx").read_text()


def test_the_timetable_as_a_frame():
    frame = cetabu.solve([[0, 1, 5], [5, 0, 1], [1, 5, 0]], windows={1: (4, 9)}).to_frame()
    assert frame["arrival"].tolist() == [0, 1, 5, 6] and frame["index"].tolist() == [0, 1, 2, 0]


def test_kilometres_are_not_shown_as_times(cli):
    Path("day.csv").write_text("name,lat,lon,demand\nDepot,50,4,\nA,50.1,4,6\nB,50,4.1,6\n")
    out = cli("solve", "--stops", "day.csv", "--capacity", 10, "--reload", 20, "-o", "plan.html").out
    assert "Load" in out and "Finish" not in out and "Arrival" not in out
    assert "Done at" not in Path("plan.html").read_text("utf-8")
