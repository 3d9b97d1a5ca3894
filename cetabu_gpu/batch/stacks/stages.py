"""The stages that a stack goes through, and how many problems of a size each takes at a time."""

from collections.abc import Callable
from typing import NamedTuple

from cetabu_gpu.batch.stacks.labels import Labels
from cetabu_gpu.batch.stacks.slices import SliceSolver, StackRequest, prove_slice, search_slice, solve_each
from cetabu_gpu.model.problem import Array
from cetabu_gpu.tour.stacks.breeding import LARGEST_BY_SUBSETS

LARGEST_STACKED = 256  # nodes, beside a path's extra one. Beyond, `solve` gives better tours in the same time.
_LARGEST_PROVEN_IN_A_CALL = 128  # a larger root would keep the time limit and Ctrl-C waiting
# What a problem takes one thread. These only size the slices, and tell whether a GPU is worth starting.
_SECONDS_A_SUBSET_ARC = 1e-10
_SECONDS_A_TINY_PROBLEM = 5e-7
SECONDS_A_SEARCHED_CELL = 1.2e-6
_SECONDS_A_PROOF_CELL = 1e-7  # n cubed
_SECONDS_IN_A_SLICE = 0.03  # so that the time limit and Ctrl-C hold
_MOST_CELLS_IN_A_SLICE = 250_000


def slice_length(nodes: int, seconds: float) -> int:
    """On the CPU, for problems that take so long."""
    return max(1, min(int(_SECONDS_IN_A_SLICE / seconds), _MOST_CELLS_IN_A_SLICE // max(1, nodes**2)))


class Stage(NamedTuple):
    name: str
    solver: SliceSolver
    takes: Callable[[Array, Labels], Array]  # by problem, from the sizes and from what is known so far
    seconds: Callable[[int, float], float]  # of a problem, by its nodes and the effort
    proves: bool = False

    @property
    def is_the_search(self) -> bool:
        """It alone may run on a GPU."""
        return self.solver is search_slice


def _search_seconds(nodes: int, effort: float) -> float:
    if nodes <= LARGEST_BY_SUBSETS:
        return _SECONDS_A_TINY_PROBLEM + _SECONDS_A_SUBSET_ARC * 2**nodes * nodes**2
    return SECONDS_A_SEARCHED_CELL * nodes**2 * effort


def _proof_seconds(nodes: int, effort: float) -> float:
    return _SECONDS_A_PROOF_CELL * nodes**3


def _alone(nodes: int, effort: float) -> float:
    return _SECONDS_IN_A_SLICE


def _is_stacked(sizes: Array) -> Array:
    return sizes <= LARGEST_STACKED


def _is_treed(sizes: Array) -> Array:
    return (sizes > LARGEST_BY_SUBSETS) & (sizes <= _LARGEST_PROVEN_IN_A_CALL)


_TOURS = [
    Stage("search", search_slice, lambda sizes, known: known.is_unfinished & _is_stacked(sizes), _search_seconds),
    Stage("rescue", prove_slice, lambda sizes, known: known.lacks_a_tour & _is_treed(sizes), _proof_seconds),
    Stage("solve", solve_each, lambda _, known: known.lacks_a_tour | known.is_unfinished, _alone),
]
_PROOFS = [
    Stage("bound", prove_slice, lambda sizes, known: known.is_open & _is_treed(sizes), _proof_seconds, proves=True),
    Stage("proof", solve_each, lambda _, known: known.is_open, _alone, proves=True),
]


def stages_for(request: StackRequest) -> list[Stage]:
    """All problems get a tour before any gets a proof. Where the search finds no tour, one is sought by proof."""
    return _TOURS + _PROOFS if request.prove else _TOURS
