"""What a route must keep to besides its costs. Nodes are indices, and times are in the durations' unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetabu_gpu.model.errors import InputError

Pairs: TypeAlias = NDArray[np.int64]
Windows: TypeAlias = tuple[tuple[float, float], ...]  # in order and apart. An open side is infinite.
ALWAYS: Windows = ((-math.inf, math.inf),)


def pairs_of(nodes: Any = ()) -> Pairs:
    return np.array(nodes, np.int64).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Rules:
    before: Pairs = field(default_factory=pairs_of)
    fixed: Pairs = field(default_factory=pairs_of)
    edges: Pairs = field(default_factory=pairs_of)  # fixed in either direction, as in a symmetric TSPLIB file
    windows: Mapping[int, Windows] = field(default_factory=dict)
    service: Mapping[int, float] = field(default_factory=dict)
    durations: NDArray[Any] | None = None
    time_unit: str | None = None
    shows_clock: bool = False  # whether times were given as times of day
    # VROOM's setup: it follows the window's start, and is skipped after a stop at the same place.
    setup: Mapping[int, float] = field(default_factory=dict)
    places: tuple[int, ...] = ()
    # The route that a file asks for. Its rules assume it.
    start: int | None = None
    end: int | None = None
    closed: bool = True

    def joined(self, other: "Rules") -> "Rules":
        """Both sets hold: a stop with windows in each must meet both, and its service times add up."""
        if self.durations is not None and other.durations is not None:
            raise InputError("durations: the problem has durations of its own.")
        windows = dict(self.windows)
        service = dict(self.service)
        for node, own in other.windows.items():
            overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in windows.get(node, ALWAYS) for b in own)
            windows[node] = tuple(window for window in overlaps if window[0] <= window[1])
        for node, time in other.service.items():
            service[node] = service.get(node, 0) + time
        return replace(
            self,
            before=np.vstack([self.before, other.before]),
            fixed=np.vstack([self.fixed, other.fixed]),
            windows=windows,
            service=service,
            durations=other.durations if self.durations is None else self.durations,
            time_unit=self.time_unit or other.time_unit,
            shows_clock=self.shows_clock or other.shows_clock,
        )

    def show(self, time: float) -> str:
        """A time for people: as a time of day, if the input had such."""
        if not self.shows_clock or self.time_unit is None or not 0 <= time < math.inf:
            return f"{time:.15g}" if isinstance(time, float) else str(time)
        minutes, seconds = divmod(round(time * SECONDS[self.time_unit]), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")

    def describe(self) -> str:
        counts = {
            "precedence": len(self.before),
            "fixed arc": len(self.fixed) + len(self.edges),
            "window": sum(map(len, self.windows.values())),
            "service time": sum(map(bool, self.service.values())),
        }
        return ", ".join(f"{count:,} {name}{'s' * (count > 1)}" for name, count in counts.items() if count)


SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}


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
