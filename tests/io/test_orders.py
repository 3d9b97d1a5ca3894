"""Orders at places, a day that changes, and what people type."""

import io
import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import cetabu_gpu as cetabu

CHANGEOVERS = ",A,B,C\nA,2,10,30\nB,20,3,10\nC,10,40,4\n"
MINUTES = ",Depot,Mill,Yard,Shop\nDepot,0,10,20,30\nMill,15,0,10,25\nYard,25,15,0,10\nShop,10,30,20,0\n"


def day(stops, **options):
    return cetabu.read(io.StringIO(MINUTES), stops=io.StringIO(stops), time_unit="minutes", **options)


@pytest.mark.parametrize("diagonal, between", [(2, 2), (0, 0), (9999, 0), (np.inf, 0)])
def test_the_diagonal_counts_between_two_stops_at_a_place_unless_it_is_a_marker(diagonal, between):
    costs = np.array([[diagonal, 10, 30], [20, diagonal, 10], [10, 40, diagonal]])
    places = {"a": 0, "b": 1, "c": 0, "d": 1, "e": 2}

    def cost(order):
        arcs = itertools.pairwise(places[stop] for stop in order)
        return sum(between if tail == head else costs[tail, head] for tail, head in arcs)

    result = cetabu.solve(costs, places=places, closed=False)
    assert result.cost == cost(result.labels) == min(map(cost, itertools.permutations(places)))
    assert result.places == list(places.values())


def test_the_start_may_be_a_node_and_nodes_without_an_order_are_not_visited():
    result = cetabu.solve(cetabu.read(io.StringIO(MINUTES)), places={"x": "Yard", "y": "Yard"}, start="Depot")
    assert (result.labels[0], set(result.labels), result.cost) == ("Depot", {"Depot", "x", "y"}, 45)


def test_each_job_keeps_its_own_due_date(cli):
    Path("setups.csv").write_text(CHANGEOVERS)
    Path("jobs.csv").write_text("job,family,run time,due\nJ1,A,10,10\nJ2,A,10,100\nJ3,B,10,15\nJ4,B,10,100\n")
    arguments = ["solve", "setups.csv", "--stops", "jobs.csv", "--open", "--minimise", "lateness"]
    status, out, err = cli(*arguments)
    assert status == 0 and "Objective 5 " in out and "with the diagonal as the cost" in out
    assert "--finish-in-window" in err


def test_two_parcels_for_one_customer_both_weigh():
    problem = day("order,customer,Weight (kg)\n1001,Mill,60\n1002,Mill,50\n")
    with pytest.raises(cetabu.NoTourError, match="come to 110"):
        cetabu.solve(problem, start="Depot", capacity=100)


def test_a_repeated_row_that_is_no_further_window_is_refused_with_the_keyword():
    with pytest.raises(cetabu.InputError, match=r'columns=\{"place": "name"\}'):
        day("name,window\nMill,8:00-12:00\nMill,9:00-13:00\n")


def test_a_replan_starts_at_a_done_stop_and_keeps_its_pickups_aboard():
    problem = day("name,window,service,pickup\nDepot,8:00-17:00,,\nMill,8:00-9:00,15,7\nYard,,5,1\nShop,,5,2\n")
    result = cetabu.solve(problem, start="Mill", end="Depot", start_at="11:00", done=["Mill"], capacity=10)
    assert result.labels == ["Mill", "Yard", "Shop", "Depot"] and result.tour == [1, 2, 3, 0]
    assert (result.departures[0], result.loads, result.time_unit) == (660, [7, 8, 10, 10], "minutes")


def test_a_day_without_a_start_warns():
    with pytest.warns(UserWarning, match="start_at="):
        cetabu.solve(day("name,window\nMill,9:00-12:00\n"))


def test_an_earlier_plan_is_fitted_to_todays_stops(cli):
    Path("minutes.csv").write_text(MINUTES)
    Path("old.json").write_text(json.dumps({"tour": [0, 1, 2, 3], "labels": ["Depot", "Gone", "Mill", "Shop"]}))
    status, _, err = cli("solve", "minutes.csv", "--initial", "old.json")
    assert status == 0 and "passed over 1 stops that are gone, and inserted 1 new" in err


@pytest.mark.parametrize(
    "typed, window",
    [
        ("9-12", (540, 720)),
        ("2-4pm", (840, 960)),
        ("before 12:00", (-np.inf, 720)),
        ("by 8:30", (-np.inf, 510)),
        ("after 14:00", (840, np.inf)),
        ("10.00-14.00", (600, 840)),
    ],
)
def test_windows_as_people_type_them(typed, window):
    assert day(f"name,window\nDepot,8:00-17:00\nMill,{typed}\n").rules.windows[1] == (window,)


def test_all_faults_of_a_sheet_come_in_one_run():
    with pytest.raises(cetabu.InputError) as error:
        day("name,window,service\nDepot,8:00-17:00,\nMill,AM,5\nYard,9:00-10:00,soon\nShop,11:00-10:00,5\n")
    assert all(text in str(error.value) for text in ('"AM"', '"soon"', '"11:00-10:00"'))


def test_a_capacity_names_the_column_that_may_hold_the_loads():
    with pytest.raises(cetabu.InputError, match="crates"):
        cetabu.solve(day("name,crates\nMill,3\nYard,4\n"), capacity=5)


def test_read_takes_a_dict_and_minimize_is_minimise():
    problem = cetabu.read({"durations": [[0, 1, 5], [5, 0, 1], [1, 5, 0]]})
    assert cetabu.solve(problem, minimize="finish").finish == 3
