"""A problem's rules as arrays of whole numbers. This is the one table of what numba and CUDA share.

A route is a permutation that begins with node 0. Node `end` ends it, and the stops behind that are skipped.
The numbers above `end` are the breaks: each pauses the leg that it stands on.

Nodes are numbered by their deadlines, and so that every predecessor has a lower number. So the lowest unvisited node
is both the most urgent one and free to be next.
"""

from typing import Annotated, NamedTuple, TypeAlias

from cpu_fallback.shared import Nodes, Number, Numbers, Records, Small, Switch, Word, record

ENDLESS = 2**59  # a time that no route reaches
NEVER = 2**63 - 1  # the start of the period after the last
HARD = -1  # in the place of a price of lateness
REQUIRED = -1  # in the place of a penalty
AMOUNTS = 4  # kinds of load, such as weight and volume. Each takes registers in every walk.
FACTOR_SHIFT = 48  # bits after the point, in a factor of traffic

BEFORE, ADJACENT, TOGETHER = range(3)  # the kinds of pair
# A group is a run of pairs of the kind MEMBER, each with its first node, and then one that says what binds them.
MEMBER, EXACTLY_ONE, AT_MOST_ONE, IN_A_ROW = range(3, 7)
DELIVERED, LOADED = range(2)  # the rows of a stop's cargo
NO_BOUND, ARC_BOUND, SHIFT_BOUND = range(3)  # what a move's objective is bounded by: see `move_bounds.py`

WINDOW = record("Window", "opens", "closes")
STOP = record(
    "Stop",
    "opens",  # its first window
    "closes",
    "first_window",  # all of its windows, in order
    "last_window",
    "late_price",  # for a unit of time after its last window, in fixed point, or HARD
    "setup",  # the time that comes before the service, unless the last stop had the same place
    "place",
    "service",
    "deadline",  # no feasible route begins its service later
    "penalty",  # for skipping it, or REQUIRED
    "first_predecessor",  # a span of `predecessors`
    "end_predecessor",
    "column",  # its potential, by which the arcs out of a node are compared
)
PAIR = record("Pair", "first", "second", "kind")  # binds where both are served, or for TOGETHER where either is
PERIOD = record("Period", "start", "layer", "factor")
BREAK = record("Break", "earliest", "latest", "length")


class Pace(NamedTuple):
    """What makes a leg's time depend on when it begins."""

    periods: Annotated[Records, PERIOD]  # the first has always begun, and the last never does
    durations: Numbers  # [layer, tail, head], without service
    breaks: Annotated[Records, BREAK]


class EncodedRules(NamedTuple):
    costs: Numbers  # [tail, head]. A forbidden arc costs `forbidden`. Where arcs are not paid, they guide the moves.
    times: Numbers  # [tail, head], at the best pace and with the service at the tail. One cell unless `is_timed`.
    stops: Annotated[Records, STOP]
    windows: Annotated[Records, WINDOW]
    predecessors: Nodes  # each required node's direct ones
    pairs: Annotated[Records, PAIR]
    cargo: Numbers  # [node, DELIVERED or LOADED, kind]. What is loaded is net of the shipments that are unloaded.
    capacity: Numbers  # [kind]
    pace: Pace
    end: Small
    route_length: Small
    forbidden: Number  # more than any feasible route scores
    breach: Number  # the violations for a rule that is simply broken. No leg takes longer.
    time_price: Number  # of a unit of the time that the route takes, in fixed point
    price_shift: Small  # bits after the point, in the prices of time and lateness
    move_bound: Small
    pays_arcs: Switch
    is_steady: Switch  # only the first `STEADY_WIDTH` fields of the state are used
    is_timed: Switch
    is_paced: Switch  # there is traffic or a break
    has_loads: Switch
    is_open: Switch  # node 0 is no stop, and times[0, head] is when a route that starts at the head may do so
    leaves_freely: Switch  # the departure is put off as far as that shortens the route's duration


Amounts: TypeAlias = Annotated[tuple[Word, Word, Word, Word], "i64", AMOUNTS]


class State(NamedTuple):
    """Of a walk along a route."""

    here: Small
    clock: Number  # when the service here begins, after any setup
    price: Number  # of the arcs, the lateness and the skipped stops so far
    violations: Number
    departure: Number  # from the start. It stays 0 unless the route leaves freely.
    slack: Number  # how much further the departure could be put off
    period: Small  # of traffic
    taken: Small  # a bit for each break so far
    pending: Small  # those of them that pause the coming leg
    load: Amounts  # what has been picked up and is still aboard
    peak: Amounts  # the highest load so far, with the deliveries that were aboard then


def _column(field: str) -> int:
    """In a state that is kept as an array's row."""
    earlier = State._fields[: State._fields.index(field)]
    return sum(AMOUNTS if State.__annotations__[name] is Amounts else 1 for name in earlier)


HERE, CLOCK, PRICE, VIOLATIONS, DEPARTURE, SLACK, PENDING, PEAK = map(
    _column, ("here", "clock", "price", "violations", "departure", "slack", "pending", "peak")
)
STEADY_WIDTH = VIOLATIONS + 1
STATE_WIDTH = PEAK + AMOUNTS
