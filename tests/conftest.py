import shutil
import signal
import sys
from typing import NamedTuple

import pytest

from cetabu_gpu.backends import self_check
from cetabu_gpu.cli.main import run
from tests.cuda.stand_in import StandIn, build_driver
from tests.support import require

# A background job starts with Ctrl-C ignored, and would pass that on to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_ignore_collect(collection_path, config):
    """`pytest -m gpu` imports only the files with such tests. A machine with a card may lack what the others need."""
    if config.getoption("markexpr") == "gpu" and collection_path.match("test_*.py"):
        return "mark.gpu" not in collection_path.read_text(encoding="utf-8")
    return None


def pytest_make_parametrize_id(val, argname):
    """A workbook's bytes hold the time of day, and parallel workers must collect the same names."""
    return argname if isinstance(val, bytes) else None


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return Outcome(status, out, "".join(line for line in err.splitlines(True) if "compiling kernels" not in line))

    return call


@pytest.fixture(scope="session")
def host_driver(tmp_path_factory):
    require(shutil.which("g++") and sys.platform == "linux", "g++ on Linux")
    return build_driver(tmp_path_factory.mktemp("asan"), "address,undefined")


@pytest.fixture
def unchecked_devices(cupy, monkeypatch):
    """Devices open without their self-check, which tests of the kernels themselves would repeat at length."""
    monkeypatch.setattr(self_check, "_self_check", lambda device, family: None)
    return cupy


@pytest.fixture
def cupy(host_driver, monkeypatch):
    """The stand-in, in the place of CuPy."""
    stand_in = StandIn(host_driver)
    monkeypatch.setitem(sys.modules, "cupy", stand_in)
    monkeypatch.setattr(self_check, "_devices", {})
    return stand_in


@pytest.fixture(scope="session")
def counting_driver(host_driver, tmp_path_factory):
    return build_driver(tmp_path_factory.mktemp("counting"))
