"""What ruin and recreate keeps from step to step, and what a draft is worth."""

from typing import NamedTuple

from cetabu_gpu.routing.engines.draft import Details, Draft, go_on
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, uint64
from cpu_fallback.moves import no_move
from cpu_fallback.rules import REQUIRED, EncodedRules
from cpu_fallback.scoring import pair_faults, score_of, walk_route
from cpu_fallback.walk import objective, saved_state, serve, start

OUT = 0xFFFF  # the place of a stop that is not served
NO_PARTNER = -1
_FORBIDDEN_ARCS = 2.5  # a required stop that is out weighs as much as so many, so that it goes in between two


class Stops(NamedTuple):
    """What the steps know of the stops. It does not change."""

    neighbours: Array  # [node, rank], nearest first, from itself on
    into: Array  # [head, tail], the costs transposed
    ordering: Array  # [node, other]: -1 if the other must come earlier, and 1 if later. Empty without precedences.
    partner: Array  # the other stop of a shipment that must be put in with it, or NO_PARTNER
    is_pinned: Array
    width: Array  # of its windows
    guide: float  # the weight of the arcs' costs, where they are not paid
    has_loose_pairs: bool


class Search(NamedTuple):
    """One worker's memory."""

    current: Draft
    trial: Draft
    details: Details  # of the trial
    position: Array  # in the current draft, or OUT
    pending: Array  # the stops to put back
    keys: Array  # by which those are sorted
    route: Array  # scratch for a whole route
    route_position: Array
    best_route: Array
    best_score: Array  # one number


class Energy(NamedTuple):
    value: float  # the objective
    total: float  # with the faults, the missing stops and the guide
    is_on_time: bool


@inline
def penalty_of(rules: EncodedRules, node: Word) -> float:
    penalty = rules.stops[uint64(node)].penalty
    return _FORBIDDEN_ARCS * rules.forbidden if penalty == REQUIRED else float(penalty)


@helper
def write_route(rules: EncodedRules, draft: Draft, search: Search) -> Word:
    """The draft as a whole route, with its breaks and with all else behind the end. Returns its score."""
    route = search.route
    position = search.route_position
    for node in range(len(position)):
        position[node] = OUT
    state = start(rules, 0)
    length = 0
    for node in draft.order[: draft.size[0]]:
        if len(draft.due) and node:
            state = go_on(rules, draft.due, state, node)
        for token in range(rules.end + 1, len(route)):
            if state.taken >> (token - rules.end - 1) & 1 and position[token] == OUT:
                position[token] = length
                length += 1
        position[node] = length
        length += 1
    for node in range(len(route)):
        if position[node] == OUT:
            position[node] = length
            length += 1
        route[position[node]] = node
    value, faults = walk_route(rules, route, no_move())
    return score_of(rules, value, faults + pair_faults(rules, position, no_move()))


@helper
def trial_energy(rules: EncodedRules, stops: Stops, search: Search, fault_price: float) -> Energy:
    draft = search.trial
    count = draft.size[0]
    arcs = 0.0
    for place in range(count - 1):
        arcs += draft.leg[place]
    faults = 0
    value = arcs
    if len(search.details.states):
        last = saved_state(search.details.states[count - 1])
        faults = last.faults
        value = float(objective(rules, last))
    elif rules.is_timed:
        for place in range(1, count):
            faults += serve(rules, draft.order[place - 1], draft.order[place], draft.clock[place - 1])[1]
    missing = 0
    if count <= rules.end:
        is_out = search.route
        for node in range(rules.end):
            is_out[node] = 1
        for place in range(count):
            is_out[draft.order[place]] = 0
        for node in range(1, rules.end):
            if is_out[node]:
                value += max(0, rules.stops[node].penalty)
                missing += rules.stops[node].penalty == REQUIRED
    if stops.has_loose_pairs:
        write_route(rules, draft, search)
        missing += 3 * pair_faults(rules, search.route_position, no_move()) // rules.violation
    value += _FORBIDDEN_ARCS * missing * rules.forbidden
    return Energy(value, value + fault_price * faults + (0.0 if rules.pays_arcs else stops.guide * arcs), faults == 0)
