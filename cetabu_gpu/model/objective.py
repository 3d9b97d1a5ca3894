"""What a search minimises, whether that is a plain matrix or a problem with rules."""

from fractions import Fraction
from typing import Protocol

from cetabu_gpu.model.problem import Array


class Objective(Protocol):
    """What is minimised, as whole totals from 0 up, and the way from those to the caller's values."""

    @property
    def nodes(self) -> int: ...

    @property
    def exact(self) -> bool: ...

    @property
    def forbidden(self) -> int:
        """A tour with this total or more is not allowed."""

    def total(self, tour: Array) -> int: ...

    def value(self, tour: Array) -> float:
        """From the caller's own numbers, and inf for a tour that is not allowed."""

    def bound(self, total: Fraction | int) -> float: ...

    def tier(self, total: int) -> int:
        """Where as many stops as possible are served: how much a tour skips. That ranks it before its value."""

    def bound_among_equals(self, bound: int, total: int) -> tuple[float, bool]:
        """The caller's bound for the tours of this total's tier, and whether no tour has a better tier."""

    def confirms(self, tour: Array, bound: float) -> bool:
        """Whether a bound that settles the codes is close enough to the caller's own value to prove the tour."""

    def tolerance(self, total: int) -> int: ...

    def is_coarse(self, total: int) -> bool: ...

    def check_exact(self, tour: Array) -> None: ...

    def stops(self, tour: Array) -> Array:
        """The caller's view of a tour."""
