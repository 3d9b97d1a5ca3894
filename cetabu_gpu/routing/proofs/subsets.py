"""One vehicle's best routes through every subset of a few stops: dynamic programming over the fleet's step."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.fleet_walk import EncodedFleet, Tally, fleet_step, no_tally, outcome, rules_of_vehicle, walk_vehicle
from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.kernel_tools.fixed_point import scaled
from cpu_fallback.kernel_tools.tuples import read_row, write_row
from cpu_fallback.rules import AMOUNTS, ENDLESS, STATE_WIDTH, EncodedRules, State
from cpu_fallback.walk import save_state, saved_state, start_from, state_at

PARENT, ENTRY, NEXT, IS_BEATEN, SUBSET, FINAL_PRICE, FINAL_TIME = range(7)  # a label's notes
NOTHING = -1
_MOST_OTHER_ENTRIES = 64  # of a route, beside its stops and their reloads: its breaks and its end
_EARLIER, _AS_EARLY, _NEVER = range(3)  # when a label that is no dearer beats another
_RELOADED, _STARTED, _ENDED = range(3)  # where a label stands, counted on from the stops


class Subsets(NamedTuple):
    """The stops, and the rules that bind them on one route, as masks."""

    stops: Array
    later: Array  # by stop, those that must not come before it
    leaders: Array  # by stop, those that it must follow at once
    zones: Array
    cutoff: int


class SubsetLabels(NamedTuple):
    states: Array
    tallies: Array
    notes: Array
    first: Array  # [subset, where], the first label of that list
    last: Array  # likewise
    route: Array  # scratch
    used: Array  # how many labels there are

    @classmethod
    def empty(cls, stops: int, most: int) -> "SubsetLabels":
        return cls(
            states=np.zeros((most, STATE_WIDTH), np.int64),
            tallies=np.zeros((most, 3 + AMOUNTS), np.int64),
            notes=np.zeros((most, 7), np.int64),
            first=np.full((2**stops, stops + 3), NOTHING, np.int64),
            last=np.full((2**stops, stops + 3), NOTHING, np.int64),
            route=np.zeros(2 * stops + _MOST_OTHER_ENTRIES, np.uint16),
            used=np.zeros(1, np.int64),
        )

    def ended(self) -> Array:
        """The labels at the vehicle's end."""
        notes = self.notes[: self.used[0]]
        return np.flatnonzero((notes[:, FINAL_TIME] != NOTHING) & (notes[:, IS_BEATEN] == 0))

    def entries(self, label: int) -> list[int]:
        """Between the start and the end."""
        entries = []
        while self.notes[label := self.notes[label, PARENT], PARENT] != NOTHING:
            entries.append(int(self.notes[label, ENTRY]))
        return entries[::-1]


@inline
def _beats(rules: EncodedRules, one: State, tally: Tally, other: State, others: Tally, dominance: Word) -> Word:
    """In traffic, a later clock may mean less driving."""
    is_no_worse = (
        one.here == other.here
        and one.taken == other.taken
        and one.pending == other.pending
        and one.price <= other.price
    )
    is_no_worse &= one.clock == other.clock if dominance == _AS_EARLY else one.clock <= other.clock
    is_no_worse &= tally.length <= others.length and tally.driving <= others.driving
    for kind in range(AMOUNTS):
        is_no_worse &= one.load[kind] <= other.load[kind] and one.peak[kind] <= other.peak[kind]
    if rules.leaves_freely:
        is_no_worse &= one.clock - one.departure <= other.clock - other.departure
        is_no_worse &= one.departure + one.slack >= other.departure + other.slack
    return is_no_worse


@helper
def _add(
    rules: EncodedRules,
    labels: SubsetLabels,
    subset: Word,
    where: Word,
    state: State,
    tally: Tally,
    dominance: Word,
) -> Word:
    """To the end of its list, unless a label there beats it or there is no room. Returns it, or NOTHING."""
    other = NOTHING if dominance == _NEVER else labels.first[subset, where]
    while other != NOTHING:
        if not labels.notes[other, IS_BEATEN]:
            others = read_row(labels.tallies[other], tally)
            if _beats(rules, saved_state(labels.states[other]), others, state, tally, dominance):
                return NOTHING
            labels.notes[other, IS_BEATEN] = _beats(
                rules, state, tally, saved_state(labels.states[other]), others, dominance
            )
        other = int64(labels.notes[other, NEXT])
    label = labels.used[0]
    if label == len(labels.notes):
        return NOTHING
    labels.used[0] += 1
    last = labels.last[subset, where]
    labels.last[subset, where] = label
    if last == NOTHING:
        labels.first[subset, where] = label
    else:
        labels.notes[last, NEXT] = label
    save_state(labels.states[label], state)
    write_row(labels.tallies[label], tally)
    labels.notes[label] = NOTHING
    labels.notes[label, IS_BEATEN] = 0
    labels.notes[label, SUBSET] = subset
    return label


@inline
def _may_follow(subsets: Subsets, subset: Word, where: Word, stop: Word) -> Word:
    last = 1 << where & subset
    is_free = not (subset & (1 << stop | subsets.later[stop]) or subset & subsets.leaders[stop] & ~last)
    for zone in subsets.zones:
        is_free &= not (zone >> stop & 1 and zone & subset and not zone & last)
    return is_free


@inline
def _whole_route(labels: SubsetLabels, label: Word, end: Word) -> Word:
    """Write a label's entries and the end into the scratch route. Returns the place at which they begin."""
    place = len(labels.route) - 1
    labels.route[place] = end
    while labels.notes[label, PARENT] != NOTHING:
        place -= 1
        labels.route[place] = labels.notes[label, ENTRY]
        label = labels.notes[label, PARENT]
    return place


@helper
def _extend(
    all_rules: EncodedRules,
    fleet: EncodedFleet,
    number: Word,
    subsets: Subsets,
    labels: SubsetLabels,
    label: Word,
    where: Word,
) -> None:
    """With a longest duration, a route's departure rests on all of it. So none is beaten before it has ended."""
    rules = rules_of_vehicle(all_rules, fleet, number)
    vehicle = fleet.vehicles[number]
    count = len(subsets.stops)
    subset = labels.notes[label, SUBSET]
    is_capped = vehicle.most_duration != ENDLESS
    dominance = _AS_EARLY if len(rules.pace.periods) > 2 and vehicle.most_driving != ENDLESS else _EARLIER
    first_break = count + fleet.reloads.shape[1] + 1
    for onward in range(first_break + vehicle.breaks):
        if onward < count:
            there = subsets.stops[onward]
            then = onward
            is_open = fleet.may_serve[number, there] and _may_follow(subsets, subset, where, onward)
        elif onward >= first_break:
            there = rules.end + 1 + onward - first_break
            then = where
            is_open = True
        else:
            there = vehicle.end if onward == count else fleet.reloads[number, onward - count - 1]
            then = count + (_ENDED if onward == count else _RELOADED)
            is_open = then != where and there != 0 and subset != 0
        stop = rules.stops[min(there, rules.end)]
        for window in range(
            stop.first_window, (stop.last_window if rules.leaves_freely else stop.first_window) + is_open
        ):
            not_before = rules.windows[window].opens if window > stop.first_window else 0
            old = saved_state(labels.states[label])
            state, tally = fleet_step(
                rules, fleet, vehicle, old, read_row(labels.tallies[label], no_tally()), there, not_before
            )
            final = outcome(rules, vehicle, state, tally)
            least = state.price + scaled(max(0, state.clock - state.departure), rules.time_price, rules.price_shift)
            if (
                not is_open
                or (final.violations if there == vehicle.end else state.violations)
                or least >= subsets.cutoff
            ):
                continue
            if tally.stops > vehicle.most_stops or tally.driving > vehicle.most_driving:
                continue
            if is_capped and there == vehicle.end:
                first = _whole_route(labels, label, there)
                final = walk_vehicle(all_rules, fleet, number, labels.route, first)[0]
                state = state_at(there, final.time, final.price, 0)
                if final.violations:
                    continue
            reached = subset | 1 << onward if onward < count else subset
            is_unfinished = is_capped and there != vehicle.end
            new = _add(rules, labels, reached, then, state, tally, _NEVER if is_unfinished else dominance)
            if new != NOTHING:
                labels.notes[new, PARENT] = label
                labels.notes[new, ENTRY] = there
                labels.notes[new, FINAL_PRICE] = final.price
                labels.notes[new, FINAL_TIME] = final.time if there == vehicle.end else NOTHING


@kernel
def route_subsets(
    all_rules: EncodedRules,
    fleet: EncodedFleet,
    number: int,
    subsets: Subsets,
    labels: SubsetLabels,
    first: int,
    last: int,
) -> None:
    """Go on from the subsets first .. last - 1. The labels are complete unless they have run out of room."""
    rules = rules_of_vehicle(all_rules, fleet, number)
    count = len(subsets.stops)
    start = fleet.vehicles[number].start
    stop = rules.stops[start]
    for window in range(
        stop.first_window, (stop.last_window if rules.leaves_freely else stop.first_window) + (first == 0)
    ):
        state = start_from(rules, start, rules.windows[window].opens)
        if first == 0 and not state.violations:
            _add(rules, labels, 0, count + _STARTED, state, no_tally(), _EARLIER)
    for subset in range(first, last):
        for where in range(count + _ENDED):
            label = labels.first[subset, where]
            while label != NOTHING:
                if not labels.notes[label, IS_BEATEN]:
                    _extend(all_rules, fleet, number, subsets, labels, label, int64(where))
                label = labels.notes[label, NEXT]
