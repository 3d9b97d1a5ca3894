"""A solve leaves its user's process as it found it."""

import asyncio
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import highspy
import numba
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
from cetabu_gpu.runtime.quiet import hiding_warnings
from tests.support import python

ROAD = generate("road", 200)
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

FIRST_USE = """
import logging, os, random, signal, threading, warnings
import matplotlib, numba, numpy as np, openpyxl, scipy.sparse, scipy.spatial, highspy
from matplotlib import figure, rcParams
from numba.core import compiler_lock, event

def state():
    settings = {name: value for name, value in vars(numba.config).items() if name.isupper()}
    listeners = {kind: list(each) for kind, each in event._registered.items() if each}
    return [
        signal.getsignal(signal.SIGINT), list(warnings.filters), warnings.showwarning, settings, listeners,
        logging.root.manager.disable, logging.root.level, list(logging.root.handlers), dict.items(rcParams.copy()),
        random.getstate(), np.random.get_state()[1].tolist(), np.geterr(), dict(os.environ), threading.active_count(),
    ]

before, holding = state(), threading.Event()

def compile_for_long():
    with compiler_lock.global_compiler_lock:
        holding.set()
        import cetabu_gpu.api

other = threading.Thread(target=compile_for_long)
other.start()
holding.wait()
import cetabu_gpu as cetabu
from cetabu_gpu.model.generators import generate
other.join()
problem = generate("road", 300)
result = cetabu.solve(problem, time_limit=0.1)
cetabu.lower_bound(problem, 0.05), cetabu.preprocess(problem, 500, iterations=1)
book = openpyxl.Workbook()
book.active.append([0, 1]), book.active.append([2, 0]), book.save("costs.xlsx")
cetabu.solve_many(["costs.xlsx"] * 8)
cetabu.plotting.save_plot("plot.png", "costs.xlsx", cetabu.solve("costs.xlsx"))
print(result.stopped_by, [number for number, (a, b) in enumerate(zip(before, state())) if a != b])
"""


def test_first_use_beside_a_compiling_thread_keeps_time_and_changes_nothing(tmp_path):
    assert python(FIRST_USE, cwd=tmp_path) == "time_limit []"


def test_the_users_own_numba_code_compiles_after_and_during_a_solve():
    def compile_nameless(_=None):
        scope = {}
        exec("def double(x): return 2 * x", scope)
        assert numba.njit(scope["double"])(2) == 4
        return True

    assert cetabu.solve(ROAD, on_progress=compile_nameless).stopped_by == "callback" and compile_nameless()

    @numba.experimental.jitclass([("value", numba.int64)])
    class Box:
        def __init__(self, value):
            self.value = value

    assert Box(3).value == 3


def solves_on_two_threads():
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 2)
    model.addVar(1, 2)
    return model.run() == highspy.HighsStatus.kOk and model.getModelStatus() == highspy.HighsModelStatus.kOptimal


@pytest.mark.parametrize("theirs_first", [False, True])
def test_the_users_own_highs_model_solves_in_either_order(theirs_first):
    def program():
        assert not theirs_first or solves_on_two_threads()
        bound = cetabu.lower_bound(ROAD)
        assert solves_on_two_threads()
        return bound

    with ThreadPoolExecutor(1) as fresh:  # HiGHS keeps a scheduler for each thread
        assert fresh.submit(program).result() == cetabu.lower_bound(ROAD)


def solve_until_ctrl_c():
    sent = []

    def press(moment):
        if moment.stage == "recombine" and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    return cetabu.solve(ROAD, time_limit=100, on_progress=press)


@needs_signals
def test_ctrl_c_under_asyncio_returns_the_best_tour():
    async def main():
        handler, result = signal.getsignal(signal.SIGINT), solve_until_ctrl_c()
        await asyncio.sleep(0)
        assert signal.getsignal(signal.SIGINT) is handler
        return result

    assert asyncio.run(main()).stopped_by == "interrupt"


@needs_signals
def test_the_programs_own_handler_hears_ctrl_c_and_stays():
    heard = []
    previous = signal.signal(signal.SIGINT, own := lambda number, _: heard.append(number))
    try:
        assert solve_until_ctrl_c().stopped_by == "interrupt"
        assert heard == [signal.SIGINT] and signal.getsignal(signal.SIGINT) is own
    finally:
        signal.signal(signal.SIGINT, previous)


def test_hidden_warnings_are_only_the_named_ones_and_threads_may_overlap():
    before, inside, leave = list(warnings.filters), threading.Event(), threading.Event()

    def other():
        with hiding_warnings(message="theirs"):
            inside.set()
            leave.wait()

    with ThreadPoolExecutor(1) as pool:
        with hiding_warnings(message="theirs"):
            pool.submit(other)
            inside.wait()
        leave.set()
    assert warnings.filters == before
    with pytest.warns() as caught, hiding_warnings(message="theirs"):
        for message in ("theirs", "the user's"):
            warnings.warn(message, stacklevel=1)
    assert [str(warning.message) for warning in caught] == ["the user's"]
