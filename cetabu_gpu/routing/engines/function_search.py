"""Chains whose routes are costed by the caller's own function, a batch at a time."""

import itertools
import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.cuda.device import explain_missing_library
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import EXACT_FLOATS
from cetabu_gpu.model.settings import ChainParams
from cetabu_gpu.routing.engines.chain_runs import (
    REPLACED,
    Shape,
    best_route,
    make_neighbourhood,
    starting_routes,
    temperatures,
)
from cetabu_gpu.routing.engines.engine import SearchSpace
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.cooling import Run
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import NOISE_BITS, stream

_EVALUATIONS_A_NODE = 20_000  # without a time limit
_MOST_WORK = 300_000_000  # evaluations times stops, likewise
_STEPS_A_NODE = 60  # that a run should have at least. Each step calls the function, so few and large ones are best.
_FEWEST = 4  # tours in a batch
_MOST_CELLS = 2**22  # of a batch's tours on the CPU, which then stay in its cache
_MOST_CELLS_ON_A_GPU = 2**26
_LONGEST_CALL = 0.1  # seconds, so that the time limit and Ctrl-C hold
_DESCENT_SHARE = 0.04  # of the work, to reach the local optimum at which the heat is measured
_PROBES = 2000
_TRIAL_SHARE = 0.02  # of a time limit, for measuring the function's speed

Offer = Callable[[Array, float], None]


class FunctionError(BaseException):
    """Carries the function's own exception past the handlers that look for violations of the device."""


class Function:
    """The caller's function, on one backend."""

    def __init__(self, function: Callable[[Any], Any], backend: Backend, budget: Budget) -> None:
        self.backend = backend
        self._function = function
        self._budget = budget
        self._sizes: set[int] = set()

    def __call__(self, tours: Any) -> Any:
        """The values as floats, checked, where the backend keeps its arrays."""
        return self._call(tours)[1]

    def exactly(self, tours: Any) -> Array:
        """On the host. Integers stay so, since floats do not tell the large ones apart."""
        returned, values = self._call(tours)
        on_host = np.asarray(returned.get() if hasattr(returned, "__cuda_array_interface__") else returned)
        is_large = on_host.dtype.kind in "iu" and np.abs(on_host, dtype=float).max() >= EXACT_FLOATS
        return on_host if is_large else self.backend.download(values)

    def _call(self, tours: Any) -> tuple[Any, Any]:
        backend = self.backend
        count = len(tours)
        # CuPy compiles for each new size, and no compilation counts against the limit.
        may_compile = backend.name != "cpu" and count not in self._sizes
        self._sizes.add(count)
        self._budget.count_routes(count, backend.name)
        with self._budget.watch.clock.paused() if may_compile else nullcontext(), backend.current():
            try:
                returned = self._function(tours)
            except Exception as error:
                if backend.name != "cpu":
                    explain_missing_library(error)
                raise FunctionError(error) from None
            try:
                values = backend.as_floats(returned)
            except (TypeError, ValueError, OverflowError) as error:
                raise InputError(f"minimise: the function must return an array of numbers ({error}).") from None
        if values.shape != (count,):
            raise InputError(
                f"minimise: the function must return one value for each tour. For {count} tours it gave the shape "
                f"{values.shape}. Sum along axis 1."
            )
        if not backend.download(values).min() > -math.inf:
            raise InputError("minimise: the function returned NaN or -inf. Return inf to reject a tour.")
        return returned, values


class _Chains(NamedTuple):
    shape: Shape
    state: Any
    near: Any


class FunctionSearch:
    def __init__(self, space: SearchSpace, stops: Array, function: Function, known: Array, seed: int) -> None:
        """`stops` gives the caller's number of each node. The known route stands in for those that break a rule."""
        self._space = space
        self._function = function
        self._backend = function.backend
        self._near = make_neighbourhood(space)
        self._known = known
        self._stops = self._backend.upload(np.array([stops, stops[known]], np.uint16))
        self._keys = (stream(seed, "function", number) for number in itertools.count())

    def run(self, params: ChainParams, budget: Budget, offer: Offer) -> None:
        nodes = self._space.nodes
        evaluations = params.evaluations or min(_EVALUATIONS_A_NODE * nodes, _MOST_WORK // nodes)
        is_free_to_differ = budget.is_timed and self._backend.name != "cpu"  # else the batch decides the result
        cells = _MOST_CELLS_ON_A_GPU if is_free_to_differ else _MOST_CELLS
        batch = params.batch or max(_FEWEST, min(evaluations // (_STEPS_A_NODE * nodes), cells // nodes))
        if budget.is_timed and not params.batch:
            batch = self._batch_for_the_time(batch if params.evaluations else cells // nodes, budget, offer)
        chains = self._load(Shape.of(batch, nodes))
        steps = math.inf if budget.is_timed and not params.evaluations else max(1, evaluations // chains.shape.batch)
        length = Run(steps, budget)
        heats: Array | None = None
        rises = list[Array]()
        stage = 0
        for step in itertools.count():
            progress = length.progress(step)
            if progress >= 1 or (step and not budget.keep_going()):
                break
            if heats is None and progress >= _DESCENT_SHARE and sum(map(len, rises)) >= _PROBES:
                heats = temperatures(np.concatenate(rises))
            if heats is not None and int(progress * len(heats)) > stage:
                stage = int(progress * len(heats))
                self._hand_over(chains, offer)
                self._backend.replace_worst(chains.state, chains.state.values, int(REPLACED * chains.shape.chains))
            is_probing = heats is None and progress >= _DESCENT_SHARE
            self._step(chains, 0.0 if heats is None else float(heats[stage]), rises if is_probing else None)
        self._hand_over(chains, offer)

    def _load(self, shape: Shape) -> _Chains:
        routes = starting_routes(self._backend, self._space, shape.chains, self._known, next(self._keys))
        return _Chains(shape, *self._backend.load_chains(routes, self._near))

    def _step(self, chains: _Chains, temperature: float, rises: list[Array] | None = None) -> None:
        backend = self._backend
        key = next(self._keys)
        candidates = backend.propose(chains.state, chains.near, key, chains.shape.moves, self._stops)
        values = self._function(candidates.tours)
        if rises is not None:
            count = min(chains.shape.batch, _PROBES)
            present = np.repeat(backend.download(chains.state.values), chains.shape.moves)[:count]
            with np.errstate(invalid="ignore"):
                rise = backend.download(values[:count]) - present
            rises.append(np.where(backend.download(candidates.violations[:count]) > 0, np.inf, rise))
        backend.choose(chains.state, chains.near, key, temperature / 2**NOISE_BITS, candidates.violations, values)

    def _hand_over(self, chains: _Chains, offer: Offer) -> None:
        offer(*best_route(self._backend, chains.state, chains.state.best_values))

    def _batch_for_the_time(self, largest: int, budget: Budget, offer: Offer) -> int:
        """The largest that leaves time for enough steps. It is found by trying ever larger ones."""
        allowed = min(_LONGEST_CALL, budget.seconds_left / (_STEPS_A_NODE * self._space.nodes))
        trials = budget.share(_TRIAL_SHARE)
        batch = _FEWEST
        least = math.inf
        while 2 * batch <= largest and budget.keep_going():
            chains = self._load(Shape.of(2 * batch, self._space.nodes))
            if batch == _FEWEST or self._backend.name != "cpu":
                self._step(chains, 0.0)  # the first call may compile the function
            if batch == _FEWEST:
                trials = budget.share(_TRIAL_SHARE)
            started = budget.seconds
            self._step(chains, 0.0)
            seconds = budget.seconds - started
            self._hand_over(chains, offer)
            least = min(least, seconds)
            is_mostly_overhead = seconds < 2 * least
            if not is_mostly_overhead and (seconds > allowed or not trials.in_time()):
                break
            batch *= 2
        return batch
