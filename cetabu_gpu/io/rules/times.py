"""Times as people write them, in the unit of the durations."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

from cetabu_gpu.io.cells.numbers import parse
from cetabu_gpu.io.cells.quantities import parse_quantity
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import EXACT_FLOATS
from cetabu_gpu.model.rules import SECONDS


@dataclass
class TimeReader:
    unit: str | None  # one of `SECONDS`
    remedy: str  # how the caller can name the unit
    mark: str = "."
    saw_clock: bool = False

    def read(self, cell: str, place: str, plain_unit: str | None = None) -> float:
        """`8:30`, `2 pm` and `10 min` are converted. So is a plain number, if its unit and ours are known."""
        if math.isfinite(number := parse(cell, self.mark)):
            if plain_unit and self.unit and abs(number) < EXACT_FLOATS:
                number = float(Fraction(repr(number)) * Fraction(SECONDS[plain_unit]) / Fraction(SECONDS[self.unit]))
            return int(number) if number.is_integer() else number
        text = cell.strip().lower()
        if half_day := re.fullmatch(r"(1[0-2]|0?[1-9])((?::\d\d){0,2})\s*([ap])\.?m\.?", text):
            text = f"{int(half_day[1]) % 12 + 12 * (half_day[3] == 'p')}{half_day[2] or ':00'}"
        quantity = parse_quantity(text)
        terms = [(amount, "minutes" if unit == "m" else unit) for amount, unit in (quantity.terms if quantity else ())]
        if not quantity or any(unit not in SECONDS or not re.fullmatch(r"\d+([.,/]\d+)?", a) for a, unit in terms):
            raise InputError(f'{place}: "{cell.strip()}" is neither a number nor a time such as 8:30.')
        if self.unit is None:
            raise InputError(f'{place}: "{cell.strip()}" needs the unit of the durations. Name it with {self.remedy}.')
        self.saw_clock |= quantity.clock_parts > 0
        time = sum(Fraction(amount.replace(",", ".")) * SECONDS[unit] for amount, unit in terms) / Fraction(
            SECONDS[self.unit]
        )
        return int(time) if time.denominator == 1 else float(time)
