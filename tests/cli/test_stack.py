"""`cetabu batch` for a stack."""

import signal
from pathlib import Path

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.batch.stacks import running, stages
from cetabu_gpu.model.sample_days import road_stack
from tests.stacks import stack_of

STACK = road_stack(6, 20)


def labels():
    with np.load("labels.npz") as stored:
        return dict(stored)


def test_the_command_writes_the_same_arrays(cli):
    np.save("stack.npy", stack := stack_of("sparse", 30, 7))
    assert cli("batch", "stack.npy", "-o", "labels.npz", "--open").status == 0
    found = cetabu.solve_stack(stack, closed=False)
    assert labels()["version"] == 1
    assert all(np.array_equal(labels()[name], array) for name, array in list(vars(found).items())[:4])
    assert "--start does not apply" in cli("batch", "stack.npy", "-o", "labels.npz", "--start", 1).err


def test_an_archive_a_prior_and_initial_tours_are_read(cli):
    np.savez("stack.npz", costs=STACK, ids=np.arange(6))
    np.save("heat.npy", heat := 1 / (1 + STACK))
    np.save("tours.npy", tours := np.tile(np.arange(20), (6, 1)))
    options = ["--effort", 0.2, "--prior", "heat.npy", "--initial", "tours.npy", "--backend", "cpu"]
    assert cli("batch", "stack.npz", "-o", "labels.npz", *options).status == 0
    found = cetabu.solve_stack(STACK, effort=0.2, prior=heat, initial_tours=tours)
    assert np.array_equal(labels()["tours"], found.tours)


def test_ml4co_text_is_a_stack(cli):
    Path("stack.txt").write_text("0 1 5 5 0 1 1 5 0 output 1 3 2 1\n0 .5 .25 0 output 1 2\n")
    assert cli("batch", "stack.txt", "-o", "labels.npz").status == 0
    assert labels()["tours"].tolist() == [[0, 1, 2], [0, 1, -1]] and labels()["costs"].tolist() == [3, 0.75]


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("stack.txt", "0 1 1 output 1 2", "line 1: its 3 costs are no square matrix"),
        ("stack.txt", "0 1 1 0 output 1 1 2", "line 1: its tour must name"),
        ("day.csv", "0,1\n1,0", "name a .jsonl file"),
    ],
)
def test_anything_else_writes_no_npz(cli, name, text, message):
    Path(name).write_text(text)
    done = cli("batch", name, "-o", "labels.npz")
    assert done.status == 2 and message in done.err and not Path("labels.npz").exists()


def test_sigterm_saves_and_a_rerun_resumes(cli, monkeypatch):
    np.save("stack.npy", STACK)
    command = ["batch", "stack.npy", "-o", "labels.npz", "--threads", 1]
    with monkeypatch.context() as patch:
        patch.setattr(stages, "_SECONDS_IN_A_SLICE", 1e-9)
        solve = running.StackRun._solve

        def end_after_the_third(run, stage, inputs, numbers, backend):
            solve(run, stage, inputs, numbers, backend)
            if numbers[0] == 2:
                signal.raise_signal(signal.SIGTERM)

        patch.setattr(running.StackRun, "_solve", end_after_the_third)
        assert cli(*command).status == 130
    assert np.isfinite(labels()["costs"]).sum() == 3
    cli(*command, "--time-limit", 0)
    assert np.isfinite(labels()["costs"]).sum() == 3
    assert "3 were done before" in cli(*command).out
    assert np.array_equal(labels()["tours"], cetabu.solve_stack(STACK).tours)


def test_the_labels_of_other_costs_are_not_overwritten(cli):
    np.save("one.npy", STACK)
    np.save("other.npy", STACK + 1)
    cli("batch", "one.npy", "-o", "labels.npz")
    before = Path("labels.npz").read_bytes()
    assert "labels of other costs" in cli("batch", "other.npy", "-o", "labels.npz").err
    assert Path("labels.npz").read_bytes() == before
