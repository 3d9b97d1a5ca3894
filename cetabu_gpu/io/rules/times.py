"""Times as people write them, in the unit of the clock."""

import datetime
import functools
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from cetabu_gpu.io.cells.numbers import parse
from cetabu_gpu.io.cells.quantities import parse_quantity
from cetabu_gpu.io.source import NotATimeError
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import EXACT_FLOATS
from cetabu_gpu.model.units import SECONDS
from cetabu_gpu.rules.fields import Windows
from cetabu_gpu.rules.kinds.windows import merged
from cetabu_gpu.rules.time_style import CLOCK, DATE, HHMM, UNIX, TimeStyle, needs_a_speed

Window = tuple[float, float]
_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\w{1,9}[-/. ]\w{1,9}[-/., ]+\d{4})(?:[T, ]+(.+))?", re.IGNORECASE)
_DEFAULTS = datetime.datetime(1, 1, 1), datetime.datetime(2, 3, 4)  # a date that lacks a part takes it from these
_UNCLEAR_DATE = re.compile(r"\d\d?[/-]\d\d?[/-]\d{2,4}\b.*")
_ZONED = re.compile(r"(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) ?(z|utc|[+-]\d\d:?\d\d)", re.IGNORECASE)
_HALF_DAY = re.compile(r"(1[0-2]|0?[1-9])((?::\d\d){0,2})\s*([ap])\.?m\.?")
_LAST_UNIX_SECOND = 10**11


def _in_24_hours(text: str) -> str:
    text = re.sub(r"(?<=:\d\d)\s*(h|uhr)$", "", text.strip().lower())
    if half_day := _HALF_DAY.fullmatch(text):
        return f"{int(half_day[1]) % 12 + 12 * (half_day[3] == 'p')}{half_day[2] or ':00'}"
    return text


@functools.lru_cache(1024)
def _parse_day(text: str) -> datetime.datetime | None:
    """17/03/2026, 3/17/2026 and 17 Mar 2026 can each mean only one day. With dots, the day comes first."""
    from dateutil.parser import parse as parse_any

    orders = (False, False) if text[:4].isdigit() else (True, "." in text)
    try:
        readings = {
            parse_any(text, default=default, dayfirst=first) for default, first in zip(_DEFAULTS, orders, strict=True)
        }
    except (ValueError, OverflowError):
        return None
    return readings.pop() if len(readings) == 1 else None


def parse_date(cell: str) -> datetime.datetime | None:
    """A date alone is its midnight."""
    if not ((match := _DATE.fullmatch(cell.strip())) and (day := _parse_day(match[1]))):
        return None
    time = re.sub(r"\s*(utc|z)$", "+00:00", _in_24_hours(match[2] or "0:00")).replace(" ", "")
    try:
        if time == "24:00":
            return day + datetime.timedelta(days=1)
        return datetime.datetime.combine(day, datetime.time.fromisoformat(f"0{time}" if time[1:2] == ":" else time))
    except (ValueError, OverflowError):
        return None


def is_time_of_day(cell: str) -> bool:
    """`8:30`, `2 pm`, or a date with a time."""
    quantity = parse_quantity(_in_24_hours(cell))
    is_dated = ":" in cell and (parse_date(cell) or _UNCLEAR_DATE.fullmatch(cell.strip()))
    return bool((quantity and quantity.clock_parts) or is_dated or _ZONED.fullmatch(cell.strip()))


def plain_number(time: Fraction) -> float:
    return int(time) if time.denominator == 1 else float(time)


class TimeReader:
    """It notes in `style` the form that times came in."""

    def __init__(self, style: TimeStyle, remedy: str, mark: str = ".") -> None:
        """`remedy` says how the caller can name the clock's unit."""
        self.style = style
        self.remedy = remedy
        self.mark = mark
        self._zone: str | None = None

    def find_first_day(self, values: Iterable[str | datetime.datetime]) -> None:
        """The clock reads 0 at the midnight before the earliest date."""
        dates = [parse_date(value.replace(" 24:00", "")) if isinstance(value, str) else value for value in values]
        if self.style.midnight is None and (found := [date for date in dates if date]):
            first = min(found, key=lambda date: date.replace(tzinfo=None))
            midnight = datetime.datetime(first.year, first.month, first.day, tzinfo=first.tzinfo)
            self.style = replace(self.style, midnight=midnight)

    def span(self, cell: str, place: str, plain_unit: str | None = None) -> float:
        """`0:30` and `10 min` are converted. So is a plain number, if its unit and ours are known."""
        if math.isfinite(number := parse(cell, self.mark)):
            if plain_unit and self.style.unit and abs(number) < EXACT_FLOATS:
                return self._from_seconds(Fraction(repr(number)) * SECONDS[plain_unit], cell, place)
            return int(number) if number.is_integer() else number
        quantity = parse_quantity(_in_24_hours(cell))
        terms = [(amount, "minutes" if unit == "m" else unit) for amount, unit in (quantity.terms if quantity else ())]
        if not quantity or any(unit not in SECONDS or not re.fullmatch(r"\d+([.,/]\d+)?", a) for a, unit in terms):
            raise NotATimeError(f'{place}: "{cell.strip()}" is neither a number nor a time such as 8:30.')
        if quantity.clock_parts:
            self._note(CLOCK)
        seconds = sum((Fraction(amount.replace(",", ".")) * SECONDS[unit] for amount, unit in terms), Fraction(0))
        return self._from_seconds(seconds, cell, place)

    def moment(self, cell: str, place: str, plain_unit: str | None = None) -> float:
        """A span since midnight, or a date with a time. `plain_unit` may also be "hhmm" or "unix"."""
        text = cell.strip()
        if date := parse_date(text):
            return self.date(date, place)
        if _UNCLEAR_DATE.fullmatch(text):
            raise InputError(f'{place}: in "{text}" the day and the month could be either way. Write 2026-03-17 8:30.')
        if zoned := _ZONED.fullmatch(text):
            zone = re.sub(r"z|utc", "+0000", zoned[2].lower()).replace(":", "")
            if (self._zone or zone) != zone:
                raise InputError(f'{place}: "{text}" is in another zone than the other times. Give them with dates.')
            self._zone = zone
            text = zoned[1]
        number = parse(text, self.mark)
        if plain_unit == "unix" and math.isfinite(number):
            return self._unix(number, place)
        if plain_unit == "hhmm" and math.isfinite(number):
            if not (match := re.fullmatch(r"(\d{1,2}?)[.,]?([0-5]\d)|(\d)", text)):
                raise InputError(f'{place}: "{text}" is not a time of day such as 830 or 1600.')
            self._note(HHMM)
            return self._from_seconds(Fraction(3600 * int(match[1] or 0) + 60 * int(match[2] or match[3])), text, place)
        return self.span(text, place, plain_unit if plain_unit in SECONDS else None)

    def date(self, date: datetime.datetime, place: str, form: int = DATE) -> float:
        self.find_first_day([date])
        midnight = self.style.midnight
        assert midnight is not None
        if (date.tzinfo is None) != (midnight.tzinfo is None):
            raise InputError(f"{place}: some times have a zone and some have none. Give it for all, or for none.")
        # In one zone Python subtracts what the clocks show, which is wrong on the night that they change.
        passed = date.astimezone(datetime.UTC) - midnight.astimezone(datetime.UTC) if date.tzinfo else date - midnight
        self._note(form)
        return self._from_seconds(Fraction(passed // datetime.timedelta(microseconds=1), 10**6), str(date), place)

    def _unix(self, seconds: float, place: str) -> float:
        if not 0 <= seconds < _LAST_UNIX_SECOND:
            raise InputError(f"{place}: {seconds:.15g} is not a number of seconds since 1970.")
        return self.date(unix_date(seconds), place, UNIX)

    def _note(self, form: int) -> None:
        self.style = replace(self.style, form=max(self.style.form, form))

    def _from_seconds(self, seconds: Fraction, cell: str, place: str) -> float:
        unit = self.style.unit
        if unit is None:
            raise InputError(f'{place}: "{cell.strip()}" needs the unit of the durations. Name it with {self.remedy}.')
        if unit not in SECONDS:
            raise InputError(f'{place}: "{cell.strip()}" is a time, but the costs are distances, and {needs_a_speed()}')
        return plain_number(seconds / SECONDS[unit])

    @property
    def day(self) -> float:
        return self._from_seconds(Fraction(SECONDS["days"]), "", "")

    def runs_past_midnight(self, window: Window) -> bool:
        """Whether it closes before it opens, in times of day."""
        is_of_a_day = self.style.form in (CLOCK, HHMM) and self.style.unit in SECONDS
        return is_of_a_day and 0 <= window[1] < window[0] < self.day

    def within_shift(self, windows: list[Window], shift: Window, place: str) -> Windows:
        """Times of day on a shift that runs past midnight. A window counts on each day on which it meets the shift."""
        day = self.day
        self.style = replace(self.style, wraps=True)
        placed = []
        for opens, closes in windows:
            if opens == -math.inf or closes == math.inf:
                opens += day if opens + day <= shift[1] else 0
                closes += day if closes < shift[0] else 0
                placed.append((opens, closes))
                continue
            closes += day if closes < opens else 0
            days = [(opens + extra, closes + extra) for extra in (0, day)]
            placed += [window for window in days if window[0] <= shift[1] and window[1] >= shift[0]] or days[1:]
        return merged(placed, place)


def unix_date(seconds: float) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(min(max(seconds, 0), _LAST_UNIX_SECOND), datetime.UTC)
