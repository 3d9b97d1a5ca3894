"""Time windows. Service starts inside one, and an early arrival waits."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.coding import Coding
from cetabu_gpu.rules.fields import RuleFields, Windows
from cetabu_gpu.rules.kinds.base import Changes, Counts, ForAll, Kind, Numbering, by_stop
from cetabu_gpu.rules.numbers import Exact, as_exact
from cetabu_gpu.rules.time_style import NUMBER
from cpu_fallback.rules import ENDLESS, WINDOW

ALWAYS: Windows = ((-math.inf, math.inf),)
_NO_WINDOW = [(0, -1)]  # which every arrival misses


class TimeWindows(Kind):
    keywords: ClassVar = {"windows": "windows", "start_at": "moment"}
    violation = "misses a window"

    def counts(self, rules: RuleFields) -> Counts:
        count = sum(len(windows) or 1 for windows in rules.windows.values())
        return {("window", "windows"): count, ("start time", ""): int(rules.start_at is not None)}

    def binds(self, rules: RuleFields) -> bool:
        return bool(rules.windows)

    def way_out(self, rules: RuleFields, route: Route) -> str:
        start = route.start or 0
        is_due = route.closed and return_time(rules, start) < math.inf
        return (
            f'{option("open")} to end without the return to "{route.problem.labels[start]}"'
            if is_due and rules.late
            else ""
        )

    def join(self, one: RuleFields, other: RuleFields) -> Changes:
        windows = dict(one.windows)
        for node, further in other.windows.items():
            overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in windows.get(node, ALWAYS) for b in further)
            windows[node] = tuple(window for window in overlaps if window[0] <= window[1])
        night_shift = one.night_shift if other.night_shift is None else other.night_shift
        return {
            "windows": windows,
            "finishing": one.finishing | other.finishing,
            "night_shift": night_shift,
            "start_at": one.start_at if other.start_at is None else other.start_at,
        }

    def restrict(self, rules: RuleFields, numbers: Numbering) -> Changes:
        finishing = frozenset(numbers[stop] for stop in rules.finishing if stop in numbers)
        return {
            "windows": by_stop(rules.windows, numbers),
            "finishing": finishing,
            "night_shift": None,
            "started": numbers.get(-1 if rules.started is None else rules.started),
        }

    def bind(self, rules: RuleFields, route: Route, for_all: ForAll) -> Changes:
        name = route.problem.name
        finishing = frozenset(rules.windows) if for_all.finish_in_window else rules.finishing
        if rules.night_shift not in (None, route.first, *rules.depots):
            raise InputError(
                f'{name}: the window of "{route.problem.labels[rules.night_shift or 0]}" closes before it opens, and '
                "only the start's may run past midnight. "
                f"Name it with {option('start')}, or write 6:00 of the next day as 30:00."
            )
        if finishing & rules.setup.keys():
            raise InputError(f"{name}: finish_in_window cannot be combined with setup times. Add them to the service.")
        if rules.has_due_dates and not finishing:
            warn(
                "A due date binds the start of a job. "
                f"If the job must be done by then, give {option('finish-in-window')}."
            )
        if rules.start_at is None and _starts_at_midnight(rules, route):
            warn(
                f"Nothing says when the day begins, so it begins at {rules.style.show(0)}. "
                f"Give {option('start-at', 'TIME')}."
            )
        return {"finishing": finishing, "started": None if rules.start_at is None or rules.vehicles else route.first}

    def encode(self, rules: RuleFields, coding: Coding) -> Changes:
        clock = coding.clock
        stops = coding.stops
        windows = [(clock.windows[node] or _NO_WINDOW) if clock else [(0, ENDLESS)] for node in coding.order]
        stops["opens"], stops["closes"] = np.transpose([listed[0] for listed in windows])
        stops["last_window"] = np.cumsum(list(map(len, windows))) - 1
        stops["first_window"][1:] = stops["last_window"][:-1] + 1
        stops["deadline"] = np.where(coding.path.required[coding.order] & bool(clock), coding.known.latest, ENDLESS)
        return {"windows": np.array([window for listed in windows for window in listed], WINDOW)}


def _starts_at_midnight(rules: RuleFields, route: Route) -> bool:
    firsts: Iterable[int] = range(len(route.problem.costs)) if route.first is None else [route.first]
    if rules.vehicles:
        firsts = [-1 if vehicle.start is None else vehicle.start for vehicle in rules.vehicles if not vehicle.window]
    has_no_start = any((rules.windows.get(stop) or ALWAYS)[0][0] == -math.inf for stop in firsts)
    has_clock_times = rules.style.form != NUMBER and bool(rules.windows or rules.traffic or rules.breaks)
    return has_no_start and has_clock_times and rules.minimise != "duration"


def merged(windows: list[tuple[float, float]], place: str) -> Windows:
    """A stop's windows in order, with those that overlap joined."""
    joined: list[tuple[float, float]] = []
    for opens, closes in sorted(windows):
        if not opens <= closes or opens == math.inf or closes == -math.inf:
            raise InputError(f"{place}: a window must not close ({closes:.15g}) before it opens ({opens:.15g}).")
        if joined and opens <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(closes, joined[-1][1])
        else:
            joined.append((opens, closes))
    return tuple(joined)


def start_windows(rules: RuleFields, stop: int) -> list[tuple[Exact, Exact]]:
    """When a stop's service may begin. A window that is too short for it stays only if lateness is allowed."""
    if stop == rules.started:
        return [(as_exact(rules.start_at),) * 2]
    spent = as_exact(rules.service.get(stop, 0)) if stop in rules.finishing else 0
    windows = [(as_exact(opens), as_exact(closes) - spent) for opens, closes in rules.windows.get(stop, ALWAYS)]
    soft = windows[-1:] if stop in rules.late else []
    return [window for window in windows if window[0] <= window[1] or window in soft]


def start_time(rules: RuleFields, stop: int) -> Exact:
    """When a route that begins at this stop does so."""
    windows = start_windows(rules, stop)
    opens = windows[0][0] if windows else -math.inf
    if rules.start_at is not None:
        return max(opens, as_exact(rules.start_at))
    return opens if math.isfinite(opens) else 0


def return_time(rules: RuleFields, start: int) -> float:
    """By when a closed tour is back."""
    if rules.return_by is not None:
        return rules.return_by
    windows = rules.windows.get(start, ALWAYS)
    return windows[-1][1] if windows else -math.inf


def best_departure(windows: list[list[tuple[Exact, Exact]]], legs: list[Exact], began: Exact, is_by: Any) -> Exact:
    """For the shortest duration. Each choice of windows keeps its departure, its clock, and its slack."""
    ways = []
    for opens, closes in windows[0]:
        departure = max(opens, began)
        if departure <= closes:
            ways.append((departure, departure, as_exact(closes) - departure))
    for listed, travel in zip(windows[1:], legs, strict=True):
        onward = []
        for departure, clock, slack in ways:
            for opens, closes in listed:
                if is_by(clock + travel, closes):
                    begin = max(clock + travel, opens)
                    delay = min(begin - clock - travel, slack)
                    onward.append((departure + delay, begin, max(0, min(slack - delay, closes - begin))))
        ways = []
        for way in sorted(onward, key=lambda way: (way[1], -way[0], -way[2])):
            if not any(kept[1] - kept[0] <= way[1] - way[0] and kept[0] + kept[2] >= way[0] + way[2] for kept in ways):
                ways.append(way)
    return min(ways, key=lambda way: (way[1] - way[0], way[0]))[0] if ways else began
