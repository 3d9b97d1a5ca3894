"""What a solve returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

RESULT_VERSION = 1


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

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with the format's version."""
        values = {"version": RESULT_VERSION} | {item.name: getattr(self, item.name) for item in fields(self)}
        values["labels"] = [label if isinstance(label, str | int) else str(label) for label in self.labels]
        values["history"] = [moment._asdict() for moment in self.history]
        return values

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`. Other keys are passed over."""
        own = {item.name: values[item.name] for item in fields(cls)}
        own["history"] = [Progress(**moment) for moment in own["history"]]
        return cls(**own)
