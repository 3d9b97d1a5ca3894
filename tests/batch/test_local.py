import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.batch import jobs
from cetabu_gpu.batch.journal import Journal
from cetabu_gpu.model.generators import generate
from tests.support import COMMAND, uniform

PROBLEMS = [generate("drilling", nodes) for nodes in (90, 5, 40, 20)]
WEAK = {"tabu": {"starts": 4}}


def saved(name="out.jsonl"):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def write_files(count, nodes):
    for seed in range(count):
        np.save(f"p{seed}.npy", generate("drilling", nodes, seed).costs)
    return [f"p{seed}.npy" for seed in range(count)]


def wait_for_records(count, process):
    while not Path("out.jsonl").exists() or Path("out.jsonl").read_text().count("\n") < count:
        assert process.poll() is None
        time.sleep(0.01)


def test_results_come_in_order_and_equal_single_solves():
    expected = [cetabu.solve(problem, seed=2).tour for problem in PROBLEMS]
    with ThreadPoolExecutor(3) as pool:
        for executor in (None, pool):
            assert [result.tour for result in cetabu.solve_many(iter(PROBLEMS), executor, seed=2)] == expected
    assert cetabu.solve_many([]) == []


@pytest.mark.parametrize("count, threads_each", [(1, 4), (2, 2), (3, 1), (9, 1)])
def test_the_cores_are_shared_and_not_oversubscribed(monkeypatch, count, threads_each):
    given = []
    monkeypatch.setattr(jobs, "solve", lambda problem, threads, **_: given.append(threads) or cetabu.solve(problem))
    cetabu.solve_many([uniform(4)] * count, threads=4)
    assert given == [threads_each] * count


def test_a_bad_problem_fails_alone_and_a_bad_option_at_once():
    with pytest.warns(UserWarning, match="Number 1"):
        first, second = cetabu.solve_many([uniform(5), [[1, 2, 3]]])
    assert first.status == "optimal" and isinstance(second, cetabu.InputError)
    with pytest.raises(cetabu.InputError, match="sead is not an option"):
        cetabu.solve_many(PROBLEMS, sead=1)


def test_recombined_seeds_beat_each_single_one():
    problem = generate("road", 300)
    singles = [cetabu.solve(problem, seed=seed, config=WEAK).cost for seed in range(6)]
    assert cetabu.solve_many([problem], seeds=6, config=WEAK)[0].cost < min(singles)


def test_a_rerun_does_only_what_has_changed_or_failed(cli):
    command = ["batch", *write_files(3, 15), "late.csv", "-o", "out.jsonl"]
    status, out, err = cli(*command)
    assert status == 2 and "3 solved, 0 done before, 1 failed" in out and "late.csv: it cannot be read" in err
    assert all(record["version"] == 1 for record in saved())
    record, single = next(r for r in saved() if r["file"] == "p1.npy"), json.loads(cli("solve", "p1.npy", "--json").out)
    assert record.keys() - single.keys() == {"file", "key"} and record["tour"] == single["tour"]
    Path("late.csv").write_text("0,1\n2,0\n")
    assert cli(*command, "--threads", 1)[:2] == (0, "late.csv: 3, optimal\n1 solved, 3 done before, 0 failed.\n")
    assert len(saved()) == 4
    Path("late.csv").write_text("0,1\n5,0\n")
    assert "1 solved, 3 done before" in cli(*command).out
    assert "4 solved, 0 done before" in cli(*command, "--seeds", 2).out
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("newline", [b"\n", b"\r\n", b"\r"])
def test_only_a_torn_last_line_is_dropped(cli, newline):
    command = ["batch", *write_files(2, 15), "-o", "out.jsonl"]
    cli(*command)
    Path("out.jsonl").write_bytes(Path("out.jsonl").read_bytes()[:-40].replace(b"\n", newline))
    assert "1 solved, 1 done before" in cli(*command).out and len(saved()) == 2


def test_two_batches_cannot_share_an_output(cli):
    with Journal(Path("out.jsonl")):
        assert "another cetabu is writing" in cli("batch", *write_files(1, 5), "-o", "out.jsonl").err


@pytest.mark.parametrize("signal, status", [(9, -9), (2, 130)], ids=["kill", "ctrl-c"])
def test_a_stopped_batch_loses_and_doubles_nothing(cli, signal, status):
    files = write_files(10, 120)
    with subprocess.Popen([*COMMAND, "batch", *files, "-o", "out.jsonl", "--threads", "2"]) as process:
        wait_for_records(2, process)
        process.send_signal(signal)
    before = [record for record in saved() if record["stopped_by"] != "interrupt"]
    assert process.returncode == status and len(before) < 10
    assert f"{len(before)} done before" in cli("batch", *files, "-o", "out.jsonl").out
    assert sorted(record["file"] for record in saved()) == files and all(record in saved() for record in before)
