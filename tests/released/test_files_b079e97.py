"""Every file that release b079e97 wrote opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.batch import jobs
from tests.released import test_files_76daefb as earlier
from tests.released.test_files import records

DAY = ["round.csv", "--stops", "round.csv", "--speed", "30", "--capacity", "20"]
RUSH = ["--may-skip", "--traffic", "9:00", "1.5", "--traffic", "10:00", "1"]
OTHER_OPTIONS = [
    "--late",
    "2",
    "--finish-in-window",
    "--break",
    "12:00",
    "13:00",
    "30",
    "--column",
    "delivery",
    "demand",
]
RESULTS = ["round-result.json", "duration-result.json", "round-batch.jsonl", "every-option-batch.jsonl"]

test_every_key_of_a_config_is_taken = earlier.test_every_key_of_a_config_is_taken
test_the_gpu_report_keeps_its_fields = earlier.test_the_gpu_report_keeps_its_fields


@pytest.fixture(autouse=True)
def copies(cli):
    shutil.copytree(Path(__file__).with_name("b079e97"), Path.cwd(), dirs_exist_ok=True)


@pytest.mark.parametrize("name", RESULTS)
def test_results_open_whole(name):
    for stored in records(name):
        again = cetabu.Result.from_dict(stored).to_dict()
        assert all(again[key] == stored[key] for key in stored.keys() - {"key", "file", "notes"})


def test_the_journal_resumes_without_solving_again(cli, monkeypatch):
    monkeypatch.setattr(jobs, "solve", lambda *_, **__: pytest.fail("solved again"))
    out = cli("batch", *DAY, *RUSH, *OTHER_OPTIONS, "-o", "every-option-batch.jsonl").out
    assert out == "0 solved, 1 done before, 0 failed.\n"


def test_a_journal_keeps_its_records_when_more_are_added(cli):
    before = records("round-batch.jsonl")
    assert cli("batch", "town.atsp", "-o", "round-batch.jsonl").status == 0
    assert records("round-batch.jsonl")[:-1] == before


@pytest.mark.parametrize(
    "options, name", [(RUSH, "round-result.json"), (["--minimise", "duration"], "duration-result.json")]
)
def test_the_same_day_has_the_same_plan(cli, options, name):
    result = json.loads(cli("solve", *DAY, *options, "--json").out)
    stored = records(name)[0]
    measured = {"seconds", "timings", "history", "lower_bound", "gap"}
    assert all(result[key] == stored[key] for key in stored.keys() - measured)


def test_the_timetable_keeps_its_columns_and_the_maps_their_points(cli):
    cli("solve", *DAY, *RUSH, "-o", "new.csv", "-o", "new.geojson", "-o", "new.gpx")
    old, new = (Path(name).read_text().splitlines() for name in ("round-timetable.csv", "new.csv"))
    assert all(line.startswith(kept) for kept, line in zip(old, new, strict=True))
    for suffix in ("geojson", "gpx"):
        old, new = (cetabu.read(f"{name}.{suffix}") for name in ("round", "new"))
        assert len(old.labels) == 6 and old.labels == new.labels and np.array_equal(old.costs, new.costs)


@pytest.mark.parametrize("name", ["round-timetable.csv", "round-result.json"])
def test_tours_warm_start_a_solve(cli, name):
    result = json.loads(cli("solve", *DAY, *RUSH, "--initial", name, "--time-limit", 0, "--json").out)
    assert result["objective"] == records("round-result.json")[0]["objective"]


def test_the_graph_opens():
    assert np.isfinite(cetabu.read("graph.npz").costs).sum() == len(np.load("graph.npz")["data"]) + 24
