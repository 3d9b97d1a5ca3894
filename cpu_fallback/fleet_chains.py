"""The chains of `chains.py` on a fleet's plan, where each move is walked whole. It checks the GPU's kernel."""

from cpu_fallback.chain_moves import Neighbourhood, draw_move, roll
from cpu_fallback.chains import Chains, Steps, energy_of, note_if_best
from cpu_fallback.fleet_walk import EncodedFleet, walk_fleet
from cpu_fallback.kernel_tools.compiling import Array, int64, kernel, uint64
from cpu_fallback.kernel_tools.random_numbers import NOISE_BITS, derive
from cpu_fallback.moves import NO_MOVE, make_move, no_move
from cpu_fallback.rules import EncodedRules


@kernel
def advance_fleet_chain(
    rules: EncodedRules,
    fleet: EncodedFleet,
    near: Neighbourhood,
    chains: Chains,
    chain: int,
    steps: Steps,
    position: Array,
) -> None:
    order = chains.orders[chain]
    for place in range(len(order)):
        position[order[place]] = place
    value, faults = walk_fleet(rules, fleet, order, position, no_move())
    note_if_best(rules, chains, chain, value, faults)
    chain_key = derive(steps.stream, chain)
    for step_number in range(steps.first, steps.first + steps.number):
        key = derive(chain_key, step_number)
        chosen = no_move()
        lowest = energy_of(steps, value, faults)
        for index in range(steps.moves):
            draws = roll(key, index, near.movable)
            move = draw_move(near, order, position, draws)
            noise = steps.temperature * int64(near.noise[uint64(draws.noise)]) >> NOISE_BITS
            new_value, new_faults = walk_fleet(rules, fleet, order, position, move)
            if energy_of(steps, new_value, new_faults) - noise < lowest:
                lowest = energy_of(steps, new_value, new_faults) - noise
                chosen = move
                value = new_value
                faults = new_faults
        if chosen.kind != NO_MOVE:
            make_move(order, position, chosen)
            note_if_best(rules, chains, chain, value, faults)
    chains.energies[chain] = energy_of(steps, value, faults)
    chains.faults[chain] = faults
