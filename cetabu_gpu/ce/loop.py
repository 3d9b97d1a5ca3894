"""The cross-entropy loop, written once for all backends."""

from collections.abc import Callable, Sized
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cetabu_gpu.ce.smoothing import mix_tables, slots_of_mixture
from cetabu_gpu.model.limits import check_memory
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.settings import CrossEntropyParams
from cpu_fallback.kernel_tools.random_numbers import stream

# A backend's own data, which may live on a device.
Model: TypeAlias = Any
Elite: TypeAlias = tuple[Any, Any]  # tours, and their costs


class Sampler(Protocol):
    """The steps of an iteration, which every backend has."""

    name: str

    def load_model(self, table: Array) -> Model:
        """Make the model in which p_ij is the share of the slots table[i, :] that hold j."""

    def sample_costs(self, model: Model, samples: int, stream: np.uint64, keep_going: Callable[[], bool]) -> Sized:
        """Cost tours 0, 1, ... of a stream. If told to stop, return the first ones only, at least one."""

    def select_elite(self, model: Model, costs: Any, size: int, stream: np.uint64) -> Elite:
        """Draw the cheapest tours again, cheapest first. Ties go to the lower tour number."""

    def count_arcs(self, elite: Elite) -> Model:
        """Make the model with one slot for each elite tour."""

    def to_host(self, elite: Elite) -> tuple[Array, Array]:
        """The elite's tours, one a row, and their costs."""

    def count_shares(self, model: Model) -> Array:
        """For each k from 0 up, how many arcs hold k of their tail's slots. The first count is 0."""

    def table_on_host(self, model: Model) -> Array:
        """The table that `load_model` would take."""


class Sampling(NamedTuple):
    """One run of CE, with every size settled."""

    table: Array  # the first model
    samples: int
    elite: int
    iterations: int
    smoothing: float = 0.0
    name: str = "ce"  # runs with different names draw different tours

    @classmethod
    def of_paper(cls, nodes: int, params: CrossEntropyParams) -> "Sampling":
        samples = params.samples or 50_000
        elite = params.elite_among(samples) or min(samples, (3 * nodes + 1) // 2)
        check_memory(12 * nodes * max(nodes, elite) + 24 * samples, f"CE with an elite of {elite:,} tours")
        return cls(uniform_table(nodes), samples, elite, params.iterations, params.smoothing)


def uniform_table(nodes: int) -> Array:
    """Every row holds every other node."""
    ring = np.tile(np.arange(nodes, dtype=np.uint16), 2)
    return sliding_window_view(ring[1:], max(1, nodes - 1))[:nodes]


def cross_entropy(
    backend: Sampler,
    sampling: Sampling,
    seed: int,
    keep_going: Callable[[], bool],
    observe: Callable[[Elite], object],
    on_learnt: Callable[[Elite, Model, Model], object] | None = None,
) -> Elite:
    """Return the last elite. If stopped early, that is the last whole one, or else a single tour.

    `on_learnt` gets each whole elite, the model of its arcs alone, and the next iteration's model.
    """
    model = backend.load_model(sampling.table)
    elite = None
    for iteration in range(sampling.iterations):
        draws = stream(seed, sampling.name, iteration)
        costs = backend.sample_costs(model, sampling.samples, draws, keep_going)
        if len(costs) < sampling.samples:
            observe(best := backend.select_elite(model, costs, 1, draws))
            return elite or best
        observe(elite := backend.select_elite(model, costs, sampling.elite, draws))
        if on_learnt or iteration + 1 < sampling.iterations:
            learnt = backend.count_arcs(elite)
            model = _smoothed(backend, sampling, model, learnt, draws) if sampling.smoothing else learnt
        if on_learnt:
            on_learnt(elite, learnt, model)
        if not keep_going():
            break
    assert elite is not None
    return elite


def _smoothed(backend: Sampler, sampling: Sampling, old: Model, learnt: Model, key: np.uint64) -> Model:
    slots = slots_of_mixture(sampling.table, min(sampling.elite, sampling.samples), sampling.smoothing)
    tables = backend.table_on_host(old), backend.table_on_host(learnt)
    return backend.load_model(mix_tables(*tables, sampling.smoothing, slots, np.random.default_rng(key)))
