"""The unit of the clock, and the form in which times came in, so that they are given back in it."""

import datetime
import math
from dataclasses import dataclass

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.units import MILLIMETRES, SECONDS, rounded
from cetabu_gpu.model.wording import option

NUMBER, HHMM, CLOCK, UNIX, DATE = range(5)  # where several forms came in, the later one is shown
DISTANCE = "a unit of distance"  # that the input does not name
_MINUTES_A_DAY = 24 * 60
_ROUND_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10_080, 40_320)
_LAST_SECOND = 10**11  # past any date that can be shown


@dataclass(frozen=True)
class TimeStyle:
    unit: str | None = None  # one of `SECONDS`, or a unit of length where the matrix holds distances
    form: int = NUMBER
    midnight: datetime.datetime | None = None  # at which the clock reads 0, where times came with dates
    wraps: bool = False  # whether times after midnight came in as 1:00, and not as 25:00
    is_rounded: bool = False  # for people to read, and not for a file
    has_seconds: bool = True
    pads_hours: bool = True  # as in 09:00

    @classmethod
    def of_costs(cls, unit: str | None) -> "TimeStyle":
        """For a clock that the costs drive."""
        return cls(unit if unit in SECONDS or unit in MILLIMETRES else None)

    @property
    def is_distance(self) -> bool:
        return self.unit is not None and self.unit not in SECONDS

    def joined(self, other: "TimeStyle") -> "TimeStyle":
        if self.midnight and other.midnight and self.midnight != other.midnight:
            raise InputError("The problem and its further rules have dates that begin on different days.")
        return TimeStyle(
            unit=other.unit or self.unit,
            form=max(self.form, other.form),
            midnight=self.midnight or other.midnight,
            wraps=self.wraps or other.wraps,
        )

    def moment(self, time: float) -> datetime.datetime | None:
        """The date and time, where the input had dates."""
        if self.midnight is None or self.unit not in SECONDS or abs(time) * SECONDS[self.unit] > _LAST_SECOND:
            return None
        passed = datetime.timedelta(seconds=round(time * SECONDS[self.unit]))
        zone = self.midnight.tzinfo
        try:
            # By way of UTC, since a zone's clocks may be put forward or back on the way.
            return (
                (self.midnight.astimezone(datetime.UTC) + passed).astimezone(zone) if zone else self.midnight + passed
            )
        except OverflowError:
            return None

    def show(self, time: float) -> str:
        """A time of the day."""
        if moment := self.moment(time):
            if self.form == UNIX:
                return str(round(moment.timestamp()))
            return moment.isoformat(" ", "seconds" if moment.second and self.has_seconds else "minutes")
        text = self._as_clock(time, self.wraps)
        return text.replace(":", "", 1) if self.form == HHMM else text

    def ticks(self, first: float, last: float, most: int = 8) -> list[float]:
        """Times for an axis. Where the unit is known, they are round minutes, hours or days."""
        span = max(last - first, 1e-9)
        steps = [factor * 10.0 ** math.floor(math.log10(span / most)) for factor in (1, 2, 5, 10)]
        if self.unit in SECONDS and self.form != NUMBER:
            steps = [minutes * 60 / SECONDS[self.unit] for minutes in _ROUND_MINUTES] + steps[-1:]
        step = next(candidate for candidate in steps if span / candidate <= most)
        return [count * step for count in range(math.ceil(first / step), math.floor(last / step) + 1)]

    def show_span(self, time: float) -> str:
        """A length of time, such as a wait."""
        return self._as_clock(time, False)

    def _as_clock(self, time: float, wraps: bool) -> str:
        if self.form == NUMBER or self.unit not in SECONDS or not 0 <= time < math.inf:
            return rounded(time) if self.is_rounded else f"{time:.12g}" if isinstance(time, float) else str(time)
        minutes, seconds = divmod(round(time * SECONDS[self.unit]), 60)
        if not self.has_seconds:
            minutes += seconds >= 30
            seconds = 0
        hours, minutes = divmod(minutes % _MINUTES_A_DAY if wraps else minutes, 60)
        shown = f"{hours:02}" if self.pads_hours or self.form == HHMM else str(hours)
        return f"{shown}:{minutes:02}:{seconds:02}" if seconds else f"{shown}:{minutes:02}"


def needs_a_speed() -> str:
    return (
        f"distance cannot drive a clock. Give {option('speed', 'KMH')}, "
        f"or travel times with {option('durations', 'FILE')}."
    )
