"""One random problem in every form and layout, with noise. The reader gives that problem or refuses."""

import csv
import io
import json
import math
import random
import re

import numpy as np
import pytest
from scipy.io import savemat

import cetabu_gpu as cetabu
from tests.io.formats import NAMES, ods, parse, saved, tsplib, workbook, xls

TITLES = ["Travel times", "Plant 2", "Week 14 export", "2026-01-31", "How long to drive"]
CELLS = [
    str,
    lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}",
    "{} s".format,
    lambda s: f"{s // 60} min {s % 60} sec",
]


def draw_problem(dice):
    size = dice.randint(3, 7)
    names = dice.choice([dice.sample(NAMES, size), [str(n) for n in dice.sample(range(100, 999), size)]])
    highest = dice.choice([9, 99, 9000])
    costs = [[0 if i == j else dice.randint(1, highest) for j in range(size)] for i in range(size)]
    if dice.random() < 0.3:
        costs[1][2] = math.inf
    return names, costs


def shuffled(dice, table, keep=0):
    order = [*range(keep), *dice.sample(range(keep, len(table[0])), len(table[0]) - keep)]
    return [[row[column] for column in order] for row in table]


def matrix(dice, names, costs):
    write, is_turned = dice.choice(CELLS), dice.random() < 0.3
    rows = np.transpose(costs).tolist() if is_turned else costs
    corner = dice.choice(["to \\ from", "Destination"] if is_turned else ["", "from/to", "id"])
    columns = [re.sub(r"\W", ".", name) for name in names] if dice.random() < 0.2 else names
    table = [
        [corner, *columns],
        *([n, *("" if c == math.inf else write(int(c)) for c in r)] for n, r in zip(names, rows, strict=True)),
    ]
    if dice.random() < 0.2:
        table = [
            [*row, 99 if index else "Grand Total"]
            for index, row in enumerate([*table, ["Grand Total", *[99] * len(names)]])
        ]
    for extra in dice.sample(["Notes", "Run time", "Weight (kg)", "Osprey"], dice.choice([0, 0, 1, 2])):
        cells = ("see list" if extra == "Notes" else dice.randint(1, 50) for _ in table[1:])
        table = [[*row, cell] for row, cell in zip(table, [extra, *cells], strict=True)]
    return shuffled(dice, table, keep=dice.random() < 0.7)


def arc_list(dice, names, costs):
    write, ends = dice.choice(CELLS), dice.choice([("from", "to"), ("OriginId", "DestinationId"), ("von", "nach")])
    arcs = [
        (a, b, c)
        for a, row in zip(names, costs, strict=True)
        for b, c in zip(names, row, strict=True)
        if 0 < c < math.inf
    ]
    dice.shuffle(arcs)
    table = [[*ends, "time", "No", "Remark"], *([a, b, write(c), n, "fine"] for n, (a, b, c) in enumerate(arcs, 1))]
    kept = dice.randint(3, 5)
    return shuffled(dice, [row[:kept] for row in table])


def stop_list(dice, names, costs):
    """The problem is changed into one of distances."""
    points = [(dice.randint(1, 9), dice.randint(1, 9)) for _ in names]
    costs[:] = [[math.dist(a, b) for b in points] for a in points]
    table = [
        ["name", "x", "y", "demand"],
        *([n, x, y, dice.randint(0, 9)] for n, (x, y) in zip(names, points, strict=True)),
    ]
    kept = dice.randint(3, 4)
    return shuffled(dice, [row[:kept] for row in table])


def with_noise(dice, table):
    table = [[title] for title in dice.sample(TITLES, dice.choice([0, 0, 1, 2]))] + table
    table += [["Source: our own survey"]] * (dice.random() < 0.2)
    for _ in range(dice.choice([0, 0, 2])):
        table.insert(dice.randint(0, len(table)), [])
    return [["", *row] for row in table] if dice.random() < 0.1 else table


def as_text(dice, table):
    csv.writer(file := io.StringIO(), delimiter=dice.choice(",;\t|")).writerows(table)
    return file.getvalue()


def mixed(dice, value):
    """Keys in any order."""
    if isinstance(value, dict):
        return {key: mixed(dice, value[key]) for key in dice.sample(list(value), len(value))}
    return [mixed(dice, item) for item in value] if isinstance(value, list) else value


def documents(names, costs):
    size, rows = len(names), [[None if cost == math.inf else cost for cost in row] for row in costs]
    cells, flat = [(i, j, rows[i][j]) for i in range(size) for j in range(size)], [c for row in rows for c in row]
    indexed = [({"originIndex": i, "destinationIndex": j}, c) for i, j, c in cells][::-1]

    def summary(c):
        return {"routeSummary": {"lengthInMeters": 1, "travelTimeInSeconds": c}}

    def google(c):
        return (
            {"status": "ZERO_RESULTS"}
            if c is None
            else {"status": "OK", "distance": {"value": 1}, "duration": {"value": c}}
        )

    def routes(c):
        return (
            {"condition": "ROUTE_NOT_FOUND"}
            if c is None
            else {"duration": f"{c}s", "distanceMeters": 1, "condition": "ROUTE_EXISTS"}
        )

    return {
        "google": {
            "origin_addresses": names,
            "destination_addresses": names,
            "rows": [{"elements": list(map(google, r))} for r in rows],
        },
        "routes": [{key: index for key, index in ends.items() if index} | routes(c) for ends, c in indexed],
        "valhalla": {
            "sources_to_targets": [
                [{"from_index": i, "to_index": j, "time": c, "distance": 1} for j, c in enumerate(r)]
                for i, r in enumerate(rows)
            ]
        },
        "here": {
            "matrix": {
                "numOrigins": size,
                "numDestinations": size,
                "travelTimes": [c or 0 for c in flat],
                "errorCodes": [int(c is None) for c in flat],
            }
        },
        "tomtom": {
            "data": [ends | ({"detailedError": {"code": "NO"}} if c is None else summary(c)) for ends, c in indexed]
        },
        "azure": {
            "matrix": [
                [{"statusCode": 400 if c is None else 200, "response": summary(c or 0)} for c in r] for r in rows
            ]
        },
        "bing": {
            "resourceSets": [
                {
                    "resources": [
                        {
                            "results": [
                                e | {"travelDuration": -1 if c is None else c, "travelDistance": 1} for e, c in indexed
                            ]
                        }
                    ]
                }
            ]
        },
        "osrm": {"code": "Ok", "durations": rows, "distances": np.ones((size, size)).tolist()},
        "vroom": {
            "vehicles": [{"id": 1}],
            "matrices": {"car": {"costs": rows, "durations": np.ones((size, size)).tolist()}},
        },
        "places": {"places": [{"name": name, "lat": 1, "lon": 2} for name in names], "minutes": rows},
        "records": [{"to": names[j], "from": names[i], "cost": c} for i, j, c in cells],
        "by name": {a: dict(zip(names, row, strict=True)) for a, row in zip(names, rows, strict=True)},
    }


def is_read(data, names, costs):
    try:
        problem = parse(data)
    except cetabu.InputError:
        return False
    order = list(range(len(names)))
    if set(problem.labels) == set(names):
        order = [problem.labels.index(name) for name in names]
    assert problem.costs.shape == (len(names),) * 2, data
    assert np.allclose(problem.costs[np.ix_(order, order)], costs), data
    return True


@pytest.mark.parametrize("form", [matrix, arc_list, stop_list])
def test_a_noisy_table_is_the_same_problem_or_is_refused(form):
    outcomes = []
    for dice in map(random.Random, range(400)):
        names, costs = draw_problem(dice)
        table = with_noise(dice, form(dice, names, costs))
        data = {0: ods, 1: xls, 2: lambda rows: workbook(only=rows)}.get(
            len(outcomes) % 100, lambda t, d=dice: as_text(d, t)
        )(table)
        outcomes.append(is_read(data, names, costs) or "Osprey" in str(table))
    assert np.mean(outcomes) > 0.98


@pytest.mark.parametrize("form", documents(["a"], [[0]]))
def test_a_document_with_its_keys_in_any_order_is_the_same_problem(form):
    for dice in map(random.Random, range(40)):
        names, costs = draw_problem(dice)
        assert is_read(json.dumps(mixed(dice, documents(names, costs)[form])), names, costs)


def test_arrays_and_their_printouts_are_the_same_problem():
    for seed in range(40):
        names, costs = draw_problem(random.Random(seed))
        rows = "\n".join(" ".join(map(str, row)) for row in costs)
        texts = [
            str(costs),
            str(np.array(costs)),
            tsplib(costs),
            f"{len(names)}\n{rows}",
            saved(np.savez, c=costs, n=names),
        ]
        assert all(is_read(data, names, costs) for data in texts + [saved(savemat, {"c": costs})] * (seed < 2))
