"""The vehicles of `solve`, as a number, a list or a table: which there are, and which keys each has."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from cetabu_gpu.io.rules.stop_table import frame_as_text
from cetabu_gpu.io.rules.vehicle_table import VehicleRow, read_vehicle_table
from cetabu_gpu.io.source import FileData, Options
from cetabu_gpu.io.text import read_bytes
from cetabu_gpu.io.words import misspelt
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import check_distinct
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES

VEHICLE_KEYS = (
    "name",
    "start",
    "end",
    "window",
    "capacity",
    "breaks",
    "fixed_cost",
    "max_stops",
    "max_cost",
    "max_driving",
    "max_duration",
    "min_stops",
    "reload_at",
    "costs",
    "durations",
    "cost_factor",
    "speed",
    "speed_factor",
)


def listed_vehicles(given: Any, options: Options | None = None) -> list[dict[str, Any]]:
    """Each has a name, and no key whose value is None."""
    if isinstance(given, str | os.PathLike):
        given = FileData(str(given), read_bytes(Path(given)))
    elif hasattr(given, "columns") and hasattr(given, "notna"):
        given = FileData("vehicles", frame_as_text(given))
    if isinstance(given, FileData):
        given = read_vehicle_table(given, options or Options())
    is_count = isinstance(given, Integral) and not isinstance(given, bool)
    if not is_count and (isinstance(given, Mapping | bytes) or not isinstance(given, Iterable)):
        raise InputError(f"vehicles must be a whole number, or a list with a dict for each, not {given!r}.")
    entries = [] if is_count else list(given)
    count = int(given) if is_count else len(entries)
    if not 1 <= count <= MOST_VEHICLES:
        raise InputError(f"vehicles: there must be from 1 to {MOST_VEHICLES}, and there are {count:,}.")
    vehicles = [_checked(entry, number) for number, entry in enumerate(entries or [{}] * count, start=1)]
    check_distinct([str(vehicle["name"]) for vehicle in vehicles], "vehicles")
    return vehicles


def _checked(entry: Any, number: int) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise InputError(f"vehicles: entry {number} must be a dict, not {entry!r}.")
    is_a_row = isinstance(entry, VehicleRow)
    for key in (key for key in entry if key not in VEHICLE_KEYS and not is_a_row):
        raise InputError(f"vehicles, entry {number}: {unknown_key(str(key))}")
    vehicle = entry.duplicate() if isinstance(entry, VehicleRow) else dict(entry)
    for key, value in entry.items():
        if value is None or (isinstance(value, float) and value == math.inf and key != "fixed_cost"):
            del vehicle[key]
    vehicle.setdefault("name", f"vehicle {number}")
    return vehicle


def unknown_key(key: str) -> str:
    meant = misspelt(key, VEHICLE_KEYS)
    advice = f'Is it "{meant}"?' if meant else f"The keys are {', '.join(VEHICLE_KEYS)}."
    return f'"{key}" is no key of a vehicle. {advice}'


def place_of(vehicle: dict[str, Any], key: str) -> str:
    """How a message names one of its values."""
    return vehicle.where(key) if isinstance(vehicle, VehicleRow) else f'vehicles, "{vehicle["name"]}", {key}'
