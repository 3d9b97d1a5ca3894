"""Fleets in requests and in benchmark files. Two stops lie 10 from the depot, and 50 from each other."""

import io
import json

import pytest

import cetabu_gpu as cetabu

ARMS = [[0, 10, 10], [10, 0, 50], [10, 50, 0]]
APART = 40
TOGETHER = 70
POINTS = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\n# a comment\nNODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4\n"


def solve(given, **options):
    return cetabu.solve(cetabu.read(io.StringIO(given) if isinstance(given, str) else given, fleet=True, **options))


def vroom(*vehicles, **job):
    jobs = [{"id": place, "location_index": place, **job} for place in (1, 2)]
    return {"vehicles": list(vehicles), "jobs": jobs, "matrices": {"car": {"durations": ARMS}}}


def cuopt(tasks=(), **fleet):
    return {
        "cost_matrix_data": {"data": {"0": ARMS, "1": [[cost / 10 for cost in row] for row in ARMS]}},
        "cost_waypoint_graph_data": {"waypoint_graph": None},
        "fleet_data": {"vehicle_locations": [[0, 0], [0, 0]], **fleet},
        "task_data": {"task_locations": [1, 2], **dict(tasks)},
    }


def graphhopper(vehicle=(), kind=(), size=0, **others):
    start = {"start_address": {"location_id": "d"}}
    return {
        "vehicles": [{"vehicle_id": "a", "type_id": "t", **start}, {"vehicle_id": "b", **start, **dict(vehicle)}],
        "vehicle_types": [{"type_id": "t", "profile": "truck", "capacity": [9], **dict(kind)}],
        "services": [{"id": name, "size": [size], "address": {"location_id": name}} for name in "xy"],
        "cost_matrices": [{"location_ids": ["d", "x", "y"], "data": {"times": ARMS}}],
        **others,
    }


CLOSED = {"id": 7, "start_index": 0, "end_index": 0, "description": "old van"}
PAUSES = [{"time_windows": [[40, 45]], "service": 5}, {"time_windows": [[5, 9]], "service": 5}]


@pytest.mark.parametrize(
    "request_, cost",
    [
        (vroom(CLOSED | {"breaks": PAUSES}), TOGETHER),
        (vroom({"id": 1, "end_index": 0, "breaks": PAUSES[1:]}, time_windows=[[20, 90]]), 60),
        (vroom(CLOSED | {"time_window": [0, 75], "breaks": [{"service": 5}]}), TOGETHER),
        (vroom(CLOSED | {"speed_factor": 2}, CLOSED | {"id": 8, "costs": {"per_hour": 7200}}), TOGETHER / 2),
        (cuopt(), TOGETHER),
        (cuopt(min_vehicles=2), APART),
        (cuopt(vehicle_max_times=[69, 69]), APART),
        (cuopt(vehicle_fixed_costs=[1, 1]), APART),
        (cuopt(vehicle_types=[0, 1]), TOGETHER / 10),
        (cuopt({"prizes": [25, 5]}), 20),
        (
            cuopt(
                vehicle_time_windows=[[0, 72]] * 2,
                vehicle_break_time_windows=[[[1, 2]] * 2],
                vehicle_break_durations=[[5, 5]],
            ),
            APART,
        ),
        (graphhopper(), APART),
        (graphhopper(size=1), TOGETHER),
        (graphhopper(kind={"cost_per_activation": 31}), TOGETHER),
        (graphhopper({"latest_end": 24, "break": {"earliest": 1, "latest": 2, "duration": 5}}), TOGETHER),
        (
            graphhopper(objectives=[{"type": "min", "value": value} for value in ("vehicles", "transport_time")]),
            TOGETHER,
        ),
    ],
)
def test_a_request_means_what_its_format_says(request_, cost):
    result = solve(request_)
    assert (result.cost, result.status) == (cost, "optimal")


@pytest.mark.parametrize(
    "request_, cause",
    [
        (graphhopper({"type_id": "lorry"}), '"lorry" is none of the vehicle_types'),
        (graphhopper({"end_address": {"location_id": "x"}, "move_to_end_address": True}), "move_to_end_address"),
        (graphhopper({"earliest_start": 5}, objectives=[{"type": "min-max", "value": "completion_time"}]), "own start"),
        (
            cuopt(vehicle_break_locations=[1]),
            'it has "vehicle_break_locations", which cetabu cannot honour. Take it out',
        ),
        ("TYPE: MDVRP\nVEHICLES: 2\n" + POINTS + "VEHICLES_DEPOT_SECTION\n1 1\n", "each of the 2 vehicles"),
        ("1 1 1 2\n0 9\n0 9\n0 0 0 0 0 0 0\n1 3 4 0 1 1 2 1 2\n", "several days"),
        ("1 9 1\n0 0 0 0 0 99 0 0 0\n1 3 0 4 0 99 0 0 2\n2 3 4 -5 0 99 0 1 0\n", "opposite demands"),
    ],
)
def test_the_rest_is_refused_by_name(request_, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        solve(request_)


def test_vroom_keeps_its_ids_and_shows_unix_times(cli, tmp_path):
    request = vroom(CLOSED | {"time_window": [1_800_000_000, 1_800_009_000]})
    (tmp_path / "day.json").write_text(json.dumps(request))
    shown = cli("solve", "day.json", "--fleet").out
    assert "Vehicle  7," in shown and "2027-01-15 08:01:10" in shown
    assert cetabu.solve(cetabu.read(request, fleet=True), allowed={1: ["old van"]}).finish == 1_800_000_000 + TOGETHER


def test_a_fleets_key_names_the_option():
    with pytest.raises(cetabu.InputError, match="fleet=True"):
        cetabu.read(cuopt(vehicle_locations=[[0, 0]], vehicle_max_times=[9]))


SARTORI = "NAME: s\nTYPE: PDPTW\nSIZE: 3\nCAPACITY: 9\nNODES\n0 41 2 0 0 99 0 0 0\n1 41 3 4 0 99 0 0 2\n"
SARTORI += "2 42 3 -4 0 99 0 1 0\nEDGES\n0 3 1\n1 0 4\n5 1 0\nEOF\n"
SOLOMON = "S\nVEHICLE\nNUMBER CAPACITY\n2 9\nCUSTOMER\nCUST NO. X Y DEMAND READY DUE SERVICE\n"
DEMANDS = "DEMAND_SECTION\n1 0\n2 5\n3 5\n"


@pytest.mark.parametrize(
    "text, objective",
    [
        (SOLOMON + "0 0 0 0 0 99 0\n1 3 0 5 0 99 1\n2 3 4 5 0 99 1\n", 16),
        ("1 9 1\n0 0 0 0 0 99 0 0 0\n1 3 0 4 0 99 0 0 2\n2 3 4 -4 0 99 0 1 0\n", 12),
        (SARTORI, 12),
        ("2 1 2 2\n0 9\n0 9\n1 3 0 0 1 1 1 1\n2 3 4 0 1 1 1 2\n3 0 0 0 0 0 0\n4 3 5 0 0 0 0\n", 20),
        ("TYPE: TSP\nSALESMEN: 2\n" + POINTS, 16),
        ("TYPE: CVRP\nVEHICLES: 2\nVEHICLES_MAX_DURATION: 11\n" + POINTS, 16),
        (
            "TYPE: HFVRP\nVEHICLES: 2\n"
            + POINTS
            + DEMANDS
            + "CAPACITY_SECTION\n1 5\n2 10\nVEHICLES_FIXED_COST_SECTION\n1 0\n2 7\n",
            19,
        ),
        ("VEHICLES: 2\n" + POINTS + "VEHICLES_UNIT_DISTANCE_COST_SECTION\n1 3\n2 2\n", 24),
        ("VEHICLES: 2\n" + POINTS + "VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2\n2 3\n", 16),
        ("VEHICLES: 1\n" + POINTS + "PRIZE_SECTION\n1 0\n2 0\n3 5\n", 11),
        ("VEHICLES: 1\n" + POINTS + "MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 2 3\n", 6),
        ("VEHICLES: 1\n" + POINTS + "VEHICLES_DEPOT_SECTION\n1 2\nDEPOT_SECTION\n1\n2\n", 8),
    ],
)
def test_a_benchmark_file_means_what_its_layout_says(text, objective):
    assert solve(text).objective == objective


def test_vehicles_take_the_place_of_a_number_that_a_file_lacks():
    problem = cetabu.read(io.StringIO("TYPE: CVRP\nCAPACITY: 9\n" + POINTS + DEMANDS), fleet=True)
    assert cetabu.solve(problem, vehicles=2).vehicles == ["vehicle 1", "vehicle 2"]
    with pytest.raises(cetabu.NoTourError):
        cetabu.solve(problem, vehicles=1)


@pytest.mark.parametrize("rounding, cost", [(None, 3), ("nearest", 3), ("dimacs", 3.1), ("exact", 10**0.5)])
def test_rounding(rounding, cost):
    assert cetabu.read(io.StringIO(POINTS.replace("3 3 4", "3 3 1")), rounding=rounding).costs[0, 2] == cost
