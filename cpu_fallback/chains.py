"""Annealed chains on the CPU. `cetabu_gpu/cuda/chain_kernels.cu` gives the same routes.

In a step, a chain draws some moves and costs the route that each makes. Each energy is lowered by noise, and the chain
takes the lowest, if that is below where it stands. Ties go to the first move.

The noise is drawn first. So a route can be given up once it cannot win, which changes no result.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.chain_moves import Neighbourhood, draw_move, roll
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel, uint64
from cpu_fallback.kernel_tools.fixed_point import scaled
from cpu_fallback.kernel_tools.random_numbers import NOISE_BITS, derive
from cpu_fallback.move_bounds import Walked, least_objective, least_remainder, walk_from
from cpu_fallback.moves import NO_MOVE, Move, make_move, no_move, source
from cpu_fallback.rules import EncodedRules
from cpu_fallback.scoring import pair_violations, score_of, walk_route
from cpu_fallback.walk import as_steady, objective, save_state, saved_state, start, step

FAR = 2**62
VIOLATION_SHIFT = 24  # bits after the point, in the price of a violation
PLACES_A_LOOK = 4  # a walk looks at its bound once in so many steps, since a look costs as much as a step


class Chains(NamedTuple):
    """By chain. The arrays live where the backend keeps them."""

    orders: Array  # [chain, place]
    energies: Array  # of the present route
    violations: Array
    values: Array  # the present route's by the caller's own function, where there is one
    best_orders: Array
    best_scores: Array
    best_values: Array

    @classmethod
    def starting_at(cls, routes: Array) -> "Chains":
        count = len(routes)
        return cls(
            orders=np.array(routes, np.uint16),
            energies=np.full(count, FAR, np.int64),
            violations=np.full(count, FAR, np.int64),
            values=np.full(count, np.inf),
            best_orders=np.array(routes, np.uint16),
            best_scores=np.full(count, FAR, np.int64),
            best_values=np.full(count, np.inf),
        )


class Steps(NamedTuple):
    """Some steps at one temperature."""

    stream: np.uint64
    number: int  # of steps
    moves: int  # of each chain in each step
    temperature: int
    violation_price: int  # in fixed point
    most_violations: int  # that are priced, so that the energy cannot overflow
    first: int = 0  # the number of the first step, so that a run is the same however it is cut into slices


@inline
def energy_of(steps: Steps, value: Word, violations: Word) -> Word:
    return value + scaled(min(violations, steps.most_violations), steps.violation_price, VIOLATION_SHIFT)


@inline
def _cost_move(
    rules: EncodedRules, order: Array, walked: Walked, move: Move, steps: Steps, limit: Word, shifts: bool
) -> tuple[Word, Word]:
    """The objective and the violations after a move. The objective is FAR if the energy is sure to reach the limit."""
    least = least_objective(rules, order, walked, move, shifts)
    if least.whole >= limit:
        return FAR, 0
    violations = 0
    if len(rules.pairs):
        violations = pair_violations(rules, walked.position, move)
        if energy_of(steps, least.whole, violations) >= limit:
            return FAR, 0
    if rules.leaves_freely and len(rules.windows) > len(rules.stops):
        value, walk_violations = walk_route(rules, order, move)
        return value, violations + walk_violations
    state = saved_state(walked.states[uint64(move.first - 1)])
    for place in range(move.first, len(order)):
        old_place = source(move, place)
        state = step(rules, state, order[old_place])
        if (place - move.first) % PLACES_A_LOOK == 1:
            value = state.price + least_remainder(rules, walked, move, least, state, int64(old_place), shifts)
            if value >= limit or (state.violations and energy_of(steps, value, state.violations) >= limit):
                return FAR, 0
    return objective(rules, state), violations + state.violations


@inline
def note_if_best(rules: EncodedRules, chains: Chains, chain: Word, value: Word, violations: Word) -> None:
    if score_of(rules, value, violations) < chains.best_scores[chain]:
        chains.best_scores[chain] = score_of(rules, value, violations)
        for place in range(chains.orders.shape[1]):
            chains.best_orders[chain, place] = chains.orders[chain, place]


@kernel
def advance_chain(
    rules: EncodedRules, near: Neighbourhood, chains: Chains, chain: int, steps: Steps, walked: Walked
) -> None:
    _advance(rules, near, chains, chain, steps, walked, False)


@kernel
def advance_steady_chain(
    rules: EncodedRules, near: Neighbourhood, chains: Chains, chain: int, steps: Steps, walked: Walked
) -> None:
    """The same for rules with a SHIFT_BOUND, whose state is small."""
    _advance(as_steady(rules), near, chains, chain, steps, walked, True)


@inline
def _advance(
    rules: EncodedRules, near: Neighbourhood, chains: Chains, chain: Word, steps: Steps, walked: Walked, shifts: bool
) -> None:
    order = chains.orders[chain]
    for place in range(len(order)):
        walked.position[order[place]] = place
    save_state(walked.states[0], start(rules, 0))
    walk_from(rules, order, walked, 1, shifts)
    value, violations = walk_route(rules, order, no_move())
    violations += pair_violations(rules, walked.position, no_move())
    note_if_best(rules, chains, chain, value, violations)
    chain_key = derive(steps.stream, chain)
    for step_number in range(steps.first, steps.first + steps.number):
        key = derive(chain_key, step_number)
        chosen = no_move()
        lowest = energy_of(steps, value, violations)
        for index in range(steps.moves):
            draws = roll(key, index, near.movable)
            move = draw_move(near, order, walked.position, draws)
            limit = lowest + (steps.temperature * int64(near.noise[uint64(draws.noise)]) >> NOISE_BITS)
            new_value, new_violations = _cost_move(rules, order, walked, move, steps, limit, shifts)
            if new_value != FAR and energy_of(steps, new_value, new_violations) < limit:
                lowest += energy_of(steps, new_value, new_violations) - limit
                chosen = move
                value = new_value
                violations = new_violations
        if chosen.kind != NO_MOVE:
            make_move(order, walked.position, chosen)
            walk_from(rules, order, walked, chosen.first, shifts)
            note_if_best(rules, chains, chain, value, violations)
    chains.energies[chain] = energy_of(steps, value, violations)
    chains.violations[chain] = violations


@kernel
def probe_moves(
    rules: EncodedRules, near: Neighbourhood, order: Array, position: Array, key: Word, rises: Array
) -> None:
    """By how much some moves raise a route's objective. It is infinite for one that adds a violation."""
    value, violations = walk_route(rules, order, no_move())
    violations += pair_violations(rules, position, no_move())
    for index in range(len(rises)):
        move = draw_move(near, order, position, roll(derive(key, index), 0, near.movable))  # each in a zone of its own
        new_value, new_violations = walk_route(rules, order, move)
        is_worse = new_violations + pair_violations(rules, position, move) > violations
        rises[index] = np.inf if is_worse else new_value - value
