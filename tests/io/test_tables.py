import datetime
import math

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tables.forms import read_grid
from cetabu_gpu.io.tables.grid import Grid, find_delimiter, split
from cetabu_gpu.io.tables.long_tables import read_large_long_table
from tests.io.formats import NAMES, labelled, lines, parse, workbook
from tests.support import uniform

ROWS = [[0, 4, 7], [5, 0, 2], [9, 3, 0]]
SYMMETRIC = [[0, 4, 7, 1], [4, 0, 2, 6], [7, 2, 0, 8], [1, 6, 8, 0]]


@pytest.mark.parametrize(
    "text, labels",
    [
        (",c,a,b\na,7,0,4\nb,2,5,0\nc,0,9,3", "abc"),
        (",1,2,3\n1,0,4,7\n2,5,0,2\n3,9,3,0", "123"),
        ("id,8,5,6\n8,0,4,7\n5,5,0,2\n6,9,3,0", "856"),
        ("Times\n1,0,4,7\n2,5,0,2\n3,9,3,0", "123"),
        ("0,1,2\n0,4,7\n5,0,2\n9,3,0", "012"),
        ("from/to,a,b,c\na,-,4,7\nb,5,-,2\nc,9,3,-", "abc"),
        ('"a" "b" "c"\n"a" 0 4 7\n"b" 5 0 2\n"c" 9 3 0', "abc"),
        ("Times\n,a,b,c,\na,,4,7,\nb,5,,2,\nc,9,3,,\nSource: plant", "abc"),
        (",,,,\n,,a,b,c\n,a,0,4,7\n,b,5,0,2\n,c,9,3,0", "abc"),
        ("a,b,4\na,c,7\nb,a,5\nb,c,2\nc,a,9\nc,b,3", "abc"),
        ("cost,to,from\n4,b,a\n7,c,a\n5,a,b\n2,c,b\n9,a,c\n3,b,c\n99,c,c", "abc"),
        ("origin\tdestination\tkm\n1\t2\t4\n1\t3\t7\n2\t1\t5\n2\t3\t2\n3\t1\t9\n3\t2\t3", "123"),
    ],
)
def test_layouts_give_the_costs_and_the_labels(text, labels):
    problem = parse(text)
    assert (problem.costs.tolist(), problem.labels, problem.integral) == (ROWS, list(labels), True)


@pytest.mark.parametrize(
    "text",
    [
        "0,4,7,1\n,0,2,6\n,,0,8\n,,,0",
        "0\n4 0\n7 2 0\n1 6 8 0",
        "4 7 1\n2 6\n8",
        ",a,b,c,d\na,,,,\nb,4,,,\nc,7,2,,\nd,1,6,8,",
        "from,to,km\na,b,4\na,c,7\nd,a,1\nb,c,2\nb,d,6\nc,d,8",
    ],
)
def test_one_direction_only_is_symmetric_and_says_so(text):
    problem = parse(text)
    assert problem.costs.tolist() == SYMMETRIC and "symmetric" in problem.notes[0]


@pytest.mark.parametrize("diagonal", [0, "", "-", 9999])
def test_a_symmetric_matrix_with_row_labels_keeps_its_first_row(diagonal):
    rows = [[name, *(cell or diagonal for cell in row)] for name, row in zip(NAMES, SYMMETRIC, strict=False)]
    assert parse(lines(rows, ",")).costs.tolist() == SYMMETRIC


def test_missing_arcs_are_forbidden_and_counted():
    problem = parse("from,to,km\na,b,1\nb,c,null\nb,a,inf\nc,a,0")
    assert np.count_nonzero(problem.costs == math.inf) == 4 and "Read 4 " in problem.notes[0]


def test_several_costs_need_a_choice():
    text = "from,to,km,minutes\na,b,1,10\nb,a,2,20"
    assert parse(text, value="minutes").costs.tolist() == [[0, 10], [20, 0]]
    for value in (None, "litres"):
        with pytest.raises(cetabu.InputError, match="km, minutes"):
            parse(text, value=value)


def test_an_open_decimal_mark_needs_a_choice():
    text = "0;1,250\n2,500;0"
    assert [parse(text, decimal=mark).costs[0, 1] for mark in ",."] == [1.25, 1250]
    with pytest.raises(cetabu.InputError, match="--decimal"):
        parse(text)


def test_a_code_page_is_assumed_aloud_or_given():
    data = ",Łódź,Żory\nŁódź,0,1\nŻory,2,0".encode("cp1250")
    assert "cp1252" in parse(data).notes[0] and parse(data, encoding="cp1250").labels == ["Łódź", "Żory"]


@pytest.mark.parametrize("delimiter, mark", [(",", "."), (";", ",")])
@pytest.mark.parametrize("odd", ["7.5", "", "null", "12 min"])
def test_a_large_long_table_reads_as_a_small_one_does(delimiter, mark, odd):
    costs = uniform(220) / 4
    rows = [[f"n{i}", f"n{j}", costs[i, j]] for i in range(220) for j in range(220) if i != j]
    rows[-7][2], costs[219, 212] = odd, 7.5 if odd == "7.5" else math.inf
    text = lines([["from", "to", "cost"], *rows], delimiter).replace(".", mark)
    if odd == "12 min":
        with pytest.raises(cetabu.InputError, match=f'row {len(rows) - 5}, column 3: "12 min"'):
            parse(text)
    else:
        assert np.array_equal(parse(text).costs, costs)


@pytest.mark.parametrize("line", ['"Stop ""{}"", Süd","Stop ""{}"", Süd",{}\n', "  n{}   n{} {}\n\n", "{}\t{}\t{}\t\n"])
def test_the_reader_of_large_long_tables_equals_the_general_one(line):
    arcs = np.random.default_rng(0).permutation(list(np.ndindex(230, 230)))
    text = "".join(line.format(i, j, i + j / 8) for i, j in arcs)
    delimiter = find_delimiter(text, source := Source("my.file"))[0]
    quick = read_large_long_table(text, delimiter, source)
    general = read_grid(Grid.of(split(text, delimiter, source), delimiter), source)
    assert quick.labels == general.labels and np.array_equal(quick.costs, general.costs)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "empty"),
        ("Dear all,\nno costs today.", "no table of costs"),
        (",a,b,c\na,0,4,7\nb,5,0,12 min\nc,9,3,0", r'row 3 \("b"\), column 4: "12 min" is not a number'),
        ("0,4,7\n5,0,nan\n9,3,0", 'row 2, column 3: "nan"'),
        ("0,4,7\n5,0,1e999\n9,3,0", 'row 2, column 3: "1e999"'),
        ("0,4,7\n5,0,1_0\n9,3,0", 'row 2, column 3: "1_0"'),
        ("0;4,5;7\n5;0;2.5\n9;3;0", "does not fit the decimal mark"),
        ("0,4,7,1\n5,0\n9,3,0,2\n1,2,3,0", "row 2: it has 2"),
        ("notes\nwe have\n5\nstops\n", "no table of costs"),
        ("Depot\tFar End\tGate 7\tMill", "no table of costs|must be square"),
        (",a,b,c\nunit,km,km,km\na,0,4,7\nb,5,0,2\nc,9,3,0", "row of text"),
        ("from,to,km\nA,b,1\nb,a,2\na,c,3\nc,b,4", '"A" and "a" look like one node'),
        ("0,4,7,8\n5,0,2,1", "2 rows and 4 columns"),
        (",a,b,x\na,0,4,7\nb,5,0,2\nc,9,3,0", 'row "c" has no column'),
        (",a,a,b\na,0,4,7\na,5,0,2\nb,9,3,0", '"a" stands 2 times'),
        ("a,b,Total\n0,4,4\n5,0,5\n5,4,9", "look like sums"),
        ("from,to,km\na,b,1\nb,a,2\na,b,3", "two costs"),
        ("from,to,km\na,b,1\nb,a,2,5", "row 3: it has 4 cells"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(text, cause):
    with pytest.raises(cetabu.InputError, match=cause):
        parse(text)


@pytest.mark.parametrize("size", [3, 8])
def test_a_sheet_may_have_a_date_and_two_label_columns(size):
    costs = uniform(size).tolist()
    body = [[f"0{i + 1}", NAMES[i], *(cell or "" for cell in row)] for i, row in enumerate(costs)]
    problem = parse(workbook(only=[[datetime.date(2026, 1, 31)], ["code", "name", *NAMES[:size]], *body]))
    assert (problem.costs.tolist(), problem.labels) == (costs, NAMES[:size])


def test_several_sheets_of_costs_need_a_choice():
    data = workbook(notes=[["Read me"]], day=labelled(ROWS), night=labelled(SYMMETRIC))
    assert parse(data, sheet="day").costs.tolist() == ROWS and parse(data, sheet=3).costs.tolist() == SYMMETRIC
    for sheet in (None, "dusk"):
        with pytest.raises(cetabu.InputError, match="notes, day, night"):
            parse(data, sheet=sheet)
    assert parse(workbook(notes=[["Read me"]], day=labelled(ROWS))).costs.tolist() == ROWS


def test_a_formula_without_a_value_is_not_a_forbidden_arc():
    with pytest.raises(cetabu.InputError, match="formulas without saved values"):
        parse(workbook(only=[[0, "=2+2", 7], *ROWS[1:]]))
