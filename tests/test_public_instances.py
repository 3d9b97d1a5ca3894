import json
import warnings

import pytest

import cetabu_gpu as cetabu
from tests.support import DATA, check_result, public_rows


@pytest.mark.parametrize("row", public_rows("best_known.csv"))
def test_tours_and_bounds_agree_with_the_published_values(row):
    with warnings.catch_warnings(action="ignore"):
        problem = cetabu.read(DATA / row["file"], value="distance_m" if row["file"].endswith(".tsv") else None)
    best, result = float(row["cost"]), cetabu.solve(problem)
    check_result(problem.costs, result)
    assert len(result.tour) == int(row["n"])
    assert result.lower_bound <= best * (1 + 1e-12) and result.cost <= best * 1.003
    assert row["status"] != "optimal" or result.cost >= best * (1 - 1e-12)
    assert result.status != "optimal" or result.cost <= best * (1 + 1e-12)
    if row["held_karp"]:
        assert cetabu.lower_bound(problem) == pytest.approx(float(row["held_karp"]), rel=1e-6, abs=5e-4)


@pytest.mark.parametrize("row", public_rows("cases/expected.csv"))
def test_awkward_files_give_the_expected_answer(row, cli):
    status, out, _ = cli("solve", DATA / "cases" / row["file"], "--json")
    if row["cost"].startswith("exit"):
        assert f"exit {status}" == row["cost"]
    else:
        assert json.loads(out)["cost"] == pytest.approx(float(row["cost"]), rel=1e-14)


@pytest.mark.parametrize("row", public_rows("saved/expected.csv"))
def test_files_as_tools_save_them_give_the_expected_answer(row, cli, monkeypatch):
    monkeypatch.chdir(DATA / "saved")
    check_case(row, cli)


@pytest.mark.parametrize("row", public_rows("rules/expected.csv"))
def test_files_with_rules_give_the_expected_answer(row, cli, monkeypatch):
    monkeypatch.chdir(DATA / "rules")
    check_case(row, cli)


def check_case(row, cli):
    status, out, err = cli("solve", row["file"], "--json", *row["options"].split())
    if row["cost"].startswith("exit"):
        assert f"exit {status}" == row["cost"], err
    else:
        assert status == 0 and json.loads(out)["cost"] == pytest.approx(float(row["cost"]), rel=1e-8), err
    assert row.get("says", "") in err
