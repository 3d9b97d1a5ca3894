"""What a solve returns."""

import math
from collections.abc import Hashable
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, NamedTuple

RESULT_VERSION = 1


def _json_label(label: Any) -> str | int | float:
    is_numpy_number = getattr(getattr(label, "dtype", None), "kind", "") in ("i", "u", "f", "b")
    plain = label.item() if is_numpy_number else label
    return plain if isinstance(plain, str | int) or (isinstance(plain, float) and math.isfinite(plain)) else str(plain)


class Progress(NamedTuple):
    """A moment of a solve. `cost` is the best so far, and None before the first tour."""

    stage: str
    seconds: float
    cost: float | None


@dataclass(frozen=True)
class Result:
    """A tour, how good it is, and how it was found.

    Attributes
    ----------
    name
        The problem's name.
    tour, labels
        The nodes in order, each once, as indices from 0 and as labels.
    cost, legs
        The total and each leg, from the caller's own costs. A closed tour's last leg is the way home.
    closed
        False for an open path.
    status
        "optimal" if the bound proves it, and otherwise "feasible".
    lower_bound, gap
        No tour costs less than the bound, and gap = (cost - bound) / |bound|. The paper's methods give a
        bound only with `prove`. The gap is None where it has no finite value.
    stopped_by
        "optimal", "converged", "iterations", "target", "time_limit", "callback" or "interrupt".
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
        "cost" or "finish". The bound, the gap, the status and the history refer to it.
    finish, arrivals, waits, departures
        With rules, when the route is done, and each stop's times in the tour's order. Otherwise None.
    windows
        With rules, each stop's [earliest, latest] pairs in the tour's order. An open side is None.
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

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with the format's version."""
        values = {"version": RESULT_VERSION} | {item.name: getattr(self, item.name) for item in fields(self)}
        values["labels"] = list(map(_json_label, self.labels))
        values["walk_labels"] = self.walk_labels and list(map(_json_label, self.walk_labels))
        values["history"] = [moment._asdict() for moment in self.history]
        return values

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`. Other keys are passed over."""
        own = {item.name: values[item.name] for item in fields(cls) if item.name in values or item.default is MISSING}
        own["history"] = [Progress(**moment) for moment in own["history"]]
        return cls(**own)
