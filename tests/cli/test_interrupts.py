import json
import os
import signal
import subprocess
import sys

import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
from tests.support import COMMAND, check_result

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")


@pytest.mark.parametrize(
    "options, stage", [({}, "recombine"), ({"prove": True}, "proof"), ({"method": "paper-c"}, "ce")]
)
def test_ctrl_c_returns_the_best_tour(options, stage):
    problem, sent = generate("road", 200), []

    def interrupt(moment):
        if moment.stage == stage and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    result = cetabu.solve(problem, on_progress=interrupt, **options)
    check_result(problem.costs, result)
    assert result.stopped_by == "interrupt" and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_tour(cli, tmp_path):
    cli("generate", "road", "-n", 400, "-o", "road.npy")
    screen, terminal = os.openpty()
    command = [*COMMAND, "solve", "road.npy", "--time-limit", "200", "--json", "-o", "best.json"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        while b"recombine, best" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=100)[0])
    os.close(screen)
    assert (process.returncode, printed["stopped_by"]) == (130, "interrupt")
    assert json.loads((tmp_path / "best.json").read_text())["tour"] == printed["tour"]
