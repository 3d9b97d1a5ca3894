"""The units of time and of length, by their sizes."""

import re
from fractions import Fraction

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
MILLIMETRES = {
    "mm": Fraction(1),
    "cm": Fraction(10),
    "feet": Fraction("304.8"),
    "metres": Fraction(1000),
    "km": Fraction(10**6),
    "miles": Fraction(1_609_344),
}
_NO_UNITS = re.compile(r"\b(deliver(y|ies)|demands?|pick ?ups?|loads?|amount|quantity|qty|size|weight|total|in|of)\b")


def rounded(value: float) -> str:
    """For people: two decimals, or four digits of a small number."""
    if isinstance(value, int):
        return str(value)
    return f"{value:.2f}".rstrip("0").rstrip(".") if 1 <= abs(value) < 1e15 else f"{value:.4g}"


def amount_in_words(number: float, heading: str) -> str:
    """With the unit that a load's heading tells: `37.4 kg` for `Weight (kg)`, and `6 crates` for `Crates`."""
    bracket = re.search(r"[(\[](.+)[)\]]", heading)
    unit = bracket[1] if bracket else _NO_UNITS.sub("", heading.replace("_", " ").lower())
    unit = " ".join(unit.split())
    if number == 1:
        unit = re.sub(r"(?<=x)es$|(?<=\w\w[^s])s$", "", unit)
    return f"{number:.12g} {unit}".strip()
