"""Tables as consoles and databases print them: each cell stays under its heading, or the file is refused."""

import json

import numpy as np
import pytest

import cetabu_gpu as cetabu
from tests.io.formats import parse
from tests.io.triangle import ARCS, ROWS, arcs, by_name


@pytest.mark.parametrize(
    "text, options, first_row",
    [
        ("CUST NO.  XCOORD.  YCOORD.  READY TIME\n0 0 0 9\n1 3 4 20\n2 6 8 35\n3 0 1 0", {}, [0, 5, 10, 1]),
        ("Stop Name  X (km)  Y (km)\na 0 0\nb 3 4\nc 6 8\nd 0 1", {}, [0, 5, 10, 1]),
        (arcs("To Node  From Node  Cost", "{1} {0} {2}"), {}, None),
        (arcs("from  to  travel time  distance (km)", "{0} {1} {n} {2}"), {"value": "distance (km)"}, ROWS[0]),
    ],
)
def test_headings_of_two_words_stay_over_their_columns(text, options, first_row):
    problem = parse(text, **options)
    if first_row is None:
        order = [problem.labels.index(name) for name in "abc"]
        assert problem.costs[np.ix_(order, order)].tolist() == ROWS
    else:
        assert problem.costs[0].tolist() == first_row


@pytest.mark.parametrize(
    "text",
    [
        "Drill hole  x  y  depth\n1 0 0 9\n2 3 4 20\n3 6 8 35\n4 0 1 0",
        "id  load  x  y  depth\n1 5 0 0 9\n2 3 4 20\n3 5 6 8 35",
        "from  to  toll paid  minutes\na b 1 4\nb c 1 2\nc a 1 9\na c 1 7",
    ],
)
def test_cells_that_may_have_slipped_under_another_heading_are_refused(text):
    with pytest.raises(cetabu.InputError, match=r"spaces do not show|--value"):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "id,source,target,cost,reverse_cost\n1,a,b,4,5\n2,a,c,7,9\n3,b,c,2,3",
        "from,to,return time,time\na,b,5,4\na,c,9,7\nb,c,3,2",
        "   to  from  min\n" + "".join(f"{n}  {ord(b) - 97}  {ord(a) - 97}  {x}\n" for n, (a, b, x) in enumerate(ARCS)),
        arcs('"to","from","min"', '"{n}","{1}","{0}",{2}'),
        arcs(",,0", "{0},{1},{2}"),
        arcs(" dst | src | cost\n-----+-----+----", " {1} | {0} | {2}") + "\n(6 rows)",
        "| |a|b|c|\n|---|--:|--:|--:|\n|a|0|4|7|\n|b|5|0|2|\n|c|9|3|0|",
        "        Gate 1  Gate 2  New York\nGate 1  0  4  7\nGate 2  5  0  2\nNew York  9  3  0",
        "c roads\np sp 3 6\n" + "".join(f"a {ord(a) - 96} {ord(b) - 96} {x}\n" for a, b, x in ARCS),
        "".join(json.dumps({"to": b, "from": a, "cost": x}) + "\n" for a, b, x in ARCS),
        json.dumps({"links": [{"source": a, "target": b, "weight": x} for a, b, x in ARCS]}),
    ],
)
def test_tables_from_databases_and_consoles(text):
    problem = parse(text)
    assert by_name(problem) == ROWS and not [note for note in problem.notes if note.startswith("Ignored")]
