"""Every file that release e4a5247 wrote opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import cetabu_gpu as cetabu
from tests.released import test_files_76daefb as earlier
from tests.released.test_files import records

VANS = ["parcels.csv", "--stops", "parcels.csv", "--speed", "30", "--vehicles", "vans.csv", "--reload", "20"]

test_every_key_of_a_config_is_taken = earlier.test_every_key_of_a_config_is_taken


@pytest.fixture(autouse=True)
def copies(cli):
    shutil.copytree(Path(__file__).with_name("e4a5247"), Path.cwd(), dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["picks-result.json", "town-result.json", "vans-result.json", "vans-batch.jsonl"])
def test_results_open_whole(name):
    for stored in records(name):
        again = cetabu.Result.from_dict(stored).to_dict()
        assert all(again[key] == stored[key] for key in stored.keys() - {"key", "file", "notes"})


def test_a_journal_keeps_its_records_when_more_are_added(cli):
    before = records("vans-batch.jsonl")
    assert cli("batch", "town.atsp", "-o", "vans-batch.jsonl").status == 0
    assert records("vans-batch.jsonl")[:-1] == before


@pytest.mark.parametrize("name", ["vans-result.json", "vans-timetable.csv", "vans.sol", "vans.xlsx"])
def test_plans_warm_start_a_solve(cli, name):
    result = json.loads(cli("solve", *VANS, "--initial", name, "--time-limit", 0, "--json").out)
    assert result["objective"] == pytest.approx(records("vans-result.json")[0]["objective"])


def test_the_workbook_keeps_its_sheets_and_their_columns(cli):
    cli("solve", *VANS, "-o", "new.xlsx")
    old, new = (openpyxl.load_workbook(name) for name in ("vans.xlsx", "new.xlsx"))
    for sheet in old:
        assert {cell.value for cell in sheet[1]} <= {cell.value for cell in new[sheet.title][1]}


def test_a_rerun_keeps_a_stacks_labels(cli):
    stored = dict(np.load("stack-labels.npz"))
    assert cli("batch", "stack.npy", "-o", "stack-labels.npz", "--time-limit", 0).status == 0
    with np.load("stack-labels.npz") as again:
        assert all(np.array_equal(again[name], stored[name]) for name in ("version", "tours", "costs"))
