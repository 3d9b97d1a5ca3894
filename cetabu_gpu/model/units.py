"""The units of time and of length, by their sizes."""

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


def rounded(value: float) -> str:
    """For people: two decimals, or four digits of a small number."""
    if isinstance(value, int):
        return str(value)
    return f"{value:.2f}".rstrip("0").rstrip(".") if 1 <= abs(value) < 1e15 else f"{value:.4g}"
