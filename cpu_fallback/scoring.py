"""What a whole route scores: the walk, and the rules that bind pairs of stops wherever they stand."""

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, int64, kernel
from cpu_fallback.moves import Move, inverse, no_move, source
from cpu_fallback.rules import ADJACENT, BEFORE, EXACTLY_ONE, IN_A_ROW, MEMBER, TOGETHER, EncodedRules, State
from cpu_fallback.walk import as_steady, objective, start, step


@inline
def score_of(rules: EncodedRules, value: Word, violations: Word) -> Word:
    """A route with violations scores `forbidden` and how far it is off."""
    return rules.forbidden + violations if violations else value


@inline
def _between(rules: EncodedRules, position: Array, back: Move, first: Word, second: Word) -> Word:
    """How many entries part two places. A break parts no stops."""
    between = second - first - 1
    for token in range(rules.end + 1, rules.end + 1 + len(rules.pace.breaks)):
        between -= first < int64(source(back, position[token])) < second
    return between


@inline
def pair_violations(rules: EncodedRules, position: Array, move: Move) -> Word:
    """For the pairs and the groups that a route breaks after a move."""
    back = inverse(move)
    end = int64(source(back, position[rules.end]))
    broken = 0
    served = 0  # of the group in hand, between the two places below
    lowest = end
    highest = 0
    for index in range(len(rules.pairs)):
        pair = rules.pairs[index]
        first = int64(source(back, position[pair.first]))
        second = int64(source(back, position[pair.second]))
        if pair.kind == BEFORE:
            broken += second < first <= end
        elif pair.kind == ADJACENT:
            broken += max(first, second) <= end and _between(rules, position, back, first, second) != 0
        elif pair.kind == TOGETHER:
            broken += (first <= end) != (second <= end)
        elif pair.kind == MEMBER:
            served += first <= end
            lowest = min(lowest, first)
            highest = max(highest, first if first <= end else 0)
        else:
            is_parted = served > 1 and (
                pair.kind != IN_A_ROW or _between(rules, position, back, lowest, highest) > served - 2
            )
            broken += is_parted or (pair.kind == EXACTLY_ONE and not served)
            served = 0
            lowest = end
            highest = 0
    return min(broken, rules.end) * rules.breach


@inline
def may_gain_by_leaving_later(rules: EncodedRules, state: State) -> Word:
    """Whether a closing window holds the departure back. A later one may then reach other windows."""
    return rules.leaves_freely and len(rules.windows) > len(rules.stops) and not state.slack and not state.violations


@inline
def _walk(rules: EncodedRules, order: Array, move: Move, not_before: Word) -> State:
    state = start(rules, not_before)
    for place in range(1, len(order)):
        state = step(rules, state, order[source(move, place)])
    return state


@helper
def walk_route(rules: EncodedRules, order: Array, move: Move) -> tuple[Word, Word]:
    """The objective and the violations of a route after a move, from its best departure. Pairs are not looked at."""
    if rules.is_steady:
        state = _walk(as_steady(rules), order, move, 0)
        return objective(rules, state), state.violations
    not_before = 0
    lowest = 0
    while True:
        state = _walk(rules, order, move, not_before)
        if state.violations and not_before:
            return lowest, 0
        value = objective(rules, state)
        lowest = min(lowest, value) if not_before else value
        if not may_gain_by_leaving_later(rules, state):
            return lowest, state.violations
        not_before = state.departure + 1


@kernel
def score_routes(rules: EncodedRules, routes: Array, position: Array, scores: Array) -> None:
    """`position` is scratch. If it is empty, the routes are known to keep their pairs."""
    for index in range(len(scores)):
        order = routes[index]
        value, violations = walk_route(rules, order, no_move())
        if len(position):
            for place in range(len(order)):
                position[order[place]] = place
            violations += pair_violations(rules, position, no_move())
        scores[index] = score_of(rules, value, violations)


@kernel
def clocks_along(rules: EncodedRules, order: Array, clocks: Array) -> Word:
    """By node, when the service of each served stop begins. Returns the objective."""
    state = start(rules, 0)
    for place in range(1, len(order)):
        state = step(rules, state, order[place])
        clocks[state.here] = state.clock
    return objective(rules, state)
