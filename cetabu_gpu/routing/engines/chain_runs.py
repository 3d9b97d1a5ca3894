"""What all runs of chains share: their moves, their starts, the shape of a batch, and the temperatures."""

import math
from typing import Any, NamedTuple

import numpy as np

from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.routing.engines.engine import SearchSpace
from cetabu_gpu.routing.engines.graph import ranked_prior, ranked_table
from cetabu_gpu.runtime.cooling import Cooling
from cpu_fallback import chain_moves
from cpu_fallback.chain_moves import HEAD_SLOTS, KIND_SLOTS, LENGTH_SLOTS, Neighbourhood, movable_places
from cpu_fallback.chains import Chains
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import NOISE

# Each kind's slots. Those along the sparse graph have most: without them, runs end twice as far from the optimum.
_KINDS = {chain_moves.PULL: 24, chain_moves.PUSH: 24, chain_moves.SHIFT: 14, chain_moves.TRADE: 2}
_TURNS = 10  # slots, where arcs cost much the same both ways. Elsewhere a reversal hardly ever gains.
_SYMMETRIC = 0.5  # the correlation of the arcs with their reverses, from which on they do
_HEAD_POWER = -1.2  # an arc's weight is its rank to this power
_LENGTH_POWER = -0.7  # likewise a segment's, by its length. Long ones move whole runs of cheap arcs.
_LONGEST_SEGMENT = 40
_SAMPLES_A_CHAIN = 4  # more give no better runs
_UPHILL_QUANTILE = 0.1
_HEAT = 0.21  # the first temperature, over that quantile of the uphill steps at a local optimum
_COOLING = 10.0  # the first temperature over the last, by when hardly a chain still gains
# The share of the chains that copies of the best replace, after each stage. With twice that, all converge too early.
REPLACED = 0.12
_STAGES = 40
_QUENCH = 4  # stages at the end in which the temperature falls to 0, so that a run ends at a local optimum
_STEPS_A_NODE = 6000  # that each chain should have. With far fewer, a run ends far from its best.
_FEWEST_CHAINS = 4
_LARGEST_BATCH = 2**17
_CHAINS_BEFORE_MOVES = 64  # one move a step is best, so a batch grows by chains first
_MOST_CELLS = 50_000_000  # chains times their length, which bounds the memory


class Shape(NamedTuple):
    chains: int
    moves: int  # of each chain in a step

    @classmethod
    def of(cls, batch: int, length: int) -> "Shape":
        moves = min(chain_moves.MOST_MOVES, 1 << int(math.log2(max(1, batch // _CHAINS_BEFORE_MOVES))))
        return cls(max(1, min(batch // moves, _MOST_CELLS // length)), moves)

    @property
    def batch(self) -> int:
        return self.chains * self.moves


def fitted_batch(evaluations: float, nodes: int) -> int:
    return int(min(max(evaluations / (_STEPS_A_NODE * nodes), _FEWEST_CHAINS), _LARGEST_BATCH))


def make_neighbourhood(space: SearchSpace) -> Neighbourhood:
    generator = np.random.default_rng(0)
    tails, heads = generator.integers(space.nodes, size=(2, 500))
    both_ways = np.array([space.rules.costs[tails, heads], space.rules.costs[heads, tails]], float)
    both_ways = both_ways[:, (both_ways < space.rules.forbidden).all(axis=0) & (tails != heads)]
    is_symmetric = both_ways.size > 4 and both_ways.std(axis=1).all() and np.corrcoef(both_ways)[0, 1] > _SYMMETRIC
    shares = _KINDS | {chain_moves.TURN_ROUND: _TURNS if is_symmetric else 0}
    return Neighbourhood(
        heads=ranked_table(space.graph, HEAD_SLOTS, _HEAD_POWER),
        kinds=_slots(np.array(list(shares)), np.array(list(shares.values())), KIND_SLOTS),
        lengths=_slots(sizes := np.arange(1, _LONGEST_SEGMENT + 1), sizes**_LENGTH_POWER, LENGTH_SLOTS),
        noise=NOISE,
        guide=space.rules.costs,
        nodes=space.nodes,
        movable=movable_places(space.rules),
    )


def _slots(values: Array, weights: Array, count: int) -> Array:
    shares = np.cumsum(weights) / weights.sum()
    return values[np.searchsorted(shares, (np.arange(count) + 0.5) / count)].astype(np.uint16)


def starting_routes(backend: Backend, space: SearchSpace, count: int, known: Array, key: np.uint64) -> Array:
    """CE's best samples, and a known route for a quarter of the chains."""
    model = backend.load_model(ranked_prior(space.graph))
    scores = backend.sample_costs(model, _SAMPLES_A_CHAIN * count, key, lambda: True)
    samples = backend.to_host(backend.select_elite(model, scores, count, key))[0]
    routes = np.tile(np.arange(space.rules.route_length, dtype=np.uint16), (count, 1))
    routes[:, : space.nodes] = samples
    routes[count - max(1, count // 4) :] = known
    return routes


def best_route(backend: Backend, chains: Chains, keys: Any) -> tuple[Array, Any]:
    """Of the first chain with the lowest key, and that key."""
    on_host = backend.download(keys)
    chain = int(on_host.argmin())
    return backend.download(chains.best_orders[chain]).copy(), on_host[chain].item()


def temperatures(uphill_steps: Array) -> Array:
    """One for each stage of a run."""
    rises = uphill_steps[(uphill_steps > 0) & np.isfinite(uphill_steps)]
    first = _HEAT * float(np.quantile(rises, _UPHILL_QUANTILE)) if len(rises) else 0.0
    stages = np.arange(_STAGES)
    return Cooling(first, _COOLING).temperature(stages / (_STAGES - 1)) * np.minimum(1, stages[::-1] / _QUENCH)
