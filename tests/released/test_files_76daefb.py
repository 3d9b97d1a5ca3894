"""Every file that release 76daefb wrote opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import load_npz

import cetabu_gpu as cetabu
from cetabu_gpu.batch import jobs
from cetabu_gpu.io.configs import load_config, read_settings
from tests.released.test_files import records

DAY = ["minutes.csv", "--start", "Depot", "--stops", "day.csv", "--time-unit", "minutes"]
RESULTS = ["day-result.json", "finish-result.json", "revisit-result.json", "batch.jsonl", "day-batch.jsonl"]


@pytest.fixture(autouse=True)
def copies(cli):
    shutil.copytree(Path(__file__).with_name("76daefb"), Path.cwd(), dirs_exist_ok=True)


@pytest.mark.parametrize("name", RESULTS)
def test_results_open_whole_and_gain_their_objective(name):
    for stored in records(name):
        result = cetabu.Result.from_dict(stored)
        assert all(result.to_dict()[key] == stored[key] for key in stored.keys() - {"key", "file", "notes"})
        assert (result.objective, result.skipped) == (stored[stored["minimised"]], [])


@pytest.mark.parametrize(
    "journal, arguments",
    [("batch.jsonl", ["town.atsp", "yard.atsp", "vroom_day.json"]), ("day-batch.jsonl", DAY)],
)
def test_the_journals_resume_without_solving_again(cli, monkeypatch, journal, arguments):
    monkeypatch.setattr(jobs, "solve", lambda *_, **__: pytest.fail("solved again"))
    before = records(journal)
    assert cli("batch", *arguments, "-o", journal).out == f"0 solved, {len(before)} done before, 0 failed.\n"
    assert records(journal) == before


@pytest.mark.parametrize(
    "problem, name, cost",
    [(DAY, "timetable.csv", 176), (DAY, "day-result.json", 176), (["town.atsp"], "revisit.csv", 788542)],
)
def test_tours_warm_start_a_solve(cli, problem, name, cost):
    result = json.loads(cli("solve", *problem, "--initial", name, "--time-limit", 0, "--json").out)
    assert result["cost"] == cost


def test_the_same_day_is_written_the_same(cli):
    result = json.loads(cli("solve", *DAY, "-o", "again.csv", "--json").out)
    stored = records("day-result.json")[0]
    for old, new in zip(*(Path(name).read_text().splitlines() for name in ("timetable.csv", "again.csv")), strict=True):
        assert new.startswith(f"{old},")  # the user's own columns follow
    assert all(result[key] == stored[key] for key in stored.keys() - {"seconds", "timings", "history", "notes"})


@pytest.mark.parametrize("method", ["auto", "paper-a", "paper-b", "paper-c"])
def test_every_key_of_a_config_is_taken(method):
    settings = read_settings(f"{method}.yaml")
    for key, value in load_config(f"{method}.yaml").items():
        if isinstance(value, dict):
            assert {name: getattr(getattr(settings, key), name) for name in value} == value
        else:
            assert key == "version" or getattr(settings, key) == value


def test_the_graphs_open_and_are_written_in_the_same_form(cli):
    graph = load_npz("graph.npz").tocoo()
    costs = cetabu.read("graph.npz").costs
    assert (costs[graph.row, graph.col] == graph.data).all() and np.isfinite(costs).sum() == graph.nnz + len(costs)
    for name in ("graph.npz", "graph.cand"):
        assert cli("reduce", "town.atsp", "--method", "auto", "-o", f"new-{name}").status == 0
    assert set(np.load("graph.npz")) <= set(np.load("new-graph.npz"))
    old, new = (Path(name).read_text().splitlines() for name in ("graph.cand", "new-graph.cand"))
    assert (len(new), new[0], new[-2:]) == (len(old), old[0], old[-2:])


def test_the_gpu_report_keeps_its_fields(cli):
    def fields(value, path=""):
        parts = (
            value.items()
            if isinstance(value, dict)
            else [("", own) for own in value]
            if isinstance(value, list)
            else []
        )
        return {path}.union(*(fields(own, f"{path}/{key}") for key, own in parts))

    cli("gpu-report", "-o", "new.json", "-n", 20, "--samples", 40, "--time-limit", 0.01)
    old, new = (json.loads(Path(name).read_text()) for name in ("gpu-report.json", "new.json"))
    assert fields(old) <= fields(new) and old["version"] == new["version"]
