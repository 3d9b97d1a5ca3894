"""Default calls beside a modelled GPU. `device_model` states the assumptions. No figure is a timing."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import click
import numpy as np

import cetabu_gpu as cetabu
from benchmarks import cases
from benchmarks.common import print_table
from benchmarks.device_model.accounts import Assumed, Model
from benchmarks.device_model.defaults import default_rows
from benchmarks.device_model.solving import host_build, modelled
from cetabu_gpu.cuda.layout import RESIDENT_THREADS
from cetabu_gpu.model.sample_days import machine_jobs, rush_hour_day

_SECONDS = 5
_SMALL_DEVICE = 2  # multiprocessors
_CARD = 40
_GENERATED = {"jobs": machine_jobs, "rush hours": rush_hour_day}
_EIGHT_JOBS = slice(0, None, 3)  # which holds the hardest for one core


def solve(call: dict[str, Any], assumed: Assumed | None, driver: Any, seed: int = 0) -> tuple[cetabu.Result, Model]:
    with suppress(cetabu.NoTourError):
        cetabu.solve(**call, threads=1, time_limit=0.3, backend="cpu")  # loads the kernels
    with modelled(assumed, driver) as model:
        return cetabu.solve(**call, threads=1, time_limit=_SECONDS, seed=seed), model


def shapes(driver: Any) -> Iterator[dict[str, Any]]:
    for stops in (60, 200, 1000):
        for name, generate in _GENERATED.items():
            _, model = solve(generate(stops), Assumed(_CARD, makes_steps=False), driver)
            yield {
                "problem": name,
                "stops": stops,
                "multiprocessors": _CARD,
                "first_launch_threads": model.first_launch_threads,
                "device_share": round(model.busy_seconds / _SECONDS, 3),
            }


def beside_a_core(
    name: str, call: dict[str, Any], assumed: Assumed, seeds: int, driver: Any, config: Any
) -> list[object]:
    alone = np.array([solve(call, None, driver, seed)[0].objective for seed in range(max(3, seeds))])
    runs = [solve(call | {"config": config}, assumed, driver, seed) for seed in range(seeds)]
    change = 100 * (np.mean([result.objective for result, _ in runs]) / alone.mean() - 1)
    turns = np.mean([np.mean(model.turns_in_a_step or [0]) for _, model in runs])
    work = runs[0][0].work
    return [name, f"{change:+.2f}", f"{100 * alone.std() / alone.mean():.2f}", f"{turns:.0f}", *work.values()]


def compare(calls: dict[str, dict[str, Any]], assumed: Assumed, seeds: int, driver: Any, config: Any = None) -> None:
    """The config is for the solves with the device."""
    title = f"{assumed.multiprocessors} multiprocessors, {assumed.seconds_a_turn * 1e6:g} µs a turn"
    header = [title, "Objective against the core alone, %", "Its spread, %", "Turns in a step", "CPU's routes", "GPU's"]
    print_table(header, (beside_a_core(name, call, assumed, seeds, driver, config) for name, call in calls.items()))


def as_call(case: cases.Case) -> dict[str, Any]:
    return {"problem": case.problem, **case.rules}


def public_jobs(assumed: Assumed, driver: Any) -> None:
    def row(case: cases.Case) -> list[object]:
        found.append([case.measure(solve(as_call(case), device, driver)[0]) for device in (None, assumed)])
        return [case.name, *(f"{figure:.2f}" for figure in found[-1])]

    found: list[list[float]] = []
    print_table(["% above the optimum", "The core alone", "With the device"], map(row, cases.jobs()[_EIGHT_JOBS]))
    print("Means:", np.round(np.mean(found, axis=0), 3), "\n")


@click.command()
@click.option("--shapes", "only_shapes", is_flag=True, help="Model the launches alone, on 40 multiprocessors.")
@click.option("--defaults", is_flag=True, help="Model each kind of default call, on 40 multiprocessors.")
@click.option("--json", "as_json", is_flag=True, help="Print the shapes or the defaults as a list of rows.")
@click.option("--turn", default=0.5, help="Assumed microseconds a turn.")
@click.option("--seeds", default=2)
@click.option("--stops", default=(100, 200), multiple=True, help="Of the generated problems.")
@click.argument("parts", nargs=-1, type=click.Choice(["generated", "jobs", "windows", "optional"]))
def main(
    only_shapes: bool,
    defaults: bool,
    as_json: bool,
    turn: float,
    seeds: int,
    stops: tuple[int, ...],
    parts: tuple[str, ...],
) -> None:
    """PARTS other than generated need CETABU_DATA. The default is generated."""
    assumed = Assumed(_SMALL_DEVICE, turn * 1e-6)
    with host_build() as driver:
        if only_shapes or defaults:
            rows = list(default_rows(assumed._replace(multiprocessors=_CARD), driver) if defaults else shapes(driver))
            print(json.dumps(rows)) if as_json else print_table(list(rows[0]), (list(row.values()) for row in rows))
            return
        for part in parts or ["generated"]:
            if part == "generated":
                calls = {f"{name}, {size}": make(size) for name, make in _GENERATED.items() for size in stops}
                compare(calls, assumed, seeds, driver)
            elif part == "jobs":
                public_jobs(assumed, driver)
            else:
                days = cases.slot_days((100,), 7, 1.05 if part == "windows" else 0.7)
                asked = {"chains": {"batch": _SMALL_DEVICE * RESIDENT_THREADS}} if part == "windows" else None
                compare({day.name: as_call(day) for day in days}, assumed, seeds, driver, asked)


if __name__ == "__main__":
    main()
