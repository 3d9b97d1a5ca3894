"""A real cluster of worker processes, on loopback and without a dashboard."""

import os
import signal
import socket
import subprocess

import pytest
from distributed import Client, LocalCluster

import cetabu_gpu as cetabu
from tests.batch.test_local import PROBLEMS, WEAK, saved, wait_for_records, write_files
from tests.support import COMMAND

pytestmark = pytest.mark.slow


def local_cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **options)


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster) as client:
        yield client


def batch_command(client, files):
    return ["batch", *files, "-o", "out.jsonl", "--scheduler", client.scheduler.address]


def check_records(files):
    assert sorted(record["file"] for record in saved()) == files
    assert all(record["tour"] == cetabu.solve(record["file"]).tour for record in saved())


@pytest.mark.parametrize("seeds", [1, 3])
def test_results_do_not_depend_on_where_they_ran(client, seeds):
    there, here = (cetabu.solve_many(PROBLEMS, executor, seeds=seeds, config=WEAK) for executor in (client, None))
    assert [(r.tour, r.lower_bound) for r in there] == [(r.tour, r.lower_bound) for r in here]


def test_a_bad_file_fails_alone(client, cli, tmp_path):
    (tmp_path / "bad.csv").write_text("0,1,\n2,0,\n3,4,0\n")
    status, out, err = cli(*batch_command(client, ["bad.csv", *write_files(2, 20)]))
    assert status == 3 and "2 solved" in out and "nothing leads to" in err


def test_a_killed_worker_loses_and_doubles_nothing(client, cli):
    files, workers = write_files(10, 120), list(client.run(os.getpid).values())
    with subprocess.Popen([*COMMAND, *batch_command(client, files)]) as process:
        wait_for_records(2, process)
        os.kill(workers[0], signal.SIGKILL)
        assert len(saved()) < 10
    assert process.returncode == 0
    check_records(files)


def test_a_killed_batch_loses_and_doubles_nothing(client, cli):
    files = write_files(10, 120)
    with subprocess.Popen([*COMMAND, *batch_command(client, files)]) as process:
        wait_for_records(2, process)
        process.kill()
    before = saved()
    assert len(before) < 10 and cli(*batch_command(client, files)).status == 0
    assert saved()[: len(before)] == before
    check_records(files)


def test_a_cluster_without_workers_and_a_lost_scheduler_are_reported(cli):
    with local_cluster(0) as cluster:
        command = [*COMMAND, "batch", *write_files(1, 5), "-o", "out.jsonl", "--scheduler", cluster.scheduler_address]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        assert "has no workers" in process.stderr.readline()
    err = process.communicate(timeout=120)[1]
    assert process.returncode == 2 and "Traceback" not in err


def test_an_address_without_a_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr("cetabu_gpu.cli.batch._SECONDS_TO_CONNECT", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, err = cli("batch", *write_files(1, 5), "-o", "out.jsonl", "--scheduler", address)
    assert status == 2 and f"No Dask scheduler answers at {address}" in err
