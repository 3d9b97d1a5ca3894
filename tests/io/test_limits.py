import gzip
import io
import tracemalloc
import types
import zipfile

import numpy as np
import pytest

import cetabu_gpu as cetabu
from tests.io.formats import npy, parse, tsplib


def swollen_workbook():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 60_000_000)
    return file.getvalue()


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: tsplib([[1, 2]], size=10**9), "past the limit of 20,000"),
        (lambda: tsplib([[1, 2]], size=15_000), "it has 2 costs|GB of memory"),
        (lambda: npy(np.zeros((2, 2))).replace(b"(2, 2), }      ", b"(9000, 9000), }"), "do not fill"),
        (lambda: ("1," * 30_000 + "1\n") * 2, "past the limit"),
        (lambda: "from,to,km\n" + "".join(f"n{i},n{i + 1},1\n" for i in range(21_000)), "past the limit"),
        (lambda: "[" * 1_000_000, "nested too deeply"),
        (lambda: '{"a":' * 200_000, "nested too deeply"),
        (swollen_workbook, "would unpack"),
        (lambda: gzip.compress(b"0" * 60_000_000, 1), "unpacks too far"),
    ],
)
def test_a_small_file_cannot_claim_much_memory(make, cause):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(cetabu.InputError, match=cause):
            parse(data)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_problem_past_the_machines_memory_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: types.SimpleNamespace(total=10**9))
    with pytest.raises(cetabu.InputError, match=r"needs 1\.6 GB of memory, and this machine has 1\.0 GB"):
        parse(tsplib([[1, 2]], size=10_000))


def test_pickles_are_never_loaded():
    with pytest.raises(cetabu.InputError, match="Pickled"):
        parse(npy(np.array([[0, None], [1, 0]]), allow_pickle=True))


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_a_path_that_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(cetabu.InputError, match="cannot be read"):
        cetabu.read(tmp_path / name)
