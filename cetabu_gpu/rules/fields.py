"""What the caller has asked of a route, as plain data. Nodes are indices, and times are in the durations' unit."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Pairs, Route, pairs_of
from cetabu_gpu.rules.time_style import TimeStyle

Amount: TypeAlias = tuple[float, ...]  # of each kind of load
Windows: TypeAlias = tuple[tuple[float, float], ...]  # in order and apart. An open side is infinite.


class Break(NamedTuple):
    earliest: float
    latest: float
    length: float


@dataclass(frozen=True, eq=False)
class Profile:
    """The matrices of the vehicles of one kind."""

    problem: Problem  # with their costs
    durations: Array
    is_rated: bool = False  # whether the costs were multiplied


class Vehicle(NamedTuple):
    """Until the rules are bound, None stands for the call's own value."""

    name: str
    start: int | None = None  # once bound, None is a start at the first stop
    end: int | None = None  # and an end at the last
    window: tuple[float, float] | None = None  # when it may leave, and by when it is done
    capacity: Amount | None = None
    breaks: tuple[Break, ...] | None = None
    fixed_cost: float = 0
    max_stops: float = math.inf
    max_cost: float = math.inf
    max_driving: float = math.inf
    has_own_ends: bool = False  # as in a request, where a start or an end that is left out means none
    aboard: Amount = ()  # picked up before the start
    min_stops: int = 0
    max_duration: float = math.inf
    reload_at: tuple[int, ...] | None = None
    other_names: tuple[str, ...] = ()  # by which `allowed` may name it, such as its type. Binding drops them.
    # Binding turns these four into the profile, which is None where all vehicles share the problem's matrices.
    costs: Array | None = None
    durations: Array | None = None
    cost_factor: float = 1
    speed_factor: float = 1
    profile: Profile | None = None

    @property
    def is_closed(self) -> bool:
        return self.start is not None and self.start == self.end

    def tour(self, stops: list[int]) -> list[int]:
        """With its ends, as a result has it."""
        first = [] if self.start is None else [self.start]
        return first + stops + ([] if self.end is None or self.is_closed else [self.end])


class Period(NamedTuple):
    """From its start until the next period's, a leg takes the factor times the matrix's time."""

    start: float
    factor: float = 1
    durations: Array | None = None  # None for the usual ones


class Shipment(NamedTuple):
    pickup: int
    drop: int
    amount: Amount


class Choice(NamedTuple):
    members: tuple[int, ...]
    may_skip: bool = False


@dataclass(frozen=True, eq=False)
class RuleFields:
    """The modules of `kinds/` say what each field means. A kind may read the fields of any other."""

    # Order
    before: Pairs = field(default_factory=pairs_of)
    fixed: Pairs = field(default_factory=pairs_of)
    edges: Pairs = field(default_factory=pairs_of)  # fixed in either direction, as in a symmetric TSPLIB file

    # Fleet
    vehicles: tuple[Vehicle, ...] = ()
    allowed: Mapping[int, tuple[Hashable, ...]] = field(default_factory=dict)  # once bound, the vehicles' indices
    reload: float | None = None
    has_spare_vehicles: bool = False  # a file gave no number, so the caller's vehicles take their place
    marked_depots: tuple[int, ...] = ()  # the nodes that a file calls depots. They are never served.

    # Time windows
    windows: Mapping[int, Windows] = field(default_factory=dict)
    finishing: frozenset[int] = frozenset()  # the stops whose service must also end inside the window
    return_by: float | None = None  # None where the start's last window binds the return
    night_shift: int | None = None  # the stop whose window was read as a shift that runs past midnight
    has_due_dates: bool = False  # beside processing times
    start_at: float | None = None
    started: int | None = None  # the stop that is served at that time, whatever its window

    # Timing
    durations: Array | None = None
    has_spare_durations: bool = False  # whether they only wait for rules that need a clock, and may be replaced
    style: TimeStyle = field(default_factory=TimeStyle)
    service: Mapping[int, float] = field(default_factory=dict)
    # VROOM's setup: it follows the window's start, and is skipped after a stop at the same place.
    setup: Mapping[int, float] = field(default_factory=dict)
    places: tuple[int, ...] = ()

    # Optional stops
    optional: Mapping[int, float] = field(default_factory=dict)  # the penalty of each stop that may be skipped
    importance: Mapping[int, int] = field(default_factory=dict)  # the least sum of these is skipped, before all else
    penalties: Mapping[int, float] | None = None
    priorities: Mapping[int, int] = field(default_factory=dict)

    # Loads
    shipments: tuple[Shipment, ...] = ()
    capacity: Amount | None = None
    deliveries: Mapping[int, Amount] = field(default_factory=dict)
    pickups: Mapping[int, Amount] = field(default_factory=dict)
    aboard: Amount = ()  # picked up before the start
    load_names: tuple[str, ...] = ()  # the heading of each kind of load, where a stop list gives them
    unread_loads: tuple[str, ...] = ()  # the headings of a stop list's columns that may hold loads

    # The kinds that have one field each
    late: Mapping[int, float] = field(default_factory=dict)
    traffic: tuple[Period, ...] = ()
    breaks: tuple[Break, ...] = ()
    one_of: tuple[Choice, ...] = ()
    together: tuple[tuple[int, ...], ...] = ()

    minimise: str = "cost"
    function: Callable[[Any], Any] | None = None  # the caller's own objective, where `minimise` is "function"
    # The route that a file asks for. Its rules assume it.
    start: int | None = None
    end: int | None = None
    closed: bool = True

    @functools.cached_property
    def depots(self) -> frozenset[int]:
        nodes = ((vehicle.start, vehicle.end, *(vehicle.reload_at or ())) for vehicle in self.vehicles)
        return frozenset(node for listed in nodes for node in listed if node is not None)

    @functools.cached_property
    def profiles(self) -> list[Profile]:
        return list(dict.fromkeys(vehicle.profile for vehicle in self.vehicles if vehicle.profile))

    @property
    def reload_options(self) -> int:
        """The most depots that one vehicle may reload at."""
        return max((len(vehicle.reload_at or ()) for vehicle in self.vehicles), default=0)

    @property
    def times_its_vehicles(self) -> bool:
        return any(
            vehicle.window or vehicle.breaks or min(vehicle.max_driving, vehicle.max_duration) < math.inf
            for vehicle in self.vehicles
        )

    def ends_of(self, route: Route) -> frozenset[int]:
        """The nodes that cannot be skipped, since routes begin or end there."""
        return (
            self.depots if self.vehicles else frozenset(node for node in (route.first, route.last) if node is not None)
        )

    @property
    def precedences(self) -> Pairs:
        """The given ones, and each shipment's pickup before its drop."""
        return np.vstack([self.before, pairs_of([shipment[:2] for shipment in self.shipments])])

    @property
    def capacities(self) -> list[Amount]:
        """Of the vehicles that have one."""
        return list(filter(None, [vehicle.capacity for vehicle in self.vehicles] or [self.capacity]))

    @functools.cached_property
    def amounts(self) -> list[Amount]:
        listed = [
            *self.deliveries.values(),
            *self.pickups.values(),
            *(shipment.amount for shipment in self.shipments),
            self.aboard,
            *(vehicle.aboard for vehicle in self.vehicles),
        ]
        return [amount for amount in listed if amount]

    @property
    def minimises_time(self) -> bool:
        return self.minimise in ("finish", "duration")

    @functools.cached_property
    def has_clock(self) -> bool:
        """Whether the time decides which route is allowed or best."""
        return bool(self.minimises_time or self.times_its_vehicles or self.windows or self.breaks)
