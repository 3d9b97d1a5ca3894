import numpy as np
import pytest

import cetabu_gpu as cetabu
from tests.io.formats import parse, tsplib
from tests.support import uniform

SMALL = tsplib([[9999, 4, 7], [5, 9999, 2], [9, 3, 9999]])


@pytest.mark.parametrize("half", ["UPPER", "LOWER"])
@pytest.mark.parametrize("diagonal", ["", "_DIAG"])
@pytest.mark.parametrize("way", ["ROW", "COL"])
def test_every_triangle_layout_reads(half, diagonal, way):
    costs = uniform(5) + uniform(5).T
    order = [cell if way == "ROW" else cell[::-1] for cell in np.ndindex(5, 5)]
    listed = [[costs[i, j]] for i, j in order if (diagonal if i == j else (i < j) == (half == "UPPER"))]
    assert np.array_equal(parse(tsplib(listed, f"{half}{diagonal}_{way}", 5)).costs, costs)


@pytest.mark.parametrize(
    "kind, point, distance",
    [
        ("EUC_2D", "1.5 2", 3),
        ("EUC_2D", "3 3", 4),
        ("CEIL_2D", "3 3", 5),
        ("ATT", "30 40", 16),
        ("GEO", "0 1.30", 167),  # a degree and a half along the equator
        ("GEO", "-1.30 0", 167),
        ("MAN_2D", "3 4", 7),
        ("MAX_2D", "3 4", 4),
    ],
)
def test_distances_round_as_tsplib_does(kind, point, distance):
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 0 0\n2 {point}\n"
    assert parse(text).costs.tolist() == [[0, distance], [distance, 0]]


def test_a_file_from_the_wild_reads():
    problem = parse(
        "NAME : wild\nTYPE : TSP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT : FULL_MATRIX\n"
        "NODE_COORD_SECTION\n0 50.1 4.2 Old_Town\n1 50.3 4.4 Mill\n2 50.5 4.1 Far End\n"
        "EDGE_WEIGHT_SECTION:\n0 4.5\n7 5 0 2 9\n3.25 0"
    )
    assert problem.costs.tolist() == [[0, 4.5, 7], [5, 0, 2], [9, 3.25, 0]]
    assert (problem.name, problem.labels, problem.coordinates.shape) == (
        "wild",
        ["Old_Town", "Mill", "Far End"],
        (3, 2),
    )


def test_what_is_ignored_gives_a_warning(tmp_path):
    text = SMALL.replace("ATSP", "CVRP\nCAPACITY: 5").replace("EOF", "DEMAND_SECTION\n1 0\n2 3\n3 3\nEOF")
    (tmp_path / "my.vrp").write_text(text)
    with pytest.warns(UserWarning, match="Ignored the demands, capacity"):
        assert cetabu.read(tmp_path / "my.vrp").costs[0].tolist() == [0, 4, 7]


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("EOF", "EDGE_DATA_SECTION\n1 2\n-1", "line 10: EDGE_DATA_SECTION would change the answer"),
        ("ATSP", "PDTSP", "rules that cetabu cannot honour"),
        ("9 3 9999", "9", "7 costs.*needs 9"),
        ("9 3 9999", "9 3 9999 1", "10 costs.*needs 9"),
        ("9 3", "9 x", 'line 9: "x" is not a number'),
        ("DIMENSION: 3", "DIMENSION: three", "DIMENSION must be a whole number"),
        ("DIMENSION: 3", "DIMENSION: 3\nDIMENSION: 2", "stands twice"),
        ("FULL_MATRIX", "SPIRAL", '"SPIRAL" is not one of'),
        ("EXPLICIT", "XRAY1", '"XRAY1" is not one of'),
        ("EXPLICIT", "EUC_2D", "NODE_COORD_SECTION is missing"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(old, new, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        parse(SMALL.replace(old, new))
