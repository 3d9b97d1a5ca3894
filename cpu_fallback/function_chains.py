"""A step of the chains in two halves, between which the caller's own function costs the tours.

`cetabu_gpu/cuda/function_kernels.cu` gives the same routes. The least violation wins, and then the least value.
"""

from typing import NamedTuple

from cpu_fallback.chain_moves import Neighbourhood, draw_move, roll
from cpu_fallback.chains import Chains
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel, uint64
from cpu_fallback.kernel_tools.random_numbers import derive
from cpu_fallback.moves import NO_MOVE, make_move, no_move, source
from cpu_fallback.rules import EncodedRules
from cpu_fallback.scoring import pair_violations, walk_route


class Candidates(NamedTuple):
    """By chain * moves + move. The arrays live where the backend keeps them."""

    tours: Array  # [candidate, place], the stops in the caller's numbers
    violations: Array


@inline
def _find_places(order: Array, position: Array) -> None:
    for place in range(len(order)):
        position[order[place]] = place


@inline
def _arc_violations(rules: EncodedRules, order: Array, move: Word) -> Word:
    violations = 0
    for place in range(move.first, move.last + 2):
        cost = rules.costs[order[source(move, place - 1)], order[source(move, place)]]
        violations += rules.breach if cost >= rules.forbidden else 0
    return violations


@kernel
def propose(
    rules: EncodedRules,
    near: Neighbourhood,
    orders: Array,
    stream: Word,
    original: Array,
    scratch: Array,
    candidates: Candidates,
) -> None:
    """Write each chain's candidates. `scratch` has two rows.

    So has `original`: the caller's number of each node, and the tour that is written for a candidate with violations.
    """
    moves = len(candidates.violations) // len(orders)
    position = scratch[0]
    stops = scratch[1]
    for chain in range(len(orders)):
        order = orders[chain]
        _find_places(order, position)
        for place in range(len(order)):
            stops[place] = original[0, order[place]]
        # Where only arcs and pairs can be at violation, and none is, the changed places tell all.
        must_walk = rules.is_timed or not rules.is_steady or walk_route(rules, order, no_move())[1] != 0
        key = derive(stream, chain)
        for index in range(moves):
            move = draw_move(near, order, position, roll(key, index, near.movable))
            violations = walk_route(rules, order, move)[1] if must_walk else _arc_violations(rules, order, move)
            violations += pair_violations(rules, position, move)
            candidates.violations[chain * moves + index] = violations
            tour = candidates.tours[chain * moves + index]
            unchanged = (original[1] if violations else stops)[rules.is_open :]
            for place in range(len(tour)):
                tour[place] = unchanged[place]
            for place in range(move.first, 0 if violations else move.last + 1):
                tour[uint64(place - rules.is_open)] = stops[source(move, place)]


@kernel
def choose(
    near: Neighbourhood,
    chains: Chains,
    stream: Word,
    noise_unit: float,
    violations: Array,
    values: Array,
    position: Array,
) -> None:
    """Move each chain to its best candidate after noise, if that is no worse than where it stands."""
    moves = len(violations) // len(chains.orders)
    for chain in range(len(chains.orders)):
        key = derive(stream, chain)
        order = chains.orders[chain]
        chosen = -1
        fewest = chains.violations[chain]
        lowest = chains.values[chain]
        for index in range(moves):
            candidate = chain * moves + index
            noisy = values[candidate] - noise_unit * near.noise[roll(key, index, near.movable).noise]
            is_lower = noisy < lowest or (noisy == lowest and chosen < 0)
            if violations[candidate] < fewest or (violations[candidate] == fewest and is_lower):
                chosen = index
                fewest = violations[candidate]
                lowest = noisy
        _find_places(order, position)
        move = draw_move(near, order, position, roll(key, chosen, near.movable)) if chosen >= 0 else no_move()
        if move.kind == NO_MOVE:
            continue
        make_move(order, position, move)
        chains.violations[chain] = fewest
        chains.values[chain] = values[chain * moves + int64(chosen)]
        if not fewest and chains.values[chain] < chains.best_values[chain]:
            chains.best_values[chain] = chains.values[chain]
            for place in range(len(order)):
                chains.best_orders[chain, place] = order[place]
