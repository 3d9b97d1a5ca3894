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
