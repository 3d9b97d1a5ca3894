"""Every file that a release wrote opens whole."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.batch import jobs
from cetabu_gpu.io.configs import load_config, read_settings

RELEASE = Path(__file__).with_name("7fdd772")
BATCH = ["batch", "yard.atsp", "town.atsp", "broken.atsp", "-o", "batch.jsonl"]


@pytest.fixture(autouse=True)
def copies(cli):
    shutil.copytree(RELEASE, Path.cwd(), dirs_exist_ok=True)


def records(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


@pytest.mark.parametrize("name", ["result.json", "path.json", "batch.jsonl"])
def test_results_open_whole(name):
    for stored in (record for record in records(name) if "error" not in record):
        again = cetabu.Result.from_dict(stored).to_dict()
        assert all(again[key] == stored[key] for key in stored.keys() - {"key", "file", "notes"})


@pytest.mark.parametrize("name", ["result.json", "result.tour", "legs.csv", "path.json"])
def test_tours_warm_start_a_solve(cli, name):
    stored = records("path.json" if name == "path.json" else "result.json")[0]
    route = [] if stored["closed"] else ["--start", stored["labels"][0], "--end", stored["labels"][-1]]
    out = cli("solve", "town.atsp", "--json", "--method", "paper-a", "--target", 1e9, "--initial", name, *route).out
    assert json.loads(out)["history"][0]["cost"] == stored["cost"]


@pytest.mark.parametrize("method", ["auto", "paper-a", "paper-b", "paper-c"])
def test_every_key_of_a_config_is_taken(method):
    settings = read_settings(f"{method}.yaml")
    for key, value in load_config(f"{method}.yaml").items():
        if isinstance(value, dict):
            assert {name: getattr(getattr(settings, key), name) for name in value} == value
        else:
            assert key == "version" or getattr(settings, key) == value
    assert cetabu.solve("yard.atsp", config=f"{method}.yaml", target=1e9).method == method


def test_the_graph_reads_as_a_problem():
    problem, rows = cetabu.read("graph.csv"), list(csv.reader(Path("graph.csv").read_text().splitlines()))[1:]
    assert all(problem.costs[problem.labels.index(a), problem.labels.index(b)] == int(cost) for a, b, cost in rows)
    assert (problem.costs < float("inf")).sum() == len(rows) + len(problem.costs)


@pytest.mark.parametrize("options", [[], ["--config", "auto.yaml"], ["--threads", 1, "--seed", 0, "--backend", "cpu"]])
def test_the_journal_resumes_without_solving_again(cli, monkeypatch, options):
    monkeypatch.setattr(jobs, "solve", lambda *_, **__: pytest.fail("solved again"))
    before = records("batch.jsonl")
    status, out, _ = cli(*BATCH, *options)
    assert (status, out) == (2, "0 solved, 2 done before, 1 failed.\n")
    assert records("batch.jsonl")[:2] == before[:2] and len(records("batch.jsonl")) == 3


def test_a_changed_setting_is_solved_anew(cli):
    assert "2 solved, 0 done before" in cli(*BATCH, "--seed", 1).out
