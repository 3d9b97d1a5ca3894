"""Several vehicles as one route, on which the depot recurs.

    0  [start 0] a b [reload] c [end 0]  [start 1] d e [end 1]  end  skipped stops

Each vehicle has a node for its start and one for its end, and each depot one for its reloads. Above `end` come the
breaks, as many for each vehicle, and then the entries that stand for a reload, at each of a vehicle's
depots in turn. Every leg is `walk.step`.
"""

from typing import Annotated, Any, NamedTuple

from cpu_fallback.driving import drive
from cpu_fallback.kernel_tools.compiling import Array, helper, inline, int64, kernel, uint64
from cpu_fallback.kernel_tools.fixed_point import scaled
from cpu_fallback.kernel_tools.tuples import replaced
from cpu_fallback.moves import no_move
from cpu_fallback.rules import ENDLESS, REQUIRED, Amounts, EncodedRules, State
from cpu_fallback.scoring import may_gain_by_leaving_later, pair_violations, score_of
from cpu_fallback.shared import Nodes, Number, Numbers, Records, Small, Switch, Word, record
from cpu_fallback.walk import missed_breaks, plus, start_from, step_not_before

VEHICLE = record(
    "Vehicle",
    "start",
    "end",
    "reload",  # the first of its nodes for that, or 0
    "done_by",
    "fee",  # its fixed cost
    "most_stops",
    "most_length",  # ENDLESS where there is no limit, like the next two
    "most_driving",
    "most_duration",
    "least_stops",
    "profile",
    "breaks",  # how many it has
    "starts_freely",  # its start is no place, so no break can come before the first stop
    "may_idle",  # without a stop it then costs nothing
    "twin",  # the first vehicle that is the same in all
)
LINK = record("Link", "first", "second")  # two stops that share a vehicle, where both are served


class Profiles(NamedTuple):
    """By profile, what takes the place of the rules' `costs`, `times` and `pace.durations`."""

    costs: Numbers
    times: Numbers
    durations: Numbers


class EncodedFleet(NamedTuple):
    vehicles: Annotated[Records, VEHICLE]
    links: Annotated[Records, LINK]
    rooms: Numbers  # [vehicle, kind], the capacities
    shipped: Numbers  # [node, kind], the part of what is loaded that stays aboard at a reload
    arc_costs: Numbers  # [profile, tail, head], those that `most_length` counts. One cell without such a limit.
    profiles: Profiles
    reloads: Numbers  # [vehicle, option], its nodes for that, and then 0
    is_reload: Nodes  # [node]
    may_serve: Nodes  # [vehicle, node], 1 for its stops, its end and its reloads
    spare_price: Number  # of an entry for a reload that is not used. It stands for a leg, where legs were raised.
    break_width: Small  # entries for each vehicle
    takes_latest: Switch  # the objective has the latest of the routes' times, and not their sum


class Tally(NamedTuple):
    """What a vehicle's walk counts beside its `State`."""

    stops: Number
    length: Number
    driving: Number
    shipped: Amounts


class RouteOutcome(NamedTuple):
    """Of one vehicle's route."""

    price: int
    time: int
    violations: int


@inline
def with_profile(rules: EncodedRules, fleet: EncodedFleet, number: Word) -> EncodedRules:
    """With a vehicle's own matrices."""
    profile = uint64(fleet.vehicles[number].profile)
    pace = replaced(rules.pace, "durations", fleet.profiles.durations[profile])
    rules = replaced(replaced(rules, "costs", fleet.profiles.costs[profile]), "times", fleet.profiles.times[profile])
    return replaced(rules, "pace", pace)


@inline
def rules_of_vehicle(rules: EncodedRules, fleet: EncodedFleet, number: Word) -> EncodedRules:
    """With its own matrices, capacity and breaks."""
    rules = with_profile(rules, fleet, number)
    first = number * fleet.break_width
    pace = replaced(rules.pace, "breaks", rules.pace.breaks[first : first + fleet.vehicles[number].breaks])
    return replaced(replaced(rules, "capacity", fleet.rooms[number]), "pace", pace)


@inline
def no_tally() -> Tally:
    zero = int64(0)
    return Tally(zero, zero, zero, (zero, zero, zero, zero))


@inline
def driving_time(rules: EncodedRules, state: State, there: Word) -> Word:
    service = rules.stops[uint64(state.here)].service
    if rules.is_paced:
        return drive(rules.pace, state.here, there, state.clock + service, state.period, state.pending).driven
    return rules.times[uint64(state.here), uint64(there)] - service


@inline
def fleet_step(
    rules: EncodedRules, fleet: EncodedFleet, vehicle: Any, state: State, tally: Tally, there: Word, not_before: Word
) -> tuple[State, Tally]:
    """To a node, or to a break by its number above `end`. The rules are the vehicle's own."""
    stops, length, driving, shipped = tally
    if there <= rules.end:
        if vehicle.most_length != ENDLESS:
            length += int64(fleet.arc_costs[uint64(vehicle.profile), uint64(state.here), uint64(there)])
        if vehicle.most_driving != ENDLESS:
            driving += min(driving_time(rules, state, there), rules.breach)
    elif state.here == vehicle.start and vehicle.starts_freely:
        state = replaced(state, "violations", state.violations + rules.breach)
    state = step_not_before(rules, state, there, not_before)
    if vehicle.reload and there <= rules.end and fleet.is_reload[uint64(there)]:
        state = replaced(replaced(state, "load", shipped), "peak", shipped)
        state = replaced(state, "price", state.price - fleet.spare_price)
    elif there <= rules.end and there != vehicle.end:
        stops += 1
        if vehicle.reload and rules.has_loads:
            shipped = plus(shipped, fleet.shipped[uint64(there)])
    return state, Tally(stops, length, driving, shipped)


@inline
def outcome(rules: EncodedRules, vehicle: Any, state: State, tally: Tally) -> RouteOutcome:
    """From the state at the vehicle's end."""
    finish = state.clock + rules.stops[uint64(vehicle.end)].service
    limits = int64(tally.stops > vehicle.most_stops) + (tally.length > vehicle.most_length)
    limits += max(0, vehicle.least_stops - tally.stops)
    violations = state.violations + (limits + (tally.driving > vehicle.most_driving)) * rules.breach
    violations += max(0, finish - vehicle.done_by)
    violations += min(missed_breaks(rules.pace.breaks, state.taken, finish), rules.breach)
    return RouteOutcome(int64(state.price + vehicle.fee), int64(max(0, finish - state.departure)), int64(violations))


@inline
def idle_outcome(rules: EncodedRules, vehicle: Any) -> RouteOutcome:
    return RouteOutcome(
        int64(rules.costs[vehicle.start, vehicle.end] * rules.pays_arcs),
        int64(0),
        int64(vehicle.least_stops * rules.breach),
    )


@inline
def with_overtime(rules: EncodedRules, vehicle: Any, route: RouteOutcome, leaves: Word) -> RouteOutcome:
    """With the time beyond its longest duration as a violation."""
    duration = route.time if rules.leaves_freely else route.time - leaves
    return RouteOutcome(route.price, route.time, int64(route.violations + max(0, duration - vehicle.most_duration)))


@helper
def walk_vehicle(
    all_rules: EncodedRules, fleet: EncodedFleet, number: Word, order: Array, first: Word
) -> tuple[RouteOutcome, Word]:
    """From the place after its start, and from its best departure. Returns the place of its end, or 0 for nonsense.

    A route that lasts too long is walked again from the departure that fits its finish. Its finish then only rises
    if it has no wait left, or misses a window for a later one, which bounds the passes.
    """
    rules = rules_of_vehicle(all_rules, fleet, number)
    vehicle = fleet.vehicles[number]
    best = idle_outcome(rules, vehicle)
    if order[first] == vehicle.end:
        return best, int64(first)
    first_reload = rules.end + 1 + len(all_rules.pace.breaks)
    not_before = 0
    passes = 0
    while True:
        state = start_from(rules, vehicle.start, not_before)
        leaves = state.clock
        spare_windows = rules.stops[vehicle.start].last_window - rules.stops[vehicle.start].first_window
        tally = no_tally()
        place = int64(first - 1)
        while state.here != vehicle.end:
            place += 1
            there = int64(order[place])
            if there >= first_reload:
                there = fleet.reloads[number, (there - first_reload) % fleet.reloads.shape[1]]
            elif there > rules.end:
                there = rules.end + 1 + (there - rules.end - 1) % fleet.break_width
            if there > rules.end + vehicle.breaks or (there <= rules.end and not fleet.may_serve[number, there]):
                return best, int64(0)
            state, tally = fleet_step(rules, fleet, vehicle, state, tally, there, 0)
            spare_windows += rules.stops[state.here].last_window - rules.stops[state.here].first_window
        departing = outcome(rules, vehicle, state, tally)
        passes += 1
        if rules.leaves_freely:
            if not not_before or (not departing.violations and departing.time < best.time):
                best = departing
            if departing.violations or not may_gain_by_leaving_later(rules, state):
                return with_overtime(rules, vehicle, best, leaves), place
            not_before = state.departure + 1
        else:
            not_before = departing.time - vehicle.most_duration
            if not_before <= leaves or departing.violations or passes > spare_windows + 1:
                return with_overtime(rules, vehicle, departing, leaves), place


@inline
def _parted_links(rules: EncodedRules, fleet: EncodedFleet, position: Array) -> Word:
    parted = 0
    for index in range(len(fleet.links)):
        one = position[fleet.links[index].first]
        other = position[fleet.links[index].second]
        for number in range(len(fleet.vehicles) if max(one, other) < position[rules.end] else 0):
            if min(one, other) < position[fleet.vehicles[number].start] < max(one, other):
                parted += 1
                break
    return min(parted, rules.end)


@inline
def _walk_fleet(rules: EncodedRules, fleet: EncodedFleet, order: Array, position: Array) -> tuple[Word, Word]:
    """The objective and all violations of a plan. The vehicles must stand in their order."""
    nonsense = int64(0), int64(len(order) * rules.breach)
    price = fleet.spare_price * (len(order) - rules.end - 1 - len(rules.pace.breaks))
    time = 0
    violations = 0
    place = int64(0)
    for number in range(len(fleet.vehicles)):
        start = fleet.vehicles[number].start
        if order[place + 1] != start:
            return nonsense
        price += rules.costs[order[place], start] * rules.pays_arcs
        route, place = walk_vehicle(rules, fleet, number, order, place + 2)
        if not place:
            return nonsense
        price += route.price
        time = max(time, route.time) if fleet.takes_latest else time + route.time
        violations += route.violations
    if order[place + 1] != rules.end:
        return nonsense
    for behind in range(place + 2, len(order)):
        skipped = order[behind]
        penalty = rules.stops[skipped].penalty if skipped < rules.end else 0
        price += max(penalty, 0)
        violations += rules.breach if penalty == REQUIRED else 0
    violations += pair_violations(rules, position, no_move())
    violations += _parted_links(rules, fleet, position) * rules.breach
    return int64(price + scaled(time, rules.time_price, rules.price_shift)), int64(violations)


@kernel
def score_plan(rules: EncodedRules, fleet: EncodedFleet, order: Array, position: Array) -> Word:
    """`position` is scratch."""
    for place in range(len(order)):
        position[order[place]] = place
    value, violations = _walk_fleet(rules, fleet, order, position)
    return score_of(rules, value, violations)
