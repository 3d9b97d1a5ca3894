"""The key of a journal's record: a hash of the file's name, of what was asked, and of its contents.

The key must not change when a release adds a setting or changes a default, or journals would stop resuming.
So it hashes what was given, laid over a frozen copy of version 1's defaults. Anything newer counts only where
it was given.
"""

import json
from collections.abc import Mapping
from typing import Any

_FIRST_COMMON = {"method": "auto", "seed": 0, "time_limit": None, "target": None, "prove": False}
_FIRST_GROUPS: dict[str, dict[str, Any]] = {
    "ce": {
        "samples": 50_000,
        "elite": None,
        "iterations": 20,
        "smoothing": 0.0,
        "threshold_factor": 1.5,
        "prior": True,
        "learn": True,
    },
    "tabu": {"tenure": 8, "iterations": 1000, "starts": 4},
    "recombination": {"enabled": True, "children": 10, "patience": 25},
}
_FIRST_AUTO: dict[str, dict[str, Any]] = {
    "ce": {"samples": None, "iterations": 2, "smoothing": 0.5},
    "tabu": {"iterations": None, "starts": None},
}
_FIRST_READING = dict.fromkeys(("value", "sheet", "encoding", "decimal"))
_FIRST_ROUTE = ("start", "end", "closed")
# Where a job runs does not change its result.
_NOT_HASHED = {"threads": None, "backend": "auto"}


def describe_request(options: Mapping[str, Any], seeds: int, reading: Mapping[str, Any]) -> str:
    """`options` are those of `solve`, with the config as a mapping."""
    config = {name: value for name, value in (options.get("config") or {}).items() if name != "version"}
    asked = {name: value for name, value in _given(options).items() if name not in (*_FIRST_ROUTE, "config")}
    settings: dict[str, Any] = _FIRST_COMMON | config | asked | _NOT_HASHED
    for group, defaults in _FIRST_GROUPS.items():
        of_method = _FIRST_AUTO.get(group, {}) if settings["method"] == "auto" else {}
        settings[group] = defaults | of_method | dict(config.get(group) or {})
    if settings.get("minimise") == "cost":
        del settings["minimise"]
    if settings["time_limit"] == float("inf"):
        settings["time_limit"] = None
    reading = {**reading, "vehicle_list": None}  # it repeats the option vehicles
    route = [options.get(name) for name in _FIRST_ROUTE]
    return json.dumps([settings, seeds, _FIRST_READING | _given(reading), route], sort_keys=True, default=repr)


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if not (value is None or value is False or value == ())}
