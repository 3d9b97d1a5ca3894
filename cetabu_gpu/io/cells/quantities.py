"""Cells with a unit: `1:08:00`, `1 hour 6 mins`, `PT1H8M`, `9.1 km`, `$12`."""

import functools
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from cetabu_gpu.io.words import LENGTH_UNITS, TIME_UNITS
from cetabu_gpu.model.units import MILLIMETRES, SECONDS

_MONEY = {"€": "EUR", "eur": "EUR", "$": "dollars", "usd": "dollars", "£": "GBP", "gbp": "GBP", "chf": "CHF"}
_UNITS = {word: unit for unit, spellings in (TIME_UNITS | LENGTH_UNITS).items() for word in spellings} | _MONEY
_AMOUNT = r"\d(?:[\d.,'\u00a0\u202f]*\d)?"
_TERM = re.compile(rf"({_AMOUNT})\s*([a-z€$£]+)\.?,?\s*")
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?")
_LONGEST = 60


class Term(NamedTuple):
    amount: str  # as written, since the file's decimal mark is not known yet
    unit: str


class Quantity(NamedTuple):
    terms: tuple[Term, ...]
    clock_parts: int = 0  # 2 for `1:08`, and 3 for `1:08:00`


@functools.lru_cache(maxsize=2**16)
def parse_quantity(cell: str) -> Quantity | None:
    text = cell.strip().lower()
    if len(text) > _LONGEST:
        return None
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (Fraction((part or "0").replace(",", ".")) for part in clock.groups())
        total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        return Quantity((Term(str(total), "seconds"),), 3 if clock[4] else 2)
    if iso := re.fullmatch(r"p(\d+d)?t((?:[\d.]+[hms])+)", text):
        text = (iso[1] or "") + iso[2].replace("m", "min")
    if money := re.fullmatch(rf"([€$£]|eur|usd|gbp|chf)\s*({_AMOUNT})", text):
        text = money[2] + money[1]
    text = re.sub(r"(?<=\d)\s*h\s*([0-5]\d)$", r"h\1min", text)  # 1h30
    found = _TERM.findall(text)
    if not found or _TERM.sub("", text) or any(word not in _UNITS for _, word in found):
        return None
    is_duration = any(_UNITS[word] in SECONDS for _, word in found)
    terms = (
        Term(amount, "minutes" if word == "m" and is_duration else "m" if word == "m" else _UNITS[word])
        for amount, word in found
    )
    return Quantity(tuple(terms))


def meaning_of_m(quantities: Iterable[Quantity], cells: Iterable[str]) -> str:
    """A lone `45m` is minutes only in a file that also writes `1h 6m`."""
    has_time = any(term.unit in SECONDS for quantity in quantities for term in quantity.terms)
    return (
        "minutes" if has_time and any(re.search(r"h\s*\d+\s*m\b|\dm\s*\d+\s*s", c.lower()) for c in cells) else "metres"
    )


def kind_and_size(unit: str) -> tuple[str, Fraction]:
    """Units of one kind convert by their sizes. Each currency is a kind of its own."""
    if unit in SECONDS:
        return "time", Fraction(SECONDS[unit])
    if unit in MILLIMETRES:
        return "length", MILLIMETRES[unit]
    return unit, Fraction(1)
