"""The sets of problems with rules, each as calls of `solve` with a value to compare with."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import cetabu_gpu as cetabu
from benchmarks.common import Row, data_folder, excess, load, print_table, rows_of
from cetabu_gpu.methods.runs import run_request
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import Engines
from cetabu_gpu.request import make_request

_MOST_MINUTES = 1000  # a matrix with longer legs is taken to be in seconds


class Case(NamedTuple):
    name: str
    problem: Any
    rules: dict[str, Any]
    measure: Callable[[cetabu.Result], float]  # how far a result is from the reference, in per cent
    planted: float | None = None  # the reference of a generated day

    def solve(self, seconds: float | None, engines: Engines | None = None, **options: Any) -> cetabu.Result | None:
        request = make_request(self.problem, threads=1, time_limit=seconds, **self.rules | options)
        try:
            return run_request(request._replace(settings=replace(request.settings, engines=engines or Engines())))
        except cetabu.NoTourError:
            return None

    def excess(self, seconds: float | None, **options: Any) -> float:
        result = self.solve(seconds, **options)
        return self.measure(result) if result else math.inf


def print_quality(title: str, cases: list[Case], seconds: float) -> None:
    results = [case.solve(seconds) for case in cases]
    found = np.array(
        [case.measure(result) if result else math.inf for case, result in zip(cases, results, strict=True)]
    )
    proven = sum(result.status == "optimal" for result in results if result)
    row = [title, len(cases), np.isfinite(found).sum(), f"{found.mean():.3f}", (found <= 0).sum(), proven]
    print_table([f"{seconds:g} s each", "Files", "Tours", "Mean %", "At the best known", "Proven"], [row])
    above_it = [
        f"{case.name} {above_best:.2f}" for case, above_best in zip(cases, found, strict=True) if above_best > 0
    ]
    print(f"Median {np.median(found):.3f}. Above it:", ", ".join(above_it), "\n")


def above(best: float | str, less: float = 0) -> Callable[[cetabu.Result], float]:
    return lambda result: excess(result.objective - less, float(best) - less)


def arrays(row: Row) -> dict[str, Array]:
    with np.load(data_folder() / row["path"]) as file:
        return dict(file)


def files(folder: str, minimise: str = "cost", *prefixes: str) -> list[Case]:
    """SOP and TSPTW."""
    rows = [row for row in rows_of(folder, *prefixes) if row[minimise]]
    return [Case(row["file"], load(row["path"]), {"minimise": minimise}, above(row[minimise])) for row in rows]


def jobs() -> list[Case]:
    cases = []
    for row in rows_of("jobs"):
        data = arrays(row)
        rules = {
            "start": 0,
            "closed": False,
            "service": data["processing"].tolist(),
            "windows": {job: (None, due) for job, due in enumerate(data["due"].tolist()) if job},
            "finish_in_window": True,
            "late": data["weight"].tolist(),
            "minimise": "lateness",
        }
        cases.append(Case(row["file"], data["setups"], rules, above(row["value"])))
    return cases


def traffic(prefix: str) -> list[Case]:
    """Where there are service times, the excess is that of the driving time."""
    cases = []
    for row in rows_of("traffic", prefix):
        data = arrays(row)
        rules = {"traffic": dict(zip(data["starts"].tolist(), data["durations"], strict=True)), "minimise": "finish"}
        rules |= {name: data[name].tolist() for name in ("windows", "service") if name in data}
        service = float(np.sum(data.get("service", 0)))
        cases.append(Case(row["file"], data["durations"][0], rules, above(row["value"], service)))
    return cases


def prizes() -> list[Case]:
    cases = []
    for row in rows_of("prizes"):
        data = arrays(row)
        limit = int(data["limit"])
        rules = {"windows": {0: (0, limit)}, "optional": (data["prizes"].astype(int) * (limit + 1)).tolist()}

        def shortfall(result: cetabu.Result, won: Array = data["prizes"], best: str = row["value"]) -> float:
            return -excess(float(won[result.tour[1:]].sum()), best)

        cases.append(Case(row["file"], data["costs"], rules, shortfall))
    return cases


def slot_day(roads: str, stops: int, booked: float, seed: int, room: float = 1.05) -> Case:
    """Random stops, of which a share is booked into slots whatever their place. The reference is a planted tour.

    Each slot's window is the span of its visits on that tour, times `room`. Below 1, the day holds too much work, and
    each stop gets a penalty.
    """
    generator = np.random.default_rng([seed, stops])
    matrix = load(roads).costs
    chosen = generator.permutation(len(matrix))[:stops]
    to_seconds = 60 if matrix.max() < _MOST_MINUTES else 1
    costs = np.rint(matrix[np.ix_(chosen, chosen)] * to_seconds).astype(np.int64)
    np.fill_diagonal(costs, 0)
    service = generator.integers(60, 301, stops) * (np.arange(stops) > 0)
    slots = np.where(generator.random(stops) < booked, generator.integers(generator.integers(4, 7), size=stops), -1)
    tour = _planted_tour(costs, slots)
    legs = costs[tour, np.roll(tour, -1)]
    begins = np.empty(stops, np.int64)
    begins[tour] = np.cumsum([0, *(legs + service[tour])[:-1]])
    windows: dict[int, tuple[int, int]] = {}
    for slot in range(slots.max() + 1):
        members = np.flatnonzero((slots == slot) & (np.arange(stops) > 0))
        if len(members):
            first = int(begins[members].min())
            last = int(begins[members].max())
            spare = max(0, room - 1) * (last - first) / 2
            window = max(0, int((first - spare) * min(room, 1))), int((last + spare) * min(room, 1))
            windows |= dict.fromkeys(members.tolist(), window)
    rules: dict[str, Any] = {"windows": windows, "service": service.tolist()}
    if room < 1:
        windows[0] = 0, int((legs.sum() + service.sum()) * room)
        rules["optional"] = dict(enumerate((generator.uniform(1, 6, stops) * legs.mean()).astype(int).tolist()))
    name = f"{roads.rpartition('/')[2].partition('.')[0]}, {stops} stops, {booked:.0%} booked"
    return Case(name, costs, rules, above(int(legs.sum())), int(legs.sum()))


def _planted_tour(costs: Array, slots: Array) -> list[int]:
    """The slots are routed one after the other, and the other stops are put in at their cheapest places."""
    tour = [0]
    for slot in range(slots.max() + 1):
        members = [tour[-1], *(stop for stop in np.flatnonzero(slots == slot).tolist() if stop)]
        path = cetabu.solve(costs[np.ix_(members, members)], start=0, closed=False, threads=1).tour
        tour += [members[place] for place in path[1:]]
    for stop in np.flatnonzero(slots < 0).tolist():
        if stop:
            onward = np.roll(tour, -1)
            tour.insert(1 + int(np.argmin(costs[tour, stop] + costs[stop, onward] - costs[tour, onward])), stop)
    return tour


def slot_days(sizes: tuple[int, ...], seed: int, room: float = 1.05) -> list[Case]:
    roads = itertools.cycle(("atsp/poa1001.atsp", "real/belgium500.tsp", "atsp/poa1001.atsp"))
    return [slot_day(next(roads), stops, booked, seed, room) for stops in sizes for booked in (1.0, 0.3)]
