"""What a solve returns."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, NamedTuple

from cetabu_gpu.model.errors import BackendError

RESULT_VERSION = 1


def _json_label(label: Any) -> str | int | float:
    is_numpy_number = getattr(getattr(label, "dtype", None), "kind", "") in ("i", "u", "f", "b")
    plain = label.item() if is_numpy_number else label
    return plain if isinstance(plain, str | int) or (isinstance(plain, float) and math.isfinite(plain)) else str(plain)


class Progress(NamedTuple):
    """A moment of a solve. `cost` is the best objective so far, and None before the first tour."""

    stage: str
    seconds: float
    cost: float | None

    @property
    def iteration(self) -> int | None:
        """The number of the CE iteration that has just ended, if that is the news."""
        return getattr(self, "ended", None)

    @property
    def done(self) -> int | None:
        """Of a stack, the number of problems that the present stage has finished."""
        return getattr(self, "finished", None)


class IterationProgress(Progress):
    """It unpacks into the same three values."""

    ended: int


class StackProgress(Progress):
    """Likewise."""

    finished: int


class CeIteration(NamedTuple):
    """One iteration of CE. They are numbered from 1 through the whole solve, which may run CE several times."""

    iteration: int
    best: float  # the cheapest tour that this iteration drew, or inf if none was allowed
    elite_worst: float
    entropy: float  # of a node's successor in the model that was then learnt, in nats, as a mean over the nodes
    arcs: int  # the distinct ones of the elite
    seconds: float  # since the solve began


class Violation(NamedTuple):
    """A rule that a given plan breaks."""

    rule: str  # such as "capacity", "window" or "unserved"
    vehicle: int | None
    stop: int | None
    amount: float  # by how much, in the rule's own unit. It is 1 where a rule is only kept or not.
    message: str


class Change(NamedTuple):
    """What a replan asks of one vehicle that the earlier plan did not. Stops are given by their labels, as text."""

    vehicle: int
    added: list[str]
    removed: list[str]
    message: str


@dataclass(frozen=True)
class VehicleRoute:
    """One vehicle's part of a plan. But for its index and its name, the fields mean what a `Result`'s do."""

    vehicle: int
    name: str
    tour: list[int]
    labels: list[Hashable]
    cost: float
    legs: list[float] = field(repr=False)
    closed: bool
    finish: float | None = field(default=None, repr=False)
    arrivals: list[float] | None = field(default=None, repr=False)
    waits: list[float] | None = field(default=None, repr=False)
    departures: list[float] | None = field(default=None, repr=False)
    windows: list[list[list[float | None]]] | None = field(default=None, repr=False)
    lateness: list[float] | None = field(default=None, repr=False)
    loads: list[Any] | None = field(default=None, repr=False)
    breaks: list[list[float]] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Result:
    """A tour, how good it is, and how it was found.

    Attributes
    ----------
    name
        The problem's name.
    tour, labels
        The stops that are served, in order, as indices from 0 and as labels.
    cost, legs
        The total and each leg, from the caller's own costs. A closed tour's last leg is the way home.
    closed
        False for an open path.
    status
        "optimal" if the bound proves it, and otherwise "feasible". From `check`, "feasible" or "infeasible".
    lower_bound, gap
        No tour has an objective below the bound, and gap = (objective - bound) / |bound|. The paper's methods give a
        bound only with `prove`. The gap is None where it has no finite value.
    stopped_by
        "optimal", "converged", "iterations", "target", "time_limit", "callback" or "interrupt". From `check`,
        "checked".
    method, backend, seed
        What ran.
    seconds, timings
        The whole time and that of each stage, without compilation.
    history
        Each improvement of the best tour.
    unit
        The costs' unit, where the input tells it.
    walk, walk_labels
        With `revisit`, every stop that the route passes, with the way home. Otherwise None.
    minimised
        "cost", "finish", "lateness", "duration", or "function" for the caller's own.
    finish, arrivals, waits, departures
        With rules, when the route is done, and each stop's times in the tour's order. Otherwise None.
    windows
        With rules, each stop's [earliest, latest] pairs in the tour's order. An open side is None.
    objective
        What is minimised, plus the prices paid for lateness and for skipped stops. The bound, the gap, the status
        and the history refer to it.
    lateness
        With rules, how late each stop's service is, in the tour's order. A late return counts as the start's.
    skipped, skipped_labels
        The optional stops that are left out.
    loads
        Where anything is carried, the load as the vehicle leaves each stop. Otherwise None.
    breaks
        With rules, the [start, end] of each break that is taken.
    traffic
        With traffic, each period's [start, factor]. The factor is None for a period with a matrix.
    work
        The routes that "cpu" and "cuda" each tried. Most are given up early.
    time_unit
        The clock's unit, where it is known.
    places
        With orders at places, the matrix's node for each stop, by the stop's index.
    routes
        A `VehicleRoute` for each vehicle that is used. The result's own lists hold the routes one after the other.
    not_chosen
        The members of `one_of` whose sets another member serves.
    zones
        The stops of each group of `together`.
    ce_history
        A `CeIteration` for each iteration of CE. It is empty where CE did not run.
    vehicles
        The names of all vehicles of a fleet, used or not.
    skipped_reasons
        For each skipped stop, why it is left out.
    violations
        From `check`, a `Violation` for each rule that the plan breaks.
    changes, out
        From `replan`, a `Change` for each vehicle whose day is another, and the indices of the vehicles that are out.
    notes
        What was assumed in fitting the vehicles and the plans to the problem.
    """

    name: str
    tour: list[int] = field(repr=False)
    labels: list[Hashable] = field(repr=False)
    cost: float
    legs: list[float] = field(repr=False)
    closed: bool
    status: str
    lower_bound: float | None
    gap: float | None
    stopped_by: str
    method: str
    backend: str
    seed: int
    seconds: float
    timings: dict[str, float] = field(repr=False)
    history: list[Progress] = field(repr=False)
    unit: str | None = field(default=None, repr=False)
    walk: list[int] | None = field(default=None, repr=False)
    walk_labels: list[Hashable] | None = field(default=None, repr=False)
    minimised: str = field(default="cost", repr=False)
    finish: float | None = field(default=None, repr=False)
    arrivals: list[float] | None = field(default=None, repr=False)
    waits: list[float] | None = field(default=None, repr=False)
    departures: list[float] | None = field(default=None, repr=False)
    windows: list[list[list[float | None]]] | None = field(default=None, repr=False)
    objective: float = field(default=math.nan, repr=False)
    lateness: list[float] | None = field(default=None, repr=False)
    skipped: list[int] = field(default_factory=list, repr=False)
    skipped_labels: list[Hashable] = field(default_factory=list, repr=False)
    loads: list[Any] | None = field(default=None, repr=False)
    breaks: list[list[float]] | None = field(default=None, repr=False)
    traffic: list[list[float | None]] | None = field(default=None, repr=False)
    work: dict[str, int] = field(default_factory=dict, repr=False)
    time_unit: str | None = field(default=None, repr=False)
    places: list[int] | None = field(default=None, repr=False)
    routes: list[VehicleRoute] = field(default_factory=list, repr=False)
    not_chosen: list[int] = field(default_factory=list, repr=False)
    zones: list[list[int]] = field(default_factory=list, repr=False)
    ce_history: list[CeIteration] = field(default_factory=list, repr=False)
    vehicles: list[str] = field(default_factory=list, repr=False)
    skipped_reasons: list[str] = field(default_factory=list, repr=False)
    violations: list[Violation] = field(default_factory=list, repr=False)
    changes: list[Change] = field(default_factory=list, repr=False)
    out: list[int] = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)
    # For the plots, and in no file: after a few iterations, the model's probabilities among the tour's first stops.
    _ce_pictures: dict[int, Any] = field(default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.objective != self.objective:  # not given, as in a file of an earlier release
            object.__setattr__(self, "objective", self.finish if self.minimised == "finish" else self.cost)
        if not self.routes and self.tour:
            shared = {item.name: getattr(self, item.name) for item in fields(VehicleRoute)[2:]}
            object.__setattr__(self, "routes", [VehicleRoute(0, "vehicle 1", **shared)])

    @property
    def has_fleet(self) -> bool:
        """Whether it matters which vehicle a route is."""
        return len(self.vehicles) > 1 or [(route.vehicle, route.name) for route in self.routes] != [(0, "vehicle 1")]

    def to_frame(self) -> Any:
        """The timetable as a pandas DataFrame, with a row for each visit and for the way home."""
        try:
            import pandas
        except ImportError:
            raise BackendError("to_frame needs pandas. Run pip install pandas.") from None
        frames = [pandas.DataFrame({"vehicle": route.name} | visits_of(route)) for route in self.routes]
        return pandas.concat(frames, ignore_index=True) if frames else pandas.DataFrame()

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with the format's version."""
        values = {"version": RESULT_VERSION} | {item.name: getattr(self, item.name) for item in fields(self)}
        del values["_ce_pictures"]
        values["ce_history"] = [
            {name: None if value == math.inf else value for name, value in row._asdict().items()}
            for row in self.ce_history
        ]
        values["labels"] = list(map(_json_label, self.labels))
        values["skipped_labels"] = list(map(_json_label, self.skipped_labels))
        values["walk_labels"] = self.walk_labels and list(map(_json_label, self.walk_labels))
        for name in ("history", "violations", "changes"):
            values[name] = [entry._asdict() for entry in getattr(self, name)]
        values["routes"] = [vars(route) | {"labels": list(map(_json_label, route.labels))} for route in self.routes]
        return values

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`. Other keys are passed over."""
        needed = {item.name for item in fields(cls) if item.default is MISSING and item.default_factory is MISSING}
        known = {item.name: values[item.name] for item in fields(cls) if item.name in values or item.name in needed}
        known["history"] = [Progress(**moment) for moment in known["history"]]
        known["violations"] = [Violation(**entry) for entry in known.get("violations", ())]
        known["changes"] = [Change(**entry) for entry in known.get("changes", ())]
        known["routes"] = [VehicleRoute(**route) for route in known.get("routes", ())]
        rows = ([row[name] for name in CeIteration._fields] for row in known.get("ce_history", ()))
        known["ce_history"] = [CeIteration._make(math.inf if value is None else value for value in row) for row in rows]
        return cls(**known)


def visits_of(route: VehicleRoute) -> dict[str, list[Any]]:
    """By column, a value for each stop and for the way home. The way home has None where it has no value."""
    home = route.closed
    legs = [0, *route.legs, 0][: len(route.tour) + home]
    columns: dict[str, list[Any]] = {
        "index": route.tour + route.tour[:home],
        "label": route.labels + route.labels[:home],
        "leg_cost": legs,
        "running_total": list(itertools.accumulate(legs)),
    }
    if route.arrivals:
        columns["arrival"] = route.arrivals + [route.finish] * home  # type: ignore[operator]
    for name, values in (("wait", route.waits), ("departure", route.departures), ("window", route.windows)):
        columns |= {name: [*values, *[None] * home]} if values else {}
    if route.lateness:  # a late return counts as the start's
        columns["late"] = [0, *route.lateness[1:], route.lateness[0]] if home else route.lateness
    return columns | ({"load": [*route.loads, *[None] * home]} if route.loads else {})
