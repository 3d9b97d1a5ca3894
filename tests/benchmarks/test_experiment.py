import json

from click.testing import CliRunner

from benchmarks import paper
from tests.support import ROOT


def test_the_quick_experiment_resumes_after_an_interruption(tmp_path, monkeypatch):
    arguments = [str(ROOT / "configs" / "experiment-quick.yaml"), "--results", str(tmp_path)]
    measure, measured = paper.measure, []

    def interrupted_once(name, *rest):
        measured.append(name)
        if len(measured) == 3:
            raise KeyboardInterrupt
        return measure(name, *rest)

    monkeypatch.setattr(paper, "measure", interrupted_once)
    assert CliRunner().invoke(paper.main, arguments).exit_code == 1
    second = CliRunner().invoke(paper.main, arguments)
    assert (second.exit_code, second.stderr.count("(saved)"), len(measured)) == (0, 3, 7)
    assert "Table 2" in second.stdout and "p, B against C" in second.stdout
    records = [json.loads(line) for line in (tmp_path / "experiment-quick.jsonl").read_text().splitlines()]
    assert len(records) == 9 and all(r["auto"]["cost"] < r["B"]["cost"] <= r["best_elite"] for r in records[1:7])
    assert (tmp_path / "experiment-quick.png").stat().st_size > 0
