"""Small solves that between them call every kernel with every type, so that no later solve compiles anything."""

import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.api import solve
from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.backends.timing import time_preprocessing
from cetabu_gpu.batch.stacks.improving import improve
from cetabu_gpu.batch.stacks.solving import solve_stack
from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.bounds.cycles import branch_on_cycles
from cetabu_gpu.bounds.held_karp import held_karp
from cetabu_gpu.bounds.small.tree import LARGEST_TREE
from cetabu_gpu.methods.choice import METHODS
from cetabu_gpu.model.encoding import encode
from cetabu_gpu.model.errors import BackendError, NoTourError
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import make_settings
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.session import session
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.tour.plain.direct import nearest_neighbour
from cetabu_gpu.tour.plain.prior import rank_by
from cetabu_gpu.tour.plain.stages import mend_tours
from cetabu_gpu.tour.stacks.pieces import PIECE_NODES, apply_pieces, cut_pieces
from cetabu_gpu.tour.task import Task

_BRIEF = {"ce": {"samples": 200, "elite": 20, "iterations": 2}, "tabu": {"iterations": 5, "starts": 12}}
_STOPS = 24  # too many for a proof to end a solve with rules before its engines have run
_LOADS: dict[str, Any] = {"capacity": 40, "deliveries": dict.fromkeys(range(1, 6), 15)}


def rehearsals() -> Iterator[tuple[str, Callable[[], object]]]:
    """Each with a name for the user."""
    yield "small problems", _small
    yield "larger problems", functools.partial(_large, np.int64)
    yield "the largest problems", functools.partial(_large, np.int32)
    for name, rules in _rules().items():
        yield name, functools.partial(_solve, generate("crane", _STOPS).costs, **rules)
    yield "sets with large costs", functools.partial(_solve, generate("road", _STOPS).costs * 2.0**30, one_of=[[1, 2]])
    yield "the proofs for vehicles", functools.partial(_solve, generate("crane", 6).costs, vehicles=2, **_LOADS)
    yield "the benchmark", lambda: time_preprocessing(20, make_settings(_BRIEF).ce, ["cpu"], 1)


def _if_highs_loads() -> AbstractContextManager[None]:
    """A machine with a card may lack HiGHS, and still needs all the other kernels. No rehearsal here opens a GPU."""
    return suppress(BackendError)


def _solve(costs: Array, **options: Any) -> None:
    with suppress(NoTourError), _if_highs_loads():
        solve(costs, backend="cpu", threads=1, **options)


def _small() -> None:
    _solve(generate("road", 8).costs)
    _solve(generate("road", 40).costs, method="paper-c", config=_BRIEF, prove=True)
    _solve(generate("road", 40).costs)
    with _if_highs_loads():
        solve_stack([generate("road", nodes).costs for nodes in (8, 20)], prove=True, backend="cpu", threads=1)
    improve(generate("road", 8).costs, np.arange(8), backend="cpu", threads=1)


def _large(dtype: type) -> None:
    """With the working copy of the costs in that type. The sampler makes a narrower one of small costs."""
    costs = generate("road", LARGEST_TREE + 1).costs.astype(np.int64)
    for largest in (2**10, 2**20):
        encoding = encode(Route(Problem(costs * largest // costs.max())))
        encoding = replace(encoding, costs=encoding.costs.astype(dtype))
        with session(watch := Watch(), 1) as budget:
            for name, method in METHODS.items():
                task = Task(encoding, make_settings(_BRIEF, method=name), Backends("cpu", budget.workers))
                method(task, budget, Incumbent(encoding, watch))
    with session(watch := Watch(), 1) as budget:
        best = Incumbent(encoding, watch)
        best.offer(nearest_neighbour(encoding.costs))
        assignment = solve_assignment(encoding.costs, budget.keep_going)
        prior = rank_by(encoding.costs, assignment.row, assignment.column, best.tour, budget)
        assert prior is not None
        mend_tours(prior.graph, best.tour[None], encoding.forbidden, 0, budget)
        branch_on_cycles(encoding.costs, assignment, 10, budget, best)
        ascend(encoding.costs, assignment, 10, budget, best)
        with _if_highs_loads():
            held_karp(encoding.costs, assignment, budget, best)
    pieces = cut_pieces(best.tour, np.arange(PIECE_NODES)[None])
    apply_pieces(encoding.costs, best.tour, pieces, np.arange(PIECE_NODES)[None])


def _rules() -> dict[str, dict[str, Any]]:
    stops = range(1, _STOPS)
    due = {stop: (None, stop) for stop in stops}
    chains = {"chains": {"evaluations": 20_000}}
    return {
        "precedences": {"before": [(1, 2), (2, 3), (5, 4)]},
        "time windows": {"windows": dict.fromkeys(stops, (0, 10**9)) | {1: (0, 10**6)}, "minimise": "finish"},
        "lateness": {"windows": due, "minimise": "lateness", "time_limit": 0.05},
        "a whole day": {"windows": due, "late": 1, "traffic": {100: 1.5}, "optional": {1: 5}, "config": chains},
        "crowded windows": {
            "windows": dict.fromkeys(stops, (0, 10**9)) | dict.fromkeys((1, 2, 3), (10**7, 10**7 + 10**6)),
            "service": [10**6 // 2 + 1] * _STOPS,
        },
        "vehicles": {"vehicles": 2, "time_limit": 0.05, **_LOADS},
        "sets": {"one_of": [[1, 2, 3]], "time_limit": 0.05},
        "a function": {"minimise": lambda tours: tours[:, -1], "config": chains},
    }


if __name__ == "__main__":  # the second process of `cetabu compile`, which begins at the other end
    for _, rehearse in reversed(list(rehearsals())):
        rehearse()
