"""Annealed chains on the CPU. `cetabu_gpu/cuda/chain_kernels.cu` gives the same routes.

In a step, a chain draws some moves and costs the route that each makes. Each energy is lowered by noise, and the chain
takes the lowest, if that is below where it stands. Ties go to the first move.

The noise is drawn first. So the CPU can give a route up once it cannot win, and still agree with a GPU that walks all.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.chain_moves import Neighbourhood, draw_move, roll
from cpu_fallback.kernel_tools.compiling import Array, Word, inline, int64, kernel, uint64
from cpu_fallback.kernel_tools.fixed_point import scaled
from cpu_fallback.kernel_tools.random_numbers import NOISE_BITS, derive
from cpu_fallback.moves import NO_MOVE, REVERSAL, Move, make_move, no_move, source
from cpu_fallback.rules import HARD, REQUIRED, EncodedRules
from cpu_fallback.scoring import pair_faults, score_of, walk_route
from cpu_fallback.walk import (
    CLOCK,
    HERE,
    PRICE,
    STATE_WIDTH,
    as_steady,
    is_steady,
    objective,
    save_state,
    saved_state,
    serve,
    setup_time,
    start,
    step,
)

FAR = 2**62
FAULT_SHIFT = 24  # bits after the point, in the price of a fault


class Chains(NamedTuple):
    """By chain. The arrays live where the backend keeps them."""

    orders: Array  # [chain, place]
    energies: Array  # of the present route
    faults: Array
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
            faults=np.full(count, FAR, np.int64),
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
    fault_price: int  # in fixed point
    most_faults: int  # that are priced, so that the energy cannot overflow
    first: int = 0  # the number of the first step, so that a run is the same however it is cut into slices


class Walked(NamedTuple):
    """A chain's present route, walked. One worker's memory."""

    position: Array
    states: Array  # [place, field]
    waited: Array  # by place, the waits so far
    late_prices: Array  # by place, the sum of the prices of the stops so far that are late

    @classmethod
    def empty(cls, length: int) -> "Walked":
        waited, late_prices = np.zeros((2, length), np.int64)
        return cls(np.zeros(length, np.uint16), np.zeros((length, STATE_WIDTH), np.int64), waited, late_prices)


class Bound(NamedTuple):
    """What a route's state is at least."""

    here: int
    clock: int
    price: int


def has_quick_bound(rules: EncodedRules) -> bool:
    """Whether a segment that is moved in time moves all its stops by at most as much, and changes nothing else."""
    has_one_window_each = len(rules.windows) == len(rules.stops)
    is_steady = not (rules.is_paced or rules.leaves_freely or rules.has_loads)
    return has_one_window_each and is_steady and bool((rules.stops["penalty"] == REQUIRED).all())


@inline
def _energy(steps: Steps, value: Word, faults: Word) -> Word:
    return value + scaled(min(faults, steps.most_faults), steps.fault_price, FAULT_SHIFT)


@inline
def _walk_from(rules: EncodedRules, order: Array, walked: Walked, first: Word) -> None:
    state = saved_state(walked.states[uint64(first - 1)])
    waited = walked.waited[uint64(first - 1)]
    late_prices = walked.late_prices[uint64(first - 1)]
    for place in range(first, len(order)):
        last = state
        state = step(rules, state, order[uint64(place)])
        save_state(walked.states[uint64(place)], state)
        if rules.is_timed and is_steady(rules) and state.here != last.here:
            stop = rules.stops[uint64(state.here)]
            begin = state.clock - setup_time(rules, last.here, state.here)
            is_soft = stop.late_price != HARD
            # Past a hard window the clock is turned back, so no delay is sure to get beyond a stop that has one.
            may_turn_back = not is_soft and stop.closes < rules.breach
            wait = begin - last.clock - rules.times[uint64(last.here), uint64(state.here)]
            waited += rules.breach if may_turn_back else max(0, wait)
            late_prices += stop.late_price if is_soft and begin > stop.closes else 0
        walked.waited[uint64(place)] = waited
        walked.late_prices[uint64(place)] = late_prices


@inline
def _through(rules: EncodedRules, order: Array, walked: Walked, bound: Bound, first: Word, last: Word) -> Bound:
    """Go on through a segment of the present route in O(1). Lateness is convex in the time by which it is moved."""
    before = uint64(first - 1)
    first = uint64(first)
    last = uint64(last)
    head = order[first]
    price: Word = bound.price
    inside = walked.states[last, PRICE] - walked.states[before, PRICE]
    if rules.pays_arcs:
        price += rules.costs[uint64(bound.here), head]
        inside -= rules.costs[order[before], head]
    clock = 0
    if rules.is_timed:
        arrival = bound.clock + rules.times[uint64(bound.here), head]
        delay = arrival - walked.states[first, CLOCK]
        if (bound.here == 0 and rules.is_open) or rules.stops[head].late_price == HARD:
            delay = serve(rules, bound.here, head, bound.clock)[0] - walked.states[first, CLOCK]
            delay = min(delay, 0) if bound.here == 0 and rules.is_open and bound.clock else delay
        delay = min(delay, max(0, delay - (walked.waited[last] - walked.waited[first])))
        late_prices = walked.late_prices[last] - walked.late_prices[before]
        if rules.price_shift:
            change = scaled(abs(delay), late_prices, rules.price_shift)
            inside += (change if delay > 0 else -change) - int64(last - before) - 1  # each stop's price is rounded
        else:
            inside += delay * late_prices
        clock = walked.states[last, CLOCK] + delay
    return Bound(int64(order[last]), int64(clock), int64(price + max(0, inside)))


@inline
def _least_objective(rules: EncodedRules, order: Array, walked: Walked, move: Move) -> tuple[Word, Word]:
    """After an exchange: of the whole route, and of what comes after the moved places."""
    before = walked.states[uint64(move.first - 1)]
    bound = Bound(before[HERE], before[CLOCK], before[PRICE])
    bound = _through(rules, order, walked, bound, move.right_start, move.last)
    if move.left_end + 1 < move.right_start:
        bound = _through(rules, order, walked, bound, move.left_end + 1, move.right_start - 1)
    bound = _through(rules, order, walked, bound, move.first, move.left_end)
    moved = bound.price
    bound = _through(rules, order, walked, bound, move.last + 1, rules.end)
    whole = bound.price + scaled(max(0, bound.clock), rules.time_price, rules.price_shift)
    return whole, whole - moved


@inline
def _cost_move(
    rules: EncodedRules, order: Array, walked: Walked, move: Move, steps: Steps, limits: tuple[Word, Word]
) -> tuple[Word, Word]:
    """The objective and the faults after a move. The objective is FAR if the energy is sure to reach its limit.

    The first limit holds up to the last moved place, and the second after it.
    """
    faults = 0
    if len(rules.pairs):
        faults = pair_faults(rules, walked.position, move)
        if _energy(steps, 0, faults) >= limits[1]:
            return FAR, 0
    if rules.leaves_freely and len(rules.windows) > len(rules.stops):
        value, walk_faults = walk_route(rules, order, move)
        return value, faults + walk_faults
    state = saved_state(walked.states[uint64(move.first - 1)])
    for place in range(move.first, len(order)):
        state = step(rules, state, order[source(move, place)])
        limit = limits[0] if place <= move.last else limits[1]
        if state.price >= limit or (state.faults and _energy(steps, state.price, state.faults) >= limit):
            return FAR, 0
    return objective(rules, state), faults + state.faults


@inline
def _note_if_best(rules: EncodedRules, chains: Chains, chain: Word, value: Word, faults: Word) -> None:
    if score_of(rules, value, faults) < chains.best_scores[chain]:
        chains.best_scores[chain] = score_of(rules, value, faults)
        for place in range(chains.orders.shape[1]):
            chains.best_orders[chain, place] = chains.orders[chain, place]


@kernel
def advance_chain(
    rules: EncodedRules, near: Neighbourhood, chains: Chains, chain: int, steps: Steps, walked: Walked
) -> None:
    _advance(rules, near, chains, chain, steps, walked, False)


@kernel
def advance_screened_chain(
    rules: EncodedRules, near: Neighbourhood, chains: Chains, chain: int, steps: Steps, walked: Walked
) -> None:
    """The same for rules that have a quick bound, by which most moves are turned down without a walk."""
    _advance(as_steady(rules), near, chains, chain, steps, walked, True)


@inline
def _advance(
    rules: EncodedRules, near: Neighbourhood, chains: Chains, chain: Word, steps: Steps, walked: Walked, screens: bool
) -> None:
    order = chains.orders[chain]
    for place in range(len(order)):
        walked.position[order[place]] = place
    save_state(walked.states[0], start(rules, 0))
    _walk_from(rules, order, walked, 1)
    value, faults = walk_route(rules, order, no_move())
    faults += pair_faults(rules, walked.position, no_move())
    _note_if_best(rules, chains, chain, value, faults)
    chain_key = derive(steps.stream, chain)
    for step_number in range(steps.first, steps.first + steps.number):
        key = derive(chain_key, step_number)
        chosen = no_move()
        lowest = _energy(steps, value, faults)
        for index in range(steps.moves):
            dice = roll(key, index, near.movable)
            move = draw_move(near, order, walked.position, dice)
            limit = lowest + (steps.temperature * int64(near.noise[uint64(dice.noise)]) >> NOISE_BITS)
            still_to_pay = 0
            if screens and move.kind != REVERSAL:
                least, still_to_pay = _least_objective(rules, order, walked, move)
                if least >= limit:
                    continue
            new_value, new_faults = _cost_move(rules, order, walked, move, steps, (limit - still_to_pay, limit))
            if new_value != FAR and _energy(steps, new_value, new_faults) < limit:
                lowest += _energy(steps, new_value, new_faults) - limit
                chosen = move
                value = new_value
                faults = new_faults
        if chosen.kind != NO_MOVE:
            make_move(order, walked.position, chosen)
            _walk_from(rules, order, walked, chosen.first)
            _note_if_best(rules, chains, chain, value, faults)
    chains.energies[chain] = _energy(steps, value, faults)
    chains.faults[chain] = faults


@kernel
def probe_moves(
    rules: EncodedRules, near: Neighbourhood, order: Array, position: Array, key: Word, rises: Array
) -> None:
    """By how much some moves raise a route's objective. It is infinite for one that adds a fault."""
    value, faults = walk_route(rules, order, no_move())
    faults += pair_faults(rules, position, no_move())
    for index in range(len(rises)):
        move = draw_move(near, order, position, roll(key, index, near.movable))
        new_value, new_faults = walk_route(rules, order, move)
        is_worse = new_faults + pair_faults(rules, position, move) > faults
        rises[index] = np.inf if is_worse else new_value - value
