"""How much of each kind of default call a modelled device takes."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.device_model.accounts import CORES, Assumed
from benchmarks.device_model.solving import modelled
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.sample_days import road_stack, rush_hour_day

_MICROSECONDS_A_TURN = (0.25, 0.5, 1.0)
_STACKED = {50: 3000, 100: 800, 200: 200}  # problems, by their stops: some ten seconds of one core
_IMPROVED = (500, 64, 100)  # problems, tours of each, and stops
_KICKS = 100
_LATENESS_SECONDS = 3
_PLAIN_SECONDS = 4
Row = dict[str, Any]


def default_rows(assumed: Assumed, driver: Any) -> Iterator[Row]:
    for stops, count in _STACKED.items():
        stack = road_stack(count, stops)
        cetabu.solve_stack(stack[:1], backend="cpu")  # which loads the kernels
        yield _fixed_work(f"stack {stops}", functools.partial(cetabu.solve_stack, stack), assumed, driver)
    count, _, stops = _IMPROVED
    stack = road_stack(count, stops)
    tours: Array = np.random.default_rng(0).random(_IMPROVED).argsort(axis=2)
    cetabu.improve(stack[:1], tours[:1], backend="cpu")
    yield _fixed_work("improve 100", functools.partial(cetabu.improve, stack, tours, kicks=_KICKS), assumed, driver)
    paper = functools.partial(cetabu.solve, generate("uniform", 600), method="paper-c")
    paper(backend="cpu", config={"ce": {"samples": 1000, "iterations": 2}})
    yield _fixed_work("paper-c 600", paper, assumed, driver)
    for stops in (150, 300):
        yield _lateness(stops, assumed, driver)
    yield _plain(3000, assumed, driver)


def _fixed_work(name: str, call: Callable[..., object], assumed: Assumed, driver: Any) -> Row:
    """The share is that of the CPU's time. The cores are taken to scale perfectly, and the host's part not at all."""
    with modelled(assumed, driver) as model:
        call(threads=1)
        host_seconds = model.clock.seconds - model.busy_seconds
    cpu_seconds = model.twin_seconds + host_seconds
    speeds = [
        cpu_seconds / CORES / (host_seconds + model.busy_seconds_at(turn * 1e-6)) for turn in _MICROSECONDS_A_TURN
    ]
    return _row(name, model.twin_seconds / cpu_seconds, model.launches, model.busy_seconds, speeds)


def _lateness(stops: int, assumed: Assumed, driver: Any) -> Row:
    """The speed is that of the chains alone, in routes tried."""
    call = rush_hour_day(stops)
    alone = cetabu.solve(**call, threads=1, backend="cpu", config={"chains": {"evaluations": 10**6}}, time_limit=1.5)
    routes_a_second = CORES * 10**6 / alone.timings["chains"]
    with modelled(assumed._replace(makes_steps=False), driver) as model:
        routes = cetabu.solve(**call, threads=1, time_limit=_LATENESS_SECONDS).work["cuda"]
    speeds = [routes / model.busy_seconds_at(turn * 1e-6) / routes_a_second for turn in _MICROSECONDS_A_TURN]
    return _row(f"lateness {stops}", model.busy_seconds / _LATENESS_SECONDS, model.launches, model.busy_seconds, speeds)


def _plain(nodes: int, assumed: Assumed, driver: Any) -> Row:
    """It has no speed, since the twins do only a part of the pieces' work."""
    solve = functools.partial(cetabu.solve, generate("road", nodes), threads=1, time_limit=_PLAIN_SECONDS)
    solve(backend="cpu")
    with modelled(assumed._replace(makes_steps=False), driver) as model:
        solve()
    return _row(f"plain {nodes}", model.busy_seconds / _PLAIN_SECONDS, model.launches, model.busy_seconds, [])


def _row(name: str, share: float, launches: list[tuple[float, float]], busy: float, speeds: list[float]) -> Row:
    row: Row = {"problem": name, "device_share": round(float(share), 3)}
    row["stored_gb_a_second"] = round(sum(stored for _, stored in launches) / max(busy, 1e-9) / 1e9)
    for turn, speed in itertools.zip_longest(_MICROSECONDS_A_TURN, speeds):
        row[f"over_{CORES}_cores_at_{turn:g}_us"] = speed and round(float(speed), 1)
    return row
