"""Vehicle lists as people have them, and what they mean beside a stop list."""

import json
from pathlib import Path

import openpyxl
import pytest

import cetabu_gpu as cetabu

# Two arms of 3 and 4, with a near and a far stop on each. One route costs 6 + 10 + 8, and two 12 + 16.
STOPS = "name,x,y,{}\nBase,0,0,{}\nnear east,3,0,{}\neast,6,0,{}\nnear north,0,4,{}\nnorth,0,8,{}\n"
ONE_ROUTE = 24
TWO_ROUTES = 28
LOADED = STOPS.format("Weight (kg),Crates", ",", *["400,1"] * 4)


@pytest.fixture
def plan(cli):
    def solve(stops, vehicles, *options, status=0):
        Path("stops.csv").write_text(stops)
        Path("vans.csv").write_text(vehicles)
        outcome = cli("solve", "--stops", "stops.csv", "--vehicles", "vans.csv", "--json", *options)
        assert outcome.status == status, outcome.err
        return outcome.err if status else json.loads(outcome.out)

    return solve


def served(result):
    return {route["name"]: sorted(set(route["labels"][1:])) for route in result["routes"]}


@pytest.mark.parametrize(
    "vehicles",
    [
        "vehicle_id,Capacity (kg)\na,800\nb,800\n",
        "Our fleet\n\nVan;Payload (t);Make\na;0,8;Ford\nb;0,8;Fiat\nTotal;1,6;\n",
        "Type,Max kg,Count\nsmall,800,2\nbroken,9000,0\n",
        "van\tcapacity\tavailable\na\t800 kg\tyes\nb\t800 kg\tyes\nc\t9000 kg\tno\n",
        "van,Crates,Max kg\na,2,9000\nb,2,9000\n",
        "van,Max kg,Max crates,Max volume\na,9000,2,1\nb,9000,2,1\n",
        "van,max_capacity\n,kg\na,800\nb,800\n",
    ],
)
def test_each_capacity_meets_its_own_load(plan, vehicles):
    result = plan(LOADED, vehicles)
    assert (result["cost"], len(result["vehicles"])) == (TWO_ROUTES, 2)
    assert any("Paired" in note for note in result["notes"])


def test_capacities_without_headings_follow_the_order_of_the_option(plan):
    columns = ["--column", "delivery", "Crates", "--column", "delivery", "Weight (kg)"]
    assert plan(LOADED, "van,capacity\na,2; 9000\nb,2; 9000\n", *columns)["cost"] == TWO_ROUTES


@pytest.mark.parametrize(
    "vehicles, cause",
    [
        ("van,Pallet capacity\na,4\n", 'row 2: none of its capacities, "Pallet capacity", is known to be for "Weight'),
        ("van,capacity\na,800\nb,lots\n", 'vans.csv, row 3, column "capacity": "lots" is not a number'),
        ("van,Max kg,Crates\na,800,\nb,800,2\n", 'row 2, column "Crates": it needs a number'),
        ("van,Max kg,Cost per km\na,800,1\nb,800,\n", 'row 3, column "Cost per km": it needs a number'),
        ("van,Max stops\na,many\n", 'row 2, column "Max stops"'),
        ("van,Overtime rate\na,12\n", 'column "Overtime rate": "Overtime rate" is no key'),
        ("van,Return to depot\na,no\n", "all vehicles return, or none"),
        ("van,break\na,12:00-13:00\n", "needs its length"),
    ],
)
def test_a_fault_is_named_by_file_row_and_column(plan, vehicles, cause):
    assert cause in plan(LOADED, vehicles, status=2)


@pytest.mark.parametrize(
    "columns",
    [
        "shift,break\na,8:00-9:00,8:05-8:10 0:30",
        "Start,End,Break\na,8:00,9:00,30 min between 8:05 and 8:10",
        "Shift start,Shift end,Break from,Break until,Break length (min)\na,8am,9am,8:05,8:10,30",
    ],
)
def test_shifts_and_breaks_in_their_usual_forms(plan, columns):
    result = plan(STOPS.format("service", 0, 0, 0, 0, 0), f"van,{columns}\n", "--time-unit", "minutes")
    assert result["finish"] == 8 * 60 + ONE_ROUTE + 30


@pytest.mark.parametrize(
    "column, cells, vehicles",
    [
        ("Assigned to", ("", "a", "A", "b", "b"), "van\na\nb\n"),
        ("Needs", ("", "bike", "bike", "truck", "truck"), "van,type\na,bike\nb,truck\n"),
        ("Chilled,Lift", (",", "yes,", "x,no", ",yes", "no,yes"), "van,Chilled,Lift\na,yes,no\nb,no,yes\n"),
        ("Skills", ("", "gas", "gas; roof", "wire", "wire"), "van,skills\na,roof; gas\nb,wire\n"),
    ],
)
def test_names_types_and_skills_pin_the_stops(plan, column, cells, vehicles):
    result = plan(STOPS.format(column, *cells), vehicles)
    assert served(result) == {"a": ["east", "near east"], "b": ["near north", "north"]}


def test_a_misspelt_vehicle_is_refused(plan):
    assert '"c" is no vehicle' in plan(STOPS.format("Who", "", "a", "a", "b", "c"), "van\na\nb\n", status=2)


def test_marked_depots_are_starts_and_never_customers(plan):
    stops = STOPS.format("type", "customer", "customer", "depot", "customer", "Depot")
    assert served(plan(stops, "van,depot\na,east\n")) == {"a": ["Base", "near east", "near north"]}
    assert "several depots" in plan(stops, "van\na\n", status=2)


def test_a_type_tells_pickups_and_shipments(plan):
    cells = ",,", "5,delivery,1", "5,delivery,2", "5,pickup,3", "5,pickup,4"
    assert plan(STOPS.format("demand,kind,order", *cells), "van,capacity\na,10\n")["loads"] == [10, 5, 0, 5, 10]
    cells = ",,", "5,delivery,1", "5,delivery,2", "5,pickup,1", "5,pickup,2"
    assert plan(STOPS.format("demand,kind,order", *cells), "van,capacity\na,10\n")["loads"] == [0, 5, 10, 5, 0]


def test_a_depot_may_be_given_by_coordinates(plan):
    result = plan("name,x,y,demand\nnorth,0,8,1\neast,6,0,1\n", "van,x,y,capacity,speed\na,0,0,5,30\n")
    assert (result["cost"], result["finish"], result["labels"][0]) == (ONE_ROUTE, 2 * ONE_ROUTE, "depot")


def test_speeds_rates_and_ranges(plan):
    stops = STOPS.format("service", 0, 0, 0, 0, 0)
    vehicles = "van,Speed (km/h),Cost per km,Max km\nbike,15,0.1,{}\nvan,60,1,\n"
    result = plan(stops, vehicles.format(24))
    assert (result["cost"], result["finish"]) == (pytest.approx(2.4), 4 * ONE_ROUTE)
    assert served(plan(stops, vehicles.format(12)))["bike"] == ["east", "near east"]


def test_one_workbook_holds_stops_vehicles_and_their_matrices(cli):
    book = openpyxl.Workbook()
    sheets = {
        "Changeovers": [["", "A", "B"], ["A", 1, 30], ["B", 30, 1]],
        "Jobs": [["job", "product", "run time"], ["J1", "A", 10], ["J2", "B", 10]],
        "Lines": [["line", "start", "costs"], ["old", "A", None], ["new", "A", "Quick"]],
        "Quick": [["", "A", "B"], ["A", 1, 3], ["B", 3, 1]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("day.xlsx")
    options = ["solve", "day.xlsx", "--sheet", "Changeovers", "--stops", "day.xlsx", "--open", "--json"]
    for vehicles in ("Lines", "day.xlsx"):
        outcome = cli(*options, "--vehicles", vehicles)
        assert json.loads(outcome.out)["cost"] == 1 + 3, outcome.err
    assert '--vehicles "Lines"' in cli(*options).err


def test_python_reads_the_lists_alike(tmp_path):
    (stops := tmp_path / "stops.csv").write_text(LOADED)
    (vans := tmp_path / "vans.csv").write_text('van,Crates,Max kg\na,2,"9,000"\nb,2,"9,000"\n')
    assert cetabu.solve(cetabu.read(stops, stops=stops, decimal="."), vehicles=vans).cost == TWO_ROUTES


@pytest.mark.parametrize("key, hint", [("max_stop", "max_stops"), ("maxStops", "max_stops"), ("max_wait", None)])
def test_a_hint_mends_a_slip_and_never_the_meaning(key, hint):
    with pytest.raises(cetabu.InputError, match=f'Is it "{hint}"' if hint else "The keys are"):
        cetabu.solve([[0, 1], [1, 0]], vehicles=[{key: 1}])
