"""What of a vehicle's day stands at the time of a replan."""

from typing import NamedTuple

from cetabu_gpu.rules.fields import Vehicle
from cetabu_gpu.rules.timetable import Timetable


class TimedVisit(NamedTuple):
    stop: int | None  # None for one that the problem has lost
    arrival: float
    wait: float
    departure: float


class VehicleDay(NamedTuple):
    visits: list[TimedVisit]  # with the way home
    breaks: list[list[float]]

    @classmethod
    def of(cls, tour: list[int], table: Timetable, is_closed: bool) -> "VehicleDay":
        visits = list(map(TimedVisit, tour, table.arrivals, table.waits, table.departures))
        return cls(visits + [TimedVisit(tour[0], table.finish, 0, table.finish)] * is_closed, table.breaks)

    @property
    def stops(self) -> list[int]:
        return [visit.stop for visit in self.visits if visit.stop is not None]


class Past(NamedTuple):
    day: VehicleDay  # the part that stands, which is empty if the vehicle has not left
    ahead: list[int]  # the stops and reloads that were to follow
    is_home: bool  # whether its last visit is to its end
    is_out: bool
    began: float  # when its start's service was to begin, or the time of the replan if that is sooner


def past_of(day: VehicleDay, vehicle: Vehicle, at: float, is_out: bool) -> Past:
    """A vehicle serves the stop that it has left for. One that is out ends at the last that it has begun."""
    visits = day.visits
    begun = sum(visit.arrival + visit.wait <= at for visit in visits)
    count = begun if is_out else min(len(visits), sum(visit.departure <= at for visit in visits) + 1)
    if count == 1 and (vehicle.start is not None or not begun):
        count = 0
    has_its_end = vehicle.end is None or (len(visits) > 1 and visits[-1].stop == vehicle.end)
    is_home = vehicle.end is not None and has_its_end and count == len(visits)
    until = visits[count - 1].departure if count else -float("inf")
    kept = VehicleDay(visits[:count], [pause for pause in day.breaks if pause[0] < until])
    ahead = VehicleDay(visits[max(count, vehicle.start is not None) :], []).stops
    began = min(at, visits[0].arrival + visits[0].wait) if visits else at
    return Past(kept, ahead, is_home, is_out or (bool(visits) and not has_its_end), began)
