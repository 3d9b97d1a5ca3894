"""Requests for one vehicle, in each solver's own words."""

import copy
import json

import pytest

import cetabu_gpu as cetabu
from tests.io.formats import parse

ROWS = [[0, 31, 12, 75], [18, 0, 52, 39], [47, 58, 0, 14], [69, 41, 33, 0]]
# In each, stop 1 closes at 40, and a load goes from stop 3 to stop 2.
REQUESTS = {
    "vroom": {
        "vehicles": [{"id": 1, "start_index": 0, "end_index": 0, "capacity": [4]}],
        "jobs": [{"id": 1, "location_index": 1, "time_windows": [[0, 40]], "service": 5}],
        "shipments": [
            {"amount": [3], "pickup": {"id": 3, "location_index": 3}, "delivery": {"id": 2, "location_index": 2}}
        ],
        "matrices": {"car": {"durations": ROWS}},
    },
    "ortools": {
        "time_matrix": ROWS,
        "time_windows": [[0, 0], [0, 40], [0, 500], [0, 500]],
        "service_times": [0, 5, 0, 0],
        "pickups_deliveries": [[3, 2]],
        "demands": [0, 0, -3, 3],
        "vehicle_capacities": [4],
    },
    "cuopt": {
        "cost_matrix_data": {"data": {"0": ROWS}},
        "fleet_data": {"vehicle_locations": [[0, 0]], "capacities": [[4]]},
        "task_data": {
            "task_locations": [3, 1, 2],
            "task_time_windows": [[0, 500], [0, 40], [0, 500]],
            "service_times": [0, 5, 0],
            "demand": [[3, 0, -3]],
            "pickup_and_delivery_pairs": [[0, 2]],
        },
    },
    "graphhopper": {
        "vehicles": [{"vehicle_id": "van", "type_id": "small", "start_address": {"location_id": "a"}}],
        "vehicle_types": [{"type_id": "small", "capacity": [4]}],
        "services": [{"id": "1", "address": {"location_id": "b"}, "duration": 5, "time_windows": [{"latest": 40}]}],
        "shipments": [
            {
                "id": "s",
                "size": [3],
                "pickup": {"address": {"location_id": "d"}},
                "delivery": {"address": {"location_id": "c"}},
            }
        ],
        "cost_matrices": [{"location_ids": ["a", "b", "c", "d"], "data": {"times": ROWS}}],
    },
}
MATRIX_HOLDERS = ("matrices", "data", "cost_matrices", "address", "start_address")


def paths(value, path=()):
    yield path, value
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, child in children if value is not ROWS else ():
        yield from paths(child, (*path, key))


def changed(request, path, value):
    holder = request = copy.deepcopy(request)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return json.dumps(request)


@pytest.mark.parametrize("name", REQUESTS)
def test_the_same_day_is_read_from_each(name):
    result = cetabu.solve(parse(json.dumps(REQUESTS[name])))
    assert (result.cost, result.finish, result.loads) == (150, 155, [0, 0, 3, 0])


@pytest.mark.parametrize("name", REQUESTS)
def test_an_unknown_key_is_named_wherever_it_stands(name):
    objects = [path for path, value in paths(REQUESTS[name]) if isinstance(value, dict)]
    for path in (path for path in objects if not set(path) & set(MATRIX_HOLDERS)):
        with pytest.raises(cetabu.InputError, match="longest_wait"):
            parse(changed(REQUESTS[name], (*path, "longest_wait"), 5))


@pytest.mark.parametrize("name", REQUESTS)
def test_a_value_of_the_wrong_kind_never_gives_a_traceback(name):
    refusals = 0
    for path, _ in list(paths(REQUESTS[name]))[1:]:
        for value in ("x", -1, [], [[]], {"a": 1}, None, True):
            try:
                parse(changed(REQUESTS[name], path, value))
            except cetabu.InputError:
                refusals += 1
    assert refusals > 50


def test_a_priority_outweighs_any_number_of_stops():
    jobs = [{"id": stop, "location_index": stop, "delivery": [2 if stop == 1 else 1]} for stop in (1, 2, 3)]
    jobs[0]["priority"] = 1
    request = REQUESTS["vroom"] | {"jobs": jobs, "shipments": []}
    problem = parse(changed(request, ("vehicles", 0, "capacity"), [2]))
    assert cetabu.solve(problem, optional=True).skipped_labels == ["2", "3"]


def test_a_replys_durations_drive_the_clock_whatever_is_minimised():
    reply = json.dumps({"code": "Ok", "durations": ROWS, "distances": [[1000 * time for time in row] for row in ROWS]})
    problem = parse(reply, value="distances")
    assert cetabu.solve(problem, windows={1: (0, "40 s")}).arrivals[1] == 31
    assert cetabu.solve(problem, "paper-a").finish is None
