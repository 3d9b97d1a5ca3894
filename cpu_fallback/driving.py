"""One leg through traffic and breaks. `cetabu_gpu/cuda/walk.cu` repeats it bit for bit."""

from typing import NamedTuple

from cpu_fallback.kernel_tools.compiling import Word, inline, int64, uint64
from cpu_fallback.kernel_tools.fixed_point import scaled
from cpu_fallback.rules import FACTOR_SHIFT, NEVER, Pace


class Leg(NamedTuple):
    ready: int  # when the vehicle has arrived and its breaks are over
    period: int
    overdue: int  # how much too late its breaks began
    driven: int  # the time on the road


@inline
def _whole_leg(pace: Pace, period: Word, tail: Word, head: Word) -> Word:
    current = pace.periods[uint64(period)]
    return scaled(pace.durations[uint64(current.layer), uint64(tail), uint64(head)], current.factor, FACTOR_SHIFT)


@inline
def drive(pace: Pace, tail: Word, head: Word, clock: Word, period: Word, pending: Word) -> Leg:
    """Leave at `clock`, in or near `period`. `pending` has a bit for each break on this leg."""
    while clock < pace.periods[uint64(period)].start:
        period -= 1
    while clock >= pace.periods[uint64(period + 1)].start:
        period += 1
    whole = _whole_leg(pace, period, tail, head)
    left = whole  # of the leg, at the present pace
    overdue = 0
    driven = 0
    number = 0  # of the next break
    while True:
        change = pace.periods[uint64(period + 1)].start
        if not pending and clock + left <= change:
            return Leg(int64(clock + left), int64(period), int64(overdue), int64(driven + left))
        pause = NEVER
        if pending:
            while not pending >> number & 1:
                number += 1
            pause = max(clock, pace.breaks[number].earliest)
        if pause < change:
            driven += min(left, pause - clock)
            left = max(0, left - (pause - clock))
            overdue += max(0, pause - pace.breaks[number].latest)
            clock = pause + pace.breaks[number].length
            pending ^= 1 << number
        else:
            driven += min(left, max(0, change - clock))
            left = max(0, left - max(0, change - clock))
            clock = max(clock, change)
            period += 1
            old_whole = whole
            whole = _whole_leg(pace, period, tail, head)
            if left:
                left = int64(float(left) * float(whole) / float(old_whole))
