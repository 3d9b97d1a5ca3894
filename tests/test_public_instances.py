import json
import warnings

import pytest

import cetabu_gpu as cetabu
from tests.support import DATA, check_result, public_rows


@pytest.mark.parametrize("row", public_rows("best_known.csv"))
def test_tours_and_bounds_agree_with_the_published_values(row):
    with warnings.catch_warnings(action="ignore"):
        problem = cetabu.read(
            DATA / row["file"],
            value="distance_m" if row["file"].endswith(".tsv") else None,
            form="matrix" if "vroom" in row["file"] else None,
        )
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


@pytest.mark.parametrize(
    "folder, row",
    [
        pytest.param(folder, *case.values, marks=case.marks, id=f"{folder}/{case.id}")
        for folder in ("saved", "rules", "clock", "work", "stops", "formats", "orders")
        for case in public_rows(f"{folder}/expected.csv")
    ],
)
def test_a_case_gives_the_expected_answer(folder, row, cli, monkeypatch):
    monkeypatch.chdir(DATA / folder)
    status, out, err = cli("solve", row["file"], "--json", *row["options"].split())
    answers = row["cost"].split(" or ")
    if status:
        assert f"exit {status}" in answers, err
    else:
        assert json.loads(out)[row.get("field") or "cost"] == pytest.approx(float(answers[0]), rel=1e-8), err
    assert row.get("says", "") in err
