"""A problem's rules as arrays of whole numbers. `cetabu_gpu/cuda/walk.cu` has the same records.

A route is a permutation that begins with node 0. Node `end` ends it, and the stops behind that are skipped.
The numbers above `end` are the breaks: each pauses the leg that it stands on.

Nodes are numbered by their deadlines, and so that every predecessor has a lower number. So the lowest unvisited node
is both the most urgent one and free to be next.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, Records

ENDLESS = 2**59  # a time that no route reaches
NEVER = 2**63 - 1  # the start of the period after the last
HARD = -1  # in the place of a price of lateness
REQUIRED = -1  # in the place of a penalty
AMOUNTS = 4  # kinds of load, such as weight and volume. Each takes registers in every walk.
FACTOR_SHIFT = 48  # bits after the point, in a factor of traffic

BEFORE, ADJACENT, TOGETHER = range(3)  # the kinds of pair
DELIVERED, LOADED = range(2)  # the rows of a stop's cargo


def record(*fields: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in fields])


WINDOW = record("opens", "closes")
STOP = record(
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
PAIR = record("first", "second", "kind")  # binds where both are served, or for TOGETHER where either is
PERIOD = record("start", "layer", "factor")
BREAK = record("earliest", "latest", "length")


class Pace(NamedTuple):
    """What makes a leg's time depend on when it begins."""

    periods: Records  # of PERIOD. The first has always begun, and the last never does.
    durations: Array  # [layer, tail, head], without service
    breaks: Records  # of BREAK


class EncodedRules(NamedTuple):
    """A switch is 0 or 1."""

    costs: Array  # [tail, head]. A forbidden arc costs `forbidden`. Where arcs are not paid, they guide the moves.
    times: Array  # [tail, head], at the best pace and with the service at the tail. One cell unless `is_timed`.
    stops: Records  # of STOP
    windows: Records  # of WINDOW
    predecessors: Array  # each required node's direct ones
    pairs: Records  # of PAIR
    cargo: Array  # [node, DELIVERED or LOADED, kind]. What is loaded is net of the shipments that are unloaded.
    capacity: Array  # [kind]
    pace: Pace
    end: int
    forbidden: int  # more than any feasible route scores
    breach: int  # the faults for a rule that is simply broken. No leg takes longer.
    time_price: int  # of a unit of the time that the route takes, in fixed point
    price_shift: int  # bits after the point, in the prices of time and lateness
    pays_arcs: int  # a switch, like all that follow
    is_timed: int
    is_paced: int  # there is traffic or a break
    has_loads: int
    is_open: int  # node 0 is no stop, and times[0, head] is when a route that starts at the head may do so
    leaves_freely: int  # the departure is put off as far as that shortens the route's duration

    @property
    def route_length(self) -> int:
        return self.end + 1 + len(self.pace.breaks)
