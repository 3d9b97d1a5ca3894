"""What a fleet's outputs hold, and that each reads back as the same plan."""

import json
from pathlib import Path
from urllib.parse import unquote_plus

import openpyxl
import pytest
from bs4 import BeautifulSoup

STOPS = """Customer,Order,Address,Lat,Lon,Window,Crates,Phone,Notes
Depot,,Mill 1,50,4,,,,
Ann,1.10,Elm 2,50.02,4,by 9:00,2,+32 2 555,Ring twice
Bob,1.1,Oak 3,50.02,4.01,,2,,
Cy,2,Ash 4,49.98,4,,1,,
"""
VANS = "Van,Shift,Crates,Break,Max stops\nidle,8:00-8:01,2,,\nA/1,8:00-12:00,2,8:02-8:03 0:10,2\nB,8:00-12:00,2,,1\n"
DAY = ["--stops", "day.csv", "--vehicles", "vans.csv", "--speed", 30, "--reload", 5]


@pytest.fixture
def day(cli):
    Path("day.csv").write_text(STOPS)
    Path("vans.csv").write_text(VANS)

    def run(command, *options):
        outcome = cli(command, *DAY, "--json", *options)
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "sol", "tour", "html", "gpx", "geojson"])
def test_each_output_is_checked_and_replanned_as_it_was(day, suffix):
    plan = day("solve", "-o", f"plan.{suffix}")
    assert day("check", "--plan", f"plan.{suffix}")["routes"] == plan["routes"]
    assert day("solve", "--initial", f"plan.{suffix}")["cost"] == plan["cost"]
    later = day("replan", "--plan", f"plan.{suffix}", "--at", "8:04")
    assert later["tour"] == plan["tour"] and later["arrivals"] == pytest.approx(plan["arrivals"], abs=0.02)


def test_vehicles_keep_their_positions_in_sol_and_tour(day):
    day("solve", "-o", "plan.sol", "-o", "plan.tour")
    assert Path("plan.sol").read_text().startswith("Route #1:\nRoute #2: ")
    nodes = Path("plan.tour").read_text().split("TOUR_SECTION")[1].split()
    assert nodes[:2] == ["1", "5"] and nodes[-4] == "6"


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "sol", "tour"])
def test_a_plan_that_serves_nothing_reads_back(day, suffix):
    options = "--may-skip", "--start-at", "13:00"
    assert day("solve", *options, "-o", f"plan.{suffix}")["routes"] == []
    assert day("check", *options, "--plan", f"plan.{suffix}")["skipped"] == [1, 2, 3]
    assert day("solve", "--initial", f"plan.{suffix}")["skipped"] == []


def test_a_drivers_sheet_is_in_words(day):
    day("solve", "-o", "plan.html")
    page = BeautifulSoup(Path("plan.html").read_text("utf-8"), "html.parser")
    assert [link["href"] for link in page.select(".fleet a")] == ["#vehicle-2", "#vehicle-3"]
    text = " ".join(" ".join(sheet.get_text(" ") for sheet in page.select(".sheet")).split())
    for words in ("by 9:00", "2 crates", "1 crate ", "Elm 2", "Ring twice", "Reload at", "Break", "list for trip 2"):
        assert words in text
    assert "50.02" not in text and page.select_one('[href="tel:+322555"]')


def test_the_workbook_has_a_sheet_for_each_vehicle(day):
    day("solve", "-o", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["Plan", "A_1", "B"]
    columns = {column[0]: column[1:] for column in zip(*book["Plan"].values, strict=True)}
    assert {"1.10", "1.1"} <= set(columns["Order"])
    assert {column[0]: column[1] for column in zip(*book["A_1"].values, strict=True)}["load"] in (1, 2)


@pytest.mark.parametrize(
    "headings, cells",
    [
        ("Street,No,Postal code,City,E-mail address", "Elm,2,1000,Gent,a@b.example"),
        ("Billing address,Billing city,Delivery address,Zip,Town", "Oak 9,Mons,Elm 2,1000,Gent"),
        ("Street,House number,ZIP,City,Address notes,IP address", "Elm,2,1000,Gent,back door,none"),
    ],
)
def test_a_map_link_holds_the_whole_address_and_nothing_else(cli, headings, cells):
    Path("costs.csv").write_text(",A,B\nA,0,1\nB,1,0\n")
    Path("day.csv").write_text(f"name,service,{headings}\nA,0\nB,1,{cells}\n")
    assert cli("solve", "costs.csv", "--stops", "day.csv", "-o", "plan.html").status == 0
    links = BeautifulSoup(Path("plan.html").read_text("utf-8"), "html.parser").select(".sheet a")
    assert [unquote_plus(link["href"]).split("destination=")[1] for link in links] == ["Elm 2, 1000, Gent"]


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_vehicle_stays_out_in_the_next_replan(day, suffix):
    day("solve", "-o", "plan.json")
    first = day("replan", "--plan", "plan.json", "--at", "7:00", "--out", "B", "--may-skip", "-o", f"later.{suffix}")
    second = day("replan", "--plan", f"later.{suffix}", "--at", "7:30", "--may-skip")
    assert (second["out"], second["skipped"]) == ([2], first["skipped"]) and len(first["skipped"]) == 1
