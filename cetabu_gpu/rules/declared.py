"""What a route must keep to besides its costs. Nodes are indices, and times are in the durations' unit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Pairs, pairs_of
from cetabu_gpu.rules.time_style import TimeStyle

Windows: TypeAlias = tuple[tuple[float, float], ...]  # in order and apart. An open side is infinite.
Amount: TypeAlias = tuple[float, ...]  # of each kind of load
MOST_BREAKS = 30  # the walk keeps a bit for each
ALWAYS: Windows = ((-math.inf, math.inf),)


class Period(NamedTuple):
    """From its start until the next period's, a leg takes the factor times the matrix's time."""

    start: float
    factor: float = 1
    durations: Array | None = None  # None for the usual ones


class Shipment(NamedTuple):
    pickup: int
    drop: int
    amount: Amount


class Break(NamedTuple):
    earliest: float
    latest: float
    length: float


@dataclass(frozen=True, eq=False)
class Rules:
    minimise: str = "cost"
    function: Callable[[Any], Any] | None = None  # the caller's own objective, where `minimise` is "function"
    # Order
    before: Pairs = field(default_factory=pairs_of)
    fixed: Pairs = field(default_factory=pairs_of)
    edges: Pairs = field(default_factory=pairs_of)  # fixed in either direction, as in a symmetric TSPLIB file
    # The clock
    durations: Array | None = None
    has_spare_durations: bool = False  # whether they only wait for rules that need a clock, and may be replaced
    style: TimeStyle = field(default_factory=TimeStyle)
    windows: Mapping[int, Windows] = field(default_factory=dict)
    finishing: frozenset[int] = frozenset()  # the stops whose service must also end inside the window
    return_by: float | None = None  # None where the start's last window binds the return
    night_shift: int | None = None  # the stop whose window was read as a shift that runs past midnight
    late: Mapping[int, float] = field(default_factory=dict)
    service: Mapping[int, float] = field(default_factory=dict)
    # VROOM's setup: it follows the window's start, and is skipped after a stop at the same place.
    setup: Mapping[int, float] = field(default_factory=dict)
    places: tuple[int, ...] = ()
    traffic: tuple[Period, ...] = ()
    breaks: tuple[Break, ...] = ()
    # Too much work. A file's penalties and priorities count only where the caller lets stops be skipped.
    optional: Mapping[int, float] = field(default_factory=dict)  # the penalty of each stop that may be skipped
    importance: Mapping[int, int] = field(default_factory=dict)  # the least sum of these is skipped, before all else
    penalties: Mapping[int, float] | None = None
    priorities: Mapping[int, int] = field(default_factory=dict)
    # Loads
    capacity: Amount | None = None
    deliveries: Mapping[int, Amount] = field(default_factory=dict)
    pickups: Mapping[int, Amount] = field(default_factory=dict)
    shipments: tuple[Shipment, ...] = ()
    # The route that a file asks for. Its rules assume it.
    start: int | None = None
    end: int | None = None
    closed: bool = True

    def joined(self, other: "Rules") -> "Rules":
        """Both sets hold: windows intersect, and service times add up. What cannot hold twice is refused."""
        if self.capacity and other.capacity:
            raise InputError("capacity: the problem has its own already.")
        for name in ("deliveries", "pickups"):
            if getattr(self, name).keys() & getattr(other, name).keys():
                raise InputError(f"{name}: the problem has its own already, for some of the same stops.")
        windows = dict(self.windows)
        for node, own in other.windows.items():
            overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in windows.get(node, ALWAYS) for b in own)
            windows[node] = tuple(window for window in overlaps if window[0] <= window[1])
        service = dict(self.service)
        for node, time in other.service.items():
            service[node] = service.get(node, 0) + time
        return replace(
            self,
            before=np.vstack([self.before, other.before]),
            fixed=np.vstack([self.fixed, other.fixed]),
            style=self.style.joined(other.style),
            windows=windows,
            finishing=self.finishing | other.finishing,
            night_shift=self.night_shift if other.night_shift is None else other.night_shift,
            late={**self.late, **other.late},
            service=service,
            traffic=self.traffic + other.traffic,
            breaks=self.breaks + other.breaks,
            penalties=self.penalties if other.penalties is None else other.penalties,
            capacity=other.capacity if self.capacity is None else self.capacity,
            deliveries={**self.deliveries, **other.deliveries},
            pickups={**self.pickups, **other.pickups},
            shipments=self.shipments + other.shipments,
        )

    @property
    def precedences(self) -> Pairs:
        """The given ones, and each shipment's pickup before its drop."""
        return np.vstack([self.before, pairs_of([shipment[:2] for shipment in self.shipments])])

    @property
    def amounts(self) -> list[Amount]:
        listed = [*self.deliveries.values(), *self.pickups.values(), *(own.amount for own in self.shipments)]
        return [amount for amount in listed if amount]

    @property
    def minimises_time(self) -> bool:
        return self.minimise in ("finish", "duration")

    @property
    def has_clock(self) -> bool:
        """Whether the time decides which route is allowed or best."""
        return bool(self.windows or self.breaks or self.minimises_time)

    def describe(self) -> str:
        counts = {
            ("precedence", "precedences"): len(self.before),
            ("fixed arc", "fixed arcs"): len(self.fixed) + len(self.edges),
            ("window", "windows"): sum(map(len, self.windows.values())),
            ("service time", "service times"): sum(map(bool, self.service.values())),
            ("price of lateness", "prices of lateness"): len(self.late),
            ("period of traffic", "periods of traffic"): len(self.traffic),
            ("break", "breaks"): len(self.breaks),
            ("optional stop", "optional stops"): len(self.optional),
            ("load", "loads"): len(self.deliveries) + len(self.pickups),
            ("shipment", "shipments"): len(self.shipments),
        }
        return ", ".join(f"{count:,} {names[count > 1]}" for names, count in counts.items() if count)


def rules_of(problem: Problem) -> Rules | None:
    return problem.rules if isinstance(problem.rules, Rules) else None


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
