"""What the headings of a vehicle list say, and which kind of load a heading names."""

import re
from fractions import Fraction
from typing import NamedTuple

from cetabu_gpu.io.words import GEOGRAPHIC, PLANAR, words

_VEHICLE = r"(vehicle|van|truck|lorry|car|bike|line|machine|resource|fahrzeug)"
_PLACE = r"( (location|depot|node|place|point|stop|index|id|name|product|at))?"
_MOST = r"(max|maximum|most)"
_LEAST = r"(min|minimum|least)"
_STOPS = r"( (number|no) of)? (stops|jobs|tasks|orders|visits|customers)"
_SHIFT = r"(shift|work|working|day|(time )?window|tw|available)"
_PAUSE = r"(break|lunch|lunch break)"
_BASE = r"((start|depot|home|base|garage) )?"
# Each key's headings, in lower case and without punctuation, a unit, or "vehicle" in front.
_PHRASES = {
    "name": rf"{_VEHICLE}|name|id|label|({_VEHICLE} )(name|id|no|nr|number|code|label)",
    "type": r"type|kind|class|category|type (id|name)",
    "count": rf"count|quantity|qty|how many|(number|no|num) (of )?{_VEHICLE}s|number available|{_VEHICLE}s available",
    "available": r"available|active|in service|in use",
    "returns": r"returns?( to (depot|base|start))?|round trip",
    "start": rf"(start|starts|origin|depot|home|base|garage|home depot|home base|initial){_PLACE}",
    "end": rf"(end|ends|finish|destination){_PLACE}",
    "window": r"shift|window|time window|((working|work|shift) )(hours|times)|hours|availability",
    "earliest": rf"earliest( start| departure)?|opens|from|start time|ready( time)?|{_SHIFT} (start|from|begin)",
    "latest": rf"latest( end| return)?|closes|to|until|(end|return) time|back by|{_SHIFT} (end|to|until)",
    "breaks": rf"{_PAUSE}s?|{_PAUSE} window",
    "break from": rf"{_PAUSE} (start|from|earliest)|earliest {_PAUSE}",
    "break until": rf"{_PAUSE} (end|to|until|latest)|latest {_PAUSE}",
    "break length": rf"{_PAUSE} (length|duration)",
    "fixed_cost": r"fixed costs?|cost per (day|use|activation)|daily cost|day rate",
    "cost_factor": r"cost factor|(cost|rate|price|eur|usd|gbp) (per )?(km|mile|hour)|per (km|mile|hour)",
    "max_stops": rf"{_MOST}{_STOPS}",
    "min_stops": rf"{_LEAST}{_STOPS}",
    "max_cost": rf"{_MOST} cost",
    "max_distance": rf"{_MOST}( route)? (distance|km|miles)|range",
    "max_driving": rf"{_MOST} (driving|drive|travel)( time| hours)?",
    "max_duration": rf"{_MOST} ((route|shift|work|working) )?(duration|time|hours)|{_MOST} shift( length)?",
    "speed": r"((average|avg) )?speed",
    "speed_factor": r"speed factor",
    "reload_at": r"(reloads?|refills?) (at|depots?)",
    "costs": r"costs|(cost|changeover|setup) matrix|matrix|changeovers",
    "durations": r"durations|(duration|time) matrix|travel times",
    "skills": r"skills|features|equipment",
    "latitude": rf"{_BASE}({'|'.join(GEOGRAPHIC[0])})",
    "longitude": rf"{_BASE}({'|'.join(GEOGRAPHIC[1])})",
    "x": rf"{_BASE}({'|'.join(PLANAR[0])})",
    "y": rf"{_BASE}({'|'.join(PLANAR[1])})",
}
_PATTERNS = {key: re.compile(rf"({_VEHICLE} )?({phrase})") for key, phrase in _PHRASES.items()}
_REMARKS = {"driver", "note", "notes", "comment", "comments", "description", "phone", "plate", "remark", "remarks"}
_REMARKS |= {"make", "model", "registration", "reg", "licence", "license", "colour", "color", "fuel", "year", "vin"}
_REMARKS |= {"email", "mail", "mobile", "owner", "operator"}
_UNIT_ENDING = re.compile(r" (in )?(s|sec|seconds|min|mins|minutes|h|hrs|hours|km h|kmh|kph|mph|km|miles|eur|usd|gbp)$")
_SHEET_NAMES = re.compile(rf"{_VEHICLE}(s|e| list| types)?|fleet|lorries")
_CAPACITY_WORDS = {"capacity", "capacities", "cap", "payload", "kapazitat"}
_FILLERS = _CAPACITY_WORDS | {"max", "maximum", "load", "limit", "total", "of", "in", "no", "number", "vehicle"}
_FILLERS |= {"delivery", "deliveries", "demand", "demands", "pickup", "pickups", "pick", "up", "amount", "qty"}
_FILLERS |= {"quantity", "gross", "order", "package", "shipment", "cargo", "1", "2", "3", "4"}
_MEASURES = {"weight": "mass", "mass": "mass", "payload": "mass", "gewicht": "mass", "volume": "volume"}
_POUND = Fraction("0.45359237")
_UNITS: dict[str, dict[str, Fraction | int]] = {
    "mass": {"kg": 1, "kgs": 1, "g": Fraction(1, 1000), "t": 1000, "tonnes": 1000, "lb": _POUND, "lbs": _POUND},
    "volume": {"l": 1, "litres": 1, "liters": 1, "cbm": 1000},
}
YES = {"yes", "y", "true", "x", "1", "ja", "oui", "si", "wahr", "\u2713", "\u2714"}
NO = {"no", "n", "false", "0", "nein", "non", "falsch", "", "-"}


class LoadKind(NamedTuple):
    goods: str  # "mass", "volume", a word such as "crate", or empty where the heading does not tell
    size: Fraction | None  # of its unit, in kg or litres


def key_of(heading: str) -> tuple[str | None, str]:
    """The key that a heading stands for, and the words of its unit."""
    bare, bracket = re.fullmatch(r"(?s)(.*?)\s*(?:[(\[]([^)\]]*)[)\]])?\s*", heading).groups()  # type: ignore[union-attr]
    phrase = " ".join(words(re.sub("[$\u20ac\u00a3]\\s*(/|per )", "cost per ", bare)))
    ending = _UNIT_ENDING.search(phrase)
    unit = " ".join(words(bracket or "")) or (ending[2] if ending else "")
    for candidate in (phrase, _UNIT_ENDING.sub("", phrase)):
        for key in (key for key, pattern in _PATTERNS.items() if pattern.fullmatch(candidate)):
            return key, unit
    return None, unit


def is_a_remark(heading: str) -> bool:
    parts = set(words(heading))
    return bool(parts & _REMARKS) and parts.isdisjoint({"cost", "max", "shift", "break", "hours", "capacity"})


def names_a_capacity(heading: str) -> bool:
    parts = set(words(heading))
    is_a_limit = parts & {"max", "maximum", "limit"} and load_kind(heading).goods in ("", *_UNITS)
    return bool(parts & _CAPACITY_WORDS or is_a_limit)


def load_kind(heading: str) -> LoadKind:
    """`Kg`, `Weight (t)` and `Max payload` are all mass."""
    parts = words(re.sub(r"(?i)(?<![a-z])m[3\u00b3]", "cbm", heading))
    measure = next((_MEASURES[part] for part in parts if part in _MEASURES), "")
    size = None
    for kind, units in _UNITS.items():
        for part in units.keys() & parts:
            measure = kind
            size = Fraction(units[part])
    known = _FILLERS.union(_MEASURES, *_UNITS.values())
    goods = [part.removesuffix("s").removesuffix("e") for part in parts if part not in known]
    return LoadKind(" ".join([*goods, measure]).strip(), size)


def names_a_vehicle(heading: str) -> bool:
    return any(re.fullmatch(rf"{_VEHICLE}s?|driver|route|tour", word) for word in words(heading))


def lists_vehicles(sheet_name: str, rows: list[list[str]]) -> bool:
    """Of a worksheet: by its name, or by a header that begins with the vehicle and goes on with its limits."""
    limits = ("count", "breaks", "fixed_cost", "max_stops", "speed", "start")
    headers = (row for row in rows[:5] if names_a_vehicle(row[0]) and key_of(row[0])[0] in ("name", "type"))
    has_limits = any(names_a_capacity(cell) or key_of(cell)[0] in limits for row in headers for cell in row)
    return bool(_SHEET_NAMES.fullmatch(" ".join(words(sheet_name)))) or has_limits
