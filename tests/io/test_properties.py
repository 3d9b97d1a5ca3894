import gzip
import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cetabu_gpu as cetabu
from tests.io.formats import FORMATS, NAMES, TEXT_FORMATS, labelled, lines, parse

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SAMPLE = [[0, 12.5, 7, 1300], [3.25, 0, math.inf, 8], [41, 5, 0, 9.75], [6, 22, -14, 0]]
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n\n" + text.replace("\n", "\n \n"),
    "stray spaces": lambda text: " " + text.replace("\n", "  \n ").replace(",", " , "),
    "no last newline": lambda text: text.rstrip("\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@st.composite
def matrices(draw):
    size = draw(st.integers(2, 6))
    cell = draw(st.sampled_from([st.integers(-(10**9), 10**9), st.integers(0, 9), st.floats(-1e12, 1e12, width=64)]))
    rows = [[0 if i == j else draw(cell) for j in range(size)] for i in range(size)]
    if size > 2 and draw(st.booleans()):
        rows[draw(st.integers(1, size - 1))][0] = math.inf
    return rows


@pytest.mark.parametrize("form", FORMATS)
@given(rows=matrices())
def test_each_format_makes_the_round_trip(form, rows):
    write, has_names = FORMATS[form]
    problem = parse(write(rows))
    np.testing.assert_allclose(problem.costs, rows, rtol=1e-15 * (form == "xlsx"))  # a workbook keeps 16 digits
    assert not has_names or problem.labels == NAMES[: len(rows)]


@pytest.mark.parametrize("form", TEXT_FORMATS)
@pytest.mark.parametrize("way", SAVED_AS)
def test_however_a_file_is_saved_it_reads_the_same(form, way):
    write, has_names = FORMATS[form]
    problem = parse(SAVED_AS[way](write(SAMPLE)))
    assert problem.costs.tolist() == SAMPLE and (not has_names or problem.labels == NAMES[:4])


@pytest.mark.parametrize("form", ["bare csv", "csv", "column labels", "long table"])
@pytest.mark.parametrize("title", ["", "Changeovers\n", "Plant 2;;;;\nas of 2026-01-31;\n;;;;\n", "sep=;\n"])
def test_a_european_export_with_a_title_reads_the_same(form, title):
    text = FORMATS[form][0](SAMPLE).replace(",", ";").replace(".", ",").replace("1300", "1.300")
    assert parse(title + text).costs.tolist() == SAMPLE


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_gives_a_problem_or_our_own_error(form, data):
    whole = FORMATS[form][0](SAMPLE)
    damaged = bytearray(whole.encode() if isinstance(whole, str) else whole)
    scraps = st.binary(max_size=3) | st.text(',;"\n\t []{}:-.e9', max_size=4).map(str.encode)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, 10_000)) % (len(damaged) + 1)
        damaged[at : at + data.draw(st.sampled_from([0, 1, 1, 5, 20, 10_000]))] = data.draw(scraps)
    try:
        problem = parse(bytes(damaged))
    except cetabu.InputError as error:
        assert str(error).startswith("my.file")
    else:
        assert len(problem.labels) == len(problem.costs) == problem.costs.shape[1]


@pytest.mark.parametrize("lost", range(1, 5))
def test_a_matrix_that_lost_a_row_or_a_column_is_refused(lost):
    for table in (labelled(SAMPLE), [row[1:] for row in labelled(SAMPLE)[1:]]):
        index = lost - (len(table) == 4)
        for rest in (table[:index] + table[index + 1 :], [row[:index] + row[index + 1 :] for row in table]):
            with pytest.raises(cetabu.InputError):
                parse(lines(rest, ","))
