"""Fleets as users give them and get them back: tables, requests, VRPLIB files and the outputs."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate

# Two stops lie east of the depot and two west, and a van holds two loads.
PLACES = np.array([0, 10, 12, -10, -13])
COSTS = np.abs(PLACES[:, None] - PLACES).tolist()
BOTH_WAYS = 2 * 12 + 2 * 13
VRPLIB = f"""NAME : line
TYPE : ACVRP
DIMENSION : 5
VEHICLES : 3
CAPACITY : 2
EDGE_WEIGHT_TYPE : EXPLICIT
EDGE_WEIGHT_FORMAT : FULL_MATRIX
EDGE_WEIGHT_SECTION
{" ".join(str(cost) for row in COSTS for cost in row)}
DEMAND_SECTION
1 0
2 1
3 1
4 1
5 1
DEPOT_SECTION
1
-1
EOF
"""
STOPS = range(1, 5)
REQUESTS = {
    "vroom": {
        "vehicles": [{"id": own, "start_index": 0, "end_index": 0, "capacity": [2], "skills": [own]} for own in (7, 8)],
        "jobs": [{"id": stop, "location_index": stop, "delivery": [1], "skills": [8] * (stop == 1)} for stop in STOPS],
        "matrices": {"car": {"durations": COSTS}},
    },
    "ortools": {
        "distance_matrix": COSTS,
        "demands": [0, 1, 1, 1, 1],
        "vehicle_capacities": [2, 2],
        "num_vehicles": 2,
        "depot": 0,
    },
    "cuopt": {
        "cost_matrix_data": {"data": {"0": COSTS}},
        "fleet_data": {"vehicle_locations": [[0, 0]] * 2, "capacities": [[2, 2]]},
        "task_data": {"task_locations": list(STOPS), "demand": [[1] * 4]},
    },
    "graphhopper": {
        "vehicles": [{"vehicle_id": own, "type_id": "van", "start_address": {"location_id": "0"}} for own in "ab"],
        "vehicle_types": [{"type_id": "van", "capacity": [2]}],
        "services": [{"id": str(stop), "address": {"location_id": str(stop)}, "size": [1]} for stop in STOPS],
        "cost_matrices": [{"location_ids": list("01234"), "data": {"times": COSTS, "distances": COSTS}}],
    },
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_requests_vehicles_are_planned(name):
    result = cetabu.solve(cetabu.read(REQUESTS[name], fleet=True))
    assert (result.cost, result.status, [len(own.tour) for own in result.routes]) == (BOTH_WAYS, "optimal", [3, 3])
    assert name != "vroom" or result.routes[1].cost == 2 * 12


@pytest.mark.parametrize("name", ["vroom", "graphhopper"])
def test_a_key_of_a_vehicle_that_is_not_kept_is_refused(name):
    request = json.loads(json.dumps(REQUESTS[name]))
    request["vehicles"][1]["min_jobs"] = 3
    with pytest.raises(cetabu.InputError, match="min_jobs"):
        cetabu.read(request, fleet=True)


def test_a_vrplib_file_is_a_fleet_only_when_asked(cli):
    Path("line.vrp").write_text(VRPLIB)
    assert "--fleet" in cli("solve", "line.vrp").err
    assert cli("solve", "line.vrp", "--fleet", "-o", "line.sol").status == 0
    *routes, cost = Path("line.sol").read_text().splitlines()
    assert sorted(sorted(line.split(":")[1].split()) for line in routes)[-2:] == [["1", "2"], ["3", "4"]]
    assert cost == f"Cost {BOTH_WAYS}"


@pytest.fixture
def day(cli):
    """The command for twenty orders, which take three vans or more trips."""
    generator = np.random.default_rng(0)
    rows = [f"Shop {n},{50.8 + generator.random() / 9},{4.3 + generator.random() / 9},10," for n in range(19)]
    Path("day.csv").write_text(
        "\n".join(["name,lat,lon,demand,vehicles", "Depot,50.85,4.35,,", *rows, "=Mill,50.9,4.4,10,Red"])
    )
    Path("vans.csv").write_text(
        "name,capacity,shift,max stops\nBlue,70,8:00-16:00,\nRed,40,9:00-17:00,6\nGreen,50,8:00-16:00,\n"
    )
    return "solve", "--stops", "day.csv", "--speed", 30, "--vehicles", "vans.csv", "--reload", "10 min", "--json"


def test_every_output_shows_each_vehicle(cli, day):
    suffixes = ("csv", "xlsx", "gpx", "geojson", "html")
    done = cli(*day, *(part for own in suffixes for part in ("-o", f"plan.{own}")), "--plot", "plan.svg")
    routes = json.loads(done.out)["routes"]
    names = [own["name"] for own in routes]
    assert "=Mill" in routes[names.index("Red")]["labels"] and len(names) > 1
    assert all(max(own["loads"]) <= {"Blue": 70, "Red": 40, "Green": 50}[own["name"]] for own in routes)
    with Path("plan.csv").open() as file:
        assert list(dict.fromkeys(row["vehicle"] for row in csv.DictReader(file))) == names
    assert set(names) <= {cell for row in openpyxl.load_workbook("plan.xlsx").worksheets[0].values for cell in row}
    texts = [Path(f"plan.{own}").read_text() for own in ("gpx", "geojson", "html", "svg")] + [cli(*day[:-1]).out]
    assert all(name in text for name in names for text in texts)


@pytest.mark.parametrize("suffix", ["sol", "json", "csv"])
def test_our_own_plans_are_taken_as_initial(cli, day, suffix):
    first = json.loads(cli(*day, "-o", f"plan.{suffix}").out)
    done = cli(*day, "--initial", f"plan.{suffix}", "--time-limit", 0, "--seed", 5)
    assert json.loads(done.out)["history"][0]["cost"] == first["cost"] and "breaks a rule" not in done.err


def test_a_fleets_day_is_planned_again(cli, day):
    cli(*day, "-o", "plan.json")
    done = cli(*day, "--initial", "plan.json", "--done", "Shop 3", "--done", "Shop 4", "--start-at", "11:00")
    result = json.loads(done.out)
    assert len(set(result["labels"])) == 19 and "Shop 3" not in result["labels"]
    assert len({own["departures"][0] for own in result["routes"]}) == 1


def test_lines_with_open_ends_share_jobs_in_families():
    changeovers = 10 * (1 - np.eye(3, dtype=int))
    jobs = {f"job {number}": number % 2 + 1 for number in range(20)}
    result = cetabu.solve(
        changeovers, places=jobs, start=0, closed=False, vehicles=2, service=dict.fromkeys(jobs, 5), minimise="finish"
    )
    assert (result.objective, result.cost, [len(own.tour) for own in result.routes]) == (60, 20, [11, 11])


def test_one_van_with_reloads_serves_a_day_too_large_to_prove():
    result = cetabu.solve(generate("road", 41), reload=0, capacity=10, deliveries=[0] + [1] * 40)
    assert (
        sorted(filter(None, result.tour)) == list(range(1, 41))
        and result.tour.count(0) >= 4
        and max(result.loads) <= 10
    )


@pytest.mark.parametrize(
    "rules, error, message",
    [
        ({"vehicles": 2, "capacity": 1, "deliveries": [0, 1, 1, 1, 1]}, cetabu.NoTourError, "4 vehicles.*reload"),
        ({"vehicles": 2, "minimise": len}, cetabu.InputError, "cannot be combined"),
        ({"vehicles": 201}, cetabu.InputError, "1 to 200"),
        ({"vehicles": [{"capcity": 3}]}, cetabu.InputError, 'Is it "capacity"'),
        ({"vehicles": 2, "allowed": {1: ["Red"]}}, cetabu.InputError, "Red"),
    ],
)
def test_what_cannot_be_planned_is_named(rules, error, message):
    with pytest.raises(error, match=message):
        cetabu.solve(COSTS, **rules)


def test_titles_remarks_and_totals_are_no_vehicles_and_no_stops(cli):
    Path("day.csv").write_text("name,x,y,demand\nDepot,0,1,\nA,3,1,5\nB,-4,1,5\nTotal,-1,3,10\n")
    Path("vans.csv").write_text("Our vans,,,\nname,capacity,Remarks,\nBlue,5,new,\nRed,5,,\nTotal,10,,\n")
    result = json.loads(cli("solve", "--stops", "day.csv", "--vehicles", "vans.csv", "--json").out)
    assert (result["cost"], [own["name"] for own in result["routes"]]) == (14, ["Blue", "Red"])


@pytest.mark.parametrize("footnote", ["Source: the garage", "```", "all vans are back by five,"])
def test_a_footnote_is_no_vehicle_without_limits(cli, footnote):
    Path("day.csv").write_text("name,x,y,demand\nDepot,0,1,\nA,3,1,5\nB,-4,1,5\n")
    Path("vans.csv").write_text(f"name,capacity\nBlue,5\nRed,5\n{footnote}\n")
    status, _, err = cli("solve", "--stops", "day.csv", "--vehicles", "vans.csv")
    assert status == 2 and "row 4" in err and "footnote" in err


def test_a_vehicle_that_alone_has_no_capacity_earns_a_warning():
    with pytest.warns(UserWarning, match='"Red" has no capacity'):
        cetabu.solve([[0, 1], [1, 0]], deliveries={1: 9}, vehicles=[{"capacity": 5}, {"name": "Red"}])
