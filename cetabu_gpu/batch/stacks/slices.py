"""A slice of a stack as a value that can travel to a worker, and the stages that solve it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from cetabu_gpu.api import solve
from cetabu_gpu.backends.protocol import StackBackend
from cetabu_gpu.batch.stacks.initial import NO_NODE
from cetabu_gpu.batch.stacks.sources import Part
from cetabu_gpu.io.priors import BAD_PRIOR
from cetabu_gpu.model.errors import InputError, NoTourError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.tour.stacks.breeding import Breeding
from cetabu_gpu.tour.stacks.coding import survey_of
from cetabu_gpu.tour.stacks.passes import Block, BlockMethod, run_passes
from cetabu_gpu.tour.stacks.proofs import branch_and_cut
from cpu_fallback.kernel_tools.random_numbers import stream
from cpu_fallback.stacks.arrays import IS_BAD, LARGEST_COST, LOWEST

KeepGoing: TypeAlias = Callable[[], bool]


class StackRequest(NamedTuple):
    closed: bool
    has_starts: bool
    prove: bool
    seed: int
    effort: float = 1

    def nodes(self, size: int) -> int:
        """Of the closed tours that the kernels see. A path without a start runs through an extra node."""
        return size + (not self.closed and not self.has_starts)

    def breeding(self, nodes: int, keep_going: KeepGoing = lambda: True) -> Breeding:
        return Breeding.of(nodes, self.effort, stream(self.seed, "stack"), keep_going)


class Slice(NamedTuple):
    request: StackRequest
    numbers: Array
    size: int
    costs: Part
    are_integers: bool
    prior: Part | None
    initial: Array  # [problem, tour, place]. A row of -1 is no tour.

    def for_a_worker(self) -> "Slice":
        """With no more than its own costs."""
        prior = self.prior and Part(np.array(self.prior.on_host()))
        return self._replace(costs=Part(np.array(self.costs.on_host())), prior=prior)

    def piece(self, indices: slice) -> "Slice":
        """Of a worker's slice."""
        return self._replace(
            numbers=self.numbers[indices],
            costs=Part(self.costs.source[indices]),
            prior=self.prior and Part(self.prior.source[indices]),
            initial=self.initial[indices],
        )


class Answers(NamedTuple):
    """By problem. Where there is no tour, the row of `tours` means nothing."""

    tours: Array
    costs: Array
    lower_bounds: Array
    optimal: Array

    @classmethod
    def unreached(cls, count: int, size: int) -> "Answers":
        tours = np.full((count, size), NO_NODE, np.int32)
        return cls(tours, np.full(count, np.nan), np.full(count, -np.inf), np.zeros(count, bool))


SliceSolver: TypeAlias = Callable[[Slice, StackBackend, KeepGoing], Answers]


def search_slice(job: Slice, backend: StackBackend, keep_going: KeepGoing) -> Answers:
    if job.size <= 1:
        count = len(job.numbers)
        return Answers(np.zeros((count, job.size), np.int32), np.zeros(count), np.zeros(count), np.ones(count, bool))
    return _run(job, backend, job.request.breeding(job.request.nodes(job.size), keep_going).search)


def prove_slice(job: Slice, backend: StackBackend, keep_going: KeepGoing) -> Answers:
    return _run(job._replace(prior=None), backend, branch_and_cut)


def _run(job: Slice, backend: StackBackend, method: BlockMethod) -> Answers:
    block = _block_of(job, backend)
    verdicts = run_passes(backend, block, method)
    extra = block.tours.shape[2] - job.size
    tours = backend.download(block.all_tours)[:, extra:].astype(np.int32) - extra
    return Answers(tours, verdicts.costs[:, 0], verdicts.lower_bounds[:, 0], verdicts.optimal[:, 0])


def _block_of(job: Slice, backend: StackBackend) -> Block:
    """Each problem's tour is the cheapest of the caller's, and of the nodes in order."""
    nodes = job.request.nodes(job.size)
    extra = nodes - job.size
    count, each, _ = job.initial.shape
    in_order = np.tile(np.arange(nodes, dtype=np.uint16), (count, 1, 1))
    starts = np.zeros((count, each, nodes), np.uint16)
    starts[..., extra:] = np.where(job.initial == NO_NODE, np.arange(job.size), job.initial) + extra
    block = Block(
        costs=job.costs.gather(backend, nodes, not job.request.closed),
        priors=_priors_of(job, backend, nodes),
        tours=backend.upload(in_order),
        starts=backend.upload(starts),
        are_integers=job.are_integers,
    )
    if each:
        block.keep_cheapest(backend, block.starts)
    return block


def _priors_of(job: Slice, backend: StackBackend, nodes: int) -> Array:
    if job.prior is None:
        return backend.arrays.empty((0, nodes, nodes), np.float64)
    priors = job.prior.gather(backend, nodes, not job.request.closed)
    survey = survey_of(backend, priors, np.full(len(priors), LARGEST_COST))
    for index in np.flatnonzero((survey[:, IS_BAD] > 0) | (survey[:, LOWEST] < 0))[:1]:
        raise InputError(f"problem {job.numbers[index]}: {BAD_PRIOR}")
    return priors


def solve_each(job: Slice, backend: StackBackend, keep_going: KeepGoing) -> Answers:
    """By `solve`: the problems that the kernels cannot take, or have left open."""
    answers = Answers.unreached(len(job.numbers), job.size)
    priors = job.prior.on_host() if job.prior else [None] * len(job.numbers)
    for index, (costs, prior, initial) in enumerate(zip(job.costs.on_host(), priors, job.initial, strict=True)):
        try:
            result = solve(
                costs,
                backend="cpu",
                seed=job.request.seed,
                threads=1,
                prove=job.request.prove,
                start=0 if job.request.has_starts else None,
                closed=job.request.closed,
                initial_tours=[_from_start(tour, job.request) for tour in initial if tour[0] != NO_NODE] or None,
                on_progress=lambda _: not keep_going(),
                prior=prior,
            )
        except NoTourError as error:
            answers.costs[index] = math.inf
            answers.lower_bounds[index] = math.inf if error.proven else -math.inf
            continue
        except InputError as error:
            raise InputError(f"problem {job.numbers[index]}: {error}") from None
        answers.tours[index] = result.tour
        answers.costs[index] = result.cost
        answers.lower_bounds[index] = -math.inf if result.lower_bound is None else result.lower_bound
        answers.optimal[index] = result.status == "optimal"
    return answers


def _from_start(tour: Array, request: StackRequest) -> list[int]:
    return np.roll(tour, -tour.argmin() if request.has_starts else 0).tolist()
