"""The options that every reader sees, and what it finds out on the way."""

import enum
import functools
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.io.words import TIME_UNITS, constraints_named, unit_named
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import ForbiddenArcsNote, WarningNote
from cetabu_gpu.model.problem import EXACT_FLOATS, Array, Problem, Provenance
from cetabu_gpu.model.wording import option

FORMS = ("matrix", "arcs", "stops")
ROUNDINGS = ("nearest", "exact", "dimacs")
DURATIONS = (
    "durations",
    "duration",
    "traveltimeinseconds",
    "traveltimes",
    "travelduration",
    "durationinseconds",
    "times",
    "time",
)
DISTANCES = (
    "distances",
    "distance",
    "distancemeters",
    "lengthinmeters",
    "traveldistance",
    "distanceinmeters",
    "length",
)
_MOST_NAMED = 6
_RULES = {"time windows", "service times", "precedences"}


class Metric(enum.Enum):
    GREAT_CIRCLE = enum.auto()
    EUCLIDEAN = enum.auto()


class FileData(NamedTuple):
    """Contents and not a path, so that it can travel to a worker and be a part of a journal's key."""

    name: str
    data: bytes


@dataclass(frozen=True)
class Options:
    """How to read. They are the keywords of `read`, which explains them."""

    value: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    transpose: bool = False
    missing: Any = ()
    undirected: bool = False
    coordinates: Any = None
    form: str | None = None
    stops: Any = None
    time_unit: str | None = None
    columns: Any = None
    speed: float | None = None
    durations: Any = None
    directed: bool = False
    fleet: bool = False
    rounding: str | None = None
    vehicle_list: Any = None  # no keyword: the command's vehicles, so that their columns in a stop list are expected

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.form not in (None, *FORMS):
            raise InputError(f"form must be one of {', '.join(FORMS)}, not {self.form!r}.")
        if self.rounding not in (None, *ROUNDINGS):
            raise InputError(f"rounding must be one of {', '.join(ROUNDINGS)}, not {self.rounding!r}.")
        if self.time_unit is not None:
            unit = next(
                (unit for unit, spellings in TIME_UNITS.items() if str(self.time_unit).casefold() in spellings), None
            )
            if unit is None:
                raise InputError(f"time_unit must be one of {', '.join(TIME_UNITS)}, not {self.time_unit!r}.")
            object.__setattr__(self, "time_unit", unit)
        if not isinstance(self.value, str | None):
            raise InputError(f"value must be a name, not {self.value!r}.")
        for name in ("transpose", "undirected", "directed", "fleet"):
            if not isinstance(getattr(self, name), bool | np.bool_ | None):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        if self.directed and self.undirected:
            raise InputError(f"{option('directed')} and {option('undirected')} contradict each other. Choose one.")
        if self.coordinates is not None and not (
            isinstance(self.coordinates, list | tuple) and len(self.coordinates) == 2
        ):
            raise InputError(f"coordinates must name two columns, latitude first, not {self.coordinates!r}.")
        is_one = isinstance(self.missing, str) or not isinstance(self.missing, Iterable | None)
        object.__setattr__(
            self, "missing", (self.missing,) if is_one else tuple(() if self.missing is None else self.missing)
        )


@dataclass
class Source:
    """One input on its way to a `Problem`, with what has been found out about it."""

    place: str  # how messages name it
    options: Options = field(default_factory=Options)
    notes: list[str] = field(default_factory=list)
    form: str = "a square matrix"
    direction: str = "rows taken as from"
    doubt: str | None = None  # a note on the direction, which is given if the costs are not symmetric
    value_name: str | None = None
    unit: str | None = None
    left_out: list[str] = field(default_factory=list)
    may_hide_markers: bool = True
    chose_value: bool = False
    is_unit_assumed: bool = False  # so that --time-unit may name another
    is_geographic: bool = False
    metric: Metric | None = None  # where the costs come from the coordinates in a list of stops
    took_rounding: bool = False
    vehicle_sheet: str | None = None  # of its workbook
    is_from_a_service: bool = False  # a routing request or reply
    diagonal: Array | None = None  # where a reader has cleared it
    columns_read: list[str] = field(default_factory=list)  # of the table of --stops, each with its role
    spare_columns: list[str] | None = None  # where the file is its own table of --stops: those that may hold rules

    @property
    def value(self) -> str | None:
        return self.options.value

    @property
    def decimal(self) -> str | None:
        return self.options.decimal

    @functools.cached_property
    def missing_texts(self) -> set[str]:
        return {str(marker).strip().casefold() for marker in self.options.missing}

    @functools.cached_property
    def missing_numbers(self) -> list[float]:
        texts = (text.replace("\u2212", "-").replace(",", ".") for text in self.missing_texts)
        return [float(text) for text in texts if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text)]

    def trial(self, place: str | None = None) -> "Source":
        """A copy for a reading that may come to nothing."""
        return replace(self, place=place or self.place, notes=list(self.notes), left_out=list(self.left_out))

    def adopt(self, trial: "Source") -> None:
        vars(self).update(vars(trial) | {"place": self.place})

    def leave_out(self, names: Sequence[str], what: str = "column", verb: str = "Left out") -> None:
        """Name what is not a part of the costs, with a warning where it asks something of the route."""
        if what == "column" and self.spare_columns is not None:
            self.spare_columns = [*self.spare_columns, *names]
        elif names:
            listed = f"the {what}{'s' * (len(names) > 1)} " + ", ".join(f'"{name}"' for name in names[:_MOST_NAMED])
            self.left_out.append(listed + (" and more" if len(names) > _MOST_NAMED else ""))
            if constraints := constraints_named(names):
                fault = f"Ignored {self.left_out[-1]}: the tour takes no account of {' or '.join(constraints)}."
                is_possible = what == "column" and self.options.stops is None and _RULES & set(constraints)
                self.notes.append(
                    WarningNote(f"{fault} Rules for stops are read with {option('stops')}." if is_possible else fault)
                )
            else:
                self.notes.append(f"{verb} {self.left_out[-1]}.")

    def error(self, message: str, where: str = "", kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.place}{', ' if where else ''}{where}: {message}")

    def choose(self, choices: Sequence[str], *defaults: str) -> int:
        """Which of several costs to take. Without --value, it is the first of the defaults that the file has."""
        self.chose_value = True
        listed = ", ".join(choices)
        if self.value is None:
            found = [0] if len(choices) == 1 else [i for name in defaults for i in _matching(name, choices)]
            if not found:
                raise self.error(f"it holds several costs: {listed}. Pick one with {option('value', 'NAME')}.")
            if len(choices) > 1 or any(_matching(name, choices) for name in defaults):
                self.notes.append(f"Took {choices[found[0]]} as the costs (the file has {listed}).")
        else:
            # Services have their own names for the two usual costs, so a reply also answers to the plain ones.
            aliases = next((names for names in (DURATIONS, DISTANCES) if self.value.casefold() in names), ())
            found = [
                index for name in (self.value, *(aliases if defaults else ())) for index in _matching(name, choices)
            ]
            if not found:
                raise self.error(f'"{self.value}" does not name one of its costs: {listed}.')
        self.value_name = choices[found[0]]
        self.unit = unit_named(choices[found[0]])
        return found[0]

    def problem(self, costs: Array, labels: Sequence[Hashable] = (), coordinates: Array | None = None) -> Problem:
        """Finish a matrix of floats that the reader owns. Whole numbers become integers where they fit."""
        diagonal = costs.diagonal().copy() if self.diagonal is None else self.diagonal
        diagonal[np.isin(diagonal, self.missing_numbers)] = 0
        details = Provenance(diagonal if np.any(diagonal > 0) else None)
        np.fill_diagonal(costs, 0)
        if self.options.missing:
            named = np.isnan(costs) | np.isin(costs, self.missing_numbers)
            np.fill_diagonal(named, False)
            costs[named] = np.inf
        forbidden = int(np.count_nonzero(costs == np.inf))
        if forbidden:
            self.notes.append(
                ForbiddenArcsNote(f"Read {forbidden:,} empty, absent, null, marked or inf costs as forbidden arcs.")
            )
        exact = int(np.count_nonzero((costs < EXACT_FLOATS) & (costs > -EXACT_FLOATS)))
        # Past 2^53 every float is whole. A few such cells are markers, and many make it a matrix of floats.
        whole = 2 * (exact - len(costs)) >= costs.size - forbidden - len(costs)
        whole = whole and all(np.array_equal(row, np.rint(row)) for row in costs)
        if whole and exact == costs.size:
            costs = costs.astype(np.int64)
        return Problem(costs, labels, self.place, coordinates, integral=whole, details=details)


def _matching(wanted: str, choices: Sequence[str]) -> list[int]:
    """The one choice of that name, in any case and with or without its path, if there is just one."""
    folded = [name.casefold() for name in choices]
    for names in (choices, folded, [name.rpartition(".")[2] for name in folded]):
        matches = [index for index, name in enumerate(names) if name in (wanted, wanted.casefold())]
        if len(matches) == 1:
            return matches
    return []


class PickledError(InputError):
    """An array of Python objects, which is never loaded."""


class TwoCostsError(InputError):
    """An arc is listed twice, with different costs."""


class NotJsonError(InputError):
    """Text that is no JSON, and may be something else."""


class NotATimeError(InputError):
    """A cell that is neither a number nor a time."""
