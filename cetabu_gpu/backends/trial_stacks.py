"""A tiny stack through every kernel for stacks, for the self-check."""

from typing import Any

import numpy as np

from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.model.problem import Array
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.stacks import arrays
from cpu_fallback.stacks.arrays import Populations, Problems, SearchEffort, SearchGraphs

_MEMBERS = 8  # enough to have the costs in shared memory where they fit


def trial_costs(nodes: int) -> Array:
    """A problem that branching proves, and one of clustered stops that it leaves to the search."""
    generator = np.random.default_rng(nodes)
    points = generator.integers(100, size=(nodes, 1, 2))
    noise = generator.integers(100, size=(2, nodes, nodes))
    return np.array([noise[0], 20 * np.abs(points - points.swapaxes(0, 1)).sum(axis=2) + noise[1]], np.int32)


def _encoded(backend: StackBackend, costs: Array, tours: Any) -> tuple[Any, Problems, Any]:
    count, nodes, _ = costs.shape
    empty = backend.arrays.empty
    block = empty(costs.shape, np.float64)
    backend.gather_costs(costs, None, block, False)
    survey = empty((count, arrays.SURVEY_WIDTH), np.float64)
    backend.survey_costs(block, backend.upload(np.full(count, arrays.LARGEST_COST)), survey)
    facts = np.zeros((count, arrays.FACTS_WIDTH), np.int64)
    facts[:, [arrays.FORBIDDEN, arrays.USABLE, arrays.TOLERANCE_SHIFT]] = 2**40, 2**40, arrays.NO_TOLERANCE
    potentials = (empty((count, nodes), dtype) for dtype in (np.int64, np.int64, np.int32))
    problems = Problems(empty(costs.shape, np.int64), backend.upload(facts), *potentials, tours)  # type: ignore[call-arg]
    backend.encode_costs(block, survey, backend.upload(np.ones(count)), problems)
    return block, problems, survey


def _in_order(backend: StackBackend, count: int, nodes: int) -> Any:
    tours = backend.arrays.empty((count, nodes), np.uint16)
    backend.load_tours(np.tile(np.arange(nodes), (count, 1)), tours, backend.arrays.empty(count, np.int32))
    return tours


def solve_tiny(backend: StackBackend, costs: Array) -> dict[str, Array]:
    _, problems, survey = _encoded(backend, costs, _in_order(backend, *costs.shape[:2]))
    backend.solve_by_subsets(problems)
    named = {"survey": survey, "codes": problems.codes, "facts": problems.facts, "tours": problems.tours}
    return {name: backend.download(array) for name, array in named.items()}


def search_briefly(backend: StackBackend, costs: Array) -> dict[str, Array]:
    """The arrays come in the order in which the kernels fill them."""
    count, nodes, _ = costs.shape
    zeros = backend.arrays.zeros
    block, problems, _ = _encoded(backend, costs, _in_order(backend, count, nodes))
    backend.assign(problems)
    backend.branch_on_assignments(problems)
    graphs = SearchGraphs(
        zeros(costs.shape, np.int32),
        zeros((count, nodes, arrays.LISTED), np.uint32),
        zeros((count, nodes, arrays.GUIDES), np.uint32),
    )
    backend.list_arcs(problems, backend.upload(1 / (1.0 + costs)), graphs)
    kicked = _in_order(backend, count * _MEMBERS, nodes).reshape(count, _MEMBERS, nodes)
    backend.kick_tours(problems, graphs, kicked, stream(0), range(2))
    members = zeros((count, 2, _MEMBERS, nodes), np.uint16)
    populations = Populations(zeros((count, 0, nodes), np.uint16), members, zeros((count, 2, _MEMBERS), np.int32))
    backend.breed(problems, graphs, populations, SearchEffort(1, 1, 1, 1, 1), stream(1), 2)
    kept = backend.take(problems.tours, np.arange(count)[::-1])[:, None]
    kept_costs = zeros((count, 1), np.float64)
    backend.keep_cheapest(block, kicked, kept, kept_costs)
    named = {"column": problems.column, **graphs._asdict(), "kicked": kicked, **populations._asdict()}
    named |= {"facts": problems.facts, "tours": problems.tours, "kept": kept, "kept_costs": kept_costs}
    return {name: backend.download(array) for name, array in named.items()}
