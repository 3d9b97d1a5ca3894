"""Plain numbers in a stop list that are probably not in the clock's unit. They are refused, and never guessed at."""

import re

from cetabu_gpu.io.cells.numbers import is_number, parse
from cetabu_gpu.io.rules.headings import MOMENTS, Column, Table, split_windows
from cetabu_gpu.io.rules.times import is_time_of_day
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.units import SECONDS
from cetabu_gpu.model.wording import option, quoted

_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])[.,][0-5]\d")
_UNIX_SECONDS = 10**9  # from 2001 on
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099, as spreadsheets count dates
_LONGEST_PLAN = 31  # days
_MINUTES_A_DAY = 1440
_EARLY_MORNING = 5  # o'clock. Days seldom open sooner, and a clock that counts from the start opens at 0.
_ENOUGH = 4  # numbers, for a pattern in them to be no accident
_SHORT_SERVICE = 180  # seconds. If none is longer, they may as well be minutes.
_LONG_SERVICE = 5  # hours. Likewise, if one is this long.


def refuse_doubtful_numbers(table: Table, columns: list[Column], unit: str | None, mark: str, source: Source) -> None:
    cells = {column: _sides(table, column) for column in columns if column.role in MOMENTS}
    has_clocks = any(
        column.unit in ("hhmm", "unix") or any(map(is_time_of_day, texts)) for column, texts in cells.items()
    )
    plain = [(column, cell) for column, texts in cells.items() if not column.unit for cell in texts if is_number(cell)]
    if plain:
        column, cell = max(plain, key=lambda entry: parse(entry[1], mark))
        if _look_like_spreadsheet_dates({parse(text, mark) for _, text in plain}) and unit != "days":
            as_plain = _option(column, unit if unit and unit in SECONDS else "minutes")
            raise source.error(
                f'"{cell}" in the column "{column.heading}" looks like a spreadsheet\'s date that has lost its format. '
                f"Write it as 2026-03-17 8:30. If it is a plain number, give {as_plain}, "
                "and likewise for the other side."
            )
        if doubt := _doubt([cell for _, cell in plain], unit, mark, has_clocks, source):
            meaning, likely = doubt
            raise source.error(
                f'"{cell}" in the column "{column.heading}" could be a number of {unit or "the matrix" + "s units"} or '
                f"{meaning}. Say which with {_option(column, likely)}, "
                f"or with the unit {unit or 'minutes'}, "
                "and likewise for the other side."
            )
    is_timed = has_clocks or any(column.unit and column.unit != unit for column in cells)
    for column in columns:
        if column.role == "service" and not column.unit and is_timed:
            _refuse_a_doubtful_service(table, column, unit, mark, source)


def _refuse_a_doubtful_service(table: Table, column: Column, unit: str | None, mark: str, source: Source) -> None:
    longest = max((parse(cell, mark) for cell in table.filled(column.place) if is_number(cell)), default=0)
    if (unit == "seconds" and 0 < longest <= _SHORT_SERVICE) or (
        unit in ("hours", "days") and longest >= _LONG_SERVICE
    ):
        raise source.error(
            f"a service of {longest:g} could be in minutes, or in {unit} like the matrix. Say which with "
            f"{_option(column, 'minutes')}, or with the unit {unit}."
        )


def _option(column: Column, unit: str) -> str:
    return option("column", f"{column.role.split()[0]}:{unit}", quoted(column.heading))


def _sides(table: Table, column: Column) -> list[str]:
    cells = table.filled(column.place)
    if column.role != "window":
        return cells
    return [side.strip() for cell in cells for window in split_windows(cell) or () for side in window if side.strip()]


def _doubt(cells: list[str], unit: str | None, mark: str, has_clocks: bool, source: Source) -> tuple[str, str] | None:
    """What else the numbers could mean, and the unit that says so."""
    numbers = [parse(cell, mark) for cell in cells]
    is_fine_unit = unit in ("seconds", "minutes")
    if max(numbers) >= _UNIX_SECONDS * (1000 if unit == "seconds" else 1):
        if unit in SECONDS:
            return "a Unix time", "unix"
        source.notes.append("Its times look like Unix seconds, and the matrix is taken to be in seconds too.")
    is_dotted = is_fine_unit and all(_DOTTED_CLOCK.fullmatch(cell) for cell in cells)
    if is_dotted or any(re.fullmatch(r"0\d[0-5]\d", cell) for cell in cells) or _look_like_hhmm(numbers, unit, source):
        return "a time of day", "hhmm"
    if has_clocks and unit != "hours" and 0 < max(numbers) <= 24:
        return "an hour of the day", "hours"
    if is_fine_unit and len(numbers) >= _ENOUGH:
        if min(numbers) >= _EARLY_MORNING and max(numbers) <= 24:
            return "an hour of the day", "hours"
        if 0 < max(numbers) < 1:
            return "a spreadsheet's share of a day", "days"
    return None


def _look_like_spreadsheet_dates(numbers: set[float]) -> bool:
    are_dates = all(_SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1] for number in numbers)
    has_times = len(numbers) > 1 and any(number % 1 for number in numbers)
    return are_dates and has_times and max(numbers) - min(numbers) < _LONGEST_PLAN


def _look_like_hhmm(numbers: list[float], unit: str | None, source: Source) -> bool:
    distinct = set(numbers) - {0}
    if len(distinct) < 2 or max(distinct) < 100 * _EARLY_MORNING:
        return False
    if not all(number % 1 == 0 and 100 <= number <= 2400 and number % 100 < 60 for number in distinct):
        return False
    if not (all(number % 5 == 0 or number == 2359 for number in distinct) or len(distinct) >= 2 * _ENOUGH):
        return False
    # Whole quarters of an hour are what a list in minutes or in seconds holds.
    fits_the_unit = unit in SECONDS and all(number * SECONDS[unit] % 900 == 0 for number in distinct)
    if unit in SECONDS and not (fits_the_unit and unit != "hours" and max(distinct) <= _MINUTES_A_DAY):
        return True
    quarters = {number % 100 for number in distinct}
    if unit is None and len(distinct) >= _ENOUGH and quarters <= {0, 15, 30, 45} and quarters != {0}:
        return True
    source.notes.append(
        f"Took times such as {max(distinct):g} as plain numbers. If they are times of day, give their columns the unit "
        f"hhmm with {option('column')}."
    )
    return False
