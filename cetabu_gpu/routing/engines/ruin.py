"""The steps of ruin and recreate, after Christiaens and Vanden Berghe (2020).

Strings of stops are cut out round a stop and its nearest neighbours, wherever in the route they stand. Each is put
back at its cheapest place. A stop that fits nowhere stays out at its penalty, so there is always a route.
A hard window may be missed at a price, which tells a near miss from a wide one and opens ways between tight routes.
"""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.engines.draft import Details, Draft, copy_draft, insert, update
from cetabu_gpu.routing.engines.placing import Insertion, cheapest_place
from cetabu_gpu.routing.engines.ruin_state import (
    NO_PARTNER,
    OUT,
    Energy,
    Search,
    Stops,
    penalty_of,
    trial_energy,
    write_route,
)
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.random_numbers import NOISE, NOISE_BITS, below, derive, one_in, uniform
from cpu_fallback.rules import AMOUNTS, REQUIRED, EncodedRules

_LISTED = OUT - 1  # the place of a stop that is about to be tried
_NEARBY_OUT = 8  # stops that are out and near the ruin, which are tried with the removed ones
_RANDOM_OUT = 3  # and so many from anywhere
_FORCED = 8  # in one step of so many, penalties are not weighed: a far group may pay where no stop of it does alone
# The counters of a step's draws.
_CENTRE, _SIZE, _ORDER, _FORCING, _NOISE, _BREAK, _DUE, _STRINGS = range(8)
_STRAYS = 1000
_SHUFFLE = 2000
_PLACES = 100_000
_RANDOMLY, _BY_WIDTH, _BY_PENALTY = range(3)


class RuinSlice(NamedTuple):
    steps: int
    temperature: float
    fault_price: float  # of a unit of time by which a hard window is missed
    longest_string: int
    key: np.uint64


@inline
def _list(stops: Stops, search: Search, node: Word, count: Word) -> Word:
    """Mark a stop, and its partner, to be put back. Returns the new number of such stops."""
    while node != NO_PARTNER and not stops.is_pinned[node] and search.position[node] != _LISTED:
        search.position[node] = _LISTED
        search.pending[count] = node
        count += 1
        node = stops.partner[node]
    return count


@helper
def _move_a_break(rules: EncodedRules, draft: Draft, key: Word) -> None:
    """Half the time it is then due as late as it may be."""
    number = below(key, 0, len(draft.due))
    earliest = rules.pace.breaks[number].earliest
    latest = min(rules.pace.breaks[number].latest, rules.violation)
    draft.due[number] = min(latest, earliest + int(2 * uniform(key, 1) * (latest - earliest)))


@helper
def _ruin(rules: EncodedRules, stops: Stops, search: Search, longest: Word, key: Word) -> Word:
    """Make the trial from the current draft. Returns how many stops are pending."""
    current = search.current
    served = current.size[0]
    wanted = 2 + below(key, _SIZE, 2 * longest)
    near = stops.neighbours[1 + below(key, _CENTRE, rules.end - 1)]
    count = 0
    taken_in = 0
    for rank in range(len(near)):
        place = int64(search.position[near[rank]])
        if place == OUT and taken_in < _NEARBY_OUT:
            taken_in += 1
            count = _list(stops, search, int64(near[rank]), count)
        elif place < _LISTED and count - taken_in < wanted:
            length = 1 + below(key, _STRINGS + 2 * rank, min(longest, wanted - count + taken_in))
            first = max(1, place - below(key, _STRINGS + 2 * rank + 1, length))
            for cut in range(first, min(first + length, served - 1)):
                count = _list(stops, search, int64(current.order[cut]), count)
    node = below(key, _STRAYS, rules.end)
    strays = 0
    for _ in range(rules.end if served <= rules.end else 0):
        node = node + 1 if node + 1 < rules.end else 0
        is_required = rules.stops[node].penalty == REQUIRED
        if search.position[node] == OUT and strays < (_NEARBY_OUT if is_required else _RANDOM_OUT):
            is_drawn = is_required or one_in(1 + (rules.end + 1 - served) // _RANDOM_OUT, key, _PLACES + node)
            strays += is_drawn
            count = _list(stops, search, node, count) if is_drawn else count
    trial = search.trial
    copy_draft(current, trial)
    kept = 0
    first_cut = served
    last_cut = 0
    for place in range(served):
        if search.position[current.order[place]] == _LISTED:
            first_cut = min(first_cut, kept)
            last_cut = kept
        else:
            trial.order[kept] = current.order[place]
            trial.leg[kept] = current.leg[place]
            trial.clock[kept] = current.clock[place]
            trial.latest[kept] = current.latest[place]
            kept += 1
    trial.size[0] = kept
    if len(trial.due) and one_in(4, key, _BREAK):
        _move_a_break(rules, trial, derive(key, _DUE))
    update(rules, trial, search.details, 1 if len(search.details.states) else min(first_cut, kept - 1), last_cut)
    return count


@inline
def _allowed_places(stops: Stops, draft: Draft, node: Word) -> tuple[Word, Word]:
    """The first and the last place that a node may follow, by the precedences."""
    first = 0
    last = draft.size[0] - 2
    if len(stops.ordering):
        relation = stops.ordering[node]
        for place in range(last + 1):
            if relation[draft.order[place]] < 0:
                first = place
            elif relation[draft.order[place]] > 0:
                return first, place - 1
    return first, last


@inline
def _last_with_room(rules: EncodedRules, details: Details, first: Word, last: Word) -> Word:
    """A shipment's drop must come before the first leg that its load overfills."""
    for place in range(first, last + 1):
        for kind in range(AMOUNTS):
            if details.aboard[place, kind] > rules.capacity[kind]:
                return place - 1
    return last


@helper
def _remove(rules: EncodedRules, search: Search, place: Word) -> None:
    draft = search.trial
    draft.size[0] -= 1
    for moved in range(place, draft.size[0]):
        draft.order[moved] = draft.order[moved + 1]
    update(rules, draft, search.details, place, draft.size[0])


@helper
def _put_back(rules: EncodedRules, stops: Stops, search: Search, node: Word, plan: RuinSlice) -> None:
    """A shipment's pickup is followed by its drop, and both go in or neither."""
    draft = search.trial
    details = search.details
    partner = stops.partner[node]
    if partner != NO_PARTNER and stops.ordering[node, partner] < 0:
        return
    limit = penalty_of(rules, node) + (penalty_of(rules, partner) if partner != NO_PARTNER else 0.0)
    if plan.steps and one_in(_FORCED, plan.key, _FORCING):
        limit = max(limit, rules.forbidden / 2)
    guide = 1.0 if rules.pays_arcs else stops.guide
    pickup = -1  # its place
    while True:
        first, last = _allowed_places(stops, draft, node)
        if pickup >= 0 and rules.has_loads:
            last = _last_with_room(rules, details, first, last)
        is_pickup = partner != NO_PARTNER and pickup < 0
        wanted = Insertion(
            node, first, last, limit, stops.into[node], guide, plan.fault_price, derive(plan.key, _PLACES + node)
        )
        place = cheapest_place(rules, draft, details, wanted, is_pickup) + 1
        if place:
            insert(rules, draft, details, place, node)
        if not (place and is_pickup):
            break
        pickup = place
        node = partner
    if pickup >= 0 and not place:
        _remove(rules, search, pickup)


@helper
def _sort_pending(rules: EncodedRules, stops: Stops, search: Search, count: Word, key: Word) -> None:
    """Required stops mostly come first."""
    way = max(0, below(key, _ORDER, 4) - 1)
    for index in range(count):
        node = search.pending[index]
        rank = uniform(key, _SHUFFLE + index)
        if way == _BY_WIDTH:
            rank += stops.width[node]
        elif way == _BY_PENALTY:
            rank = -penalty_of(rules, node) * (1 + rank)
        if way != _BY_PENALTY and rules.stops[node].penalty != REQUIRED:
            rank = (rank + 1) * rules.forbidden
        while index and search.keys[index - 1] > rank:
            search.keys[index] = search.keys[index - 1]
            search.pending[index] = search.pending[index - 1]
            index -= 1
        search.keys[index] = rank
        search.pending[index] = node


@helper
def _adopt_trial(rules: EncodedRules, search: Search, energy: Energy) -> None:
    copy_draft(search.trial, search.current)
    may_gain = rules.leaves_freely and len(rules.windows) > len(rules.stops)  # by a later departure than the draft's
    is_promising = energy.is_on_time and (may_gain or energy.value < search.best_score[0] * (1 + 1e-12))
    if is_promising or search.best_score[0] >= rules.forbidden:
        score = write_route(rules, search.trial, search)
        if score < search.best_score[0]:
            search.best_score[0] = score
            for place in range(len(search.route)):
                search.best_route[place] = search.route[place]


@inline
def _find_places(search: Search) -> None:
    for node in range(len(search.position)):
        search.position[node] = OUT
    for place in range(search.current.size[0]):
        search.position[search.current.order[place]] = place


@kernel
def run_slice(rules: EncodedRules, stops: Stops, search: Search, newcomers: Array, plan: RuinSlice) -> int:
    """Put the newcomers into the current draft in their order, and then take some steps of annealing.

    Returns after how many steps the draft was on time.
    """
    copy_draft(search.current, search.trial)
    update(rules, search.trial, search.details, 1, rules.end)
    for node in newcomers:
        _put_back(rules, stops, search, int64(node), plan)
    energy = trial_energy(rules, stops, search, plan.fault_price)
    _adopt_trial(rules, search, energy)
    on_time = 0
    for step in range(plan.steps):
        key = derive(plan.key, step)
        _find_places(search)
        count = _ruin(rules, stops, search, plan.longest_string, key)
        _sort_pending(rules, stops, search, count, key)
        own_plan = RuinSlice(plan.steps, plan.temperature, plan.fault_price, plan.longest_string, key)
        for index in range(count):
            _put_back(rules, stops, search, int64(search.pending[index]), own_plan)
        trial = trial_energy(rules, stops, search, plan.fault_price)
        allowance = plan.temperature * NOISE[below(key, _NOISE, len(NOISE))] / 2**NOISE_BITS
        if trial.total == energy.total:  # mostly the same route again
            copy_draft(search.trial, search.current)
        elif trial.total < energy.total + allowance:
            _adopt_trial(rules, search, trial)
            energy = trial
        on_time += energy.is_on_time
    return on_time
